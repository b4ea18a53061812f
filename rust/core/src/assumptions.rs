//! The statistics by which a test checks what it assumes. They run in every call, so they are plain
//! loops over the groups.

use crate::isotonic::Pool;

/// How a mean of a given weight varies about its true value.
#[derive(Clone, Copy)]
pub enum Noise {
    /// With this variance over the weight.
    Normal(f64),
    /// As a proportion of that many trials.
    Binomial,
}

impl Noise {
    /// The chi-square distance of `(mean, weight, fitted)` cells from their fit.
    ///
    /// Pearson's statistic is too large when events are rare, and the deviance when there are many
    /// tiny groups, so proportions take the lesser.
    pub fn misfit(self, cells: impl Iterator<Item = (f64, f64, f64)>) -> f64 {
        let cells = cells.filter(|(mean, _, fitted)| mean != fitted);
        if let Self::Normal(variance) = self {
            return cells
                .map(|(y, w, f)| (y - f) / variance * (y - f) * w)
                .sum();
        }
        let entropy = |p: f64, q: f64| if p > 0.0 { p * (p / q).ln() } else { 0.0 };
        let (mut pearson, mut deviance) = (0.0_f64, 0.0_f64);
        for (y, w, f) in cells.filter(|(_, _, f)| 0.0 < *f && *f < 1.0) {
            pearson += w * (y - f) * (y - f) / (f * (1.0 - f));
            deviance += 2.0 * w * (entropy(y, f) + entropy(1.0 - y, 1.0 - f));
        }
        pearson.min(deviance).max(0.0)
    }
}

/// The levels of the monotone fit, each with its number of groups.
fn chain_levels(means: &[f64], weights: &[f64], sign: f64) -> Vec<(Pool, usize)> {
    let mut levels: Vec<(Pool, usize)> = Vec::with_capacity(means.len());
    for (&mean, &weight) in means.iter().zip(weights) {
        let (mut pool, mut count) = (Pool::new(mean, weight), 1);
        while let Some((last, length)) =
            levels.pop_if(|(last, _)| sign * (last.mean - pool.mean) > 0.0)
        {
            pool.absorb(last);
            count += length;
        }
        levels.push((pool, count));
    }
    levels
}

fn fitted(levels: &[(Pool, usize)]) -> impl Iterator<Item = f64> {
    levels
        .iter()
        .flat_map(|(pool, count)| std::iter::repeat_n(pool.mean, *count))
}

/// The means' distance from their monotone fit, and the number of constraints that hold it back.
pub fn chain_misfit(means: &[f64], weights: &[f64], sign: f64, noise: Noise) -> (f64, usize) {
    let levels = chain_levels(means, weights, sign);
    let cells = means.iter().zip(weights).zip(fitted(&levels));
    let square = noise.misfit(cells.map(|((y, w), f)| (*y, *w, f)));
    (square, means.len() - levels.len())
}

/// The largest standardised step against `sign`, between the groups before a gap and those after.
/// It is zero if a step that follows `sign` is larger.
pub fn contrary_step(means: &[f64], weights: &[f64], sign: f64, noise: Noise) -> f64 {
    let points = means.iter().zip(weights).map(|(y, w)| Pool::new(*y, *w));
    let running = |sum: &mut Pool, point| {
        sum.absorb(point);
        Some(*sum)
    };
    let empty = Pool::new(0.0, 0.0);
    let tails: Vec<Pool> = points.clone().rev().scan(empty, running).collect();
    let common = tails.last().map_or(0.0, |all| all.mean);
    let (mut along, mut against) = (0.0_f64, 0.0_f64);
    for (before, after) in points.scan(empty, running).zip(tails.iter().rev().skip(1)) {
        let sides = [before, *after].map(|side| (side.mean, side.weight, common));
        let square = noise.misfit(sides.into_iter());
        if sign * (after.mean - before.mean) < 0.0 {
            against = against.max(square);
        } else {
            along = along.max(square);
        }
    }
    if against > along { against.sqrt() } else { 0.0 }
}
