//! Trend tests that condition on the margins of a table: their statistics and exact laws.

mod hypergeometric;
mod jonckheere;
mod jonckheere_law;
mod ranking;
mod score_law;
mod score_sum;
mod steel;

pub use jonckheere::{PairCounter, Ranker, tally_permutations, tally_shifted_normals};
pub use jonckheere_law::{tied_law, untied_law};
pub use ranking::{Ranking, rank, rank_moments};
pub use score_law::score_sum_law;
pub use score_sum::ScoreSum;
pub use steel::{ControlPairs, tally_against_control};
