//! A table that rises along both axes. Each cut is a staircase, found by dynamic programming in
//! time linear in the cells of the region.

use super::partition::{self, Region};
use crate::{Result, Runtime};

/// The fit and the number of cuts.
pub fn fit(
    y: &[f64],
    weights: &[f64],
    height: usize,
    runtime: &Runtime,
) -> Result<(Vec<f64>, usize)> {
    let width = y.len() / height;
    let whole = Skew::new(width, 0, &vec![(0, width); height]);
    partition::fit(y, weights, whole, runtime)
}

type Span = (usize, usize);

/// Successive rows, each a span of columns. Neither end of the span moves right going down.
struct Skew {
    width: usize,
    top: usize,
    spans: Vec<Span>,
    cells: Vec<u32>,
}

impl Skew {
    fn new(width: usize, top: usize, spans: &[Span]) -> Self {
        let mut cells = Vec::with_capacity(spans.iter().map(|(start, end)| end - start).sum());
        for (row, (start, end)) in (top..).zip(spans) {
            cells.extend((row * width + start) as u32..(row * width + end) as u32);
        }
        Self {
            width,
            top,
            spans: spans.to_vec(),
            cells,
        }
    }

    /// Appends the runs of overlapping spans, which are the connected parts.
    fn connected_parts(&self, spans: &[Span], upper: bool, parts: &mut Vec<(bool, Self)>) {
        let mut top = self.top;
        for run in spans.chunk_by(|above, below| above.0.max(below.0) < above.1.min(below.1)) {
            if run[0].0 < run[0].1 {
                parts.push((upper, Self::new(self.width, top, run)));
            }
            top += run.len();
        }
    }
}

#[derive(Default)]
struct Scratch {
    /// The best gain of the rows so far, if the last of them is cut at this column or later.
    best: Vec<i128>,
    /// For each cell: whether cutting just before it beats every later cut of its row.
    cut_here: Vec<bool>,
    lower: Vec<Span>,
    upper: Vec<Span>,
}

impl Region for Skew {
    type Scratch = Scratch;

    fn nodes(&self) -> &[u32] {
        &self.cells
    }

    fn split(
        &self,
        gains: &[i128],
        Scratch {
            best,
            cut_here,
            lower,
            upper,
        }: &mut Scratch,
        parts: &mut Vec<(bool, Self)>,
        _runtime: &Runtime,
    ) -> Result<()> {
        let left = self.spans[self.spans.len() - 1].0;
        best.clear();
        best.resize(self.spans[0].1 - left + 1, 0);
        cut_here.resize(gains.len(), false);
        let (mut first, mut known_from) = (0, self.spans[0].0);
        for &(start, end) in &self.spans {
            let leftmost = best[known_from - left];
            best[start - left..known_from - left].fill(leftmost);
            let (mut tail, mut record) = (0, best[end - left]);
            let cells = gains[first..][..end - start]
                .iter()
                .zip(&mut cut_here[first..][..end - start]);
            for ((gain, cut), best) in cells.zip(&mut best[start - left..end - left]).rev() {
                tail += gain;
                *cut = tail + *best > record;
                record = record.max(tail + *best);
                *best = record;
            }
            (first, known_from) = (first + end - start, start);
        }
        if best[0] <= 0 {
            return Ok(());
        }
        lower.clone_from(&self.spans);
        upper.clone_from(&self.spans);
        let mut cut = left;
        for (row, &(start, end)) in self.spans.iter().enumerate().rev() {
            first -= end - start;
            cut = cut.max(start);
            while cut < end && !cut_here[first + cut - start] {
                cut += 1;
            }
            (lower[row].1, upper[row].0) = (cut, cut);
        }
        self.connected_parts(lower, false, parts);
        self.connected_parts(upper, true, parts);
        Ok(())
    }
}
