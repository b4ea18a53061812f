//! The mixing weights of chi-bar-square distributions.

pub mod chain;
pub mod plackett;
pub mod tree;

use crate::Result;

pub struct Weights {
    pub values: Vec<f64>,
    /// An estimate of the largest absolute error.
    pub error: f64,
}

impl Weights {
    /// The weights of a cone that is no subspace have even and odd sums of one half each.
    fn from_sum_rules(mut values: Vec<f64>) -> Self {
        let gap = |parity| (values.iter().skip(parity).step_by(2).sum::<f64>() - 0.5).abs();
        let broken = values.iter().any(|value| !value.is_finite());
        let error = if broken {
            1.0
        } else {
            gap(0).max(gap(1)).max(f64::EPSILON)
        };
        values.iter_mut().for_each(|value| *value = value.max(0.0));
        Self { values, error }
    }

    /// Computes on finer and finer grids until two agree, and the sum rules hold, to `tolerance`.
    fn refine(
        grids: usize,
        tolerance: f64,
        compute: impl Fn(usize) -> Result<Vec<f64>>,
    ) -> Result<Self> {
        let mut best = Self::from_sum_rules(compute(0)?);
        for grid in 1..grids {
            let mut finer = Self::from_sum_rules(compute(grid)?);
            let gaps = best
                .values
                .iter()
                .zip(&finer.values)
                .map(|(a, b)| (a - b).abs());
            finer.error = gaps.fold(finer.error, f64::max);
            best = finer;
            if best.error <= tolerance {
                break;
            }
        }
        Ok(best)
    }
}
