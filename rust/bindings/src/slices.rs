//! Many slices under one restriction.

use isocone_core::Runtime;
use isocone_core::slices::{Restriction, Slices};
use numpy::{PyArrayDyn, PyArrayMethods, PyReadonlyArray1, PyUntypedArrayMethods};
use pyo3::prelude::*;

use crate::arrays::{Floats, Indices, require, slice, uninitialised};
use crate::host;
use crate::isotonic::partial_orders::edge_list;

/// Below this many points, waking a thread costs more than it saves.
const PARALLEL_POINTS: usize = 10_000;
/// Below this many points, so does releasing the GIL.
const BRIEF_POINTS: usize = 200;

/// Fitted, method, steps, and the slices that were declined.
type Fitted<'py> = (Bound<'py, PyArrayDyn<f64>>, &'static str, usize, Vec<usize>);

/// A restriction made ready for slices of one length.
#[pyclass(frozen, module = "isocone._core")]
struct SliceSolver {
    len: usize,
    restriction: Restriction,
}

fn solver(len: usize, restriction: Restriction) -> PyResult<SliceSolver> {
    require((1..=i32::MAX as usize).contains(&len), "y")?;
    Ok(SliceSolver { len, restriction })
}

fn positions(array: &Indices, len: usize) -> PyResult<Vec<usize>> {
    let positions: Vec<usize> = slice(array)?.iter().map(|&i| i as usize).collect();
    require(positions.iter().all(|&i| i < len), "order")?;
    Ok(positions)
}

#[pymethods]
impl SliceSolver {
    #[staticmethod]
    fn unimodal(len: usize) -> PyResult<Self> {
        solver(len, Restriction::Unimodal)
    }

    #[staticmethod]
    fn starshaped(len: usize) -> PyResult<Self> {
        solver(len, Restriction::Starshaped)
    }

    #[staticmethod]
    fn partial_order(len: usize, edges: Indices) -> PyResult<Self> {
        let mut edges = edge_list(&edges, len)?;
        edges.retain(|[low, high]| low != high);
        solver(len, Restriction::partial_order(len, edges))
    }

    #[staticmethod]
    fn grid(cells: Indices) -> PyResult<Self> {
        require(cells.ndim() == 2, "shape")?;
        let (len, height) = (cells.len(), cells.shape()[0]);
        solver(
            len,
            Restriction::Grid {
                cells: positions(&cells, len)?,
                height,
            },
        )
    }

    #[staticmethod]
    fn curve(x: Floats, order: usize, signs: PyReadonlyArray1<i8>) -> PyResult<Self> {
        let (x, signs) = (slice(&x)?.to_vec(), slice(&signs)?.to_vec());
        require(
            (2..=3).contains(&order) && x.len() > order && signs.len() + order == x.len() + 2,
            "x",
        )?;
        solver(x.len(), Restriction::Curve { x, order, signs })
    }

    #[staticmethod]
    fn s_shape(x: Floats, rising: bool) -> PyResult<Self> {
        require(x.len() > 2, "x")?;
        solver(
            x.len(),
            Restriction::SShape {
                x: slice(&x)?.to_vec(),
                rising,
            },
        )
    }

    #[staticmethod]
    fn band(len: usize, numbers: Indices, firsts: Indices, entries: Floats) -> PyResult<Self> {
        let (firsts, entries) = (positions(&firsts, len)?, slice(&entries)?.to_vec());
        let numbers = positions(&numbers, firsts.len())?;
        require(
            !entries.is_empty()
                && entries.len().is_multiple_of(firsts.len())
                && numbers.len() == firsts.len(),
            "A",
        )?;
        solver(
            len,
            Restriction::Band {
                entries,
                firsts,
                numbers,
            },
        )
    }

    /// `threads` is 0 for the default.
    fn fit<'py>(
        &self,
        y: Floats<'py>,
        weights: Option<Floats<'py>>,
        bounds: (f64, f64),
        threads: usize,
    ) -> PyResult<Fitted<'py>> {
        let (py, len) = (y.py(), self.len);
        let fitted = uninitialised(py, y.shape())?;
        let (y, weights) = (slice(&y)?, weights.as_ref().map(slice).transpose()?);
        require(y.len().is_multiple_of(len) && bounds.0 <= bounds.1, "y")?;
        require(
            weights.is_none_or(|w| w.len() == len || w.len() == y.len()),
            "weights",
        )?;
        let mut writer = fitted.readwrite();
        let (slices, out) = (
            Slices {
                y,
                weights,
                len,
                bounds,
            },
            writer.as_slice_mut()?,
        );
        let mut kernel = |runtime: &Runtime| self.restriction.fit(slices, out, runtime);
        let outcome = match (y.len(), threads) {
            (..BRIEF_POINTS, _) => kernel(&Runtime::serial()).map_err(host::exception),
            (..PARALLEL_POINTS, _) => host::run(py, 1, kernel),
            (_, 0) => host::run(py, host::default_threads(py)?, kernel),
            _ => host::run(py, threads, kernel),
        }?;
        Ok((fitted, outcome.method, outcome.steps, outcome.declined))
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<SliceSolver>()
}
