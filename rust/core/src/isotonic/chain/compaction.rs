//! Pooling without branches, for the points that the filter leaves in doubt.
//!
//! The stack loses its time to mispredicted branches, but adjacent violators may be pooled in any
//! order. Each pass here pools every falling run of blocks, and the survivors go on to the stack.

use super::filter::{Chord, GROUP};
use super::stack::{Points, Stack, Sums};

pub const CHUNK: usize = 1024;
/// A pass pools within this many blocks at a time, so that the processor can overlap their sums.
const STRIDE: usize = 8;
/// The spare places keep the arrays from lying whole pages apart, where stores stall loads.
const CAPACITY: usize = CHUNK + 168;
const FEW: usize = 16;
/// Rising runs this long, on average, are faster pushed whole than compacted.
const RUN: usize = 16;
/// Cross products closer than this may be a tie, which is left for the stack to judge.
const MARGIN: f64 = 4.0 * f64::EPSILON;

#[repr(align(64))]
pub struct Compactor {
    sums: [f64; CAPACITY],
    weights: [f64; CAPACITY],
    ends: [u32; CAPACITY],
    /// One if a block is to be pooled with the one before it, else zero. From a flag the compiler
    /// would make a branch.
    joins: [f64; CAPACITY],
}

#[inline(always)]
fn flag(holds: bool) -> f64 {
    if holds { 1.0 } else { 0.0 }
}

#[inline(always)]
fn falls(Points { y, sign, .. }: Points) -> usize {
    let mut count = 0;
    for (a, b) in y.iter().zip(&y[1..]) {
        count += usize::from(sign * a > sign * b);
    }
    count
}

#[inline(always)]
fn push_runs(chunk: Points, stack: &mut Stack<Sums>) {
    let (Points { y, sign, .. }, start) = (chunk, stack.len());
    let mut end = 1;
    while end < y.len() {
        if end + RUN <= y.len() && falls(chunk.part(end - 1, RUN + 1)) == 0 {
            end += RUN;
            continue;
        }
        for next in end..y.len().min(end + RUN) {
            if sign * y[next - 1] > sign * y[next] {
                stack.append(start + next);
            }
        }
        end += RUN;
    }
    stack.append(start + y.len());
}

impl Compactor {
    #[inline(always)]
    pub fn new() -> Self {
        Self {
            sums: [0.0; CAPACITY],
            weights: [0.0; CAPACITY],
            ends: [0; CAPACITY],
            joins: [0.0; CAPACITY],
        }
    }

    /// Pushes the next chunk, which has one of the `chords` for each of its groups.
    #[inline(always)]
    pub fn push(&mut self, chunk: Points, chords: &[(usize, Chord)], stack: &mut Stack<Sums>) {
        let (len, start) = (chunk.y.len(), stack.len());
        match falls(chunk) {
            0 => return stack.append(start + len),
            count if count * RUN <= len => return push_runs(chunk, stack),
            _ => self.load(chunk, chords, start),
        }
        let mut count = self.pool(len);
        while count > FEW && self.mark_falls(count) * 8 > count {
            let before = count;
            count = self.pool(before);
            if count * 8 > before * 7 {
                break;
            }
        }
        let rising = count > 4 * FEW && self.all_rise(count);
        for j in 0..count {
            let pooled = stack.push_stretch(self.ends[j] as usize, (self.sums[j], self.weights[j]));
            if rising && !pooled {
                let rest = j + 1..count;
                return stack.stand(
                    &self.sums[rest.clone()],
                    &self.weights[rest.clone()],
                    &self.ends[rest],
                );
            }
        }
    }

    /// Makes a block of each point, and marks those that start above the chord or after a fall.
    #[inline(always)]
    fn load(&mut self, chunk: Points, chords: &[(usize, Chord)], start: usize) {
        let (len, sign) = (chunk.y.len().min(CHUNK), chunk.sign);
        let y = &chunk.y[..len];
        match chunk.weights {
            Some(weights) => self.weights[..len].copy_from_slice(weights),
            None => self.weights[..len].fill(1.0),
        }
        for i in 0..len {
            self.sums[i] = sign * y[i] * self.weights[i];
            self.ends[i] = (start + i + 1) as u32;
        }
        for (first, (_, chord)) in (0..len).step_by(GROUP).zip(chords) {
            let mut clearance = chord.clearance;
            for i in first..len.min(first + GROUP) {
                self.joins[i] = clearance;
                clearance += self.sums[i] - chord.slope * self.weights[i];
            }
        }
        for (join, (a, b)) in self.joins[1..].iter_mut().zip(y.iter().zip(&y[1..])) {
            *join = flag((*join > 0.0) | (sign * a > sign * b));
        }
    }

    /// Returns the means of block `i` and of the one before it, each times both their weights.
    #[inline(always)]
    fn cross_products(&self, i: usize) -> (f64, f64) {
        (
            self.sums[i - 1] * self.weights[i],
            self.sums[i] * self.weights[i - 1],
        )
    }

    /// Marks the blocks that lie below the one before, and returns their number.
    #[inline(always)]
    fn mark_falls(&mut self, count: usize) -> usize {
        let mut marked = 0;
        for i in 1..count.min(CHUNK) {
            let (left, right) = self.cross_products(i);
            let falls = left - right > MARGIN * right.abs();
            self.joins[i] = flag(falls);
            marked += usize::from(falls);
        }
        marked
    }

    /// Tells whether the blocks rise by more than rounding could undo.
    #[inline(always)]
    fn all_rise(&self, count: usize) -> bool {
        let mut rise = true;
        for i in 1..count.min(CHUNK) {
            let (left, right) = self.cross_products(i);
            rise &= right - left > MARGIN * right.abs();
        }
        rise
    }

    /// Pools the marked blocks, and returns the number of blocks left.
    #[inline(always)]
    fn pool(&mut self, count: usize) -> usize {
        let (count, mut kept) = (count.min(CHUNK), 0);
        for first in (0..count).step_by(STRIDE) {
            let (mut sum, mut weight) = (self.sums[first], self.weights[first]);
            let mut end = self.ends[first];
            for i in first + 1..count.min(first + STRIDE) {
                let at = kept % CHUNK;
                (self.sums[at], self.weights[at], self.ends[at]) = (sum, weight, end);
                let join = self.joins[i];
                kept += usize::from(join.to_bits() == 0);
                sum = sum * join + self.sums[i];
                weight = weight * join + self.weights[i];
                end = self.ends[i];
            }
            let at = kept % CHUNK;
            (self.sums[at], self.weights[at], self.ends[at]) = (sum, weight, end);
            kept += 1;
        }
        kept
    }
}
