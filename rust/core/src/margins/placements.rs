//! Rank statistics with the variances that they have when the groups' spreads differ.
//!
//! An observation's placement is its rank among the observations that it is compared with. The
//! variance of a count of pairs follows from those of the placements (Brunner & Munzel 2000).

use super::ControlPairs;
use super::ties::tie_runs;
use crate::special::{normal_isf, normal_pdf};

/// Within this distance of a known score, three terms of its series are good to about 1e-8.
const NEAR: f64 = 0.005;

/// Sums about the first value, so that equal values have a variance of exactly zero.
#[derive(Clone, Copy, Default)]
struct Scatter {
    count: f64,
    first: f64,
    sum: f64,
    squares: f64,
}

impl Scatter {
    #[inline]
    fn add(&mut self, value: f64) {
        if self.count == 0.0 {
            self.first = value;
        }
        let gap = value - self.first;
        self.count += 1.0;
        self.sum += gap;
        self.squares += gap * gap;
    }

    fn total(self) -> f64 {
        self.count * self.first + self.sum
    }

    /// Zero for fewer than two values.
    fn variance(self) -> f64 {
        let squares = self.squares - self.sum * self.sum / self.count.max(1.0);
        squares.max(0.0) / (self.count - 1.0).max(1.0)
    }
}

/// Each group's spread of normal scores, which is what the gate on variances reads of ranks.
pub struct ScoreSpreads {
    scatters: Vec<Scatter>,
    total: f64,
    below: f64,
    /// A share, its score, and the score's slope there.
    known: [f64; 3],
}

impl ScoreSpreads {
    pub fn new(groups: usize, total: u64) -> Self {
        Self {
            scatters: vec![Scatter::default(); groups],
            total: total as f64,
            below: 0.0,
            known: [0.5, 0.0, normal_pdf(0.0).recip()],
        }
    }

    fn score(&mut self, share: f64) -> f64 {
        let [known, z, slope] = self.known;
        let step = (share - known) * slope;
        if step.abs() < NEAR {
            return z + step * (1.0 + step * (z / 2.0 + step * (1.0 + 2.0 * z * z) / 6.0));
        }
        let z = normal_isf(share.min(1.0 - share)).copysign(share - 0.5);
        self.known = [share, z, normal_pdf(z).recip()];
        z
    }

    /// Takes the groups of the next observations from the least up, and their runs of ties.
    pub fn add_runs(&mut self, groups: &[u32], ties: &[u64]) {
        for run in runs(groups, ties) {
            let length = run.len() as f64;
            let score = self.score((self.below + (length + 1.0) / 2.0) / (self.total + 1.0));
            for &group in run {
                self.scatters[group as usize].add(score);
            }
            self.below += length;
        }
    }

    pub fn sds(&self) -> Vec<f64> {
        let sd = |each: &Scatter| each.variance().sqrt();
        self.scatters.iter().map(sd).collect()
    }
}

fn runs<'a>(mut groups: &'a [u32], ties: &'a [u64]) -> impl Iterator<Item = &'a [u32]> {
    let take = move |&length: &u64| groups.split_off(..length as usize).unwrap_or_default();
    ties.iter().map(take)
}

/// How far a weighted count of pairs lies above its null mean, and each group's part of its
/// variance. A part has one degree of freedom less than its group has observations.
pub struct Placed {
    pub excess: f64,
    pub parts: Vec<f64>,
}

/// The groups of one study's observations from the least up, and the lengths of its runs of ties.
pub struct Arrangement<'a> {
    sizes: &'a [u64],
    groups: Vec<u32>,
    ties: Vec<u64>,
}

impl<'a> Arrangement<'a> {
    /// `values` come group by group. A group may be empty.
    pub fn new(values: &[f64], sizes: &'a [u64]) -> Self {
        let members = |(group, &size): (u32, &u64)| std::iter::repeat_n(group, size as usize);
        let labels = (0u32..).zip(sizes).flat_map(members);
        let mut rising: Vec<(f64, u32)> = values.iter().copied().zip(labels).collect();
        rising.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        Self {
            sizes,
            groups: rising.iter().map(|pair| pair.1).collect(),
            ties: tie_runs(&rising, |pair| pair.0).collect(),
        }
    }

    /// Compares the groups that have positive `weights` with those that have negative ones. A pair
    /// of observations counts by the product of its groups' absolute weights.
    pub fn contrast(&self, weights: &[f64]) -> Placed {
        let side = |group: usize| usize::from(weights[group] > 0.0);
        let mut scatters = vec![Scatter::default(); self.sizes.len()];
        let (mut below, mut totals) = ([0.0; 2], [0.0; 2]);
        for run in runs(&self.groups, &self.ties) {
            for &group in run {
                totals[side(group as usize)] += weights[group as usize].abs();
            }
            for &group in run {
                let other = 1 - side(group as usize);
                scatters[group as usize].add((below[other] + totals[other]) / 2.0);
            }
            below = totals;
        }
        let pairs = || scatters.iter().zip(weights);
        let wins: f64 = pairs().map(|(each, w)| w.max(0.0) * each.total()).sum();
        let part = |(each, w): (&Scatter, &f64)| w * w * each.count * each.variance();
        Placed {
            excess: wins - totals[0] * totals[1] / 2.0,
            parts: pairs().map(part).collect(),
        }
    }

    pub fn control_pairs(&self) -> ControlPairs {
        let mut pairs = ControlPairs::new(self.sizes);
        pairs.count(&self.groups, &self.ties);
        pairs
    }

    /// Jonckheere's count of the pairs in which the later group has the larger value.
    pub fn trend(&self) -> Placed {
        let count = self.sizes.len();
        // A Fenwick tree, by group, of the observations that have been passed.
        let mut tree = vec![0.0; count + 1];
        let before = |tree: &[f64], mut end: usize| {
            let mut sum = 0.0;
            while end > 0 {
                sum += tree[end];
                end &= end - 1;
            }
            sum
        };
        // Of the observations passed, those in earlier groups, and those in later ones.
        let passed = |tree: &[f64], group: usize| {
            let later = before(tree, count) - before(tree, group + 1);
            [before(tree, group), later]
        };
        let (mut scatters, mut excess) = (vec![Scatter::default(); count], 0.0);
        let mut below = Vec::new();
        for run in runs(&self.groups, &self.ties) {
            below.clear();
            below.extend(run.iter().map(|&group| passed(&tree, group as usize)));
            for &group in run {
                let mut node = group as usize + 1;
                while node <= count {
                    tree[node] += 1.0;
                    node += node & node.wrapping_neg();
                }
            }
            for (&group, low) in run.iter().zip(&below) {
                let high = passed(&tree, group as usize);
                scatters[group as usize].add((low[0] + high[0] - low[1] - high[1]) / 2.0);
                excess += (low[0] - low[1]) / 2.0;
            }
        }
        let part = |each: &Scatter| each.count * each.variance();
        Placed {
            excess,
            parts: scatters.iter().map(part).collect(),
        }
    }
}
