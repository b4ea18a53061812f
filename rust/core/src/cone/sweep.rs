//! The sweep operator, and Sweep-the-Negatives (Kim, Choi and Kudô) on it.

use super::unit_rows::{Answer, UnitRows};
use crate::linalg::{axpy, dot, vectorised};
use crate::{Error, Result, Runtime};

/// With unit rows, an entry of D or a pivot below this is zero to rounding.
pub(super) const NEGLIGIBLE: f64 = 64.0 * f64::EPSILON;

/// Sweeps a matrix with `width` columns on a diagonal entry. Doing it twice restores the matrix.
pub fn sweep(matrix: &mut [f64], width: usize, pivot: usize) {
    vectorised(
        #[inline(always)]
        || {
            let (above, rest) = matrix.split_at_mut(pivot * width);
            let (row, below) = rest.split_at_mut(width);
            let divisor = std::mem::replace(&mut row[pivot], 1.0);
            row.iter_mut().for_each(|entry| *entry /= divisor);
            for other in above
                .chunks_exact_mut(width)
                .chain(below.chunks_exact_mut(width))
            {
                let factor = std::mem::take(&mut other[pivot]);
                if factor != 0.0 {
                    axpy(-factor, row, other);
                }
            }
        },
    );
}

/// Sweeps on each pivot in turn, refusing one that is zero or has been lost to cancellation.
pub fn sweep_all(
    matrix: &mut [f64],
    width: usize,
    pivots: &[usize],
    runtime: &Runtime,
) -> Result<()> {
    let diagonal = width.min(matrix.len() / width.max(1));
    // The largest term that has been subtracted from each diagonal entry.
    let mut sizes = vec![0.0f64; diagonal];
    for &pivot in pivots {
        runtime.check()?;
        let divisor = matrix[pivot * width + pivot];
        if divisor.abs() <= NEGLIGIBLE * sizes[pivot] {
            return Err(Error::Input(format!(
                "matrix[{pivot}, {pivot}] is zero, to rounding, when its turn comes, so it cannot \
                 be a pivot; leave it out, or sweep in another order"
            )));
        }
        for i in 0..diagonal {
            let term = matrix[i * width + pivot] / divisor * matrix[pivot * width + i];
            sizes[i] = if i == pivot {
                0.0
            } else {
                sizes[i].max(term.abs())
            };
        }
        sweep(matrix, width, pivot);
    }
    if matrix.iter().all(|entry| entry.is_finite()) {
        return Ok(());
    }
    Err(Error::Input(
        "the swept matrix overflows; rescale matrix".into(),
    ))
}

/// Why the rows do not allow a sweep.
pub(super) enum Obstacle {
    /// A positive entry off the diagonal.
    Entry(usize, usize, f64),
    /// This row depends on those before it.
    Singular(usize),
}

/// An answer, and its smallest pivot: the share of the digits that cancellation has left.
pub(super) type Outcome = Result<std::result::Result<(Answer, f64), Obstacle>>;

/// The first entry above the diagonal of D that has the given sign.
pub(super) fn entry_with_sign(
    rows: &UnitRows,
    sign: f64,
    runtime: &Runtime,
) -> Result<Option<Obstacle>> {
    for i in 0..rows.count() {
        if i % 16 == 15 {
            runtime.check()?;
        }
        for j in i + 1..rows.count() {
            let entry = rows.times(i, rows.row(j));
            if sign * entry > NEGLIGIBLE {
                return Ok(Some(Obstacle::Entry(i, j, entry)));
            }
        }
    }
    Ok(None)
}

fn gram(rows: &UnitRows, runtime: &Runtime) -> Result<Vec<f64>> {
    let count = rows.count();
    let mut gram = vec![0.0; count * count];
    for i in 0..count {
        runtime.check()?;
        for j in 0..=i {
            let entry = rows.times(j, rows.row(i));
            (gram[i * count + j], gram[j * count + i]) = (entry, entry);
        }
    }
    Ok(gram)
}

/// A square matrix and the column beside it, swept together.
struct Tableau {
    matrix: Vec<f64>,
    column: Vec<f64>,
    swept: Vec<bool>,
    pivots: Vec<i64>,
    smallest_pivot: f64,
}

impl Tableau {
    fn new(matrix: Vec<f64>, column: Vec<f64>) -> Self {
        let swept = vec![false; column.len()];
        Self {
            matrix,
            column,
            swept,
            pivots: Vec::new(),
            smallest_pivot: 1.0,
        }
    }

    /// Sweeps on the first row that is `due`, until none is. A row whose pivot has vanished
    /// depends on the swept ones, so its entry in the column is zero too.
    fn sweep_while(&mut self, due: impl Fn(usize, f64) -> bool, runtime: &Runtime) -> Result<()> {
        let count = self.column.len();
        let diagonal: Vec<f64> = self.matrix.iter().step_by(count + 1).copied().collect();
        while let Some(pivot) = (0..count).find(|&i| {
            let usable = self.matrix[i * count + i] > NEGLIGIBLE * diagonal[i];
            !self.swept[i] && usable && due(i, self.column[i])
        }) {
            runtime.check()?;
            let divisor = self.matrix[pivot * count + pivot];
            self.smallest_pivot = self.smallest_pivot.min(divisor / diagonal[pivot]);
            sweep(&mut self.matrix, count, pivot);
            let value = std::mem::take(&mut self.column[pivot]);
            for i in 0..count {
                self.column[i] += self.matrix[i * count + pivot] * value;
            }
            self.swept[pivot] = true;
            self.pivots.push(pivot as i64);
        }
        for i in (0..count).filter(|&i| !self.swept[i] && diagonal[i] > 0.0) {
            if due(i, self.column[i]) {
                self.smallest_pivot = 0.0;
            }
        }
        Ok(())
    }
}

/// Builds the point from the multipliers of the `tight` rows, by iterative refinement with
/// `inverse`, which holds the inverse of their block of D.
fn answer(rows: &UnitRows, inverse: &[f64], tight: &[bool], pivots: Vec<i64>) -> Answer {
    let count = rows.count();
    let (mut point, mut multipliers) = (rows.y.clone(), vec![0.0; count]);
    for _ in 0..4 {
        let slack = |i| if tight[i] { rows.slack(i, &point) } else { 0.0 };
        let slacks: Vec<f64> = (0..count).map(slack).collect();
        if (0..count).all(|i| slacks[i] == 0.0 || slacks[i].abs() <= rows.noise(i, &point) / 4.0) {
            break;
        }
        for i in (0..count).filter(|&i| tight[i]) {
            let step = -dot(&inverse[i * count..][..count], &slacks);
            multipliers[i] += step;
            rows.add_row(i, step, &mut point);
        }
    }
    for multiplier in &mut multipliers[rows.equalities..] {
        *multiplier = multiplier.max(0.0);
    }
    Answer {
        point,
        multipliers,
        pivots,
    }
}

/// Section 4 of the paper: D, which may be singular, has no positive entry off its diagonal.
pub(super) fn primal(rows: &UnitRows, runtime: &Runtime) -> Outcome {
    if let Some(obstacle) = entry_with_sign(rows, 1.0, runtime)? {
        return Ok(Err(obstacle));
    }
    let slacks = (0..rows.count()).map(|i| rows.slack(i, &rows.y));
    let noise: Vec<f64> = (0..rows.count()).map(|i| rows.noise(i, &rows.y)).collect();
    let mut tableau = Tableau::new(gram(rows, runtime)?, slacks.collect());
    tableau.sweep_while(|i, slack| i < rows.equalities || slack < -noise[i], runtime)?;
    let answer = answer(rows, &tableau.matrix, &tableau.swept, tableau.pivots);
    Ok(Ok((answer, tableau.smallest_pivot)))
}

/// Section 6: the inverse of D has none. A sweep then lets a row go, starting from all tight.
pub(super) fn dual(rows: &UnitRows, runtime: &Runtime) -> Outcome {
    let count = rows.count();
    let slacks = (0..count).map(|i| -rows.slack(i, &rows.y));
    let mut inverse = Tableau::new(gram(rows, runtime)?, slacks.collect());
    inverse.sweep_while(|_, _| true, runtime)?;
    if let Some(row) = inverse.swept.iter().position(|swept| !swept) {
        return Ok(Err(Obstacle::Singular(row)));
    }
    let entry = |i: usize, j: usize| inverse.matrix[i * count + j];
    let largest = (0..count).map(|i| entry(i, i)).fold(1.0, f64::max);
    let noise = (NEGLIGIBLE * largest).min(1e-9);
    for i in 0..count {
        let positive = |&j: &usize| entry(i, j) > noise * (entry(i, i) * entry(j, j)).sqrt();
        if let Some(j) = (i + 1..count).find(positive) {
            return Ok(Err(Obstacle::Entry(i, j, entry(i, j))));
        }
    }
    let mut tableau = Tableau::new(inverse.matrix, inverse.column);
    tableau.sweep_while(
        |i, multiplier| i >= rows.equalities && multiplier < 0.0,
        runtime,
    )?;
    let tight: Vec<bool> = tableau.swept.iter().map(|swept| !swept).collect();
    let answer = answer(rows, &tableau.matrix, &tight, tableau.pivots);
    Ok(Ok((answer, tableau.smallest_pivot.min(1.0 / largest))))
}
