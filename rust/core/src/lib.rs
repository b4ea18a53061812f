//! The numerical kernels of isocone. Matrices are row-major slices.

pub mod additive;
pub mod assumptions;
pub mod bands;
pub mod cone;
pub mod counts;
pub mod designs;
pub mod error;
pub mod faces;
pub mod isotonic;
pub mod linalg;
pub mod margins;
pub mod maxima;
pub mod quadrature;
pub mod runtime;
pub mod screen;
pub mod simulate;
pub mod slices;
pub mod special;
pub mod studies;
pub mod table;
pub mod variances;
pub mod weights;

pub use error::{Error, Result};
pub use runtime::Runtime;
