//! Null distributions under reassignment within each stratum.

use rand::seq::SliceRandom;

use crate::linalg::{axpy, dot};
use crate::margins::PairCounter;
use crate::maxima::permutation::studentised;
use crate::simulate::{Batch, Strata, draw_table, tally};
use crate::{Result, Runtime};

/// Rounding in a difference of sums of squares, as a share of the larger: in all, and for each
/// term.
const ROUNDING: (f64, f64) = (1e-13, f64::EPSILON);

/// Rows of coefficients on the groups' sums about the means of the strata.
#[derive(Clone, Copy)]
pub struct Contrasts<'a>(pub &'a [f64]);

impl Contrasts<'_> {
    fn largest(self, sums: &[f64]) -> f64 {
        let values = self.0.chunks_exact(sums.len()).map(|row| dot(row, sums));
        values.fold(f64::NEG_INFINITY, f64::max)
    }
}

/// Shuffles `observations`, which sum to zero in each stratum. If `df` is finite, each draw is
/// divided by its own residual standard deviation; `cov` is that of the adjusted means.
pub fn tally_observations(
    contrasts: Contrasts,
    (observations, strata): (&[f64], &Strata),
    (cov, df): (&[f64], f64),
    thresholds: &[f64],
    batch: Batch,
    runtime: &Runtime,
) -> Result<Vec<f64>> {
    let total = dot(observations, observations);
    let rounding = total * (ROUNDING.0 + ROUNDING.1 * observations.len() as f64);
    tally(batch, thresholds, runtime, || {
        let mut order = strata.rows().to_vec();
        let mut sums = vec![0.0; strata.n_groups()];
        move |stream| {
            strata.shuffle(&mut order, stream);
            sums.fill(0.0);
            for (&row, &group) in order.iter().zip(strata.groups()) {
                sums[group as usize] += observations[row as usize];
            }
            let largest = contrasts.largest(&sums);
            if df.is_infinite() {
                return Ok(largest);
            }
            let rows = cov.chunks_exact(sums.len()).zip(&sums);
            let between: f64 = rows.map(|(row, sum)| sum * dot(row, &sums)).sum();
            Ok(studentised(largest, total - between, df, rounding))
        }
    })
}

/// Deals each stratum's `events` among its row of `trials`.
pub fn tally_tables(
    contrasts: Contrasts,
    trials: &[u64],
    events: &[u64],
    thresholds: &[f64],
    batch: Batch,
    runtime: &Runtime,
) -> Result<Vec<f64>> {
    let k = trials.len() / events.len();
    let tables = || trials.chunks_exact(k).zip(events);
    let mut expected = vec![0.0; k];
    for (row, &count) in tables() {
        let rate = count as f64 / row.iter().sum::<u64>() as f64;
        for (sum, &size) in expected.iter_mut().zip(row) {
            *sum += rate * size as f64;
        }
    }
    let expected = &expected;
    tally(batch, thresholds, runtime, || {
        let (mut sums, mut table) = (vec![0.0; k], vec![0.0; k]);
        move |stream| {
            sums.fill(0.0);
            for (row, &count) in tables() {
                draw_table(stream, row, count, &mut table);
                axpy(1.0, &table, &mut sums);
            }
            axpy(-1.0, expected, &mut sums);
            Ok(contrasts.largest(&sums))
        }
    })
}

/// The sum of the Jonckheere-Terpstra counts of strata, each given by its groups' sizes and its
/// ties.
pub fn tally_pair_counts(
    strata: &[(Vec<u64>, Vec<u64>)],
    thresholds: &[f64],
    batch: Batch,
    runtime: &Runtime,
) -> Result<Vec<f64>> {
    let members = |sizes: &[u64]| -> Vec<u32> {
        let each = (0..).zip(sizes);
        each.flat_map(|(group, &size)| std::iter::repeat_n(group, size as usize))
            .collect()
    };
    tally(batch, thresholds, runtime, || {
        let mut parts: Vec<_> = strata
            .iter()
            .map(|(sizes, ties)| (members(sizes), PairCounter::new(sizes.len()), ties))
            .collect();
        move |stream| {
            let mut doubled = 0;
            for (groups, counter, ties) in &mut parts {
                groups.shuffle(stream);
                doubled += counter.doubled_count(groups, ties);
            }
            Ok(doubled as f64 / 2.0)
        }
    })
}
