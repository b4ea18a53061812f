//! Steel's statistics: each group ranked with the control, which is group 0, alone.

use rand::RngExt;

use crate::simulate::{Batch, tally};
use crate::{Result, Runtime};

/// For each group, the pairs in which it beats the control, and the ties that the two hold.
pub struct ControlPairs {
    sizes: Vec<f64>,
    wins: Vec<f64>,
    tie_terms: Vec<f64>,
    in_run: Vec<f64>,
}

impl ControlPairs {
    pub fn new(sizes: &[u64]) -> Self {
        Self {
            sizes: sizes.iter().map(|&size| size as f64).collect(),
            wins: vec![0.0; sizes.len()],
            tie_terms: vec![0.0; sizes.len()],
            in_run: vec![0.0; sizes.len()],
        }
    }

    /// `groups` is that of each observation from the least up, and `ties` the runs of equal ones.
    pub fn count(&mut self, mut groups: &[u32], ties: &[u64]) {
        self.wins.fill(0.0);
        self.tie_terms.fill(0.0);
        let mut below = 0.0;
        for &length in ties {
            let run;
            (run, groups) = groups.split_at(length as usize);
            if let [only] = *run {
                self.wins[only as usize] += below;
                below += f64::from(only == 0);
                continue;
            }
            self.in_run.fill(0.0);
            run.iter()
                .for_each(|&group| self.in_run[group as usize] += 1.0);
            let controls = self.in_run[0];
            for group in 1..self.sizes.len() {
                let tied = controls + self.in_run[group];
                self.wins[group] += self.in_run[group] * (below + controls / 2.0);
                self.tie_terms[group] += (tied - 1.0) * tied * (tied + 1.0);
            }
            below += controls;
        }
    }

    pub fn wins(&self) -> &[f64] {
        &self.wins[1..]
    }

    /// Each count, standardised given its own ties; 0 where the two groups hold one value.
    pub fn scores(&self) -> impl Iterator<Item = f64> {
        (1..self.sizes.len()).map(|group| {
            let pairs = self.sizes[0] * self.sizes[group];
            let both = self.sizes[0] + self.sizes[group];
            let excess = self.wins[group] - pairs / 2.0;
            let spread = both + 1.0 - self.tie_terms[group] / (both * (both - 1.0));
            if excess == 0.0 {
                0.0
            } else {
                excess / (pairs * spread / 12.0).sqrt()
            }
        })
    }
}

/// The largest score, or the largest in size, under random reassignment of the observations.
pub fn tally_against_control(
    sizes: &[u64],
    ties: &[u64],
    is_absolute: bool,
    thresholds: &[f64],
    batch: Batch,
    runtime: &Runtime,
) -> Result<Vec<f64>> {
    tally(batch, thresholds, runtime, || {
        let mut pairs = ControlPairs::new(sizes);
        let mut groups: Vec<u32> = (0..)
            .zip(sizes)
            .flat_map(|(group, &size)| std::iter::repeat_n(group, size as usize))
            .collect();
        move |stream| {
            for last in 1..groups.len() {
                groups.swap(last, stream.random_range(0..=last as u32) as usize);
            }
            pairs.count(&groups, ties);
            let sizes = pairs
                .scores()
                .map(|z| if is_absolute { z.abs() } else { z });
            Ok(sizes.fold(f64::NEG_INFINITY, f64::max))
        }
    })
}
