//! Bounds on the sum of squares that simple orders explain, for many draws abreast.
//!
//! A permutation test asks only which side of a threshold each draw falls on. A cycle of fits of
//! one response at a time gives means that obey the order, and so a lower bound; the multipliers of
//! those fits are feasible for the dual problem, and give an upper bound. Neither needs a branch.
//! The few draws with a threshold between their bounds are left to the exact solver.

use std::array::from_fn;

use super::engine::reached;
use crate::linalg::vectorised;

pub const LANES: usize = 16;
/// The work grows as the square of the groups and the cube of the responses.
const MOST_GROUPS: usize = 64;
const MOST_RESPONSES: usize = 32;
const MOST_CYCLES: usize = 8;
/// The bounds are widened by this share, times the square of the covariance's condition.
const ROUNDING: f64 = 1e-12;

type Lanes = [f64; LANES];

const ZERO: Lanes = [0.0; LANES];

/// `sum + a * b`
#[inline(always)]
fn plus_product(sum: Lanes, a: Lanes, b: Lanes) -> Lanes {
    each(|l| sum[l] + a[l] * b[l])
}

#[inline(always)]
fn each(value: impl Fn(usize) -> f64) -> Lanes {
    let mut lanes = ZERO;
    for l in 0..LANES {
        lanes[l] = value(l);
    }
    lanes
}

/// Tables are groups by responses. Each response is turned so that its order is increasing.
pub struct Bounds<'a> {
    sizes: &'a [f64],
    signs: &'a [f64],
    matrix: Vec<f64>,
    is_total: bool,
    /// For each first and last group, one over the size of those groups and all between.
    shares: Vec<f64>,
    means: Vec<Lanes>,
    /// The means less the current fit.
    residuals: Vec<Lanes>,
    /// The dual point, per unit of a group's size.
    pulls: Vec<Lanes>,
    covariance: Vec<Lanes>,
    precision: Vec<Lanes>,
    /// Three values for each group, for the fit of one response.
    line: Vec<Lanes>,
}

impl<'a> Bounds<'a> {
    /// `matrix` is the covariance or, if `is_total`, the total scatter, from which each draw takes
    /// that between its groups. Returns None if a response is free, or the table is large.
    pub fn new(sizes: &'a [f64], signs: &'a [f64], matrix: &[f64], is_total: bool) -> Option<Self> {
        let (k, p) = (sizes.len(), signs.len());
        if k > MOST_GROUPS || p > MOST_RESPONSES || signs.contains(&0.0) {
            return None;
        }
        let mut shares = vec![0.0; k * k];
        for from in 0..k {
            let mut size = 0.0;
            for to in from..k {
                size += sizes[to];
                shares[from * k + to] = 1.0 / size;
            }
        }
        let turned = |at: usize| matrix[at] * signs[at / p] * signs[at % p];
        Some(Self {
            sizes,
            signs,
            matrix: (0..p * p).map(turned).collect(),
            is_total,
            shares,
            means: vec![ZERO; k * p],
            residuals: vec![ZERO; k * p],
            pulls: vec![ZERO; k * p],
            covariance: vec![ZERO; p * p],
            precision: vec![ZERO; p * p],
            line: vec![ZERO; 3 * k],
        })
    }

    /// Returns how many `thresholds` each of up to `LANES` tables of means reaches, where that is
    /// certain.
    pub fn decide(&mut self, draws: &[f64], thresholds: &[f64]) -> [Option<usize>; LANES] {
        vectorised(
            #[inline(always)]
            || {
                self.load(draws);
                let condition = self.invert();
                self.centre();
                let whole = self.square(&self.precision, &self.means);
                let slack = each(|l| ROUNDING * condition[l] * condition[l] * whole[l].abs());
                self.residuals.copy_from_slice(&self.means);
                let mut decided = [None; LANES];
                for _ in 0..MOST_CYCLES {
                    for response in 0..self.signs.len() {
                        self.refit(response);
                    }
                    let (least, most) = self.unexplained();
                    let low = each(|l| whole[l] - most[l] - slack[l]);
                    let high = each(|l| whole[l] - least[l] + slack[l]);
                    let verdict = |l: usize| {
                        let count = reached(thresholds, low[l]);
                        let is_sure = (low[l] <= high[l]) & (count == reached(thresholds, high[l]));
                        is_sure.then_some(count)
                    };
                    decided = from_fn(verdict);
                    // With one response the first fit is exact.
                    if self.signs.len() == 1 || !decided.contains(&None) {
                        break;
                    }
                }
                decided
            },
        )
    }

    /// Takes the means, and forms each draw's covariance. Spare lanes repeat the last draw.
    #[inline(always)]
    fn load(&mut self, draws: &[f64]) {
        let (p, width) = (self.signs.len(), self.means.len());
        for l in 0..LANES {
            let draw = &draws[(l * width).min(draws.len() - width)..][..width];
            for (lanes, &mean) in self.means.iter_mut().zip(draw) {
                lanes[l] = mean;
            }
        }
        for row in self.means.chunks_exact_mut(p) {
            for (mean, sign) in row.iter_mut().zip(self.signs) {
                *mean = each(|l| sign * mean[l]);
            }
        }
        for r in 0..p {
            for s in 0..=r {
                let mut entry = [self.matrix[r * p + s]; LANES];
                if self.is_total {
                    for (row, n) in self.means.chunks_exact(p).zip(self.sizes) {
                        entry = plus_product(entry, each(|l| -n * row[r][l]), row[s]);
                    }
                }
                (self.covariance[r * p + s], self.covariance[s * p + r]) = (entry, entry);
            }
        }
    }

    /// Inverts the covariance by Gauss and Jordan's steps, and returns a bound on its condition.
    /// That is NaN, and decides nothing, unless the covariance is positive definite.
    #[inline(always)]
    fn invert(&mut self) -> Lanes {
        let (p, inverse) = (self.signs.len(), &mut self.precision[..]);
        inverse.copy_from_slice(&self.covariance);
        for r in 0..p {
            let pivot = std::mem::replace(&mut inverse[r * p + r], [1.0; LANES]);
            let scale = each(|l| 1.0 / if pivot[l] > 0.0 { pivot[l] } else { f64::NAN });
            for entry in &mut inverse[r * p..][..p] {
                *entry = each(|l| entry[l] * scale[l]);
            }
            for other in (0..p).filter(|&other| other != r) {
                let factor = std::mem::replace(&mut inverse[other * p + r], ZERO);
                let factor = each(|l| -factor[l]);
                for s in 0..p {
                    inverse[other * p + s] =
                        plus_product(inverse[other * p + s], factor, inverse[r * p + s]);
                }
            }
        }
        let mut condition = ZERO;
        for at in (0..p * p).step_by(p + 1) {
            condition = plus_product(condition, inverse[at], [self.matrix[at]; LANES]);
        }
        condition
    }

    /// Takes the grand mean from the means.
    #[inline(always)]
    fn centre(&mut self) {
        let (p, k) = (self.signs.len(), self.sizes.len());
        for r in 0..p {
            let mut grand = ZERO;
            for (row, n) in self.means.chunks_exact(p).zip(self.sizes) {
                grand = plus_product(grand, [n * self.shares[k - 1]; LANES], row[r]);
            }
            for row in self.means.chunks_exact_mut(p) {
                row[r] = each(|l| row[r][l] - grand[l]);
            }
        }
    }

    /// Returns the sum over the groups of their size times `row' matrix row`.
    #[inline(always)]
    fn square(&self, matrix: &[Lanes], table: &[Lanes]) -> Lanes {
        let (p, mut sum) = (self.signs.len(), ZERO);
        for (row, n) in table.chunks_exact(p).zip(self.sizes) {
            for (r, line) in matrix.chunks_exact(p).enumerate() {
                let mut half = each(|l| 0.5 * line[r][l] * row[r][l]);
                for (&entry, &value) in line[..r].iter().zip(row) {
                    half = plus_product(half, entry, value);
                }
                sum = plus_product(sum, half, each(|l| 2.0 * n * row[r][l]));
            }
        }
        sum
    }

    /// Refits response `r` by the max-min formula, with the others held.
    #[inline(always)]
    fn refit(&mut self, r: usize) {
        let (p, k) = (self.signs.len(), self.sizes.len());
        let precision = &self.precision[r * p..][..p];
        let variance = each(|l| 1.0 / precision[r][l]);
        let (targets, rest) = self.line.split_at_mut(k);
        let (pooled, fitted) = rest.split_at_mut(k);
        for (i, residuals) in self.residuals.chunks_exact(p).enumerate() {
            let mut pull = ZERO;
            for s in (0..p).filter(|&s| s != r) {
                pull = plus_product(pull, precision[s], residuals[s]);
            }
            targets[i] = plus_product(self.means[i * p + r], pull, variance);
            fitted[i] = [f64::NEG_INFINITY; LANES];
        }
        for from in 0..k {
            let (mut sum, mut least) = (ZERO, [f64::INFINITY; LANES]);
            for to in from..k {
                sum = plus_product(sum, [self.sizes[to]; LANES], targets[to]);
                let share = self.shares[from * k + to];
                pooled[to] = each(|l| sum[l] * share);
            }
            for at in (from..k).rev() {
                let (mean, fit) = (pooled[at], fitted[at]);
                least = each(|l| {
                    if least[l] < mean[l] {
                        least[l]
                    } else {
                        mean[l]
                    }
                });
                fitted[at] = each(|l| if fit[l] > least[l] { fit[l] } else { least[l] });
            }
        }
        for i in 0..k {
            let (mean, target, fit) = (self.means[i * p + r], targets[i], fitted[i]);
            self.residuals[i * p + r] = each(|l| mean[l] - fit[l]);
            self.pulls[i * p + r] = each(|l| precision[r][l] * (target[l] - fit[l]));
        }
    }

    /// Returns a lower and an upper bound on the squared distance from the means to the cone.
    #[inline(always)]
    fn unexplained(&self) -> (Lanes, Lanes) {
        let (p, mut linear) = (self.signs.len(), ZERO);
        for (i, n) in self.sizes.iter().enumerate() {
            for at in i * p..(i + 1) * p {
                let mean = self.means[at];
                linear = plus_product(linear, self.pulls[at], each(|l| 2.0 * n * mean[l]));
            }
        }
        let quadratic = self.square(&self.covariance, &self.pulls);
        (
            each(|l| linear[l] - quadratic[l]),
            self.square(&self.precision, &self.residuals),
        )
    }
}
