//! The largest of many correlated statistics, along quasi-random directions. Given the direction
//! it is a multiple of a chi variable, so one histogram serves every threshold.

use crate::linalg::{axpy, vectorised};
use crate::{Result, Runtime};

/// Directions are stored this many at a time: a batch holds that many values of each coordinate.
pub const LANES: usize = 32;
pub const MAX_RANK: usize = sobol_burley::NUM_DIMENSIONS as usize;

/// Scrambled Sobol' points strictly inside the unit cube, in batches, one scramble after another.
pub fn uniforms(rank: usize, batches: usize, scrambles: usize) -> Vec<f64> {
    const HALF_CELL: f64 = 1.0 / (1 << 24) as f64;
    let mut points = Vec::with_capacity(rank * batches * scrambles * LANES);
    for scramble in 0..scrambles as u32 {
        for first in (0..batches * LANES).step_by(LANES) {
            for axis in 0..rank as u32 {
                let draw = |index| sobol_burley::sample(index as u32, axis, scramble);
                points.extend((first..first + LANES).map(|i| f64::from(draw(i)) + HALF_CELL));
            }
        }
    }
    points
}

pub struct Loads<'a> {
    /// Rows of unit length.
    pub rows: &'a [f64],
    pub rank: usize,
    pub two_sided: bool,
}

impl Loads<'_> {
    /// The distribution of the largest product of a row with a direction, on `bins` even points
    /// from 0 to 1. Each direction is used with both signs.
    pub fn histogram(
        &self,
        directions: &[f64],
        bins: usize,
        runtime: &Runtime,
    ) -> Result<Vec<f64>> {
        let mut weights = vec![0.0; bins];
        let last = (bins - 1) as f64;
        for batch in directions.chunks_exact(self.rank * LANES) {
            runtime.check()?;
            let (plus, minus) = self.largest(batch);
            let mut record = |load: f64| {
                let place = (load * last).min(last - 1e-9);
                let below = place as usize;
                weights[below] += 1.0 - (place - below as f64);
                weights[below + 1] += place - below as f64;
            };
            for (plus, minus) in plus.into_iter().zip(minus) {
                if self.two_sided {
                    record(plus.max(minus));
                } else {
                    record(plus);
                    record(minus);
                }
            }
        }
        let total: f64 = weights.iter().sum();
        weights.iter_mut().for_each(|weight| *weight /= total);
        Ok(weights)
    }

    /// For the directions and for their negatives; at least zero.
    fn largest(&self, batch: &[f64]) -> ([f64; LANES], [f64; LANES]) {
        vectorised(
            #[inline(always)]
            || {
                let (mut plus, mut minus) = ([0.0; LANES], [0.0; LANES]);
                for row in self.rows.chunks_exact(self.rank) {
                    let mut loads = [0.0; LANES];
                    for (&entry, lanes) in row.iter().zip(batch.as_chunks::<LANES>().0) {
                        if entry != 0.0 {
                            axpy(entry, lanes, &mut loads);
                        }
                    }
                    for lane in 0..LANES {
                        let load = loads[lane];
                        plus[lane] = if load > plus[lane] { load } else { plus[lane] };
                        minus[lane] = if -load > minus[lane] {
                            -load
                        } else {
                            minus[lane]
                        };
                    }
                }
                (plus, minus)
            },
        )
    }
}
