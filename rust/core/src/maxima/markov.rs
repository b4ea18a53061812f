//! Standard normal variables that form a Markov sequence of order 1, 2 or 3, and their geometry.

use std::f64::consts::PI;

use crate::linalg::{axpy, dot};
use crate::{Error, Result};

pub const MAX_ORDER: usize = 3;

/// Values of the last three variables, oldest first. Those outside the state are zero.
pub type State = [f64; MAX_ORDER];

/// How one variable follows from the state before it.
pub struct Link {
    pub slopes: State,
    pub sd: f64,
    /// The narrower of the variable's spreads given its past and given its future.
    pub width: f64,
    /// The Cholesky factor of the state that ends here, with ones for variables outside it.
    root: [State; MAX_ORDER],
    /// The correlations of each later variable with the whitened state; none for order 1.
    aims: Vec<State>,
}

pub struct Markov {
    pub order: usize,
    pub links: Vec<Link>,
}

/// How finely the recurrence integrates. Each resolution beats the last in every respect, so
/// that the difference between two shows every kind of error.
#[derive(Clone, Copy)]
pub struct Grid {
    /// The distance between nodes, over the variable's `width`.
    pub step: f64,
    /// States are dropped beyond this many standard deviations from those that matter most.
    pub radius: f64,
    /// The nodes draw together within this many steps of a threshold.
    pub bend: f64,
}

/// Estimates for a threshold of ordinary size.
pub struct Work {
    /// Blocks of exponentials, or their equal in time.
    pub total: f64,
    /// States in the largest layer; each takes up to 40 bytes in all.
    pub peak: f64,
}

/// Gram-Schmidt: replaces `rows` by orthonormal ones, and returns the lower triangle that gives
/// them back.
fn orthonormalise(rows: &mut [Vec<f64>]) -> Vec<Vec<f64>> {
    let mut lower = vec![vec![0.0; rows.len()]; rows.len()];
    for i in 0..rows.len() {
        let (done, rest) = rows.split_at_mut(i);
        for _ in 0..2 {
            for (j, unit) in done.iter().enumerate() {
                let along = dot(unit, &rest[0]);
                axpy(-along, unit, &mut rest[0]);
                lower[i][j] += along;
            }
        }
        lower[i][i] = dot(&rest[0], &rest[0]).sqrt();
        rest[0].iter_mut().for_each(|value| *value /= lower[i][i]);
    }
    lower
}

impl Markov {
    /// Variable j is row j of `slopes` times the variables before it, oldest first, plus
    /// independent noise with the standard deviation `sds[j]`.
    pub fn new(slopes: &[f64], sds: &[f64]) -> Result<Self> {
        let order = slopes.len() / sds.len().max(1);
        let usable = sds.iter().all(|&sd| sd > 0.0) && slopes.iter().all(|s| s.is_finite());
        if !(usable && (1..=MAX_ORDER).contains(&order)) {
            return Err(Error::Input(
                "the statistics do not form a Markov sequence".into(),
            ));
        }
        let link = |(j, given): (usize, &[f64])| {
            let mut slopes = [0.0; MAX_ORDER];
            slopes[MAX_ORDER - order..].copy_from_slice(given);
            Link {
                slopes,
                sd: sds[j],
                width: sds[j].min(sds.get(j + 1).map_or(1.0, |&sd| sd)),
                root: [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]],
                aims: Vec::new(),
            }
        };
        let links = slopes.chunks_exact(order).enumerate().map(link).collect();
        let mut sequence = Self { order, links };
        if order > 1 {
            sequence.survey();
        }
        Ok(sequence)
    }

    /// Resolutions below zero are rough: they serve searches, whose answers a finer grid confirms.
    pub fn grid(&self, resolution: i32) -> Grid {
        // The errors of the steps add up, so a long sequence needs each to be smaller.
        let length = (self.links.len() as f64 / 20.0).max(1.0).ln();
        let resolution = f64::from(resolution);
        Grid {
            step: (0.9 - 0.02 * length) * 0.88f64.powf(resolution),
            radius: 6.7 + 0.14 * length + 0.4 * resolution,
            bend: 7.0 + resolution.max(0.0) + resolution,
        }
    }

    /// Each variable as a combination of the independent noises.
    fn loadings(&self) -> Vec<Vec<f64>> {
        let mut rows: Vec<Vec<f64>> = Vec::new();
        for (j, link) in self.links.iter().enumerate() {
            let mut row = vec![0.0; self.links.len()];
            row[j] = link.sd;
            for (earlier, &slope) in rows.iter().rev().zip(link.slopes.iter().rev()) {
                axpy(slope, earlier, &mut row);
            }
            rows.push(row);
        }
        rows
    }

    fn survey(&mut self) {
        let (rows, order) = (self.loadings(), self.order);
        for (j, link) in self.links.iter_mut().enumerate() {
            let mut future: Vec<_> = rows[j..].iter().take(order + 1).rev().cloned().collect();
            let last = future.len() - 1;
            link.width = link.sd.min(orthonormalise(&mut future)[last][last]);

            let mut state = rows[(j + 1).saturating_sub(order)..=j].to_vec();
            let skip = MAX_ORDER - state.len();
            for (i, row) in orthonormalise(&mut state).iter().enumerate() {
                link.root[skip + i][skip..].copy_from_slice(row);
            }
            let aim = |later: &Vec<f64>| {
                std::array::from_fn(|i| i.checked_sub(skip).map_or(0.0, |i| dot(&state[i], later)))
            };
            link.aims = rows[j + 1..].iter().map(aim).collect();
        }
    }

    /// The number of variables in the state that ends at `j`, and the cells of the grid in one
    /// unit of its whitened volume.
    pub fn cells(&self, j: usize, grid: Grid) -> (usize, f64) {
        let size = self.order.min(j + 1);
        let per_axis = |back: usize| {
            let i = MAX_ORDER - 1 - back;
            self.links[j].root[i][i] / (grid.step * self.links[j - back].width)
        };
        (size, (0..size).map(per_axis).product())
    }

    pub fn work(&self, resolution: i32) -> Work {
        let grid = self.grid(resolution);
        let (mut total, mut peak) = (0.0, 0.0f64);
        for j in 0..self.links.len() - 1 {
            let (size, cells) = self.cells(j, grid);
            let ball = [2.0, PI, 4.0 / 3.0 * PI][size - 1] * grid.radius.powi(size as i32);
            let next = &self.links[j + 1];
            let spread = if j + 2 < self.links.len() {
                next.sd / next.width
            } else {
                0.0
            };
            total += ball * cells * (3.0 + 0.15 * grid.radius * spread / grid.step);
            // Below order 3 a slab is the whole layer, and its sources take room as well.
            peak = peak.max(ball * cells * if self.order < 3 { 4.0 } else { 1.0 });
        }
        Work { total, peak }
    }
}

impl Link {
    /// Given the two variables before it, the least and greatest values of this one from which a
    /// later one can reach its threshold within the squared distance `limit` of the origin.
    ///
    /// Given that a later variable is at its threshold, the state lies in a ball around its
    /// conditional mean, so the work hardly grows as the thresholds move into the tail.
    /// `later` holds the thresholds of the later variables, and those of their negatives if any.
    pub fn span(&self, before: [f64; 2], later: [&[f64]; 2], limit: f64) -> Option<(f64, f64)> {
        if self.aims.is_empty() {
            return Some((-limit.sqrt(), limit.sqrt()));
        }
        let first = before[0] / self.root[0][0];
        let second = (before[1] - self.root[1][0] * first) / self.root[1][1];
        let (mut low, mut high) = (f64::INFINITY, f64::NEG_INFINITY);
        for (thresholds, sign) in later.into_iter().zip([1.0, -1.0]) {
            for (aim, threshold) in self.aims.iter().zip(thresholds) {
                let c = sign * threshold.max(0.0);
                let room =
                    limit - c * c - (first - c * aim[0]).powi(2) - (second - c * aim[1]).powi(2);
                if room > 0.0 {
                    low = low.min(c * aim[2] - room.sqrt());
                    high = high.max(c * aim[2] + room.sqrt());
                }
            }
        }
        let [on_first, on_second, own] = self.root[2];
        let centre = on_first * first + on_second * second;
        (low < high).then_some((centre + own * low, centre + own * high))
    }
}
