//! Small dense linear algebra.

pub mod cholesky;
mod real;
mod vector;

pub use real::{Real, Twofold};
pub use vector::{axpy, dot, extremes, vectorised};
