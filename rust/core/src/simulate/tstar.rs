//! The law of T* (Sasabuchi, Tanaka & Tsukamoto 2003), with its scale integrated out.
//!
//! T* is homogeneous in the normal matrix X of contrasts and in the Wishart matrix S, so it is
//! G |X|^2 / tr S, where the ratio is beta-prime and independent of G. Only G is drawn, into a
//! histogram that serves every threshold. With few degrees of freedom the tail comes from a nearly
//! singular S, so some draws take S from a law with fewer still, and are weighted to make up for it.

use rand::RngExt;

use super::gaussian::{Bartlett, ChiSquare};
use super::{Batch, Stream, normal, simulate};
use crate::linalg::{axpy, dot};
use crate::{Result, Runtime};

/// The share of the draws that come from the true law; no weight exceeds its inverse.
const PLAIN_SHARE: f64 = 0.6;
const MAX_TILTS: usize = 10;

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

    /// Draws a Cholesky factor, and returns the trace of its square and the draw's weight.
    fn draw(&self, stream: &mut Stream, lower: &mut [f64]) -> (f64, f64) {
        let (p, tilts) = (lower.len().isqrt(), self.ratios.len());
        let share = (1.0 - PLAIN_SHARE) / tilts.max(1) as f64;
        let tilt = (stream.random::<f64>() / share) as usize;
        self.laws[if tilt < tilts { tilt + 1 } else { 0 }].draw(stream, lower);
        let trace = dot(lower, lower);
        let unit = p as f64 / trace;
        let log_determinant = libm::log((0..p).map(|r| lower[r * p + r].powi(2) * unit).product());
        let others = self
            .ratios
            .iter()
            .map(|(constant, power)| libm::exp(constant + power * log_determinant));
        (
            trace,
            1.0 / (1.0 - share * tilts as f64 + share * others.sum::<f64>()),
        )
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

/// `levels` holds P(l, k). Gives, for each node, the sum of the weights and that of their squares;
/// a draw is shared between the two nodes beside it.
pub fn histogram(
    levels: &[f64],
    p: usize,
    df: f64,
    bins: Bins,
    batch: Batch,
    runtime: &Runtime,
) -> Result<Vec<f64>> {
    let contrasts = levels.len() - 1;
    let chi_squares: Vec<ChiSquare> = (0..=contrasts).map(|j| ChiSquare::new(j as f64)).collect();
    let scatters = Scatters::new(p, df);
    // With many groups, the scatter of all contrasts but the first is itself drawn as a Wishart.
    let others = (contrasts > p).then(|| Bartlett::new(p - 1, (contrasts - 1) as f64));
    simulate(batch, 2 * bins.count, runtime, |chunk, sums| {
        let columns = if others.is_some() { p } else { contrasts };
        let (mut lower, mut x, mut factor) = (
            vec![0.0; p * p],
            vec![0.0; p * columns],
            vec![0.0; (p - 1).pow(2)],
        );
        chunk.repeat(|stream| {
            let mut chance: f64 = stream.random();
            let steps = levels.iter().position(|level| {
                chance -= level;
                chance < 0.0
            });
            let steps = steps.unwrap_or(0);
            let residual = chi_squares[contrasts - steps].draw(stream);
            x[..columns].fill(0.0);
            x[0] = (residual + chi_squares[steps].draw(stream)).sqrt();
            if let Some(others) = &others {
                others.draw(stream, &mut factor);
                for (row, rest) in x
                    .chunks_exact_mut(columns)
                    .skip(1)
                    .zip(factor.chunks_exact(p - 1))
                {
                    row[0] = normal(stream);
                    row[1..].copy_from_slice(rest);
                }
            } else {
                x[columns..]
                    .iter_mut()
                    .for_each(|entry| *entry = normal(stream));
            }
            let (trace, weight) = scatters.draw(stream, &mut lower);

            let length = dot(&x, &x);
            for r in 0..p {
                let (above, row) = x[..(r + 1) * columns].split_at_mut(r * columns);
                above
                    .chunks_exact(columns)
                    .zip(&lower[r * p..])
                    .for_each(|(other, &l)| axpy(-l, other, row));
                let inverse = lower[r * p + r].recip();
                row.iter_mut().for_each(|entry| *entry *= inverse);
            }
            let statistic = dot(&x, &x) - residual / (lower[0] * lower[0]);

            let log_g = libm::log((statistic * trace / length).max(1e-300));
            let place = (libm::asinh((log_g - bins.centre) / bins.scale) / bins.step + bins.origin)
                .clamp(0.0, bins.count as f64 - 1.001);
            let node = place as usize;
            for (node, part) in [(node, 1.0 - place.fract()), (node + 1, place.fract())] {
                sums[2 * node] += part * weight;
                sums[2 * node + 1] += part * weight * weight;
            }
            Ok(())
        })
    })
}
