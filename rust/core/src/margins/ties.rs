//! The one rule by which every ranking decides that two values are equal.

/// Values that differ by no more than this share of the larger magnitude differ by rounding.
const ROUNDING: f64 = 1e-13;

/// Whether `low`, which is at most `high`, ties with it. Whole numbers are exact, however large.
#[inline]
pub fn are_tied(low: f64, high: f64) -> bool {
    // For values in order, the larger magnitude is the greater of `high` and `-low`.
    high - low <= ROUNDING * high.max(-low)
        && (low == high || low.fract() != 0.0 || high.fract() != 0.0)
}

/// The lengths of the runs of ties among `rising` items. A run goes on while neighbours tie.
pub fn tie_runs<T>(rising: &[T], value: impl Fn(&T) -> f64) -> impl Iterator<Item = u64> {
    let runs = rising.chunk_by(move |low, high| are_tied(value(low), value(high)));
    runs.map(|run| run.len() as u64)
}
