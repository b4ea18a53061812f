//! The distributions of maxima of contrasts.

use isocone_core::maxima::chebyshev::Pieces;
use isocone_core::maxima::chi_rule::{self, Measure};
use isocone_core::maxima::conditional::{self, Maximum};
use isocone_core::maxima::one_factor::OneFactor;
use isocone_core::maxima::permutation::{self, Contrasts};
use isocone_core::maxima::qmc::{Bins, Sampler};
use isocone_core::maxima::{Markov, recurrence};
use numpy::{IntoPyArray, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::arrays::{Floats, Vector, require, slice};
use crate::host::{self, Job};

mod lattice;
mod small;

/// Whether a row of `thresholds` has one for each variable, or one for its negative as well.
fn sides(thresholds: &Floats, sds: &Floats) -> PyResult<usize> {
    match thresholds.shape() {
        [_, width] if *width == sds.len() => Ok(1),
        [_, width] if *width == 2 * sds.len() => Ok(2),
        _ => Err(PyValueError::new_err("thresholds has the wrong shape")),
    }
}

/// The total work and the largest layer of the recurrence, at each of the first `resolutions`.
#[pyfunction]
fn chain_work(
    py: Python<'_>,
    slopes: Floats,
    sds: Floats,
    resolutions: i32,
) -> PyResult<Vec<(f64, f64)>> {
    let (slopes, sds) = (slice(&slopes)?, slice(&sds)?);
    host::run(py, 1, |_| {
        let sequence = Markov::new(slopes, sds)?;
        let works = (0..resolutions).map(|resolution| sequence.work(resolution));
        Ok(works.map(|work| (work.total, work.peak)).collect())
    })
}

#[pyfunction]
fn chain_exceedance<'py>(
    py: Python<'py>,
    slopes: Floats,
    sds: Floats,
    thresholds: Floats,
    resolutions: Vec<i32>,
    threads: usize,
) -> PyResult<Vector<'py>> {
    let sides = sides(&thresholds, &sds)?;
    let (slopes, sds, thresholds) = (slice(&slopes)?, slice(&sds)?, slice(&thresholds)?);
    let found = host::run(py, threads, |runtime| {
        recurrence::exceedance(
            &Markov::new(slopes, sds)?,
            sides,
            thresholds,
            &resolutions,
            runtime,
        )
    })?;
    Ok(found.into_pyarray(py))
}

#[pyfunction]
fn factor_steps(loadings: Floats, sds: Floats, resolutions: u32) -> PyResult<Vec<f64>> {
    let model = OneFactor {
        loadings: slice(&loadings)?,
        sds: slice(&sds)?,
    };
    Ok((0..resolutions)
        .map(|resolution| model.step(resolution))
        .collect())
}

#[pyfunction]
fn factor_exceedance<'py>(
    py: Python<'py>,
    loadings: Floats,
    sds: Floats,
    thresholds: Floats,
    resolutions: Vec<u32>,
    threads: usize,
) -> PyResult<Vector<'py>> {
    let model = OneFactor {
        loadings: slice(&loadings)?,
        sds: slice(&sds)?,
    };
    let (sides, thresholds) = (sides(&thresholds, &sds)?, slice(&thresholds)?);
    let found = host::run(py, threads, |runtime| {
        model.exceedance(sides, thresholds, &resolutions, runtime)
    })?;
    Ok(found.into_pyarray(py))
}

/// Histograms of the hurdles, or with `shifts` of the shifted maximum.
#[pyfunction]
fn maximum_histograms<'py>(
    py: Python<'py>,
    axes: Floats,
    shifts: Option<Floats>,
    bins: (f64, f64, usize),
    sample: (u32, u32),
    sides: usize,
    threads: usize,
) -> PyResult<Vector<'py>> {
    let (variables, axes) = (axes.shape()[1], slice(&axes)?);
    let shifts = shifts.as_ref().map(slice).transpose()?;
    let ((low, step, count), (points, scrambles)) = (bins, sample);
    let found = host::run(py, threads, |runtime| {
        let sampler = Sampler::new(axes, variables, points, scrambles);
        match shifts {
            None => sampler.hurdles(sides, Bins { low, step, count }, runtime),
            Some(shifts) => sampler.maxima(shifts, Bins { low, step, count }, runtime),
        }
    })?;
    Ok(found.into_pyarray(py))
}

/// `gains` has the shape (variables, rivals, dimensions).
#[pyfunction]
fn unit_hurdles<'py>(
    py: Python<'py>,
    gains: Floats,
    sample: (u32, u32),
    threads: usize,
) -> PyResult<Vector<'py>> {
    let (shape, gains) = ((gains.shape()[1], gains.shape()[2]), slice(&gains)?);
    let found = host::run(py, threads, |runtime| {
        isocone_core::maxima::sphere::histograms(gains, shape, sample, runtime)
    })?;
    Ok(found.into_pyarray(py))
}

#[pyfunction]
fn chi_rules<'py>(
    py: Python<'py>,
    df: f64,
    tilts: Floats,
    limits: (f64, f64),
    orders: Vec<usize>,
) -> PyResult<(Vector<'py>, Vector<'py>)> {
    let (low, high) = limits;
    let measures = slice(&tilts)?.iter().map(|tilt| Measure {
        df,
        tilt: tilt.abs(),
        low,
        high,
    });
    let (nodes, weights) = host::run(py, 1, |runtime| chi_rule::rules(measures, &orders, runtime))?;
    Ok((nodes.into_pyarray(py), weights.into_pyarray(py)))
}

#[pyfunction]
fn chebyshev_pieces<'py>(
    py: Python<'py>,
    edges: Floats,
    series: Floats,
    relative_errors: Floats,
    points: Floats,
) -> PyResult<(Vector<'py>, Vector<'py>)> {
    let pieces = Pieces {
        edges: slice(&edges)?,
        series: slice(&series)?,
        relative_errors: slice(&relative_errors)?,
    };
    let points = slice(&points)?;
    let (values, errors) = host::run(py, 1, |runtime| pieces.evaluate(points, runtime))?;
    Ok((values.into_pyarray(py), errors.into_pyarray(py)))
}

fn contrasts<'a>(coefficients: &'a Floats) -> PyResult<Contrasts<'a>> {
    Ok(match coefficients.ndim() {
        1 => Contrasts::Splits(slice(coefficients)?),
        _ => Contrasts::Rows(slice(coefficients)?),
    })
}

#[pyfunction]
fn permute_contrasts<'py>(
    py: Python<'py>,
    coefficients: Floats,
    observations: Floats,
    sizes: Vec<usize>,
    df: f64,
    thresholds: Floats,
    job: Job,
) -> PyResult<Vector<'py>> {
    let (contrasts, values) = (contrasts(&coefficients)?, slice(&observations)?);
    let thresholds = slice(&thresholds)?;
    host::run_job(py, job, |batch, runtime| {
        permutation::tally_observations(contrasts, values, &sizes, df, thresholds, batch, runtime)
    })
}

#[pyfunction]
fn permute_counts<'py>(
    py: Python<'py>,
    coefficients: Floats,
    trials: Vec<u64>,
    successes: u64,
    thresholds: Floats,
    job: Job,
) -> PyResult<Vector<'py>> {
    let (contrasts, thresholds) = (contrasts(&coefficients)?, slice(&thresholds)?);
    host::run_job(py, job, |batch, runtime| {
        permutation::tally_counts(contrasts, &trials, successes, thresholds, batch, runtime)
    })
}

/// The tail of the largest of these `rows` times white noise, and its error, at each threshold.
#[pyfunction]
fn conditional_tails(
    py: Python<'_>,
    rows: Floats,
    thresholds: Vec<f64>,
    sides: u32,
) -> PyResult<Vec<(f64, f64)>> {
    let (shape, values) = (rows.shape(), slice(&rows)?);
    let is_small = shape
        .iter()
        .any(|each| *each <= conditional::MOST_DIMENSIONS);
    require(shape.len() == 2 && is_small && !values.is_empty(), "rows")?;
    require(thresholds.iter().all(|x| !x.is_nan()), "thresholds")?;
    let width = shape[1];
    let has_length = |row: &[f64]| row.iter().any(|each| *each != 0.0);
    let is_finite = values.iter().all(|each| each.is_finite());
    require(is_finite && values.chunks(width).all(has_length), "rows")?;
    host::run(py, 1, |runtime| {
        let maximum = Maximum::new(values, width, sides == 2);
        thresholds
            .iter()
            .map(|x| maximum.tail(*x, runtime))
            .collect()
    })
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    lattice::register(module)?;
    small::register(module)?;
    module.add_function(wrap_pyfunction!(conditional_tails, module)?)?;
    module.add_function(wrap_pyfunction!(chain_work, module)?)?;
    module.add_function(wrap_pyfunction!(chain_exceedance, module)?)?;
    module.add_function(wrap_pyfunction!(factor_steps, module)?)?;
    module.add_function(wrap_pyfunction!(factor_exceedance, module)?)?;
    module.add_function(wrap_pyfunction!(maximum_histograms, module)?)?;
    module.add_function(wrap_pyfunction!(unit_hurdles, module)?)?;
    module.add_function(wrap_pyfunction!(chi_rules, module)?)?;
    module.add_function(wrap_pyfunction!(chebyshev_pieces, module)?)?;
    module.add_function(wrap_pyfunction!(permute_contrasts, module)?)?;
    module.add_function(wrap_pyfunction!(permute_counts, module)?)
}
