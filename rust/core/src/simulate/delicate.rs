//! Projection onto a cone whose rows are nearly dependent. The tableau would square their condition
//! number, so this goes through the dense solver: slower, and it allocates.

use super::projector::Split;
use crate::cone::dense::{Method, Problem, project};
use crate::linalg::{cholesky, dot};
use crate::{Error, Result, Runtime};

#[derive(Default)]
pub struct Delicate {
    lower: Vec<f64>,
    whitened_rows: Vec<f64>,
    pub fitted: Vec<f64>,
}

impl Delicate {
    /// One matrix for all the groups, or one each.
    pub fn set_covariances(
        &mut self,
        covariances: &[f64],
        p: usize,
        sizes: &[f64],
        rows: &[f64],
        responses: &[usize],
    ) -> Result<()> {
        covariances.clone_into(&mut self.lower);
        for lower in self.lower.chunks_exact_mut(p * p) {
            cholesky::factor(lower, p).map_err(|_| {
                Error::Input("the responses are too nearly collinear to simulate".into())
            })?;
        }
        self.whitened_rows.clear();
        for (row, r) in rows.chunks_exact(sizes.len()).zip(responses) {
            let factors = self.lower.chunks_exact(p * p).cycle();
            for ((entry, n), lower) in row.iter().zip(sizes).zip(factors) {
                self.whitened_rows
                    .extend(lower[r * p..][..p].iter().map(|l| l * entry / n.sqrt()));
            }
        }
        Ok(())
    }

    pub fn project(
        &mut self,
        means: &[f64],
        sizes: &[f64],
        equalities: usize,
        runtime: &Runtime,
    ) -> Result<Split> {
        let (p, count) = (
            means.len() / sizes.len(),
            self.whitened_rows.len() / means.len(),
        );
        let mut y = means.to_vec();
        let factors = self.lower.chunks_exact(p * p).cycle();
        for ((mean, n), lower) in y.chunks_exact_mut(p).zip(sizes).zip(factors.clone()) {
            cholesky::forward(lower, p, mean);
            mean.iter_mut().for_each(|value| *value *= n.sqrt());
        }
        let solve = |equalities| {
            let problem = Problem {
                y: &y,
                rows: &self.whitened_rows,
                count,
                weights: None,
                lower: None,
                equalities,
            };
            let answer = project(&problem, Method::ActiveSet, runtime)?;
            Ok((
                answer.fitted,
                answer.multipliers.iter().filter(|&&m| m != 0.0).count(),
            ))
        };
        let ((fit, tight), (null_fit, rank)) = (solve(equalities)?, solve(count)?);
        self.fitted.clear();
        for ((point, n), lower) in fit.chunks_exact(p).zip(sizes).zip(factors) {
            self.fitted
                .extend(lower.chunks_exact(p).map(|row| dot(row, point) / n.sqrt()));
        }
        let distance = |other: &[f64]| fit.iter().zip(other).map(|(a, b)| (a - b) * (a - b)).sum();
        let dimension = rank.saturating_sub(tight);
        Ok(Split {
            explained: if dimension > 0 {
                distance(&null_fit)
            } else {
                0.0
            },
            residual: distance(&y),
            dimension,
        })
    }
}
