//! Independent rows that form a narrow staircase. Each face is solved by a banded QR factorisation
//! in linear time and memory; D is never formed.

use super::dense::{Method, positive_entry};
use super::descent;
use super::sweep::NEGLIGIBLE;
use crate::faces::{Faces, Search};
use crate::linalg::{axpy, dot};
use crate::{Result, Runtime};

/// Where sweeps are not valid they only supply a start, and get this many solves.
const STARTING_SOLVES: usize = 60;
/// Fill-in decays along a run of tight rows. Below this it is dropped, before its square underflows.
const UNDERFLOW: f64 = 1e-140;

/// Row `i` has `width` entries from column `firsts[i]`, and is row `numbers[i]` of the user's.
/// Going down, neither the first nor the last non-zero column falls, and one of them always rises.
pub struct Band<'a> {
    pub entries: &'a [f64],
    pub width: usize,
    pub firsts: &'a [usize],
    pub numbers: &'a [usize],
    pub equalities: usize,
}

pub struct BandedFit {
    pub fitted: Vec<f64>,
    pub multipliers: Vec<f64>,
    pub method: Method,
    pub solves: usize,
    pub kkt_residual: f64,
}

/// `weights` are positive, and they and `y` are at most about 1.
pub fn project(
    y: &[f64],
    weights: &[f64],
    band: &Band,
    method: Method,
    runtime: &Runtime,
) -> Result<BandedFit> {
    let roots: Vec<f64> = weights.iter().map(|w| w.sqrt()).collect();
    let mut problem = Problem::new(y, &roots, band);
    let method = match (method, problem.positive_entry()) {
        (Method::Sweep, Some((i, j, entry))) => {
            let entry = entry * problem.lengths[i] * problem.lengths[j];
            let (i, j) = (band.numbers[i], band.numbers[j]);
            return Err(positive_entry("D", "sweep", i.min(j), i.max(j), entry));
        }
        (Method::Sweep | Method::Auto, None) => Method::Sweep,
        _ => Method::ActiveSet,
    };
    let mut tight: Vec<bool> = (0..band.firsts.len())
        .map(|i| problem.is_equality(i))
        .collect();
    let allowed = if method == Method::Sweep {
        usize::MAX
    } else {
        STARTING_SOLVES
    };
    let mut solves = problem.sweep_negatives(&mut tight, allowed, runtime)?;
    if method != Method::Sweep {
        solves += Search::default().run(&mut problem, &mut tight, runtime)?;
    }
    let kkt_residual = problem.kkt_residual();
    let value = |j: usize| match problem.point[j] == problem.y[j] {
        true => y[j],
        false => problem.point[j] / roots[j],
    };
    Ok(BandedFit {
        fitted: (0..y.len()).map(value).collect(),
        multipliers: problem
            .multipliers
            .iter()
            .zip(&problem.lengths)
            .map(|(m, l)| m / l)
            .collect(),
        method,
        solves,
        kkt_residual,
    })
}

/// In the unit metric with unit rows. The search runs on the dual: its "slacks" are multipliers.
struct Problem<'a> {
    band: &'a Band<'a>,
    y: Vec<f64>,
    entries: Vec<f64>,
    lengths: Vec<f64>,
    /// One past each row's last non-zero column.
    ends: Vec<usize>,
    point: Vec<f64>,
    multipliers: Vec<f64>,
    trial_point: Vec<f64>,
    trial_multipliers: Vec<f64>,
    factor: Factor,
}

#[derive(Default)]
struct Factor {
    rows: Vec<usize>,
    triangle: Vec<f64>,
    sides: Vec<f64>,
    /// The column of the data, the row of the triangle, the cosine and the sine.
    rotations: Vec<(u32, u32, f64, f64)>,
}

impl<'a> Problem<'a> {
    fn new(y: &[f64], roots: &[f64], band: &'a Band) -> Self {
        let mut entries = band.entries.to_vec();
        let (mut lengths, mut ends) = (Vec::new(), Vec::new());
        for (row, &first) in entries.chunks_exact_mut(band.width).zip(band.firsts) {
            let largest = row
                .iter()
                .fold(f64::MIN_POSITIVE, |most, a| a.abs().max(most));
            ends.push(first + row.iter().rposition(|&a| a != 0.0).map_or(0, |j| j + 1));
            row.iter_mut()
                .zip(&roots[first..])
                .for_each(|(a, root)| *a = *a / largest / root);
            let length = dot(row, row).sqrt();
            row.iter_mut().for_each(|a| *a /= length);
            lengths.push(length * largest);
        }
        let y: Vec<f64> = y.iter().zip(roots).map(|(y, root)| y * root).collect();
        Self {
            band,
            entries,
            point: y.clone(),
            trial_point: y.clone(),
            multipliers: vec![0.0; ends.len()],
            trial_multipliers: vec![0.0; ends.len()],
            factor: Factor::default(),
            y,
            lengths,
            ends,
        }
    }

    fn is_equality(&self, i: usize) -> bool {
        self.band.numbers[i] < self.band.equalities
    }

    fn row(&self, i: usize) -> &[f64] {
        &self.entries[i * self.band.width..][..self.ends[i] - self.band.firsts[i]]
    }

    fn slack(&self, i: usize) -> f64 {
        dot(self.row(i), &self.point[self.band.firsts[i]..])
    }

    fn is_violated(&self, i: usize) -> bool {
        let terms = self.row(i).iter().zip(self.band.firsts[i]..);
        let size = terms.map(|(a, j)| a.abs() * (self.y[j].abs() + self.point[j].abs()));
        let slack = self.slack(i);
        slack < 0.0 && slack < -2.0 * f64::EPSILON * size.sum::<f64>()
    }

    fn positive_entry(&self) -> Option<(usize, usize, f64)> {
        let firsts = self.band.firsts;
        (0..firsts.len()).find_map(|i| {
            (i + 1..firsts.len())
                .take_while(|&j| firsts[j] < self.ends[i])
                .map(|j| {
                    (
                        i,
                        j,
                        dot(&self.row(i)[firsts[j] - firsts[i]..], self.row(j)),
                    )
                })
                .find(|found| found.2 > NEGLIGIBLE)
        })
    }

    /// Sweep-the-Negatives, on all negatives at once.
    ///
    /// One sweep can uncover just one more negative, for ever. But where sweeps are valid, no set
    /// of rows has larger multipliers than the answer's. So it is safe to try the neighbours of the
    /// negatives as well, ever further out, and to keep those whose multipliers are positive.
    fn sweep_negatives(
        &mut self,
        tight: &mut [bool],
        allowed: usize,
        runtime: &Runtime,
    ) -> Result<usize> {
        let (count, mut solves, mut reach) = (tight.len(), 0, 0);
        let (mut negatives, mut tried) = (Vec::new(), Vec::new());
        while solves < allowed {
            runtime.check()?;
            self.project_on(tight);
            self.accept();
            solves += 1;
            negatives.clear();
            negatives.extend((0..count).filter(|&i| !tight[i] && self.is_violated(i)));
            if negatives.is_empty() {
                break;
            }
            negatives.iter().for_each(|&i| tight[i] = true);
            if solves > 3 {
                reach = if reach == 0 || reach > count {
                    2
                } else {
                    2 * reach
                };
                tried.clear();
                tried.extend_from_slice(tight);
                let mut done = 0;
                for &i in &negatives {
                    let end = count.min(i + reach + 1);
                    tried[i.saturating_sub(reach).max(done)..end].fill(true);
                    done = end;
                }
                self.project_on(&tried);
                solves += 1;
                let before = tight.iter().filter(|&&tight| tight).count();
                for (tight, &multiplier) in tight.iter_mut().zip(&self.trial_multipliers) {
                    *tight |= multiplier > 0.0;
                }
                if tight.iter().filter(|&&tight| tight).count() == before {
                    reach /= 8;
                }
            }
        }
        Ok(solves)
    }

    /// Makes the projection on the null space of the tight rows the trial point. It is built by
    /// undoing the rotations, which is accurate even where the multipliers are huge.
    fn project_on(&mut self, tight: &[bool]) {
        let (width, firsts) = (self.band.width, self.band.firsts);
        let Factor {
            rows,
            triangle,
            sides,
            rotations,
        } = &mut self.factor;
        rows.clear();
        rows.extend((0..tight.len()).filter(|&i| tight[i]));
        triangle.clear();
        triangle.resize(rows.len() * width, 0.0);
        sides.clear();
        sides.resize(rows.len(), 0.0);
        rotations.clear();
        self.trial_point.copy_from_slice(&self.y);
        let (mut low, mut high, mut incoming) = (0, 0, vec![0.0; width]);
        for (column, value) in self.trial_point.iter_mut().enumerate() {
            while high < rows.len() && firsts[rows[high]] <= column {
                high += 1;
            }
            while low < high && self.ends[rows[low]] <= column {
                low += 1;
            }
            for (entry, &i) in incoming.iter_mut().zip(&rows[low..high]) {
                *entry = self.entries[i * width + column - firsts[i]];
            }
            for place in low..high {
                let (row, rest) = (
                    &mut triangle[place * width..],
                    &mut incoming[place - low..high - low],
                );
                let length = (row[0] * row[0] + rest[0] * rest[0]).sqrt();
                if rest[0].abs() > UNDERFLOW {
                    let (cos, sin) = (row[0] / length, rest[0] / length);
                    for (a, b) in row.iter_mut().zip(rest) {
                        rotate(a, b, cos, sin);
                    }
                    rotate(&mut sides[place], value, cos, sin);
                    rotations.push((column as u32, place as u32, cos, sin));
                }
            }
        }
        self.trial_multipliers.fill(0.0);
        for (place, row) in triangle.chunks_exact(width).enumerate().rev() {
            let rest = sides[place] - dot(&row[1..], &sides[place + 1..]);
            sides[place] = if row[0] == 0.0 { 0.0 } else { rest / row[0] };
            self.trial_multipliers[rows[place]] = -sides[place];
        }
        sides.fill(0.0);
        for &(column, place, cos, sin) in rotations.iter().rev() {
            rotate(
                &mut sides[place as usize],
                &mut self.trial_point[column as usize],
                cos,
                -sin,
            );
        }
    }

    /// On the scales of the dense solver's.
    fn kkt_residual(&mut self) -> f64 {
        let length = dot(&self.y, &self.y).sqrt().max(f64::MIN_POSITIVE);
        let mut gap: Vec<f64> = self.y.iter().zip(&self.point).map(|(y, z)| y - z).collect();
        let mut primal = 0.0f64;
        for i in 0..self.ends.len() {
            if !self.is_equality(i) {
                self.multipliers[i] = self.multipliers[i].max(0.0);
            }
            let (slack, multiplier) = (self.slack(i), self.multipliers[i]);
            primal = primal.max(-slack).max(slack.min(multiplier.abs()));
            axpy(multiplier, self.row(i), &mut gap[self.band.firsts[i]..]);
        }
        let dual =
            dot(&gap, &gap).sqrt() / dot(&self.multipliers, &self.multipliers).sqrt().max(length);
        if dual.is_nan() {
            f64::INFINITY
        } else {
            dual.max(primal / length)
        }
    }
}

fn rotate(a: &mut f64, b: &mut f64, cos: f64, sin: f64) {
    (*a, *b) = (cos * *a + sin * *b, cos * *b - sin * *a);
}

impl Faces for Problem<'_> {
    fn solve(&mut self, free: &[bool], slacks: &mut [f64]) {
        self.project_on(free);
        for i in (0..free.len()).filter(|&i| !self.is_equality(i)) {
            slacks[i] = self.trial_multipliers[i];
        }
    }

    fn improves(&mut self) -> bool {
        let freed = self
            .factor
            .rows
            .iter()
            .filter(|&&i| self.multipliers[i] == 0.0);
        let pull = freed
            .map(|&i| -self.slack(i) * self.trial_multipliers[i])
            .sum();
        let moved = self
            .trial_point
            .iter()
            .zip(&self.point)
            .map(|(new, old)| (new - old).powi(2));
        descent(pull, moved.sum()) > 0.0
    }

    fn accept(&mut self) {
        std::mem::swap(&mut self.point, &mut self.trial_point);
        std::mem::swap(&mut self.multipliers, &mut self.trial_multipliers);
    }

    fn release(&mut self, free: &mut [bool]) -> bool {
        let mut released = false;
        for i in 0..free.len() {
            if !free[i] && self.is_violated(i) {
                (free[i], released) = (true, true);
            }
        }
        released
    }
}
