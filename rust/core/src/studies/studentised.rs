//! The tail of the largest of many contrasts that form a Markov sequence or share a control, as a
//! mean of normal probabilities over the estimated standard deviation.

use super::contrasts::{Family, correlation};
use super::tails::{Tail, UNKNOWN, student};
use crate::maxima::chi_rule::{Measure, rules};
use crate::maxima::one_factor::OneFactor;
use crate::maxima::{Markov, recurrence};
use crate::special::normal_sf;
use crate::{Result, Runtime};

/// Two rules, on two grids, must agree to this share of the tail.
const TOLERANCE: f64 = 1e-7;
/// They can agree by chance, so no lesser error is claimed.
const LEAST_ERROR: f64 = 2e-8;
/// Beyond these thresholds the ratio of two normal tails cannot be computed.
const LOWEST: f64 = -8.0;
const HIGHEST: f64 = 36.0;
/// Contrasts with less than this to themselves need too fine a grid.
const LEAST_SD: f64 = 0.02;
const REFINEMENTS: usize = 3;

enum Model {
    Sequence(Markov),
    /// The loadings, and the standard deviations of what is left.
    Factor(Vec<f64>, Vec<f64>),
}

impl Model {
    fn of(family: Family, rows: &[f64], sizes: &[f64]) -> Option<Self> {
        let rows: Vec<&[f64]> = rows.chunks(sizes.len()).collect();
        let with_last = |j: usize| {
            j.checked_sub(1)
                .map_or(0.0, |i| correlation(rows[i], rows[j], sizes))
        };
        let slopes: Vec<f64> = match family {
            Family::Splits | Family::TopRuns => (0..rows.len()).map(with_last).collect(),
            Family::AgainstControl => sizes[1..]
                .iter()
                .map(|n| (n / (n + sizes[0])).sqrt())
                .collect(),
            _ => return None,
        };
        let sds: Vec<f64> = slopes.iter().map(|r| (1.0 - r * r).sqrt()).collect();
        match family {
            _ if !sds.iter().all(|sd| *sd >= LEAST_SD) => None,
            Family::AgainstControl => Some(Self::Factor(slopes, sds)),
            _ => Markov::new(&slopes, &sds).ok().map(Self::Sequence),
        }
    }

    /// With two sides, `row` goes on with the thresholds of the contrasts' negatives.
    fn exceedance(&self, row: &[f64], resolution: usize, runtime: &Runtime) -> Result<f64> {
        match self {
            Self::Sequence(sequence) => {
                recurrence::one_exceedance(sequence, row, sequence.grid(resolution as i32), runtime)
            }
            Self::Factor(loadings, sds) => {
                OneFactor { loadings, sds }.one_exceedance(row, resolution as u32, runtime)
            }
        }
    }
}

/// The chance that a contrast reaches its threshold, which is in standard errors. It is unknown if
/// the family has neither structure, or the integral does not settle.
pub fn tail(
    (family, rows, sizes): (Family, &[f64], &[f64]),
    thresholds: &[f64],
    is_two_sided: bool,
    df: f64,
    runtime: &Runtime,
) -> Result<Tail> {
    let least = thresholds.iter().copied().fold(f64::INFINITY, f64::min);
    let Some(model) = Model::of(family, rows, sizes).filter(|_| least.abs() < 1e3) else {
        return Ok(UNKNOWN);
    };
    if is_two_sided && least <= 0.0 {
        return Ok((1.0, 0.0));
    }
    let (tilt, sides) = (least.abs(), 1 + usize::from(is_two_sided));
    let ((single, rounding), (scale, _)) = (student(least, df), student(tilt, df));
    let spread = tilt.min(3.0) / (2.0 * (df + tilt.min(3.0).powi(2))).sqrt();
    let lowest = (2.2 + 7.0 * spread).ceil() as usize + sides - 1;
    let (mut row, mut last) = (vec![], f64::NAN);
    for round in 0..REFINEMENTS {
        // A round of rules shares the work of finding their polynomials.
        let orders: &[usize] = match round {
            0 => &[lowest, lowest + 2],
            _ => &[(lowest + 2) << round],
        };
        let (low, high) = (0.0, f64::INFINITY);
        let (nodes, weights) = if df.is_finite() {
            rules(
                [Measure {
                    df,
                    tilt,
                    low,
                    high,
                }]
                .into_iter(),
                orders,
                runtime,
            )?
        } else {
            (vec![1.0; orders.len()], vec![1.0; orders.len()])
        };
        let mut points = nodes.iter().zip(&weights);
        for (i, &order) in orders.iter().enumerate() {
            let mut excess = 0.0;
            for (&s, weight) in points.by_ref().take(if df.is_finite() { order } else { 1 }) {
                if least * s > HIGHEST {
                    return Ok(UNKNOWN);
                }
                let s = if least * s < LOWEST {
                    LOWEST / least
                } else {
                    s
                };
                row.clear();
                (0..sides).for_each(|_| row.extend(thresholds.iter().map(|c| c * s)));
                let any = model.exceedance(&row, i + 2 * round.min(1), runtime)?;
                excess += weight * ((any - normal_sf(least * s)) / normal_sf(tilt * s)).max(0.0);
            }
            let value = single + scale * excess;
            let gap = (value - std::mem::replace(&mut last, value)).abs();
            if gap <= TOLERANCE * value {
                return Ok((value.min(1.0), gap.max(LEAST_ERROR * value) + rounding));
            }
        }
    }
    Ok(UNKNOWN)
}
