//! What the ranks of many studies say, each study with its own sizes and ties.

use std::hash::{DefaultHasher, Hash, Hasher};

use crate::margins::{Arrangement, rank};
use crate::maxima::conditional::Maximum;
use crate::{Result, Runtime};

const VALUES_PER_TASK: usize = 1 << 13;
const MAXIMA_PER_TASK: usize = 64;
const OF_RANKING: usize = 7;

/// What is found of each study, as one row of numbers.
#[derive(Clone, Copy)]
pub enum Reduction {
    /// Jonckheere's count; the variance of a rank; the number of runs of ties, the longest, and the
    /// longer of those at the ends; two halves of a hash of the runs; each group's mean rank; and
    /// each group's standard deviation of normal scores.
    Ranking,
    /// Steel's score of each dose.
    Steel,
    /// The excess of Jonckheere's count, and each group's part of its variance.
    Trend,
    /// The same for each dose against the control.
    AgainstControl,
}

impl Reduction {
    fn width(self, groups: usize) -> usize {
        match self {
            Self::Ranking => OF_RANKING + 2 * groups,
            Self::Steel => groups - 1,
            Self::Trend => groups + 1,
            Self::AgainstControl => (groups - 1) * (groups + 1),
        }
    }

    fn write(self, values: &[f64], sizes: &[u64], row: &mut Vec<f64>) {
        match self {
            Self::Ranking => {
                let found = rank(values, sizes);
                let (ties, mut hasher) = (&found.ties, DefaultHasher::new());
                if ties.len() < values.len() {
                    ties.hash(&mut hasher);
                }
                let (longest, hash) = (ties.iter().copied().max().unwrap_or(0), hasher.finish());
                let end = ties[0].max(ties[ties.len() - 1]);
                let counts = [
                    ties.len() as u64,
                    longest,
                    end,
                    hash >> 32,
                    hash & 0xffff_ffff,
                ];
                row.extend([found.doubled_count as f64 / 2.0, found.variance]);
                row.extend(counts.map(|count| count as f64));
                row.extend(found.means.iter().chain(&found.score_sds));
            }
            Self::Steel => row.extend(Arrangement::new(values, sizes).control_pairs().scores()),
            Self::Trend => {
                let placed = Arrangement::new(values, sizes).trend();
                row.push(placed.excess);
                row.extend(placed.parts);
            }
            Self::AgainstControl => {
                let arrangement = Arrangement::new(values, sizes);
                for dose in 1..sizes.len() {
                    let mut weights = vec![0.0; sizes.len()];
                    (weights[0], weights[dose]) = (-1.0, 1.0);
                    let placed = arrangement.contrast(&weights);
                    row.push(placed.excess);
                    row.extend(placed.parts);
                }
            }
        }
    }
}

/// A study's values begin at its entry of `starts`, and come group by group. It has a row of
/// `groups` sizes, none of them zero.
pub fn reduce(
    (values, starts, sizes): (&[f64], &[i64], &[i64]),
    groups: usize,
    reduction: Reduction,
    runtime: &Runtime,
) -> Result<Vec<f64>> {
    let length = (VALUES_PER_TASK * starts.len() / values.len().max(1)).max(1);
    let tasks = starts.chunks(length).zip(sizes.chunks(length * groups));
    let parts = runtime.map(tasks, |(starts, sizes)| {
        let mut rows = Vec::with_capacity(starts.len() * reduction.width(groups));
        let sizes: Vec<u64> = sizes.iter().map(|&size| size as u64).collect();
        for (&start, sizes) in starts.iter().zip(sizes.chunks(groups)) {
            let total: u64 = sizes.iter().sum();
            reduction.write(
                &values[start as usize..][..total as usize],
                sizes,
                &mut rows,
            );
        }
        Ok(rows)
    })?;
    Ok(parts.concat())
}

/// Each study has `count` normal statistics, as rows of `width` loadings, and a threshold for each.
/// Returns the tail of the largest at every threshold, and its error; both are zero for a NaN.
pub fn largest_scores(
    loadings: &[f64],
    (count, width): (usize, usize),
    thresholds: &[f64],
    is_two_sided: bool,
    runtime: &Runtime,
) -> Result<Vec<f64>> {
    let tasks = (loadings.chunks(MAXIMA_PER_TASK * count * width))
        .zip(thresholds.chunks(MAXIMA_PER_TASK * count));
    let parts = runtime.map(tasks, |(loadings, thresholds)| {
        let mut tails = Vec::with_capacity(2 * thresholds.len());
        for (rows, thresholds) in loadings.chunks(count * width).zip(thresholds.chunks(count)) {
            let maximum = Maximum::new(rows, width, is_two_sided);
            for &x in thresholds {
                let (tail, error) = if x.is_nan() {
                    (0.0, 0.0)
                } else {
                    maximum.tail(x, runtime)?
                };
                tails.extend([tail, error]);
            }
        }
        Ok(tails)
    })?;
    Ok(parts.concat())
}
