//! The pass over a matrix that screens its columns for trends.

pub mod columns;
pub mod permuted;
pub mod strip;
