//! The tail of a studentised maximum, by the trapezoid rule in the logarithm of the estimated sd.
//!
//! Whatever the statistic, the rule asks for the tail with a known variance only at the thresholds
//! ±exp(j step). A design's tails there can therefore be kept from one call to the next.

use std::f64::consts::{LN_2, PI};
use std::ops::Range;

/// The logarithms of the relative errors that come from the step, and from cutting off the ends.
const LOG_ALIASING: f64 = -22.5;
const LOG_CUT: f64 = -22.0;
/// A bound on those errors together, as a share of the tail.
const RULE_ERROR: f64 = 8e-10;

pub enum Tail {
    Found { value: f64, error: f64 },
    Lacks(Range<usize>),
}

/// The tail is a mixture of F tails in `rank` dimensions. For each, the rule's relative error is at
/// most about |Γ(a + iπ/step)| / Γ(a), with a = (df + rank) / 2.
pub fn step(df: f64, rank: usize) -> f64 {
    let a = (df + rank as f64) / 2.0;
    let log_error = |y: f64| (a - 0.5) * 0.5 * (y * y / (a * a)).ln_1p() - y * (y / a).atan();
    let mut y = (-2.0 * a * LOG_ALIASING).sqrt();
    while log_error(y) > LOG_ALIASING {
        y *= 1.01;
    }
    PI / y
}

/// `known` holds a tail and its error for each threshold of the sign of `c`, from exp(`lowest`) up;
/// NaN where they are not known yet. None if the rule reaches beyond them.
pub fn tail(known: &[[f64; 2]], lowest: f64, step: f64, df: f64, c: f64) -> Option<Tail> {
    // A normal tail shifts the peak of the integrand, and leaves its shape as it is.
    let log_c = c.abs().ln();
    let peak = log_c - 0.5 * (c.max(0.0).powi(2) / df).ln_1p();
    let shape = |t: f64| df * (t - 0.5 * (2.0 * t).exp_m1());
    let place = |j: usize| lowest + step * j as f64;
    let matters = |j: usize| shape(place(j) - peak) > LOG_CUT;
    let middle = ((peak - lowest) / step) as usize;
    let start = (0..=middle.min(known.len())).rev().find(|&j| !matters(j))? + 1;
    let end = (start..known.len()).find(|&j| !matters(j))?;
    if start == end {
        return None;
    }
    if known[start..end].iter().any(|node| node[0].is_nan()) {
        return Some(Tail::Lacks(start..end));
    }
    let half = df / 2.0;
    let scale = LN_2 + half * (half.ln() - 1.0) - libm::lgamma(half);
    let (mut value, mut error) = (0.0, 0.0);
    for j in start..end {
        let weight = step * (scale + shape(place(j) - log_c)).exp();
        value += weight * known[j][0];
        error += weight * known[j][1];
    }
    let error = error + RULE_ERROR * value;
    Some(Tail::Found { value, error })
}
