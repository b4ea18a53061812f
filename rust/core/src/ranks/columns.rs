//! Summaries of each column of a matrix whose rows fall into groups. The matrix is read where it
//! lies, a strip of columns at a time.

use super::Ranker;
use crate::linalg::vectorised;
use crate::simulate::projector::{Cone, Projector};
use crate::{Result, Runtime};

const STRIP: usize = 128;
const ROWS_PER_CHECK: usize = 4096;

/// Why a column cannot be tested.
#[derive(Clone, Copy, PartialEq)]
pub enum Flag {
    None,
    Incomplete,
    Constant,
    ConstantWithinGroups,
    OutOfRange,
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
    fn read(&self, row: usize, column: usize, step: usize, out: &mut [f64]) {
        let start = row * self.steps.0 + (self.first + column) * self.steps.1;
        match self.values {
            Values::Double(values) => widen(&values[start..], step, out),
            Values::Single(values) => widen(&values[start..], step, out),
        }
    }

    fn is_complete(&self, rows: usize, column: usize) -> bool {
        let mut cell = [0.0];
        (0..rows).all(|row| {
            self.read(row, column, 1, &mut cell);
            cell[0].is_finite()
        })
    }
}

/// Each column is scaled to a total sum of squares of one. A flagged column has means of zero.
pub struct Moments {
    /// For each column, its groups' means less its grand mean.
    pub means: Vec<f64>,
    /// The grand means.
    pub centres: Vec<f64>,
    /// The sums of squares within groups.
    pub within: Vec<f64>,
    pub flags: Vec<u8>,
}

type Lanes = [f64; STRIP];

/// The sums of one strip. Values are measured from the first row, in units of their `reach` from it.
struct Strip {
    origin: Lanes,
    reach: Lanes,
    means: Vec<Lanes>,
    within: Lanes,
}

impl Strip {
    #[inline(always)]
    fn summarise(block: Columns, groups: &[u32], sizes: &[f64], runtime: &Runtime) -> Result<Self> {
        let (mut origin, mut reach, mut within, mut values) =
            ([0.0; STRIP], [0.0; STRIP], [0.0; STRIP], [0.0; STRIP]);
        let mut means = vec![[0.0; STRIP]; sizes.len()];
        block.read(0, 0, block.steps.1, &mut origin[..block.count]);
        for (row, &group) in groups.iter().enumerate() {
            if row % ROWS_PER_CHECK == ROWS_PER_CHECK - 1 {
                runtime.check()?;
            }
            block.read(row, 0, block.steps.1, &mut values[..block.count]);
            let sums = &mut means[group as usize];
            for lane in 0..STRIP {
                let offset: f64 = values[lane] - origin[lane];
                sums[lane] += offset;
                reach[lane] = if offset.abs() > reach[lane] {
                    offset.abs()
                } else {
                    reach[lane]
                };
            }
        }
        let mut scale = reach;
        for lane in 0..STRIP {
            scale[lane] = 1.0 / reach[lane];
        }
        for (sums, size) in means.iter_mut().zip(sizes) {
            for lane in 0..STRIP {
                sums[lane] = sums[lane] * scale[lane] / size;
            }
        }
        for (row, &group) in groups.iter().enumerate() {
            block.read(row, 0, block.steps.1, &mut values[..block.count]);
            let mean = &means[group as usize];
            for lane in 0..STRIP {
                let residual = (values[lane] - origin[lane]) * scale[lane] - mean[lane];
                within[lane] += residual * residual;
            }
        }
        Ok(Self {
            origin,
            reach,
            means,
            within,
        })
    }

    /// Writes one column's means, and returns its centre and its sum of squares within groups.
    fn standardise(&self, lane: usize, sizes: &[f64], rows: f64, out: &mut [f64]) -> (f64, f64) {
        let terms = || self.means.iter().map(|means| means[lane]).zip(sizes);
        let grand = terms().map(|(mean, size)| mean * size).sum::<f64>() / rows;
        let between: f64 = terms()
            .map(|(mean, size)| size * (mean - grand).powi(2))
            .sum();
        let unit = (between + self.within[lane]).sqrt().recip();
        out.iter_mut()
            .zip(terms())
            .for_each(|(out, (mean, _))| *out = (mean - grand) * unit);
        let centre = self.origin[lane] / self.reach[lane] + grand;
        (centre * unit, self.within[lane] * unit * unit)
    }

    /// Whether the spread within groups is no more than the rounding of the values and their sums.
    fn is_flat(&self, lane: usize, rows: f64) -> bool {
        let size = self.origin[lane].abs() / self.reach[lane] + rows;
        self.within[lane] <= rows * (f64::EPSILON * size).powi(2)
    }
}

pub fn moments(
    block: Columns,
    groups: &[u32],
    sizes: &[f64],
    runtime: &Runtime,
) -> Result<Moments> {
    let (k, count, rows) = (sizes.len(), block.count, groups.len() as f64);
    let (mut means, mut flags) = (vec![0.0; k * count], vec![0; count]);
    let (mut centres, mut within) = (vec![0.0; count], vec![1.0; count]);
    let outputs = (means.chunks_mut(k * STRIP).zip(flags.chunks_mut(STRIP)))
        .zip(centres.chunks_mut(STRIP).zip(within.chunks_mut(STRIP)));
    runtime.for_each(
        outputs.enumerate(),
        |(index, ((means, flags), (centres, within)))| {
            let block = Columns {
                first: block.first + index * STRIP,
                count: flags.len(),
                ..block
            };
            let strip = vectorised(
                #[inline(always)]
                || Strip::summarise(block, groups, sizes, runtime),
            )?;
            for (lane, means) in means.chunks_exact_mut(k).enumerate() {
                let found = strip.standardise(lane, sizes, rows, means);
                let flag = match found.1.is_finite() {
                    true if strip.is_flat(lane, rows) => Flag::ConstantWithinGroups,
                    true => Flag::None,
                    false if !block.is_complete(groups.len(), lane) => Flag::Incomplete,
                    false if strip.reach[lane] == 0.0 => Flag::Constant,
                    false => Flag::OutOfRange,
                };
                flags[lane] = flag as u8;
                match flag {
                    Flag::None => (centres[lane], within[lane]) = found,
                    _ => means.fill(0.0),
                }
            }
            Ok(())
        },
    )?;
    Ok(Moments {
        means,
        centres,
        within,
        flags,
    })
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

/// For each run of group means, the sum of squares that the cone explains, and the residual one.
pub fn split_squares(cone: &Cone, means: &[f64], runtime: &Runtime) -> Result<Vec<[f64; 2]>> {
    let k = cone.sizes.len();
    let mut splits = vec![[0.0; 2]; means.len() / k];
    let batches = splits
        .chunks_mut(8 * STRIP)
        .zip(means.chunks(8 * STRIP * k));
    runtime.for_each(batches, |(splits, means)| {
        let mut projector = Projector::new(cone, runtime);
        projector.set_covariance(&[1.0])?;
        for (out, means) in splits.iter_mut().zip(means.chunks_exact(k)) {
            let split = projector.project(means)?;
            // The law has an atom at zero, which rounding must not move a statistic off.
            *out = [
                if split.dimension > 0 {
                    split.explained
                } else {
                    0.0
                },
                split.residual,
            ];
        }
        Ok(())
    })?;
    Ok(splits)
}
