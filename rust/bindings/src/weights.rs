//! Mixing weights. Each function gives them with an estimate of their largest error.

use isocone_core::weights::plackett::{self, Precision};
use isocone_core::weights::{Weights, chain, tree};
use numpy::{IntoPyArray, PyUntypedArrayMethods};
use pyo3::prelude::*;

use crate::arrays::{Floats, Vector, slice};
use crate::host;

fn export(py: Python<'_>, weights: Weights) -> (Vector<'_>, f64) {
    (weights.values.into_pyarray(py), weights.error)
}

#[pyfunction]
fn equal_chain_levels(py: Python<'_>, groups: usize) -> PyResult<Vector<'_>> {
    Ok(host::run(py, 1, |runtime| chain::equal_weights(groups, runtime))?.into_pyarray(py))
}

#[pyfunction]
fn chain_levels(py: Python<'_>, weights: Vec<f64>) -> PyResult<(Vector<'_>, f64)> {
    Ok(export(
        py,
        host::run(py, 1, |runtime| chain::any_weights(&weights, runtime))?,
    ))
}

#[pyfunction]
fn tree_levels(
    py: Python<'_>,
    root: f64,
    leaves: Vec<f64>,
    threads: usize,
) -> PyResult<(Vector<'_>, f64)> {
    Ok(export(
        py,
        host::run(py, threads, |runtime| {
            tree::any_weights(root, &leaves, runtime)
        })?,
    ))
}

type Matrix<'py> = (Floats<'py>, f64, f64);

fn precision<'a>((matrix, least, greatest): &'a Matrix<'_>) -> PyResult<Precision<'a>> {
    Ok(Precision {
        matrix: slice(matrix)?,
        least: *least,
        greatest: *greatest,
    })
}

#[pyfunction]
fn orthant_weights<'py>(
    py: Python<'py>,
    correlation: Matrix<'py>,
    inverse: Matrix<'py>,
    threads: usize,
) -> PyResult<(Vector<'py>, f64)> {
    let n = correlation.0.len().isqrt();
    let (correlation, inverse) = (precision(&correlation)?, precision(&inverse)?);
    Ok(export(
        py,
        host::run(py, threads, |runtime| {
            plackett::weights(&correlation, &inverse, n, runtime)
        })?,
    ))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(equal_chain_levels, module)?)?;
    module.add_function(wrap_pyfunction!(chain_levels, module)?)?;
    module.add_function(wrap_pyfunction!(tree_levels, module)?)?;
    module.add_function(wrap_pyfunction!(orthant_weights, module)?)
}
