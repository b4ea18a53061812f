//! The statistics of the checks. Those that only loop over the groups keep the GIL, since releasing
//! it would cost more than they do.

use isocone_core::assumptions::{self, Noise};
use pyo3::prelude::*;

use crate::arrays::{Floats, sized, slice};

fn noise(variance: Option<f64>) -> Noise {
    variance.map_or(Noise::Binomial, Noise::Normal)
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
    module.add_function(wrap_pyfunction!(chain_evidence, module)?)?;
    module.add_function(wrap_pyfunction!(binomial_misfit, module)?)
}
