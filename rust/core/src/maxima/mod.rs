//! The maximum of correlated normal statistics: by a recurrence where they form a Markov sequence,
//! by one integral where they share a factor, and otherwise by quasi-random or random draws.

pub mod chebyshev;
pub mod chi_rule;
pub mod conditional;
pub mod few;
mod ladder;
mod markov;
pub mod one_factor;
pub mod permutation;
pub mod qmc;
pub mod recurrence;
pub mod runs;
pub mod sphere;

pub use markov::{Markov, Work};
