//! The trend statistics of neighbouring columns, computed side by side on vector instructions.

use std::array::from_fn;

use super::columns::{Columns, Flag, ROWS_PER_CHECK};
use crate::linalg::{axpy, vectorised};
use crate::simulate::projector::{Cone, Projector};
use crate::{Result, Runtime};

const WIDTH: usize = 128;
/// Up to this many groups, the quadratic formula without branches beats pooling column by column.
const SHORT_CHAIN: usize = 32;
/// A share below this is rounding, which must not move a statistic off its distribution's atom at
/// zero.
pub const NO_SHARE: f64 = 1e-26;

type Lanes = [f64; WIDTH];

pub enum Statistic {
    /// The share of the sum of squares that a rising (1) or falling (-1) chain explains.
    ShortChain(f64),
    /// The share of the sum of squares about the null fit that the cone explains.
    Cone(Cone),
    /// The largest of these rows times the means, over the root sum of squares within groups.
    Maximum(Vec<f64>),
}

impl Statistic {
    pub fn chain(sizes: &[f64], sign: f64) -> Self {
        match sizes.len() {
            ..=SHORT_CHAIN => Self::ShortChain(sign),
            _ => Self::Cone(Cone::chains(sizes.to_vec(), vec![sign])),
        }
    }
}

/// Each row's group, and the groups' sizes.
#[derive(Clone, Copy)]
pub struct Design<'a> {
    pub groups: &'a [u32],
    pub sizes: &'a [f64],
    /// Whether the statistics change when a constant is added to a column.
    pub needs_origin: bool,
}

/// The group means of each column, and its sum of squares within groups. The unit is the column's
/// `reach` from its first value, `origin`, so that no square overflows.
struct Strip {
    origin: Lanes,
    reach: Lanes,
    /// What was added to the means.
    shift: Lanes,
    means: Vec<Lanes>,
    squares: Vec<Lanes>,
    within: Lanes,
}

/// Unlike `f64::max`, this is one instruction.
#[inline(always)]
pub(super) fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

impl Strip {
    #[inline(always)]
    fn read(block: Columns, design: Design, runtime: &Runtime) -> Result<Self> {
        let [
            mut origin,
            mut reach,
            mut within,
            mut values,
            mut scale,
            mut shift,
        ] = [[0.0; WIDTH]; 6];
        let mut means = vec![[0.0; WIDTH]; design.sizes.len()];
        let mut squares = means.clone();
        block.read(0, 0, block.steps.1, &mut origin[..block.count]);
        for (row, &group) in design.groups.iter().enumerate() {
            if row % ROWS_PER_CHECK == ROWS_PER_CHECK - 1 {
                runtime.check()?;
            }
            block.read(row, 0, block.steps.1, &mut values[..block.count]);
            let sums = &mut means[group as usize];
            for lane in 0..WIDTH {
                let offset = values[lane] - origin[lane];
                sums[lane] += offset;
                reach[lane] = larger(offset.abs(), reach[lane]);
            }
        }
        for lane in 0..WIDTH {
            scale[lane] = 1.0 / reach[lane];
        }
        for (sums, size) in means.iter_mut().zip(design.sizes) {
            for lane in 0..WIDTH {
                sums[lane] = sums[lane] * scale[lane] / size;
            }
        }
        for (row, &group) in design.groups.iter().enumerate() {
            block.read(row, 0, block.steps.1, &mut values[..block.count]);
            let (mean, sums) = (&means[group as usize], &mut squares[group as usize]);
            for lane in 0..WIDTH {
                let residual = (values[lane] - origin[lane]) * scale[lane] - mean[lane];
                sums[lane] += residual * residual;
            }
        }
        for sums in &squares {
            axpy(1.0, sums, &mut within);
        }
        if design.needs_origin {
            shift = from_fn(|lane| origin[lane] * scale[lane]);
        } else {
            for (mean, size) in means.iter().zip(design.sizes) {
                axpy(-size / design.groups.len() as f64, mean, &mut shift);
            }
        }
        for mean in &mut means {
            axpy(1.0, &shift, mean);
        }
        Ok(Self {
            origin,
            reach,
            shift,
            means,
            squares,
            within,
        })
    }

    fn flag(&self, block: Columns, rows: usize, lane: usize) -> Flag {
        // The size of the values and of their sums, whose rounding is no spread.
        let size = self.origin[lane].abs() / self.reach[lane] + rows as f64;
        match self.within[lane] {
            within if within <= rows as f64 * (f64::EPSILON * size).powi(2) => {
                Flag::ConstantWithinGroups
            }
            within if within.is_finite() => Flag::None,
            _ if !block.is_complete(rows, lane) => Flag::Incomplete,
            _ if self.reach[lane] == 0.0 => Flag::Constant,
            _ => Flag::OutOfRange,
        }
    }

    /// A fitted value is the largest, over the starts of runs that hold it, of the least mean of
    /// such a run.
    #[inline(always)]
    fn chain_shares(&self, sizes: &[f64], sign: f64, shares: &mut Lanes) {
        let mut fitted = vec![[f64::NEG_INFINITY; WIDTH]; sizes.len()];
        let mut runs = fitted.clone();
        for start in 0..sizes.len() {
            let (mut sums, mut weight) = ([0.0; WIDTH], 0.0);
            for end in start..sizes.len() {
                axpy(sizes[end], &self.means[end], &mut sums);
                weight += sizes[end];
                let (run, factor) = (&mut runs[end], sign / weight);
                for lane in 0..WIDTH {
                    run[lane] = factor * sums[lane];
                }
            }
            let mut least = [f64::INFINITY; WIDTH];
            for (run, fit) in runs[start..].iter().zip(&mut fitted[start..]).rev() {
                for lane in 0..WIDTH {
                    least[lane] = -larger(-run[lane], -least[lane]);
                    fit[lane] = larger(least[lane], fit[lane]);
                }
            }
        }
        let (mut explained, mut total) = ([0.0; WIDTH], self.within);
        for ((fit, mean), size) in fitted.iter().zip(&self.means).zip(sizes) {
            for lane in 0..WIDTH {
                explained[lane] += size * fit[lane] * fit[lane];
                total[lane] += size * mean[lane] * mean[lane];
            }
        }
        for lane in 0..WIDTH {
            shares[lane] = explained[lane] / total[lane];
        }
    }

    fn cone_shares(
        &self,
        cone: &Cone,
        flags: &[u8],
        shares: &mut Lanes,
        runtime: &Runtime,
    ) -> Result<()> {
        let mut projector = Projector::new(cone, runtime);
        projector.set_covariance(&[1.0])?;
        let mut column = Vec::new();
        for lane in (0..flags.len()).filter(|&lane| flags[lane] == Flag::None as u8) {
            column.clear();
            column.extend(self.means.iter().map(|means| means[lane]));
            let split = projector.project(&column)?;
            shares[lane] = split.explained / (split.explained + split.residual + self.within[lane]);
        }
        Ok(())
    }

    #[inline(always)]
    fn maxima(&self, rows: &[f64], largest: &mut Lanes) {
        largest.fill(f64::NEG_INFINITY);
        for row in rows.chunks_exact(self.means.len()) {
            let mut contrast = [0.0; WIDTH];
            for (&coefficient, means) in row.iter().zip(&self.means) {
                axpy(coefficient, means, &mut contrast);
            }
            for lane in 0..WIDTH {
                largest[lane] = larger(contrast[lane], largest[lane]);
            }
        }
        for lane in 0..WIDTH {
            largest[lane] /= self.within[lane].sqrt();
        }
    }
}

/// The columns as `studies` takes them, each in a unit of its own.
pub struct Moments {
    pub means: Vec<f64>,
    pub squares: Vec<f64>,
    pub origins: Vec<f64>,
    pub flags: Vec<u8>,
    pub has_two_values: Vec<bool>,
}

pub fn column_moments(block: Columns, design: Design, runtime: &Runtime) -> Result<Moments> {
    let (k, rows) = (design.sizes.len(), design.groups.len());
    let mut found = Moments {
        means: vec![0.0; k * block.count],
        squares: vec![0.0; k * block.count],
        origins: vec![0.0; block.count],
        flags: vec![0; block.count],
        has_two_values: vec![false; block.count],
    };
    let by_group = (found.means.chunks_mut(k * WIDTH)).zip(found.squares.chunks_mut(k * WIDTH));
    let marks = (found.flags.chunks_mut(WIDTH)).zip(found.has_two_values.chunks_mut(WIDTH));
    let strips = by_group.zip(found.origins.chunks_mut(WIDTH)).zip(marks);
    runtime.for_each(strips.enumerate(), |(index, outputs)| {
        let (((means, squares), origins), (flags, has_two_values)) = outputs;
        let block = Columns {
            first: block.first + index * WIDTH,
            count: flags.len(),
            ..block
        };
        let strip = vectorised(
            #[inline(always)]
            || Strip::read(block, design, runtime),
        )?;
        for lane in 0..flags.len() {
            for group in 0..k {
                means[lane * k + group] = strip.means[group][lane];
                squares[lane * k + group] = strip.squares[group][lane];
            }
            origins[lane] = strip.origin[lane] / strip.reach[lane] - strip.shift[lane];
            flags[lane] = strip.flag(block, rows, lane) as u8;
            has_two_values[lane] = block.has_two_values(rows, lane);
        }
        Ok(())
    })?;
    Ok(found)
}

/// For each column, its `statistics` in a row, and its flag. A flagged column's are meaningless.
pub fn column_statistics(
    block: Columns,
    design: Design,
    statistics: &[Statistic],
    runtime: &Runtime,
) -> Result<(Vec<f64>, Vec<u8>)> {
    let sides = statistics.len();
    let (mut values, mut flags) = (vec![0.0; sides * block.count], vec![0; block.count]);
    let strips = values
        .chunks_mut(sides * WIDTH)
        .zip(flags.chunks_mut(WIDTH));
    runtime.for_each(strips.enumerate(), |(index, (values, flags))| {
        let block = Columns {
            first: block.first + index * WIDTH,
            count: flags.len(),
            ..block
        };
        vectorised(
            #[inline(always)]
            || {
                let strip = Strip::read(block, design, runtime)?;
                for lane in 0..flags.len() {
                    flags[lane] = strip.flag(block, design.groups.len(), lane) as u8;
                }
                for (side, statistic) in statistics.iter().enumerate() {
                    let mut found = [0.0; WIDTH];
                    match statistic {
                        Statistic::ShortChain(sign) => {
                            strip.chain_shares(design.sizes, *sign, &mut found)
                        }
                        Statistic::Cone(cone) => {
                            strip.cone_shares(cone, flags, &mut found, runtime)?
                        }
                        Statistic::Maximum(rows) => strip.maxima(rows, &mut found),
                    }
                    for (row, value) in values.chunks_exact_mut(sides).zip(found) {
                        row[side] = if value.abs() < NO_SHARE { 0.0 } else { value };
                    }
                }
                Ok(())
            },
        )
    })?;
    Ok((values, flags))
}
