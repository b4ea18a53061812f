//! The contrasts of a family, for one study's own groups.

use std::ops::Range;

/// All but `Given` are positive under a rise.
#[derive(Clone, Copy)]
pub enum Family<'a> {
    /// The groups after each gap against those before it.
    Splits,
    /// The top dose, the top two and so on against the control.
    TopRuns,
    TopAgainstBottom,
    AgainstControl,
    Neighbours,
    Maximin,
    /// The slope on these places of all the groups, absent ones too.
    Linear(&'a [f64]),
    /// Rows over the groups that are present.
    Given(&'a [f64]),
}

/// Appends the pooled mean of the `high` groups less that of the `low` ones.
pub fn push_runs(sizes: &[f64], low: Range<usize>, high: Range<usize>, rows: &mut Vec<f64>) {
    let start = rows.len();
    rows.resize(start + sizes.len(), 0.0);
    for (run, sign) in [(low, -1.0), (high, 1.0)] {
        let total: f64 = sizes[run.clone()].iter().sum();
        run.for_each(|i| rows[start + i] = sign * sizes[i] / total);
    }
}

impl Family<'_> {
    /// Writes the rows for the groups at the positions `present`, which have these `sizes`.
    pub fn fill(self, present: &[usize], sizes: &[f64], rows: &mut Vec<f64>) {
        let k = sizes.len();
        rows.clear();
        let mut runs = |low, high| push_runs(sizes, low, high, rows);
        match self {
            Self::Splits => (1..k).for_each(|j| runs(0..j, j..k)),
            Self::TopRuns => (1..k).rev().for_each(|j| runs(0..1, j..k)),
            Self::TopAgainstBottom => {
                (1..k).for_each(|j| (1..=j).for_each(|i| runs(0..i, j..k)));
            }
            Self::AgainstControl => (1..k).for_each(|j| runs(0..1, j..j + 1)),
            Self::Neighbours => (1..k).for_each(|j| runs(j - 1..j, j..j + 1)),
            Self::Maximin => {
                let sum = |part: &[f64]| part.iter().sum::<f64>();
                let height = |j: usize| (sum(&sizes[..j]) * sum(&sizes[j..])).sqrt();
                rows.extend((0..k).map(|j| height(j) - height(j + 1)));
            }
            Self::Linear(x) => {
                let from_first = |j: usize| x[present[j]] / 2.0 - x[present[0]] / 2.0;
                let place = |j: usize| from_first(j) / from_first(k - 1);
                let moment: f64 = (0..k).map(|j| sizes[j] * place(j)).sum();
                let centre = moment / sizes.iter().sum::<f64>();
                rows.extend((0..k).map(|j| sizes[j] * (place(j) - centre)));
            }
            Self::Given(given) => rows.extend(given),
        }
    }

    pub fn needs_control(self) -> bool {
        matches!(self, Self::TopRuns | Self::AgainstControl)
    }
}

/// The variance of a contrast, or the covariance of two, if one observation has unit variance.
pub fn covariance(first: &[f64], second: &[f64], sizes: &[f64]) -> f64 {
    (first.iter().zip(second).zip(sizes))
        .map(|((a, b), size)| a * b / size)
        .sum()
}

pub fn correlation(first: &[f64], second: &[f64], sizes: &[f64]) -> f64 {
    let variances = covariance(first, first, sizes) * covariance(second, second, sizes);
    covariance(first, second, sizes) / variances.sqrt()
}

/// The sum of a row, which is zero if it is so to rounding.
pub fn row_sum(row: &[f64]) -> f64 {
    let (sum, size) = (row.iter().sum::<f64>(), row.iter().map(|c| c.abs()));
    if sum.abs() > 1e-9 * size.sum::<f64>() {
        sum
    } else {
        0.0
    }
}
