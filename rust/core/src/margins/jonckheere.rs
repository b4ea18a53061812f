//! The Jonckheere-Terpstra count: pairs from different groups in which the later group has the
//! larger value. A tie counts a half, so the count is kept doubled.

use std::array::from_fn;

use crate::simulate::{Batch, Stream, below, draw_table, tally};
use crate::{Result, Runtime};

/// A hypergeometric draw costs about as much as shuffling this many observations.
const LONG_RUN_PER_GROUP: u64 = 16;
const FEW_GROUPS: usize = 8;
const MANY_OBSERVATIONS: usize = 128;

/// The doubled count of a small sample. Each group has a byte of one word, which counts the
/// observations so far in the groups before it.
fn doubled_count_in_bytes(mut groups: &[u32], ties: &[u64]) -> u64 {
    const LATER: u64 = 0x0101_0101_0101_0100;
    let (mut seen, mut count) = (0u64, 0);
    for &length in ties {
        let (run, rest) = groups.split_at(length as usize);
        groups = rest;
        if let &[group] = run {
            count += 2 * ((seen >> (8 * group)) & 0xff);
            seen += LATER << (8 * group);
            continue;
        }
        let before = seen;
        for &group in run {
            seen += LATER << (8 * group);
        }
        for &group in run {
            count += ((before + seen) >> (8 * group)) & 0xff;
        }
    }
    count
}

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
        (0..self.depth).map(move |height| leaf >> height)
    }

    fn in_earlier_groups(&self, group: u32) -> u64 {
        self.path(group)
            .map(|node| (node & 1) as u64 * self.tree[node ^ 1])
            .sum()
    }

    fn insert(&mut self, group: u32, copies: u64) {
        self.path(group).for_each(|node| self.tree[node] += copies);
    }

    /// `groups` holds each observation's group, by rising value; `ties` the lengths of the runs of
    /// equal values.
    pub fn doubled_count(&mut self, groups: &[u32], ties: &[u64]) -> u64 {
        if self.tree.len() <= 2 * FEW_GROUPS && groups.len() < MANY_OBSERVATIONS {
            return doubled_count_in_bytes(groups, ties);
        }
        self.tree.fill(0);
        self.add_runs(groups, ties)
    }

    /// What one more run adds to the doubled count, given how much of it each group holds.
    fn add_dealt_run(&mut self, shares: &[f64]) -> u64 {
        let (mut count, mut earlier_in_run) = (0, 0);
        let shares = || (0..).zip(shares.iter().map(|&share| share as u64));
        for (group, share) in shares() {
            count += share * (2 * self.in_earlier_groups(group) + earlier_in_run);
            earlier_in_run += share;
        }
        shares().for_each(|(group, share)| self.insert(group, share));
        count
    }

    /// What these runs, of higher values than any so far, add to the doubled count.
    pub(super) fn add_runs(&mut self, mut groups: &[u32], ties: &[u64]) -> u64 {
        if self.tree.len() <= 2 * FEW_GROUPS && groups.len() >= MANY_OBSERVATIONS {
            return self.add_runs_in_registers(groups, ties);
        }
        let mut count = 0;
        for &length in ties {
            let (run, rest) = groups.split_at(length as usize);
            groups = rest;
            if let &[group] = run {
                count += 2 * self.in_earlier_groups(group);
                self.insert(group, 1);
                continue;
            }
            count += run
                .iter()
                .map(|&group| self.in_earlier_groups(group))
                .sum::<u64>();
            run.iter().for_each(|&group| self.insert(group, 1));
            count += run
                .iter()
                .map(|&group| self.in_earlier_groups(group))
                .sum::<u64>();
        }
        count
    }

    /// The same for few groups. In the tree, each observation waits for the stores of the last.
    fn add_runs_in_registers(&mut self, mut groups: &[u32], ties: &[u64]) -> u64 {
        type Row = [u64; FEW_GROUPS];
        let table = |entry: fn(usize, usize) -> u64| -> [Row; FEW_GROUPS] {
            from_fn(|group| from_fn(|other| entry(group, other)))
        };
        let own = table(|group, other| u64::from(other == group));
        let earlier = table(|group, other| if other < group { u64::MAX } else { 0 });
        let leaves = &self.tree[self.tree.len() / 2..];
        let first: Row = from_fn(|group| leaves.get(group).copied().unwrap_or(0));
        let (mut seen, mut counts) = (first, [0; FEW_GROUPS]);
        for &length in ties {
            let (run, rest) = groups.split_at(length as usize);
            let before = seen;
            for &group in run {
                seen = from_fn(|j| seen[j] + own[group as usize][j]);
            }
            for &group in run {
                counts =
                    from_fn(|j| counts[j] + ((before[j] + seen[j]) & earlier[group as usize][j]));
            }
            groups = rest;
        }
        for group in 0..leaves.len() {
            self.insert(group as u32, seen[group] - first[group]);
        }
        counts.iter().sum()
    }
}

/// Random reassignments. A long run of equal values is dealt among the groups at one stroke, and
/// only the other observations are shuffled.
struct Reassigner<'a> {
    sizes: &'a [u64],
    ties: &'a [u64],
    long_runs: &'a [usize],
    /// A row for each long run, and a column for each group.
    table: Vec<f64>,
    left: Vec<u64>,
    groups: Vec<u32>,
    counter: PairCounter,
}

impl Reassigner<'_> {
    fn deal(&mut self, stream: &mut Stream) {
        self.left.copy_from_slice(self.sizes);
        let rows = self.table.chunks_exact_mut(self.sizes.len());
        for (row, &run) in rows.zip(self.long_runs) {
            draw_table(stream, &self.left, self.ties[run], row);
            for (left, &share) in self.left.iter_mut().zip(&*row) {
                *left -= share as u64;
            }
        }
        self.groups.clear();
        for (group, &size) in (0..).zip(&self.left) {
            self.groups
                .extend(std::iter::repeat_n(group, size as usize));
        }
    }

    fn doubled_count(&mut self, stream: &mut Stream) -> u64 {
        if self.groups.is_empty() || !self.long_runs.is_empty() {
            self.deal(stream);
        }
        let (groups, mut own) = (self.groups.as_mut_slice(), stream.clone());
        for last in 1..groups.len() {
            groups.swap(last, below(&mut own, last as u32 + 1) as usize);
        }
        *stream = own;
        if self.long_runs.is_empty() {
            return self.counter.doubled_count(&self.groups, self.ties);
        }
        self.counter.tree.fill(0);
        let (mut count, mut next, mut groups) = (0, 0, &self.groups[..]);
        for (row, &run) in self
            .table
            .chunks_exact(self.sizes.len())
            .zip(self.long_runs)
        {
            let short = &self.ties[next..run];
            count += self.counter.add_runs(groups, short) + self.counter.add_dealt_run(row);
            (next, groups) = (run + 1, &groups[short.iter().sum::<u64>() as usize..]);
        }
        count + self.counter.add_runs(groups, &self.ties[next..])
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
    let is_long = |&run: &usize| ties[run] > LONG_RUN_PER_GROUP * sizes.len() as u64;
    let long_runs: &Vec<usize> = &(0..ties.len()).filter(is_long).collect();
    tally(batch, thresholds, runtime, || {
        let mut reassigner = Reassigner {
            sizes,
            ties,
            long_runs,
            table: vec![0.0; long_runs.len() * sizes.len()],
            left: sizes.to_vec(),
            groups: Vec::new(),
            counter: PairCounter::new(sizes.len()),
        };
        move |stream| Ok(reassigner.doubled_count(stream) as f64 / 2.0)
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
            let mut rising = sample.clone();
            rising.sort_unstable();
            let groups: Vec<u32> = rising.iter().map(|pair| pair.1).collect();
            let ties: Vec<u64> = crate::margins::tie_runs(&rising, |pair| f64::from(pair.0)).collect();
            prop_assert_eq!(PairCounter::new(7).doubled_count(&groups, &ties), doubled as u64);
        }
    }
}
