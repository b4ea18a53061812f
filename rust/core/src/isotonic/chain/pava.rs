//! Pool adjacent violators.
//!
//! A long chain is cut into segments of a fixed length, fitted apart and then joined, so the
//! answer has the same bits on any number of threads.

use super::compaction::{CHUNK, Compactor, GROUPS_PER_CHUNK};
use super::filter::{Chord, GROUP, Groups, groups_of, is_steep};
use super::stack::{Means, Points, Span, Stack, Sums, expand, is_ordinary};
use super::{seams, short};
use crate::linalg::vectorised;
use crate::{Error, Result, Runtime};

pub const SEGMENT: usize = 128 * CHUNK;
/// Short slices go to the threads in batches of about this many points.
const BATCH: usize = 32 * CHUNK;
/// Below this length the passes cost more to set up than they save.
const SHORT: usize = 192;
/// Below this length there are too few groups for their chords to clear much.
const FILTERED: usize = 64 * GROUP;

/// Scratch space, kept between fits so that short ones do not allocate.
#[derive(Default)]
pub struct Pava {
    spans: Vec<Span>,
}

impl Pava {
    pub fn fit(
        &mut self,
        y: &[f64],
        weights: Option<&[f64]>,
        decreasing: bool,
        out: &mut [f64],
        runtime: &Runtime,
    ) -> Result<()> {
        if u32::try_from(y.len()).is_err() {
            return Err(Error::Input(format!(
                "y has {} points; the limit is {}",
                y.len(),
                u32::MAX
            )));
        }
        let sign = if decreasing { -1.0 } else { 1.0 };
        let points = Points {
            y,
            weights,
            sign,
            weight_scale: 1.0,
        };
        if y.len() > SEGMENT {
            if fit_segments(points, out, runtime)? {
                return Ok(());
            }
        } else if fit_segment(points, out, &mut self.spans) {
            return Ok(());
        }
        self.fit_extreme(points, out, runtime)
    }

    /// For zero weights, and for numbers near the ends of the floating-point range.
    fn fit_extreme(&mut self, points: Points, out: &mut [f64], runtime: &Runtime) -> Result<()> {
        let heaviest = validate(points.y, points.weights)?;
        let points = Points {
            weight_scale: if heaviest > 1e290 {
                0.5f64.powi(40)
            } else {
                1.0
            },
            ..points
        };
        let mut stack = Stack::<Means>::new(points, out, &mut self.spans);
        for index in 0..points.y.len() {
            if index % SEGMENT == SEGMENT - 1 {
                runtime.check()?;
            }
            stack.push_point();
        }
        stack.store_top();
        expand::<Means>(points, &self.spans, out);
        Ok(())
    }
}

fn fit_segments(points: Points, out: &mut [f64], runtime: &Runtime) -> Result<bool> {
    let segments = runtime.map(out.chunks_mut(SEGMENT).enumerate(), |(index, cells)| {
        let (part, mut spans) = (points.part(index * SEGMENT, cells.len()), Vec::new());
        if !pool_long(part, cells, &mut spans) {
            return Ok(None);
        }
        let long = seams::long_levels(index * SEGMENT, &spans, cells);
        write_fit(part, &spans, cells);
        Ok(Some(long))
    })?;
    let Some(long) = segments.into_iter().collect::<Option<Vec<_>>>() else {
        return Ok(false);
    };
    seams::join(points, SEGMENT, &long.concat(), out, runtime)?;
    Ok(true)
}

/// False if the points are not ordinary enough for `Sums`.
fn fit_segment(points: Points, cells: &mut [f64], spans: &mut Vec<Span>) -> bool {
    let len = points.y.len();
    if len >= SHORT {
        let ordinary = pool_long(points, cells, spans);
        if ordinary {
            write_fit(points, spans, cells);
        }
        return ordinary;
    }
    if !is_ordinary(points) {
        return false;
    }
    let mut stack = Stack::<Sums>::new(points, cells, spans);
    for _ in 0..len {
        stack.push_point();
    }
    stack.store_top();
    expand::<Sums>(points, spans, cells);
    true
}

fn write_fit(points: Points, spans: &[Span], cells: &mut [f64]) {
    vectorised(
        #[inline(always)]
        || expand::<Sums>(points, spans, cells),
    );
}

/// Finds the levels, and leaves them as a stack does. False if the points are not ordinary.
fn pool_long(points: Points, cells: &mut [f64], spans: &mut Vec<Span>) -> bool {
    let unfiltered = points.y.len() < FILTERED || is_steep(points);
    let (groups, doubtful) = if unfiltered {
        let all = 0..points.y.len().div_ceil(GROUP);
        (Groups::default(), all.map(|g| (g, Chord::NONE)).collect())
    } else if let Some(filtered) = filter(points, cells, spans) {
        filtered
    } else {
        return false;
    };
    vectorised(
        #[inline(always)]
        || {
            let (mut stack, mut compactor) = (Stack::new(points, cells, spans), Compactor::new());
            for chunk in doubtful.chunks(GROUPS_PER_CHUNK) {
                if unfiltered && !is_ordinary(groups_of(points, chunk[0].0, chunk.len())) {
                    return false;
                }
                compactor.push(points, chunk, |range| groups.block(range), &mut stack);
            }
            stack.store_top();
            true
        },
    )
}

/// Returns the groups, and those of them in doubt. None if the points are not ordinary.
fn filter(
    points: Points,
    cells: &mut [f64],
    spans: &mut Vec<Span>,
) -> Option<(Groups, Vec<(usize, Chord)>)> {
    let groups = vectorised(
        #[inline(always)]
        || Groups::of(points),
    )?;
    let coarse = Points {
        y: &groups.means,
        weights: Some(&groups.weights),
        sign: 1.0,
        weight_scale: 1.0,
    };
    let fitted = &mut cells[..groups.means.len()];
    if !fit_segment(coarse, fitted, spans) {
        return None;
    }
    let doubtful = groups.doubtful(points, fitted);
    Some((groups, doubtful))
}

/// Returns the largest weight.
fn validate(y: &[f64], weights: Option<&[f64]>) -> Result<f64> {
    let refuse = |name: &str, index: usize, value: f64, rule: &str| {
        Err(Error::Input(format!(
            "{name}[{index}] is {}; {rule}",
            value.to_string().to_lowercase()
        )))
    };
    if let Some(index) = y.iter().position(|y| !y.is_finite()) {
        return refuse("y", index, y[index], "every value must be finite");
    }
    let Some(weights) = weights else {
        return Ok(1.0);
    };
    if let Some(index) = weights.iter().position(|w| !(w.is_finite() && *w >= 0.0)) {
        return refuse(
            "weights",
            index,
            weights[index],
            "a weight must be finite and not negative",
        );
    }
    match weights.iter().fold(0.0, |most, w| w.max(most)) {
        0.0 => Err(Error::Input(
            "all weights are zero; at least one must be positive".into(),
        )),
        heaviest => Ok(heaviest),
    }
}

/// Fits each run of `len` values by itself. `weights` is one run long, or as long as `y`.
pub fn fit_slices(
    y: &[f64],
    weights: Option<&[f64]>,
    len: usize,
    decreasing: bool,
    out: &mut [f64],
    runtime: &Runtime,
) -> Result<()> {
    let fit_short = |first: usize, out: &mut [f64]| {
        let range = first * len..first * len + out.len();
        let points = Points {
            y: &y[range.clone()],
            weights: weights.map(|w| if w.len() == len { w } else { &w[range] }),
            sign: if decreasing { -1.0 } else { 1.0 },
            weight_scale: 1.0,
        };
        len <= short::LONGEST && short::fit(points, len, out)
    };
    if y.len() == len {
        if fit_short(0, out) {
            return Ok(());
        }
        return Pava::default().fit(y, weights, decreasing, out, runtime);
    }
    let fit_batch = |first: usize, out: &mut [f64], runtime: &Runtime| {
        if fit_short(first, out) {
            return Ok(());
        }
        let mut pava = Pava::default();
        for (slice, out) in (first..).zip(out.chunks_mut(len)) {
            if fit_short(slice, out) {
                continue;
            }
            let weights = weights.map(|w| &w[slice * len % w.len()..][..len]);
            let fit = pava.fit(&y[slice * len..][..len], weights, decreasing, out, runtime);
            fit.map_err(|error| match error {
                Error::Input(message) => Error::Input(format!("in slice {slice}, {message}")),
                other => other,
            })?;
        }
        Ok(())
    };
    if len > SEGMENT {
        return fit_batch(0, out, runtime);
    }
    let per_batch = BATCH.div_ceil(len);
    runtime.for_each(
        out.chunks_mut(per_batch * len).enumerate(),
        |(batch, out)| fit_batch(batch * per_batch, out, &Runtime::serial()),
    )
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// The max-min formula of isotonic regression.
    fn brute_force(y: &[f64], w: &[f64]) -> Vec<f64> {
        let mut fit = vec![f64::NEG_INFINITY; y.len()];
        for from in 0..y.len() {
            let (mut sum, mut weight) = (0.0, 0.0);
            let means: Vec<f64> = (from..y.len())
                .map(|to| {
                    (sum, weight) = (sum + w[to] * y[to], weight + w[to]);
                    sum / weight
                })
                .collect();
            let mut least = f64::INFINITY;
            for (mean, fit) in means.iter().zip(&mut fit[from..]).rev() {
                least = least.min(*mean);
                *fit = fit.max(least);
            }
        }
        fit
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 48, rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() })]
        #[test]
        fn agrees_with_the_max_min_formula(
            data in prop::collection::vec((-3.0..3.0f64, 0.01..10.0f64), 1..1500),
            trend in 0.0..0.05f64,
        ) {
            let (y, w): (Vec<f64>, Vec<f64>) =
                data.iter().enumerate().map(|(i, &(y, w))| (y + trend * i as f64, w)).unzip();
            let mut fit = vec![0.0; y.len()];
            Pava::default().fit(&y, Some(&w), false, &mut fit, &Runtime::serial()).unwrap();
            for (got, want) in fit.iter().zip(brute_force(&y, &w)) {
                prop_assert!((got - want).abs() < 1e-11);
            }
        }
    }
}
