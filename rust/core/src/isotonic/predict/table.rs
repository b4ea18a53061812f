//! Multilinear interpolation in a table, which keeps it monotone along every axis.

use super::between;

/// The value at `place`, counted in cells along each axis of `shape`; level beyond the edges.
pub fn evaluate(table: &[f64], shape: &[usize], place: &[f64]) -> f64 {
    let Some((&length, others)) = shape.split_first() else {
        return table[0];
    };
    let stride = table.len() / length;
    let coordinate = place[0].clamp(0.0, (length - 1) as f64);
    let slab = |index: usize| evaluate(&table[index * stride..][..stride], others, &place[1..]);
    let index = coordinate as usize;
    match coordinate - index as f64 {
        0.0 => slab(index),
        share => between(slab(index), slab(index + 1), share),
    }
}
