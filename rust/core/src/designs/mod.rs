//! Permutation that respects a design: within strata, and of whole clusters.

mod clusters;
mod within;

pub use clusters::{Clusters, Statistic, tally_clusters};
pub use within::{Contrasts, tally_observations, tally_pair_counts, tally_tables};
