//! The law of T* (Sasabuchi, Tanaka & Tsukamoto 2003), with its scale integrated out.
//!
//! T* is homogeneous in the normal matrix X of contrasts and in the Wishart matrix S, so it is
//! G |X|^2 / tr S, where the ratio is beta-prime and independent of G. Only G is drawn, into a
//! histogram that serves every threshold. With few degrees of freedom the tail comes from a nearly
//! singular S, so some draws take S from a law with fewer still, and are weighted to make up for it.

use rand::RngExt;

use super::gaussian::{Bartlett, ChiSquare};
use super::{Batch, Stream, simulate};
use crate::linalg::vectorised;
use crate::special::exp_of_minus;
use crate::{Result, Runtime};

/// The share of the draws that come from the true law; no weight exceeds its inverse.
const PLAIN_SHARE: f64 = 0.6;
const MAX_TILTS: usize = 10;
const LANES: usize = 8;

type Lanes = [f64; LANES];

/// Wishart laws with falling degrees of freedom. The density of S / tr S under each is a power of
/// its determinant.
struct Scatters {
    laws: Vec<Bartlett>,
    /// For each law but the first, the log of its constant and its power, relative to the first.
    ratios: Vec<(f64, f64)>,
}

impl Scatters {
    fn new(p: usize, df: f64) -> Self {
        let (size, spare) = (p as f64, df - p as f64 + 1.0);
        let log_constant = |df: f64| {
            let gammas: f64 = (0..p).map(|r| libm::lgamma(0.5 * (df - r as f64))).sum();
            libm::lgamma(0.5 * size * df) - gammas - 0.5 * size * df * libm::log(size)
        };
        // Many responses make the laws part quickly, and so need short steps.
        let step = libm::exp(-(2.0 / size).min(0.6));
        let spares = std::iter::successors(Some(spare * step), |spare| Some(spare * step));
        let useful = spares
            .take_while(|&spare| spare > 0.3 && df < 1e5)
            .take(MAX_TILTS);
        let fewer: Vec<f64> = useful.map(|spare| spare + size - 1.0).collect();
        Self {
            laws: [df]
                .iter()
                .chain(&fewer)
                .map(|&df| Bartlett::new(p, df))
                .collect(),
            ratios: fewer
                .iter()
                .map(|&less| (log_constant(less) - log_constant(df), 0.5 * (less - df)))
                .collect(),
        }
    }

    /// Of the draws, from each tilted law.
    fn share(&self) -> f64 {
        (1.0 - PLAIN_SHARE) / self.ratios.len().max(1) as f64
    }

    fn choose(&self, stream: &mut Stream) -> &Bartlett {
        let tilt = (stream.random::<f64>() / self.share()) as usize;
        self.laws.get(tilt + 1).unwrap_or(&self.laws[0])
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
        densities.map(f64::recip)
    }
}

/// Draws side by side, so that their algebra runs on vectors.
struct Draws {
    p: usize,
    filled: usize,
    /// Cholesky factors of X'X and of S.
    contrasts: Vec<Lanes>,
    scatters: Vec<Lanes>,
    /// The part of the first response's sum of squares that the order does not explain.
    residuals: Lanes,
}

impl Draws {
    #[inline(always)]
    fn record(&mut self, laws: &Scatters, bins: Bins, sums: &mut [f64]) {
        let (p, x, lower) = (self.p, &mut self.contrasts, &self.scatters);
        let [mut length, mut trace, mut statistic] = [[0.0; LANES]; 3];
        for r in 0..p {
            let inverse = lower[r * p + r].map(f64::recip);
            for column in 0..=r {
                let mut entry = x[r * p + column];
                for l in 0..LANES {
                    length[l] += entry[l] * entry[l];
                    trace[l] += lower[r * p + column][l] * lower[r * p + column][l];
                }
                for s in column..r {
                    let (factor, solved) = (lower[r * p + s], x[s * p + column]);
                    for l in 0..LANES {
                        entry[l] -= factor[l] * solved[l];
                    }
                }
                for l in 0..LANES {
                    entry[l] *= inverse[l];
                    statistic[l] += entry[l] * entry[l];
                }
                x[r * p + column] = entry;
            }
        }
        let (mut determinants, units) = ([1.0; LANES], trace.map(|trace| p as f64 / trace));
        for pivot in lower.iter().step_by(p + 1) {
            for l in 0..LANES {
                determinants[l] *= pivot[l] * pivot[l] * units[l];
            }
        }
        let weights = laws.weights(determinants.map(libm::log));
        for l in 0..std::mem::take(&mut self.filled) {
            let statistic = statistic[l] - self.residuals[l] / (lower[0][l] * lower[0][l]);
            bins.add(
                (statistic * trace[l] / length[l]).max(1e-300),
                weights[l],
                sums,
            );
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
    fn add(self, g: f64, weight: f64, sums: &mut [f64]) {
        let offset = (libm::log(g) - self.centre) / self.scale;
        let warped = libm::log(offset.abs() + (1.0 + offset * offset).sqrt()).copysign(offset);
        // `min` sends an undefined draw to the top, which can only raise a p-value.
        let place = (warped / self.step + self.origin)
            .min(self.count as f64 - 1.001)
            .max(0.0);
        let node = place as usize;
        let above = place - node as f64;
        for (node, part) in [(node, 1.0 - above), (node + 1, above)] {
            sums[2 * node] += part * weight;
            sums[2 * node + 1] += part * weight * weight;
        }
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
    let contrasts = level_probabilities.len() - 1;
    let chi_squares: Vec<ChiSquare> = (0..=contrasts).map(|j| ChiSquare::new(j as f64)).collect();
    let (between, within) = (Bartlett::new(p, contrasts as f64), Scatters::new(p, df));
    simulate(batch, 2 * bins.count, runtime, |chunk, sums| {
        let matrices = vec![[1.0; LANES]; p * p];
        let mut draws = Draws {
            p,
            filled: 0,
            contrasts: matrices.clone(),
            scatters: matrices,
            residuals: [0.0; LANES],
        };
        let mut record = |draws: &mut Draws| {
            vectorised(
                #[inline(always)]
                || draws.record(&within, bins, sums),
            )
        };
        chunk.repeat(|stream| {
            let (lane, mut chance) = (draws.filled, stream.random::<f64>());
            let steps = level_probabilities.iter().position(|probability| {
                chance -= probability;
                chance < 0.0
            });
            let steps = steps.unwrap_or(0);
            draws.residuals[lane] = chi_squares[contrasts - steps].draw(stream);
            draws.contrasts[0][lane] =
                (draws.residuals[lane] + chi_squares[steps].draw(stream)).sqrt();
            between.draw(stream, 1, |at, entry| draws.contrasts[at][lane] = entry);
            within
                .choose(stream)
                .draw(stream, 0, |at, entry| draws.scatters[at][lane] = entry);
            draws.filled += 1;
            if draws.filled == LANES {
                record(&mut draws);
            }
            Ok(())
        })?;
        record(&mut draws);
        Ok(())
    })
}
