use isocone_core::cone::dense::{self, Method};
use isocone_core::cone::sweep::sweep_all;
use numpy::{IntoPyArray, PyArray1, PyUntypedArrayMethods};
use pyo3::prelude::*;

use super::{require, sized};
use crate::arrays::{Floats, Vector, slice};
use crate::host;

type Rows<'py> = Bound<'py, PyArray1<i64>>;

const METHODS: [(&str, Method); 4] = [
    ("auto", Method::Auto),
    ("sweep", Method::Sweep),
    ("dual-sweep", Method::DualSweep),
    ("active-set", Method::ActiveSet),
];

/// Fitted, multipliers, active rows, pivots, method, objective, KKT residual.
type Projected<'py> = (
    Vector<'py>,
    Vector<'py>,
    Rows<'py>,
    Rows<'py>,
    &'static str,
    f64,
    f64,
);

#[pyfunction]
fn project_dense<'py>(
    py: Python<'py>,
    y: Floats<'py>,
    rows: Floats<'py>,
    weights: Option<Floats<'py>>,
    lower: Option<Floats<'py>>,
    equalities: usize,
    method: &str,
) -> PyResult<Projected<'py>> {
    let y = slice(&y)?;
    let count = rows.shape().first().copied().unwrap_or(0);
    require(equalities <= count, "equalities")?;
    let problem = dense::Problem {
        y,
        rows: sized(&rows, "A", count * y.len())?,
        count,
        weights: weights
            .as_ref()
            .map(|w| sized(w, "weights", y.len()))
            .transpose()?,
        lower: lower
            .as_ref()
            .map(|b| sized(b, "lower", count))
            .transpose()?,
        equalities,
    };
    let method = METHODS
        .iter()
        .find(|(name, _)| *name == method)
        .unwrap_or(&METHODS[0])
        .1;
    let found = host::run(py, 1, |runtime| dense::project(&problem, method, runtime))?;
    Ok((
        found.fitted.into_pyarray(py),
        found.multipliers.into_pyarray(py),
        found.active.into_pyarray(py),
        found.pivots.into_pyarray(py),
        METHODS[found.method as usize].0,
        found.objective,
        found.kkt_residual,
    ))
}

#[pyfunction]
fn sweep<'py>(py: Python<'py>, matrix: Floats<'py>, pivots: Vec<usize>) -> PyResult<Vector<'py>> {
    require(matrix.ndim() == 2, "matrix")?;
    let (height, width) = (matrix.shape()[0], matrix.shape()[1]);
    require(
        pivots.iter().all(|&pivot| pivot < height.min(width)),
        "pivots",
    )?;
    let mut swept = slice(&matrix)?.to_vec();
    host::run(py, 1, |runtime| {
        sweep_all(&mut swept, width, &pivots, runtime)
    })?;
    Ok(swept.into_pyarray(py))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(project_dense, module)?)?;
    module.add_function(wrap_pyfunction!(sweep, module)?)
}
