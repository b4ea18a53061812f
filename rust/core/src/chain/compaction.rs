//! Pooling without branches, on chunks that fit the first-level cache.
//!
//! The stack loses its time to mispredicted branches, but adjacent violators may be pooled in any
//! order. Each pass here pools every falling run, and the few survivors go on to the stack.

use super::stack::{Points, Stack, Sums};
use crate::linalg::vectorised;

pub const CHUNK: usize = 1024;
/// Runs are also cut at multiples of this, so that the processor can overlap their sums.
const GROUP: usize = 8;
const FEW: usize = 16;

pub struct Compactor {
    sums: [f64; CHUNK],
    weights: [f64; CHUNK],
    ends: [u16; CHUNK],
    /// One where a block joins the block before it, else zero; as a number and as a flag.
    joins: [f64; CHUNK],
    opens: [u8; CHUNK],
}

/// Whether `Sums` can hold these points, and their cross products, without overflow or underflow.
#[inline(always)]
pub fn is_ordinary(points: Points) -> bool {
    let values = |ok, y: &f64| ok & (y.abs() < 1e200) & ((y.abs() > 1e-200) | (*y == 0.0));
    let weights = |ok, w: &f64| ok & (*w > 1e-40) & (*w < 1e40);
    points.y.iter().fold(true, values)
        && points.weights.is_none_or(|w| w.iter().fold(true, weights))
}

impl Compactor {
    pub fn new() -> Self {
        Self {
            sums: [0.0; CHUNK],
            weights: [0.0; CHUNK],
            ends: [0; CHUNK],
            joins: [0.0; CHUNK],
            opens: [0; CHUNK],
        }
    }

    /// Pushes a chunk that begins at `start`. False, with nothing done, if it is not ordinary.
    pub fn push(&mut self, chunk: Points, start: usize, stack: &mut Stack<Sums>) -> bool {
        let len = chunk.y.len();
        let count = vectorised(
            #[inline(always)]
            || {
                is_ordinary(chunk).then(
                    #[inline(always)]
                    || self.compact(chunk),
                )
            },
        );
        match count {
            None => return false,
            Some(0) => stack.append(start, start + len, &[]),
            Some(count) => {
                let mut from = start;
                for j in 0..count {
                    let length = if chunk.weights.is_some() {
                        usize::from(self.ends[j]) - (from - start)
                    } else {
                        self.weights[j] as usize
                    };
                    stack.push_stretch(from, from + length, [self.sums[j], self.weights[j]]);
                    from += length;
                }
            }
        }
        true
    }

    /// The number of blocks left; zero if the chunk was in order as it stood.
    #[inline(always)]
    fn compact(&mut self, chunk: Points) -> usize {
        let (y, sign, mut count) = (chunk.y, chunk.sign, chunk.y.len());
        if y.iter()
            .zip(&y[1..])
            .fold(true, |rising, (a, b)| rising & (sign * a <= sign * b))
        {
            return 0;
        }
        if let Some(weights) = chunk.weights {
            self.weights[..count].copy_from_slice(weights);
            self.ends
                .iter_mut()
                .zip(1..)
                .for_each(|(end, index)| *end = index);
        } else {
            self.weights.fill(1.0);
        }
        for ((sum, y), weight) in self.sums.iter_mut().zip(y).zip(&self.weights) {
            *sum = sign * y * weight;
        }
        while count > FEW && self.mark_violators(count) * 8 > count {
            count = if chunk.weights.is_some() {
                self.pool::<true>(count)
            } else {
                self.pool::<false>(count)
            };
        }
        count
    }

    #[inline(always)]
    fn mark_violators(&mut self, count: usize) -> usize {
        let mut violators = 0;
        for i in 1..count.min(CHUNK) {
            let falls = self.sums[i - 1] * self.weights[i] > self.sums[i] * self.weights[i - 1];
            self.joins[i] = if falls { 1.0 } else { 0.0 };
            self.opens[i] = u8::from(!falls);
            violators += usize::from(falls);
        }
        violators
    }

    #[inline(always)]
    fn pool<const WEIGHTED: bool>(&mut self, count: usize) -> usize {
        // Empty blocks that join their neighbour fill the last group.
        for i in count..count.next_multiple_of(GROUP) {
            (self.sums[i], self.weights[i], self.joins[i], self.opens[i]) = (0.0, 0.0, 1.0, 0);
            self.ends[i] = self.ends[count - 1];
        }
        let mut kept = 0;
        for group in 0..count.div_ceil(GROUP).min(CHUNK / GROUP) {
            let (mut sum, mut weight) = (0.0, 0.0);
            for lane in 0..GROUP {
                let i = group * GROUP + lane;
                if lane == 0 {
                    (sum, weight) = (self.sums[i], self.weights[i]);
                } else {
                    kept += usize::from(self.opens[i]);
                    sum = sum * self.joins[i] + self.sums[i];
                    weight = weight * self.joins[i] + self.weights[i];
                }
                (self.sums[kept % CHUNK], self.weights[kept % CHUNK]) = (sum, weight);
                if WEIGHTED {
                    self.ends[kept % CHUNK] = self.ends[i];
                }
            }
            kept += 1;
        }
        kept
    }
}
