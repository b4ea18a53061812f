//! The Goldfarb-Idnani dual active-set method, on a thin QR factorisation of the
//! active rows. It never forms their Gram matrix, so it does not square their condition number.

use super::unit_rows::{Answer, UnitRows};
use crate::linalg::{Real, vectorised};
use crate::{Error, Result, Runtime};

/// One pass of Gram-Schmidt is enough if it leaves this share of a row's squared length.
const WELL_SEPARATED: f64 = 0.25;

#[derive(Clone, Copy, PartialEq)]
enum State {
    Idle,
    Active,
    /// Holds, to rounding, for as long as the active rows do.
    Implied,
}

pub fn project<T: Real>(rows: &UnitRows<T>, runtime: &Runtime) -> Result<Answer<T>> {
    vectorised(
        #[inline(always)]
        || Solver::new(rows).run(runtime),
    )
}

/// Active row `j` is the sum over `i <= j` of `triangle[j][i] * basis[i]`.
struct Solver<'a, T> {
    rows: &'a UnitRows<T>,
    point: Vec<T>,
    states: Vec<State>,
    active: Vec<usize>,
    multipliers: Vec<T>,
    basis: Vec<T>,
    /// Packed: its row `j` starts at `start(j)`.
    triangle: Vec<T>,
    /// The incoming row: its part outside the basis, and the rest in terms of the basis and of
    /// the active rows.
    outside: Vec<T>,
    in_basis: Vec<T>,
    in_rows: Vec<T>,
    pivots: Vec<i64>,
}

#[inline(always)]
fn start(j: usize) -> usize {
    j * (j + 1) / 2
}

impl<'a, T: Real> Solver<'a, T> {
    #[inline(always)]
    fn new(rows: &'a UnitRows<T>) -> Self {
        let most = rows.count().min(rows.y.len());
        Self {
            rows,
            point: rows.y.clone(),
            states: vec![State::Idle; rows.count()],
            active: Vec::with_capacity(most),
            multipliers: Vec::with_capacity(most),
            basis: Vec::with_capacity(most * rows.y.len()),
            triangle: Vec::with_capacity(start(most)),
            outside: rows.y.clone(),
            in_basis: Vec::with_capacity(most),
            in_rows: Vec::with_capacity(most),
            pivots: Vec::with_capacity(2 * most),
        }
    }

    #[inline(always)]
    fn run(mut self, runtime: &Runtime) -> Result<Answer<T>> {
        let rows = self.rows;
        for row in 0..rows.equalities {
            runtime.check()?;
            self.take_up(row)?;
        }
        // Only rounding can make the method cycle, so a tolerance that grows with the steps ends it.
        let patience = 4 * (rows.count() + rows.y.len()) + 20;
        let (mut tolerance, mut deadline, mut refined) = (0.0, patience, false);
        for step in 1usize.. {
            if step % 16 == 0 {
                runtime.check()?;
            }
            match self.most_violated(tolerance) {
                Some(row) => refined &= !self.take_up(row)?,
                None if refined => break,
                None => {
                    self.refine();
                    refined = true;
                }
            }
            if self.pivots.len() > deadline {
                deadline += patience;
                let length = (T::dot(&rows.y, &rows.y) + T::dot(&self.point, &self.point))
                    .rounded()
                    .sqrt();
                tolerance = (8.0 * tolerance).max(T::EPSILON * length);
                if tolerance > 1e-6 * length {
                    return Err(Error::Convergence(
                        "the active-set method did not settle".into(),
                    ));
                }
            }
        }
        let mut multipliers = vec![T::ZERO; rows.count()];
        for (&row, &value) in self.active.iter().zip(&self.multipliers) {
            multipliers[row] = if row < rows.equalities {
                value
            } else {
                value.positive_part()
            };
        }
        Ok(Answer {
            point: self.point,
            multipliers,
            pivots: self.pivots,
        })
    }

    #[inline(always)]
    fn most_violated(&self, tolerance: f64) -> Option<usize> {
        let (mut worst, mut found) = (-tolerance, None);
        for row in self.rows.equalities..self.rows.count() {
            if self.states[row] == State::Idle {
                let slack = self.rows.slack(row, &self.point).rounded();
                // Rows and data have lengths near 1, so only a small slack can be noise.
                if slack < worst && (slack < -1e-6 || slack < -self.rows.noise(row, &self.point)) {
                    (worst, found) = (slack, Some(row));
                }
            }
        }
        found
    }

    /// Moves until `row` holds, letting go of rows whose multipliers reach zero on the way.
    /// Returns whether anything changed.
    #[inline(always)]
    fn take_up(&mut self, row: usize) -> Result<bool> {
        let (mut multiplier, mut changed) = (T::ZERO, false);
        loop {
            let square = self.decompose(row);
            let spread = 1.0 + self.in_rows.iter().map(|r| r.magnitude()).sum::<f64>();
            let growth = (8.0 + (self.point.len() as f64).sqrt()) * spread;
            let distance = square.rounded().sqrt();
            let noise = if distance <= growth * T::EPSILON {
                growth * T::EPSILON
            } else {
                growth * self.rows.rounding
            };
            let dependent = !changed && distance <= noise || distance == 0.0;
            if dependent && self.is_implied(row, noise) {
                self.states[row] = State::Implied;
                return Ok(changed);
            }
            let slack = self.rows.slack(row, &self.point);
            let full = if dependent {
                f64::INFINITY.into()
            } else {
                -slack / square
            };
            let (mut step, mut blocking) = (full, None);
            let least = if dependent { noise } else { 0.0 };
            for (j, &rate) in self.in_rows.iter().enumerate() {
                let limits = rate.rounded() > least && self.active[j] >= self.rows.equalities;
                if limits {
                    let reach = self.multipliers[j].positive_part() / rate;
                    if reach < step {
                        (step, blocking) = (reach, Some(j));
                    }
                }
            }
            if !step.rounded().is_finite() {
                return Err(Error::Infeasible);
            }
            if !dependent {
                T::axpy(step, &self.outside, &mut self.point);
            }
            T::axpy(-step, &self.in_rows, &mut self.multipliers);
            multiplier = multiplier + step;
            changed = true;
            match blocking {
                Some(j) => self.let_go(j),
                None => {
                    self.append(row, square.sqrt(), multiplier);
                    return Ok(true);
                }
            }
        }
    }

    /// Splits a row along the active ones, and returns the squared length of what is left.
    #[inline(always)]
    fn decompose(&mut self, row: usize) -> T {
        let size = self.point.len().max(1);
        self.outside.copy_from_slice(self.rows.row(row));
        self.in_basis.clear();
        for vector in self.basis.chunks_exact(size) {
            let share = self.rows.times(row, vector);
            if share != T::ZERO {
                T::axpy(-share, vector, &mut self.outside);
            }
            self.in_basis.push(share);
        }
        let mut square = T::dot(&self.outside, &self.outside);
        if square.rounded() < WELL_SEPARATED {
            for (vector, total) in self.basis.chunks_exact(size).zip(&mut self.in_basis) {
                let share = T::dot(vector, &self.outside);
                if share != T::ZERO {
                    T::axpy(-share, vector, &mut self.outside);
                }
                *total = *total + share;
            }
            square = T::dot(&self.outside, &self.outside);
        }
        self.express_in_rows();
        square
    }

    #[inline(always)]
    fn express_in_rows(&mut self) {
        self.in_rows.clone_from(&self.in_basis);
        for j in (0..self.active.len()).rev() {
            let column = &self.triangle[start(j)..start(j + 1)];
            self.in_rows[j] = self.in_rows[j] / column[j];
            T::axpy(-self.in_rows[j], &column[..j], &mut self.in_rows[..j]);
        }
    }

    /// The slack of a dependent row follows from the right-hand sides alone, free of the rounding
    /// in the point. In a cone it is zero.
    fn is_implied(&self, row: usize, noise: f64) -> bool {
        let lower = &self.rows.lower;
        let (mut slack, mut size) = (-lower[row], lower[row].magnitude());
        for (&other, &rate) in self.active.iter().zip(&self.in_rows) {
            slack = slack + rate * lower[other];
            size = size.max(lower[other].magnitude());
        }
        self.rows.breach(row, slack.rounded()) <= noise * size
    }

    #[inline(always)]
    fn append(&mut self, row: usize, length: T, multiplier: T) {
        let scale = T::ONE / length;
        self.basis.extend(self.outside.iter().map(|&v| v * scale));
        self.triangle.extend_from_slice(&self.in_basis);
        self.triangle.push(length);
        self.active.push(row);
        self.multipliers.push(multiplier);
        self.states[row] = State::Active;
        self.pivots.push(row as i64);
    }

    /// Removes the active row in place `gone`, and restores the triangle by Givens rotations.
    #[inline(always)]
    fn let_go(&mut self, gone: usize) {
        let (size, count) = (self.point.len(), self.active.len());
        for j in gone + 1..count {
            let (a, b) = (self.triangle[start(j) + j - 1], self.triangle[start(j) + j]);
            let length = (a * a + b * b).sqrt();
            let (cos, sin) = (a / length, b / length);
            for later in j..count {
                let pair = &mut self.triangle[start(later) + j - 1..][..2];
                (pair[0], pair[1]) = (cos * pair[0] + sin * pair[1], cos * pair[1] - sin * pair[0]);
            }
            let (first, second) = self.basis[(j - 1) * size..][..2 * size].split_at_mut(size);
            for (u, v) in first.iter_mut().zip(second) {
                (*u, *v) = (cos * *u + sin * *v, cos * *v - sin * *u);
            }
            self.triangle
                .copy_within(start(j)..start(j) + j, start(j - 1));
        }
        self.triangle.truncate(start(count - 1));
        self.basis.truncate((count - 1) * size);
        self.multipliers.remove(gone);
        let row = self.active.remove(gone);
        self.states[row] = State::Idle;
        self.pivots.push(!(row as i64));
        for state in self
            .states
            .iter_mut()
            .filter(|state| **state == State::Implied)
        {
            *state = State::Idle;
        }
    }

    /// Takes the drift of the steps out of the active rows' slacks. A slack that is already
    /// within its own rounding is left alone: nearly dependent rows would magnify it.
    #[inline(always)]
    fn refine(&mut self) {
        self.in_basis.clear();
        for (j, &row) in self.active.iter().enumerate() {
            let column = &self.triangle[start(j)..start(j + 1)];
            let gap = -self.rows.slack(row, &self.point) - T::dot(&column[..j], &self.in_basis);
            let is_noise =
                gap.magnitude() <= self.rows.noise(row, &self.point) && column[j].rounded() < 1e-2;
            self.in_basis
                .push(if is_noise { T::ZERO } else { gap / column[j] });
        }
        let size = self.point.len().max(1);
        for (vector, &share) in self.basis.chunks_exact(size).zip(&self.in_basis) {
            T::axpy(share, vector, &mut self.point);
        }
        self.express_in_rows();
        T::axpy(T::ONE, &self.in_rows, &mut self.multipliers);
    }
}
