//! The normal, chi-square and F distributions, and forms of the first, of the exponential and of the logarithm
//! that vectorise.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

pub const FRAC_1_SQRT_2PI: f64 = 0.398_942_280_401_432_7;

pub fn normal_pdf(x: f64) -> f64 {
    FRAC_1_SQRT_2PI * (-0.5 * x * x).exp()
}

/// P(Z >= x), with full relative accuracy in the tail.
pub fn normal_sf(x: f64) -> f64 {
    0.5 * libm::erfc(x * FRAC_1_SQRT_2)
}

/// The logarithm of a positive normal number, to a relative 1e-15, without a branch.
#[inline(always)]
pub fn ln(x: f64) -> f64 {
    const WHOLE: f64 = (1u64 << 52) as f64;
    let biased = x
        .to_bits()
        .wrapping_add(1f64.to_bits() - FRAC_1_SQRT_2.to_bits())
        >> 52;
    let exponent = f64::from_bits(WHOLE.to_bits() | biased) - (WHOLE + 1023.0);
    let mantissa = f64::from_bits(
        x.to_bits()
            .wrapping_sub(biased << 52)
            .wrapping_add(1f64.to_bits()),
    );
    let s = (mantissa - 1.0) / (mantissa + 1.0);
    let z = s * s;
    let (z2, z4) = (z * z, (z * z) * (z * z));
    let low = (2.0 + z * (2.0 / 3.0)) + z2 * (2.0 / 5.0 + z * (2.0 / 7.0));
    let middle = (2.0 / 9.0 + z * (2.0 / 11.0)) + z2 * (2.0 / 13.0 + z * (2.0 / 15.0));
    exponent * LN_2 + s * (low + z4 * (middle + z4 * (2.0 / 17.0 + z * (2.0 / 19.0))))
}

/// exp(-x) for x >= -700, to a relative 3e-13, without a branch.
#[inline(always)]
pub fn exp_of_minus(x: f64) -> f64 {
    // Adding this rounds to a whole number, and leaves that number's exponent in the low bits.
    const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64 + 1023.0;
    let x = if x < 700.0 { x } else { 700.0 };
    let shifted = ROUNDER - x * LOG2_E;
    let r = (ROUNDER - shifted) * LN_2 - x;
    let (r2, r4) = (r * r, (r * r) * (r * r));
    let low = (1.0 + r) + r2 * (1.0 / 2.0 + r * (1.0 / 6.0));
    let middle = (1.0 / 24.0 + r * (1.0 / 120.0)) + r2 * (1.0 / 720.0 + r * (1.0 / 5040.0));
    let high = (1.0 / 40320.0 + r * (1.0 / 362880.0)) + r2 * (1.0 / 3628800.0);
    (low + r4 * (middle + r4 * high)) * f64::from_bits(shifted.to_bits() << 52)
}

/// Further out, the normal density is below the reach of `exp_of_minus`, and counts as zero.
const FURTHEST: f64 = 37.4;

/// `normal_pdf` to a relative 5e-13, without a branch.
#[inline(always)]
pub fn quick_normal_pdf(x: f64) -> f64 {
    let density = FRAC_1_SQRT_2PI * exp_of_minus(0.5 * x * x);
    if x.abs() < FURTHEST { density } else { 0.0 }
}

/// `normal_sf` to a relative 1e-12, without a branch.
#[inline(always)]
pub fn quick_normal_sf(x: f64) -> f64 {
    // The Chebyshev fit of (x + 5) exp(x^2 / 2) sf(x) on [0, 38], in powers of (x - 5) / (x + 5).
    const POWERS: [[f64; 2]; 9] = [
        [0.7691930497500762, -0.6653825028897882],
        [0.49530561596737277, -0.3135331566917176],
        [0.1650203662517056, -0.0691186382438476],
        [0.02079506589104962, -0.002993381546765715],
        [-0.0007978650504056826, 0.0005449254689724892],
        [-5.9382610984479354e-05, -4.984588491110347e-05],
        [1.666607292458332e-05, 4.128929745680547e-06],
        [-2.692409163080157e-06, -4.7273326006951143e-07],
        [3.1861795381398984e-07, 8.60720950201018e-08],
    ];
    let is_near = x.abs() < FURTHEST;
    let size = if is_near { x.abs() } else { 0.0 };
    let inverse = 1.0 / (size + 5.0);
    let t = (size - 5.0) * inverse;
    let pair = |j: usize| POWERS[j][0] + t * POWERS[j][1];
    let (t2, t4) = (t * t, (t * t) * (t * t));
    let low = (pair(0) + t2 * pair(1)) + t4 * (pair(2) + t2 * pair(3));
    let high = (pair(4) + t2 * pair(5)) + t4 * (pair(6) + t2 * pair(7) + t4 * pair(8));
    let tail = (low + (t4 * t4) * high) * inverse * exp_of_minus(0.5 * size * size);
    let tail = if is_near { tail } else { 0.0 };
    if x < 0.0 { 1.0 - tail } else { tail }
}

/// The x with P(Z >= x) = `tail`, to about 1e-10 and without a branch: Hastings' rational guess,
/// and one step of Halley's method.
#[inline(always)]
pub fn normal_isf(tail: f64) -> f64 {
    let lesser = if tail < 0.5 { tail } else { 1.0 - tail };
    let lesser = if lesser > 1e-300 { lesser } else { 1e-300 };
    let t = (-2.0 * ln(lesser)).sqrt();
    let above = 2.515_517 + t * (0.802_853 + t * 0.010_328);
    let below = 1.0 + t * (1.432_788 + t * (0.189_269 + t * 0.001_308));
    let guess = t - above / below;
    let excess = quick_normal_sf(guess) - lesser;
    let x = guess + excess / (quick_normal_pdf(guess) - 0.5 * guess * excess);
    if tail < 0.5 { x } else { -x }
}

/// P(X >= `square`), where X is a sum of `df` squared standard normal variables.
pub fn chi_square_sf(square: f64, df: usize) -> f64 {
    if square == 0.0 || square.is_infinite() {
        return f64::from(square == 0.0);
    }
    let (half, is_odd) = (square / 2.0, (df % 2) as f64);
    let term = |a: f64| (a * half.ln() - half - libm::lgamma(a + 1.0)).exp();
    let series: f64 = (0..df / 2).map(|j| term(j as f64 + is_odd / 2.0)).sum();
    (series + is_odd * 2.0 * normal_sf(square.sqrt())).min(1.0)
}

/// P(F >= `ratio`) on these degrees of freedom, with its relative accuracy kept in the tail.
pub fn f_sf(ratio: f64, df_above: f64, df_below: f64) -> f64 {
    let odds = ratio * df_above / df_below;
    if odds == 0.0 || odds.is_infinite() {
        return f64::from(odds == 0.0);
    }
    let (a, b) = (df_below / 2.0, df_above / 2.0);
    let (x, rest) = (1.0 / (1.0 + odds), odds / (1.0 + odds));
    let log_beta = libm::lgamma(a) + libm::lgamma(b) - libm::lgamma(a + b);
    let front = (b * rest.ln() - a * odds.ln_1p() - log_beta).exp();
    if x * (a + b + 2.0) < a + 1.0 {
        front / (a * beta_fraction(a, b, x))
    } else {
        1.0 - front / (b * beta_fraction(b, a, rest))
    }
}

/// The continued fraction of the incomplete beta function, by Lentz's method.
fn beta_fraction(a: f64, b: f64, x: f64) -> f64 {
    let (mut value, mut above, mut below) = (1.0, 1.0, 0.0);
    for m in (0..100_000).map(f64::from) {
        let centre = a + 2.0 * m + 1.0;
        let odd = -(a + m) * (a + b + m) * x / (centre * (centre - 1.0));
        let even = (m + 1.0) * (b - m - 1.0) * x / (centre * (centre + 1.0));
        let before = value;
        for term in [odd, even] {
            (above, below) = (1.0 + term / above, 1.0 / (1.0 + term * below));
            value *= above * below;
        }
        if (value - before).abs() <= 1e-15 * value.abs() {
            break;
        }
    }
    value
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_quick_normal_distribution_keeps_twelve_digits() {
        for x in (-4000..3730).map(|j| f64::from(j) / 100.0) {
            assert!((quick_normal_sf(x) / normal_sf(x) - 1.0).abs() < 1e-12);
            assert!((quick_normal_pdf(x) - normal_pdf(x)).abs() < 5e-13 * normal_pdf(x) + 1e-300);
        }
        assert_eq!(quick_normal_sf(f64::INFINITY), 0.0);
        assert_eq!(quick_normal_sf(f64::NEG_INFINITY), 1.0);
    }

    #[test]
    fn quantiles_invert_the_tail() {
        for x in (-500..3700).map(|j| f64::from(j) / 100.0) {
            assert!((normal_isf(normal_sf(x)) - x).abs() < 1e-10 * (2.0 + x * x));
        }
    }

    #[test]
    fn f_on_two_degrees_of_freedom_has_a_power_for_its_tail() {
        for (ratio, df) in [(0.01, 3.0), (1.0, 0.7), (5.0, 1e4), (400.0, 60.0_f64)] {
            let expected = (1.0 + 2.0 * ratio / df).powf(-df / 2.0);
            assert!((f_sf(ratio, 2.0, df) / expected - 1.0).abs() < 1e-9);
            assert!((f_sf(1.0 / ratio, df, 2.0) + expected - 1.0).abs() < 1e-9);
        }
    }
}
