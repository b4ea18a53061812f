//! The distribution of T* (Sasabuchi, Tanaka & Tsukamoto 2003), with its scale integrated out.
//!
//! T* is homogeneous in the normal matrix X of contrasts and in the Wishart matrix S, so it is
//! G |X|^2 / tr S, where the ratio is beta-prime and independent of G. Only G is drawn, into a
//! histogram that serves every threshold. With few degrees of freedom the tail comes from a nearly
//! singular S, so some draws take S from a distribution with fewer still, and are weighted to make
//! up for it.

use super::bulk::{Bulk, ChiSquares, LANES, Lanes};
use super::{Batch, Stream, simulate};
use crate::linalg::vectorised;
use crate::special::{exp_of_minus, ln};
use crate::{Result, Runtime};

/// The share of the draws that come from the true distribution; no weight exceeds its inverse.
const PLAIN_SHARE: f64 = 0.6;
const MAX_TILTS: usize = 10;

/// `array::map`, but sure to be inlined.
#[inline(always)]
fn each(mut lanes: Lanes, function: impl Fn(f64) -> f64) -> Lanes {
    for value in &mut lanes {
        *value = function(*value);
    }
    lanes
}

#[inline(always)]
fn plus_product(mut sum: Lanes, sign: f64, a: Lanes, b: Lanes) -> Lanes {
    for l in 0..LANES {
        sum[l] += sign * (a[l] * b[l]);
    }
    sum
}

/// The Wishart distribution of X'X, whose first entry is split by the order.
struct Contrasts<'a> {
    level_probabilities: &'a [f64],
    /// By their degrees of freedom.
    distributions: Vec<(f64, f64)>,
}

impl Contrasts<'_> {
    /// Gives the part of the first response's sum of squares that the order does not explain.
    #[inline(always)]
    fn draw(&self, bulk: &mut Bulk, stream: &mut Stream, lower: &mut [Lanes]) -> Lanes {
        let (p, rank) = (lower.len().isqrt(), self.distributions.len() - 1);
        let (chances, mut steps, mut below) = (bulk.uniforms(), [0; LANES], 0.0);
        for probability in &self.level_probabilities[..rank] {
            below += probability;
            for l in 0..LANES {
                steps[l] += usize::from(chances[l] >= below);
            }
            if below > 1.0 - 1e-12 {
                break;
            }
        }
        let residuals = bulk.chi_squares(
            &ChiSquares::new(|l| self.distributions[rank - steps[l]]),
            stream,
        );
        let explained =
            bulk.chi_squares(&ChiSquares::new(|l| self.distributions[steps[l]]), stream);
        for l in 0..LANES {
            lower[0][l] = (residuals[l] + explained[l]).sqrt();
        }
        for r in 1..p {
            for column in 0..r.min(rank) {
                lower[r * p + column] = bulk.normals();
            }
            if r < rank {
                let distributions = ChiSquares::new(|_| self.distributions[rank - r]);
                lower[r * p + r] = each(bulk.chi_squares(&distributions, stream), f64::sqrt);
            }
        }
        residuals
    }
}

/// Wishart distributions with falling degrees of freedom. The density of S / tr S under each is a
/// power of its determinant.
struct Scatters {
    /// For each row of Bartlett's factor, the distribution of its squared diagonal entry under
    /// each.
    pivots: Vec<Vec<(f64, f64)>>,
    /// For each distribution but the first, the log of its constant and its power, relative to the
    /// first.
    ratios: Vec<(f64, f64)>,
}

impl Scatters {
    fn new(p: usize, df: f64) -> Self {
        let (size, spare) = (p as f64, df - p as f64 + 1.0);
        let log_constant = |df: f64| {
            let gammas: f64 = (0..p).map(|r| libm::lgamma(0.5 * (df - r as f64))).sum();
            libm::lgamma(0.5 * size * df) - gammas - 0.5 * size * df * libm::log(size)
        };
        // Many responses make the distributions part quickly, and so need short steps.
        let step = libm::exp(-(2.0 / size).min(0.6));
        let spares = std::iter::successors(Some(spare * step), |spare| Some(spare * step));
        let useful = spares
            .take_while(|&spare| spare > 0.3 && df < 1e5)
            .take(MAX_TILTS);
        let fewer: Vec<f64> = useful.map(|spare| spare + size - 1.0).collect();
        Self {
            pivots: (0..p)
                .map(|r| {
                    let each = [&df].into_iter().chain(&fewer);
                    each.map(|df| ChiSquares::lane(df - r as f64)).collect()
                })
                .collect(),
            ratios: fewer
                .iter()
                .map(|&less| (log_constant(less) - log_constant(df), 0.5 * (less - df)))
                .collect(),
        }
    }

    /// Of the draws, from each tilted distribution.
    fn share(&self) -> f64 {
        (1.0 - PLAIN_SHARE) / self.ratios.len().max(1) as f64
    }

    #[inline(always)]
    fn draw(&self, bulk: &mut Bulk, stream: &mut Stream, lower: &mut [Lanes]) {
        let p = self.pivots.len();
        let (chances, mut chosen) = (bulk.uniforms(), [0; LANES]);
        let (tilts, per_share) = (self.ratios.len(), self.share().recip());
        for l in 0..LANES {
            chosen[l] = tilts.saturating_sub((chances[l] * per_share) as u32 as usize);
        }
        for (r, distributions) in self.pivots.iter().enumerate() {
            for column in 0..r {
                lower[r * p + column] = bulk.normals();
            }
            let distributions = ChiSquares::new(|l| distributions[chosen[l]]);
            lower[r * p + r] = each(bulk.chi_squares(&distributions, stream), f64::sqrt);
        }
    }

    #[inline(always)]
    fn weights(&self, log_determinants: Lanes) -> Lanes {
        let share = self.share();
        let mut densities = [1.0 - share * self.ratios.len() as f64; LANES];
        for (constant, power) in &self.ratios {
            for l in 0..LANES {
                densities[l] +=
                    share * exp_of_minus(-(constant + power * log_determinants[l]).min(700.0));
            }
        }
        each(densities, f64::recip)
    }
}

/// Draws side by side, so that their algebra runs on vectors.
struct Draws {
    p: usize,
    /// Of X'X, whose factor has no columns beyond it.
    rank: usize,
    /// Cholesky factors of X'X and of S.
    contrasts: Vec<Lanes>,
    scatters: Vec<Lanes>,
    /// The part of the first response's sum of squares that the order does not explain.
    residuals: Lanes,
}

impl Draws {
    #[inline(always)]
    fn record(&mut self, count: usize, distributions: &Scatters, bins: Bins, sums: &mut [f64]) {
        let (p, x, lower) = (self.p, &mut self.contrasts, &self.scatters);
        let (mut length, mut trace, mut statistic) = ([0.0; LANES], [0.0; LANES], [0.0; LANES]);
        for r in 0..p {
            let inverse = each(lower[r * p + r], f64::recip);
            for &entry in &lower[r * p..][..=r] {
                trace = plus_product(trace, 1.0, entry, entry);
            }
            for column in 0..self.rank.min(r + 1) {
                let mut entry = x[r * p + column];
                length = plus_product(length, 1.0, entry, entry);
                for s in column..r {
                    entry = plus_product(entry, -1.0, lower[r * p + s], x[s * p + column]);
                }
                for l in 0..LANES {
                    entry[l] *= inverse[l];
                }
                statistic = plus_product(statistic, 1.0, entry, entry);
                x[r * p + column] = entry;
            }
        }
        let (mut determinants, units) = ([1.0; LANES], each(trace, |trace| p as f64 / trace));
        for pivot in lower.iter().step_by(p + 1) {
            for l in 0..LANES {
                determinants[l] *= pivot[l] * pivot[l] * units[l];
            }
        }
        let weights = distributions.weights(each(determinants, ln));
        let mut places = [0.0; LANES];
        for l in 0..LANES {
            let statistic = statistic[l] - self.residuals[l] / (lower[0][l] * lower[0][l]);
            places[l] = bins.place((statistic * trace[l] / length[l]).max(1e-300));
        }
        for (place, weight) in places.into_iter().zip(weights).take(count) {
            let node = place as u32;
            let above = place - f64::from(node);
            let (pair, low) = (&mut sums[2 * node as usize..][..4], 1.0 - above);
            pair[0] += low * weight;
            pair[1] += low * weight * weight;
            pair[2] += above * weight;
            pair[3] += above * weight * weight;
        }
    }
}

/// Node j lies at log G = centre + scale * sinh((j - origin) * step).
#[derive(Clone, Copy)]
pub struct Bins {
    pub centre: f64,
    pub scale: f64,
    pub step: f64,
    pub origin: f64,
    pub count: usize,
}

impl Bins {
    #[inline(always)]
    fn place(self, g: f64) -> f64 {
        let offset = (ln(g) - self.centre) * self.scale.recip();
        let warped = ln(offset.abs() + (1.0 + offset * offset).sqrt()).copysign(offset);
        // `min` sends an undefined draw to the top, which can only raise a p-value.
        (warped * self.step.recip() + self.origin)
            .min(self.count as f64 - 1.001)
            .max(0.0)
    }
}

/// `level_probabilities` holds P(l, k).
///
/// Gives, for each node, the sum of the weights and that of their squares;
/// a draw is shared between the two nodes beside it.
pub fn histogram(
    level_probabilities: &[f64],
    p: usize,
    df: f64,
    bins: Bins,
    batch: Batch,
    runtime: &Runtime,
) -> Result<Vec<f64>> {
    let rank = level_probabilities.len() - 1;
    let between = Contrasts {
        level_probabilities,
        distributions: (0..=rank).map(|df| ChiSquares::lane(df as f64)).collect(),
    };
    let within = Scatters::new(p, df);
    simulate(batch, 2 * bins.count, runtime, |chunk, sums| {
        let (mut bulk, matrices) = (Bulk::new(chunk.stream()), vec![[0.0; LANES]; p * p]);
        let mut draws = Draws {
            p,
            rank,
            contrasts: matrices.clone(),
            scatters: matrices,
            residuals: [0.0; LANES],
        };
        chunk.in_blocks(LANES, |stream, count| {
            vectorised(
                #[inline(always)]
                || {
                    draws.residuals = between.draw(&mut bulk, stream, &mut draws.contrasts);
                    within.draw(&mut bulk, stream, &mut draws.scatters);
                    draws.record(count, &within, bins, sums);
                },
            )
        })
    })
}
