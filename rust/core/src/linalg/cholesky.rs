//! The Cholesky factor of a small symmetric matrix, and solves with it.

use super::real::{Real, Twofold};
use super::{axpy, dot};

/// A pivot below this share of its diagonal entry is rounding error.
const SINGULAR: f64 = 4.0 * f64::EPSILON;

/// Overwrites `matrix` with its lower factor, reading the lower triangle only. Fails with the
/// first row at which the matrix is not positive definite.
pub fn factor(matrix: &mut [f64], n: usize) -> Result<(), usize> {
    for i in 0..n {
        let (done, rest) = matrix.split_at_mut(i * n);
        let row = &mut rest[..n];
        forward(done, n, &mut row[..i]);
        let pivot = row[i] - dot(&row[..i], &row[..i]);
        if !(pivot > SINGULAR * row[i] && pivot.is_finite()) {
            return Err(i);
        }
        row[i] = pivot.sqrt();
        row[i + 1..].fill(0.0);
    }
    Ok(())
}

/// Why `matrix` is not symmetric positive definite: a row, with a column if it is asymmetric there.
pub fn fault(
    matrix: &[f64],
    n: usize,
    scratch: &mut Vec<f64>,
    inverse: &mut [f64],
) -> Option<(usize, Option<usize>)> {
    let sd = |i: usize| matrix[i * n + i].sqrt();
    let differs = |&(i, j): &(usize, usize)| {
        (matrix[i * n + j] - matrix[j * n + i]).abs() > 1e-8 * sd(i) * sd(j)
    };
    if let Some((i, j)) = (0..n)
        .flat_map(|i| (0..i).map(move |j| (i, j)))
        .find(differs)
    {
        return Some((i, Some(j)));
    }
    whitener(matrix, n, scratch, inverse)
        .err()
        .map(|row| (row, None))
}

/// Solves `L x = b` in place, on the leading block that `b` spans; rows are `stride` apart.
#[inline(always)]
pub fn forward(lower: &[f64], stride: usize, b: &mut [f64]) {
    for i in 0..b.len() {
        let row = &lower[i * stride..=i * stride + i];
        b[i] = (b[i] - dot(&row[..i], &b[..i])) / row[i];
    }
}

/// Writes the inverse of the factor of `matrix`, and returns the largest variance inflation factor.
///
/// Rounding in the factorisation blurs the small eigenvalues of a nearly singular matrix. So then
/// the matrix is whitened in twice the precision, and what is left of it is factored again.
pub fn whitener(
    matrix: &[f64],
    n: usize,
    scratch: &mut Vec<f64>,
    inverse: &mut [f64],
) -> Result<f64, usize> {
    let divide = |lower: &[f64], inverse: &mut [f64]| {
        for r in 0..n {
            let (above, row) = inverse[..(r + 1) * n].split_at_mut(r * n);
            above
                .chunks_exact(n)
                .zip(&lower[r * n..])
                .for_each(|(other, &l)| axpy(-l, other, row));
            row.iter_mut().for_each(|entry| *entry /= lower[r * n + r]);
        }
    };
    matrix.clone_into(scratch);
    factor(scratch, n)?;
    inverse.fill(0.0);
    inverse
        .iter_mut()
        .step_by(n + 1)
        .for_each(|entry| *entry = 1.0);
    divide(scratch, inverse);
    let inflation = |r: usize| {
        (r..n)
            .map(|s| (inverse[s * n + r] * matrix[r * n + r].sqrt()).powi(2))
            .sum()
    };
    let inflation = (0..n).map(inflation).fold(1.0, f64::max);
    if inflation > 1e3 {
        scratch.resize(n * n + n, 0.0);
        let (whitened, product) = scratch.split_at_mut(n * n);
        for (line, out) in inverse.chunks_exact(n).zip(whitened.chunks_exact_mut(n)) {
            let column = |s: usize| (0..n).map(move |t| matrix[s.max(t) * n + s.min(t)]);
            (0..n).for_each(|s| product[s] = compensated_dot(line, column(s)));
            out.iter_mut()
                .zip(inverse.chunks_exact(n))
                .for_each(|(out, other)| *out = dot(product, other));
        }
        factor(whitened, n)?;
        divide(whitened, inverse);
    }
    Ok(inflation)
}

/// As accurate as if it were summed in twice the precision.
fn compensated_dot(a: &[f64], b: impl Iterator<Item = f64>) -> f64 {
    let products = a
        .iter()
        .zip(b)
        .map(|(&a, b)| Twofold::from(a) * Twofold::from(b));
    products
        .fold(Twofold::ZERO, |sum, product| sum + product)
        .rounded()
}

/// The logarithm of the determinant of `L L'`.
pub fn log_determinant(lower: &[f64], n: usize) -> f64 {
    (0..n).map(|i| 2.0 * libm::log(lower[i * n + i])).sum()
}
