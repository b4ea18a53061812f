//! The least and greatest value of each coordinate over a polyhedron, by the dual simplex method.
//!
//! There are few variables and many rows, so a basis is one bound for each variable's worth of
//! freedom, kept with its inverse. A variable without a bound gets one at a symbolic distance M,
//! and every value is a pair, `near + M * far`.

use crate::linalg::axpy;
use crate::{Error, Result, Runtime};

/// Rows have 1 as their largest entry, and the bounds are of the order of 1.
const SLACK: f64 = 1e-9;
const FAR_SLACK: f64 = 1e-11;
const DRIFT: f64 = 1e-6;
const ROUNDING: f64 = 1e-13;
/// These are relative to the largest entry of an edge.
const PIVOT: f64 = 1e-9;
const TIE: f64 = 1e-11;
const DUAL_SLACK: f64 = 1e-7;
/// Among ties, a pivot must have this share of the best one's size.
const STABLE: f64 = 0.01;

/// `low <= (x, rows @ x) <= high`
pub struct Polyhedron<'a> {
    size: usize,
    /// The first `size` rows are the variables themselves.
    rows: Vec<Vec<(usize, f64)>>,
    low: &'a [f64],
    high: &'a [f64],
}

/// `sign * row @ x >= sign * bound`: the lower bound if `sign` is 1, the upper if it is -1.
#[derive(Clone, Copy, PartialEq)]
struct Face {
    row: usize,
    sign: f64,
}

enum Outcome {
    Least(f64),
    Empty,
    Lost,
}

impl<'a> Polyhedron<'a> {
    pub fn new(size: usize, matrix: &[f64], low: &'a [f64], high: &'a [f64]) -> Self {
        let sparse = |row: &[f64]| {
            let entries = row.iter().copied().enumerate();
            entries.filter(|&(_, value)| value != 0.0).collect()
        };
        let own = (0..size).map(|j| vec![(j, 1.0)]);
        let rows = own.chain(matrix.chunks_exact(size).map(sparse)).collect();
        Self {
            size,
            rows,
            low,
            high,
        }
    }

    /// For each of the `signs`, and each variable from `first` on, the least of `sign * x`.
    /// None if the polyhedron is empty.
    pub fn least(
        &self,
        first: usize,
        signs: &[f64],
        runtime: &Runtime,
    ) -> Result<Option<Vec<f64>>> {
        let mut found = Vec::new();
        let mut basis = Basis::corner(self);
        for &sign in signs {
            for row in first..self.size {
                let goal = Face { row, sign };
                let mut outcome = basis.minimise(goal, runtime)?;
                if !matches!(outcome, Outcome::Least(_)) && !found.is_empty() {
                    // The last basis is a quick start, but may be badly conditioned.
                    basis = Basis::corner(self);
                    outcome = basis.minimise(goal, runtime)?;
                }
                match outcome {
                    Outcome::Least(value) => found.push(value),
                    Outcome::Empty => return Ok(None),
                    Outcome::Lost => {
                        return Err(Error::Convergence(
                            "the band's linear programme is too badly conditioned; merge doses \
                             that nearly coincide, or put x on a log scale"
                                .into(),
                        ));
                    }
                }
            }
        }
        Ok(Some(found))
    }

    fn times(&self, row: usize, x: &[f64]) -> f64 {
        self.rows[row].iter().map(|&(j, value)| value * x[j]).sum()
    }

    /// The right-hand side as (near, far). Only a variable has a bound at M.
    fn limit(&self, face: Face) -> Option<(f64, f64)> {
        let bounds = if face.sign > 0.0 { self.low } else { self.high };
        match bounds[face.row] {
            bound if bound.is_finite() => Some((face.sign * bound, 0.0)),
            _ => (face.row < self.size).then_some((0.0, -1.0)),
        }
    }
}

struct Basis<'a> {
    of: &'a Polyhedron<'a>,
    faces: Vec<Face>,
    /// Row i moves off face i at unit speed, and stays on the others.
    edges: Vec<f64>,
    /// The multipliers of a second objective, which breaks the many ties of the first.
    prices: Vec<f64>,
    near: Vec<f64>,
    far: Vec<f64>,
    speeds: Vec<f64>,
    updates: usize,
}

impl<'a> Basis<'a> {
    fn corner(of: &'a Polyhedron<'a>) -> Self {
        let n = of.size;
        let mut basis = Self {
            of,
            faces: Vec::new(),
            edges: vec![0.0; n * n],
            prices: vec![0.0; n],
            near: vec![0.0; n],
            far: vec![0.0; n],
            speeds: vec![0.0; n],
            updates: 0,
        };
        for row in 0..n {
            let sign = if of.low[row].is_finite() { 1.0 } else { -1.0 };
            basis.faces.push(Face { row, sign });
            basis.edges[row * n + row] = sign;
        }
        basis
    }

    fn minimise(&mut self, goal: Face, runtime: &Runtime) -> Result<Outcome> {
        let n = self.of.size;
        // Any basis that holds the variable's own bound is dual feasible.
        self.measure(goal);
        let own = self.fastest(0..n);
        self.exchange(own, goal);
        for (i, price) in self.prices.iter_mut().enumerate() {
            *price = 1.0 + scattered(i);
        }
        for _ in 0..200 * n + 1000 {
            runtime.check()?;
            if !self.locate() || self.updates > 2 * n + 20 {
                if !self.invert() {
                    break;
                }
                self.locate();
            }
            let Some(entering) = self.most_broken() else {
                return Ok(self.certified(goal));
            };
            self.measure(entering);
            let is_fresh = self.updates == 0;
            let last_resort = || self.leaving(goal, ROUNDING).filter(|_| is_fresh);
            match self.leaving(goal, PIVOT).or_else(last_resort) {
                Some(leaving) => {
                    self.reprice(leaving);
                    self.exchange(leaving, entering);
                }
                None if is_fresh => return Ok(Outcome::Empty),
                None => self.updates = usize::MAX,
            }
        }
        Ok(Outcome::Lost)
    }

    /// Finds the vertex, and refines it once. False if the edges have drifted too far for that.
    fn locate(&mut self) -> bool {
        self.near.fill(0.0);
        self.far.fill(0.0);
        self.approach();
        self.approach() < DRIFT
    }

    /// Moves onto every face, and returns the largest distance to one.
    fn approach(&mut self) -> f64 {
        let miss = |&face: &Face| {
            let (near, far) = self.of.limit(face).unwrap_or_default();
            let reached = |x| face.sign * self.of.times(face.row, x);
            [near - reached(&self.near), far - reached(&self.far)]
        };
        let misses: Vec<[f64; 2]> = self.faces.iter().map(miss).collect();
        for (&[near, far], edge) in misses.iter().zip(self.edges.chunks(self.of.size)) {
            axpy(near, edge, &mut self.near);
            if far != 0.0 {
                axpy(far, edge, &mut self.far);
            }
        }
        largest(misses.as_flattened())
    }

    fn most_broken(&self) -> Option<Face> {
        let (near_size, far_size) = (largest(&self.near), largest(&self.far));
        let (slack, far_slack) = (
            SLACK + ROUNDING * near_size,
            FAR_SLACK + ROUNDING * far_size,
        );
        let (mut worst, mut found) = ((0.0, slack), None);
        for row in 0..self.of.rows.len() {
            let near = self.of.times(row, &self.near);
            let far = if far_size > 0.0 {
                self.of.times(row, &self.far)
            } else {
                0.0
            };
            for sign in [1.0, -1.0] {
                let face = Face { row, sign };
                let Some(limit) = self.of.limit(face) else {
                    continue;
                };
                let beyond = limit.1 - sign * far;
                let beyond = if beyond.abs() > far_slack {
                    beyond
                } else {
                    0.0
                };
                let breach = (beyond, limit.0 - sign * near);
                if breach > worst && !self.faces.contains(&face) {
                    (worst, found) = (breach, Some(face));
                }
            }
        }
        found
    }

    /// How fast each edge moves towards the right side of `face`.
    fn measure(&mut self, face: Face) {
        for (speed, edge) in self.speeds.iter_mut().zip(self.edges.chunks(self.of.size)) {
            *speed = face.sign * self.of.times(face.row, edge);
        }
    }

    fn fastest(&self, among: std::ops::Range<usize>) -> usize {
        let speed = |&i: &usize| self.speeds[i].abs();
        among
            .max_by(|a, b| speed(a).total_cmp(&speed(b)))
            .unwrap_or(0)
    }

    /// Harris' ratio test. The multiplier of a face is the slope of the goal along its edge.
    fn leaving(&self, goal: Face, least_pivot: f64) -> Option<usize> {
        let (mut usable, mut longest) = (Vec::new(), f64::INFINITY);
        for (i, edge) in self.edges.chunks(self.of.size).enumerate() {
            let speed = self.speeds[i];
            if speed <= 0.0 {
                continue;
            }
            let pivot = speed / largest(edge);
            if pivot > least_pivot {
                let step = (goal.sign * edge[goal.row]).max(0.0) / speed;
                longest = longest.min(step + TIE / pivot);
                usable.push((i, step, pivot));
            }
        }
        usable.retain(|&(_, step, _)| step <= longest);
        let best = usable.iter().map(|each| each.2).fold(0.0, f64::max);
        let second = |&i: &usize| self.prices[i] / self.speeds[i];
        let stable = usable.iter().filter(|each| each.2 >= STABLE * best);
        stable
            .map(|each| each.0)
            .min_by(|a, b| second(a).total_cmp(&second(b)))
    }

    /// A price that would turn negative is raised, which only changes the second objective.
    fn reprice(&mut self, leaving: usize) {
        let step = self.prices[leaving] / self.speeds[leaving];
        for (i, (price, speed)) in self.prices.iter_mut().zip(&self.speeds).enumerate() {
            let moved = *price - step * speed;
            *price = if moved > 0.0 {
                moved
            } else {
                *price * (0.5 + scattered(i))
            };
        }
        self.prices[leaving] = step;
    }

    /// `speeds` are those of `entering`.
    fn exchange(&mut self, leaving: usize, entering: Face) {
        let (n, pivot) = (self.of.size, self.speeds[leaving]);
        let moved: Vec<f64> = self.edges[leaving * n..][..n]
            .iter()
            .map(|v| v / pivot)
            .collect();
        for (edge, &speed) in self.edges.chunks_mut(n).zip(&self.speeds) {
            if speed != 0.0 {
                axpy(-speed, &moved, edge);
            }
        }
        self.edges[leaving * n..][..n].copy_from_slice(&moved);
        self.faces[leaving] = entering;
        self.updates += 1;
    }

    /// The edges afresh, by elimination with partial pivoting. False if the faces are dependent.
    fn invert(&mut self) -> bool {
        let n = self.of.size;
        self.edges.fill(0.0);
        self.edges
            .iter_mut()
            .step_by(n + 1)
            .for_each(|one| *one = 1.0);
        self.updates = 0;
        for i in 0..n {
            self.measure(self.faces[i]);
            let best = self.fastest(i..n);
            if !self.speeds[best].is_normal() {
                return false;
            }
            self.speeds.swap(i, best);
            (0..n).for_each(|j| self.edges.swap(i * n + j, best * n + j));
            self.exchange(i, self.faces[i]);
        }
        self.updates = 0;
        true
    }

    /// The value at the vertex is a bound only if no edge leads below it.
    fn certified(&self, goal: Face) -> Outcome {
        let descends = |edge: &[f64]| goal.sign * edge[goal.row] < -DUAL_SLACK * largest(edge);
        if self.edges.chunks(self.of.size).any(descends) || !self.near[goal.row].is_finite() {
            Outcome::Lost
        } else if goal.sign * self.far[goal.row] < -FAR_SLACK {
            Outcome::Least(f64::NEG_INFINITY)
        } else {
            Outcome::Least(goal.sign * self.near[goal.row])
        }
    }
}

/// From 0 to 1, with no two alike.
fn scattered(index: usize) -> f64 {
    (index as f64 * 0.618_033_988_749_895).fract()
}

fn largest(values: &[f64]) -> f64 {
    let mut lanes = [0.0; 4];
    let (blocks, rest) = values.as_chunks::<4>();
    let larger = |most: f64, value: &f64| {
        if value.abs() > most {
            value.abs()
        } else {
            most
        }
    };
    for block in blocks {
        lanes = std::array::from_fn(|lane| larger(lanes[lane], &block[lane]));
    }
    lanes.iter().chain(rest).fold(0.0, larger)
}

#[cfg(test)]
mod tests {
    use super::*;

    const INF: f64 = f64::INFINITY;

    fn solved(matrix: &[f64], low: &[f64], high: &[f64]) -> Option<Vec<f64>> {
        let polyhedron = Polyhedron::new(2, matrix, low, high);
        polyhedron
            .least(0, &[1.0, -1.0], &Runtime::serial())
            .unwrap()
    }

    #[test]
    fn an_order_passes_bounds_between_variables() {
        let found = solved(&[-1.0, 1.0], &[1.0, 0.0, 0.0], &[5.0, 3.0, INF]);
        assert_eq!(found, Some(vec![1.0, 1.0, -3.0, -3.0]));
    }

    #[test]
    fn a_variable_may_be_unbounded() {
        let found = solved(&[-1.0, 1.0], &[1.0, -INF, 0.0], &[5.0, INF, INF]);
        assert_eq!(found, Some(vec![1.0, 1.0, -5.0, -INF]));
    }

    #[test]
    fn contradictory_bounds_leave_nothing() {
        assert_eq!(
            solved(&[-1.0, 1.0], &[4.0, 0.0, 0.0], &[5.0, 3.0, INF]),
            None
        );
    }
}
