//! Convex, sigmoid and related fits by support reduction: an active-set search over the knots of a
//! discrete spline.

use super::spline::{Spline, USUAL_BREAKS};
use super::{descent, tails};
use crate::faces::{Faces, Search};
use crate::linalg::{Real, dot};
use crate::{Result, Runtime};

/// Divided differences of `order` 2 or 3 over a rising `x`.
pub struct Shape<'a> {
    pub x: &'a [f64],
    pub order: usize,
    /// Of the first slope, each difference, and the last slope; zero for either sign. The slopes
    /// may be restricted for `order` 2 only, and both only if some difference is unrestricted.
    pub signs: &'a [i8],
}

pub struct CurveFit {
    pub fitted: Vec<f64>,
    /// What rounding took from `fitted`, or nothing.
    pub tails: Vec<f64>,
    pub solves: usize,
    pub kkt_residual: f64,
}

/// `weights` are positive. `free` guesses which restrictions are slack, and receives the answer.
///
/// The gain of a knot among light points is a sum in which the heavy points cancel. If `T` is finer
/// than `f64`, the search goes on in `T` from where it ends in `f64`.
pub fn fit<T: Real>(
    y: &[T],
    weights: &[f64],
    shape: &Shape,
    free: &mut [bool],
    runtime: &Runtime,
) -> Result<CurveFit> {
    let rounded: Vec<f64> = y.iter().map(|y| y.rounded()).collect();
    if has_shape(&rounded, shape, free) {
        return Ok(CurveFit {
            fitted: rounded,
            tails: Vec::new(),
            solves: 0,
            kkt_residual: 0.0,
        });
    }
    for (free, &sign) in free.iter_mut().zip(shape.signs) {
        *free |= sign == 0;
    }
    let centre = dot(weights, &rounded) / weights.iter().sum::<f64>();
    let rough = search(&rounded, centre, weights, shape, free, runtime)?;
    if T::EPSILON == f64::EPSILON {
        return Ok(rough);
    }
    let mut fine = search(y, centre, weights, shape, free, runtime)?;
    fine.solves += rough.solves;
    Ok(fine)
}

fn search<T: Real>(
    y: &[T],
    centre: f64,
    weights: &[f64],
    shape: &Shape,
    free: &mut [bool],
    runtime: &Runtime,
) -> Result<CurveFit> {
    let total: f64 = weights.iter().sum();
    let centred: Vec<T> = y.iter().map(|&y| y - centre.into()).collect();
    let extent = centred
        .iter()
        .fold(0.0f64, |most, y| most.max(y.magnitude()));
    let lightest = weights.iter().copied().fold(f64::INFINITY, f64::min);
    let mut problem = Problem {
        weights,
        signs: shape.signs,
        spline: Spline::new(shape.x, shape.order),
        coefficients: Vec::with_capacity(USUAL_BREAKS),
        trial: vec![T::ZERO; y.len()],
        fitted: vec![T::ZERO; y.len()],
        pulls: vec![T::ZERO; y.len()],
        gains: vec![T::ZERO; free.len()],
        least_descent: lightest * (T::EPSILON * extent).powi(2),
        drift: 0.0,
        patience: 20 + 5 * free.len(),
        y: centred,
    };
    let solves = Search::default().run(&mut problem, free, runtime)?;
    let steepest = problem
        .gains
        .iter()
        .map(|gain| gain.rounded())
        .fold(0.0, f64::max);
    let reach = (shape.x[y.len() - 1] - shape.x[0]).powi(shape.order as i32 - 1);
    Ok(CurveFit {
        fitted: problem
            .fitted
            .iter()
            .map(|&value| (value + centre.into()).rounded())
            .collect(),
        tails: tails(problem.fitted.iter().map(|&value| value + centre.into())),
        solves,
        kkt_residual: problem.drift.max(steepest / reach) / (total * (extent + centre.abs())),
    })
}

/// If `y` has the shape already, says so, and marks the restrictions that it leaves slack.
fn has_shape(y: &[f64], shape: &Shape, free: &mut [bool]) -> bool {
    let (x, last) = (shape.x, shape.signs.len() - 1);
    let slope = |i: usize| (y[i + 1] - y[i]) / (x[i + 1] - x[i]);
    let rate = |i: usize| match shape.order {
        2 => slope(i),
        _ => (slope(i + 1) - slope(i)) / (x[i + 2] - x[i]),
    };
    let slack = |node: usize| {
        let jump = match node {
            0 => rate(0),
            _ if node == last => rate(last - 1),
            _ => rate(node) - rate(node - 1),
        };
        f64::from(shape.signs[node]) * jump
    };
    let holds = (0..=last).all(|node| slack(node) >= 0.0);
    if holds {
        for (node, free) in free.iter_mut().enumerate() {
            *free = shape.signs[node] == 0 || slack(node) > 0.0;
        }
    }
    holds
}

struct Problem<'a, T> {
    y: Vec<T>,
    weights: &'a [f64],
    signs: &'a [i8],
    spline: Spline<'a, T>,
    coefficients: Vec<T>,
    trial: Vec<T>,
    fitted: Vec<T>,
    pulls: Vec<T>,
    /// At the current fit: half the rate at which each slack would lower the objective.
    gains: Vec<T>,
    least_descent: f64,
    /// Steps left before `least_descent` starts to grow, which ends any cycle caused by rounding.
    patience: usize,
    /// The weighted distance of the current fit from the exact optimum of its face.
    drift: f64,
}

impl<T: Real> Faces for Problem<'_, T> {
    fn solve(&mut self, free: &[bool], slacks: &mut [f64]) {
        self.spline.set_knots(free);
        self.spline
            .fit(&self.y, self.weights, &mut self.coefficients);
        self.spline.jumps(&self.coefficients, |node, jump| {
            slacks[node] = f64::from(self.signs[node]) * jump.rounded();
        });
    }

    fn improves(&mut self) -> bool {
        self.spline.evaluate(&self.coefficients, &mut self.trial);
        let changes = self.trial.iter().zip(&self.fitted).zip(self.weights);
        let moved = changes
            .map(|((&new, &old), w)| w * (new - old).rounded().powi(2))
            .sum();
        let mut pull = 0.0;
        self.spline.jumps(&self.coefficients, |node, jump| {
            pull += self.gains[node].rounded() * f64::from(self.signs[node]) * jump.rounded();
        });
        descent(pull, moved) > self.least_descent
    }

    fn accept(&mut self) {
        match self.patience {
            0 => self.least_descent *= 16.0,
            _ => self.patience -= 1,
        }
        self.spline.evaluate(&self.coefficients, &mut self.fitted);
        for (pull, (y, fitted)) in self.pulls.iter_mut().zip(self.y.iter().zip(&self.fitted)) {
            *pull = *y - *fitted;
        }
        // A heavy point's rounding would drown the light points' residuals; a second fit removes it.
        self.spline
            .fit(&self.pulls, self.weights, &mut self.coefficients);
        self.spline.evaluate(&self.coefficients, &mut self.trial);
        self.drift = 0.0;
        for (pull, (error, w)) in self
            .pulls
            .iter_mut()
            .zip(self.trial.iter().zip(self.weights))
        {
            *pull = T::from(*w) * (*pull - *error);
            self.drift += w * error.magnitude();
        }
        self.spline.gains(&mut self.pulls, &mut self.gains);
        for (gain, &sign) in self.gains.iter_mut().zip(self.signs) {
            *gain = *gain * f64::from(sign).into();
        }
    }

    /// Frees the most promising node of each piece.
    fn release(&mut self, free: &mut [bool]) -> bool {
        let mut released = false;
        for ends in self.spline.breaks.windows(2) {
            let mut best = (T::ZERO, None);
            for node in ends[0]..=ends[1] {
                if self.gains[node] > best.0 && !free[node] {
                    best = (self.gains[node], Some(node));
                }
            }
            if let Some(node) = best.1 {
                free[node] = true;
                released = true;
            }
        }
        released
    }
}
