//! The maximum of correlated normal statistics: by a recurrence where they form a Markov chain,
//! by one integral where they share a factor, and otherwise by quasi-random or random draws.

mod chain;
pub mod chebyshev;
pub mod chi_rule;
mod hypergeometric;
mod ladder;
pub mod one_factor;
pub mod permutation;
pub mod qmc;
pub mod recurrence;

pub use chain::{Chain, Work};
pub use hypergeometric::draw_table;
