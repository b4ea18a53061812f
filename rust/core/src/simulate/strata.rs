//! Reassignment of rows to groups within their strata.

use std::ops::Range;

use rand::seq::SliceRandom;

use super::Stream;

/// Places, sorted by stratum. Each belongs to one group, and holds one row.
pub struct Strata {
    rows: Vec<u32>,
    groups: Vec<u32>,
    ranges: Vec<Range<usize>>,
    n_groups: usize,
}

impl Strata {
    /// `stratum` has an entry for each row; the rows are sorted into groups of these `sizes`.
    pub fn new(sizes: &[usize], stratum: &[u32]) -> Self {
        let group: Vec<u32> = (0..)
            .zip(sizes)
            .flat_map(|(group, &size)| std::iter::repeat_n(group, size))
            .collect();
        let mut rows: Vec<u32> = (0..stratum.len() as u32).collect();
        rows.sort_by_key(|&row| stratum[row as usize]);
        let mut ranges: Vec<Range<usize>> = Vec::new();
        for run in rows.chunk_by(|&a, &b| stratum[a as usize] == stratum[b as usize]) {
            let start = ranges.last().map_or(0, |range| range.end);
            ranges.push(start..start + run.len());
        }
        Self {
            groups: rows.iter().map(|&row| group[row as usize]).collect(),
            rows,
            ranges,
            n_groups: sizes.len(),
        }
    }

    /// The row that was observed at each place.
    pub fn rows(&self) -> &[u32] {
        &self.rows
    }

    pub fn groups(&self) -> &[u32] {
        &self.groups
    }

    pub fn n_groups(&self) -> usize {
        self.n_groups
    }

    /// The places of each stratum.
    pub fn ranges(&self) -> impl Iterator<Item = Range<usize>> {
        self.ranges.iter().cloned()
    }

    /// `order` starts as a copy of `rows`.
    pub fn shuffle(&self, order: &mut [u32], stream: &mut Stream) {
        self.ranges().for_each(|range| order[range].shuffle(stream));
    }
}
