//! The Cholesky factor of a small symmetric matrix, and solves with it.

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
pub fn fault(matrix: &[f64], n: usize, scratch: &mut Vec<f64>) -> Option<(usize, Option<usize>)> {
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
    matrix.clone_into(scratch);
    factor(scratch, n).err().map(|row| (row, None))
}

/// Solves `L x = b` in place, on the leading block that `b` spans; rows are `stride` apart.
#[inline(always)]
pub fn forward(lower: &[f64], stride: usize, b: &mut [f64]) {
    for i in 0..b.len() {
        let row = &lower[i * stride..=i * stride + i];
        b[i] = (b[i] - dot(&row[..i], &b[..i])) / row[i];
    }
}

/// Solves `L' x = b` in place.
#[inline(always)]
pub fn backward(lower: &[f64], stride: usize, b: &mut [f64]) {
    for i in (0..b.len()).rev() {
        let row = &lower[i * stride..=i * stride + i];
        b[i] /= row[i];
        axpy(-b[i], &row[..i], &mut b[..i]);
    }
}

/// The logarithm of the determinant of `L L'`.
pub fn log_determinant(lower: &[f64], n: usize) -> f64 {
    (0..n).map(|i| 2.0 * libm::log(lower[i * n + i])).sum()
}
