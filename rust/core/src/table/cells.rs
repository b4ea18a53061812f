//! The rows of many studies, reduced in one pass to the moments of each study's groups.

use crate::screen::columns::Flag;
use crate::{Result, Runtime};

const BLOCK: usize = 1 << 16;
const COLUMNS_PER_TASK: usize = 128;
/// Beyond these, a square leaves the range of floating point.
const MODERATE: std::ops::RangeInclusive<f64> = 1e-140..=1e140;

/// One group of one study. Its sums are taken about its first value, so they keep their digits
/// however far the data lie from zero.
#[derive(Clone, Copy, Default)]
struct Cell {
    size: f64,
    anchor: f64,
    sum: f64,
    square: f64,
    /// The anchor until another value is seen, then that value, and NaN after a third.
    other: f64,
}

impl Cell {
    #[inline(always)]
    fn add(&mut self, value: f64) {
        if self.size == 0.0 {
            (self.anchor, self.other) = (value, value);
        }
        let step = value - self.anchor;
        self.size += 1.0;
        self.sum += step;
        self.square += step * step;
        if !self.other.is_nan() & (step != 0.0) & (value != self.other) {
            let is_second = self.other == self.anchor;
            self.other = if is_second { value } else { f64::NAN };
        }
    }
}

/// The least and the greatest value, if the cells hold no others.
fn only_values<'a>(cells: impl Iterator<Item = &'a Cell> + Clone) -> Option<(f64, f64)> {
    let mut values = cells.flat_map(|cell| [cell.anchor, cell.other]);
    let low = values.clone().fold(f64::INFINITY, f64::min);
    let high = values.clone().fold(f64::NEG_INFINITY, f64::max);
    (values.all(|value| value == low || value == high)).then_some((low, high))
}

/// The first three have an entry for each group of each study, and the others for each study.
#[derive(Default)]
pub struct Reduced {
    pub sizes: Vec<f64>,
    /// Less the study's origin.
    pub means: Vec<f64>,
    pub squares: Vec<f64>,
    pub origins: Vec<f64>,
    /// The difference of a study's values if it has just two, of which the origin is the lesser.
    pub gaps: Vec<f64>,
    pub flags: Vec<u8>,
}

impl Reduced {
    fn push(&mut self, cells: &[Cell]) {
        let present = cells.iter().filter(|cell| cell.size > 0.0);
        let total: f64 = cells.iter().map(|cell| cell.size).sum();
        let only = only_values(present.clone());
        let pair = only.filter(|(low, high)| low < high && total > 2.0);
        let first = present.clone().next().map_or(0.0, |cell| cell.anchor);
        let (origin, gap) = pair.map_or((first, 0.0), |(low, high)| (low, high - low));
        let mut reach: f64 = 0.0;
        for cell in cells {
            let offset = cell.sum / cell.size;
            let mut mean = (cell.anchor - origin) + offset;
            let mut square = (cell.square - cell.sum * offset).max(0.0);
            if cell.size == 0.0 {
                (mean, square) = (0.0, 0.0);
            } else if pair.is_some() {
                // Equal tables must have equal bits, in whatever order their rows came.
                let events = (mean / gap * cell.size).round();
                mean = gap * (events / cell.size);
                square = gap * gap * (events * (cell.size - events) / cell.size);
            }
            reach = reach.max(mean.abs()).max(cell.square.sqrt());
            self.sizes.push(cell.size);
            self.means.push(mean);
            self.squares.push(square);
        }
        let is_finite = |cell: &Cell| (cell.anchor + cell.sum).is_finite();
        let flag = if !cells.iter().all(is_finite) {
            Flag::Incomplete
        } else if present.clone().count() < 2 {
            Flag::AbsentGroups
        } else if only.is_some_and(|(low, high)| low == high) {
            Flag::Constant
        } else if !MODERATE.contains(&reach) {
            Flag::OutOfRange
        } else {
            Flag::None
        };
        self.origins.push(origin);
        self.gaps.push(if flag == Flag::None { gap } else { 0.0 });
        self.flags.push(flag as u8);
    }

    fn append(&mut self, mut part: Self) {
        self.sizes.append(&mut part.sizes);
        self.means.append(&mut part.means);
        self.squares.append(&mut part.squares);
        self.origins.append(&mut part.origins);
        self.gaps.append(&mut part.gaps);
        self.flags.append(&mut part.flags);
    }

    fn of(cells: &[Cell], groups: usize) -> Self {
        let mut found = Self::default();
        cells.chunks(groups).for_each(|study| found.push(study));
        found
    }
}

/// A code for each row, and the place that each code stands for.
#[derive(Clone, Copy)]
pub struct Coded<'a> {
    pub codes: &'a [i32],
    pub places: &'a [i32],
}

/// Reduces a long table. A row is left out if a code of it has no place, or if `omit` is set and
/// its value is NaN.
pub fn of_rows(
    values: &[f64],
    (study, group): (Coded, Coded),
    (studies, groups): (usize, usize),
    omit: bool,
    runtime: &Runtime,
) -> Result<Reduced> {
    let mut cells = vec![Cell::default(); studies * groups];
    let rows = (values.chunks(BLOCK)).zip(study.codes.chunks(BLOCK).zip(group.codes.chunks(BLOCK)));
    for (values, (studies, members)) in rows {
        runtime.check()?;
        for (&value, (&j, &i)) in values.iter().zip(studies.iter().zip(members)) {
            let places = (study.places.get(j as usize), group.places.get(i as usize));
            if let (Some(&j), Some(&i)) = places
                && !(omit && value.is_nan())
                && let Some(cell) = cells.get_mut(j as u32 as usize * groups + i as u32 as usize)
            {
                cell.add(value);
            }
        }
    }
    Ok(Reduced::of(&cells, groups))
}

/// Reduces a matrix with a row for each of `members` and a column for each study. NaN is a dropout.
pub fn of_columns(
    values: &[f64],
    members: &[u32],
    groups: usize,
    runtime: &Runtime,
) -> Result<Reduced> {
    let studies = values.len() / members.len();
    let parts = runtime.map((0..studies).step_by(COLUMNS_PER_TASK), |first| {
        let width = COLUMNS_PER_TASK.min(studies - first);
        let mut cells = vec![Cell::default(); width * groups];
        for (row, &member) in values.chunks(studies).zip(members) {
            for (study, &value) in cells.chunks_exact_mut(groups).zip(&row[first..]) {
                if !value.is_nan() {
                    study[member as usize].add(value);
                }
            }
        }
        Ok(Reduced::of(&cells, groups))
    })?;
    let mut found = Reduced::default();
    parts.into_iter().for_each(|part| found.append(part));
    Ok(found)
}
