//! The standard normal law, and an exponential and a logarithm that vectorise.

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
