//! Fits under the simple order and under partial orders.

use pyo3::prelude::*;

mod binning;
mod chain;
pub mod partial_orders;
mod places;
mod predict;
mod quantile;

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    binning::register(module)?;
    chain::register(module)?;
    places::register(module)?;
    predict::register(module)?;
    quantile::register(module)?;
    partial_orders::register(module)
}
