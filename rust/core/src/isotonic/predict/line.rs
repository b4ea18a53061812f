//! Linear interpolation between knots.

use std::hint::select_unpredictable;

use super::{along, between, limited};

/// Searches that run side by side, so that none waits for its own loads.
const LANES: usize = 8;

/// What the line does beyond its first and last knot.
#[derive(Clone, Copy, PartialEq)]
pub enum Beyond {
    Level,
    Straight,
}

/// At least one knot, with `x` rising strictly.
pub struct Line<'a> {
    pub x: &'a [f64],
    pub values: &'a [f64],
    pub beyond: Beyond,
    pub bounds: (f64, f64),
}

impl Line<'_> {
    pub fn evaluate(&self, places: &[f64], out: &mut [f64]) {
        if self.x.len() == 1 {
            return out.fill(limited(self.values[0], self.bounds.0, self.bounds.1));
        }
        let (blocks, rest) = places.as_chunks::<LANES>();
        let (out_blocks, out_rest) = out.as_chunks_mut::<LANES>();
        for (places, out) in blocks.iter().zip(out_blocks) {
            *out = self.at(places);
        }
        for (&place, out) in rest.iter().zip(out_rest) {
            [*out] = self.at(&[place]);
        }
    }

    #[inline(always)]
    fn at<const N: usize>(&self, places: &[f64; N]) -> [f64; N] {
        let (x, values) = (self.x, &self.values[..self.x.len()]);
        let (mut lefts, mut span) = ([0; N], x.len() - 1);
        while span > 1 {
            let half = span / 2;
            for (left, &place) in lefts.iter_mut().zip(places) {
                *left = select_unpredictable(x[*left + half] <= place, *left + half, *left);
            }
            span -= half;
        }
        let (first, last) = (x[0], x[x.len() - 1]);
        let unit = if last.max(-first) > 1e300 { 0.5 } else { 1.0 };
        let (starts, ends) = (lefts.map(|i| x[i]), lefts.map(|i| x[i + 1]));
        let (lows, highs) = (lefts.map(|i| values[i]), lefts.map(|i| values[i + 1]));
        let (mut shares, mut found) = ([0.0; N], [0.0; N]);
        for i in 0..N {
            shares[i] = (unit * places[i] - unit * starts[i]) / (unit * ends[i] - unit * starts[i]);
            found[i] = between(lows[i], highs[i], limited(shares[i], 0.0, 1.0));
        }
        if self.beyond == Beyond::Straight {
            for i in (0..N).filter(|&i| !(0.0..=1.0).contains(&shares[i])) {
                found[i] = along(lows[i], highs[i], shares[i]);
            }
        }
        found.map(|value| limited(value, self.bounds.0, self.bounds.1))
    }
}
