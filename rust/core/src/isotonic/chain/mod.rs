//! Fits under the simple order, for one response or several.

mod compaction;
mod filter;
pub mod metric;
pub mod multivariate;
pub mod pava;
mod seams;
mod short;
mod stack;
