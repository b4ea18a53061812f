//! Projection on polyhedral cones, by the structure of their rows.

mod active_set;
pub mod banded;
pub mod curve;
pub mod dense;
pub mod s_shape;
mod spline;
pub mod starshaped;
pub mod sweep;
mod unit_rows;
pub mod within;

use crate::linalg::{Real, Twofold};

/// The weighted squared distance from `y` to `fitted` plus its `tails`, which may be empty.
pub fn objective(y: &[f64], weights: &[f64], fitted: &[f64], tails: &[f64]) -> Twofold {
    (0..y.len()).fold(Twofold::ZERO, |sum, j| {
        let gap = Twofold::sum(fitted[j], -y[j]) + tails.get(j).copied().unwrap_or(0.0).into();
        sum + gap * gap * weights[j].into()
    })
}

/// What rounding to `f64` takes from each value; empty if `T` is no finer.
fn tails<T: Real>(values: impl Iterator<Item = T>) -> Vec<f64> {
    match T::EPSILON < f64::EPSILON {
        true => values.map(T::tail).collect(),
        false => Vec::new(),
    }
}

/// How much lower the objective is at the optimum of a new face than at that of the old one.
///
/// `pull` sums, over the newly freed slacks, the old gain times the new slack; `moved` is the
/// squared distance between the optima. Unlike a difference of two objectives, this stays accurate
/// when a few heavy points make up nearly all of them.
fn descent(pull: f64, moved: f64) -> f64 {
    2.0 * pull - moved
}
