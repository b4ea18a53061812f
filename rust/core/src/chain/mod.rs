//! Fits under the simple order, for one response or several.

mod compaction;
pub mod pava;
mod stack;
