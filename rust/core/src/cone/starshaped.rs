//! The upper starshaped fit, in linear time for each of a few sweeps.
//!
//! Each value's excess over the running mean before it is a constraint. These are uncorrelated
//! with one another and negatively correlated with the first value, so Sweep-the-Negatives comes
//! down to the first value's multiplier: a concave equation, on which each Newton step is a sweep.
//! No value lies below the first, so a lower bound binds that one alone.

use crate::linalg::{Real, Twofold, vectorised};
use crate::{Result, Runtime};

const MAX_SHOTS: usize = 400;

pub struct Swept {
    pub sweeps: usize,
    /// If the upper bound binds: how far the fit may be from the optimum, relative to the data.
    pub miss: Option<f64>,
}

/// The first weight is positive, and the upper bound is not negative.
pub fn fit(
    y: &[f64],
    weights: &[f64],
    (low, high): (f64, f64),
    out: &mut [f64],
    runtime: &Runtime,
) -> Result<Swept> {
    let low = low.max(0.0);
    let sweeps = above(y, weights, low, out, runtime)?;
    if out.iter().all(|&value| value <= high) {
        return Ok(Swept { sweeps, miss: None });
    }
    let (shots, miss) = between(y, weights, (low, high), out, runtime)?;
    Ok(Swept {
        sweeps: sweeps + shots,
        miss: Some(miss),
    })
}

fn above(
    y: &[f64],
    weights: &[f64],
    low: f64,
    out: &mut [f64],
    runtime: &Runtime,
) -> Result<usize> {
    // For each later point: its excess, its share of the weight so far, and 1 / the weight before.
    let mut rows = Vec::with_capacity(y.len() - 1);
    let (mut sum, mut total) = (weights[0] * y[0], weights[0]);
    for (&y, &weight) in y.iter().zip(weights).skip(1) {
        rows.push((y - sum / total, weight / (total + weight), 1.0 / total));
        (sum, total) = (sum + weight * y, total + weight);
    }
    if y[0] >= low && rows.iter().all(|row| row.0 >= 0.0) {
        out.copy_from_slice(y);
        return Ok(0);
    }
    let (mut multiplier, mut sweeps) = (0.0, 1);
    let first = loop {
        // The first value, were the multiplier 0 and just the rows that are slack now not tight.
        let (mut unpushed, mut give) = (sum / total, 1.0 / total);
        for &(excess, share, inverse) in &rows {
            let share = if excess > multiplier * inverse {
                share
            } else {
                0.0
            };
            (unpushed, give) = (unpushed - share * excess, give + share * inverse);
        }
        let next = (low - unpushed) / give;
        if next <= multiplier {
            break if multiplier > 0.0 { low } else { unpushed };
        }
        (multiplier, sweeps) = (next, sweeps + 1);
        runtime.check()?;
    };
    let mut mean = first;
    out[0] = first;
    for (value, &(excess, share, inverse)) in out[1..].iter_mut().zip(&rows) {
        let excess = (excess - multiplier * inverse).max(0.0);
        *value = mean + excess;
        mean += share * excess;
    }
    Ok(sweeps)
}

/// Given the mean of all fitted values, the optimality conditions fix them from the last to the
/// first, whose own condition is then a rising, piecewise linear equation for that mean. Errors
/// grow on the way by the ratio of the total weight to the first, hence double-double.
fn between(
    y: &[f64],
    weights: &[f64],
    (low, high): (f64, f64),
    out: &mut [f64],
    runtime: &Runtime,
) -> Result<(usize, f64)> {
    let mut total = Twofold::from(weights[0]);
    let mut ratios = Vec::with_capacity(y.len() - 1);
    for &weight in &weights[1..] {
        ratios.push(Twofold::from(weight) / total);
        total = total + weight.into();
    }
    let size = y
        .iter()
        .fold(low.max(f64::MIN_POSITIVE), |most, y| most.max(y.abs()));
    let guess: f64 = out
        .iter()
        .zip(weights)
        .map(|(value, w)| w * value.min(high))
        .sum();
    let mut mean = Twofold::from((guess / total.rounded()).clamp(low, high));
    let (mut ends, mut tried) = ([low, high].map(Twofold::from), [false; 2]);
    let (mut previous, mut miss) = (f64::INFINITY, f64::INFINITY);
    for shot in 1..=MAX_SHOTS {
        runtime.check()?;
        let Shot { gap, slope, reach } = vectorised(
            #[inline(always)]
            || shoot(y, &ratios, (low, high), mean, out),
        );
        let step = gap / slope.into();
        miss = step.magnitude() * reach / size;
        if miss <= 0.1 * f64::EPSILON {
            return Ok((shot, miss));
        }
        let side = usize::from(gap > Twofold::ZERO);
        (ends[side], tried[side]) = (mean, true);
        let (newton, middle) = (mean - step, (ends[0] + ends[1]) * 0.5.into());
        let inside = ends[0] < newton && newton < ends[1];
        mean = if inside && gap.magnitude() <= 0.5 * previous {
            newton
        } else if !inside && !tried[1 - side] {
            ends[1 - side]
        } else if ends[0] < middle && middle < ends[1] {
            middle
        } else {
            return Ok((shot, miss));
        };
        previous = gap.magnitude();
    }
    Ok((MAX_SHOTS, miss))
}

/// By how much the first value breaks its condition, and the most that it and any value move with
/// the mean.
struct Shot {
    gap: Twofold,
    slope: f64,
    reach: f64,
}

#[inline(always)]
fn shoot(
    y: &[f64],
    ratios: &[Twofold],
    (low, high): (f64, f64),
    mut mean: Twofold,
    out: &mut [f64],
) -> Shot {
    // `pull` is what the multipliers of later rows take from a value.
    let (mut pull, mut mean_rate, mut pull_rate) = (Twofold::ZERO, 1.0, 0.0);
    for ((value, &y), &ratio) in out[1..].iter_mut().zip(&y[1..]).zip(ratios).rev() {
        let (wish, rate) = match Twofold::from(y) - pull {
            wish if wish < high.into() => (wish, mean_rate + pull_rate),
            _ => (high.into(), mean_rate),
        };
        let shortfall = mean - wish;
        if shortfall > Twofold::ZERO {
            *value = mean.rounded();
            (pull, pull_rate) = (pull + ratio * shortfall, pull_rate + ratio.rounded() * rate);
        } else {
            *value = wish.rounded();
            (mean, mean_rate) = (mean + ratio * shortfall, mean_rate + ratio.rounded() * rate);
        }
    }
    let reach = mean_rate + pull_rate;
    let (first, slope) = match Twofold::from(y[0]) - pull {
        wish if wish <= low.into() => (low.into(), mean_rate),
        wish if wish >= high.into() => (high.into(), mean_rate),
        wish => (wish, reach),
    };
    out[0] = first.rounded();
    Shot {
        gap: mean - first,
        slope,
        reach,
    }
}
