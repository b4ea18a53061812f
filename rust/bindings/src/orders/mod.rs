//! Fits under partial orders and cones.

use numpy::{PyArray1, PyReadonlyArrayDyn};
use pyo3::prelude::*;

use crate::arrays::{Floats, slice};
use crate::host::InputError;

mod cones;
mod partial_orders;

type Indices<'py> = PyReadonlyArrayDyn<'py, i64>;
type IndexVector<'py> = Bound<'py, PyArray1<i64>>;

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    cones::register(module)?;
    partial_orders::register(module)
}

/// The values of an array that must hold exactly `length` of them.
fn sized<'a>(array: &'a Floats<'_>, name: &str, length: usize) -> PyResult<&'a [f64]> {
    let values = slice(array)?;
    require(values.len() == length, name)?;
    Ok(values)
}

/// The Python layer checks its input; this keeps a slip there from becoming a panic.
fn require(holds: bool, name: &str) -> PyResult<()> {
    if holds {
        return Ok(());
    }
    Err(InputError::new_err(format!(
        "{name} does not fit the other arguments"
    )))
}
