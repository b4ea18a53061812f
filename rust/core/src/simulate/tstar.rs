//! The law of T* (Sasabuchi, Tanaka & Tsukamoto 2003), with its scale integrated out.
//!
//! T* is homogeneous in the normal matrix X of contrasts and in the Wishart matrix S, so it is
//! G |X|^2 / tr S, where the ratio is beta-prime and independent of G. Only G is drawn, into a
//! histogram that serves every threshold. With few degrees of freedom the tail comes from a nearly
//! singular S, so some draws shrink its last pivot, and are weighted to make up for that.

use rand::RngExt;

use super::gaussian::{Bartlett, ChiSquare};
use super::{Batch, normal, simulate};
use crate::linalg::{axpy, dot};
use crate::{Result, Runtime};

/// Each shrinkage reaches pivots about a hundred times rarer, or one standard deviation further.
const SHRINKAGES: usize = 4;
const SHRUNK_SHARE: f64 = 0.08;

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
    let bartlett = Bartlett::new(p, df);
    // With many groups, the scatter of all contrasts but the first is itself drawn as a Wishart.
    let others = (contrasts > p).then(|| Bartlett::new(p - 1, (contrasts - 1) as f64));
    let (pivot_shape, total_shape) = (0.5 * (df - p as f64 + 1.0), 0.5 * p as f64 * df);
    let log_shrinkage = -(4.6 / pivot_shape).max(1.0 / pivot_shape.sqrt());
    let shrinkage = libm::exp(log_shrinkage);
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
            bartlett.draw(stream, &mut lower);
            let times = (stream.random::<f64>() / SHRUNK_SHARE) as usize;
            if times < SHRINKAGES {
                (0..=times).for_each(|_| lower[p * p - 1] *= shrinkage.sqrt());
            }

            let (length, trace) = (dot(&x, &x), dot(&lower, &lower));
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

            let share = lower[p * p - 1].powi(2) / trace;
            let (mut density, mut stretch) = (1.0 - SHRUNK_SHARE * SHRINKAGES as f64, 1.0);
            for times in 1..=SHRINKAGES {
                stretch /= shrinkage;
                let log_ratio = -pivot_shape * times as f64 * log_shrinkage
                    - total_shape * libm::log1p(share * (stretch - 1.0));
                density += SHRUNK_SHARE * libm::exp(log_ratio);
            }
            let log_g = libm::log((statistic * trace / length).max(1e-300));
            let place = (libm::asinh((log_g - bins.centre) / bins.scale) / bins.step + bins.origin)
                .clamp(0.0, bins.count as f64 - 1.001);
            let node = place as usize;
            for (node, part) in [(node, 1.0 - place.fract()), (node + 1, place.fract())] {
                sums[2 * node] += part / density;
                sums[2 * node + 1] += part / (density * density);
            }
            Ok(())
        })
    })
}
