//! Monotone binning.

use isocone_core::isotonic::binning;
use numpy::IntoPyArray;
use pyo3::prelude::*;

use crate::arrays::{Floats, IndexVector, require, sized, slice};
use crate::host;

/// The first level of each bin.
#[pyfunction]
fn merge_levels<'py>(
    means: Floats<'py>,
    weights: Floats<'py>,
    max_bins: usize,
    min_weight: f64,
    bounds: (f64, f64),
) -> PyResult<IndexVector<'py>> {
    let (py, means) = (means.py(), slice(&means)?);
    let weights = sized(&weights, "weights", means.len())?;
    require(!means.is_empty() && max_bins > 0, "max_levels")?;
    require(bounds.0 <= bounds.1, "bounds")?;
    let firsts = host::run(py, 1, |runtime| {
        binning::merge_levels(means, weights, max_bins, min_weight, bounds, runtime)
    })?;
    Ok(firsts.into_pyarray(py))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(merge_levels, module)?)
}
