//! A fit's values at new places.

pub mod envelope;
pub mod line;
pub mod table;

/// The value a `share` of the way from `low` to `high`, both of which it gives exactly. Halves keep
/// the difference of huge numbers finite.
#[inline(always)]
fn along(low: f64, high: f64, share: f64) -> f64 {
    let step = share * (0.5 * high - 0.5 * low);
    let value = if share == 1.0 {
        high
    } else {
        low + step + step
    };
    if low == high { low } else { value }
}

/// As `along`, for a share from 0 to 1, where rounding must not carry the value past an end.
#[inline(always)]
fn between(low: f64, high: f64, share: f64) -> f64 {
    let (least, most) = if low < high { (low, high) } else { (high, low) };
    limited(along(low, high, share), least, most)
}

#[inline(always)]
fn limited(value: f64, least: f64, most: f64) -> f64 {
    let value = if value < least { least } else { value };
    if value > most { most } else { value }
}
