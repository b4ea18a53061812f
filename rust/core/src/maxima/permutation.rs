//! Permutation distributions of the largest of several contrasts among group means.

use crate::linalg::dot;
use crate::simulate::{Batch, Shuffler, draw_table, tally};
use crate::{Result, Runtime};

/// Rounding in a difference of sums of squares, as a share of the larger: in all, and for each
/// term.
const ROUNDING: (f64, f64) = (1e-14, f64::EPSILON);

#[derive(Clone, Copy)]
pub enum Contrasts<'a> {
    /// A row of coefficients for each contrast.
    Rows(&'a [f64]),
    /// Contrast j is this factor times the sum of the observations in groups 0 to j.
    /// Several runs of factors may stand end to end.
    Splits(&'a [f64]),
}

impl Contrasts<'_> {
    /// `means` are measured from the grand mean.
    fn largest(self, means: &[f64], sizes: &[f64]) -> f64 {
        match self {
            Self::Rows(rows) => {
                let values = rows.chunks_exact(means.len()).map(|row| dot(row, means));
                values.fold(f64::NEG_INFINITY, f64::max)
            }
            Self::Splits(factors) => {
                let mut largest = f64::NEG_INFINITY;
                for run in factors.chunks(means.len() - 1) {
                    let mut sum = 0.0;
                    for ((factor, mean), size) in run.iter().zip(means).zip(sizes) {
                        sum += size * mean;
                        largest = largest.max(factor * sum);
                    }
                }
                largest
            }
        }
    }
}

/// A contrast over the standard deviation that the sum of squares `within` gives. Rounding is
/// settled towards a larger statistic, so that no tie is missed, and zero over zero is a hit.
pub(crate) fn studentised(contrast: f64, within: f64, df: f64, rounding: f64) -> f64 {
    if within <= rounding && contrast * contrast * df <= rounding {
        return f64::INFINITY;
    }
    contrast / ((within - rounding.copysign(contrast)).max(0.0) / df).sqrt()
}

/// Shuffles `observations`, which sum to zero. If `df` is finite, each draw is divided by its own
/// standard deviation within groups.
pub fn tally_observations(
    contrasts: Contrasts,
    observations: &[f64],
    sizes: &[usize],
    df: f64,
    thresholds: &[f64],
    batch: Batch,
    runtime: &Runtime,
) -> Result<Vec<f64>> {
    let weights: &Vec<f64> = &sizes.iter().map(|&size| size as f64).collect();
    let total = dot(observations, observations);
    let rounding = total * (ROUNDING.0 + ROUNDING.1 * observations.len() as f64);
    tally(batch, thresholds, runtime, || {
        let mut shuffler = Shuffler::new(observations, 1, sizes);
        let mut means = vec![0.0; sizes.len()];
        move |stream| {
            shuffler.means(stream, &mut means);
            let largest = contrasts.largest(&means, weights);
            if df.is_infinite() {
                return Ok(largest);
            }
            let between: f64 = means.iter().zip(weights).map(|(m, w)| w * m * m).sum();
            Ok(studentised(largest, total - between, df, rounding))
        }
    })
}

/// Deals `successes` among the groups' `trials`; the means are proportions.
pub fn tally_counts(
    contrasts: Contrasts,
    trials: &[u64],
    successes: u64,
    thresholds: &[f64],
    batch: Batch,
    runtime: &Runtime,
) -> Result<Vec<f64>> {
    let weights: &Vec<f64> = &trials.iter().map(|&size| size as f64).collect();
    let rate = successes as f64 / weights.iter().sum::<f64>();
    tally(batch, thresholds, runtime, || {
        let mut means = vec![0.0; trials.len()];
        move |stream| {
            draw_table(stream, trials, successes, &mut means);
            means
                .iter_mut()
                .zip(weights)
                .for_each(|(cell, size)| *cell = *cell / size - rate);
            Ok(contrasts.largest(&means, weights))
        }
    })
}
