//! Simulations of the likelihood ratio statistics.

use isocone_core::simulate::gaussian::{self, Population};
use isocone_core::simulate::projector::{Cone, Projector};
use isocone_core::simulate::scatter::{Determinant, Sample};
use isocone_core::simulate::unequal::{self, Study};
use isocone_core::simulate::{permutation, tstar};
use numpy::IntoPyArray;
use numpy::PyUntypedArrayMethods;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::arrays::{Floats, Vector, slice};
use crate::designs::StrataArgument;
use crate::host::{self, Job};

#[derive(FromPyObject)]
pub enum ConeArgument<'py> {
    /// Sizes, and a sign for each response.
    Chains(Floats<'py>, Vec<f64>),
    /// Sizes, the number of responses, rows, the response of each, the number of equalities, and
    /// whether the rows are nearly dependent.
    Rows(Floats<'py>, usize, Floats<'py>, Vec<usize>, usize, bool),
}

impl ConeArgument<'_> {
    pub fn build(self) -> PyResult<Cone> {
        Ok(match self {
            Self::Chains(sizes, signs) => Cone::chains(slice(&sizes)?.to_vec(), signs),
            Self::Rows(sizes, p, rows, responses, equalities, delicate) => {
                let mut cone = Cone::rows(
                    slice(&sizes)?.to_vec(),
                    p,
                    slice(&rows)?.to_vec(),
                    responses,
                    equalities,
                );
                cone.delicate = delicate;
                cone
            }
        })
    }
}

fn unknown<T>(statistic: &str) -> PyResult<T> {
    Err(PyValueError::new_err(format!(
        "unknown statistic {statistic}"
    )))
}

#[pyfunction]
fn simulate_gaussian<'py>(
    py: Python<'py>,
    cone: ConeArgument<'py>,
    population: (Floats<'py>, Floats<'py>),
    statistic: &str,
    df: f64,
    thresholds: Floats<'py>,
    job: Job,
) -> PyResult<Vector<'py>> {
    let study = (false, None);
    simulate_studies(
        py,
        cone,
        population,
        (statistic.into(), df),
        study,
        thresholds,
        job,
    )
}

/// `study` says whether there are two sides, and may give the true noise of each group.
#[pyfunction]
fn simulate_studies<'py>(
    py: Python<'py>,
    cone: ConeArgument<'py>,
    population: (Floats<'py>, Floats<'py>),
    statistic: (String, f64),
    study: (bool, Option<Floats<'py>>),
    thresholds: Floats<'py>,
    job: Job,
) -> PyResult<Vector<'py>> {
    let (statistic, df) = (statistic.0.as_str(), statistic.1);
    let noise = match &study.1 {
        Some(roots) => Some((roots.shape()[1], slice(roots)?)),
        None => None,
    };
    let study = gaussian::Study {
        two_sided: study.0,
        noise,
    };
    let statistic = match statistic {
        "dimension" => gaussian::Statistic::Dimension,
        "explained" => gaussian::Statistic::Explained,
        "residual" => gaussian::Statistic::Residual,
        "ebar" => gaussian::Statistic::EBar,
        "tbar" => gaussian::Statistic::TBar,
        "perlman" => gaussian::Statistic::Perlman,
        other => return unknown(other),
    };
    let (cone, thresholds) = (cone.build()?, slice(&thresholds)?);
    let population =
        Population::new(slice(&population.0)?, slice(&population.1)?).map_err(host::exception)?;
    host::run_job(py, job, |batch, runtime| {
        gaussian::distribution(
            &cone,
            &population,
            (statistic, df),
            study,
            thresholds,
            batch,
            runtime,
        )
    })
}

#[derive(FromPyObject)]
enum Centred<'py> {
    Plain(Floats<'py>),
    InStrata(Floats<'py>, StrataArgument<'py>),
}

/// `order` is the cone, and each response's direction if all have simple orders.
#[pyfunction]
fn simulate_permutation<'py>(
    py: Python<'py>,
    order: (ConeArgument<'py>, Option<Vec<f64>>),
    centred: Centred<'py>,
    statistic: &str,
    covariance: Floats<'py>,
    thresholds: Floats<'py>,
    job: Job,
) -> PyResult<Vector<'py>> {
    let statistic = match statistic {
        "explained" => permutation::Statistic::Explained(slice(&covariance)?),
        "trace" => permutation::Statistic::Trace,
        "determinant" => permutation::Statistic::Determinant,
        other => return unknown(other),
    };
    let (cone, signs, thresholds) = (order.0.build()?, order.1, slice(&thresholds)?);
    let order = (&cone, signs.as_deref());
    let (centred, strata) = match &centred {
        Centred::Plain(values) => (slice(values)?, None),
        Centred::InStrata(values, strata) => (slice(values)?, Some(strata.build()?)),
    };
    let sample = (centred, strata.as_ref());
    host::run_job(py, job, |batch, runtime| {
        permutation::null_distribution(order, statistic, sample, thresholds, batch, runtime)
    })
}

#[pyfunction]
fn simulate_permutation_power<'py>(
    py: Python<'py>,
    cone: ConeArgument<'py>,
    population: (Floats<'py>, Floats<'py>),
    rule: (usize, usize),
    job: Job,
) -> PyResult<Vector<'py>> {
    let cone = cone.build()?;
    let population =
        Population::new(slice(&population.0)?, slice(&population.1)?).map_err(host::exception)?;
    host::run_job(py, job, |batch, runtime| {
        permutation::power(&cone, &population, rule, batch, runtime)
    })
}

/// The true means, the covariance of each group's means, and the degrees of freedom of each.
type OwnGroups<'py> = (Floats<'py>, Floats<'py>, Floats<'py>);

fn own_groups<'a>(groups: &'a OwnGroups) -> PyResult<(Study<'a>, &'a [f64])> {
    let (means, covariances) = (slice(&groups.0)?, slice(&groups.1)?);
    Ok((Study { means, covariances }, slice(&groups.2)?))
}

#[pyfunction]
fn simulate_unequal<'py>(
    py: Python<'py>,
    cone: ConeArgument<'py>,
    groups: OwnGroups<'py>,
    residual: bool,
    thresholds: Floats<'py>,
    job: Job,
) -> PyResult<Vector<'py>> {
    let (cone, groups, thresholds) = (cone.build()?, own_groups(&groups)?, slice(&thresholds)?);
    host::run_job(py, job, |batch, runtime| {
        unequal::distribution(&cone, groups, residual, thresholds, batch, runtime)
    })
}

#[pyfunction]
fn simulate_unequal_power<'py>(
    py: Python<'py>,
    cone: ConeArgument<'py>,
    groups: OwnGroups<'py>,
    rule: (usize, usize, bool),
    job: Job,
) -> PyResult<Vector<'py>> {
    let (cone, groups) = (cone.build()?, own_groups(&groups)?);
    host::run_job(py, job, |batch, runtime| {
        unequal::power(&cone, groups, rule, batch, runtime)
    })
}

#[pyfunction]
fn simulate_tstar<'py>(
    py: Python<'py>,
    level_probabilities: Floats<'py>,
    p: usize,
    df: f64,
    bins: (f64, f64, f64, f64, usize),
    job: Job,
) -> PyResult<Vector<'py>> {
    let (level_probabilities, (centre, scale, step, origin, count)) =
        (slice(&level_probabilities)?, bins);
    let bins = tstar::Bins {
        centre,
        scale,
        step,
        origin,
        count,
    };
    host::run_job(py, job, |batch, runtime| {
        tstar::histogram(level_probabilities, p, df, bins, batch, runtime)
    })
}

/// The scatter matrix of least determinant about means that obey the cone.
#[pyfunction]
fn least_scatter<'py>(
    py: Python<'py>,
    cone: ConeArgument<'py>,
    means: Floats<'py>,
    within: Floats<'py>,
    total: Floats<'py>,
) -> PyResult<Vector<'py>> {
    let (cone, means, within, total) = (
        cone.build()?,
        slice(&means)?,
        slice(&within)?,
        slice(&total)?,
    );
    let best = host::run(py, 1, |runtime| {
        let mut search = Determinant::new(cone.sizes.len(), cone.p);
        let sample = Sample {
            means,
            within,
            total,
        };
        search.minimise(
            &mut Projector::new(&cone, runtime),
            sample,
            f64::NEG_INFINITY,
        )?;
        Ok(search.best)
    })?;
    Ok(best.into_pyarray(py))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(simulate_gaussian, module)?)?;
    module.add_function(wrap_pyfunction!(simulate_studies, module)?)?;
    module.add_function(wrap_pyfunction!(simulate_permutation, module)?)?;
    module.add_function(wrap_pyfunction!(simulate_permutation_power, module)?)?;
    module.add_function(wrap_pyfunction!(simulate_unequal, module)?)?;
    module.add_function(wrap_pyfunction!(simulate_unequal_power, module)?)?;
    module.add_function(wrap_pyfunction!(simulate_tstar, module)?)?;
    module.add_function(wrap_pyfunction!(least_scatter, module)?)
}
