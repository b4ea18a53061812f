//! The columns of a matrix, read where they lie, and their Jonckheere-Terpstra counts.

use crate::margins::Ranker;
use crate::{Result, Runtime};

pub(super) const ROWS_PER_CHECK: usize = 4096;

/// Why a column cannot be tested.
#[derive(Clone, Copy, PartialEq)]
pub enum Flag {
    None,
    Incomplete,
    Constant,
    ConstantWithinGroups,
    OutOfRange,
    AbsentGroups,
    GroupOfOne,
}

#[derive(Clone, Copy)]
pub enum Values<'a> {
    Double(&'a [f64]),
    Single(&'a [f32]),
}

/// `count` columns from `first` on. `steps` leads to the next row, and to the next column.
#[derive(Clone, Copy)]
pub struct Columns<'a> {
    pub values: Values<'a>,
    pub steps: (usize, usize),
    pub first: usize,
    pub count: usize,
}

#[inline(always)]
fn widen<T: Copy + Into<f64>>(values: &[T], step: usize, out: &mut [f64]) {
    if step == 1 {
        out.iter_mut()
            .zip(values)
            .for_each(|(out, &value)| *out = value.into());
    } else {
        out.iter_mut()
            .enumerate()
            .for_each(|(i, out)| *out = values[i * step].into());
    }
}

impl Columns<'_> {
    /// Fills `out` from this cell onwards, `step` apart.
    #[inline(always)]
    pub(super) fn read(&self, row: usize, column: usize, step: usize, out: &mut [f64]) {
        let start = row * self.steps.0 + (self.first + column) * self.steps.1;
        match self.values {
            Values::Double(values) => widen(&values[start..], step, out),
            Values::Single(values) => widen(&values[start..], step, out),
        }
    }

    pub(super) fn has_two_values(&self, rows: usize, column: usize) -> bool {
        let mut cells = (0..rows).map(|row| {
            let mut cell = [0.0];
            self.read(row, column, 1, &mut cell);
            cell[0]
        });
        let first = cells.next();
        let second = cells.find(|&cell| Some(cell) != first);
        second.is_some() && cells.all(|cell| [first, second].contains(&Some(cell)))
    }

    pub(super) fn is_complete(&self, rows: usize, column: usize) -> bool {
        let mut cell = [0.0];
        (0..rows).all(|row| {
            self.read(row, column, 1, &mut cell);
            cell[0].is_finite()
        })
    }
}

pub struct PairCounts {
    /// The Jonckheere-Terpstra counts.
    pub counts: Vec<f64>,
    /// For each column, a bit for each rank, lowest bit first: set where a run of equal values ends.
    pub run_ends: Vec<u8>,
    pub flags: Vec<u8>,
}

pub fn pair_counts(
    block: Columns,
    groups: &[u32],
    n_groups: usize,
    runtime: &Runtime,
) -> Result<PairCounts> {
    let bytes = groups.len().div_ceil(8);
    let (mut counts, mut flags) = (vec![0.0; block.count], vec![0; block.count]);
    let mut run_ends = vec![0u8; bytes * block.count];
    let width = (ROWS_PER_CHECK / groups.len()).max(1);
    let outputs = (counts.chunks_mut(width).zip(flags.chunks_mut(width)))
        .zip(run_ends.chunks_mut(bytes * width));
    runtime.for_each(
        outputs.enumerate(),
        |(index, ((counts, flags), run_ends))| {
            let (mut ranker, mut values) = (Ranker::new(n_groups), vec![0.0; groups.len()]);
            for (lane, bits) in run_ends.chunks_exact_mut(bytes).enumerate() {
                block.read(0, index * width + lane, block.steps.0, &mut values);
                if !values.iter().all(|value| value.is_finite()) {
                    flags[lane] = Flag::Incomplete as u8;
                    continue;
                }
                counts[lane] = ranker.count(values.iter().copied().zip(groups.iter().copied()));
                if ranker.ties().len() == 1 {
                    flags[lane] = Flag::Constant as u8;
                }
                let mut ranked = 0;
                for &run in ranker.ties() {
                    ranked += run as usize;
                    bits[(ranked - 1) / 8] |= 1 << ((ranked - 1) % 8);
                }
            }
            Ok(())
        },
    )?;
    Ok(PairCounts {
        counts,
        run_ends,
        flags,
    })
}
