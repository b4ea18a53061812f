//! The likelihood ratio under an unknown covariance: the least determinant of the scatter about
//! means that obey the order.
//!
//! Fitting the means and the scatter in turn always descends, but the problem is convex only where
//! the residuals are small beside the scatter within groups. Elsewhere there are several starts.

use std::f64::consts::LN_2;

use rand::SeedableRng;

use super::projector::Projector;
use super::{Stream, normal};
use crate::linalg::{axpy, cholesky};
use crate::{Error, Result};

const SETTLED: f64 = 1e-14;
const MAX_ROUNDS: usize = 50_000;
/// A later start gets this many rounds to beat the best so far.
const TRIAL_ROUNDS: usize = 12;
/// Starts that each let the residuals run far in one direction.
const DIRECTIONS: usize = 60;

/// `matrix += scale * sum of n_i v_i v_i'` over the rows of `vectors`.
pub fn add_scatter(scale: f64, vectors: &[f64], sizes: &[f64], matrix: &mut [f64]) {
    let p = vectors.len() / sizes.len();
    for (vector, n) in vectors.chunks_exact(p).zip(sizes) {
        for (row, entry) in matrix.chunks_exact_mut(p).zip(vector) {
            axpy(scale * n * entry, vector, row);
        }
    }
}

/// The group means, and the scatter matrices about them and about their grand mean.
#[derive(Clone, Copy)]
pub struct Sample<'a> {
    pub means: &'a [f64],
    pub within: &'a [f64],
    pub total: &'a [f64],
}

pub struct Determinant {
    p: usize,
    residuals: Vec<f64>,
    direction: Vec<f64>,
    current: Vec<f64>,
    /// The scatter at the start of a round, and after each of its two steps.
    path: [Vec<f64>; 3],
    lower: Vec<f64>,
    /// The scatter about the best fit.
    pub best: Vec<f64>,
}

impl Determinant {
    pub fn new(k: usize, p: usize) -> Self {
        let matrix = || vec![0.0; p * p];
        Self {
            p,
            residuals: vec![0.0; k * p],
            direction: vec![0.0; p],
            current: matrix(),
            path: [matrix(), matrix(), matrix()],
            lower: matrix(),
            best: matrix(),
        }
    }

    /// The least log determinant found, stopping early at one of `enough` or less.
    pub fn minimise(
        &mut self,
        projector: &mut Projector,
        sample: Sample,
        enough: f64,
    ) -> Result<f64> {
        self.current.copy_from_slice(sample.within);
        // A fit that at most doubles the determinant has, like every better one, whitened residuals
        // of spectral norm 1 at most. The problem is convex there, so that fit is the best.
        let certain = self.log_determinant() + LN_2;
        let (mut least, mut stream) = (f64::INFINITY, Stream::seed_from_u64(0));
        for start in 0..if self.p == 1 { 1 } else { 2 + DIRECTIONS } {
            self.current.copy_from_slice(if start == 1 {
                sample.total
            } else {
                sample.within
            });
            if start > 1 {
                self.lean(sample, start % 2 == 0, &mut stream);
            }
            let reached = self.descend(projector, sample, least, enough)?;
            if reached < least {
                least = reached;
                self.best.copy_from_slice(&self.current);
            }
            if least <= enough.max(certain) {
                break;
            }
        }
        Ok(least)
    }

    /// Stretches the scatter along a mixture of the steps between groups, or along any direction.
    fn lean(&mut self, sample: Sample, along_steps: bool, stream: &mut Stream) {
        let p = self.p;
        for (r, entry) in self.direction.iter_mut().enumerate() {
            *entry = if along_steps {
                0.0
            } else {
                normal(stream) * sample.total[r * p + r].sqrt()
            };
        }
        for pair in sample
            .means
            .windows(2 * p)
            .step_by(p)
            .filter(|_| along_steps)
        {
            // Cubes favour a few of the steps.
            let share = normal(stream).powi(3);
            (0..p).for_each(|r| self.direction[r] += share * (pair[p + r] - pair[r]));
        }
        let size = (0..p)
            .map(|r| self.direction[r].powi(2) / sample.total[r * p + r])
            .sum::<f64>();
        if size > 0.0 {
            add_scatter(4.0 / size, &self.direction, &[1.0], &mut self.current);
        }
    }

    /// Of the current scatter; minus infinity unless it is positive definite.
    fn log_determinant(&mut self) -> f64 {
        self.lower.copy_from_slice(&self.current);
        let factored = cholesky::factor(&mut self.lower, self.p);
        factored.map_or(f64::NEG_INFINITY, |()| {
            cholesky::log_determinant(&self.lower, self.p)
        })
    }

    /// Fits in the metric of the current scatter, which then becomes that about the fit.
    fn step(&mut self, projector: &mut Projector, sample: Sample) -> Result<f64> {
        projector.set_covariance(&self.current)?;
        projector.project(sample.means)?;
        projector.residuals(sample.means, &mut self.residuals);
        self.current.copy_from_slice(sample.within);
        add_scatter(
            1.0,
            &self.residuals,
            &projector.cone.sizes,
            &mut self.current,
        );
        Ok(self.log_determinant())
    }

    /// Steps crawl along a narrow valley, so after every two the path is extrapolated.
    fn descend(
        &mut self,
        projector: &mut Projector,
        sample: Sample,
        least: f64,
        enough: f64,
    ) -> Result<f64> {
        let (mut value, mut longest) = (self.step(projector, sample)?, 4.0);
        for round in 0..MAX_ROUNDS {
            for leg in 0..2 {
                if value <= enough
                    || (value >= least - 1e-9 && (round >= TRIAL_ROUNDS || self.is_near_best()))
                {
                    return Ok(value);
                }
                self.path[leg].copy_from_slice(&self.current);
                let next = self.step(projector, sample)?;
                if std::mem::replace(&mut value, next) - next < SETTLED {
                    return Ok(value);
                }
            }
            self.path[2].copy_from_slice(&self.current);
            let stride = self.extrapolate(longest);
            let leap = self
                .log_determinant()
                .is_finite()
                .then(|| self.step(projector, sample));
            match leap {
                Some(Ok(reached)) if reached <= value && reached.is_finite() => {
                    value = reached;
                    longest = longest.max(4.0 * stride);
                }
                Some(Err(Error::Interrupted)) => return Err(Error::Interrupted),
                _ => {
                    self.current.copy_from_slice(&self.path[2]);
                    value = self.log_determinant();
                    longest = (stride / 4.0).max(2.0);
                }
            }
        }
        Err(Error::Convergence(
            "the least determinant did not settle: the groups lie very far apart for their scatter"
                .into(),
        ))
    }

    /// Follows the parabola through the three points of the path; returns the stride taken.
    fn extrapolate(&mut self, longest: f64) -> f64 {
        let (p, [first, second, third]) = (self.p, &self.path);
        let slope = |at: usize| second[at] - first[at];
        let bend = |at: usize| third[at] - second[at] - slope(at);
        let length = |of: &dyn Fn(usize) -> f64| {
            (0..p * p)
                .map(|at| of(at).powi(2) / third[at / p * (p + 1)] / third[at % p * (p + 1)])
                .sum::<f64>()
        };
        let stride = (length(&slope) / length(&bend))
            .sqrt()
            .min(longest)
            .max(1.0);
        for (at, entry) in self.current.iter_mut().enumerate() {
            *entry = first[at] + stride * (2.0 * slope(at) + stride * bend(at));
        }
        stride
    }

    /// Whether this start has as good as arrived where an earlier one ended.
    fn is_near_best(&self) -> bool {
        let (p, spread) = (self.p, |r: usize| self.lower[r * self.p + r]);
        (0..p * p).all(|at| {
            (self.current[at] - self.best[at]).abs() < 1e-2 * spread(at / p) * spread(at % p)
        })
    }
}
