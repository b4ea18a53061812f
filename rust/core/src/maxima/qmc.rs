//! Quasi-random histograms from which the distribution of a maximum follows at every threshold.
//!
//! Variable j is the largest exactly when it exceeds its *hurdle*, the greatest over i of
//! (T_i - r_ij T_j) / (1 - r_ij), which is independent of T_j. So P(max >= c) is the sum over j of
//! the mean normal tail at max(c, hurdle). The rare part is integrated exactly, and the relative
//! error stays bounded however far out c lies.

use sobol_burley::NUM_DIMENSIONS;
use sobol_burley::parts::{hash, owen_scramble_rev, sobol_rev};

use crate::linalg::{axpy, vectorised};
use crate::special::normal_isf;
use crate::{Result, Runtime};

const QUANTILE_KNOTS: usize = 8192;
/// Below this knot the quantile function bends too much for a straight line.
const FIRST_KNOT: u32 = 32;
/// Points are handled this many at a time, one to a vector lane. It is a power of two.
pub(super) const BATCH: usize = 64;

pub(super) type Lanes = [f64; BATCH];

/// Evenly spaced points. A value shares its weight between its two neighbours.
#[derive(Clone, Copy)]
pub struct Bins {
    pub low: f64,
    pub step: f64,
    pub count: usize,
}

impl Bins {
    #[inline(always)]
    fn add(self, values: &Lanes, histogram: &mut [f64]) {
        let (scale, last) = (1.0 / self.step, self.count as f64 - 1.0 - 1e-9);
        let mut places = [0.0; BATCH];
        for (place, value) in places.iter_mut().zip(values) {
            *place = larger(0.0, -larger(-last, (self.low - value) * scale));
        }
        for place in places {
            let below = place as u32;
            let pair = &mut histogram[below as usize..][..2];
            pair[0] += 1.0 - (place - f64::from(below));
            pair[1] += place - f64::from(below);
        }
    }
}

/// One instruction, which `f64::max` is not.
#[inline(always)]
pub(super) fn larger(a: f64, b: f64) -> f64 {
    if b > a { b } else { a }
}

/// Scrambled Sobol' points.
pub(super) struct Sequence {
    /// The first batch in each dimension, bits reversed. Every other is this one, shifted.
    first_batch: Vec<[u32; BATCH]>,
}

impl Sequence {
    pub(super) fn new(dimensions: u32) -> Self {
        let batch = |axis| std::array::from_fn(|i| sobol_rev((i as u32).reverse_bits(), axis));
        Self {
            first_batch: (0..dimensions.min(NUM_DIMENSIONS)).map(batch).collect(),
        }
    }

    /// Coordinate `axis` of the batch that starts at the point `first`, in units of 2^-32.
    #[inline(always)]
    pub(super) fn batch(&self, scramble: u32, first: u32, axis: u32) -> [u32; BATCH] {
        let key = hash(hash(scramble) ^ axis);
        let mut bits = [0; BATCH];
        if let Some(base) = self.first_batch.get(axis as usize) {
            let shift = sobol_rev(first.reverse_bits(), axis);
            for (bits, base) in bits.iter_mut().zip(base) {
                *bits = owen_scramble_rev(base ^ shift, key).reverse_bits();
            }
        } else {
            // The sequence has no more dimensions; the axes that are left are the shortest.
            for (bits, index) in bits.iter_mut().zip(first..) {
                *bits = hash(hash(index) ^ key);
            }
        }
        bits
    }
}

/// Normal vectors `axes`' z, with z from scrambled Sobol' points. Each is used with both signs.
pub struct Sampler<'a> {
    /// A row for each principal axis, the longest first, and a column for each variable.
    axes: &'a [f64],
    variables: usize,
    points: u32,
    scrambles: u32,
    quantiles: Vec<f64>,
    sequence: Sequence,
}

impl<'a> Sampler<'a> {
    /// `points` is a power of two, from `BATCH` to 2^16.
    pub fn new(axes: &'a [f64], variables: usize, points: u32, scrambles: u32) -> Self {
        let knot = |i: usize| normal_isf(i.max(1) as f64 / QUANTILE_KNOTS as f64);
        let rank = (axes.len() / variables) as u32;
        Self {
            axes,
            variables,
            points,
            scrambles,
            quantiles: (0..=QUANTILE_KNOTS / 2).map(knot).collect(),
            sequence: Sequence::new(rank),
        }
    }

    #[inline(always)]
    fn normal(&self, bits: u32) -> f64 {
        // The middle of a cell is never 0, 1/2 or 1.
        let centred = (f64::from(bits) + 0.5) * 0.5f64.powi(32) - 0.5;
        let place = (0.5 - centred.abs()) * QUANTILE_KNOTS as f64;
        let knot = place as u32;
        let size = if knot < FIRST_KNOT {
            normal_isf(0.5 - centred.abs())
        } else {
            let pair = &self.quantiles[knot as usize..][..2];
            pair[0] + (place - f64::from(knot)) * (pair[1] - pair[0])
        };
        size.copysign(centred)
    }

    /// Coordinate `axis` of the batch that starts at the point `first`.
    #[inline(always)]
    fn coordinates(&self, scramble: u32, first: u32, axis: u32) -> Lanes {
        let bits = self.sequence.batch(scramble, first, axis);
        let mut normals = [0.0; BATCH];
        for (normal, bits) in normals.iter_mut().zip(bits) {
            *normal = self.normal(bits);
        }
        normals
    }

    /// One histogram per scramble, end to end, per unit of sample.
    fn histograms(&self, target: Target, bins: Bins, runtime: &Runtime) -> Result<Vec<f64>> {
        let mut all = vec![0.0; bins.count * self.scrambles as usize];
        let jobs = all.chunks_mut(bins.count).zip(0..self.scrambles);
        runtime.for_each(jobs, |(histogram, scramble)| {
            let mut values = vec![[0.0; BATCH]; self.variables];
            vectorised(
                #[inline(always)]
                || {
                    for first in (0..self.points).step_by(BATCH) {
                        runtime.check()?;
                        values.fill([0.0; BATCH]);
                        for (row, axis) in self.axes.chunks(self.variables).zip(0..) {
                            let normals = self.coordinates(scramble, first, axis);
                            for (lanes, &loading) in values.iter_mut().zip(row) {
                                axpy(loading, &normals, lanes);
                            }
                        }
                        target.record(&values, bins, histogram);
                    }
                    Ok(())
                },
            )
        })?;
        let draws = 2.0 * f64::from(self.points);
        all.iter_mut().for_each(|weight| *weight /= draws);
        Ok(all)
    }

    /// Histograms of the hurdles of all the variables together. No two variables may be equal.
    /// With two `sides` the second half are the negatives of the first, and need no hurdles.
    pub fn hurdles(&self, sides: usize, bins: Bins, runtime: &Runtime) -> Result<Vec<f64>> {
        let m = self.variables;
        let column = |j: usize| self.axes.iter().skip(j).step_by(m).copied().collect();
        let columns: Vec<Vec<f64>> = (0..m).map(column).collect();
        let mut gains = vec![0.0; m / sides * m];
        runtime.for_each(gains.chunks_mut(m).zip(&columns), |(row, own)| {
            for (gain, other) in row.iter_mut().zip(&columns) {
                // From the distance, which nearly equal variables do not lose to cancellation.
                let gaps = own.iter().zip(other).map(|(a, b)| (a - b) * (a - b));
                *gain = 2.0 / gaps.sum::<f64>();
            }
            Ok(())
        })?;
        self.histograms(Target::Hurdles(&gains), bins, runtime)
    }

    /// Histograms of the largest of the variables plus their `shifts`.
    pub fn maxima(&self, shifts: &[f64], bins: Bins, runtime: &Runtime) -> Result<Vec<f64>> {
        self.histograms(Target::Maximum(shifts), bins, runtime)
    }
}

#[derive(Clone, Copy)]
enum Target<'a> {
    /// Holds 1 / (1 - r_ij). The hurdle is T_j plus the greatest (T_i - T_j) / (1 - r_ij).
    Hurdles(&'a [f64]),
    /// Holds the shifts.
    Maximum(&'a [f64]),
}

impl Target<'_> {
    /// Adds what `values` and their negatives give.
    #[inline(always)]
    fn record(self, values: &[Lanes], bins: Bins, histogram: &mut [f64]) {
        const NONE: Lanes = [f64::NEG_INFINITY; BATCH];
        match self {
            Self::Hurdles(gains) => {
                for (j, (own, gains)) in values.iter().zip(gains.chunks(values.len())).enumerate() {
                    let (mut plus, mut minus) = (NONE, NONE);
                    for (i, (other, gain)) in values.iter().zip(gains).enumerate() {
                        if i == j {
                            continue;
                        }
                        for lane in 0..BATCH {
                            let lead = (other[lane] - own[lane]) * gain;
                            plus[lane] = larger(plus[lane], lead);
                            minus[lane] = larger(minus[lane], -lead);
                        }
                    }
                    axpy(1.0, own, &mut plus);
                    axpy(-1.0, own, &mut minus);
                    bins.add(&plus, histogram);
                    bins.add(&minus, histogram);
                }
            }
            Self::Maximum(shifts) => {
                let (mut plus, mut minus) = (NONE, NONE);
                for (own, shift) in values.iter().zip(shifts) {
                    for lane in 0..BATCH {
                        plus[lane] = larger(plus[lane], shift + own[lane]);
                        minus[lane] = larger(minus[lane], shift - own[lane]);
                    }
                }
                bins.add(&plus, histogram);
                bins.add(&minus, histogram);
            }
        }
    }
}
