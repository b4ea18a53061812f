//! The Monte Carlo engine, and the null and alternative distributions of the likelihood ratio
//! tests.

mod bounds;
mod bulk;
mod delicate;
mod engine;
pub mod gaussian;
pub mod permutation;
pub mod projector;
pub mod scatter;
mod shuffle;
mod strata;
mod table;
mod tableau;
pub mod tstar;
pub mod unequal;

pub use engine::{Batch, Chunk, Stream, fresh_stream, normal, simulate, tally};
pub use shuffle::{Shuffler, below};
pub use strata::Strata;
pub use table::draw_table;
