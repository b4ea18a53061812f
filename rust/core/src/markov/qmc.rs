//! Quasi-random histograms from which the law of a maximum follows at every threshold.
//!
//! Variable j is the largest exactly when it exceeds its *hurdle*, the greatest over i of
//! (T_i - r_ij T_j) / (1 - r_ij), which is independent of T_j. So P(max >= c) is the sum over j of
//! the mean normal tail at max(c, hurdle). The rare part is integrated exactly, and the relative
//! error stays bounded however far out c lies.

use sobol_burley::{NUM_DIMENSION_SETS_4D, sample_4d};

use crate::linalg::{axpy, dot, vectorised};
use crate::special::{normal_pdf, normal_sf};
use crate::{Result, Runtime};

const QUANTILE_KNOTS: usize = 8192;
/// Below this knot the quantile function bends too much for a straight line.
const FIRST_KNOT: usize = 64;
const POINTS_PER_CHECK: u32 = 16;

/// Evenly spaced points. A value shares its weight between its two neighbours.
#[derive(Clone, Copy)]
pub struct Bins {
    pub low: f64,
    pub step: f64,
    pub count: usize,
}

impl Bins {
    #[inline(always)]
    fn add(self, value: f64, histogram: &mut [f64]) {
        let place = ((value - self.low) / self.step)
            .max(0.0)
            .min(self.count as f64 - 1.0);
        let below = (place as usize).min(self.count - 2);
        histogram[below] += 1.0 - (place - below as f64);
        histogram[below + 1] += place - below as f64;
    }
}

/// The x with P(Z >= x) = `tail`, for a tail of at most a half: Newton's method on the logarithm,
/// which is concave, from the right.
fn upper_quantile(tail: f64) -> f64 {
    let mut x = (-2.0 * (2.0 * tail).ln()).max(0.0).sqrt();
    for _ in 0..4 {
        let here = normal_sf(x);
        x += (here / tail).ln() * here / normal_pdf(x);
    }
    x
}

/// Normal vectors `axes`' z, with z from scrambled Sobol' points. Each is used with both signs.
pub struct Sampler<'a> {
    /// A row for each principal axis, the longest first, and a column for each variable.
    axes: &'a [f64],
    variables: usize,
    points: u32,
    scrambles: u32,
    quantiles: Vec<f64>,
}

impl<'a> Sampler<'a> {
    pub fn new(axes: &'a [f64], variables: usize, points: u32, scrambles: u32) -> Self {
        let knot = |i: usize| upper_quantile(i.max(1) as f64 / QUANTILE_KNOTS as f64);
        Self {
            axes,
            variables,
            points,
            scrambles,
            quantiles: (0..=QUANTILE_KNOTS / 2).map(knot).collect(),
        }
    }

    #[inline(always)]
    fn normal(&self, uniform: f32) -> f64 {
        // The points have 23 bits; the middle of their cell is never 0, 1/2 or 1.
        let centred = f64::from(uniform) + 0.5f64.powi(24) - 0.5;
        let place = (0.5 - centred.abs()) * QUANTILE_KNOTS as f64;
        let knot = place as usize;
        let size = if knot < FIRST_KNOT {
            upper_quantile(0.5 - centred.abs())
        } else {
            let (here, next) = (self.quantiles[knot], self.quantiles[knot + 1]);
            here + (place - knot as f64) * (next - here)
        };
        size.copysign(centred)
    }

    #[inline(always)]
    fn draw(&self, scramble: u32, index: u32, values: &mut [f64]) {
        values.fill(0.0);
        for (set, axes) in (0..).zip(self.axes.chunks(4 * self.variables)) {
            // Past the sequence's last dimension it starts again under another scramble.
            let seed = scramble + self.scrambles * (set / NUM_DIMENSION_SETS_4D);
            let uniforms = sample_4d(index, set % NUM_DIMENSION_SETS_4D, seed);
            for (axis, uniform) in axes.chunks_exact(self.variables).zip(uniforms) {
                axpy(self.normal(uniform), axis, values);
            }
        }
    }

    /// One histogram per scramble, end to end, per unit of sample.
    fn histograms(&self, bins: Bins, runtime: &Runtime, record: &impl Record) -> Result<Vec<f64>> {
        let mut all = vec![0.0; bins.count * self.scrambles as usize];
        runtime.for_each(
            all.chunks_mut(bins.count).zip(0..self.scrambles),
            |(histogram, scramble)| {
                let mut scratch = vec![0.0; 3 * self.variables];
                let (values, scratch) = scratch.split_at_mut(self.variables);
                vectorised(
                    #[inline(always)]
                    || {
                        for index in 0..self.points {
                            if index % POINTS_PER_CHECK == 0 {
                                runtime.check()?;
                            }
                            self.draw(scramble, index, values);
                            record.record(values, scratch, bins, histogram);
                        }
                        Ok(())
                    },
                )
            },
        )?;
        all.iter_mut()
            .for_each(|weight| *weight /= 2.0 * f64::from(self.points));
        Ok(all)
    }

    /// Histograms of the hurdles of all the variables together. No two variables may be equal.
    pub fn hurdles(&self, bins: Bins, runtime: &Runtime) -> Result<Vec<f64>> {
        let m = self.variables;
        let column = |j: usize| self.axes.iter().skip(j).step_by(m).copied().collect();
        let columns: Vec<Vec<f64>> = (0..m).map(column).collect();
        let mut gains = vec![0.0; m * m];
        runtime.for_each(gains.chunks_mut(m).zip(&columns), |(row, own)| {
            for (gain, other) in row.iter_mut().zip(&columns) {
                *gain = 1.0 / (1.0 - dot(own, other));
            }
            Ok(())
        })?;
        // A variable is no hurdle to itself, and comparisons pass over a NaN.
        gains
            .iter_mut()
            .step_by(m + 1)
            .for_each(|gain| *gain = f64::NAN);
        self.histograms(bins, runtime, &Hurdles(gains))
    }

    /// Histograms of the largest of the variables plus their `shifts`.
    pub fn maxima(&self, shifts: &[f64], bins: Bins, runtime: &Runtime) -> Result<Vec<f64>> {
        self.histograms(bins, runtime, &Maxima(shifts))
    }
}

trait Record: Sync {
    /// Adds what `values` and their negatives give. `scratch` is twice as long as `values`.
    fn record(&self, values: &[f64], scratch: &mut [f64], bins: Bins, histogram: &mut [f64]);
}

/// Holds 1 / (1 - r_ij), with which the hurdle is T_j plus the greatest (T_i - T_j) / (1 - r_ij).
struct Hurdles(Vec<f64>);

impl Record for Hurdles {
    #[inline(always)]
    fn record(&self, values: &[f64], scratch: &mut [f64], bins: Bins, histogram: &mut [f64]) {
        let m = values.len();
        let (most, least) = scratch.split_at_mut(m);
        most.fill(f64::NEG_INFINITY);
        least.fill(f64::INFINITY);
        for (gains, &other) in self.0.chunks_exact(m).zip(values) {
            for (((most, least), gain), own) in
                most.iter_mut().zip(&mut *least).zip(gains).zip(values)
            {
                let lead = (other - own) * gain;
                *most = if lead > *most { lead } else { *most };
                *least = if lead < *least { lead } else { *least };
            }
        }
        for j in 0..m {
            bins.add(values[j] + most[j], histogram);
            bins.add(-values[j] - least[j], histogram);
        }
    }
}

struct Maxima<'a>(&'a [f64]);

impl Record for Maxima<'_> {
    #[inline(always)]
    fn record(&self, values: &[f64], _scratch: &mut [f64], bins: Bins, histogram: &mut [f64]) {
        for sign in [1.0, -1.0] {
            let shifted = values
                .iter()
                .zip(self.0)
                .map(|(value, shift)| shift + sign * value);
            bins.add(shifted.fold(f64::NEG_INFINITY, f64::max), histogram);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_invert_the_tail() {
        for tail in [0.5, 0.3, 0.01, 1e-4, 5e-8] {
            assert!((normal_sf(upper_quantile(tail)) / tail - 1.0).abs() < 1e-10);
        }
    }
}
