//! The maximum of Welch-type statistics, for one study or for many at once.

use isocone_core::maxima::chi_rule::{self, Measure};
use isocone_core::maxima::factor_chain::FactorChain;
use numpy::IntoPyArray;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::arrays::{Floats, Vector, slice};
use crate::host;

const RULES_PER_TASK: usize = 64;

/// The work of one probability at each of the first `resolutions`.
#[pyfunction]
fn factor_chain_work(slopes: Floats, sds: Floats, resolutions: u32) -> PyResult<Vec<f64>> {
    let model = FactorChain::new(slice(&slopes)?, slice(&sds)?).map_err(host::exception)?;
    Ok((0..resolutions).map(|level| model.work(level)).collect())
}

/// `sds` is a vector, or has a row for each of several models, which share out the rows of
/// `thresholds` equally and in order.
#[pyfunction]
fn factor_chain_exceedance<'py>(
    py: Python<'py>,
    slopes: Floats,
    sds: Floats,
    thresholds: Floats,
    resolutions: Vec<u32>,
    threads: usize,
) -> PyResult<Vector<'py>> {
    let count = sds.as_array().shape().last().copied().unwrap_or(0);
    let (slopes, sds, thresholds) = (slice(&slopes)?, slice(&sds)?, slice(&thresholds)?);
    let width = thresholds.len() / resolutions.len().max(1);
    let each = resolutions.len() * count / sds.len().max(1);
    let is_even = each > 0 && each * sds.len() == resolutions.len() * count;
    if !is_even || slopes.len() != 2 * sds.len() || ![count, 2 * count].contains(&width) {
        return Err(PyValueError::new_err("thresholds has the wrong shape"));
    }
    let found = host::run(py, threads, |runtime| {
        let models = (slopes.chunks_exact(2 * count).zip(sds.chunks_exact(count)))
            .map(|(slopes, sds)| FactorChain::new(slopes, sds))
            .collect::<isocone_core::Result<Vec<_>>>()?;
        let rows = thresholds.chunks_exact(width).zip(&resolutions).enumerate();
        runtime.map(rows, |(at, (row, &resolution))| {
            models[at / each].exceedance(row, resolution, runtime)
        })
    })?;
    Ok(found.into_pyarray(py))
}

/// As `chi_rules` over the whole line, with degrees of freedom for each tilt.
#[pyfunction]
fn chi_rules_by_df<'py>(
    py: Python<'py>,
    dfs: Floats,
    tilts: Floats,
    orders: Vec<usize>,
    threads: usize,
) -> PyResult<(Vector<'py>, Vector<'py>)> {
    let (dfs, tilts) = (slice(&dfs)?, slice(&tilts)?);
    let tasks = dfs.chunks(RULES_PER_TASK).zip(tilts.chunks(RULES_PER_TASK));
    let rules = host::run(py, threads, |runtime| {
        runtime.map(tasks, |(dfs, tilts)| {
            let measures = dfs.iter().zip(tilts).map(|(&df, tilt)| Measure {
                df,
                tilt: tilt.abs(),
                low: 0.0,
                high: f64::INFINITY,
            });
            chi_rule::rules(measures, &orders, runtime)
        })
    })?;
    let (nodes, weights): (Vec<_>, Vec<_>) = rules.into_iter().unzip();
    Ok((
        nodes.concat().into_pyarray(py),
        weights.concat().into_pyarray(py),
    ))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(factor_chain_work, module)?)?;
    module.add_function(wrap_pyfunction!(factor_chain_exceedance, module)?)?;
    module.add_function(wrap_pyfunction!(chi_rules_by_df, module)?)
}
