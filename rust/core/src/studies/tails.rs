//! Tail probabilities that are quick enough to be found afresh for each study.

use std::f64::consts::PI;

use super::contrasts::correlation;
use crate::maxima::few;
use crate::special::{chi_square_sf, f_sf, normal_sf};
use crate::weights::{Weights, chain};
use crate::{Result, Runtime};

/// A probability and its error.
pub type Tail = (f64, f64);

pub const UNKNOWN: Tail = (f64::NAN, f64::NAN);
const MOST_TERMS: usize = 20_000;
const TOLERANCE: f64 = 1e-10;

/// The relative error of a tail on `df` degrees of freedom, which comes from its log gammas.
fn rounding(df: f64) -> f64 {
    1e-12 + if df.is_finite() { 1e-14 * df } else { 0.0 }
}

pub fn student(t: f64, df: f64) -> Tail {
    let beyond = if df.is_finite() {
        0.5 * f_sf(t * t, 1.0, df)
    } else {
        normal_sf(t.abs())
    };
    let tail = if t < 0.0 { 1.0 - beyond } else { beyond };
    (tail, rounding(df) * tail)
}

/// The chance that a chi-square on `count` degrees of freedom, over a mean square on `df`,
/// reaches `x`.
pub fn squares_sf(x: f64, count: usize, df: f64) -> f64 {
    if df.is_finite() {
        return f_sf(x / count as f64, count as f64, df);
    }
    chi_square_sf(x, count)
}

/// What `squares_sf` gains from two more degrees of freedom than twice `b`.
fn gain(x: f64, b: f64, df: f64) -> f64 {
    let (a, odds) = (df / 2.0, x / df);
    let log = if df.is_finite() {
        b * odds.ln() - (a + b) * odds.ln_1p() + libm::lgamma(a + b) - libm::lgamma(a)
    } else {
        b * (x / 2.0).ln() - x / 2.0
    };
    (log - libm::lgamma(b + 1.0)).exp()
}

/// The chance that one of up to three contrasts reaches its threshold, which is in standard errors.
pub fn largest(rows: &[f64], sizes: &[f64], thresholds: &[f64], two_sided: bool, df: f64) -> Tail {
    let least = thresholds.iter().copied().fold(f64::INFINITY, f64::min);
    let ((single, error), sides) = (student(least, df), f64::from(1 + u8::from(two_sided)));
    let row = |j: usize| &rows[j * sizes.len()..][..sizes.len()];
    let between = |a, b| correlation(row(a), row(b), sizes);
    let correlations = match thresholds.len() {
        1 => return (sides * single, sides * error),
        // So near zero, the integral would need too many panels.
        _ if !(1e-4..1e150).contains(&least.abs()) => return UNKNOWN,
        2 => [between(0, 1); 3],
        3 => [between(1, 2), between(0, 2), between(0, 1)],
        _ => return UNKNOWN,
    };
    let found = few::tail(
        correlations,
        thresholds,
        two_sided,
        df as u32,
        sides * single,
    );
    found.map_or(UNKNOWN, |(tail, own)| (tail, own + sides * error))
}

/// The level probabilities of the simple order. Up to four groups they are orthants of at most
/// three dimensions, and the rest follows as the even and the odd ones each sum to a half.
pub fn level_probabilities(sizes: &[f64], runtime: &Runtime) -> Result<Weights> {
    let neighbours = |j: usize| {
        let [a, b, c] = [sizes[j], sizes[j + 1], sizes[j + 2]];
        -(a * c / ((a + b) * (b + c))).sqrt().asin()
    };
    let splits = |(i, j): (usize, usize)| {
        let odds = |j: usize| sizes[..j].iter().sum::<f64>() / sizes[j..].iter().sum::<f64>();
        (odds(i) / odds(j)).sqrt().asin()
    };
    let values = match sizes.len() {
        2 => vec![0.5, 0.5],
        3 => {
            let all = 0.25 + neighbours(0) / (2.0 * PI);
            vec![0.5 - all, 0.5, all]
        }
        4 => {
            let all = 0.125 + (neighbours(0) + neighbours(1)) / (4.0 * PI);
            let angles: f64 = [(1, 2), (1, 3), (2, 3)].map(splits).iter().sum();
            let one = 0.125 + angles / (4.0 * PI);
            vec![one, 0.5 - all, 0.5 - one, all]
        }
        _ => return chain::any_weights(sizes, runtime),
    };
    let error = 1e-14;
    Ok(Weights { values, error })
}

/// The tail of the likelihood ratio. The order leaves the sum of squares `rest` of a total that
/// has `df` degrees of freedom, which are infinite if the variance is known.
pub fn mixture(levels: &Weights, explained: f64, rest: f64, df: f64) -> Tail {
    if explained == 0.0 {
        return (1.0, 0.0);
    }
    let (mut tail, mut unweighted) = (0.0, 0.0);
    for (count, weight) in levels.values.iter().enumerate().skip(1) {
        let left = df - count as f64;
        let variance = if df.is_finite() { rest / left } else { 1.0 };
        let part = squares_sf(explained / variance, count, left);
        (tail, unweighted) = (tail + weight * part, unweighted + part);
    }
    (tail, levels.error * unweighted + rounding(df) * tail)
}

/// The eigenvalues of the contrasts' correlations, by Jacobi's rotations.
pub fn correlation_eigenvalues(rows: &[f64], sizes: &[f64]) -> Vec<f64> {
    let (rows, m) = (rows.chunks(sizes.len()), rows.len() / sizes.len());
    let with_all = |a| rows.clone().map(move |b| correlation(a, b, sizes));
    let mut matrix: Vec<f64> = rows.clone().flat_map(with_all).collect();
    for _ in 0..50 {
        let mut is_diagonal = true;
        for (p, q) in (0..m).flat_map(|q| (0..q).map(move |p| (p, q))) {
            if matrix[p * m + q].abs() < 1e-14 {
                continue;
            }
            is_diagonal = false;
            let ratio = (matrix[q * m + q] - matrix[p * m + p]) / (2.0 * matrix[p * m + q]);
            let tangent = ratio.signum() / (ratio.abs() + (ratio * ratio + 1.0).sqrt());
            let cosine = (tangent * tangent + 1.0).sqrt().recip();
            for (along, across) in [(1, m), (m, 1)] {
                for r in 0..m {
                    let (i, j) = (r * along + p * across, r * along + q * across);
                    let (a, b) = (matrix[i], matrix[j]);
                    matrix[i] = cosine * (a - tangent * b);
                    matrix[j] = cosine * (b + tangent * a);
                }
            }
        }
        if is_diagonal {
            break;
        }
    }
    (0..m).map(|p| matrix[p * m + p]).collect()
}

/// The tail of a studentised sum of squares with these scales. It is a mixture of chi-squares on
/// ever more degrees of freedom, whose weights are positive and fall off geometrically.
pub fn sum_of_squares(scales: &[f64], value: f64, df: f64) -> Tail {
    let least = scales.iter().copied().fold(f64::INFINITY, f64::min);
    let (x, mut b) = (value / least, scales.len() as f64 / 2.0);
    let mut step = gain(x, b, df);
    if !(least > 1e-9 && step > 1e-280) {
        return UNKNOWN;
    }
    let mut sums: Vec<(f64, f64)> = scales.iter().map(|s| (1.0 - least / s, 0.0)).collect();
    let slowest = sums.iter().map(|each| each.0).fold(0.0, f64::max);
    let mut weight = scales.iter().map(|s| (least / s).sqrt()).product::<f64>();
    let (mut part, mut tail) = (squares_sf(x, scales.len(), df), 0.0);
    let (base, slope) = (x / 2.0 / (1.0 + x / df), x / (df + x));
    for term in 1..MOST_TERMS {
        tail += weight * part;
        part += step;
        step *= (base + slope * b) / (b + 1.0);
        b += 1.0;
        let mut next = 0.0;
        for (rate, sum) in &mut sums {
            *sum = *rate * (*sum + weight);
            next += *sum;
        }
        next *= 0.5 / term as f64;
        if next <= TOLERANCE * tail * (1.0 - slowest.max(next / weight)) {
            return (tail.min(1.0), (2.0 * TOLERANCE + rounding(df)) * tail);
        }
        weight = next;
    }
    UNKNOWN
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn closed_forms_agree_with_the_recursion() {
        let (sizes, runtime) = ([3.0, 11.0, 2.0, 7.0], Runtime::serial());
        for k in 3..=4 {
            let closed = level_probabilities(&sizes[..k], &runtime).unwrap().values;
            let found = chain::any_weights(&sizes[..k], &runtime).unwrap().values;
            assert!((0..k).all(|l| (closed[l] - found[l]).abs() < 1e-10));
        }
    }

    #[test]
    fn two_pairs_of_scales_are_a_sum_of_two_exponentials() {
        let expected = (3.0 * (-20.0f64 / 6.0).exp() - (-10.0f64).exp()) / 2.0;
        let (tail, error) = sum_of_squares(&[3.0, 3.0, 1.0, 1.0], 20.0, f64::INFINITY);
        assert!((tail - expected).abs() <= error);
    }
}
