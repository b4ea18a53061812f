//! The chance that some term of a Markov sequence reaches its threshold (Hirotsu and Marumo 2002).
//!
//! The mass that has stayed below the thresholds is carried forward on a grid. What crosses at
//! each step is summed, so a small probability is never found as one minus a large one.
//! With two sides, each term's negative has a threshold too, and the grid lies between the two.

use std::f64::consts::LN_2;
use std::ops::Range;
use std::rc::Rc;

use super::ladder::{Ladder, Source};
use super::markov::{Grid, Link, Markov};
use crate::special::{FRAC_1_SQRT_2PI, normal_sf};
use crate::{Result, Runtime};

/// Beyond this many standard deviations a normal probability is 1 to rounding.
const CERTAIN: f64 = 8.3;
/// Beyond this many it underflows.
const IMPOSSIBLE: f64 = 38.5;
/// A narrower interval holds no mass that could show in the answer.
const NARROWEST: f64 = 1e-15;
/// The whole mass, large so that the far tail stays clear of subnormal numbers.
const WHOLE: f64 = 1e240;
/// Runs share the threads only while their largest layers together stay below this many states.
const STATES_IN_FLIGHT: f64 = 1.6e7;
const STATES_PER_CHECK: usize = 2048;

/// States that differ only in their newest variable, which runs over consecutive nodes.
struct Row {
    before: [f64; 2],
    /// Rows with the same slab differ only in the variable that the next step integrates out.
    slab: usize,
    first_node: usize,
    masses: Range<usize>,
}

#[derive(Default)]
struct Layer {
    rows: Vec<Row>,
    masses: Vec<f64>,
}

/// Where the ladder stands for one variable.
struct Axis {
    variable: usize,
    top: f64,
    step: f64,
    ladder: Rc<Ladder>,
}

struct Run<'a> {
    sequence: &'a Markov,
    thresholds: &'a [f64],
    /// The thresholds of the variables' negatives; empty for one side.
    opposite: &'a [f64],
    /// Between equal thresholds the first crossing is as often down as up, so only the states
    /// that can cross upwards are followed.
    is_even: bool,
    grid: Grid,
    /// The squared distance from the origin beyond which nothing matters.
    limit: f64,
    /// With one side, it serves every variable.
    half_line: Option<Rc<Ladder>>,
    /// Entry e is how many standard deviations take a mass of 2^e floors down to the floor.
    reaches: Vec<f64>,
    runtime: &'a Runtime<'a>,
}

fn exponent(value: f64) -> usize {
    (value.to_bits() >> 52) as usize
}

impl Run<'_> {
    fn axis(&self, j: usize) -> Axis {
        let (edge, upper) = (self.limit.sqrt(), self.thresholds[j]);
        let step = self.grid.step * self.sequence.links[j].width;
        let (top, step, ladder) = if let Some(ladder) = &self.half_line {
            (upper.min(edge), step, Rc::clone(ladder))
        } else {
            let lower = -self.opposite[j];
            let top = upper.min(edge.max(lower + step));
            let length = top - lower.max((-edge).min(upper - step));
            let ladder = Ladder::spanning(length / step, self.grid.bend);
            (top, length / ladder.length, ladder)
        };
        Axis {
            variable: j,
            top,
            step,
            ladder,
        }
    }

    /// The mass of a cell at the edge of what matters, in the layer that ends at `j`.
    fn floor(&self, j: usize) -> f64 {
        let (size, cells) = self.sequence.cells(j, self.grid);
        (WHOLE.ln() - 0.5 * self.limit).exp() * FRAC_1_SQRT_2PI.powi(size as i32) / cells
    }

    fn probability(&self) -> Result<f64> {
        let (mut layer, mut next) = (Layer::default(), Layer::default());
        let mut sums = Vec::new();
        let mut groups: Vec<Vec<Source>> = Vec::new();
        let mut axis = self.axis(0);
        let start = Source {
            mass: WHOLE,
            depth: axis.top / axis.step,
            reach: self.limit.sqrt() / axis.step,
        };
        self.add_row(&axis, &[start], [0.0; 2], 0, &mut sums, &mut layer)?;
        let mut crossed = 0.0;
        for j in 1..self.thresholds.len() {
            let order = self.sequence.order;
            let last = std::mem::replace(&mut axis, self.axis(j));
            layer.rows.sort_by_key(|row| row.slab);
            for slab in layer.rows.chunk_by(|a, b| a.slab == b.slab) {
                let (mass, nodes) =
                    self.regroup([&last, &axis], slab, &layer.masses, &mut groups)?;
                crossed += mass;
                for (sources, node) in groups.iter_mut().zip(nodes) {
                    let value = last.top - last.step * last.ladder.depths[node];
                    let (before, key) = match order {
                        1 => ([0.0, 0.0], 0),
                        2 => ([0.0, value], 0),
                        _ => ([slab[0].before[1], value], node),
                    };
                    self.add_row(&axis, sources, before, key, &mut sums, &mut next)?;
                    sources.clear();
                }
            }
            std::mem::swap(&mut layer, &mut next);
            next.rows.clear();
            next.masses.clear();
        }
        if self.is_even {
            return Ok(2.0 * (normal_sf(self.thresholds[0]) + crossed / WHOLE));
        }
        let below = self.opposite.first().map_or(0.0, |&c| normal_sf(c));
        Ok(normal_sf(self.thresholds[0]) + below + crossed / WHOLE)
    }

    /// Turns the states of a slab into sources for `axis`, grouped by the node of the `last`
    /// variable if that stays in the state. Returns the mass that crosses, and the groups' nodes.
    fn regroup(
        &self,
        [last, axis]: [&Axis; 2],
        slab: &[Row],
        masses: &[f64],
        groups: &mut Vec<Vec<Source>>,
    ) -> Result<(f64, Range<usize>)> {
        let j = axis.variable;
        let link = &self.sequence.links[j];
        let opposite = self.opposite.get(j).map_or(f64::INFINITY, |&c| c);
        let (carries_on, stays) = (j + 1 < self.thresholds.len(), self.sequence.order > 1);
        let first = slab.iter().map(|row| row.first_node).min().unwrap_or(0);
        let ends = slab.iter().map(|row| row.first_node + row.masses.len());
        let count = match (carries_on, stays) {
            (false, _) => 0,
            (true, false) => 1,
            (true, true) => ends.max().unwrap_or(0) - first,
        };
        if groups.len() < count {
            groups.resize_with(count, Vec::new);
        }
        let floor = exponent(self.floor(j - 1));
        let (per_sd, per_step) = (1.0 / link.sd, 1.0 / axis.step);
        let mut crossed = 0.0;
        for (index, row) in slab.iter().enumerate() {
            if index % 64 == 0 {
                self.runtime.check()?;
            }
            let [oldest, older, newest] = link.slopes;
            let at_top = oldest * row.before[0] + older * row.before[1] + newest * last.top;
            for (&mass, node) in masses[row.masses.clone()].iter().zip(row.first_node..) {
                let Some(above_floor) = exponent(mass).checked_sub(floor) else {
                    continue;
                };
                let reach = self.reaches[above_floor.min(self.reaches.len() - 1)];
                let mean = at_top - newest * last.step * last.ladder.depths[node];
                let z = (self.thresholds[j] - mean) * per_sd;
                let below = (opposite + mean) * per_sd;
                if z < -reach || below < -reach {
                    if z < -reach || !self.is_even {
                        crossed += mass;
                    }
                    continue;
                }
                if z < reach {
                    crossed += mass * normal_sf(z);
                }
                if below < reach && !self.is_even {
                    crossed += mass * normal_sf(below);
                }
                if carries_on {
                    groups[if stays { node - first } else { 0 }].push(Source {
                        mass,
                        depth: (axis.top - mean) * per_step,
                        reach: reach * link.sd * per_step,
                    });
                }
            }
        }
        Ok((crossed, first..first + count))
    }

    /// Spreads the sources over `axis`. `sums` is zero before and after.
    fn add_row(
        &self,
        axis: &Axis,
        sources: &[Source],
        before: [f64; 2],
        slab: usize,
        sums: &mut Vec<f64>,
        layer: &mut Layer,
    ) -> Result<()> {
        if sources.is_empty() {
            return Ok(());
        }
        let (j, ladder) = (axis.variable, &*axis.ladder);
        let link = &self.sequence.links[j];
        let opposite = if self.is_even { &[] } else { self.opposite };
        let later = [self.thresholds, opposite].map(|side| side.get(j + 1..).unwrap_or(&[]));
        let Some((low, high)) = link.span(before, later, self.limit) else {
            return Ok(());
        };
        sums.resize(ladder.depths.len(), 0.0);
        let depth = |value: f64| (axis.top - value) / axis.step;
        let window = ladder.between(depth(high), depth(low));
        let ratio = axis.step / link.sd;
        let (mut first, mut end) = (usize::MAX, 0);
        for batch in sources.chunks(STATES_PER_CHECK) {
            if batch.len() == STATES_PER_CHECK || layer.rows.len() % 64 == 63 {
                self.runtime.check()?;
            }
            let touched = ladder.spread(batch, 0.5 * ratio * ratio, window.clone(), sums);
            if !touched.is_empty() {
                (first, end) = (first.min(touched.start), end.max(touched.end));
            }
        }
        let kept = first.max(window.start)..end.min(window.end);
        if !kept.is_empty() {
            let (start, scale) = (layer.masses.len(), ratio * FRAC_1_SQRT_2PI);
            let pairs = sums[kept.clone()].iter().zip(&ladder.weights[kept.clone()]);
            layer
                .masses
                .extend(pairs.map(|(sum, weight)| sum * weight * scale));
            layer.rows.push(Row {
                before,
                slab,
                first_node: kept.start,
                masses: start..layer.masses.len(),
            });
        }
        sums[first.min(end)..end].fill(0.0);
        Ok(())
    }
}

pub(crate) fn one_exceedance(
    sequence: &Markov,
    row: &[f64],
    grid: Grid,
    runtime: &Runtime,
) -> Result<f64> {
    let (thresholds, opposite) = row.split_at(sequence.links.len());
    let least = row.iter().copied().fold(f64::INFINITY, f64::min);
    if (thresholds.iter().zip(opposite)).any(|(above, below)| above + below < NARROWEST) {
        return Ok(1.0);
    }
    if thresholds.len() == 1 {
        return Ok(row.iter().map(|&c| normal_sf(c)).sum());
    }
    if !(-CERTAIN..IMPOSSIBLE).contains(&least) {
        return Ok(normal_sf(least));
    }
    let limit = least.max(0.0).powi(2) + grid.radius.powi(2);
    let steps = |(link, threshold): (&Link, &f64)| {
        (threshold.min(limit.sqrt()) + limit.sqrt()) / (grid.step * link.width)
    };
    let deepest = sequence
        .links
        .iter()
        .zip(thresholds)
        .map(steps)
        .fold(0.0, f64::max);
    let doublings = (0.5 * limit / LN_2) as u32 + 2;
    let run = Run {
        sequence,
        thresholds,
        opposite,
        is_even: thresholds == opposite,
        grid,
        limit,
        half_line: (opposite.is_empty()).then(|| Rc::new(Ladder::new(deepest, grid.bend))),
        reaches: (1..=doublings)
            .map(|e| (2.0 * LN_2 * f64::from(e)).sqrt())
            .collect(),
        runtime,
    };
    run.probability()
}

/// The probability for each row of `thresholds`, on the grid of that row's resolution.
/// With two `sides` a row goes on with the thresholds of the variables' negatives.
pub fn exceedance(
    sequence: &Markov,
    sides: usize,
    thresholds: &[f64],
    resolutions: &[i32],
    runtime: &Runtime,
) -> Result<Vec<f64>> {
    let peak = sequence
        .work(resolutions.iter().copied().max().unwrap_or(0))
        .peak;
    let together = (STATES_IN_FLIGHT / (peak * sides as f64).max(1.0)).max(1.0) as usize;
    let wave = if together >= runtime.threads() {
        resolutions.len().max(1)
    } else {
        together
    };
    let size = sides * sequence.links.len();
    let mut results = Vec::with_capacity(resolutions.len());
    for (rows, resolutions) in thresholds.chunks(wave * size).zip(resolutions.chunks(wave)) {
        results.extend(
            runtime.map(rows.chunks(size).zip(resolutions), |(row, &resolution)| {
                one_exceedance(sequence, row, sequence.grid(resolution), runtime)
            })?,
        );
    }
    Ok(results)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn probability(slopes: &[f64], sds: &[f64], thresholds: &[f64]) -> f64 {
        let sequence = Markov::new(slopes, sds).unwrap();
        exceedance(
            &sequence,
            thresholds.len() / sds.len(),
            thresholds,
            &[2],
            &Runtime::serial(),
        )
        .unwrap()[0]
    }

    #[test]
    fn independent_variables_multiply_at_every_order() {
        let thresholds = [1.0, 2.5, 0.3, 1.7, 2.0];
        let exact = 1.0 - thresholds.iter().map(|&c| normal_sf(-c)).product::<f64>();
        for order in 1..=3 {
            let found = probability(&vec![0.0; 5 * order], &[1.0; 5], &thresholds);
            assert!((found - exact).abs() < 1e-10, "order {order}");
        }
    }

    #[test]
    fn independent_intervals_multiply_at_every_order() {
        let row = [1.0, 2.5, -0.3, 12.0, 2.0, 2.0, 0.1, 1.5, 0.7, 30.0];
        let inside = |j: usize| 1.0 - normal_sf(row[j]) - normal_sf(row[j + 5]);
        let exact = 1.0 - (0..5).map(inside).product::<f64>();
        for order in 1..=3 {
            let found = probability(&vec![0.0; 5 * order], &[1.0; 5], &row);
            assert!((found - exact).abs() < 1e-10, "order {order}");
        }
    }

    #[test]
    fn a_random_walk_stays_negative_as_sparre_andersen_says() {
        let slopes: Vec<f64> = (0..20)
            .map(|j| (f64::from(j) / f64::from(j + 1)).sqrt())
            .collect();
        let sds: Vec<f64> = (1..=20).map(|j| f64::from(j).sqrt().recip()).collect();
        let stays: f64 = (1..=20).map(|j| 1.0 - 0.5 / f64::from(j)).product();
        assert!((probability(&slopes, &sds, &[0.0; 20]) - (1.0 - stays)).abs() < 1e-10);
    }
}
