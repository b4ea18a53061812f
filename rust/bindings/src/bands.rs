//! Confidence bands.

use isocone_core::bands::directions::{self, LANES, Loads, MAX_RANK};
use isocone_core::bands::extents::Polyhedron;
use numpy::IntoPyArray;
use pyo3::prelude::*;

use crate::arrays::{Floats, Vector, require, sized, slice};
use crate::host::run;

/// To be shaped (batches, rank, 32).
#[pyfunction]
fn sobol_batches(
    py: Python<'_>,
    rank: usize,
    points: usize,
    scrambles: usize,
) -> PyResult<Vector<'_>> {
    require(rank <= MAX_RANK && points <= 1 << 16, "rank or points")?;
    let batches = points / LANES;
    let made = run(py, 1, |_| {
        Ok(directions::uniforms(rank, batches, scrambles))
    })?;
    Ok(made.into_pyarray(py))
}

/// One histogram for each scramble, end to end.
#[pyfunction]
fn largest_loads<'py>(
    py: Python<'py>,
    rows: Floats,
    rank: usize,
    two_sided: bool,
    directions: Floats,
    scrambles: usize,
    bins: usize,
) -> PyResult<Vector<'py>> {
    let (rows, directions) = (slice(&rows)?, slice(&directions)?);
    let batch = rank * LANES * scrambles;
    require(
        batch > 0 && bins > 1 && directions.len() >= batch,
        "directions",
    )?;
    let loads = Loads {
        rows,
        rank,
        two_sided,
    };
    let histograms = run(py, 1, |runtime| {
        let parts = directions.chunks_exact(directions.len() / scrambles);
        runtime.map(parts, |part| loads.histogram(part, bins, runtime))
    })?;
    Ok(histograms.concat().into_pyarray(py))
}

/// For each sign, the least of `sign * x[first:]` where `low <= (x, matrix @ x) <= high`.
#[pyfunction]
fn least_coordinates<'py>(
    py: Python<'py>,
    matrix: Floats,
    size: usize,
    low: Floats,
    high: Floats,
    first: usize,
    signs: Vec<f64>,
) -> PyResult<Option<Vector<'py>>> {
    let matrix = slice(&matrix)?;
    require(size > 0 && matrix.len() % size == 0, "matrix")?;
    let count = size + matrix.len() / size;
    let (low, high) = (sized(&low, "low", count)?, sized(&high, "high", count)?);
    let found = run(py, 1, |runtime| {
        Polyhedron::new(size, matrix, low, high).least(first, &signs, runtime)
    })?;
    Ok(found.map(|values| values.into_pyarray(py)))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(sobol_batches, module)?)?;
    module.add_function(wrap_pyfunction!(largest_loads, module)?)?;
    module.add_function(wrap_pyfunction!(least_coordinates, module)?)
}
