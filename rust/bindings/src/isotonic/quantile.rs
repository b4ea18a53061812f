//! Quantile fits under partial orders.

use isocone_core::isotonic::quantile::{self, Sample};
use numpy::{PyArrayDyn, PyArrayMethods, PyUntypedArrayMethods};
use pyo3::prelude::*;

use super::places::run_starts;
use crate::arrays::{Floats, Indices, require, sized, slice, uninitialised};
use crate::host;

/// The fit and the number of steps. Without `edges`, the order is the simple one.
#[pyfunction]
fn fit_quantile<'py>(
    y: Floats<'py>,
    weights: Option<Floats<'py>>,
    starts: Option<Indices<'py>>,
    level: f64,
    edges: Option<Indices<'py>>,
    decreasing: bool,
) -> PyResult<(Bound<'py, PyArrayDyn<f64>>, usize)> {
    let sample = Sample {
        y: slice(&y)?,
        weights: weights
            .as_ref()
            .map(|w| sized(w, "weights", y.len()))
            .transpose()?,
        starts: starts
            .as_ref()
            .map(|starts| run_starts(starts, y.len()))
            .transpose()?,
    };
    let (py, nodes) = (y.py(), sample.nodes());
    let ends = edges.as_ref().map(slice).transpose()?;
    let fits = |ends: &[i64]| {
        nodes.max(ends.len() / 2) <= i32::MAX as usize
            && ends.iter().all(|&end| (end as usize) < nodes)
    };
    require(ends.is_none_or(fits), "edges")?;
    let fitted = uninitialised(py, &[nodes])?;
    let mut writer = fitted.readwrite();
    let out = writer.as_slice_mut()?;
    let steps = host::run(py, 1, |runtime| {
        let Some(ends) = ends else {
            return quantile::fit_chain(&sample, level, decreasing, out, runtime).map(|()| 1);
        };
        let pairs = ends.as_chunks().0.iter().filter(|[low, high]| low != high);
        let edges = pairs.map(|edge| edge.map(|end| end as u32)).collect();
        quantile::fit_graph(&sample, level, edges, out, runtime)
    })?;
    Ok((fitted, steps))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(fit_quantile, module)?)
}
