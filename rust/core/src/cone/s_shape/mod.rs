//! Where an S-shaped fit turns, from the convex fits of all prefixes and the concave fits of all
//! suffixes (after Feng, Chen, Han, Carroll and Samworth 2022).
//!
//! A kink of either sign may be put anywhere on the steepest piece of the best fit, so no
//! restriction binds there. Cut at a gap in that piece, the fit falls into the best convex fit of
//! the points before and the best concave fit of those after.

mod prefixes;
mod stretches;

use super::curve::{self, CurveFit, Shape};
use crate::{Error, Result, Runtime};
use prefixes::{Prefix, fit_prefixes};

/// What rounding may take from a rise, relative to the data. More only adds candidates.
const LENIENCE: f64 = 1e-9;
/// The relative accuracy of a candidate's error.
const RESOLUTION: f64 = 1e-12;

/// The gaps at which the steepest piece may lie, each after a lower bound on the error, least
/// first. A constant fit may have none.
///
/// `x` rises strictly, and the weights are positive and not far apart. `rising` asks for a rising
/// fit within those bounds.
pub fn candidates(
    x: &[f64],
    y: &[f64],
    weights: &[f64],
    rising: Option<(f64, f64)>,
    runtime: &Runtime,
) -> Result<Vec<(f64, usize)>> {
    let centre = y.iter().sum::<f64>() / y.len() as f64;
    let centre = rising.map_or(centre, |(low, high)| centre.clamp(low, high));
    let y: Vec<f64> = y.iter().map(|y| y - centre).collect();
    let size = y.iter().fold(0.0f64, |most, y| most.max(y.abs()));
    let floor = rising.map(|(low, _)| low - centre);
    let before = fit_prefixes(x, &y, weights, floor, size, runtime)?;
    // Turned half way round, a concave suffix is a convex prefix.
    let turned =
        |values: &[f64], sign: f64| values.iter().rev().map(|v| sign * v).collect::<Vec<_>>();
    let floor = rising.map(|(_, high)| centre - high);
    let after = fit_prefixes(
        &turned(x, -1.0),
        &turned(&y, -1.0),
        &turned(weights, 1.0),
        floor,
        size,
        runtime,
    )?;

    // Among three points this close, rounding may hide a knot from those fits.
    let (count, last) = (x.len() as f64, x.len() - 1);
    let crowded = (1e-12 * count).min(3e-3 / count) * (x[last] - x[0]);
    let mut found = Vec::new();
    for (gap, (left, right)) in before.iter().zip(after.iter().rev().skip(1)).enumerate() {
        let (width, rise) = (x[gap + 1] - x[gap], -right.value - left.value);
        let outclimbs = |side: &Prefix| rise + LENIENCE * size >= width * side.slope;
        if (gap > 0 && x[gap + 1] - x[gap - 1] < crowded)
            || (gap + 1 < last && x[gap + 2] - x[gap] < crowded)
        {
            found.push((0.0, gap));
        } else if outclimbs(left) && outclimbs(right) {
            found.push((left.error + right.error, gap));
        }
    }
    found.sort_by(|a, b| a.0.total_cmp(&b.0));
    Ok(found)
}

/// The best fit without bounds, for three or more points.
pub fn fit(
    x: &[f64],
    y: &[f64],
    weights: &[f64],
    rising: bool,
    runtime: &Runtime,
) -> Result<CurveFit> {
    let unbounded = rising.then_some((f64::NEG_INFINITY, f64::INFINITY));
    let gaps = candidates(x, y, weights, unbounded, runtime)?;
    let rounding = 1e-28 * y.iter().zip(weights).map(|(y, w)| w * y * y).sum::<f64>();
    let (mut best, mut least, mut solves) = (None, f64::INFINITY, 0);
    for (bound, gap) in gaps.into_iter().chain([(f64::INFINITY, 0)]) {
        if best.is_some() && least <= bound * (1.0 + RESOLUTION) + rounding {
            break;
        }
        let (last, turn) = (x.len() - 1, (gap + 1).min(x.len() - 2));
        let sign = |node: usize| match node == 0 || node == last {
            true => i8::from(rising),
            false => turn.cmp(&node) as i8,
        };
        let signs: Vec<i8> = (0..=last).map(sign).collect();
        let shape = Shape {
            x,
            order: 2,
            signs: &signs,
        };
        let found = curve::fit(y, weights, &shape, &mut vec![false; x.len()], runtime)?;
        let misses = found.fitted.iter().zip(y).zip(weights);
        let error: f64 = misses.map(|((fit, y), w)| w * (fit - y).powi(2)).sum();
        solves += 1;
        if error < least {
            (best, least) = (Some(found), error);
        }
    }
    let best = best.ok_or_else(|| Error::Convergence("no turning point gave a fit".into()))?;
    Ok(CurveFit { solves, ..best })
}
