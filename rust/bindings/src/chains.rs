//! Fits under the simple order.

use isocone_core::Runtime;
use isocone_core::chain::pava;
use numpy::{PyArrayDyn, PyArrayMethods, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::arrays::{Floats, slice, uninitialised};
use crate::host;

/// Below this many points, waking a thread costs more than it saves.
const PARALLEL_POINTS: usize = 100_000;
/// Below this many points, so does releasing the GIL.
const BRIEF_POINTS: usize = 2_000;

#[pyfunction]
fn fit_chains<'py>(
    py: Python<'py>,
    y: Floats<'py>,
    weights: Option<Floats<'py>>,
    decreasing: bool,
    threads: usize,
) -> PyResult<Bound<'py, PyArrayDyn<f64>>> {
    let fitted = uninitialised(py, y.shape())?;
    let (values, weights) = (slice(&y)?, weights.as_ref().map(slice).transpose()?);
    let len = y.shape().last().copied().unwrap_or(1);
    if weights.is_some_and(|w| w.len() != len && w.len() != values.len()) {
        return Err(PyValueError::new_err(
            "weights must match one slice of y, or all of it",
        ));
    }
    if values.is_empty() {
        return Ok(fitted);
    }
    let mut writer = fitted.readwrite();
    let out = writer.as_slice_mut()?;
    let mut kernel =
        |runtime: &Runtime| pava::fit_slices(values, weights, len, decreasing, out, runtime);
    match (values.len(), threads) {
        (..BRIEF_POINTS, _) => kernel(&Runtime::serial()).map_err(host::exception),
        (..PARALLEL_POINTS, _) => host::run(py, 1, kernel),
        (_, 0) => host::run(py, host::default_threads(py)?, kernel),
        _ => host::run(py, threads, kernel),
    }?;
    Ok(fitted)
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(fit_chains, module)?)
}
