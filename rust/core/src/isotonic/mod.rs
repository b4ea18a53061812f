//! Least squares under the simple order (a chain) and under partial orders.
//!
//! Outside `chain`, values and weights are finite and at most about 1, weights are not negative,
//! and one at least is positive. An edge `[i, j]` says value `i` <= value `j`.

pub mod binning;
pub mod chain;
pub mod chain_squares;
pub mod dominance;
mod flow;
pub(crate) mod forest;
pub mod graph;
pub mod grid;
pub mod layers;
pub(crate) mod partition;
pub mod places;
mod pool;
pub mod predict;
pub mod quantile;
pub mod unimodal;

pub use flow::Solvers;
pub(crate) use pool::Pool;

pub type Edge = [u32; 2];
