//! One test of means over many studies, each given by its groups' sizes, means and sums of squares.

mod contrasts;
pub mod ranks;
mod studentised;
mod study;
mod tails;

pub use contrasts::Family;

use crate::screen::columns::Flag;
use crate::simulate::projector::Cone;
use crate::variances::{KnownRatios, Spreads};
use crate::{Result, Runtime};
use study::Tester;

const STUDIES_PER_TASK: usize = 16384;
const GATES_PER_TASK: usize = 8192;
/// A study's findings begin with its statistic, p-value, error and side. The last is the p-value
/// of the order's lack of fit, which comes with Williams' steps.
pub const FINDINGS: usize = 5;
/// Each step adds its statistic, p-value and error.
pub const PER_STEP: usize = 3;

/// Each matrix has a row of `groups` for each study. A size of zero is an absent group.
#[derive(Clone, Copy)]
pub struct Studies<'a> {
    pub groups: usize,
    /// It may have one row, which all the studies share.
    pub sizes: &'a [f64],
    /// Less the study's entry of `origins`.
    pub means: &'a [f64],
    pub squares: &'a [f64],
    pub origins: &'a [f64],
}

impl<'a> Studies<'a> {
    fn row(self, matrix: &'a [f64], study: usize) -> &'a [f64] {
        let is_shared = matrix.len() == self.groups;
        &matrix[if is_shared { 0 } else { study * self.groups }..][..self.groups]
    }
}

/// What is made of the family's t statistics, or of the means.
pub enum Statistic {
    Largest,
    Least,
    /// The sum of their squares, with the sign of their sum.
    Squares,
    Williams,
    /// The likelihood ratio of a simple order.
    Chain,
    /// That of a cone, for one pattern of sizes; and whether a shift of the means changes it.
    Cone(Cone, bool),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Variances {
    /// The sizes are the means' precisions.
    Known,
    Pooled,
    Own,
    /// Each group's own, with the guard against skewness.
    Guarded,
}

#[derive(Clone, Copy)]
pub enum Wanted {
    Statistics,
    Pvalues,
    /// Any bound on the p-value that lies on the same side of this level will do.
    Verdicts(f64),
    /// The p-values of Williams' steps too, or of every comparison with the control.
    Steps,
}

pub struct Test<'a> {
    pub statistic: Statistic,
    pub family: Family<'a>,
    /// 1 for a rise, and -1 for a fall.
    pub sign: f64,
    pub is_two_sided: bool,
    pub variances: Variances,
    pub wanted: Wanted,
}

impl Test<'_> {
    pub fn width(&self, groups: usize) -> usize {
        let has_steps = matches!(self.wanted, Wanted::Steps);
        FINDINGS + usize::from(has_steps) * PER_STEP * (groups - 1)
    }
}

/// For each study 1 if the gate pools its variances, 0 if it does not, and -1 if it has no choice.
pub fn gates(studies: Studies, runtime: &Runtime) -> Result<Vec<i8>> {
    let mut verdicts = vec![0; studies.origins.len()];
    let tasks = verdicts.chunks_mut(GATES_PER_TASK).enumerate();
    runtime.for_each(tasks, |(task, verdicts)| {
        let mut known = KnownRatios::default();
        let (mut dfs, mut sds) = (vec![0.0; studies.groups], vec![0.0; studies.groups]);
        for (verdict, study) in verdicts.iter_mut().zip(task * GATES_PER_TASK..) {
            let sizes = studies.row(studies.sizes, study);
            for (i, squares) in studies.row(studies.squares, study).iter().enumerate() {
                dfs[i] = (sizes[i] - 1.0).max(0.0);
                sds[i] = (squares / dfs[i]).sqrt();
            }
            let (dfs, sds) = (&dfs[..], &sds[..]);
            let spreads = Spreads { sizes, dfs, sds };
            *verdict = spreads.pools(&mut known).map_or(-1, i8::from);
        }
        Ok(())
    })?;
    Ok(verdicts)
}

/// A row of findings and a flag for each `chosen` study. A p-value that has no quick integral is
/// left NaN.
pub fn test(
    studies: Studies,
    chosen: &[i64],
    test: &Test,
    runtime: &Runtime,
) -> Result<(Vec<f64>, Vec<u8>)> {
    let width = test.width(studies.groups);
    let mut findings = vec![f64::NAN; width * chosen.len()];
    let mut flags = vec![Flag::None as u8; chosen.len()];
    let length = (chosen.len() / (4 * runtime.threads())).clamp(16, STUDIES_PER_TASK);
    let outputs = (findings.chunks_mut(width * length)).zip(flags.chunks_mut(length));
    let tasks = chosen.chunks(length).zip(outputs);
    runtime.for_each(tasks, |(chosen, (findings, flags))| {
        let mut tester = Tester::new(test, runtime)?;
        for (j, row) in findings.chunks_mut(width).enumerate() {
            if j % 64 == 63 {
                runtime.check()?;
            }
            flags[j] = tester.test(studies, chosen[j] as usize, row)? as u8;
        }
        Ok(())
    })?;
    Ok((findings, flags))
}
