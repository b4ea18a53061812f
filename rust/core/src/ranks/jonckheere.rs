//! The Jonckheere-Terpstra count: pairs from different groups in which the later group has the
//! larger value. A tie counts a half, so the count is kept doubled.

use rand::RngExt;

use crate::simulate::{Batch, fresh_stream, normal, tally};
use crate::{Result, Runtime};

/// A complete binary tree of counts over the groups; its fixed depth keeps the loops predictable.
pub struct PairCounter {
    tree: Vec<u64>,
    depth: u32,
}

impl PairCounter {
    pub fn new(groups: usize) -> Self {
        let leaves = groups.next_power_of_two();
        Self {
            tree: vec![0; 2 * leaves],
            depth: leaves.ilog2(),
        }
    }

    fn path(&self, group: u32) -> impl Iterator<Item = usize> + use<> {
        let leaf = self.tree.len() / 2 + group as usize;
        (0..self.depth).map(move |level| leaf >> level)
    }

    fn in_earlier_groups(&self, group: u32) -> u64 {
        self.path(group)
            .map(|node| (node & 1) as u64 * self.tree[node ^ 1])
            .sum()
    }

    fn insert(&mut self, group: u32) {
        self.path(group).for_each(|node| self.tree[node] += 1);
    }

    /// `groups` holds each observation's group, by rising value; `ties` the lengths of the runs of
    /// equal values.
    pub fn doubled_count(&mut self, mut groups: &[u32], ties: &[u64]) -> u64 {
        self.tree.fill(0);
        let mut count = 0;
        for &length in ties {
            let (run, rest) = groups.split_at(length as usize);
            groups = rest;
            if let &[group] = run {
                count += 2 * self.in_earlier_groups(group);
                self.insert(group);
                continue;
            }
            count += run
                .iter()
                .map(|&group| self.in_earlier_groups(group))
                .sum::<u64>();
            run.iter().for_each(|&group| self.insert(group));
            count += run
                .iter()
                .map(|&group| self.in_earlier_groups(group))
                .sum::<u64>();
        }
        count
    }
}

/// Scratch space for the count of one sample after another.
pub struct Ranker {
    counter: PairCounter,
    pairs: Vec<(f64, u32)>,
    groups: Vec<u32>,
    ties: Vec<u64>,
}

impl Ranker {
    pub fn new(groups: usize) -> Self {
        Self {
            counter: PairCounter::new(groups),
            pairs: Vec::new(),
            groups: Vec::new(),
            ties: Vec::new(),
        }
    }

    /// The count of a sample of values, each with its group.
    pub fn count(&mut self, sample: impl Iterator<Item = (f64, u32)>) -> f64 {
        self.pairs.clear();
        self.pairs.extend(sample);
        self.pairs.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        self.groups.clear();
        self.groups.extend(self.pairs.iter().map(|pair| pair.1));
        self.ties.clear();
        let runs = self.pairs.chunk_by(|a, b| a.0 == b.0);
        self.ties.extend(runs.map(|run| run.len() as u64));
        self.counter.doubled_count(&self.groups, &self.ties) as f64 / 2.0
    }

    /// The lengths of the runs of equal values in the last sample.
    pub fn ties(&self) -> &[u64] {
        &self.ties
    }
}

/// The count under random reassignment of observations with these `ties` to groups of these `sizes`.
pub fn tally_permutations(
    sizes: &[u64],
    ties: &[u64],
    thresholds: &[f64],
    batch: Batch,
    runtime: &Runtime,
) -> Result<Vec<f64>> {
    tally(batch, thresholds, runtime, || {
        let members = (0..).zip(sizes);
        let mut groups: Vec<u32> = members
            .flat_map(|(group, &size)| std::iter::repeat_n(group, size as usize))
            .collect();
        let mut counter = PairCounter::new(sizes.len());
        move |stream| {
            for last in 1..groups.len() {
                groups.swap(last, stream.random_range(0..=last as u32) as usize);
            }
            Ok(counter.doubled_count(&groups, ties) as f64 / 2.0)
        }
    })
}

/// The count for normal samples of unit variance. Each group has a stream of its own, so a larger
/// design holds the observations of a smaller one.
pub fn tally_shifted_normals(
    means: &[f64],
    sizes: &[u64],
    thresholds: &[f64],
    batch: Batch,
    runtime: &Runtime,
) -> Result<Vec<f64>> {
    tally(batch, thresholds, runtime, || {
        let mut ranker = Ranker::new(sizes.len());
        move |stream| {
            let sample = (0..)
                .zip(means.iter().zip(sizes))
                .flat_map(|(group, (&mean, &size))| {
                    let mut own = fresh_stream(stream);
                    (0..size).map(move |_| (mean + normal(&mut own), group))
                });
            Ok(ranker.count(sample))
        }
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn the_count_is_that_of_all_pairs(sample in prop::collection::vec((0..9u8, 0..7u32), 0..40)) {
            let pairs = sample.iter().flat_map(|a| sample.iter().map(move |b| (a, b)));
            let doubled: usize = pairs
                .filter(|(a, b)| a.1 < b.1)
                .map(|(a, b)| usize::from(a.0 < b.0) + usize::from(a.0 <= b.0))
                .sum();
            let count = Ranker::new(7).count(sample.iter().map(|&(y, group)| (y.into(), group)));
            prop_assert_eq!(count, doubled as f64 / 2.0);
        }
    }
}
