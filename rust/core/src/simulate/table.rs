//! Random reassignment of successes to groups, in a time that does not grow with the trials.

use std::f64::consts::E;

use rand::RngExt;

use super::Stream;

/// Up to this many draws are made one by one.
const FEW: u64 = 24;

/// ln (to!) - ln (from!), without the cancellation of two large logarithms.
fn log_factorial_ratio(to: f64, from: f64) -> f64 {
    if to.min(from) < 20.0 {
        return libm::lgamma(to + 1.0) - libm::lgamma(from + 1.0);
    }
    let stirling = |n: f64| (1.0 / 12.0 - (1.0 / 360.0 - 1.0 / (1260.0 * n * n)) / (n * n)) / n;
    let gap = to - from;
    (to + 0.5) * (gap / from).ln_1p() + gap * (from.ln() - 1.0) + stirling(to) - stirling(from)
}

/// Stadlober's ratio of uniforms. Neither `marked` nor `drawn` exceeds half of `total`.
fn by_rejection(stream: &mut Stream, total: f64, marked: f64, drawn: f64) -> f64 {
    let mean = drawn * marked / total;
    let variance = mean * (1.0 - marked / total) * (total - drawn) / (total - 1.0);
    let width = 2.0 * (2.0 / E * (variance + 0.5)).sqrt() + 3.0 - 2.0 * (3.0 / E).sqrt();
    let mode = ((drawn + 1.0) * (marked + 1.0) / (total + 2.0)).floor();
    let cells = |x: f64| [x, marked - x, drawn - x, total - marked - drawn + x];
    loop {
        let (u, v): (f64, f64) = (stream.random(), stream.random());
        let x = (mean + 0.5 + width * (v - 0.5) / u).floor();
        if (0.0..=marked.min(drawn)).contains(&x) {
            let pairs = cells(mode).into_iter().zip(cells(x));
            if 2.0 * u.ln() <= pairs.map(|(to, from)| log_factorial_ratio(to, from)).sum() {
                return x;
            }
        }
    }
}

/// How many of `drawn` items, taken without replacement from `total`, are among the `marked`.
fn hypergeometric(stream: &mut Stream, total: u64, marked: u64, drawn: u64) -> u64 {
    if marked > total - marked {
        return drawn - hypergeometric(stream, total, total - marked, drawn);
    }
    if drawn > total - drawn {
        return marked - hypergeometric(stream, total, marked, total - drawn);
    }
    let (fewer, more) = (marked.min(drawn), marked.max(drawn));
    if fewer > FEW {
        return by_rejection(stream, total as f64, marked as f64, drawn as f64) as u64;
    }
    (0..fewer).fold(0, |hits, i| {
        hits + u64::from(stream.random_range(0..total - i) < more - hits)
    })
}

/// Writes the successes of each group in one random table with the given margins.
pub fn draw_table(stream: &mut Stream, trials: &[u64], mut successes: u64, table: &mut [f64]) {
    let mut left: u64 = trials.iter().sum();
    for (cell, &size) in table.iter_mut().zip(trials) {
        let here = hypergeometric(stream, left, successes, size);
        (left, successes, *cell) = (left - size, successes - here, here as f64);
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;

    #[test]
    fn frequencies_follow_the_probabilities() {
        const DRAWS: f64 = 100_000.0;
        let choose = |n: u64, k: u64| {
            log_factorial_ratio(n as f64, (n - k) as f64) - libm::lgamma(k as f64 + 1.0)
        };
        let mut stream = Stream::seed_from_u64(1);
        let cases = [
            (30, 20, 22),
            (200, 70, 90),
            (100_000, 40, 300),
            (1 << 40, 1 << 38, 60),
        ];
        for (total, marked, drawn) in cases {
            let mut counts = vec![0.0; drawn as usize + 1];
            for _ in 0..DRAWS as usize {
                counts[hypergeometric(&mut stream, total, marked, drawn) as usize] += 1.0;
            }
            for x in drawn.saturating_sub(total - marked)..=marked.min(drawn) {
                let ways = choose(marked, x) + choose(total - marked, drawn - x);
                let expected = DRAWS * (ways - choose(total, drawn)).exp();
                let gap = (counts[x as usize] - expected).abs();
                assert!(gap < 4.5 * expected.sqrt() + 2.0, "{total} {x}");
            }
        }
    }
}
