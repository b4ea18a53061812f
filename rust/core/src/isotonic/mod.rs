//! Least squares under partial orders. Values and weights are finite and at most about 1, weights
//! are not negative, and one at least is positive. An edge `[i, j]` says value `i` <= value `j`.

pub mod dominance;
mod flow;
mod forest;
pub mod graph;
pub mod grid;
mod partition;
mod pool;
pub mod unimodal;

pub type Edge = [u32; 2];
