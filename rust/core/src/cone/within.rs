//! A curve under further rows, on given knots. The spline's banded triangle reduces the problem to
//! one coordinate for each knot, which is small enough for the dense active-set method.

use super::curve::{self, CurveFit, Shape};
use super::spline::Spline;
use super::unit_rows::UnitRows;
use super::{active_set, tails};
use crate::linalg::Real;
use crate::{Result, Runtime};

/// `row . fitted >= lower`, by the non-zero entries. The first `equalities` hold with equality.
pub struct Rows<'a> {
    pub rows: &'a [usize],
    pub columns: &'a [usize],
    pub values: &'a [f64],
    pub lower: &'a [f64],
    pub equalities: usize,
}

pub struct Step {
    pub fitted: Vec<f64>,
    pub tails: Vec<f64>,
    pub kkt_residual: f64,
    /// The plain fit to the data as the rows' multipliers shift them. If no knot is missing, it
    /// equals `fitted`.
    pub check: CurveFit,
}

/// `knots` includes both ends. `free` guesses the face of the check, and receives it.
pub fn fit<T: Real>(
    y: &[f64],
    weights: &[f64],
    shape: &Shape,
    knots: &[bool],
    extra: &Rows,
    free: &mut [bool],
    runtime: &Runtime,
) -> Result<Step> {
    let mut y: Vec<T> = y.iter().map(|&y| y.into()).collect();
    let (fitted, multipliers, kkt_residual) = on_knots(&y, weights, shape, knots, extra, runtime)?;
    for ((&i, &j), &value) in extra.rows.iter().zip(extra.columns).zip(extra.values) {
        y[j] = y[j] + multipliers[i] * value.into() / weights[j].into();
    }
    Ok(Step {
        tails: tails(fitted.iter().copied()),
        fitted: fitted.into_iter().map(T::rounded).collect(),
        kkt_residual,
        check: curve::fit(&y, weights, shape, free, runtime)?,
    })
}

/// The multipliers of the further rows. A knot without a sign adds no row, so many of them cost
/// only linear time.
pub fn multipliers<T: Real>(
    y: &[f64],
    weights: &[f64],
    shape: &Shape,
    knots: &[bool],
    extra: &Rows,
    runtime: &Runtime,
) -> Result<Vec<f64>> {
    let y: Vec<T> = y.iter().map(|&y| y.into()).collect();
    let (_, multipliers, _) = on_knots(&y, weights, shape, knots, extra, runtime)?;
    Ok(multipliers.into_iter().map(T::rounded).collect())
}

/// The fit, the multipliers of the further rows, and the KKT residual.
fn on_knots<T: Real>(
    y: &[T],
    weights: &[f64],
    shape: &Shape,
    knots: &[bool],
    extra: &Rows,
    runtime: &Runtime,
) -> Result<(Vec<T>, Vec<T>, f64)> {
    let (mut spline, mut coefficients) = (Spline::new(shape.x, shape.order), Vec::new());
    spline.set_knots(knots);
    spline.fit(y, weights, &mut coefficients);
    let size = spline.dimension();
    let (mut entries, mut lower) = on_coefficients(&spline, shape, extra);
    let (roots, target) = spline.whitened_fit(weights.iter().sum());
    let mut lengths = Vec::with_capacity(lower.len());
    for (row, side) in entries.chunks_exact_mut(size).zip(&mut lower) {
        runtime.check()?;
        let before = rescale(row, largest(row).into());
        spline.whiten(row, &roots);
        let after = rescale(row, largest(row).into());
        let length = before * after * rescale(row, T::dot(row, row).sqrt());
        *side = *side / length;
        lengths.push(length);
    }
    let rows = UnitRows::new(target, entries, lower, extra.equalities);
    let answer = active_set::project(&rows, runtime)?;
    let mut fitted = vec![T::ZERO; y.len()];
    spline.evaluate(&spline.unwhitened(&answer.point, &roots), &mut fitted);
    let total = T::from(weights.iter().sum());
    let own = answer
        .multipliers
        .iter()
        .zip(lengths)
        .take(extra.lower.len());
    let multipliers = own
        .map(|(&multiplier, length)| multiplier / length * total)
        .collect();
    Ok((
        fitted,
        multipliers,
        rows.rounded().kkt_residual(&answer.rounded()),
    ))
}

/// The further rows and then the shape's own, over the coefficients, with their right-hand sides.
fn on_coefficients<T: Real>(spline: &Spline<T>, shape: &Shape, extra: &Rows) -> (Vec<T>, Vec<T>) {
    let (size, count) = (spline.dimension(), extra.lower.len());
    let is_signed = |node: &&usize| shape.signs[**node] != 0;
    let signed = spline.breaks.iter().filter(is_signed).count();
    let mut entries = vec![T::ZERO; (count + signed) * size];
    let mut noise = vec![0.0; count * size];
    for ((&i, &j), &value) in extra.rows.iter().zip(extra.columns).zip(extra.values) {
        let (first, values) = spline.at(j);
        for (at, &basis) in (i * size + first..).zip(values) {
            entries[at] = entries[at] + basis * value.into();
            noise[at] += 4.0 * f64::EPSILON * basis.magnitude() * value.abs();
        }
    }
    for (entry, &noise) in entries.iter_mut().zip(&noise) {
        if entry.magnitude() <= noise {
            *entry = T::ZERO;
        }
    }
    // Rounding in the products must not turn rows that agree into rows that conflict.
    let mut lower = vec![T::ZERO; count + signed];
    for (i, noise) in noise.chunks_exact(size).enumerate() {
        let give = if i < extra.equalities {
            0.0
        } else {
            noise.iter().sum()
        };
        lower[i] = T::from(extra.lower[i]) - give.into();
    }
    let mut unit = vec![T::ZERO; size];
    for j in 0..size {
        let reached = &spline.breaks[j.saturating_sub(2)..spline.breaks.len().min(j + 2)];
        if !reached.iter().any(|node| is_signed(&node)) {
            continue;
        }
        unit[j] = T::ONE;
        let mut row = count;
        spline.jumps(&unit, |node, jump| {
            if is_signed(&&node) {
                entries[row * size + j] = jump * f64::from(shape.signs[node]).into();
                row += 1;
            }
        });
        unit[j] = T::ZERO;
    }
    (entries, lower)
}

fn largest<T: Real>(row: &[T]) -> f64 {
    row.iter().fold(0.0, |most, a| a.magnitude().max(most))
}

/// Divides a row by `size` unless that is zero, and returns the divisor.
fn rescale<T: Real>(row: &mut [T], size: T) -> T {
    if size == T::ZERO {
        return T::ONE;
    }
    row.iter_mut().for_each(|a| *a = *a / size);
    size
}
