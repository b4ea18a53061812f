//! The best way to merge the levels of a monotone fit into fewer or heavier ones.
//!
//! The means are sorted, so the costs of runs obey the quadrangle inequality: once a later start
//! of the last bin beats an earlier one, it does so for good. A pass then takes `m log m` steps.

use std::collections::VecDeque;

use crate::linalg::{Real, Twofold};
use crate::{Error, Result, Runtime};

const MAX_CELLS: usize = 1 << 27;

struct Runs {
    /// Running sums of the weights, and of their products with the means and the squared means.
    sums: Vec<[Twofold; 3]>,
    min_weight: f64,
    bounds: (f64, f64),
}

impl Runs {
    fn weight(&self, from: usize, to: usize) -> Twofold {
        self.sums[to][0] - self.sums[from][0]
    }

    /// The sum of squares about the run's mean, or about the bound that the mean lies beyond.
    fn cost(&self, from: usize, to: usize) -> f64 {
        let weight = self.weight(from, to);
        if weight.rounded() <= 0.0 {
            return 0.0;
        }
        let [sum, squares] = [1, 2].map(|k| self.sums[to][k] - self.sums[from][k]);
        let mean = sum / weight;
        let excess = mean.rounded() - mean.rounded().clamp(self.bounds.0, self.bounds.1);
        (squares - sum * mean).rounded() + weight.rounded() * excess * excess
    }

    /// Returns the least cost of each prefix, and where its last bin starts. What precedes that
    /// bin costs as in `earlier` or, without it, as in this same pass.
    fn pass(&self, earlier: Option<&[f64]>, runtime: &Runtime) -> Result<(Vec<f64>, Vec<usize>)> {
        let size = self.sums.len();
        let (mut least, mut starts) = (vec![f64::INFINITY; size], vec![0; size]);
        least[0] = 0.0;
        // Each entry is a start, and the first end for which it is the best.
        let (mut queue, mut next) = (VecDeque::<(usize, usize)>::new(), 0);
        for end in 1..size {
            if end % 256 == 1 {
                runtime.check()?;
            }
            let before = earlier.unwrap_or(&least);
            let total = |from: usize, to: usize| before[from] + self.cost(from, to);
            while next < end && self.weight(next, end).rounded() >= self.min_weight {
                if before[next].is_finite() {
                    let beats = |rival, to| total(next, to) < total(rival, to);
                    enqueue(&mut queue, next, end..size, beats);
                }
                next += 1;
            }
            while queue.get(1).is_some_and(|&(_, first)| first <= end) {
                queue.pop_front();
            }
            if let Some(&(start, _)) = queue.front() {
                (least[end], starts[end]) = (total(start, end), start);
            }
        }
        Ok((least, starts))
    }
}

/// Drops the starts that `start` beats wherever they were best, and adds it if it ever wins.
fn enqueue(
    queue: &mut VecDeque<(usize, usize)>,
    start: usize,
    ends: std::ops::Range<usize>,
    beats: impl Fn(usize, usize) -> bool,
) {
    while let Some(&(rival, first)) = queue.back() {
        let (mut loses, mut wins) = (first.max(ends.start), ends.end);
        if beats(rival, loses) {
            queue.pop_back();
            continue;
        }
        // The search gallops, since a far end's large cost would hide a near one's difference.
        let mut stride = 1;
        while wins - loses > 1 {
            let middle = loses + stride.min((wins - loses) / 2);
            if beats(rival, middle) {
                wins = middle;
            } else {
                (loses, stride) = (middle, 2 * stride);
            }
        }
        if wins < ends.end {
            queue.push_back((start, wins));
        }
        return;
    }
    queue.push_back((start, ends.start));
}

/// Follows the passes back from the last level, and returns each bin's first level.
fn traced<'a>(passes: impl Iterator<Item = &'a Vec<usize>>, mut end: usize) -> Vec<i64> {
    let mut firsts = Vec::new();
    for starts in passes {
        end = starts[end];
        firsts.push(end as i64);
        if end == 0 {
            break;
        }
    }
    firsts.reverse();
    firsts
}

/// Returns the first level of each bin. The `means` are monotone, and there is at least one.
pub fn merge_levels(
    means: &[f64],
    weights: &[f64],
    max_bins: usize,
    min_weight: f64,
    bounds: (f64, f64),
    runtime: &Runtime,
) -> Result<Vec<i64>> {
    let (count, mut sums) = (means.len(), vec![[Twofold::ZERO; 3]]);
    for (i, (&mean, &weight)) in means.iter().zip(weights).enumerate() {
        let (mean, weight, [a, b, c]) = (Twofold::from(mean), Twofold::from(weight), sums[i]);
        sums.push([a + weight, b + weight * mean, c + weight * mean * mean]);
    }
    let runs = Runs {
        sums,
        min_weight,
        bounds,
    };
    let unlimited = traced(std::iter::repeat(&runs.pass(None, runtime)?.1), count);
    if unlimited.len() <= max_bins {
        return Ok(unlimited);
    }
    if max_bins.saturating_mul(count) > MAX_CELLS {
        return Err(Error::Input(format!(
            "merging {count} levels into {max_bins} would take over a gigabyte; lower max_levels, \
             or give min_weight alone"
        )));
    }
    let (mut least, mut passes) = (vec![f64::INFINITY; count + 1], Vec::new());
    least[0] = 0.0;
    for _ in 0..max_bins {
        let (costs, starts) = runs.pass(Some(&least), runtime)?;
        least = costs;
        passes.push(starts);
    }
    Ok(traced(passes.iter().rev(), count))
}
