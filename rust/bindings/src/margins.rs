//! Trend tests that condition on the margins.

use isocone_core::margins::{self, ControlPairs, ScoreSum};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::arrays::{Floats, Vector, require, sized, slice};
use crate::host::{Job, run, run_job};

type Counts<'py> = PyReadonlyArray1<'py, u64>;

type Ranking<'py> = (
    f64,
    Bound<'py, PyArray1<u64>>,
    Vector<'py>,
    f64,
    Vector<'py>,
);

#[pyfunction]
fn rank_groups<'py>(py: Python<'py>, values: Floats, sizes: Vec<u64>) -> PyResult<Ranking<'py>> {
    let values = sized(&values, "values", sizes.iter().sum::<u64>() as usize)?;
    let found = run(py, 1, |_| Ok(margins::rank(values, &sizes)))?;
    let (ties, means) = (found.ties.into_pyarray(py), found.means.into_pyarray(py));
    Ok((
        found.doubled_count as f64 / 2.0,
        ties,
        means,
        found.variance,
        found.score_sds.into_pyarray(py),
    ))
}

/// For each row of `weights`, or for Jonckheere's count if there are none: the excess, and then
/// each group's part of its variance.
#[pyfunction]
fn placements<'py>(
    py: Python<'py>,
    values: Floats,
    sizes: Vec<u64>,
    weights: Option<Floats>,
) -> PyResult<Vector<'py>> {
    let values = sized(&values, "values", sizes.iter().sum::<u64>() as usize)?;
    let weights = weights.as_ref().map(slice).transpose()?;
    let length = weights.map_or(0, <[f64]>::len);
    require(!sizes.is_empty() && length % sizes.len() == 0, "weights")?;
    let found = run(py, 1, |_| {
        let arrangement = margins::Arrangement::new(values, &sizes);
        let listed = |each: margins::Placed| std::iter::once(each.excess).chain(each.parts);
        Ok(match weights {
            Some(weights) => weights
                .chunks(sizes.len())
                .flat_map(|row| listed(arrangement.contrast(row)))
                .collect::<Vec<f64>>(),
            None => listed(arrangement.trend()).collect(),
        })
    })?;
    Ok(found.into_pyarray(py))
}

#[pyfunction]
fn tie_runs<'py>(py: Python<'py>, rising: Floats) -> PyResult<Bound<'py, PyArray1<u64>>> {
    let runs: Vec<u64> = margins::tie_runs(slice(&rising)?, |&value| value).collect();
    Ok(runs.into_pyarray(py))
}

#[pyfunction]
fn ordered_difference(py: Python<'_>, first: Floats, second: Floats, rank: u64) -> PyResult<f64> {
    let (first, second) = (slice(&first)?, slice(&second)?);
    let pairs = first.len() as u64 * second.len() as u64;
    require((1..=pairs).contains(&rank), "rank")?;
    run(py, 1, |_| {
        Ok(margins::ordered_difference(first, second, rank))
    })
}

#[pyfunction]
fn rank_moments(counts: Counts) -> PyResult<[f64; 5]> {
    Ok(margins::rank_moments(slice(&counts)?))
}

#[pyfunction]
fn jonckheere_untied_distribution(py: Python<'_>, sizes: Vec<usize>) -> PyResult<Vector<'_>> {
    Ok(run(py, 1, |runtime| {
        margins::untied_distribution(&sizes, runtime)
    })?
    .into_pyarray(py))
}

#[pyfunction]
fn jonckheere_tied_distribution(
    py: Python<'_>,
    sizes: Vec<u64>,
    ties: Vec<u64>,
) -> PyResult<(u64, Vector<'_>)> {
    let (low, masses) = run(py, 1, |runtime| {
        margins::tied_distribution(&sizes, &ties, runtime)
    })?;
    Ok((low, masses.into_pyarray(py)))
}

#[pyfunction]
fn permute_jonckheere<'py>(
    py: Python<'py>,
    sizes: Counts,
    ties: Counts,
    thresholds: Floats,
    job: Job,
) -> PyResult<Vector<'py>> {
    let (sizes, ties, thresholds) = (slice(&sizes)?, slice(&ties)?, slice(&thresholds)?);
    run_job(py, job, |batch, runtime| {
        margins::tally_permutations(sizes, ties, thresholds, batch, runtime)
    })
}

#[pyfunction]
fn against_control<'py>(
    py: Python<'py>,
    sizes: Counts,
    groups: PyReadonlyArray1<u32>,
    ties: Counts,
) -> PyResult<(Vector<'py>, Vector<'py>)> {
    let (sizes, groups, ties) = (slice(&sizes)?, slice(&groups)?, slice(&ties)?);
    let (wins, scores): (Vec<f64>, Vec<f64>) = run(py, 1, |_| {
        let mut pairs = ControlPairs::new(sizes);
        pairs.count(groups, ties);
        Ok((pairs.wins().to_vec(), pairs.scores().collect()))
    })?;
    Ok((wins.into_pyarray(py), scores.into_pyarray(py)))
}

#[pyfunction]
fn permute_against_control<'py>(
    py: Python<'py>,
    sizes: Counts,
    ties: Counts,
    is_absolute: bool,
    thresholds: Floats,
    job: Job,
) -> PyResult<Vector<'py>> {
    let (sizes, ties, thresholds) = (slice(&sizes)?, slice(&ties)?, slice(&thresholds)?);
    run_job(py, job, |batch, runtime| {
        margins::tally_against_control(sizes, ties, is_absolute, thresholds, batch, runtime)
    })
}

#[pyfunction]
fn score_sum_tail(
    py: Python<'_>,
    scores: Vec<f64>,
    sizes: Vec<u64>,
    events: u64,
    budget: f64,
    threshold: f64,
) -> PyResult<Option<f64>> {
    run(py, 1, |runtime| {
        let distribution = ScoreSum::new(&scores, &sizes, events, budget, runtime)?;
        Ok(distribution.map(|distribution| distribution.tail(threshold)))
    })
}

#[pyfunction]
fn score_sum_quantile(
    py: Python<'_>,
    scores: Vec<f64>,
    sizes: Vec<u64>,
    events: u64,
    alpha: f64,
    beyond: f64,
) -> PyResult<Option<f64>> {
    run(py, 1, |runtime| {
        let distribution = ScoreSum::new(&scores, &sizes, events, f64::INFINITY, runtime)?;
        distribution
            .map(|distribution| distribution.quantile(alpha, beyond, runtime))
            .transpose()
    })
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(rank_groups, module)?)?;
    module.add_function(wrap_pyfunction!(placements, module)?)?;
    module.add_function(wrap_pyfunction!(tie_runs, module)?)?;
    module.add_function(wrap_pyfunction!(ordered_difference, module)?)?;
    module.add_function(wrap_pyfunction!(rank_moments, module)?)?;
    module.add_function(wrap_pyfunction!(jonckheere_untied_distribution, module)?)?;
    module.add_function(wrap_pyfunction!(jonckheere_tied_distribution, module)?)?;
    module.add_function(wrap_pyfunction!(permute_jonckheere, module)?)?;
    module.add_function(wrap_pyfunction!(against_control, module)?)?;
    module.add_function(wrap_pyfunction!(permute_against_control, module)?)?;
    module.add_function(wrap_pyfunction!(score_sum_tail, module)?)?;
    module.add_function(wrap_pyfunction!(score_sum_quantile, module)?)
}
