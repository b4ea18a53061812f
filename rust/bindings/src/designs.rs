//! Permutation within strata, and of whole clusters.

use isocone_core::designs::{self, Clusters, Contrasts, Statistic};
use isocone_core::margins;
use isocone_core::simulate::Strata;
use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::arrays::{Floats, Vector, slice};
use crate::host::{Job, run, run_job};

/// The sizes of the groups, and each row's stratum.
#[derive(FromPyObject)]
pub struct StrataArgument<'py>(Vec<usize>, PyReadonlyArray1<'py, u32>);

impl StrataArgument<'_> {
    pub fn build(&self) -> PyResult<Strata> {
        Ok(Strata::new(&self.0, slice(&self.1)?))
    }
}

#[pyfunction]
fn permute_contrasts_within<'py>(
    py: Python<'py>,
    rows: Floats,
    observations: Floats,
    strata: StrataArgument,
    error: (Floats, f64),
    thresholds: Floats,
    job: Job,
) -> PyResult<Vector<'py>> {
    let (rows, thresholds) = (Contrasts(slice(&rows)?), slice(&thresholds)?);
    let (sample, error) = (
        (slice(&observations)?, &strata.build()?),
        (slice(&error.0)?, error.1),
    );
    run_job(py, job, |batch, runtime| {
        designs::tally_observations(rows, sample, error, thresholds, batch, runtime)
    })
}

#[pyfunction]
fn permute_counts_within<'py>(
    py: Python<'py>,
    rows: Floats,
    trials: Vec<u64>,
    events: Vec<u64>,
    thresholds: Floats,
    job: Job,
) -> PyResult<Vector<'py>> {
    let (rows, thresholds) = (Contrasts(slice(&rows)?), slice(&thresholds)?);
    run_job(py, job, |batch, runtime| {
        designs::tally_tables(rows, &trials, &events, thresholds, batch, runtime)
    })
}

#[pyfunction]
fn permute_jonckheere_within<'py>(
    py: Python<'py>,
    strata: Vec<(Vec<u64>, Vec<u64>)>,
    thresholds: Floats,
    job: Job,
) -> PyResult<Vector<'py>> {
    let thresholds = slice(&thresholds)?;
    run_job(py, job, |batch, runtime| {
        designs::tally_pair_counts(&strata, thresholds, batch, runtime)
    })
}

/// Each cluster's events and trials, and their places.
#[derive(FromPyObject)]
struct ClustersArgument<'py>(Floats<'py>, Floats<'py>, StrataArgument<'py>);

impl ClustersArgument<'_> {
    fn in_strata<'a>(&'a self, strata: &'a Strata) -> PyResult<Clusters<'a>> {
        Ok(Clusters {
            events: slice(&self.0)?,
            trials: slice(&self.1)?,
            strata,
        })
    }
}

#[pyfunction]
fn rao_scott_trend(clusters: ClustersArgument, scores: Floats) -> PyResult<f64> {
    let (strata, trend) = (clusters.2.build()?, Statistic::Trend(slice(&scores)?));
    Ok(clusters.in_strata(&strata)?.observed(trend))
}

#[pyfunction]
fn permute_clusters<'py>(
    py: Python<'py>,
    clusters: ClustersArgument,
    coefficients: Floats,
    is_trend: bool,
    thresholds: Floats,
    job: Job,
) -> PyResult<Vector<'py>> {
    let (strata, coefficients) = (clusters.2.build()?, slice(&coefficients)?);
    let (clusters, thresholds) = (clusters.in_strata(&strata)?, slice(&thresholds)?);
    let statistic = if is_trend {
        Statistic::Trend(coefficients)
    } else {
        Statistic::Contrasts(coefficients)
    };
    run_job(py, job, |batch, runtime| {
        designs::tally_clusters(clusters, statistic, thresholds, batch, runtime)
    })
}

#[pyfunction]
fn score_sum_distribution(
    py: Python<'_>,
    scores: Vec<usize>,
    sizes: Vec<u64>,
    events: usize,
) -> PyResult<Vector<'_>> {
    let masses = run(py, 1, |runtime| {
        margins::score_sum_distribution(&scores, &sizes, events, runtime)
    })?;
    Ok(masses.into_pyarray(py))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(permute_contrasts_within, module)?)?;
    module.add_function(wrap_pyfunction!(permute_counts_within, module)?)?;
    module.add_function(wrap_pyfunction!(permute_jonckheere_within, module)?)?;
    module.add_function(wrap_pyfunction!(rao_scott_trend, module)?)?;
    module.add_function(wrap_pyfunction!(permute_clusters, module)?)?;
    module.add_function(wrap_pyfunction!(score_sum_distribution, module)?)
}
