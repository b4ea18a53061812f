//! Additive models of quadratic splines: the basis, its Gram matrix, and the fitted curves.

use crate::isotonic::predict::line::{Beyond, Line};
use crate::{Result, Runtime};

/// The rows of every term that are taken together, so that they stay in the cache.
const CHUNK: usize = 2048;

/// One term's columns of the design. Each row has three adjacent entries, which start at
/// `offset` plus the row's entry of `firsts`.
pub struct Term<'a> {
    pub offset: usize,
    pub firsts: &'a [i64],
    pub entries: &'a [[f64; 3]],
}

impl Term<'_> {
    #[inline(always)]
    fn rows(&self, from: usize) -> impl Iterator<Item = (usize, &[f64; 3])> {
        let firsts = self.firsts[from..].iter();
        firsts
            .map(|&first| self.offset + first as usize)
            .zip(&self.entries[from..])
    }
}

/// Returns the function that finds a place's piece. The outer pieces run on without end.
fn piece_finder(knots: &[f64], places: usize) -> impl Fn(f64) -> usize {
    let line = Line {
        x: knots,
        values: knots,
        beyond: Beyond::Level,
        bounds: (f64::NEG_INFINITY, f64::INFINITY),
    };
    let cells = line.cells(places);
    move |place| line.segment(&cells, place)
}

/// Writes the three quadratic B-splines that are not zero at each place, and the first one's
/// number. There are at least two knots, and they rise strictly.
pub fn basis(knots: &[f64], places: &[f64], firsts: &mut [i64], entries: &mut [[f64; 3]]) {
    let (piece_of, last) = (piece_finder(knots, places.len()), knots.len() - 1);
    let shares: Vec<[f64; 3]> = (0..last)
        .map(|i| {
            let width = knots[i + 1] - knots[i];
            let before = knots[i + 1] - knots[i.saturating_sub(1)];
            let after = knots[last.min(i + 2)] - knots[i];
            [width, width / before, width / after]
        })
        .collect();
    for ((&place, first), entry) in places.iter().zip(firsts).zip(entries) {
        let piece = piece_of(place);
        let [width, before, after] = shares[piece];
        let t = ((place - knots[piece]) / width).clamp(0.0, 1.0);
        let (falling, rising) = (before * (1.0 - t) * (1.0 - t), after * t * t);
        (*first, *entry) = (piece as i64, [falling, 1.0 - falling - rising, rising]);
    }
}

/// Returns `X' W X`, with two more rows: `X' weights` and `X' scores`. X has `size` columns, and
/// the terms' offsets rise.
pub fn gram(
    terms: &[Term],
    weights: &[f64],
    scores: &[f64],
    size: usize,
    runtime: &Runtime,
) -> Result<Vec<f64>> {
    let mut out = vec![0.0; (size + 2) * size];
    let (matrix, sums) = out.split_at_mut(size * size);
    let (masses, slopes) = sums.split_at_mut(size);
    for (chunk, weights) in weights.chunks(CHUNK).enumerate() {
        let from = chunk * CHUNK;
        for (index, term) in terms.iter().enumerate() {
            runtime.check()?;
            for (((i, a), weight), score) in term.rows(from).zip(weights).zip(&scores[from..]) {
                add(&mut masses[i..i + 3], *weight, a);
                add(&mut slopes[i..i + 3], *score, a);
            }
            for other in &terms[..=index] {
                for (((i, a), (j, b)), weight) in term.rows(from).zip(other.rows(from)).zip(weights)
                {
                    for (row, entry) in a.iter().enumerate() {
                        let start = (i + row) * size + j;
                        add(&mut matrix[start..start + 3], weight * entry, b);
                    }
                }
            }
        }
    }
    for i in 0..size {
        for j in 0..i {
            matrix[j * size + i] = matrix[i * size + j];
        }
    }
    Ok(out)
}

#[inline(always)]
fn add(sums: &mut [f64], scale: f64, entries: &[f64; 3]) {
    for (sum, entry) in sums.iter_mut().zip(entries) {
        *sum += scale * entry;
    }
}

/// Adds `X @ coefficients` to `out`.
pub fn add_product(terms: &[Term], coefficients: &[f64], out: &mut [f64]) {
    for term in terms {
        for ((i, a), out) in term.rows(0).zip(out.iter_mut()) {
            let c = &coefficients[i..i + 3];
            *out += a[0] * c[0] + a[1] * c[1] + a[2] * c[2];
        }
    }
}

/// Evaluates a piecewise quadratic. `pieces` has one before the first knot and one from each knot
/// on, as `[anchor, width, a, b, c]`: it is `a + t (b + t c)` at `t = (place - anchor) / width`.
pub fn evaluate(knots: &[f64], pieces: &[[f64; 5]], places: &[f64], out: &mut [f64]) {
    let (piece_of, last) = (piece_finder(knots, places.len()), knots.len() - 1);
    for (&place, out) in places.iter().zip(out) {
        let piece = piece_of(place) + usize::from(place >= knots[0]);
        let piece = piece + usize::from(last > 0 && place >= knots[last]);
        let [anchor, width, a, b, c] = pieces[piece];
        let t = ((place - anchor) / width).clamp(f64::MIN, f64::MAX);
        *out = a + t * (b + t * c);
    }
}
