//! The coordinate-wise order of scattered points. Its fits never list its pairs, which are many.

mod boxes;
mod covers;
mod plane;
mod space;

use super::pool::Pool;
use crate::{Result, Runtime};
pub use covers::covering_pairs;

/// The fit and the number of cuts. `points` has a row of `dimension` coordinates for each value.
pub fn fit(
    y: &[f64],
    weights: &[f64],
    points: &[f64],
    dimension: usize,
    runtime: &Runtime,
) -> Result<(Vec<f64>, usize)> {
    let row = |index: u32| &points[index as usize * dimension..][..dimension];
    let mut sorted = keyed((0..y.len() as u32).map(|index| row(index)[0]));
    runtime.check()?;
    // Equal points become one; `firsts` names the first of each, in lexicographic order.
    let (mut firsts, mut pools) = (Vec::with_capacity(y.len()), Vec::with_capacity(y.len()));
    let mut owners = vec![0u32; y.len()];
    for run in sorted.chunk_by_mut(|a, b| a.0 == b.0) {
        let keys = |index: u32| row(index).iter().map(|&value| key(value));
        run.sort_unstable_by(|a, b| keys(a.1).cmp(keys(b.1)).then(a.1.cmp(&b.1)));
        for twins in run.chunk_by(|a, b| row(a.1) == row(b.1)) {
            let point = |index: u32| Pool::new(y[index as usize], weights[index as usize]);
            let mut pool = point(twins[0].1);
            twins[1..]
                .iter()
                .for_each(|twin| pool.absorb(point(twin.1)));
            twins
                .iter()
                .for_each(|twin| owners[twin.1 as usize] = firsts.len() as u32);
            firsts.push(twins[0].1);
            pools.push((pool.mean, pool.weight));
        }
    }
    drop(sorted);
    // Ties are ranked in lexicographic order, which keeps every comparison between the points.
    let ranks = |axis: usize| {
        let mut ranks = vec![0u32; firsts.len()];
        for (rank, (_, point)) in (0..).zip(keyed(firsts.iter().map(|&index| row(index)[axis]))) {
            ranks[point as usize] = rank;
        }
        runtime.check().map(|()| ranks)
    };
    let (means, totals): (Vec<f64>, Vec<f64>) = pools.into_iter().unzip();
    let (fitted, cuts) = if dimension <= 2 {
        plane::fit(&means, &totals, ranks(dimension - 1)?, runtime)?
    } else {
        let columns = (0..dimension).map(ranks).collect::<Result<Vec<_>>>()?;
        space::fit(&means, &totals, &columns, runtime)?
    };
    Ok((
        owners.iter().map(|&owner| fitted[owner as usize]).collect(),
        cuts,
    ))
}

/// An integer that sorts as the number does. Adding zero makes the two zeros equal.
fn key(value: f64) -> u64 {
    let bits = (value + 0.0).to_bits();
    if bits >> 63 == 0 {
        bits | 1 << 63
    } else {
        !bits
    }
}

/// Keys and positions, sorted by the one and then the other.
fn keyed(values: impl Iterator<Item = f64>) -> Vec<(u64, u32)> {
    let mut pairs: Vec<(u64, u32)> = values.map(key).zip(0..).collect();
    pairs.sort_unstable_by_key(|pair| pair.0);
    for run in pairs.chunk_by_mut(|a, b| a.0 == b.0) {
        run.sort_unstable();
    }
    pairs
}
