//! Where a unimodal fit turns, from the errors of all prefix fits (Stout 2008). Linear time.

use super::pool::Pool;
use crate::linalg::{Real, Twofold};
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
    let best = (1..=y.len()).fold((0, error(0)), |best, split| {
        let error = error(split);
        if error < best.1 { (split, error) } else { best }
    });
    Ok(best.0)
}

/// Summed in double-double, so that the errors of heavy points do not drown those of light ones.
fn prefix_errors(
    points: impl ExactSizeIterator<Item = Pool>,
    (low, high): (f64, f64),
    runtime: &Runtime,
) -> Result<Vec<Twofold>> {
    let mut errors = Vec::with_capacity(points.len() + 1);
    errors.push(Twofold::ZERO);
    // Each pool, with the cost of clipping it and all those before it.
    let mut stack: Vec<(Pool, Twofold)> = Vec::new();
    let mut within = Twofold::ZERO;
    for (index, mut pool) in points.enumerate() {
        if index % 65_536 == 0 {
            runtime.check()?;
        }
        if pool.weight > 0.0 {
            while let Some((last, _)) = stack.pop_if(|(last, _)| last.mean >= pool.mean) {
                let harmonic = last.weight * pool.weight / (last.weight + pool.weight);
                within = within + (harmonic * (last.mean - pool.mean).powi(2)).into();
                pool.absorb(last);
            }
            let clipping = pool.weight * (pool.mean - pool.mean.max(low).min(high)).powi(2);
            stack.push((
                pool,
                Twofold::from(clipping) + stack.last().map_or(Twofold::ZERO, |last| last.1),
            ));
        }
        errors.push(within + stack.last().map_or(Twofold::ZERO, |last| last.1));
    }
    Ok(errors)
}
