//! The likelihood ratio under an unknown covariance: the least determinant of the scatter about
//! means that obey the order.

use super::projector::Projector;
use crate::linalg::{axpy, cholesky};
use crate::{Error, Result};

const SETTLED: f64 = 1e-14;
const MAX_ALTERNATIONS: usize = 100_000;

/// `matrix += scale * sum of n_i v_i v_i'` over the rows of `vectors`.
pub fn add_scatter(scale: f64, vectors: &[f64], sizes: &[f64], matrix: &mut [f64]) {
    let p = vectors.len() / sizes.len();
    for (vector, n) in vectors.chunks_exact(p).zip(sizes) {
        for (row, entry) in matrix.chunks_exact_mut(p).zip(vector) {
            axpy(scale * n * entry, vector, row);
        }
    }
}

pub struct Determinant {
    p: usize,
    residuals: Vec<f64>,
    current: Vec<f64>,
    lower: Vec<f64>,
    /// The scatter about the best fit.
    pub best: Vec<f64>,
}

impl Determinant {
    pub fn new(k: usize, p: usize) -> Self {
        let matrix = vec![0.0; p * p];
        Self {
            p,
            residuals: vec![0.0; k * p],
            current: matrix.clone(),
            lower: matrix.clone(),
            best: matrix,
        }
    }

    /// The least log determinant found, stopping early at one of `enough` or less.
    ///
    /// Fitting the means and the scatter in turn always descends, but the problem is not convex. The
    /// starts are the scatter `within` groups, the scatter `about_null`, no correlation, and for each
    /// response the first plus the part of their difference that the response accounts for.
    pub fn minimise(
        &mut self,
        projector: &mut Projector,
        means: &[f64],
        within: &[f64],
        about_null: &[f64],
        enough: f64,
    ) -> Result<f64> {
        let (p, mut least) = (self.p, f64::INFINITY);
        let between = |r: usize, s: usize| about_null[r * p + s] - within[r * p + s];
        for start in 0..if p == 1 { 1 } else { p + 3 } {
            for (at, entry) in self.current.iter_mut().enumerate() {
                let (r, s) = (at / p, at % p);
                *entry = match start.checked_sub(3) {
                    Some(q) if between(q, q) > 1e-9 * within[q * p + q] => {
                        within[at] + between(r, q) * between(s, q) / between(q, q)
                    }
                    None if start == 1 => about_null[at],
                    None if start == 2 && r != s => 0.0,
                    _ => within[at],
                };
            }
            let reached = self.descend(projector, means, within, least, enough)?;
            if reached < least {
                least = reached;
                self.best.copy_from_slice(&self.current);
            }
            if least <= enough {
                break;
            }
        }
        Ok(least)
    }

    fn descend(
        &mut self,
        projector: &mut Projector,
        means: &[f64],
        within: &[f64],
        least: f64,
        enough: f64,
    ) -> Result<f64> {
        let mut last = f64::INFINITY;
        for _ in 0..MAX_ALTERNATIONS {
            projector.set_covariance(&self.current)?;
            projector.project(means)?;
            projector.residuals(means, &mut self.residuals);
            self.current.copy_from_slice(within);
            add_scatter(
                1.0,
                &self.residuals,
                &projector.cone.sizes,
                &mut self.current,
            );
            self.lower.copy_from_slice(&self.current);
            if cholesky::factor(&mut self.lower, self.p).is_err() {
                return Ok(f64::NEG_INFINITY);
            }
            let value = cholesky::log_determinant(&self.lower, self.p);
            let rejoins = least.is_finite() && value >= least && self.is_near_best();
            if last - value < SETTLED || value <= enough || rejoins {
                return Ok(value);
            }
            last = value;
        }
        Err(Error::Convergence(
            "the determinant did not settle; use statistic='trace'".into(),
        ))
    }

    /// Whether this start has as good as arrived where an earlier one ended.
    fn is_near_best(&self) -> bool {
        let (p, spread) = (self.p, |r: usize| self.lower[r * self.p + r]);
        (0..p * p).all(|at| {
            (self.current[at] - self.best[at]).abs() < 1e-3 * spread(at / p) * spread(at % p)
        })
    }
}
