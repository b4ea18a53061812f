//! Linear interpolation between knots.

use super::{along, between, limited};

const CELLS_PER_KNOT: usize = 64;
const MAX_CELLS: usize = 1 << 18;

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

/// Equal cells over the range of the knots. Most hold none, so most places need no search.
pub struct Cells {
    first: f64,
    per_unit: f64,
    last_cell: f64,
    /// For each cell, and one more, how many inner knots lie in the cells before it.
    before: Vec<usize>,
}

impl Cells {
    /// Never falls as `place` rises, whatever the rounding, which is all that the search needs.
    #[inline(always)]
    fn of(&self, place: f64) -> usize {
        ((place - self.first) * self.per_unit)
            .max(0.0)
            .min(self.last_cell) as u32 as usize
    }
}

impl Line<'_> {
    fn inner(&self) -> &[f64] {
        self.x.get(1..self.x.len() - 1).unwrap_or_default()
    }

    /// As many cells as it pays to set up for this number of places.
    pub fn cells(&self, places: usize) -> Cells {
        let (first, inner) = (self.x[0], self.inner());
        let count = (CELLS_PER_KNOT * inner.len())
            .min(places / 8)
            .min(MAX_CELLS);
        let per_unit = count as f64 / (self.x[self.x.len() - 1] - first);
        let mut cells = Cells {
            first,
            per_unit: 0.0,
            last_cell: 0.0,
            before: vec![0, inner.len()],
        };
        if places >= inner.len() && per_unit.is_normal() {
            (cells.per_unit, cells.last_cell) = (per_unit, (count - 1) as f64);
            let mut before = Vec::with_capacity(count + 1);
            for (index, &knot) in inner.iter().enumerate() {
                before.resize(cells.of(knot) + 1, index);
            }
            before.resize(count + 1, inner.len());
            cells.before = before;
        }
        cells
    }

    pub fn evaluate(&self, cells: &Cells, places: &[f64], out: &mut [f64]) {
        let (least, most) = self.bounds;
        if self.x.len() == 1 {
            return out.fill(limited(self.values[0], least, most));
        }
        for (&place, out) in places.iter().zip(out) {
            let left = self.segment(cells, place);
            *out = limited(self.on_segment(left, place), least, most);
        }
    }

    /// The number of inner knots at or before the place.
    #[inline(always)]
    pub fn segment(&self, cells: &Cells, place: f64) -> usize {
        let cell = cells.of(place);
        let (from, to) = (cells.before[cell], cells.before[cell + 1]);
        from + self.inner()[from..to].partition_point(|&knot| knot <= place)
    }

    #[inline(always)]
    fn on_segment(&self, left: usize, place: f64) -> f64 {
        let (low, high) = (self.values[left], self.values[left + 1]);
        if low == high {
            return low;
        }
        let (start, end) = (self.x[left], self.x[left + 1]);
        let unit = if end.max(-start) > 1e290 { 0.5 } else { 1.0 };
        let share = (unit * place - unit * start) / (unit * end - unit * start);
        if self.beyond == Beyond::Straight && !(0.0..=1.0).contains(&share) {
            return along(low, high, share);
        }
        between(low, high, limited(share, 0.0, 1.0))
    }
}
