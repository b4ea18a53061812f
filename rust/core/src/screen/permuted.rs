//! Permutation counts for many columns, which all undergo the reassignments of the single test.

mod lanes;

use super::strip::Statistic;
use crate::linalg::vectorised;
use crate::simulate::projector::{Cone, Projector};
use crate::simulate::{Batch, Shuffler, simulate};
use crate::{Result, Runtime};
use lanes::{Chain, Contrasts, Lanes, Sums, WIDTH};

/// The most positions of reassigned rows that are held at a time.
const HELD_POSITIONS: usize = 1 << 16;

/// A statistic in terms of the running sums.
enum Form<'a> {
    Maximum(Contrasts),
    Chain(Chain),
    Cone(&'a Cone),
}

impl<'a> Form<'a> {
    fn new(statistic: &'a Statistic, sizes: &[f64]) -> Self {
        match statistic {
            Statistic::Maximum(rows) => Self::Maximum(Contrasts::new(rows, sizes)),
            Statistic::ShortChain(sign) => Self::Chain(Chain::new(*sign, sizes)),
            Statistic::Cone(cone) => Self::Cone(cone),
        }
    }
}

/// Neighbouring columns: their rows, and what each statistic must reach.
struct Strip {
    rows: Vec<Lanes>,
    thresholds: Vec<Lanes>,
}

/// The `rows` of a strip under each of some `orders`, and the `thresholds` of one statistic.
#[derive(Clone, Copy)]
struct Draws<'a> {
    sizes: &'a [f64],
    rows: &'a [Lanes],
    orders: &'a [u32],
    thresholds: &'a Lanes,
}

impl Draws<'_> {
    fn hits(self, form: &Form, runtime: &Runtime) -> Result<Lanes> {
        Ok(match form {
            Form::Maximum(contrasts) => vectorised(
                #[inline(always)]
                || self.of_maximum(contrasts),
            ),
            Form::Chain(chain) => vectorised(
                #[inline(always)]
                || self.of_chain(chain),
            ),
            Form::Cone(cone) => self.of_cone(cone, runtime)?,
        })
    }

    #[inline(always)]
    fn of_maximum(self, contrasts: &Contrasts) -> Lanes {
        let (mut sums, mut hits, thresholds) =
            (Sums::new(self.sizes), Lanes::ZERO, *self.thresholds);
        for order in self.orders.chunks_exact(self.rows.len()) {
            sums.reassign::<true>(self.rows, order);
            sums.count_maxima(contrasts, &thresholds, &mut hits);
        }
        hits
    }

    #[inline(always)]
    fn of_chain(self, chain: &Chain) -> Lanes {
        let (mut sums, mut hits, thresholds) =
            (Sums::new(self.sizes), Lanes::ZERO, *self.thresholds);
        for order in self.orders.chunks_exact(self.rows.len()) {
            sums.reassign::<false>(self.rows, order);
            sums.count_chain(chain, &thresholds, &mut hits);
        }
        hits
    }

    /// No order explains more than the groups do, which often spares the fit.
    fn of_cone(self, cone: &Cone, runtime: &Runtime) -> Result<Lanes> {
        let mut projector = Projector::new(cone, runtime);
        projector.set_covariance(&[1.0])?;
        let (mut sums, mut hits) = (Sums::new(self.sizes), Lanes::ZERO);
        let mut means = vec![0.0; self.sizes.len()];
        for order in self.orders.chunks_exact(self.rows.len()) {
            runtime.check()?;
            sums.reassign::<true>(self.rows, order);
            for (lane, &threshold) in self.thresholds.0.iter().enumerate() {
                if sums.between.0[lane] < threshold {
                    continue;
                }
                for (group, mean) in means.iter_mut().enumerate() {
                    *mean = sums.mean(group, lane);
                }
                let is_hit = threshold <= 0.0 || projector.project(&means)?.explained >= threshold;
                hits.0[lane] += f64::from(is_hit);
            }
        }
        Ok(hits)
    }
}

/// From column `first` on; lanes beyond the last column hold `fill`.
fn lanes_of(matrix: &[f64], columns: usize, first: usize, fill: f64) -> Vec<Lanes> {
    let read = |row: &[f64]| {
        let (mut lanes, count) = (Lanes([fill; WIDTH]), WIDTH.min(columns - first));
        lanes.0[..count].copy_from_slice(&row[first..first + count]);
        lanes
    };
    matrix.chunks_exact(columns).map(read).collect()
}

/// For each chunk of draws, each column and each of the `statistics`: the draws that reach its
/// threshold. `values` has a row for each observation, group by group, and `thresholds` one for each
/// statistic. Contrasts must sum to zero.
pub fn count_hits(
    (values, thresholds): (&[f64], &[f64]),
    sizes: &[f64],
    statistics: &[Statistic],
    batch: Batch,
    runtime: &Runtime,
) -> Result<Vec<f64>> {
    let columns = thresholds.len() / statistics.len();
    let rows = values.len() / columns;
    let members: Vec<usize> = sizes.iter().map(|&size| size as usize).collect();
    let forms: Vec<_> = statistics
        .iter()
        .map(|each| Form::new(each, sizes))
        .collect();
    let strips = runtime.map((0..columns).step_by(WIDTH), |first| {
        Ok(Strip {
            rows: lanes_of(values, columns, first, 0.0),
            thresholds: lanes_of(thresholds, columns, first, f64::INFINITY),
        })
    })?;
    // The threads share the strips or the chunks, whichever are more.
    let serial = Runtime::serial();
    let shares_strips = strips.len() > batch.draws.div_ceil(batch.chunk_size);
    let (of_chunks, of_strips) = match shares_strips {
        true => (&serial, runtime),
        false => (runtime, &serial),
    };
    let count = |orders: &[u32], counts: &mut [f64]| {
        let work = strips
            .iter()
            .zip(counts.chunks_mut(WIDTH * statistics.len()));
        of_strips.for_each(work, |(strip, counts)| {
            runtime.check()?;
            for (side, (form, thresholds)) in forms.iter().zip(&strip.thresholds).enumerate() {
                let draws = Draws {
                    sizes,
                    rows: &strip.rows,
                    orders,
                    thresholds,
                };
                let hits = draws.hits(form, runtime)?;
                for (row, hits) in counts.chunks_exact_mut(forms.len()).zip(hits.0) {
                    row[side] += hits;
                }
            }
            Ok(())
        })
    };
    let blank = vec![0.0; rows];
    simulate(batch, thresholds.len(), of_chunks, |chunk, counts| {
        let mut shuffler = Shuffler::new(&blank, 1, &members);
        let (mut orders, mut means) = (Vec::new(), vec![0.0; sizes.len()]);
        chunk.repeat(|stream| {
            if orders.len() >= HELD_POSITIONS {
                count(&orders, counts)?;
                orders.clear();
            }
            shuffler.means(stream, &mut means);
            orders.extend_from_slice(shuffler.order());
            Ok(())
        })?;
        count(&orders, counts)
    })
}
