//! Fits under partial orders.

use isocone_core::isotonic::graph::{self, Method};
use isocone_core::isotonic::unimodal::Unimodal;
use isocone_core::isotonic::{Edge, Solvers, dominance, grid, layers};
use numpy::{IntoPyArray, PyUntypedArrayMethods};
use pyo3::prelude::*;

use crate::arrays::{Floats, IndexVector, Indices, Vector, require, sized, slice};
use crate::host::{self, InputError};

/// Nodes and arcs are numbered in 32 bits.
const MAX_ITEMS: usize = i32::MAX as usize;
/// Below this many nodes, waking a thread costs more than it saves.
const PARALLEL_NODES: usize = 5_000;

fn usable_threads(nodes: usize, edges: usize, threads: usize) -> PyResult<usize> {
    if nodes.max(edges) > MAX_ITEMS {
        let message = format!("a partial order is limited to {MAX_ITEMS} values and edges");
        return Err(InputError::new_err(message));
    }
    Ok(if nodes < PARALLEL_NODES { 1 } else { threads })
}

pub fn edge_list(edges: &Indices, nodes: usize) -> PyResult<Vec<Edge>> {
    let ends = slice(edges)?;
    require(ends.iter().all(|&end| (end as usize) < nodes), "edges")?;
    Ok(ends
        .as_chunks()
        .0
        .iter()
        .map(|edge| edge.map(|end| end as u32))
        .collect())
}

#[pyfunction]
#[pyo3(signature = (y, weights, edges, threads, solver = None))]
fn fit_graph<'py>(
    y: Floats<'py>,
    weights: Floats<'py>,
    edges: Indices<'py>,
    threads: usize,
    solver: Option<&str>,
) -> PyResult<(Vector<'py>, &'static str, usize)> {
    let solvers = match solver {
        None => Solvers::Both,
        Some("pseudoflow") => Solvers::Pseudoflow,
        Some("push-relabel") => Solvers::PushRelabel,
        Some(other) => return Err(InputError::new_err(format!("unknown solver {other}"))),
    };
    let (py, y) = (y.py(), slice(&y)?);
    let (weights, mut edges) = (
        sized(&weights, "weights", y.len())?,
        edge_list(&edges, y.len())?,
    );
    edges.retain(|[low, high]| low != high);
    let threads = usable_threads(y.len(), edges.len(), threads)?;
    let (fitted, method) = host::run(py, threads, |runtime| {
        graph::fit(y, weights, edges, solvers, runtime)
    })?;
    let (name, steps) = match method {
        Method::HeapMerge => ("heap-merge", 1),
        Method::MinimumCut { cuts } => ("minimum-cut", cuts),
    };
    Ok((fitted.into_pyarray(py), name, steps))
}

#[pyfunction]
fn fit_grid<'py>(
    y: Floats<'py>,
    weights: Floats<'py>,
    height: usize,
    threads: usize,
) -> PyResult<(Vector<'py>, usize)> {
    let (py, y) = (y.py(), slice(&y)?);
    require(!y.is_empty() && y.len().is_multiple_of(height), "shape")?;
    let (weights, threads) = (
        sized(&weights, "weights", y.len())?,
        usable_threads(y.len(), 0, threads)?,
    );
    let (fitted, cuts) = host::run(py, threads, |runtime| {
        grid::fit(y, weights, height, runtime)
    })?;
    Ok((fitted.into_pyarray(py), cuts))
}

#[pyfunction]
fn route_residuals<'py>(
    supplies: Floats<'py>,
    fitted: Floats<'py>,
    edges: Indices<'py>,
    threads: usize,
) -> PyResult<Vector<'py>> {
    let (py, fitted) = (fitted.py(), slice(&fitted)?);
    let (supplies, edges) = (
        sized(&supplies, "y", fitted.len())?,
        edge_list(&edges, fitted.len())?,
    );
    let threads = usable_threads(fitted.len(), edges.len(), threads)?;
    let flows = host::run(py, threads, |runtime| {
        graph::route_residuals(supplies, fitted, edges, runtime)
    })?;
    Ok(flows.into_pyarray(py))
}

/// The fit before clipping, and the number of points on its rising side.
#[pyfunction]
fn fit_unimodal<'py>(
    y: Floats<'py>,
    weights: Floats<'py>,
    low: f64,
    high: f64,
) -> PyResult<(Vector<'py>, usize)> {
    let (py, y) = (y.py(), slice(&y)?);
    let (weights, mut fitted) = (sized(&weights, "weights", y.len())?, vec![0.0; y.len()]);
    let split = host::run(py, 1, |runtime| {
        Unimodal::default().fit(y, Some(weights), (low, high), &mut fitted, runtime)
    })?;
    Ok((fitted.into_pyarray(py), split))
}

/// A grid in row-major order, with `width` cells for each step along its first axis.
#[pyfunction]
fn fit_layers<'py>(
    y: Floats<'py>,
    weights: Floats<'py>,
    edges: Indices<'py>,
    width: usize,
    threads: usize,
) -> PyResult<(Vector<'py>, usize)> {
    let (py, y) = (y.py(), slice(&y)?);
    require(!y.is_empty() && y.len().is_multiple_of(width), "shape")?;
    let (weights, edges) = (
        sized(&weights, "weights", y.len())?,
        edge_list(&edges, y.len())?,
    );
    let threads = usable_threads(y.len(), edges.len(), threads)?;
    let (fitted, cuts) = host::run(py, threads, |runtime| {
        layers::fit(y, weights, edges, width, runtime)
    })?;
    Ok((fitted.into_pyarray(py), cuts))
}

#[pyfunction]
fn fit_dominance<'py>(
    y: Floats<'py>,
    weights: Floats<'py>,
    points: Floats<'py>,
    threads: usize,
) -> PyResult<(Vector<'py>, usize)> {
    let (py, y) = (y.py(), slice(&y)?);
    require(
        matches!(*points.shape(), [count, width] if count == y.len() && width > 0),
        "points",
    )?;
    let (dimension, points) = (points.shape()[1], slice(&points)?);
    let (weights, threads) = (
        sized(&weights, "weights", y.len())?,
        usable_threads(y.len(), 0, threads)?,
    );
    let (fitted, cuts) = host::run(py, threads, |runtime| {
        dominance::fit(y, weights, points, dimension, runtime)
    })?;
    Ok((fitted.into_pyarray(py), cuts))
}

#[pyfunction]
fn covering_pairs<'py>(
    points: Floats<'py>,
    limit: usize,
    threads: usize,
) -> PyResult<IndexVector<'py>> {
    require(points.ndim() == 2 && points.shape()[1] > 0, "points")?;
    let (py, count, dimension) = (points.py(), points.shape()[0], points.shape()[1]);
    let (points, threads) = (slice(&points)?, usable_threads(count, 0, threads)?);
    let edges = host::run(py, threads, |runtime| {
        dominance::covering_pairs(points, dimension, limit, runtime)
    })?;
    let ends: Vec<i64> = edges.into_iter().flatten().map(i64::from).collect();
    Ok(ends.into_pyarray(py))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(fit_graph, module)?)?;
    module.add_function(wrap_pyfunction!(fit_grid, module)?)?;
    module.add_function(wrap_pyfunction!(route_residuals, module)?)?;
    module.add_function(wrap_pyfunction!(fit_unimodal, module)?)?;
    module.add_function(wrap_pyfunction!(fit_layers, module)?)?;
    module.add_function(wrap_pyfunction!(fit_dominance, module)?)?;
    module.add_function(wrap_pyfunction!(covering_pairs, module)?)
}
