//! Quadrature on a half-line, with nodes that are evenly spaced except near the end.
//!
//! The depth below the end is sqrt(r^2 + a^2) - a, which is even in r and has the Jacobian r times
//! an even function. Ogata's rule, whose nodes are the zeros of the Bessel function J0,
//! integrates such functions as fast as the trapezoid rule does on the whole line. Far from the
//! end it needs 2/pi of the nodes of a Gauss-Legendre rule.
//!
//! An interval gets the same at both ends from a Gauss-Legendre rule, under the map
//! asin(a x) of Kosloff and Tal-Ezer (1993).

use std::cell::RefCell;
use std::collections::HashMap;
use std::f64::consts::{FRAC_PI_2, PI};
use std::ops::Range;
use std::rc::Rc;

use crate::linalg::vectorised;
use crate::quadrature::GaussLegendre;
use crate::special::exp_of_minus;

pub const LANES: usize = 8;

/// From here on the asymptotic series of the zeros and weights are good to 1e-14.
const SERIES_FROM: usize = 12;
/// Longer Gauss-Legendre rules come from the zeros of J0.
const LONGEST_BY_NEWTON: usize = 128;
const MOST_NODES_KEPT: usize = 1 << 16;

thread_local! {
    /// Ladders for intervals, by their number of nodes and the bits of their bend.
    static KEPT: RefCell<HashMap<(usize, u64), Rc<Ladder>>> = RefCell::default();
}

/// Nodes and weights for a step of one, in whole blocks of `LANES`.
pub struct Ladder {
    pub depths: Vec<f64>,
    pub weights: Vec<f64>,
    /// The depth that it reaches.
    pub length: f64,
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

/// The Gauss-Legendre rule as rising angles, whose cosines are the nodes, and their weights.
fn legendre_angles(count: usize) -> Vec<(f64, f64)> {
    if count <= LONGEST_BY_NEWTON {
        let rule = GaussLegendre::new(count);
        let angles = rule.nodes.iter().map(|node| node.acos());
        let mut pairs: Vec<_> = angles.zip(rule.weights.iter().copied()).collect();
        pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
        return pairs;
    }
    // Olver's expansion. Its third term is taken as linear, and exact where the halves meet.
    let order = count as f64 + 0.5;
    let second = 1.0 / (8.0 * order * order);
    let slope = 1.0 + (1.5 * PI * PI + 25.0) / (24.0 * (PI * order).powi(4));
    let from_end = |index: usize| {
        let (r, weight) = bessel_node(index);
        let t = r * PI / order;
        let angle = slope * t + second * (1.0 / t.tan() - 1.0 / t);
        let stretch = slope + second * (t.powi(-2) - t.sin().powi(-2));
        (angle, weight / r * PI / order * stretch * angle.sin())
    };
    let mut pairs: Vec<_> = (0..count.div_ceil(2)).map(from_end).collect();
    for index in (0..count / 2).rev() {
        pairs.push((PI - pairs[index].0, pairs[index].1));
    }
    pairs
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
        Self::indexed(depths, weights, deepest)
    }

    /// For an interval of this many `steps`. Its own `length` is at least that.
    pub fn spanning(steps: f64, bend: f64) -> Rc<Self> {
        let wanted = ((steps + 2.0 * bend).min(FRAC_PI_2 * steps + bend)).ceil() as usize;
        let count = wanted.next_multiple_of((wanted.next_power_of_two() / 32).max(1));
        KEPT.with_borrow_mut(|kept| {
            let key = (count, bend.to_bits());
            if !kept.contains_key(&key)
                && kept.keys().map(|key| key.0).sum::<usize>() > MOST_NODES_KEPT
            {
                kept.clear();
            }
            let make = || Rc::new(Self::with_two_ends(count, bend));
            Rc::clone(kept.entry(key).or_insert_with(make))
        })
    }

    fn with_two_ends(count: usize, bend: f64) -> Self {
        let per_angle = (count as f64 + 0.5) / PI;
        let (scale, gap) = (1.0 / (bend / per_angle).cosh(), (bend / per_angle).tanh());
        let half = per_angle * scale.atan2(gap) / scale;
        let node = |(angle, weight): (f64, f64)| {
            let root = gap.hypot(scale * angle.sin());
            let height = per_angle * (scale * angle.cos()).atan2(root) / scale;
            (half - height, per_angle * weight / root)
        };
        let (depths, weights) = legendre_angles(count).into_iter().map(node).unzip();
        Self::indexed(depths, weights, 2.0 * half)
    }

    fn indexed(mut depths: Vec<f64>, mut weights: Vec<f64>, length: f64) -> Self {
        let mut passed = 0;
        let shallower = (0..length as usize + 2)
            .map(|depth| {
                passed += depths[passed..]
                    .iter()
                    .take_while(|&&d| d < depth as f64)
                    .count();
                passed as u32
            })
            .collect();
        let whole_blocks = depths.len().next_multiple_of(LANES);
        depths.resize(whole_blocks, length);
        weights.resize(whole_blocks, 0.0);
        Self {
            depths,
            weights,
            length,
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
    fn integrates_a_bell_on_any_interval() {
        for width in [0.01, 1.0, 4.0, 11.0, 50.0, 58.0, 70.0, 900.0] {
            let ladder = Ladder::spanning(width / 0.5, 9.0);
            let step = width / ladder.length;
            assert!(step <= 0.5);
            for centre in [-1.0, 0.3, 0.5 * width, 0.5 * width + 0.4, width - 2.0] {
                let terms = ladder.depths.iter().zip(&ladder.weights);
                let sum: f64 = terms
                    .map(|(d, w)| step * w * normal_pdf(step * d - centre))
                    .sum();
                let exact = normal_sf(-centre) - normal_sf(width - centre);
                assert!(
                    (sum - exact).abs() < 2e-12,
                    "{width} {centre}: {}",
                    sum - exact
                );
            }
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
