//! Fits under the simple order.

use isocone_core::isotonic::chain::{multivariate, pava};
use isocone_core::linalg::cholesky;
use isocone_core::{Error, Runtime};
use numpy::{IntoPyArray, PyArrayDyn, PyArrayMethods, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::arrays::{Floats, Vector, slice, uninitialised};
use crate::host;

/// Below this many points, waking a thread costs more than it saves.
const PARALLEL_POINTS: usize = 100_000;
/// Below this many points, so does releasing the GIL.
const BRIEF_POINTS: usize = 2_000;
/// The same for a multivariate fit, in groups times the square of the responses.
const BRIEF_PRODUCTS: usize = 300;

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

/// The exact fit under a simple order for each response, and the number of linear solves.
#[pyfunction]
fn fit_multivariate<'py>(
    py: Python<'py>,
    y: Floats<'py>,
    covariances: Floats<'py>,
    weights: Floats<'py>,
    signs: Vec<f64>,
) -> PyResult<(Vector<'py>, usize)> {
    let (y, covariances, weights) = (slice(&y)?, slice(&covariances)?, slice(&weights)?);
    let kernel =
        |runtime: &Runtime| multivariate::regress(y, covariances, weights, &signs, runtime);
    let (fitted, solves) = if y.len() * signs.len() < BRIEF_PRODUCTS {
        kernel(&Runtime::serial()).map_err(host::exception)
    } else {
        host::run(py, 1, kernel)
    }?;
    Ok((fitted.into_pyarray(py), solves))
}

/// The first of the stacked `p` by `p` matrices that is no covariance: its index, the row at
/// fault, and the column too if the fault is asymmetry.
#[pyfunction]
fn covariance_fault(
    matrices: Floats<'_>,
    p: usize,
) -> PyResult<Option<(usize, usize, Option<usize>)>> {
    let (mut scratch, mut inverse) = (Vec::new(), vec![0.0; p * p]);
    let mut faults = slice(&matrices)?
        .chunks_exact(p * p)
        .map(|matrix| cholesky::fault(matrix, p, &mut scratch, &mut inverse));
    Ok((0..)
        .zip(&mut faults)
        .find_map(|(index, fault)| fault.map(|(row, column)| (index, row, column))))
}

/// The inverse Cholesky factors of stacked `p` by `p` covariances.
#[pyfunction]
fn whiteners<'py>(py: Python<'py>, matrices: Floats<'py>, p: usize) -> PyResult<Vector<'py>> {
    let matrices = slice(&matrices)?;
    let inverses = host::run(py, 1, |runtime| {
        let (mut scratch, mut inverses) = (Vec::new(), vec![0.0; matrices.len()]);
        for (matrix, inverse) in matrices
            .chunks_exact(p * p)
            .zip(inverses.chunks_exact_mut(p * p))
        {
            runtime.check()?;
            cholesky::whitener(matrix, p, &mut scratch, inverse).map_err(|row| {
                Error::Input(format!(
                    "the covariance is not positive definite at response {row}"
                ))
            })?;
        }
        Ok(inverses)
    })?;
    Ok(inverses.into_pyarray(py))
}

/// None if the means are of a size at which they must be scaled first.
#[pyfunction]
fn chain_squares(means: Floats, weights: Floats, decreasing: bool) -> PyResult<Option<[f64; 3]>> {
    let means = slice(&means)?;
    let weights = crate::arrays::sized(&weights, "weights", means.len())?;
    let found = isocone_core::isotonic::chain_squares::chain_squares(means, weights, decreasing);
    Ok(found
        .ok()
        .filter(|squares| (1e-200..1e200).contains(&squares[2])))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(chain_squares, module)?)?;
    module.add_function(wrap_pyfunction!(fit_multivariate, module)?)?;
    module.add_function(wrap_pyfunction!(covariance_fault, module)?)?;
    module.add_function(wrap_pyfunction!(whiteners, module)?)?;
    module.add_function(wrap_pyfunction!(fit_chains, module)?)
}
