//! Pooling without branches, for the points that the filter leaves in doubt.
//!
//! The stack loses its time to mispredicted branches, but adjacent violators may be pooled in any
//! order. Each pass here pools every falling run of blocks, and the survivors go on to the stack.

use std::ops::Range;

use super::filter::{Chord, GROUP, groups_of};
use super::stack::{Block, Points, Stack, Sums};

pub const CHUNK: usize = 1024;
/// The first pass takes this many groups side by side, in the lanes of a vector.
const LANES: usize = 4;
/// The points of this many groups, with a cleared block before each group, fit in a chunk.
pub const GROUPS_PER_CHUNK: usize = CHUNK / (GROUP + 1) / LANES * LANES;
/// A later pass pools within this many blocks at a time, so that the processor can overlap their sums.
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
    first_pass: FirstPass,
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

/// Counts the falls, if the points rise in long runs. Their beginning is enough to rule out noise.
#[inline(always)]
fn rare_falls(chunk: Points) -> Option<usize> {
    let len = chunk.y.len();
    if falls(chunk.part(0, len.min(4 * RUN))) > 8 {
        return None;
    }
    Some(falls(chunk)).filter(|count| count * RUN <= len)
}

/// The first pass over `LANES` groups. A point joins the block before it if it lies below the last
/// point, or starts above the chord.
struct FirstPass {
    /// The totals of each point's block, up to that point.
    sums: [[f64; LANES]; GROUP],
    weights: [[f64; LANES]; GROUP],
    /// For each group, a bit for each point that joins.
    joins: [u64; LANES],
}

impl FirstPass {
    #[inline(always)]
    fn run(&mut self, points: Points, doubtful: &[(usize, Chord)]) {
        let (mut slopes, mut clearances, mut groups) = ([0.0; LANES], [0.0; LANES], [0; LANES]);
        for lane in 0..LANES {
            let (group, chord) = doubtful[lane.min(doubtful.len() - 1)];
            (groups[lane], slopes[lane], clearances[lane]) = (group, chord.slope, chord.clearance);
        }
        let (mut last_values, mut last_weights) = (None, None);
        let y = whole_groups(points.y, groups, &mut last_values);
        match points.weights {
            Some(weights) => {
                let w = whole_groups(weights, groups, &mut last_weights);
                self.scan(y, Some(w), points.sign, slopes, clearances);
            }
            None => self.scan(y, None, points.sign, slopes, clearances),
        }
    }

    #[inline(always)]
    fn scan(
        &mut self,
        y: [&[f64; GROUP]; LANES],
        w: Option<[&[f64; GROUP]; LANES]>,
        sign: f64,
        slopes: [f64; LANES],
        mut clearances: [f64; LANES],
    ) {
        let [mut sums, mut weights, mut previous] = [[0.0; LANES]; 3];
        let mut joins = [0; LANES];
        for i in 0..GROUP {
            for lane in 0..LANES {
                let (value, weight) = (sign * y[lane][i], w.map_or(1.0, |w| w[lane][i]));
                let holds = (value < previous[lane]) | (clearances[lane] > 0.0);
                let join = u64::from(holds).wrapping_neg();
                let carried = |total: f64| f64::from_bits(total.to_bits() & join);
                sums[lane] = carried(sums[lane]) + value * weight;
                weights[lane] = carried(weights[lane]) + weight;
                clearances[lane] += value * weight - slopes[lane] * weight;
                joins[lane] |= join & (1 << i);
                previous[lane] = value;
            }
            (self.sums[i], self.weights[i]) = (sums, weights);
        }
        self.joins = joins;
    }
}

/// Returns the values of each group. The chain's last group may be short, and is then padded.
#[inline(always)]
fn whole_groups<'a>(
    values: &'a [f64],
    groups: [usize; LANES],
    padded: &'a mut Option<[f64; GROUP]>,
) -> [&'a [f64; GROUP]; LANES] {
    let (whole, rest) = values.as_chunks();
    let last = match whole.get(groups[LANES - 1]) {
        Some(last) => last,
        None => {
            let last = padded.insert([0.0; GROUP]);
            last[..rest.len()].copy_from_slice(rest);
            last
        }
    };
    groups.map(|group| whole.get(group).unwrap_or(last))
}

impl Compactor {
    #[inline(always)]
    pub fn new() -> Self {
        Self {
            sums: [0.0; CAPACITY],
            weights: [0.0; CAPACITY],
            ends: [0; CAPACITY],
            joins: [0.0; CAPACITY],
            first_pass: FirstPass {
                sums: [[0.0; LANES]; GROUP],
                weights: [[0.0; LANES]; GROUP],
                joins: [0; LANES],
            },
        }
    }

    /// Pushes the points up to the end of the last `doubtful` group. `cleared` gives the one block
    /// of a range of the groups between them.
    #[inline(always)]
    pub fn push(
        &mut self,
        points: Points,
        doubtful: &[(usize, Chord)],
        cleared: impl Fn(Range<usize>) -> Block,
        stack: &mut Stack<Sums>,
    ) {
        let (next, first) = (stack.len() / GROUP, doubtful[0].0);
        if doubtful[doubtful.len() - 1].0 - first < doubtful.len() {
            let chunk = groups_of(points, first, doubtful.len());
            if let Some(count) = rare_falls(chunk) {
                if next < first {
                    stack.push_stretch(first * GROUP, cleared(next..first));
                }
                return match count {
                    0 => stack.append(stack.len() + chunk.y.len()),
                    _ => push_runs(chunk, stack),
                };
            }
        }
        let mut count = self.load(points, doubtful, cleared, next);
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

    /// Makes the blocks of the first pass, from group `next` on, and returns their number.
    #[inline(always)]
    fn load(
        &mut self,
        points: Points,
        doubtful: &[(usize, Chord)],
        cleared: impl Fn(Range<usize>) -> Block,
        mut next: usize,
    ) -> usize {
        let mut count = 0;
        for abreast in doubtful.chunks(LANES) {
            self.first_pass.run(points, abreast);
            for (lane, &(group, _)) in (0..LANES).zip(abreast) {
                let start = group * GROUP;
                if next < group {
                    self.set(count, cleared(next..group), start);
                    count += 1;
                }
                let last = 1 << (GROUP.min(points.y.len() - start) - 1);
                let mut ends = (!self.first_pass.joins[lane] >> 1) & (last - 1) | last;
                while ends != 0 {
                    let (i, pass) = (ends.trailing_zeros() as usize % GROUP, &self.first_pass);
                    self.set(
                        count,
                        (pass.sums[i][lane], pass.weights[i][lane]),
                        start + i + 1,
                    );
                    (count, ends) = (count + 1, ends & (ends - 1));
                }
                next = group + 1;
            }
        }
        count
    }

    #[inline(always)]
    fn set(&mut self, index: usize, (sum, weight): Block, end: usize) {
        let at = index % CHUNK;
        (self.sums[at], self.weights[at], self.ends[at]) = (sum, weight, end as u32);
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
        // Empty blocks that join the last one fill its stride, so that every stride is whole.
        let (spare, last_end) = (count..count + STRIDE, self.ends[count - 1]);
        self.sums[spare.clone()].fill(0.0);
        self.weights[spare.clone()].fill(0.0);
        self.joins[spare.clone()].fill(1.0);
        self.ends[spare].fill(last_end);
        for index in 0..count.div_ceil(STRIDE) {
            let (sums, weights) = (stride(&self.sums, index), stride(&self.weights, index));
            let (joins, ends) = (stride(&self.joins, index), stride(&self.ends, index));
            let (mut sum, mut weight) = (sums[0], weights[0]);
            for i in 1..STRIDE {
                self.set(kept, (sum, weight), ends[i - 1] as usize);
                kept += usize::from(joins[i].to_bits() == 0);
                sum = sum * joins[i] + sums[i];
                weight = weight * joins[i] + weights[i];
            }
            self.set(kept, (sum, weight), ends[STRIDE - 1] as usize);
            kept += 1;
        }
        kept
    }
}

/// Returns a copy of one stride, so that reading it need not wait for the pass's own stores.
#[inline(always)]
fn stride<T: Copy>(values: &[T; CAPACITY], index: usize) -> [T; STRIDE] {
    values.as_chunks().0[index]
}
