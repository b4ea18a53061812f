//! Trend tests that condition on the margins of a table: their statistics and exact distributions.

mod differences;
mod hypergeometric;
mod jonckheere;
mod jonckheere_distribution;
mod placements;
mod ranking;
mod score_distribution;
mod score_sum;
mod steel;
mod ties;

pub use differences::ordered_difference;
pub use jonckheere::{PairCounter, tally_permutations};
pub use jonckheere_distribution::{tied_distribution, untied_distribution};
pub use placements::{Arrangement, Placed, ScoreSpreads};
pub use ranking::{Ranking, rank, rank_moments};
pub use score_distribution::score_sum_distribution;
pub use score_sum::ScoreSum;
pub use steel::{ControlPairs, tally_against_control};
pub use ties::tie_runs;
