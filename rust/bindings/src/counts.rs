//! The distributions of contrasts among binomial and Poisson counts.

use isocone_core::counts::draws::{self, Population};
use isocone_core::counts::{Family, Side, Splits};
use numpy::IntoPyArray;
use pyo3::prelude::*;

use crate::arrays::{Floats, Vector, require, sized, slice};
use crate::host::{self, Job};
use crate::simulate::ConeArgument;

fn family(is_poisson: bool) -> Family {
    if is_poisson {
        Family::Poisson
    } else {
        Family::Binomial
    }
}

/// Whether the counts are Poisson, the groups' sizes, and their rates.
#[derive(FromPyObject)]
struct Truth<'py>(bool, Floats<'py>, Floats<'py>);

impl Truth<'_> {
    fn population(&self) -> PyResult<Population<'_>> {
        let sizes = slice(&self.1)?;
        require(!sizes.is_empty(), "sizes")?;
        let rates = sized(&self.2, "rates", sizes.len())?;
        Population::new(family(self.0), sizes, rates).map_err(host::exception)
    }
}

/// `direction` is 0 for two sides. Gives the tails, and bounds on what each leaves out.
#[pyfunction]
fn count_splits_tails<'py>(
    py: Python<'py>,
    is_poisson: bool,
    sizes: Floats,
    events: u64,
    direction: i8,
    thresholds: Floats,
) -> PyResult<(Vector<'py>, Vector<'py>)> {
    let (sizes, thresholds) = (slice(&sizes)?, slice(&thresholds)?);
    let side = match direction {
        0 => Side::Either,
        1.. => Side::Rise,
        _ => Side::Fall,
    };
    let (tails, losses): (Vec<_>, Vec<_>) = host::run(py, 1, |runtime| {
        let distribution = Splits::new(family(is_poisson), sizes, events)?;
        (thresholds
            .iter()
            .map(|&c| distribution.tail(side, c, runtime)))
        .collect()
    })?;
    Ok((tails.into_pyarray(py), losses.into_pyarray(py)))
}

/// The distribution of the first of two counts, given their total: its least value, and the masses.
#[pyfunction]
fn count_pair_distribution(
    py: Python<'_>,
    is_poisson: bool,
    sizes: [f64; 2],
    events: u64,
) -> PyResult<(u64, Vector<'_>)> {
    let (low, masses) = host::run(py, 1, |_| {
        Ok(Splits::new(family(is_poisson), &sizes, events)?.first_group())
    })?;
    Ok((low, masses.into_pyarray(py)))
}

#[pyfunction]
fn simulate_count_contrasts<'py>(
    py: Python<'py>,
    rows: Floats,
    truth: Truth,
    thresholds: Floats,
    job: Job,
) -> PyResult<Vector<'py>> {
    let (rows, population, thresholds) = (slice(&rows)?, truth.population()?, slice(&thresholds)?);
    host::run_job(py, job, |batch, runtime| {
        draws::tally_contrasts(rows, &population, thresholds, batch, runtime)
    })
}

#[pyfunction]
fn simulate_count_projections<'py>(
    py: Python<'py>,
    cone: ConeArgument<'py>,
    truth: Truth,
    thresholds: Floats,
    job: Job,
) -> PyResult<Vector<'py>> {
    let (cone, population, thresholds) = (cone.build()?, truth.population()?, slice(&thresholds)?);
    host::run_job(py, job, |batch, runtime| {
        draws::tally_projections(&cone, &population, thresholds, batch, runtime)
    })
}

#[pyfunction]
fn deal_events<'py>(
    py: Python<'py>,
    rows: Floats,
    exposures: Floats,
    events: u64,
    thresholds: Floats,
    job: Job,
) -> PyResult<Vector<'py>> {
    let (rows, exposures, thresholds) = (slice(&rows)?, slice(&exposures)?, slice(&thresholds)?);
    require(!exposures.is_empty(), "exposures")?;
    host::run_job(py, job, |batch, runtime| {
        draws::tally_dealt(rows, exposures, events, thresholds, batch, runtime)
    })
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(count_splits_tails, module)?)?;
    module.add_function(wrap_pyfunction!(count_pair_distribution, module)?)?;
    module.add_function(wrap_pyfunction!(simulate_count_contrasts, module)?)?;
    module.add_function(wrap_pyfunction!(simulate_count_projections, module)?)?;
    module.add_function(wrap_pyfunction!(deal_events, module)?)
}
