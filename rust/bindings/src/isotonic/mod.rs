//! Fits under the simple order and under partial orders.

use pyo3::prelude::*;

mod chain;
mod partial_orders;

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    chain::register(module)?;
    partial_orders::register(module)
}
