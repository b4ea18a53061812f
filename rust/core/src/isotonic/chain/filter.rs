//! A filter that finds the few places where a level of a long chain may end.
//!
//! Levels end at the corners of the greatest convex minorant of the cumulative sums, and a point
//! above any chord of those sums is no corner. The chords come from a fit of the means of short
//! groups. In noisy data nearly every group lies wholly above its chord, and is pooled unread.

use std::ops::Range;

use super::stack::{Block, Points, is_ordinary, sum};

pub const GROUP: usize = 32;
const LANES: usize = 4;

/// A chord, as it passes one group.
#[derive(Clone, Copy)]
pub struct Chord {
    pub slope: f64,
    /// How far the cumulative sum lies above the chord at the group's start, less any rounding.
    pub clearance: f64,
}

impl Chord {
    /// A chord that clears no point.
    pub const NONE: Self = Self {
        slope: 0.0,
        clearance: f64::NEG_INFINITY,
    };

    /// Tells whether the cumulative sum stays above the chord at every point of a group.
    #[inline(always)]
    fn lies_below(self, group: Points) -> bool {
        let (mut clearance, mut is_below) = (self.clearance, true);
        for (i, y) in group.y.iter().enumerate() {
            clearance += group.weights.map_or(1.0, |w| w[i]) * (group.sign * y - self.slope);
            is_below &= clearance > 0.0;
        }
        is_below
    }
}

/// Returns the points of `count` groups, from the group `first` on.
#[inline(always)]
pub fn groups_of(points: Points, first: usize, count: usize) -> Points {
    let start = first * GROUP;
    points.part(start, (points.y.len() - start).min(count * GROUP))
}

/// Tells, from a sample, whether the trend outruns the noise within a group's length. The levels
/// are then shorter than the groups, and the filter would clear none.
pub fn is_steep(Points { y, sign, .. }: Points) -> bool {
    const SAMPLES: usize = 32;
    let pairs = y.iter().zip(y.iter().skip(GROUP));
    pairs
        .step_by((y.len() / SAMPLES) | 1)
        .all(|(a, b)| sign * a < sign * b)
}

/// The summary of each `GROUP` points, turned so that the order is increasing.
#[derive(Default)]
pub struct Groups {
    pub means: Vec<f64>,
    pub weights: Vec<f64>,
    sums: Vec<f64>,
    /// The sum of the negative residuals about the group's mean. The cumulative sum falls no
    /// further than this below the line between the group's ends.
    dips: Vec<f64>,
}

impl Groups {
    /// Returns None if the points are not ordinary.
    #[inline(always)]
    pub fn of(points: Points) -> Option<Self> {
        const PER_CHECK: usize = 8;
        let (len, count) = (points.y.len(), points.y.len().div_ceil(GROUP));
        let [mut means, mut weights, mut sums, mut dips] = [(); 4].map(|()| vec![0.0; count]);
        for first in (0..count).step_by(PER_CHECK) {
            let part = groups_of(points, first, PER_CHECK);
            if !is_ordinary(part) {
                return None;
            }
            let (values, _) = part.y.as_chunks::<GROUP>();
            for (index, y) in values.iter().enumerate() {
                let g = first + index;
                [sums[g], weights[g], means[g], dips[g]] = match part.weights {
                    Some(w) => summary(y, Some(&w.as_chunks().0[index]), part.sign),
                    None => summary(y, None, part.sign),
                };
            }
        }
        if len % GROUP > 0 {
            let (last, g) = (points.part(len - len % GROUP, len % GROUP), count - 1);
            let (mut y, mut w) = ([0.0; GROUP], [0.0; GROUP]);
            for (i, &value) in last.y.iter().enumerate() {
                (y[i], w[i]) = (value, last.weights.map_or(1.0, |w| w[i]));
            }
            [sums[g], weights[g], means[g], dips[g]] = summary(&y, Some(&w), last.sign);
        }
        Some(Self {
            means,
            weights,
            sums,
            dips,
        })
    }

    /// Returns the one block of these groups.
    #[inline(always)]
    pub fn block(&self, groups: Range<usize>) -> Block {
        (sum(&self.sums[groups.clone()]), sum(&self.weights[groups]))
    }

    /// Lists the groups in which, or at whose edges, a level may end. The first and the last are
    /// among them. `fitted` is the fit of the groups' means.
    pub fn doubtful(&self, points: Points, fitted: &[f64]) -> Vec<(usize, Chord)> {
        let count = self.sums.len();
        let (sums, weights) = (&self.sums[..count], &self.weights[..count]);
        let (dips, fitted) = (&self.dips[..count], &fitted[..count]);
        // Together these are at least the sum of the sizes of all the terms.
        let size = sum_of_sizes(sums) - 2.0 * sum(dips);
        let rounding = 4.0 * f64::EPSILON * (count + 2 * GROUP) as f64 * size;
        let (mut doubtful, mut clearance) = (Vec::with_capacity(count), -rounding);
        for g in 0..count {
            let slope = fitted[g];
            let mut next = clearance + (sums[g] - slope * weights[g]);
            let is_last = fitted.get(g + 1) != Some(&slope);
            if (clearance + dips[g] <= 0.0) | (next + dips[g] <= 0.0) | is_last {
                let chord = Chord { slope, clearance };
                let may_clear = clearance > 0.0 && next > 0.0 && !is_last;
                if !(may_clear && chord.lies_below(points.part(g * GROUP, GROUP))) {
                    doubtful.push((g, chord));
                }
                if is_last {
                    next = -rounding;
                }
            }
            clearance = next;
        }
        doubtful
    }
}

#[inline(always)]
fn sum_of_sizes(values: &[f64]) -> f64 {
    let (whole, rest) = values.as_chunks::<GROUP>();
    let of_whole: f64 = whole.iter().map(|part| sum_of(|i| part[i].abs())).sum();
    of_whole + rest.iter().map(|value| value.abs()).sum::<f64>()
}

/// Returns the sum, the weight, the mean and the dip of one group.
#[inline(always)]
fn summary(y: &[f64; GROUP], w: Option<&[f64; GROUP]>, sign: f64) -> [f64; 4] {
    let share = |i: usize| w.map_or(1.0, |w| w[i]);
    let total = sum_of(|i| share(i) * y[i]);
    let weight = w.map_or(GROUP as f64, |w| sum_of(|i| w[i]));
    let mean = total / weight;
    // The residuals add up to nothing, so the negative ones are half of their sizes.
    let dip = -0.5 * sum_of(|i| share(i) * (y[i] - mean).abs());
    [sign * total, weight, sign * mean, dip]
}

#[inline(always)]
fn sum_of(term: impl Fn(usize) -> f64) -> f64 {
    let mut lanes = [0.0; LANES];
    for lane in 0..LANES {
        lanes[lane] = term(lane);
    }
    for row in 1..GROUP / LANES {
        for lane in 0..LANES {
            lanes[lane] += term(row * LANES + lane);
        }
    }
    // Without this the compiler pairs the lanes as the last sums do, and halves the vectors.
    let lanes = std::hint::black_box(lanes);
    (lanes[0] + lanes[2]) + (lanes[1] + lanes[3])
}
