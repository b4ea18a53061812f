//! The largest value among the points that lie below a place in every coordinate.
//!
//! A row holds a point's coordinates and then its value.

use std::cmp::Ordering;

use crate::{Result, Runtime};

fn is_below(point: &[f64], place: &[f64]) -> bool {
    point
        .iter()
        .zip(place)
        .fold(true, |is, (a, b)| is & (a <= b))
}

fn compare(a: f64, b: f64) -> Ordering {
    (a + 0.0).total_cmp(&(b + 0.0))
}

/// The rows that are minimal among those of equal value. The others never decide the envelope.
pub fn corners(rows: &[f64], dimension: usize, runtime: &Runtime) -> Result<Vec<f64>> {
    let mut sorted: Vec<&[f64]> = rows.chunks_exact(dimension + 1).collect();
    sorted.sort_unstable_by(|a, b| {
        let coordinates = a.iter().zip(*b).map(|(&a, &b)| compare(a, b));
        compare(a[dimension], b[dimension]).then_with(|| {
            coordinates
                .into_iter()
                .find(|o| o.is_ne())
                .unwrap_or(Ordering::Equal)
        })
    });
    // In the plane the last corner is the lowest, so it lies below whatever any does.
    let reach = if dimension <= 2 { 1 } else { usize::MAX };
    let mut kept: Vec<f64> = Vec::new();
    for level in sorted.chunk_by(|a, b| a[dimension] == b[dimension]) {
        let start = kept.len();
        for (index, row) in level.iter().enumerate() {
            if index % 256 == 255 {
                runtime.check()?;
            }
            let mut earlier = kept[start..].rchunks_exact(dimension + 1).take(reach);
            if !earlier.any(|corner| is_below(corner, row)) {
                kept.extend_from_slice(row);
            }
        }
    }
    Ok(kept)
}

/// The numbers in a node of the tree: a row, then the least coordinates and the largest value in
/// its subtree.
pub fn node_width(dimension: usize) -> usize {
    2 * (dimension + 1)
}

/// A balanced k-d tree, in which the root of any run of nodes is the middle one.
pub fn tree(rows: &[f64], dimension: usize, runtime: &Runtime) -> Result<Vec<f64>> {
    let mut rows: Vec<&[f64]> = rows.chunks_exact(dimension + 1).collect();
    let mut nodes = vec![0.0; rows.len() * node_width(dimension)];
    build(&mut rows, 0, &mut nodes, runtime)?;
    Ok(nodes)
}

fn build(rows: &mut [&[f64]], axis: usize, nodes: &mut [f64], runtime: &Runtime) -> Result<()> {
    let Some(dimension) = rows.first().map(|row| row.len() - 1) else {
        return Ok(());
    };
    if rows.len() > 1000 {
        runtime.check()?;
    }
    let (middle, width) = (rows.len() / 2, node_width(dimension));
    let (before, row, after) =
        rows.select_nth_unstable_by(middle, |a, b| compare(a[axis], b[axis]));
    let (left, rest) = nodes.split_at_mut(middle * width);
    let (node, right) = rest.split_at_mut(width);
    let (own, summary) = node.split_at_mut(dimension + 1);
    own.copy_from_slice(row);
    summary.copy_from_slice(row);
    for (rows, nodes) in [(before, left), (after, right)] {
        build(rows, (axis + 1) % dimension, nodes, runtime)?;
        if !rows.is_empty() {
            let child = &nodes[rows.len() / 2 * width + dimension + 1..];
            for i in 0..dimension {
                summary[i] = summary[i].min(child[i]);
            }
            summary[dimension] = summary[dimension].max(child[dimension]);
        }
    }
    Ok(())
}

/// The envelope at `place`, or `best` if that is larger. `nodes` holds `count` of them.
pub fn largest_below(nodes: &[f64], count: usize, place: &[f64], mut best: f64) -> f64 {
    if count == 0 {
        return best;
    }
    let (dimension, width, middle) = (place.len(), node_width(place.len()), count / 2);
    let (own, summary) = nodes[middle * width..][..width].split_at(dimension + 1);
    if summary[dimension] <= best || !is_below(summary, place) {
        return best;
    }
    if own[dimension] > best && is_below(own, place) {
        best = own[dimension];
    }
    // Values rise with the coordinates, so the upper half is the likelier to hold the answer.
    best = largest_below(
        &nodes[(middle + 1) * width..],
        count - middle - 1,
        place,
        best,
    );
    largest_below(nodes, middle, place, best)
}
