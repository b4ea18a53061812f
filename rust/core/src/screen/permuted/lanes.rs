//! The statistics of one reassignment for neighbouring columns, side by side.
//!
//! Each column has mean zero and a unit sum of squares, which no reassignment changes. So every
//! statistic is a function of the running sums at the ends of the groups.

use crate::screen::strip::larger;

/// As many columns as keep a few sums in vector registers.
pub const WIDTH: usize = 32;
/// Rounding in a difference from the unit sum of squares: in all, and for each row.
const ROUNDING: (f64, f64) = (1e-14, f64::EPSILON);
/// A coefficient below this share of its neighbours is what rounding left of a zero.
const NO_COEFFICIENT: f64 = 1e-14;

#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct Lanes(pub [f64; WIDTH]);

impl Lanes {
    pub const ZERO: Self = Self([0.0; WIDTH]);

    /// Into new lanes: a maximum that is updated in place turns into slow conditional stores.
    #[inline(always)]
    fn with(&self, other: &Self, rule: impl Fn(f64, f64) -> f64) -> Self {
        let mut lanes = Self::ZERO;
        for lane in 0..WIDTH {
            lanes.0[lane] = rule(self.0[lane], other.0[lane]);
        }
        lanes
    }
}

/// A running sum and its coefficient.
type Term = (usize, f64);

/// Contrasts as sums of terms, sorted by how many they have. Most families have one or two.
#[derive(Default)]
pub struct Contrasts {
    singles: Vec<Term>,
    pairs: Vec<[Term; 2]>,
    others: Vec<Vec<Term>>,
}

impl Contrasts {
    /// Each row multiplies the means, and sums to zero.
    pub fn new(rows: &[f64], sizes: &[f64]) -> Self {
        let mut contrasts = Self::default();
        for row in rows.chunks_exact(sizes.len()) {
            let term = |end: usize| {
                let (before, after) = (row[end - 1] / sizes[end - 1], row[end] / sizes[end]);
                let is_needed = (before - after).abs() > NO_COEFFICIENT * before.abs();
                is_needed.then_some((end, before - after))
            };
            let terms: Vec<Term> = (1..sizes.len()).filter_map(term).collect();
            match terms[..] {
                [single] => contrasts.singles.push(single),
                [first, second] => contrasts.pairs.push([first, second]),
                _ => contrasts.others.push(terms),
            }
        }
        contrasts
    }
}

/// For each first group, and each last one from the top down: the sign over that run's size.
pub struct Chain(Vec<f64>);

impl Chain {
    pub fn new(sign: f64, sizes: &[f64]) -> Self {
        let k = sizes.len();
        let runs = (0..k).flat_map(|start| (start..k).rev().map(move |end| start..=end));
        Self(
            runs.map(|run| sign / sizes[run].iter().sum::<f64>())
                .collect(),
        )
    }
}

/// The sums of a strip of columns under one reassignment.
pub struct Sums<'a> {
    sizes: &'a [f64],
    /// Of each group, its size and the reciprocal.
    groups: Vec<(usize, f64)>,
    rounding: f64,
    /// The first and the last stay zero.
    running: Vec<Lanes>,
    /// The sum of squares between the groups.
    pub between: Lanes,
    fitted: Vec<Lanes>,
}

impl<'a> Sums<'a> {
    pub fn new(sizes: &'a [f64]) -> Self {
        Self {
            sizes,
            groups: sizes.iter().map(|&n| (n as usize, 1.0 / n)).collect(),
            rounding: ROUNDING.0 + ROUNDING.1 * sizes.iter().sum::<f64>(),
            running: vec![Lanes::ZERO; sizes.len() + 1],
            between: Lanes::ZERO,
            fitted: vec![Lanes::ZERO; sizes.len()],
        }
    }

    pub fn mean(&self, group: usize, lane: usize) -> f64 {
        (self.running[group + 1].0[lane] - self.running[group].0[lane]) / self.sizes[group]
    }

    /// `order` lists the rows group by group. Without `BETWEEN`, that field is left alone.
    #[inline(always)]
    pub fn reassign<const BETWEEN: bool>(&mut self, rows: &[Lanes], mut order: &[u32]) {
        let (mut running, mut between) = (Lanes::ZERO, Lanes::ZERO);
        let Some((&(_, last), groups)) = self.groups.split_last() else {
            return;
        };
        for (end, &(size, reciprocal)) in self.running[1..].iter_mut().zip(groups) {
            let (members, rest) = order.split_at(size);
            let mut sum = rows[members[0] as usize];
            for &row in &members[1..] {
                sum = sum.with(&rows[row as usize], |sum, value| sum + value);
            }
            running = running.with(&sum, |running, sum| running + sum);
            if BETWEEN {
                between = between.with(&sum, |between, sum| between + sum * sum * reciprocal);
            }
            (*end, order) = (running, rest);
        }
        if BETWEEN {
            between = between.with(&running, |between, sum| between + sum * sum * last);
            self.between = between;
        }
    }

    /// Compares signed squares, to spare a root and a division. Rounding is settled towards a
    /// larger statistic, so that no tie is missed, and zero over zero is a hit.
    #[inline(always)]
    pub fn count_maxima(&self, contrasts: &Contrasts, thresholds: &Lanes, hits: &mut Lanes) {
        let (mut largest, sums) = (Lanes([f64::NEG_INFINITY; WIDTH]), &self.running[..]);
        for &(end, factor) in &contrasts.singles {
            largest = largest.with(&sums[end], |largest, sum| larger(largest, factor * sum));
        }
        for &[(first, a), (second, b)] in &contrasts.pairs {
            let contrast = sums[first].with(&sums[second], |x, y| a * x + b * y);
            largest = largest.with(&contrast, larger);
        }
        for terms in &contrasts.others {
            let mut contrast = Lanes::ZERO;
            for &(end, factor) in terms {
                contrast = contrast.with(&sums[end], |contrast, sum| contrast + factor * sum);
            }
            largest = largest.with(&contrast, larger);
        }
        let mut found = *hits;
        for lane in 0..WIDTH {
            let (value, threshold) = (largest.0[lane] + self.rounding, thresholds.0[lane]);
            let rest = 1.0 - self.between.0[lane];
            let within = larger(rest - self.rounding.copysign(threshold), 0.0);
            let is_hit = (value * value.abs() >= threshold * threshold.abs() * within)
                | (larger(rest, value * value) <= self.rounding);
            found.0[lane] += if is_hit { 1.0 } else { 0.0 };
        }
        *hits = found;
    }

    /// A fitted value is the largest, over the starts of runs that hold it, of the least mean of
    /// such a run.
    #[inline(always)]
    pub fn count_chain(&mut self, Chain(factors): &Chain, thresholds: &Lanes, hits: &mut Lanes) {
        let explained = match self.sizes.len() {
            3 => self.explained_in_registers::<3>(factors),
            4 => self.explained_in_registers::<4>(factors),
            5 => self.explained_in_registers::<5>(factors),
            6 => self.explained_in_registers::<6>(factors),
            7 => self.explained_in_registers::<7>(factors),
            8 => self.explained_in_registers::<8>(factors),
            _ => self.explained(factors),
        };
        let mut found = *hits;
        for lane in 0..WIDTH {
            let is_hit = explained.0[lane] >= thresholds.0[lane];
            found.0[lane] += if is_hit { 1.0 } else { 0.0 };
        }
        *hits = found;
    }

    #[inline(always)]
    fn explained(&mut self, factors: &[f64]) -> Lanes {
        let (sums, fitted) = (&self.running, &mut self.fitted);
        let (mut explained, mut factors) = (Lanes::ZERO, factors.iter());
        fitted.fill(Lanes([f64::NEG_INFINITY; WIDTH]));
        for (start, size) in self.sizes.iter().enumerate() {
            let (mut least, before) = (Lanes([f64::INFINITY; WIDTH]), &sums[start]);
            let ends = sums[start + 1..].iter().zip(&mut fitted[start..]).rev();
            for ((sum, fit), factor) in ends.zip(&mut factors) {
                for lane in 0..WIDTH {
                    let mean = factor * (sum.0[lane] - before.0[lane]);
                    least.0[lane] = smaller(least.0[lane], mean);
                }
                *fit = fit.with(&least, |fit, least| larger(least, fit));
            }
            explained = explained.with(&fitted[start], |sum, fit| sum + size * fit * fit);
        }
        explained
    }

    /// The same for `K` groups, with loops that the compiler unrolls.
    #[inline(always)]
    fn explained_in_registers<const K: usize>(&self, factors: &[f64]) -> Lanes {
        let (sums, sizes) = (&self.running[..K], &self.sizes[..K]);
        let (factors, mut explained) = (&factors[..K * (K + 1) / 2], Lanes::ZERO);
        for lane in 0..WIDTH {
            let sum = |end: usize| {
                if end.is_multiple_of(K) {
                    0.0
                } else {
                    sums[end].0[lane]
                }
            };
            let (mut fitted, mut total) = ([0.0; K], 0.0);
            for start in 0..K {
                let (mut least, first) = (0.0, start * (2 * K + 1 - start) / 2);
                for step in 0..K {
                    if start + step < K {
                        let end = K - 1 - step;
                        let mean = factors[first + step] * (sum(end + 1) - sum(start));
                        least = if step == 0 {
                            mean
                        } else {
                            smaller(least, mean)
                        };
                        fitted[end] = if start == 0 {
                            least
                        } else {
                            larger(least, fitted[end])
                        };
                    }
                }
                total += sizes[start] * fitted[start] * fitted[start];
            }
            explained.0[lane] = total;
        }
        explained
    }
}

#[inline(always)]
fn smaller(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}
