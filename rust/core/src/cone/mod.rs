//! Projection on polyhedral cones, by the structure of their rows.

mod active_set;
pub mod banded;
pub mod curve;
pub mod dense;
mod spline;
pub mod sweep;
mod unit_rows;
pub mod within;

/// How much lower the objective is at the optimum of a new face than at that of the old one.
///
/// `pull` sums, over the newly freed slacks, the old gain times the new slack; `moved` is the
/// squared distance between the optima. Unlike a difference of two objectives, this stays accurate
/// when a few heavy points make up nearly all of them.
fn descent(pull: f64, moved: f64) -> f64 {
    2.0 * pull - moved
}
