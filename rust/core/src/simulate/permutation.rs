//! Likelihood ratio statistics under random reassignment of the observations.
//!
//! The total scatter is the same in every reassignment, so only the group means are formed.

use super::bounds::{Bounds, LANES};
use super::engine::{DRAWS_PER_CHECK, accumulate, count, reached};
use super::gaussian::Population;
use super::projector::{Cone, Projector};
use super::scatter::{Determinant, Sample, add_scatter};
use super::{Batch, Shuffler, Strata, fresh_stream};
use crate::linalg::{axpy, cholesky, dot};
use crate::{Result, Runtime};

/// With so few values a whole chunk is soon over, and reading the clock would be much of its time.
const BRIEF: usize = 1000;

#[derive(Clone, Copy)]
pub enum Statistic<'a> {
    /// The explained sum of squares in the metric of this covariance.
    Explained(&'a [f64]),
    Trace,
    /// The logarithm of the ratio of determinants.
    Determinant,
}

struct Evaluator<'a> {
    statistic: Statistic<'a>,
    projector: Projector<'a>,
    determinant: Determinant,
    means: Vec<f64>,
    total: Vec<f64>,
    total_log_determinant: f64,
    within: Vec<f64>,
    lower: Vec<f64>,
    whitened: Vec<f64>,
}

impl<'a> Evaluator<'a> {
    fn new(cone: &'a Cone, statistic: Statistic<'a>, runtime: &'a Runtime<'a>) -> Result<Self> {
        let (k, p) = (cone.sizes.len(), cone.p);
        let (mut projector, matrix) = (Projector::new(cone, runtime), vec![0.0; p * p]);
        if let Statistic::Explained(covariance) = statistic {
            projector.set_covariance(covariance)?;
        }
        Ok(Self {
            statistic,
            projector,
            determinant: Determinant::new(k, p),
            means: vec![0.0; k * p],
            total: matrix.clone(),
            total_log_determinant: 0.0,
            within: matrix.clone(),
            lower: matrix,
            whitened: vec![0.0; p],
        })
    }

    fn set_total(&mut self, centred: &[f64]) {
        let p = self.whitened.len();
        self.total.fill(0.0);
        centred
            .chunks_exact(p)
            .for_each(|row| add_scatter(1.0, row, &[1.0], &mut self.total));
        self.lower.copy_from_slice(&self.total);
        let factored = cholesky::factor(&mut self.lower, p);
        self.total_log_determinant =
            factored.map_or(f64::NAN, |()| cholesky::log_determinant(&self.lower, p));
    }

    /// The statistic of `self.means`. Outside `low..high` only its side of that range is right,
    /// which often spares the fit: no order explains more than the groups do.
    fn evaluate(&mut self, low: f64, high: f64) -> Result<f64> {
        let Cone { sizes, p, .. } = self.projector.cone;
        if let Statistic::Explained(_) = self.statistic {
            return Ok(self.projector.project(&self.means)?.explained);
        }
        self.within.copy_from_slice(&self.total);
        add_scatter(-1.0, &self.means, sizes, &mut self.within);
        self.lower.copy_from_slice(&self.within);
        if cholesky::factor(&mut self.lower, *p).is_err() {
            return Ok(f64::INFINITY);
        }
        if let Statistic::Determinant = self.statistic {
            let null = self.total_log_determinant;
            let unrestricted = null - cholesky::log_determinant(&self.lower, *p);
            if unrestricted < low {
                return Ok(unrestricted);
            }
            let enough = null - high - 1e-12;
            let sample = Sample {
                means: &self.means,
                within: &self.within,
                total: &self.total,
            };
            let least = self
                .determinant
                .minimise(&mut self.projector, sample, enough)?;
            return Ok((null - least).max(0.0));
        }
        let mut unrestricted = 0.0;
        for (mean, n) in self.means.chunks_exact(*p).zip(sizes) {
            self.whitened.copy_from_slice(mean);
            cholesky::forward(&self.lower, *p, &mut self.whitened);
            unrestricted += n * dot(&self.whitened, &self.whitened);
        }
        if unrestricted < low {
            return Ok(unrestricted);
        }
        if self.projector.set_covariance(&self.within).is_err() {
            return Ok(f64::INFINITY);
        }
        Ok(self.projector.project(&self.means)?.explained)
    }
}

fn whole_sizes(cone: &Cone) -> Vec<usize> {
    cone.sizes.iter().map(|&n| n as usize).collect()
}

/// `centred` holds the observations less their grand mean or, with `strata` that are balanced, less
/// the means of those. `signs` are the responses' directions, if the cone is one of simple orders.
pub fn null_distribution(
    (cone, signs): (&Cone, Option<&[f64]>),
    statistic: Statistic,
    (centred, strata): (&[f64], Option<&Strata>),
    thresholds: &[f64],
    batch: Batch,
    runtime: &Runtime,
) -> Result<Vec<f64>> {
    let (sizes, low, high) = (
        whole_sizes(cone),
        thresholds[0],
        thresholds[thresholds.len() - 1],
    );
    super::simulate(batch, thresholds.len(), runtime, |chunk, hits| {
        let mut evaluator = Evaluator::new(cone, statistic, runtime)?;
        evaluator.set_total(centred);
        let mut bounds = signs.and_then(|signs| match statistic {
            Statistic::Explained(covariance) => Bounds::new(&cone.sizes, signs, covariance, false),
            Statistic::Trace => Bounds::new(&cone.sizes, signs, &evaluator.total, true),
            Statistic::Determinant => None,
        });
        let mut shuffler = Shuffler::new(centred, cone.p, &sizes).within(strata);
        let width = evaluator.means.len();
        let abreast = if bounds.is_some() { LANES } else { 1 };
        let mut block = vec![0.0; abreast * width];
        for first in (0..chunk.draws()).step_by(abreast) {
            let draws = &mut block[..abreast.min(chunk.draws() - first) * width];
            for (index, means) in (first..).zip(draws.chunks_exact_mut(width)) {
                if index % DRAWS_PER_CHECK == 0 && (bounds.is_none() || centred.len() > BRIEF) {
                    runtime.check()?;
                }
                shuffler.means(chunk.stream(), means);
            }
            let decided = match &mut bounds {
                Some(bounds) => bounds.decide(draws, thresholds),
                None => [None; LANES],
            };
            for (means, decided) in draws.chunks_exact(width).zip(decided) {
                let reached = match decided {
                    Some(reached) => reached,
                    None => {
                        evaluator.means.copy_from_slice(means);
                        reached(thresholds, evaluator.evaluate(low, high)?)
                    }
                };
                count(reached, hits);
            }
        }
        accumulate(hits);
        runtime.check()
    })
}

/// Counts the simulated studies in which the trace statistic is reached by at most `allowed` of
/// `permutations` reassignments: the power of the permutation test.
pub fn power(
    cone: &Cone,
    population: &Population,
    (permutations, allowed): (usize, usize),
    batch: Batch,
    runtime: &Runtime,
) -> Result<Vec<f64>> {
    let (sizes, p) = (whole_sizes(cone), cone.p);
    let total: usize = sizes.iter().sum();
    super::simulate(batch, 1, runtime, |chunk, rejections| {
        let mut evaluator = Evaluator::new(cone, Statistic::Trace, runtime)?;
        let (mut observations, mut centre, mut order) =
            (vec![0.0; total * p], vec![0.0; p], Vec::new());
        chunk.repeat(|stream| {
            let stream = &mut fresh_stream(stream);
            population.draw_means(stream, &cone.sizes, &mut evaluator.means);
            centre.fill(0.0);
            evaluator
                .means
                .chunks_exact(p)
                .zip(&cone.sizes)
                .for_each(|(m, n)| axpy(n / total as f64, m, &mut centre));
            evaluator
                .means
                .chunks_exact_mut(p)
                .for_each(|mean| axpy(-1.0, &centre, mean));
            population.draw_about(
                stream,
                &evaluator.means,
                &sizes,
                &mut centre,
                &mut observations,
            );
            evaluator.set_total(&observations);
            let observed =
                evaluator.evaluate(f64::NEG_INFINITY, f64::INFINITY)? * (1.0 - 1e-9) - 1e-12;
            let mut shuffler =
                Shuffler::reusing(&observations, p, &sizes, std::mem::take(&mut order));
            let (mut hits, mut left) = (0, permutations);
            while hits <= allowed && hits + left > allowed {
                runtime.check()?;
                shuffler.means(stream, &mut evaluator.means);
                hits += usize::from(evaluator.evaluate(observed, observed)? >= observed);
                left -= 1;
            }
            order = shuffler.into_buffer();
            rejections[0] += f64::from(hits <= allowed);
            Ok(())
        })
    })
}
