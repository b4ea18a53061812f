//! Quadrature on a half-line, with nodes that are evenly spaced except near the end.
//!
//! The depth below the end is sqrt(r^2 + a^2) - a, which is even in r and has the Jacobian r times
//! an even function. Ogata's rule, whose nodes are the zeros of the Bessel function J0,
//! integrates such functions as fast as the trapezoid rule does on the whole line. Far from the
//! end it needs 2/pi of the nodes of a Gauss-Legendre rule.

use std::f64::consts::PI;

use crate::special::exp_of_minus;
use std::ops::Range;

use crate::linalg::vectorised;

pub const LANES: usize = 8;

/// From here on the asymptotic series of the zeros and weights are good to 1e-14.
const SERIES_FROM: usize = 12;

/// Nodes and weights for a step of one, in whole blocks of `LANES`.
pub struct Ladder {
    pub depths: Vec<f64>,
    pub weights: Vec<f64>,
    /// Entry d counts the nodes whose depth is less than d.
    shallower: Vec<u32>,
}

/// The zero of J0 with this index, over pi, and its weight in the integral of r f(r).
fn bessel_node(index: usize) -> (f64, f64) {
    let beta = (index as f64 + 0.75) * PI;
    let t = 1.0 / (beta * beta);
    let series =
        1.0 / 8.0 - t * (31.0 / 384.0 - t * (3779.0 / 15360.0 - t * 6277237.0 / 3440640.0));
    let mut zero = beta + series / beta;
    if index >= SERIES_FROM {
        let t = 1.0 / (zero * zero);
        let modulus = 1.0 - t * (1.0 / 8.0 - t * (27.0 / 128.0 - t * 1125.0 / 1024.0));
        return (zero / PI, zero / PI * modulus * (1.0 + 11.2 * t.powi(4)));
    }
    for _ in 0..if index < 2 { 3 } else { 1 } {
        zero += libm::j0(zero) / libm::j1(zero);
    }
    (zero / PI, 2.0 / (PI * libm::j1(zero)).powi(2))
}

/// A mass to be spread as a bell around a depth, as far as `reach` on either side.
#[derive(Clone, Copy, Default)]
pub struct Source {
    pub mass: f64,
    pub depth: f64,
    pub reach: f64,
}

#[inline(always)]
fn add_bell(source: Source, sharpness: f64, depths: &[f64], sums: &mut [f64]) {
    for (sum, depth) in sums.iter_mut().zip(depths) {
        let gap = depth - source.depth;
        *sum += source.mass * exp_of_minus(sharpness * gap * gap);
    }
}

impl Ladder {
    /// Reaches `deepest`. The nodes draw together within about `bend` steps of the end.
    pub fn new(deepest: f64, bend: f64) -> Self {
        let count = ((deepest + bend) as usize + 2).next_multiple_of(LANES);
        let (depths, weights): (Vec<f64>, Vec<f64>) = (0..count)
            .map(|index| {
                let (r, weight) = bessel_node(index);
                let radius = (r * r + bend * bend).sqrt();
                (r * r / (radius + bend), weight / radius)
            })
            .unzip();
        let mut passed = 0;
        let shallower = (0..deepest as usize + 2)
            .map(|depth| {
                passed += depths[passed..]
                    .iter()
                    .take_while(|&&d| d < depth as f64)
                    .count();
                passed as u32
            })
            .collect();
        Self {
            depths,
            weights,
            shallower,
        }
    }

    /// Nodes that include every one between the two depths.
    #[inline(always)]
    pub fn between(&self, shallow: f64, deep: f64) -> Range<usize> {
        let last = self.shallower.len() - 1;
        let count = |depth: f64| self.shallower[(depth as u32 as usize).min(last)] as usize;
        count(shallow)..count(deep + 1.0)
    }

    /// Adds mass * exp(-sharpness * (node - depth)^2) of each source to `sums`, over the whole
    /// blocks that hold its part of `window`. Returns the nodes that were touched.
    pub fn spread(
        &self,
        sources: &[Source],
        sharpness: f64,
        window: Range<usize>,
        sums: &mut [f64],
    ) -> Range<usize> {
        vectorised(
            #[inline(always)]
            || {
                let (mut first, mut end) = (usize::MAX, 0);
                for source in sources {
                    let near =
                        self.between(source.depth - source.reach, source.depth + source.reach);
                    let (low, high) = (near.start.max(window.start), near.end.min(window.end));
                    if low >= high {
                        continue;
                    }
                    let (low, high) = (low / LANES * LANES, high.next_multiple_of(LANES));
                    (first, end) = (first.min(low), end.max(high));
                    add_bell(
                        *source,
                        sharpness,
                        &self.depths[low..high],
                        &mut sums[low..high],
                    );
                }
                first.min(end)..end
            },
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::special::{normal_pdf, normal_sf};

    #[test]
    fn the_exponential_is_accurate_over_its_range() {
        for x in (0..70_000).map(|i| f64::from(i) / 100.0) {
            assert!((exp_of_minus(x) / (-x).exp() - 1.0).abs() < 5e-13, "{x}");
        }
    }

    #[test]
    fn integrates_a_bell_wherever_it_is_cut() {
        let (ladder, step) = (Ladder::new(60.0, 6.0), 0.5);
        for end in [-3.0, 0.0, 0.7, 2.0, 9.0] {
            let terms = ladder.depths.iter().zip(&ladder.weights);
            let sum: f64 = terms
                .map(|(d, w)| step * w * normal_pdf(end - step * d))
                .sum();
            assert!((sum - normal_sf(-end)).abs() < 1e-13, "{end}");
        }
    }
}
