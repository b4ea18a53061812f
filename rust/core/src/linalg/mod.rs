//! Small dense linear algebra.

pub mod cholesky;
mod vector;

pub use vector::{axpy, dot, vectorised};
