//! The Monte Carlo engine, and the null and alternative laws of the likelihood ratio tests.

mod engine;
mod shuffle;

pub use engine::{Batch, Chunk, Stream, fresh_stream, normal, simulate, tally};
pub use shuffle::Shuffler;
