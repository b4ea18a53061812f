//! Projection onto a small cone, many times over: Lawson and Hanson's method on a tableau.
//!
//! With slacks s = x + D m and multipliers m, a pivot exchanges one slack with its multiplier, and
//! the same pivot undoes it. Each costs one pass over a matrix that stays in the cache.

use crate::linalg::{axpy, vectorised};
use crate::{Error, Result};

/// A constraint with less than this share of its variance left depends on those already tight.
const DEPENDENT: f64 = 1e-11;

/// Squared lengths of the two parts of a point, about the subspace on which all rows are tight.
#[derive(Clone, Copy, Default)]
pub struct Split {
    pub explained: f64,
    pub residual: f64,
    /// Of the face on which the projection lies, less that of the subspace.
    pub dimension: usize,
}

#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Line([f64; 8]);

pub struct Tableau {
    rows: usize,
    equalities: usize,
    lines: usize,
    /// D, padded as the cells are.
    gram: Vec<Line>,
    cells: Vec<Line>,
    pivot_row: Vec<Line>,
    /// The slack of a loose row; the multiplier of a tight one.
    values: Vec<f64>,
    column: Vec<f64>,
    floors: Vec<f64>,
    tight: Vec<bool>,
    loose: Vec<usize>,
    pub multipliers: Vec<f64>,
}

impl Tableau {
    /// The first `equalities` rows are always tight.
    pub fn new(rows: usize, equalities: usize) -> Self {
        let lines = rows.div_ceil(8);
        let (matrix, vector) = (vec![Line::default(); rows * lines], vec![0.0; rows]);
        Self {
            rows,
            equalities,
            lines,
            gram: matrix.clone(),
            cells: matrix,
            pivot_row: vec![Line::default(); lines],
            values: vector.clone(),
            column: vector.clone(),
            floors: vector.clone(),
            multipliers: vector,
            tight: vec![false; rows],
            loose: Vec::with_capacity(rows),
        }
    }

    pub fn set_gram(&mut self, entry: impl Fn(usize, usize) -> f64) {
        for i in 0..self.rows {
            for (line, cells) in self.gram[i * self.lines..][..self.lines]
                .iter_mut()
                .enumerate()
            {
                for (cell, j) in cells.0.iter_mut().zip(8 * line..self.rows) {
                    *cell = entry(i, j);
                }
            }
            self.floors[i] = DEPENDENT * entry(i, i);
        }
    }

    #[inline(always)]
    fn cell(&mut self, i: usize, j: usize) -> &mut f64 {
        &mut self.cells[i * self.lines + j / 8].0[j % 8]
    }

    #[inline(always)]
    fn pivot(&mut self, j: usize) {
        let inverse = 1.0 / *self.cell(j, j);
        for (scaled, line) in self.pivot_row.iter_mut().zip(&self.cells[j * self.lines..]) {
            for l in 0..8 {
                scaled.0[l] = -inverse * line.0[l];
            }
            std::hint::black_box(());
        }
        for (i, row) in self.cells.chunks_exact_mut(self.lines).enumerate() {
            let factor = row[j / 8].0[j % 8];
            self.column[i] = factor;
            for (line, scaled) in row.iter_mut().zip(&self.pivot_row) {
                let mut sum = line.0;
                axpy(factor, &scaled.0, &mut sum);
                line.0 = sum;
                // Without this barrier the compiler vectorises across lines, by slow gathers.
                std::hint::black_box(());
            }
            row[j / 8].0[j % 8] = factor * inverse;
        }
        self.cells[j * self.lines..][..self.lines].copy_from_slice(&self.pivot_row);
        *self.cell(j, j) = inverse;
        let value = -inverse * self.values[j];
        axpy(value, &self.column, &mut self.values);
        self.values[j] = value;
        self.tight[j] ^= true;
    }

    pub fn project(&mut self, x: &[f64]) -> Result<Split> {
        vectorised(
            #[inline(always)]
            || self.settle(x),
        )?;
        let residual = -self
            .multipliers
            .iter()
            .zip(x)
            .map(|(m, x)| m * x)
            .sum::<f64>();
        Ok(Split {
            residual: residual.max(0.0),
            ..self.measure_face()
        })
    }

    #[inline(always)]
    fn settle(&mut self, x: &[f64]) -> Result<()> {
        self.cells.copy_from_slice(&self.gram);
        self.values.copy_from_slice(x);
        self.tight.fill(false);
        for j in 0..self.equalities {
            if *self.cell(j, j) > self.floors[j] {
                self.pivot(j);
            }
        }
        let mut gained = 0.0;
        for _ in 0..20 * self.rows + 20 {
            let (mut best, mut entering) = (1e-26 * gained, usize::MAX);
            for j in 0..self.rows {
                let (value, variance) = (self.values[j], *self.cell(j, j));
                self.multipliers[j] = f64::from(u8::from(self.tight[j])) * value;
                let violated = !self.tight[j] & (value < 0.0) & (variance > self.floors[j]);
                let gain = f64::from(u8::from(violated)) * value * value / variance;
                entering = std::hint::select_unpredictable(gain > best, j, entering);
                best = if gain > best { gain } else { best };
            }
            if entering == usize::MAX {
                return Ok(());
            }
            gained += best;
            self.pivot(entering);
            while let Some(leaving) = self.step_to_first_zero() {
                self.pivot(leaving);
            }
        }
        Err(Error::Convergence(
            "a simulated projection did not settle".into(),
        ))
    }

    #[inline(always)]
    fn step_to_first_zero(&mut self) -> Option<usize> {
        let (mut step, mut leaving) = (f64::INFINITY, None);
        for j in self.equalities..self.rows {
            if self.tight[j] & (self.values[j] < 0.0) {
                let share = self.multipliers[j] / (self.multipliers[j] - self.values[j]);
                if share < step {
                    (step, leaving) = (share, Some(j));
                }
            }
        }
        leaving?;
        for j in (self.equalities..self.rows).filter(|&j| self.tight[j]) {
            self.multipliers[j] =
                (self.multipliers[j] + step * (self.values[j] - self.multipliers[j])).max(0.0);
        }
        leaving
    }

    /// Eliminates the loose rows too: a sum of squares, so a point of the polar cone gives zero.
    fn measure_face(&mut self) -> Split {
        self.loose.clear();
        self.loose
            .extend((0..self.rows).filter(|&j| !self.tight[j]));
        let mut split = Split::default();
        for at in 0..self.loose.len() {
            let j = self.loose[at];
            let variance = *self.cell(j, j);
            if variance <= self.floors[j] {
                continue;
            }
            split.explained += self.values[j] * self.values[j] / variance;
            split.dimension += 1;
            for later in at + 1..self.loose.len() {
                let i = self.loose[later];
                let factor = *self.cell(i, j) / variance;
                self.values[i] -= factor * self.values[j];
                for other in at + 1..=later {
                    let column = self.loose[other];
                    *self.cell(i, column) -= factor * *self.cell(column, j);
                }
            }
        }
        split
    }
}
