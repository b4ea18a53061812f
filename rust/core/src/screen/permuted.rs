//! Permutation counts for many columns, which all undergo the reassignments of the single test.
//!
//! Each column has mean zero and a unit sum of squares, which no reassignment changes. So every
//! statistic is a function of the running sums at the ends of the groups.

use super::strip::{Statistic, larger};
use crate::linalg::vectorised;
use crate::simulate::projector::{Cone, Projector};
use crate::simulate::{Batch, Shuffler, simulate};
use crate::{Result, Runtime};

/// As many columns as keep a running sum in vector registers.
const WIDTH: usize = 32;
/// The most positions of reassigned rows that are held at a time.
const HELD_POSITIONS: usize = 1 << 16;
/// Rounding in a difference from the unit sum of squares: in all, and for each row.
const ROUNDING: (f64, f64) = (1e-14, f64::EPSILON);
/// A coefficient below this share of its neighbours is what rounding left of a zero.
const NO_COEFFICIENT: f64 = 1e-14;

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Lanes([f64; WIDTH]);

impl Lanes {
    const ZERO: Self = Self([0.0; WIDTH]);

    #[inline(always)]
    fn update(&mut self, other: &Self, rule: impl Fn(f64, f64) -> f64) {
        for lane in 0..WIDTH {
            self.0[lane] = rule(self.0[lane], other.0[lane]);
        }
    }
}

/// A statistic in terms of the running sums.
enum Form<'a> {
    /// For each contrast its terms: a running sum and its coefficient. Most families have few.
    Maximum(Vec<Vec<(usize, f64)>>),
    /// For each first group, and each last one from the top down: the sign over that run's size.
    Chain(Vec<f64>),
    Cone(&'a Cone),
}

impl<'a> Form<'a> {
    fn new(statistic: &'a Statistic, sizes: &[f64]) -> Self {
        let k = sizes.len();
        let terms = |row: &[f64]| {
            let term = |end: usize| {
                let (before, after) = (row[end - 1] / sizes[end - 1], row[end] / sizes[end]);
                let is_needed = (before - after).abs() > NO_COEFFICIENT * before.abs();
                is_needed.then_some((end, before - after))
            };
            let terms: Vec<_> = (1..k).filter_map(term).collect();
            if terms.is_empty() {
                vec![(0, 0.0)]
            } else {
                terms
            }
        };
        match statistic {
            Statistic::Maximum(rows) => Self::Maximum(rows.chunks_exact(k).map(terms).collect()),
            Statistic::ShortChain(sign) => {
                let runs = (0..k).flat_map(|start| (start..k).rev().map(move |end| start..=end));
                Self::Chain(
                    runs.map(|run| sign / sizes[run].iter().sum::<f64>())
                        .collect(),
                )
            }
            Statistic::Cone(cone) => Self::Cone(cone),
        }
    }
}

/// Neighbouring columns: their rows, and what each statistic must reach.
struct Strip {
    rows: Vec<Lanes>,
    thresholds: Vec<Lanes>,
}

struct Screen<'a> {
    sizes: &'a [f64],
    counts: Vec<usize>,
    reciprocals: Vec<f64>,
    forms: Vec<Form<'a>>,
    rounding: f64,
    runtime: &'a Runtime<'a>,
}

impl Screen<'_> {
    /// The first and the last of `sums` stay zero.
    #[inline(always)]
    fn running_sums(&self, rows: &[Lanes], mut order: &[u32], sums: &mut [Lanes]) {
        let mut sum = Lanes::ZERO;
        for (end, &count) in sums[1..self.counts.len()].iter_mut().zip(&self.counts) {
            let (members, rest) = order.split_at(count);
            for &row in members {
                sum.update(&rows[row as usize], |sum, value| sum + value);
            }
            (*end, order) = (sum, rest);
        }
    }

    #[inline(always)]
    fn between(&self, sums: &[Lanes]) -> Lanes {
        let mut between = Lanes::ZERO;
        for (ends, reciprocal) in sums.windows(2).zip(&self.reciprocals) {
            for lane in 0..WIDTH {
                let sum = ends[1].0[lane] - ends[0].0[lane];
                between.0[lane] += sum * sum * reciprocal;
            }
        }
        between
    }

    /// Compares signed squares, to spare a root and a division. Rounding is settled towards a
    /// larger statistic, so that no tie is missed, and zero over zero is a hit.
    #[inline(always)]
    fn count_maxima(
        &self,
        contrasts: &[Vec<(usize, f64)>],
        sums: &[Lanes],
        thresholds: &Lanes,
        hits: &mut Lanes,
    ) {
        let mut largest = Lanes([f64::NEG_INFINITY; WIDTH]);
        for terms in contrasts {
            if let [(end, factor)] = terms[..] {
                largest.update(&sums[end], |largest, sum| larger(factor * sum, largest));
                continue;
            }
            let mut contrast = sums[terms[0].0];
            contrast.update(&sums[terms[1].0], |a, b| terms[0].1 * a + terms[1].1 * b);
            for &(end, factor) in &terms[2..] {
                contrast.update(&sums[end], |contrast, sum| contrast + factor * sum);
            }
            largest.update(&contrast, larger);
        }
        let between = self.between(sums);
        for lane in 0..WIDTH {
            let (value, threshold) = (largest.0[lane] + self.rounding, thresholds.0[lane]);
            let within = 1.0 - between.0[lane] - self.rounding.copysign(threshold);
            let is_hit = value * value.abs() >= threshold * threshold.abs() * larger(within, 0.0);
            hits.0[lane] += if is_hit { 1.0 } else { 0.0 };
        }
    }

    /// A fitted value is the largest, over the starts of runs that hold it, of the least mean of
    /// such a run.
    #[inline(always)]
    fn count_chains(
        &self,
        factors: &[f64],
        (sums, fitted): (&[Lanes], &mut [Lanes]),
        thresholds: &Lanes,
        hits: &mut Lanes,
    ) {
        let (mut explained, mut factors) = (Lanes::ZERO, factors.iter());
        fitted.fill(Lanes([f64::NEG_INFINITY; WIDTH]));
        for (start, size) in self.sizes.iter().enumerate() {
            let (mut least, before) = (Lanes([f64::INFINITY; WIDTH]), &sums[start]);
            let ends = sums[start + 1..].iter().zip(&mut fitted[start..]).rev();
            for ((sum, fit), factor) in ends.zip(&mut factors) {
                for lane in 0..WIDTH {
                    let (mean, low) = (factor * (sum.0[lane] - before.0[lane]), least.0[lane]);
                    least.0[lane] = if low < mean { low } else { mean };
                }
                fit.update(&least, |fit, least| larger(least, fit));
            }
            explained.update(&fitted[start], |sum, fit| sum + size * fit * fit);
        }
        for lane in 0..WIDTH {
            let is_hit = explained.0[lane] >= thresholds.0[lane];
            hits.0[lane] += if is_hit { 1.0 } else { 0.0 };
        }
    }

    /// No order explains more than the groups do, which often spares the fit.
    fn count_cones(
        &self,
        cone: &Cone,
        (rows, orders): (&[Lanes], &[u32]),
        thresholds: &Lanes,
        hits: &mut Lanes,
    ) -> Result<()> {
        let mut projector = Projector::new(cone, self.runtime);
        projector.set_covariance(&[1.0])?;
        let mut means = vec![0.0; self.sizes.len()];
        let mut sums = vec![Lanes::ZERO; means.len() + 1];
        for order in orders.chunks_exact(rows.len()) {
            self.runtime.check()?;
            self.running_sums(rows, order, &mut sums);
            let between = self.between(&sums);
            for lane in (0..WIDTH).filter(|&lane| between.0[lane] >= thresholds.0[lane]) {
                for (group, mean) in means.iter_mut().enumerate() {
                    *mean = (sums[group + 1].0[lane] - sums[group].0[lane]) / self.sizes[group];
                }
                let threshold = thresholds.0[lane];
                let is_hit = threshold <= 0.0 || projector.project(&means)?.explained >= threshold;
                hits.0[lane] += f64::from(is_hit);
            }
        }
        Ok(())
    }

    /// Adds to `counts`, which has a row for each column, the hits under these `orders` of rows.
    fn count(&self, strip: &Strip, orders: &[u32], counts: &mut [f64]) -> Result<()> {
        let mut hits = vec![Lanes::ZERO; self.forms.len()];
        for ((form, thresholds), hits) in self.forms.iter().zip(&strip.thresholds).zip(&mut hits) {
            if let Form::Cone(cone) = form {
                self.count_cones(cone, (&strip.rows, orders), thresholds, hits)?;
            }
        }
        if !self.forms.iter().all(|form| matches!(form, Form::Cone(_))) {
            vectorised(
                #[inline(always)]
                || self.count_side_by_side(strip, orders, &mut hits),
            );
        }
        for (lane, row) in counts.chunks_exact_mut(hits.len()).enumerate() {
            for (count, hits) in row.iter_mut().zip(&hits) {
                *count += hits.0[lane];
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn count_side_by_side(&self, strip: &Strip, orders: &[u32], hits: &mut [Lanes]) {
        let mut sums = vec![Lanes::ZERO; self.sizes.len() + 1];
        let mut fitted = vec![Lanes::ZERO; self.sizes.len()];
        for order in orders.chunks_exact(strip.rows.len()) {
            self.running_sums(&strip.rows, order, &mut sums);
            for ((form, limits), hits) in self.forms.iter().zip(&strip.thresholds).zip(&mut *hits) {
                match form {
                    Form::Maximum(contrasts) => self.count_maxima(contrasts, &sums, limits, hits),
                    Form::Chain(factors) => {
                        self.count_chains(factors, (&sums, &mut fitted), limits, hits)
                    }
                    Form::Cone(_) => {}
                }
            }
        }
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
    let screen = Screen {
        sizes,
        counts: sizes.iter().map(|&size| size as usize).collect(),
        reciprocals: sizes.iter().map(|size| 1.0 / size).collect(),
        forms: statistics
            .iter()
            .map(|each| Form::new(each, sizes))
            .collect(),
        rounding: ROUNDING.0 + ROUNDING.1 * rows as f64,
        runtime,
    };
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
            screen.count(strip, orders, counts)
        })
    };
    let blank = vec![0.0; rows];
    simulate(batch, thresholds.len(), of_chunks, |chunk, counts| {
        let mut shuffler = Shuffler::new(&blank, 1, &screen.counts);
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
