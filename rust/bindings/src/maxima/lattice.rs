//! Studentised tails from a design's kept normal ones.

use isocone_core::maxima::chi_rule::lattice::{self, Tail};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;

use crate::arrays::{Floats, slice};

#[pyfunction]
fn lattice_step(df: f64, rank: usize) -> f64 {
    lattice::step(df, rank)
}

/// A tail and its error; or a slice of the nodes, some of which it lacks; or None.
#[pyfunction]
fn lattice_tail<'py>(
    py: Python<'py>,
    known: Floats,
    rule: (f64, f64, f64),
    c: f64,
) -> PyResult<Bound<'py, PyAny>> {
    let (lowest, step, df) = rule;
    match lattice::tail(slice(&known)?.as_chunks().0, lowest, step, df, c) {
        Some(Tail::Found { value, error }) => (value, error).into_bound_py_any(py),
        Some(Tail::Lacks(nodes)) => {
            pyo3::types::PySlice::new(py, nodes.start as isize, nodes.end as isize, 1)
                .into_bound_py_any(py)
        }
        None => py.None().into_bound_py_any(py),
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(lattice_step, module)?)?;
    module.add_function(wrap_pyfunction!(lattice_tail, module)?)
}
