//! Projection on a dense polyhedron: checks, scaling, and the choice of a solver.

use super::active_set;
use super::sweep::{self, Obstacle};
use super::unit_rows::{Answer, UnitRows};
use crate::linalg::{Real, Twofold, dot, vectorised};
use crate::{Error, Result, Runtime};

/// A sweep works on the Gram matrix of the rows, so `Auto` trusts it only above this pivot.
const SAFE_PIVOT: f64 = 1e-5;
const SAFE_RESIDUAL: f64 = 1e-13;
/// A slack below this share of the terms that form it counts as zero.
const TIGHT: f64 = 1e-12;

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Method {
    Auto,
    Sweep,
    DualSweep,
    ActiveSet,
}

/// Minimise the weighted squared distance to `y`, subject to `rows . fitted >= lower`.
pub struct Problem<'a> {
    pub y: &'a [f64],
    pub rows: &'a [f64],
    pub count: usize,
    /// Positive.
    pub weights: Option<&'a [f64]>,
    /// Zero if absent. The sweeps are for cones only.
    pub lower: Option<&'a [f64]>,
    pub equalities: usize,
}

pub struct Projection {
    pub fitted: Vec<f64>,
    pub multipliers: Vec<f64>,
    pub active: Vec<i64>,
    pub pivots: Vec<i64>,
    pub method: Method,
    pub objective: f64,
    pub kkt_residual: f64,
}

pub fn project(problem: &Problem, method: Method, runtime: &Runtime) -> Result<Projection> {
    let (rows, scales) = vectorised(
        #[inline(always)]
        || standardise(problem),
    )?;
    let (answer, method) = match method {
        Method::Auto if problem.lower.is_none() => choose(&rows, runtime)?,
        Method::Auto | Method::ActiveSet => {
            (active_set::project(&rows, runtime)?, Method::ActiveSet)
        }
        Method::Sweep | Method::DualSweep => {
            let solver = if method == Method::Sweep {
                sweep::primal
            } else {
                sweep::dual
            };
            match solver(&rows, runtime)? {
                Ok((answer, _)) => (answer, method),
                Err(obstacle) => return Err(refusal(obstacle, method, &scales.rows)),
            }
        }
    };
    vectorised(
        #[inline(always)]
        || restore(problem, &rows, &scales, answer, method),
    )
}

/// The active-set method in double-double arithmetic, for weights that lie far apart.
///
/// Where the columns of heavy points cancel, a relative error in the rows moves the light points by
/// that error times the ratio of the weights. So `errors` holds what rounding took from each entry,
/// and `exact` says that no row was rounded in any other way. The second result is what
/// rounding took from the fit.
pub fn project_twofold(
    problem: &Problem,
    errors: Option<&[f64]>,
    exact: bool,
    runtime: &Runtime,
) -> Result<(Projection, Vec<f64>)> {
    let (rows, scales) = standardise(problem)?;
    let size = problem.y.len();
    let mut entries = Vec::with_capacity(problem.rows.len());
    for (i, &length) in scales.rows.iter().enumerate() {
        runtime.check()?;
        let unit = binade(length);
        entries.extend((i * size..).zip(&scales.roots).map(|(at, &root)| {
            let error = errors.map_or(0.0, |errors| errors[at]);
            Twofold::sum(problem.rows[at] / unit, error / unit)
                / (length / unit).into()
                / root.into()
        }));
    }
    let side = |i: usize| {
        let side = problem.lower.map_or(0.0, |lower| lower[i]);
        Twofold::from(side / scales.data) / scales.rows[i].into()
    };
    let y = rows.y.iter().map(|&y| y.into()).collect();
    let lower = (0..problem.count).map(side).collect();
    let mut fine = UnitRows::new(y, entries, lower, problem.equalities);
    if exact {
        fine.rounding = Twofold::EPSILON;
    }
    let answer = active_set::project(&fine, runtime)?;
    let point = answer.point.clone();
    let found = restore(problem, &rows, &scales, answer.rounded(), Method::ActiveSet)?;
    let tail = |j: usize| {
        let value = point[j] * scales.data.into() / scales.roots[j].into();
        (value - found.fitted[j].into()).rounded()
    };
    let tails = (0..size).map(tail).collect();
    Ok((found, tails))
}

fn choose(rows: &UnitRows, runtime: &Runtime) -> Result<(Answer, Method)> {
    let (count, size) = (rows.count(), rows.y.len());
    // The inverse of a matrix that allows the sweep has no negative entry, which is quick to see.
    let (outcome, method) = if count > 2 * size {
        (None, Method::ActiveSet)
    } else if let Ok(found) = sweep::primal(rows, runtime)? {
        (Some(found), Method::Sweep)
    } else if count <= size && sweep::entry_with_sign(rows, -1.0, runtime)?.is_none() {
        (sweep::dual(rows, runtime)?.ok(), Method::DualSweep)
    } else {
        (None, Method::ActiveSet)
    };
    match outcome {
        Some((answer, pivot))
            if pivot > SAFE_PIVOT && rows.kkt_residual(&answer) < SAFE_RESIDUAL =>
        {
            Ok((answer, method))
        }
        _ => Ok((active_set::project(rows, runtime)?, Method::ActiveSet)),
    }
}

fn refusal(obstacle: Obstacle, method: Method, lengths: &[f64]) -> Error {
    match obstacle {
        Obstacle::Entry(i, j, entry) if method == Method::Sweep => {
            positive_entry("D", "sweep", i, j, entry * lengths[i] * lengths[j])
        }
        Obstacle::Entry(i, j, entry) => positive_entry(
            "inv(D)",
            "dual-sweep",
            i,
            j,
            entry / lengths[i] / lengths[j],
        ),
        Obstacle::Singular(row) => Error::Input(format!(
            "method='dual-sweep' needs the inverse of D = A inv(W) A', but row {row} of A depends \
             on the rows before it, so the pivot D[{row}, {row}] vanishes; use method='auto'"
        )),
    }
}

pub(super) fn positive_entry(matrix: &str, method: &str, i: usize, j: usize, entry: f64) -> Error {
    let entry: f64 = format!("{entry:.5e}").parse().unwrap_or(entry);
    Error::Input(format!(
        "method='{method}' needs {matrix}, where D = A inv(W) A', to have no positive entry off \
         its diagonal, but {matrix}[{i}, {j}] is {entry:?}; use method='auto'"
    ))
}

/// Standard values are `roots[j] * y[j] / data`, and standard rows `a[j] / roots[j] / rows[i]`.
struct Scales {
    roots: Vec<f64>,
    rows: Vec<f64>,
    data: f64,
}

/// The largest power of two not above `size`, kept where its reciprocal is normal too.
fn binade(size: f64) -> f64 {
    let power = f64::from_bits(size.to_bits() & f64::INFINITY.to_bits());
    power.clamp(f64::MIN_POSITIVE, 1.0 / f64::MIN_POSITIVE)
}

fn largest(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |most, value| value.abs().max(most))
}

fn not_finite(place: String, value: f64) -> Error {
    let value = value.to_string().to_lowercase();
    Error::Input(format!("{place} is {value}; every value must be finite"))
}

fn out_of_range() -> Error {
    Error::Input("y, A and the weights together overflow the range of float64; rescale them".into())
}

#[inline(always)]
fn standardise(problem: &Problem) -> Result<(UnitRows, Scales)> {
    let size = problem.y.len();
    if let Some(j) = problem.y.iter().position(|y| !y.is_finite()) {
        return Err(not_finite(format!("y[{j}]"), problem.y[j]));
    }
    let roots = match problem.weights {
        Some(weights) => weights.iter().map(|w| w.sqrt()).collect(),
        None => vec![1.0; size],
    };
    let inverse_roots: Vec<f64> = roots.iter().map(|root| 1.0 / root).collect();
    let mut entries = Vec::with_capacity(problem.rows.len());
    let mut lengths = Vec::with_capacity(problem.count);
    for i in 0..problem.count {
        let given = &problem.rows[i * size..][..size];
        entries.extend(given.iter().zip(&inverse_roots).map(|(a, scale)| a * scale));
        let row = &mut entries[i * size..];
        let (mut square, mut unit) = (dot(row, row), 1.0);
        if !(1e-200..1e200).contains(&square) {
            if let Some(j) = given.iter().position(|a| !a.is_finite()) {
                return Err(not_finite(format!("A[{i}, {j}]"), given[j]));
            }
            unit = binade(largest(row));
            row.iter_mut().for_each(|a| *a /= unit);
            square = dot(row, row);
        }
        let scale = if square > 0.0 {
            1.0 / square.sqrt()
        } else {
            1.0
        };
        row.iter_mut().for_each(|a| *a *= scale);
        lengths.push(if square > 0.0 { unit / scale } else { 1.0 });
    }
    let mut y: Vec<f64> = problem
        .y
        .iter()
        .zip(&roots)
        .map(|(y, root)| y * root)
        .collect();
    let mut lower = match problem.lower {
        Some(lower) => lower
            .iter()
            .zip(&lengths)
            .map(|(b, length)| b / length)
            .collect(),
        None => vec![0.0; problem.count],
    };
    let pushing = lower
        .iter()
        .fold(largest(&lower[..problem.equalities]), |most, &b| {
            most.max(b)
        });
    let extent = largest(&y).max(pushing);
    if !extent.is_finite() || !largest(&lengths).is_finite() {
        return Err(out_of_range());
    }
    let data = binade(extent);
    y.iter_mut()
        .chain(&mut lower)
        .for_each(|value| *value /= data);
    let rows = UnitRows::new(y, entries, lower, problem.equalities);
    Ok((
        rows,
        Scales {
            roots,
            rows: lengths,
            data,
        },
    ))
}

#[inline(always)]
fn restore(
    problem: &Problem,
    rows: &UnitRows,
    scales: &Scales,
    answer: Answer,
    method: Method,
) -> Result<Projection> {
    let kkt_residual = rows.kkt_residual(&answer);
    let Answer {
        point: mut fitted,
        mut multipliers,
        pivots,
    } = answer;
    let is_tight = |i: usize| {
        let slack = rows.slack(i, &fitted);
        // Values that were moved to 0 keep some rounding of the others, which their size hides.
        let moved = || (0..fitted.len()).any(|j| rows.row(i)[j] != 0.0 && fitted[j] != rows.y[j]);
        slack < 1e-6
            && (slack * f64::EPSILON <= TIGHT * rows.noise(i, &fitted)
                || slack < 4.0 * f64::EPSILON && moved())
    };
    let active = (0..rows.count())
        .filter(|&i| i < rows.equalities || multipliers[i] != 0.0 || is_tight(i))
        .map(|i| i as i64)
        .collect();
    let mut objective = 0.0;
    for (j, value) in fitted.iter_mut().enumerate() {
        objective += ((*value - rows.y[j]) * scales.data).powi(2);
        let moved = *value != rows.y[j];
        *value = if moved {
            *value * scales.data / scales.roots[j]
        } else {
            problem.y[j]
        };
    }
    for (multiplier, length) in multipliers.iter_mut().zip(&scales.rows) {
        *multiplier = *multiplier * scales.data / length;
    }
    if !fitted.iter().all(|value| value.is_finite()) {
        return Err(out_of_range());
    }
    Ok(Projection {
        fitted,
        multipliers,
        active,
        pivots,
        method,
        objective,
        kkt_residual,
    })
}
