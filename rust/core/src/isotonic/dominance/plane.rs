//! Dominance in the plane: each cut is a staircase, found in two sweeps.
//!
//! Going right, every deficit draws on the surpluses nearest below it, which is a maximum flow.
//! Going back, a deficit that went short, or drew on a point under the staircase, raises it.

use crate::isotonic::partition::{self, Region};
use crate::{Result, Runtime};

/// The points are in order of their first coordinate, and have distinct `heights` counted from 0.
pub fn fit(
    y: &[f64],
    weights: &[f64],
    heights: Vec<u32>,
    runtime: &Runtime,
) -> Result<(Vec<f64>, usize)> {
    let nodes = (0..y.len() as u32).collect();
    partition::fit(y, weights, Scatter { nodes, heights }, runtime)
}

struct Scatter {
    nodes: Vec<u32>,
    heights: Vec<u32>,
}

/// A set of small integers: a bitmap under bitmaps of the words that are in use.
#[derive(Default)]
struct OrderedSet {
    levels: [Vec<u64>; 3],
}

impl OrderedSet {
    fn clear(&mut self, mut size: usize) {
        for level in &mut self.levels {
            size = size / 64 + 1;
            level.clear();
            level.resize(size, 0);
        }
    }

    #[inline(always)]
    fn insert(&mut self, mut member: usize) {
        for level in &mut self.levels {
            level[member / 64] |= 1 << (member % 64);
            member /= 64;
        }
    }

    #[inline(always)]
    fn remove(&mut self, mut member: usize) {
        let mut emptied = true;
        for level in &mut self.levels {
            level[member / 64] &= !(u64::from(emptied) << (member % 64));
            member /= 64;
            emptied = level[member] == 0;
        }
    }

    /// The greatest member below `limit`.
    #[inline(always)]
    fn below(&self, limit: usize) -> Option<usize> {
        let within = |level: usize, limit: usize| {
            let word = self.levels[level][limit / 64] & ((1 << (limit % 64)) - 1);
            word.checked_ilog2()
                .map(|bit| limit / 64 * 64 + bit as usize)
        };
        let last =
            |level: usize, word: usize| word * 64 + self.levels[level][word].ilog2() as usize;
        within(0, limit).or_else(|| {
            let word = within(1, limit >> 6).or_else(|| {
                let word = within(2, limit >> 12).or_else(|| {
                    let earlier = &self.levels[2][..limit >> 18];
                    Some(last(2, earlier.iter().rposition(|&word| word != 0)?))
                })?;
                Some(last(1, word))
            })?;
            Some(last(0, word))
        })
    }
}

#[derive(Default)]
struct Scratch {
    holders: OrderedSet,
    /// By height.
    surpluses: Vec<i128>,
    /// For each point: one more than the lowest height that it drew on, or 0 if it went short.
    depths: Vec<u32>,
    is_upper: Vec<bool>,
    /// For each 64 heights: which are upper, and how many upper ones come before.
    census: Vec<(u64, u32)>,
}

impl Scatter {
    /// Whether any deficit goes short.
    fn draw(&self, gains: &[i128], scratch: &mut Scratch) -> bool {
        let Scratch {
            holders,
            surpluses,
            depths,
            ..
        } = scratch;
        holders.clear(gains.len());
        surpluses.resize(surpluses.len().max(gains.len()), 0);
        depths.clear();
        depths.resize(gains.len(), u32::MAX);
        let mut short = false;
        for ((&gain, &height), depth) in gains.iter().zip(&self.heights).zip(depths) {
            if gain > 0 {
                surpluses[height as usize] = gain;
                holders.insert(height as usize);
                continue;
            }
            let (mut balance, mut at) = (gain, height as usize);
            while balance < 0 {
                let Some(holder) = holders.below(at) else {
                    (*depth, short) = (0, true);
                    break;
                };
                (at, *depth) = (holder, holder as u32 + 1);
                balance += surpluses[at];
                surpluses[at] = balance;
                if balance <= 0 {
                    holders.remove(at);
                }
            }
        }
        short
    }
}

impl Region for Scatter {
    type Scratch = Scratch;

    fn nodes(&self) -> &[u32] {
        &self.nodes
    }

    fn split(
        &self,
        gains: &[i128],
        scratch: &mut Scratch,
        parts: &mut Vec<(bool, Self)>,
        _runtime: &Runtime,
    ) -> Result<()> {
        if !self.draw(gains, scratch) {
            return Ok(());
        }
        let Scratch {
            depths,
            is_upper,
            census,
            ..
        } = scratch;
        is_upper.resize(gains.len(), false);
        census.clear();
        census.resize(gains.len() / 64 + 1, (0, 0));
        let mut stair = 0;
        for ((&height, &depth), upper) in
            self.heights.iter().zip(&*depths).zip(&mut *is_upper).rev()
        {
            stair = stair.max(if depth <= stair { height + 1 } else { 0 });
            *upper = height >= stair;
            census[height as usize / 64].0 |= u64::from(*upper) << (height % 64);
        }
        let mut uppers = 0;
        for (word, before) in census.iter_mut() {
            *before = uppers;
            uppers += word.count_ones();
        }
        let mut sides = [gains.len() - uppers as usize, uppers as usize].map(|size| Self {
            nodes: Vec::with_capacity(size),
            heights: Vec::with_capacity(size),
        });
        for ((&node, &height), &upper) in self.nodes.iter().zip(&self.heights).zip(&*is_upper) {
            let (word, before) = census[height as usize / 64];
            let uppers_below = before + (word & ((1 << (height % 64)) - 1)).count_ones();
            let side = &mut sides[usize::from(upper)];
            side.nodes.push(node);
            side.heights
                .push([height - uppers_below, uppers_below][usize::from(upper)]);
        }
        parts.extend([false, true].into_iter().zip(sides));
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn the_ordered_set_finds_members_across_every_level() {
        let size = 1 << 20;
        let (mut set, mut twin) = (OrderedSet::default(), BTreeSet::new());
        set.clear(size);
        for step in 1..20_000usize {
            let at = step.wrapping_mul(2_654_435_761) % (size >> (step % 13));
            let below = twin.range(..at).next_back().copied();
            assert_eq!(set.below(at), below);
            if let Some(member) = below.filter(|_| step % 3 > 0) {
                set.remove(member);
                twin.remove(&member);
            } else {
                set.insert(at);
                twin.insert(at);
            }
        }
    }
}
