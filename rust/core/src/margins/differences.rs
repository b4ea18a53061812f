//! Order statistics of all the differences between two samples, without listing them.

/// How many differences are at most `pivot`, the largest of those, and the least of the others.
fn split(first: &[f64], second: &[f64], pivot: f64) -> (u64, f64, f64) {
    let (mut count, mut below, mut above, mut end) = (0, f64::NEG_INFINITY, f64::INFINITY, 0);
    for &a in first {
        while end < second.len() && second[end] - a <= pivot {
            end += 1;
        }
        count += end as u64;
        if end > 0 {
            below = below.max(second[end - 1] - a);
        }
        if end < second.len() {
            above = above.min(second[end] - a);
        }
    }
    (count, below, above)
}

/// The `rank`-th least, from 1, of all `b - a`. Both samples rise, and neither is empty.
pub fn ordered_difference(first: &[f64], second: &[f64], rank: u64) -> f64 {
    let mut low = second[0] - first[first.len() - 1];
    let mut high = second[second.len() - 1] - first[0];
    let (mut before, mut up_to) = (0, first.len() as u64 * second.len() as u64);
    let mut halves = false;
    while low < high {
        // Interpolation is quick where the differences are smooth, and halving is sure.
        let share = if halves {
            0.5
        } else {
            ((rank - before) as f64 - 0.5) / (up_to - before) as f64
        };
        let pivot = low.max(f64::MIN) * (1.0 - share) + high.min(f64::MAX) * share;
        let is_inside = (low..high).contains(&pivot);
        let (count, below, above) = split(first, second, if is_inside { pivot } else { low });
        // A step that keeps most of the candidates is followed by a halving.
        let candidates = up_to - before;
        if count >= rank {
            (high, up_to) = (below, count);
        } else {
            (low, before) = (above, count);
        }
        halves = !halves && up_to - before > candidates / 2;
    }
    low
}
