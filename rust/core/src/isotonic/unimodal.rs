//! Where a unimodal fit turns, from the errors of all prefix fits (Stout 2008). Linear time.

use super::pool::Pool;
use crate::{Result, Runtime};

/// The best `split` for a fit within `bounds` that rises before it and falls from it on.
pub fn best_split(
    y: &[f64],
    weights: &[f64],
    bounds: (f64, f64),
    runtime: &Runtime,
) -> Result<usize> {
    let points = || {
        y.iter()
            .zip(weights)
            .map(|(&y, &weight)| Pool::new(y, weight))
    };
    let rising = prefix_errors(points(), bounds, runtime)?;
    let falling = prefix_errors(points().rev(), bounds, runtime)?;
    let error = |split: usize| rising[split] + falling[y.len() - split];
    Ok((0..=y.len())
        .min_by(|&a, &b| error(a).total_cmp(&error(b)))
        .unwrap_or(0))
}

fn prefix_errors(
    points: impl ExactSizeIterator<Item = Pool>,
    (low, high): (f64, f64),
    runtime: &Runtime,
) -> Result<Vec<f64>> {
    let mut errors = Vec::with_capacity(points.len() + 1);
    errors.push(0.0);
    // Each pool, with the cost of clipping it and all those before it.
    let mut stack: Vec<(Pool, f64)> = Vec::new();
    let mut within = 0.0;
    for (index, mut pool) in points.enumerate() {
        if index % 65_536 == 0 {
            runtime.check()?;
        }
        if pool.weight > 0.0 {
            while let Some((last, _)) = stack.pop_if(|(last, _)| last.mean >= pool.mean) {
                let harmonic = last.weight * pool.weight / (last.weight + pool.weight);
                within += harmonic * (last.mean - pool.mean).powi(2);
                pool.absorb(last);
            }
            let clipping = pool.weight * (pool.mean - pool.mean.max(low).min(high)).powi(2);
            stack.push((pool, clipping + stack.last().map_or(0.0, |last| last.1)));
        }
        errors.push(within + stack.last().map_or(0.0, |last| last.1));
    }
    Ok(errors)
}
