//! A fit's values at new places.

use isocone_core::isotonic::predict::line::{Beyond, Line};
use isocone_core::isotonic::predict::{envelope, table};
use numpy::{IntoPyArray, PyArrayDyn, PyArrayMethods, PyUntypedArrayMethods};
use pyo3::prelude::*;

use crate::arrays::{Floats, Vector, require, sized, slice, uninitialised};
use crate::host;

/// Places between two looks for Ctrl-C. Fewer are not worth releasing the GIL for.
const BATCH: usize = 1024;

type Predicted<'py> = PyResult<Bound<'py, PyArrayDyn<f64>>>;

/// One value for each `width` numbers of `places`, batch by batch.
fn in_batches<'py>(
    places: &Floats<'py>,
    shape: &[usize],
    width: usize,
    mut evaluate: impl FnMut(&[f64], &mut [f64]) + Send,
) -> Predicted<'py> {
    let (py, places) = (places.py(), slice(places)?);
    let predicted = uninitialised(py, shape)?;
    let mut writer = predicted.readwrite();
    let out = writer.as_slice_mut()?;
    if out.len() <= BATCH {
        evaluate(places, out);
        return Ok(predicted);
    }
    host::run(py, 1, |runtime| {
        for (places, out) in places.chunks(BATCH * width).zip(out.chunks_mut(BATCH)) {
            runtime.check()?;
            evaluate(places, out);
        }
        Ok(())
    })?;
    Ok(predicted)
}

/// The values, and whether every place is finite. If one is not, its value means nothing.
#[pyfunction]
fn predict_line<'py>(
    x: Floats<'py>,
    values: Floats<'py>,
    straight: bool,
    bounds: (f64, f64),
    places: Floats<'py>,
) -> PyResult<(Bound<'py, PyArrayDyn<f64>>, bool)> {
    require(!x.is_empty(), "x")?;
    let line = Line {
        x: slice(&x)?,
        values: sized(&values, "values", x.len())?,
        beyond: if straight {
            Beyond::Straight
        } else {
            Beyond::Level
        },
        bounds,
    };
    let (cells, mut finite) = (line.cells(places.len()), true);
    let predicted = in_batches(&places, places.shape(), 1, |places, out| {
        finite &= places
            .iter()
            .fold(true, |all, x| all & (x.abs() < f64::INFINITY));
        line.evaluate(&cells, places, out);
    })?;
    Ok((predicted, finite))
}

/// The length of the last axis, and the other axes.
fn rows_of<'a>(places: &'a Floats) -> PyResult<(usize, &'a [usize])> {
    let (&width, shape) = places.shape().split_last().unwrap_or((&0, &[]));
    require(width > 0, "places")?;
    Ok((width, shape))
}

#[pyfunction]
fn predict_table<'py>(values: Floats<'py>, places: Floats<'py>) -> Predicted<'py> {
    let (width, shape) = rows_of(&places)?;
    require(values.ndim() == width && !values.is_empty(), "places")?;
    let (lengths, values) = (values.shape(), slice(&values)?);
    in_batches(&places, shape, width, |places, out| {
        for (place, out) in places.chunks_exact(width).zip(out) {
            *out = table::evaluate(values, lengths, place);
        }
    })
}

#[pyfunction]
fn envelope_corners<'py>(rows: Floats<'py>) -> PyResult<Vector<'py>> {
    let (py, width, rows) = (rows.py(), rows_of(&rows)?.0, slice(&rows)?);
    require(width > 1, "rows")?;
    Ok(host::run(py, 1, |runtime| envelope::corners(rows, width - 1, runtime))?.into_pyarray(py))
}

#[pyfunction]
fn envelope_tree<'py>(rows: Floats<'py>) -> PyResult<Vector<'py>> {
    let (py, width, rows) = (rows.py(), rows_of(&rows)?.0, slice(&rows)?);
    require(width > 1, "rows")?;
    Ok(host::run(py, 1, |runtime| envelope::tree(rows, width - 1, runtime))?.into_pyarray(py))
}

#[pyfunction]
fn predict_envelope<'py>(tree: Floats<'py>, floor: f64, places: Floats<'py>) -> Predicted<'py> {
    let ((width, shape), nodes) = (rows_of(&places)?, slice(&tree)?);
    require(
        nodes.len().is_multiple_of(envelope::node_width(width)),
        "places",
    )?;
    let count = nodes.len() / envelope::node_width(width);
    in_batches(&places, shape, width, |places, out| {
        for (place, out) in places.chunks_exact(width).zip(out) {
            *out = envelope::largest_below(nodes, count, place, floor);
        }
    })
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(predict_line, module)?)?;
    module.add_function(wrap_pyfunction!(predict_table, module)?)?;
    module.add_function(wrap_pyfunction!(envelope_corners, module)?)?;
    module.add_function(wrap_pyfunction!(envelope_tree, module)?)?;
    module.add_function(wrap_pyfunction!(predict_envelope, module)?)
}
