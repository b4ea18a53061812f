//! The gate, and the scores of contrasts. They only loop over the groups, so they keep the GIL.

use isocone_core::variances::{Scale, Spreads};
use numpy::ndarray::Array2;
use numpy::{IntoPyArray, PyArray2};
use pyo3::prelude::*;

use crate::arrays::{Floats, Vector, require, sized, slice};

/// Whether to pool, any noisy group with its p-value, and Bartlett's p-value.
type Verdict = (bool, Option<(usize, f64)>, f64);

fn spreads<'a>(sizes: &'a Floats, dfs: &'a Floats, sds: &'a Floats) -> PyResult<Spreads<'a>> {
    let sizes = slice(sizes)?;
    require(!sizes.is_empty(), "sizes")?;
    Ok(Spreads {
        sizes,
        dfs: sized(dfs, "dfs", sizes.len())?,
        sds: sized(sds, "sds", sizes.len())?,
    })
}

#[pyfunction]
fn variance_gate(sizes: Floats, dfs: Floats, sds: Floats, scale: f64) -> PyResult<Option<Verdict>> {
    let verdict = spreads(&sizes, &dfs, &sds)?.gate(scale);
    Ok(verdict.map(|found| (found.pools(), found.noisy, found.bartlett)))
}

/// For each row of `parts`, a row with the fields of its `Scale`.
#[pyfunction]
fn contrast_scales<'py>(
    py: Python<'py>,
    parts: Floats,
    sizes: Floats,
    dfs: Floats,
    sds: Floats,
    is_guarded: bool,
) -> PyResult<Bound<'py, PyArray2<f64>>> {
    let (spreads, parts) = (spreads(&sizes, &dfs, &sds)?, slice(&parts)?);
    require(parts.len() % spreads.sizes.len() == 0, "parts")?;
    let scales = parts.chunks(spreads.sizes.len()).map(|row| {
        let scale = spreads.judge(row, is_guarded);
        [scale.error, scale.df, scale.guard, scale.guard_df]
    });
    Ok(Array2::from(scales.collect::<Vec<_>>()).into_pyarray(py))
}

/// The scores of t statistics, each on its row of `scales`, or all on the only one.
#[pyfunction]
fn contrast_scores<'py>(
    py: Python<'py>,
    statistics: Floats,
    scales: Floats,
) -> PyResult<Vector<'py>> {
    let (statistics, (scales, _)) = (slice(&statistics)?, slice(&scales)?.as_chunks::<4>());
    require([1, statistics.len()].contains(&scales.len()), "scales")?;
    let scales = scales.iter().map(|&[error, df, guard, guard_df]| Scale {
        error,
        df,
        guard,
        guard_df,
    });
    let pairs = statistics.iter().zip(scales.cycle());
    let scores: Vec<f64> = pairs.map(|(t, scale)| scale.score(*t)).collect();
    Ok(scores.into_pyarray(py))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(variance_gate, module)?)?;
    module.add_function(wrap_pyfunction!(contrast_scales, module)?)?;
    module.add_function(wrap_pyfunction!(contrast_scores, module)?)
}
