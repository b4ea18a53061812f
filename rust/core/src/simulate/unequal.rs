//! Likelihood ratio statistics in which each group is weighted by its own estimated variances,
//! and their parametric bootstrap.

use super::delicate::Delicate;
use super::gaussian::{Bartlett, ChiSquare, Population};
use super::projector::{Cone, Restriction, Split};
use super::tableau::Tableau;
use super::{Batch, Stream, fresh_stream, normal, simulate, tally};
use crate::isotonic::chain::multivariate::Chains;
use crate::isotonic::chain::pava::Pava;
use crate::linalg::{axpy, cholesky, dot};
use crate::{Result, Runtime};

/// The groups' means, and the covariance of each group's means.
#[derive(Clone, Copy)]
pub struct Study<'a> {
    pub means: &'a [f64],
    pub covariances: &'a [f64],
}

/// Draws studies from a true one. Each estimated covariance has its group's degrees of freedom.
struct Sampler<'a> {
    groups: Vec<(Population<'a>, Bartlett, f64)>,
    /// For one response, the same without matrices: mean, sd, variance over df, and its
    /// distribution.
    lines: Vec<(f64, f64, f64, ChiSquare)>,
    factor: Vec<f64>,
    means: Vec<f64>,
    covariances: Vec<f64>,
}

impl<'a> Sampler<'a> {
    fn new(truth: Study<'a>, dfs: &[f64]) -> Result<Self> {
        let p = truth.means.len() / dfs.len();
        let groups = (truth.means.chunks_exact(p))
            .zip(truth.covariances.chunks_exact(p * p))
            .zip(dfs)
            .map(|((mean, covariance), &df)| {
                let population = Population::new(mean, covariance)?;
                Ok((population, Bartlett::new(p, df), df.recip()))
            });
        let lines =
            (truth.means.iter().zip(truth.covariances).zip(dfs)).map(|((&mean, variance), &df)| {
                (mean, variance.sqrt(), variance / df, ChiSquare::new(df))
            });
        Ok(Self {
            groups: groups.collect::<Result<_>>()?,
            lines: lines.filter(|_| p == 1).collect(),
            factor: vec![0.0; p * p],
            means: truth.means.to_vec(),
            covariances: truth.covariances.to_vec(),
        })
    }

    fn draw(&mut self, stream: &mut Stream) -> Study<'_> {
        if self.lines.is_empty() {
            self.draw_matrices(stream);
        }
        // The means come first, so that designs of other sizes share their random numbers.
        for (mean, (centre, sd, ..)) in self.means.iter_mut().zip(&self.lines) {
            *mean = centre + sd * normal(stream);
        }
        for (variance, (.., share, distribution)) in self.covariances.iter_mut().zip(&self.lines) {
            *variance = share * distribution.draw(stream);
        }
        Study {
            means: &self.means,
            covariances: &self.covariances,
        }
    }

    fn draw_matrices(&mut self, stream: &mut Stream) {
        let p = self.means.len() / self.groups.len();
        for (mean, (population, ..)) in self.means.chunks_exact_mut(p).zip(&self.groups) {
            population.draw_means(stream, &[1.0], mean);
        }
        let covariances = self.covariances.chunks_exact_mut(p * p);
        for (covariance, (population, bartlett, share)) in covariances.zip(&self.groups) {
            bartlett.draw(stream, 0, |at, entry| self.factor[at] = entry);
            population.scatter(&mut self.factor, covariance);
            covariance.iter_mut().for_each(|entry| *entry *= share);
        }
    }
}

/// Gives every group its own variances, and the mean of the groups' correlations. Those of a small
/// group are often nearly singular, and would swamp the statistic.
fn share_correlations(covariances: &[f64], dfs: &[f64], p: usize, out: &mut Vec<f64>) {
    covariances.clone_into(out);
    let total: f64 = dfs.iter().sum();
    for (r, s) in (0..p).flat_map(|r| (0..r).map(move |s| (r, s))) {
        let unit = |own: &[f64]| own[r * p + r].sqrt() * own[s * p + s].sqrt();
        let groups = covariances.chunks_exact(p * p).zip(dfs);
        let sum: f64 = groups
            .map(|(own, df)| df * own[r * p + s] / unit(own))
            .sum();
        for own in out.chunks_exact_mut(p * p) {
            let entry = unit(own) * sum / total;
            (own[r * p + s], own[s * p + r]) = (entry, entry);
        }
    }
}

enum Solver {
    One(Pava),
    Several(Box<Chains>),
    Rows(Box<Tableau>),
    Delicate(Delicate),
}

/// Unlike a `Projector`, it is given a new metric with every study, and ignores the cone's sizes.
struct Fitter<'a> {
    cone: &'a Cone,
    runtime: &'a Runtime<'a>,
    solver: Solver,
    dfs: &'a [f64],
    metric: Vec<f64>,
    ones: Vec<f64>,
    scratch: Vec<f64>,
}

/// What a study counts for if its covariance is singular to rounding: it can only raise a p-value.
const UNDEFINED: Split = Split {
    explained: f64::NAN,
    residual: f64::NAN,
    dimension: 0,
};

impl<'a> Fitter<'a> {
    fn new(cone: &'a Cone, dfs: &'a [f64], runtime: &'a Runtime<'a>) -> Self {
        let (k, p) = (cone.sizes.len(), cone.p);
        let ones = vec![1.0; k];
        let (solver, room) = match &cone.restriction {
            Restriction::Chains { .. } if p == 1 => (Solver::One(Pava::default()), 2 * k),
            Restriction::Chains { signs } => {
                let chains = Chains::new(ones.clone(), signs);
                (Solver::Several(Box::new(chains)), p * p + 3 * p)
            }
            Restriction::Rows { .. } if cone.delicate => (Solver::Delicate(Delicate::default()), 0),
            Restriction::Rows {
                responses,
                equalities,
                ..
            } => {
                let tableau = Tableau::new(responses.len(), *equalities);
                (Solver::Rows(Box::new(tableau)), responses.len())
            }
        };
        Self {
            cone,
            runtime,
            solver,
            dfs,
            metric: Vec::new(),
            ones,
            scratch: vec![0.0; room],
        }
    }

    fn split(&mut self, study: Study) -> Result<Split> {
        let (k, p) = (self.ones.len(), self.cone.p);
        let Study {
            means,
            mut covariances,
        } = study;
        if p > 1 {
            share_correlations(covariances, self.dfs, p, &mut self.metric);
            covariances = &self.metric;
        }
        match (&mut self.solver, &self.cone.restriction) {
            (Solver::One(pava), Restriction::Chains { signs }) => {
                let (weights, fitted) = self.scratch.split_at_mut(k);
                (0..k).for_each(|i| weights[i] = covariances[i].recip());
                let total: f64 = weights.iter().sum();
                if !total.is_finite() {
                    return Ok(UNDEFINED);
                }
                pava.fit(means, Some(weights), signs[0] < 0.0, fitted, self.runtime)?;
                let grand = dot(means, weights) / total;
                let mut split = Split::default();
                for i in 0..k {
                    split.explained += weights[i] * (fitted[i] - grand).powi(2);
                    split.residual += weights[i] * (means[i] - fitted[i]).powi(2);
                }
                Ok(split)
            }
            (Solver::Several(chains), _) => {
                if chains.metric().set_covariances(covariances).is_err() {
                    return Ok(UNDEFINED);
                }
                chains.fit(means, self.runtime)?;
                Ok(measure_chains(chains, means, &mut self.scratch))
            }
            (
                Solver::Rows(tableau),
                Restriction::Rows {
                    rows, responses, ..
                },
            ) => {
                tableau.set_gram(|i, j| {
                    let entries = covariances[responses[i] * p + responses[j]..].iter();
                    (rows[i * k..][..k].iter().zip(&rows[j * k..]))
                        .zip(entries.step_by(p * p))
                        .map(|((a, b), entry)| a * b * entry)
                        .sum()
                });
                for (i, value) in self.scratch.iter_mut().enumerate() {
                    let column = means[responses[i]..].iter().step_by(p);
                    *value = rows[i * k..].iter().zip(column).map(|(a, y)| a * y).sum();
                }
                tableau.project(&self.scratch)
            }
            (
                Solver::Delicate(solver),
                Restriction::Rows {
                    rows,
                    responses,
                    equalities,
                    ..
                },
            ) => match solver.set_covariances(covariances, p, &self.ones, rows, responses) {
                Ok(()) => solver.project(means, &self.ones, *equalities, self.runtime),
                Err(_) => Ok(UNDEFINED),
            },
            _ => unreachable!("the solver was chosen from the restriction"),
        }
    }
}

/// The distances from the last fit to the weighted common mean, and to `means`.
fn measure_chains(chains: &mut Chains, means: &[f64], scratch: &mut [f64]) -> Split {
    let p = chains.metric().p;
    scratch.fill(0.0);
    let (total, rest) = scratch.split_at_mut(p * p);
    let (grand, rest) = rest.split_at_mut(p);
    let (gap, product) = rest.split_at_mut(p);
    for (i, mean) in means.chunks_exact(p).enumerate() {
        axpy(1.0, chains.metric().precision(i), total);
        chains.metric().add_product(i, 1.0, mean, grand);
    }
    if cholesky::factor(total, p).is_err() {
        return UNDEFINED;
    }
    cholesky::forward(total, p, grand);
    for r in (0..p).rev() {
        grand[r] /= total[r * p + r];
        axpy(-grand[r], &total[r * p..][..r], &mut grand[..r]);
    }
    let mut split = Split::default();
    for (i, mean) in means.chunks_exact(p).enumerate() {
        for (sum, from) in [(&mut split.explained, &*grand), (&mut split.residual, mean)] {
            (0..p).for_each(|r| gap[r] = chains.fitted()[i * p + r] - from[r]);
            product.fill(0.0);
            chains.metric().add_product(i, 1.0, gap, product);
            *sum += dot(gap, product);
        }
    }
    split
}

/// The distribution of the explained square, or of the residual one, in studies drawn from `truth`.
pub fn distribution(
    cone: &Cone,
    (truth, dfs): (Study, &[f64]),
    residual: bool,
    thresholds: &[f64],
    batch: Batch,
    runtime: &Runtime,
) -> Result<Vec<f64>> {
    tally(batch, thresholds, runtime, || {
        let (mut fitter, mut sampler) = (Fitter::new(cone, dfs, runtime), Sampler::new(truth, dfs));
        move |stream: &mut Stream| {
            let sampler = sampler.as_mut().map_err(|error| error.clone())?;
            let split = fitter.split(sampler.draw(stream))?;
            Ok(if residual {
                split.residual
            } else {
                split.explained
            })
        }
    })
}

/// Counts the studies whose explained square is reached by at most `allowed` of their own
/// `resamples`: the power of the bootstrap test. With `mirrored`, the larger side is tested.
pub fn power(
    cone: &Cone,
    (truth, dfs): (Study, &[f64]),
    (resamples, allowed, mirrored): (usize, usize, bool),
    batch: Batch,
    runtime: &Runtime,
) -> Result<Vec<f64>> {
    let zeros = &vec![0.0; truth.means.len()];
    simulate(batch, 1, runtime, |chunk, rejections| {
        let (mut fitter, mut studies) =
            (Fitter::new(cone, dfs, runtime), Sampler::new(truth, dfs)?);
        chunk.repeat(|stream| {
            let stream = &mut fresh_stream(stream);
            let study = studies.draw(stream);
            let with_means = |means| Study { means, ..study };
            let mut observed = fitter.split(study)?.explained;
            let negated: Vec<f64> = study.means.iter().map(|mean| -mean).collect();
            if mirrored {
                observed = observed.max(fitter.split(with_means(&negated))?.explained);
            }
            let Ok(mut null) = Sampler::new(with_means(zeros), dfs) else {
                return Ok(());
            };
            let (mut hits, mut left) = (0, resamples);
            while hits <= allowed && hits + left > allowed {
                runtime.check()?;
                let drawn = fitter.split(null.draw(stream))?.explained;
                hits += 1 - usize::from(drawn < observed - 1e-9);
                left -= 1;
            }
            rejections[0] += f64::from(hits <= allowed);
            Ok(())
        })
    })
}
