//! Projection on polyhedral cones, by the structure of their rows.

mod active_set;
pub mod dense;
pub mod sweep;
mod unit_rows;
