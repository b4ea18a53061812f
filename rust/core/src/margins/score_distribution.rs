//! The whole distribution of the sum of the events' scores, which strata need for their
//! convolution.

use super::hypergeometric::Hypergeometric;
use crate::linalg::axpy;
use crate::{Result, Runtime};

/// The probability of each sum from zero, for whole `scores` that rise.
pub fn score_sum_distribution(
    scores: &[usize],
    sizes: &[u64],
    events: usize,
    runtime: &Runtime,
) -> Result<Vec<f64>> {
    // `distributions[e]` holds the sums in which the groups so far have `e` events.
    let mut distributions = vec![vec![1.0]];
    let (mut left, mut share) = (sizes.iter().sum::<u64>(), Hypergeometric::default());
    for (&score, &size) in scores.iter().zip(sizes) {
        left -= size;
        let mut next = vec![Vec::new(); events + 1];
        for (used, distribution) in distributions
            .iter()
            .enumerate()
            .filter(|(_, distribution)| !distribution.is_empty())
        {
            runtime.check()?;
            share.fill(size, left, (events - used) as u64);
            for (count, mass) in share.terms() {
                let (total, shift) = (used + count as usize, count as usize * score);
                next[total].resize(total * score + 1, 0.0);
                axpy(
                    mass,
                    distribution,
                    &mut next[total][shift..][..distribution.len()],
                );
            }
        }
        distributions = next;
    }
    Ok(distributions.swap_remove(events))
}
