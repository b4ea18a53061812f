//! The statistics of the checks. Those that only loop over the groups keep the GIL, since releasing
//! it would cost more than they do.

use isocone_core::assumptions::{self, Noise};
use numpy::IntoPyArray;
use pyo3::prelude::*;

use crate::arrays::{Floats, Vector, sized, slice};

fn noise(variance: Option<f64>) -> Noise {
    variance.map_or(Noise::Binomial, Noise::Normal)
}

#[pyfunction]
fn bartlett(dfs: Floats, sds: Floats) -> PyResult<Option<(f64, usize)>> {
    let dfs = slice(&dfs)?;
    Ok(assumptions::bartlett(dfs, sized(&sds, "sds", dfs.len())?))
}

/// The ratio, its null variance, and its least and greatest possible values.
#[pyfunction]
fn variance_inflation(
    contrast: Floats,
    sizes: Floats,
    dfs: Floats,
    sds: Floats,
) -> PyResult<(f64, f64, f64, f64)> {
    let contrast = slice(&contrast)?;
    let k = contrast.len();
    let (sizes, dfs) = (sized(&sizes, "sizes", k)?, sized(&dfs, "dfs", k)?);
    let found = assumptions::inflation(contrast, sizes, dfs, sized(&sds, "sds", k)?);
    Ok((found.ratio, found.variance, found.range.0, found.range.1))
}

#[pyfunction]
fn chain_contrast<'py>(
    py: Python<'py>,
    means: Floats,
    weights: Floats,
    sign: f64,
) -> PyResult<Vector<'py>> {
    let means = slice(&means)?;
    let weights = sized(&weights, "weights", means.len())?;
    Ok(assumptions::chain_contrast(means, weights, sign).into_pyarray(py))
}

/// The misfit, its degrees of freedom, and the contrary step. Proportions have no `variance`.
#[pyfunction]
fn chain_evidence(
    means: Floats,
    weights: Floats,
    variance: Option<f64>,
    sign: f64,
) -> PyResult<(f64, usize, f64)> {
    let (means, noise) = (slice(&means)?, noise(variance));
    let weights = sized(&weights, "weights", means.len())?;
    let (square, df) = assumptions::chain_misfit(means, weights, sign, noise);
    Ok((
        square,
        df,
        assumptions::contrary_step(means, weights, sign, noise),
    ))
}

#[pyfunction]
fn binomial_misfit(rates: Floats, trials: Floats, fitted: Floats) -> PyResult<f64> {
    let rates = slice(&rates)?;
    let k = rates.len();
    let cells = rates
        .iter()
        .zip(sized(&trials, "trials", k)?)
        .zip(sized(&fitted, "fitted", k)?);
    Ok(Noise::Binomial.misfit(cells.map(|((y, w), f)| (*y, *w, *f))))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(bartlett, module)?)?;
    module.add_function(wrap_pyfunction!(variance_inflation, module)?)?;
    module.add_function(wrap_pyfunction!(chain_contrast, module)?)?;
    module.add_function(wrap_pyfunction!(chain_evidence, module)?)?;
    module.add_function(wrap_pyfunction!(binomial_misfit, module)?)
}
