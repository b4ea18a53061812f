//! Exact multivariate isotonic regression under simple orders.
//!
//! Cycles of one-response fits (Sasabuchi, Inutsuka & Kulatunga 1992) guess the level sets, and an
//! active-set search corrects them. On given level sets the optimum solves a sparse system, which
//! one pass over the groups eliminates: only the `p` levels in progress are ever coupled.

use super::metric::Metric;
use super::pava::Pava;
use crate::faces::{Faces, Search};
use crate::linalg::{axpy, dot};
use crate::{Error, Result, Runtime};

const GUESSING_CYCLES: usize = 2;
/// From here on, the work for one group dwarfs a check for Ctrl-C.
const MANY_RESPONSES: usize = 16;

/// Points are groups by responses. Gap `i * p + r` lies after group `i` in response `r`.
#[derive(Default)]
struct Problem {
    metric: Metric,
    /// 1 for increasing, -1 for decreasing, 0 for free.
    signs: Vec<f64>,
    y: Vec<f64>,
    fit: Vec<f64>,
    trial: Vec<f64>,
    gradient: Vec<f64>,
    trial_gradient: Vec<f64>,
    trial_gradient_is_current: bool,
    front: Vec<f64>,
    pull: Vec<f64>,
    pending: Vec<f64>,
    /// For each level set in turn, its step as an affine function of the steps of later ones.
    eliminated: Vec<f64>,
}

impl Problem {
    /// Moves the trial point, which is constant on the level sets, to their optimum.
    fn newton_step(&mut self, free: &[bool], runtime: &Runtime) -> Result<()> {
        let (p, k) = (self.metric.p, self.metric.weights.len());
        let ends = |i: usize, r: usize| i + 1 == k || free[i * p + r];
        self.eliminated.clear();
        self.front.fill(0.0);
        self.pull.fill(0.0);
        let mut pending_weight = 0.0;
        for (i, &weight) in self.metric.weights.iter().enumerate() {
            for ((sum, y), at) in self
                .pending
                .iter_mut()
                .zip(&self.y[i * p..])
                .zip(&self.trial[i * p..])
            {
                *sum += weight * (y - at);
            }
            pending_weight += weight;
            if self.metric.is_shared() && !(0..p).any(|r| ends(i, r)) {
                continue;
            }
            if p >= MANY_RESPONSES {
                runtime.check()?;
            }
            axpy(pending_weight, self.metric.precision(i), &mut self.front);
            self.metric
                .add_product(i, 1.0, &self.pending, &mut self.pull);
            self.pending.fill(0.0);
            pending_weight = 0.0;
            for r in (0..p).filter(|&r| ends(i, r)) {
                let (at, inverse) = (self.eliminated.len(), 1.0 / self.front[r * p + r]);
                self.eliminated.extend(
                    self.front[r * p..][..p]
                        .iter()
                        .map(|entry| -entry * inverse),
                );
                let pull = self.pull[r];
                axpy(pull, &self.eliminated[at..], &mut self.pull);
                for row in self.front.chunks_exact_mut(p) {
                    axpy(row[r], &self.eliminated[at..], row);
                    row[r] = 0.0;
                }
                self.front[r * p..][..p].fill(0.0);
                self.pull[r] = 0.0;
                self.eliminated[at + r] = pull * inverse;
            }
        }
        let (steps, mut rows) = (&mut self.pull, self.eliminated.rchunks_exact(p));
        for i in (0..k).rev() {
            for (r, row) in (0..p).rev().filter(|&r| ends(i, r)).zip(&mut rows) {
                steps[r] = 1.0;
                steps[r] = dot(row, steps);
            }
            axpy(1.0, steps, &mut self.trial[i * p..][..p]);
        }
        Ok(())
    }

    fn update_trial_gradient(&mut self) {
        if std::mem::replace(&mut self.trial_gradient_is_current, true) {
            return;
        }
        let p = self.metric.p;
        self.trial_gradient.fill(0.0);
        for (i, gradient) in self.trial_gradient.chunks_exact_mut(p).enumerate() {
            (0..p).for_each(|r| self.pending[r] = self.trial[i * p + r] - self.y[i * p + r]);
            self.metric
                .add_product(i, self.metric.weights[i], &self.pending, gradient);
        }
        self.pending.fill(0.0);
    }
}

struct Running<'a>(&'a mut Problem, &'a Runtime<'a>);

impl Faces for Running<'_> {
    fn solve(&mut self, free: &[bool], slacks: &mut [f64]) {
        let problem = &mut *self.0;
        let p = problem.metric.p;
        problem.trial[..p].copy_from_slice(&problem.y[..p]);
        for (gap, &free) in free.iter().enumerate() {
            problem.trial[gap + p] = if free {
                problem.y[gap + p]
            } else {
                problem.trial[gap]
            };
        }
        // Each further step corrects the rounding error of the one before.
        let steps = [0.0, 1e2, 1e7, 1e10, 1e12]
            .iter()
            .filter(|&&from| problem.metric.inflation > from);
        for _ in 0..steps.count() {
            // An interruption is kept by the runtime, which the search asks next.
            if problem.newton_step(free, self.1).is_err() {
                return;
            }
        }
        for ((gap, slack), sign) in slacks
            .iter_mut()
            .enumerate()
            .zip(problem.signs.iter().cycle())
        {
            *slack = sign * (problem.trial[gap + p] - problem.trial[gap]);
        }
        problem.trial_gradient_is_current = false;
    }

    fn improves(&mut self) -> bool {
        let problem = &mut *self.0;
        problem.update_trial_gradient();
        let change = |j: usize| {
            (problem.trial[j] - problem.fit[j]) * (problem.trial_gradient[j] + problem.gradient[j])
        };
        (0..problem.y.len()).map(change).sum::<f64>() < 0.0
    }

    fn accept(&mut self) {
        let problem = &mut *self.0;
        problem.update_trial_gradient();
        std::mem::swap(&mut problem.fit, &mut problem.trial);
        std::mem::swap(&mut problem.gradient, &mut problem.trial_gradient);
    }

    /// Splits each level set at its most negative multiplier.
    fn release(&mut self, free: &mut [bool]) -> bool {
        let problem = &mut *self.0;
        let (p, mut released) = (problem.metric.p, false);
        for (r, sign) in problem.signs.iter().enumerate() {
            let (mut multiplier, mut size, mut worst) = (0.0, 0.0, (0.0, 0));
            for gap in (r..problem.y.len()).step_by(p) {
                multiplier -= sign * problem.gradient[gap];
                size += problem.gradient[gap].abs();
                if free.get(gap).is_none_or(|&free| free) {
                    if worst.0 < -8.0 * f64::EPSILON * size {
                        (free[worst.1], released) = (true, true);
                    }
                    (multiplier, size, worst) = (0.0, 0.0, (0.0, 0));
                } else if multiplier < worst.0 {
                    worst = (multiplier, gap);
                }
            }
        }
        released
    }
}

/// A solver for one design. After its first fit it does not allocate.
#[derive(Default)]
pub struct Chains {
    problem: Problem,
    search: Search,
    free: Vec<bool>,
    pava: Pava,
    lines: Vec<f64>,
}

impl Chains {
    pub fn new(weights: Vec<f64>, signs: &[f64]) -> Self {
        let (k, p) = (weights.len(), signs.len());
        let point = || vec![0.0; k * p];
        let problem = Problem {
            metric: Metric::new(weights, p),
            signs: signs.to_vec(),
            y: point(),
            fit: point(),
            trial: point(),
            gradient: point(),
            trial_gradient: point(),
            front: vec![0.0; p * p],
            pull: vec![0.0; p],
            pending: vec![0.0; p],
            ..Problem::default()
        };
        Self {
            problem,
            free: vec![false; (k - 1) * p],
            lines: vec![0.0; 3 * k],
            ..Self::default()
        }
    }

    pub fn metric(&mut self) -> &mut Metric {
        &mut self.problem.metric
    }

    pub fn fitted(&self) -> &[f64] {
        &self.problem.fit
    }

    /// The number of level sets, over all responses.
    pub fn levels(&self) -> usize {
        self.problem.metric.p + self.free.iter().filter(|&&free| free).count()
    }

    /// Returns the number of linear solves.
    pub fn fit(&mut self, y: &[f64], runtime: &Runtime) -> Result<usize> {
        self.problem.y.copy_from_slice(y);
        self.problem.fit.copy_from_slice(y);
        for _ in 0..GUESSING_CYCLES {
            self.cycle(runtime)?;
        }
        let Problem { fit, signs, .. } = &self.problem;
        for ((gap, free), &sign) in self.free.iter_mut().enumerate().zip(signs.iter().cycle()) {
            *free = sign == 0.0 || fit[gap + signs.len()] != fit[gap];
        }
        let solves = self.search.run(
            &mut Running(&mut self.problem, runtime),
            &mut self.free,
            runtime,
        )?;
        runtime.check().map(|()| solves)
    }

    /// Refits each response in turn, with the others held.
    fn cycle(&mut self, runtime: &Runtime) -> Result<()> {
        let Problem {
            metric,
            signs,
            y,
            fit,
            ..
        } = &mut self.problem;
        let (p, k) = (metric.p, metric.weights.len());
        let (targets, rest) = self.lines.split_at_mut(k);
        let (weights, line) = rest.split_at_mut(k);
        for (r, &sign) in signs.iter().enumerate() {
            runtime.check()?;
            for i in 0..k {
                let row = &metric.precision(i)[r * p..][..p];
                let pull: f64 = row
                    .iter()
                    .zip(&y[i * p..])
                    .zip(&fit[i * p..])
                    .map(|((a, y), f)| a * (y - f))
                    .sum();
                (targets[i], weights[i]) =
                    (fit[i * p + r] + pull / row[r], metric.weights[i] * row[r]);
            }
            if sign == 0.0 {
                line.copy_from_slice(targets);
            } else {
                self.pava
                    .fit(targets, Some(weights), sign < 0.0, line, runtime)?;
            }
            (0..k).for_each(|i| fit[i * p + r] = line[i]);
        }
        Ok(())
    }
}

/// Fits data in any units. Returns the fit and the number of linear solves.
pub fn regress(
    y: &[f64],
    covariances: &[f64],
    weights: &[f64],
    signs: &[f64],
    runtime: &Runtime,
) -> Result<(Vec<f64>, usize)> {
    let p = signs.len();
    // Units that are powers of two round nothing, which a nearly singular matrix would feel.
    let sd: Vec<f64> = (0..p)
        .map(|r| libm::scalbn(1.0, libm::ilogb(covariances[r * p + r]) / 2))
        .collect();
    let standardised: Vec<f64> = covariances
        .chunks_exact(p)
        .zip(sd.iter().cycle())
        .flat_map(|(row, own)| {
            row.iter()
                .zip(&sd)
                .map(move |(entry, other)| entry / own / other)
        })
        .collect();
    let heaviest = weights.iter().fold(0.0, |most, w| w.max(most));
    let mut chains = Chains::new(weights.iter().map(|w| w / heaviest).collect(), signs);
    chains
        .metric()
        .set_covariances(&standardised)
        .map_err(|index| {
            Error::Input(format!(
                "covariance matrix {index} is not positive definite"
            ))
        })?;

    let middle = &y[weights.len() / 2 * p..][..p];
    let mut scaled: Vec<f64> = y
        .iter()
        .zip((0..p).cycle())
        .map(|(y, r)| (y - middle[r]) / sd[r])
        .collect();
    let spread = scaled
        .iter()
        .fold(f64::MIN_POSITIVE, |most, y| y.abs().max(most));
    if !spread.is_finite() {
        return Err(Error::Input(
            "the means are too large for their covariance; rescale them".into(),
        ));
    }
    scaled.iter_mut().for_each(|y| *y /= spread);
    let solves = chains.fit(&scaled, runtime)?;

    // Each level is its first mean plus a correction, so a mean that did not move keeps its bits.
    let mut fitted = y.to_vec();
    for (j, r) in (0..y.len()).zip((0..p).cycle()) {
        fitted[j] += (chains.fitted()[j] - scaled[j]) * spread * sd[r];
        if j >= p && (!chains.free[j - p] || signs[r] * (fitted[j] - fitted[j - p]) < 0.0) {
            fitted[j] = fitted[j - p];
        }
    }
    Ok((fitted, solves))
}
