//! The numerical kernels of isocone. Matrices are row-major slices.

pub mod chain;
pub mod cone;
pub mod error;
pub mod faces;
pub mod isotonic;
pub mod levels;
pub mod linalg;
pub mod markov;
pub mod quadrature;
pub mod ranks;
pub mod runtime;
pub mod simulate;
pub mod special;

pub use error::{Error, Result};
pub use runtime::Runtime;
