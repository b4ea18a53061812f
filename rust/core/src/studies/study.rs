//! The test of one study, in scratch space that the next one takes over.

use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;

use super::contrasts::{covariance, push_runs, row_sum};
use super::studentised;
use super::tails::{self, Tail, UNKNOWN};
use super::{FINDINGS, PER_STEP, Statistic, Studies, Test, Variances, Wanted};
use crate::assumptions::{Noise, chain_misfit};
use crate::linalg::dot;
use crate::maxima::conditional::{MOST_DIMENSIONS, Maximum};
use crate::screen::columns::Flag;
use crate::screen::strip::NO_SHARE;
use crate::simulate::projector::Projector;
use crate::special::normal_sf;
use crate::variances::{Scale, Spreads};
use crate::weights::Weights;
use crate::{Result, Runtime};

const TIE: f64 = 1e-12;
/// A standard deviation below this share of the pooled one is rounding error.
const CONSTANT: f64 = 1e-10;
const MOST_STATISTICS: usize = 100;

/// The sum of squares that the order explains, and what it leaves.
type Split = (f64, f64);

/// A side's statistic, and what it is compared by: itself, or with own variances its normal score.
#[derive(Clone, Copy)]
struct Found {
    statistic: f64,
    height: f64,
}

impl Found {
    const NOTHING: Self = Self::plain(f64::NEG_INFINITY);

    const fn plain(statistic: f64) -> Self {
        let height = statistic;
        Self { statistic, height }
    }
}

/// The vectors hold only the groups that are present.
pub struct Tester<'a> {
    test: &'a Test<'a>,
    runtime: &'a Runtime<'a>,
    projector: Option<Projector<'a>>,
    /// The sizes, absent groups too, for which the next five fields hold.
    pattern: Vec<f64>,
    present: Vec<usize>,
    sizes: Vec<f64>,
    dfs: Vec<f64>,
    rows: Vec<f64>,
    /// Each row's sum, and its standard error at unit variance.
    row_terms: Vec<(f64, f64)>,
    /// Their sign is turned so that the first side is a rise. So is that of `origin`.
    means: Vec<f64>,
    origin: f64,
    sds: Vec<f64>,
    within: f64,
    df: f64,
    pooled_sd: f64,
    statistics: Vec<f64>,
    scales: Vec<Scale>,
    scratch: Vec<f64>,
    /// The mean, the weight and the last group of each level of a fit.
    levels: Vec<(f64, f64, usize)>,
    known_levels: FxHashMap<Vec<u64>, Weights>,
}

impl<'a> Tester<'a> {
    pub fn new(test: &'a Test<'a>, runtime: &'a Runtime<'a>) -> Result<Self> {
        let mut projector = None;
        if let Statistic::Cone(cone, _) = &test.statistic {
            (projector.insert(Projector::new(cone, runtime))).set_covariance(&[1.0])?;
        }
        Ok(Self {
            test,
            runtime,
            projector,
            pattern: vec![],
            present: vec![],
            sizes: vec![],
            dfs: vec![],
            rows: vec![],
            row_terms: vec![],
            means: vec![],
            origin: 0.0,
            sds: vec![],
            within: 0.0,
            df: 0.0,
            pooled_sd: 1.0,
            statistics: vec![],
            scales: vec![],
            scratch: vec![],
            levels: vec![],
            known_levels: FxHashMap::default(),
        })
    }

    /// Writes the findings, unless the study gets a flag.
    pub fn test(&mut self, studies: Studies, study: usize, findings: &mut [f64]) -> Result<Flag> {
        let flag = self.read(studies, study);
        if flag != Flag::None {
            return Ok(flag);
        }
        if !self.find_statistics() {
            return Ok(Flag::GroupOfOne);
        }
        let ([rise, fall], explained) = self.sides()?;
        let lead = rise.height - fall.height;
        let is_tie = lead.is_finite() && lead.abs() <= TIE * rise.height.max(fall.height).abs();
        let side = if is_tie || lead > 0.0 { 1.0 } else { -1.0 };
        let found = if side > 0.0 { rise } else { fall };
        let (pvalue, error) = match self.test.wanted {
            Wanted::Statistics => UNKNOWN,
            _ => self.tail(found, explained[usize::from(side < 0.0)])?,
        };
        let direction = if is_tie { 0.0 } else { side };
        findings[..FINDINGS - 1].copy_from_slice(&[found.statistic, pvalue, error, direction]);
        match (self.test.wanted, &self.test.statistic) {
            (Wanted::Steps, Statistic::Williams) => {
                findings[FINDINGS - 1] = self.lack_of_fit();
                self.steps(side, &mut findings[FINDINGS..])?;
            }
            (Wanted::Steps, _) => self.comparisons(&mut findings[FINDINGS..])?,
            _ => {}
        }
        Ok(Flag::None)
    }

    /// The p-value of a rise's lack of fit or, of two sides, that of the one that fits better.
    fn lack_of_fit(&mut self) -> f64 {
        let (pools, least) = (
            self.pools(),
            self.dfs.iter().copied().fold(f64::MAX, f64::min),
        );
        let df = if pools { self.df } else { least };
        let sd = |j: usize| if pools { self.pooled_sd } else { self.sds[j] };
        let weights = (0..self.sizes.len()).map(|j| self.sizes[j] / sd(j).powi(2));
        refill(&mut self.scratch, weights);
        let tail = |&sign: &f64| match chain_misfit(
            &self.means,
            &self.scratch,
            sign,
            Noise::Normal(1.0),
        ) {
            (square, binding) if binding > 0 && df > 0.0 => tails::squares_sf(square, binding, df),
            _ => 1.0,
        };
        let sides = &[1.0, -1.0][..=usize::from(self.test.is_two_sided)];
        sides.iter().map(tail).fold(0.0, f64::max)
    }

    /// Writes each dose's comparison with the control, with its adjusted p-value.
    fn comparisons(&mut self, steps: &mut [f64]) -> Result<()> {
        for dose in 1..self.sizes.len() {
            let (statistic, is_two_sided) = (self.statistics[dose - 1], self.test.is_two_sided);
            let side = if is_two_sided {
                statistic.signum()
            } else {
                1.0
            };
            let height = self.scored(dose - 1, side).height;
            let (pvalue, error) = self.tail_of_largest(height, is_two_sided)?;
            let step = &mut steps[PER_STEP * (self.present[dose] - 1)..][..PER_STEP];
            step.copy_from_slice(&[statistic, pvalue, error]);
        }
        Ok(())
    }

    fn pools(&self) -> bool {
        matches!(self.test.variances, Variances::Known | Variances::Pooled)
    }

    fn take_pattern(&mut self, pattern: &[f64]) {
        refill(&mut self.pattern, pattern.iter().copied());
        let present = (0..pattern.len()).filter(|&i| pattern[i] > 0.0);
        refill(&mut self.present, present.clone());
        refill(&mut self.sizes, present.map(|i| pattern[i]));
        refill(&mut self.dfs, self.sizes.iter().map(|size| size - 1.0));
        self.df = match self.test.variances {
            Variances::Known => f64::INFINITY,
            _ => self.dfs.iter().sum(),
        };
        if self.sizes.len() >= 2 {
            (self.test.family).fill(&self.present, &self.sizes, &mut self.rows);
            if matches!(self.test.statistic, Statistic::Williams) && !self.pools() {
                self.take_runs(self.sizes.len() - 1);
            }
            self.weigh_rows();
        }
    }

    /// Takes for the rows the runs of doses that end at this one, the longest first.
    fn take_runs(&mut self, dose: usize) {
        self.rows.clear();
        (1..=dose).for_each(|first| push_runs(&self.sizes, 0..1, first..dose + 1, &mut self.rows));
    }

    fn weigh_rows(&mut self) {
        let terms = |row| (row_sum(row), covariance(row, row, &self.sizes).sqrt());
        let rows = self.rows.chunks_exact(self.sizes.len());
        refill(&mut self.row_terms, rows.map(terms));
    }

    fn read(&mut self, studies: Studies, study: usize) -> Flag {
        let pattern = studies.row(studies.sizes, study);
        if pattern != self.pattern {
            self.take_pattern(pattern);
        }
        if self.sizes.len() < 2 || (self.test.family.needs_control() && self.present[0] > 0) {
            return Flag::AbsentGroups;
        }
        let [means, squares] = [studies.means, studies.squares].map(|m| studies.row(m, study));
        let (present, sign, first) = (self.present.iter(), self.test.sign, means[self.present[0]]);
        let centred = present.clone().map(|&i| sign * (means[i] - first));
        refill(&mut self.means, centred);
        self.origin = sign * (studies.origins[study] + first);
        self.within = present.map(|&i| squares[i]).sum();
        if !(self.within + self.origin + self.means.iter().sum::<f64>()).is_finite() {
            return Flag::Incomplete;
        }
        if self.test.variances == Variances::Known {
            return Flag::None;
        }
        if self.within <= 0.0 || self.df <= 0.0 {
            let is_flat = self.means.iter().all(|mean| *mean == 0.0);
            return [Flag::ConstantWithinGroups, Flag::Constant][usize::from(is_flat)];
        }
        self.pooled_sd = (self.within / self.df).sqrt();
        if !self.pools() {
            let sd = |j: usize| {
                let own = (squares[self.present[j]] / self.dfs[j]).sqrt();
                let last_bit = f64::EPSILON * (self.origin + self.means[j]).abs();
                let varies = self.dfs[j] > 0.0 && own > last_bit.max(CONSTANT * self.pooled_sd);
                if varies { own } else { self.pooled_sd }
            };
            refill(&mut self.sds, (0..self.sizes.len()).map(sd));
        }
        Flag::None
    }

    /// Finds each row's t statistic. It fails if a row needs a variance that is lacking.
    fn find_statistics(&mut self) -> bool {
        self.statistics.clear();
        self.scales.clear();
        let (sizes, dfs, sds) = (&self.sizes[..], &self.dfs[..], &self.sds[..]);
        let is_guarded = self.test.variances == Variances::Guarded;
        let is_stretched = matches!(self.test.statistic, Statistic::Williams);
        for (row, &(sum, unit_error)) in self.rows.chunks_exact(sizes.len()).zip(&self.row_terms) {
            let error = if !self.pools() {
                let parts = row.iter().zip(sizes).map(|(c, size)| c * c / size);
                refill(&mut self.scratch, parts);
                if (row.iter().zip(dfs)).any(|(c, df)| *c != 0.0 && *df <= 0.0) {
                    return false;
                }
                let scale = Spreads { sizes, dfs, sds }.judge(&self.scratch, is_guarded);
                self.scales.push(scale);
                scale.error
            } else if is_stretched {
                self.pooled_sd * self.row_terms[0].1
            } else {
                self.pooled_sd * unit_error
            };
            let estimate = dot(row, &self.means) + sum * self.origin;
            self.statistics.push(estimate / error);
        }
        true
    }

    fn scored(&self, j: usize, side: f64) -> Found {
        let statistic = side * self.statistics[j];
        let height = (self.scales.get(j)).map_or(statistic, |scale| scale.score(statistic));
        Found { statistic, height }
    }

    /// The largest on one side. No positive score exceeds its t statistic, so those whose t is
    /// below `floor`, or below the best so far, need not be found.
    fn largest(&self, side: f64, floor: f64) -> Found {
        let mut best = Found::NOTHING;
        for j in 0..self.statistics.len() {
            if (side * self.statistics[j]).max(0.0) >= floor.max(best.height) {
                let found = self.scored(j, side);
                best = if found.height > best.height {
                    found
                } else {
                    best
                };
            }
        }
        best
    }

    /// What each side finds; and for a likelihood ratio, the sums of squares explained and left.
    fn sides(&mut self) -> Result<([Found; 2], [Split; 2])> {
        let (mut found, mut splits) = ([Found::NOTHING; 2], [(0.0, 0.0); 2]);
        for (i, side) in [1.0, -1.0].into_iter().enumerate() {
            found[i] = match self.test.statistic {
                Statistic::Largest | Statistic::Williams => {
                    self.largest(side, found[0].height * (1.0 - 2.0 * TIE))
                }
                Statistic::Least => {
                    let all = (0..self.statistics.len()).map(|j| self.scored(j, side));
                    (all.min_by(|a, b| a.height.total_cmp(&b.height))).unwrap_or(Found::NOTHING)
                }
                Statistic::Squares => {
                    let is_against = side * self.statistics.iter().sum::<f64>() < 0.0;
                    let squares = dot(&self.statistics, &self.statistics);
                    Found::plain(if is_against { -squares } else { squares })
                }
                Statistic::Chain | Statistic::Cone(..) => {
                    splits[i] = self.split(side)?;
                    let (explained, rest) = splits[i];
                    Found::plain(
                        explained
                            / if self.df.is_finite() {
                                explained + rest
                            } else {
                                1.0
                            },
                    )
                }
            };
            if !self.test.is_two_sided {
                break;
            }
        }
        Ok((found, splits))
    }

    /// Fits a rise to the means from group `first` on, by pooling adjacent violators.
    fn fit(&mut self, first: usize, side: f64) {
        self.levels.clear();
        for j in first..self.sizes.len() {
            let (mut mean, mut weight) = (side * self.means[j], self.sizes[j]);
            while let Some((before, more, _)) = self.levels.pop_if(|last| last.0 >= mean) {
                weight += more;
                mean += (before - mean) * more / weight;
            }
            self.levels.push((mean, weight, j));
        }
    }

    fn split(&mut self, side: f64) -> Result<Split> {
        let centre = dot(&self.sizes, &self.means) / self.sizes.iter().sum::<f64>();
        let (mut explained, mut rest) = (0.0, 0.0);
        if let Some(projector) = &mut self.projector {
            let needs_origin = matches!(self.test.statistic, Statistic::Cone(_, true));
            let shift = if needs_origin { self.origin } else { -centre };
            let shifted = self.means.iter().map(|mean| side * (mean + shift));
            refill(&mut self.scratch, shifted);
            let split = projector.project(&self.scratch)?;
            (explained, rest) = (split.explained, split.residual);
        } else {
            self.fit(0, side);
            let mut first = 0;
            for &(mean, weight, last) in &self.levels {
                explained += weight * (mean - side * centre).powi(2);
                let misfit = |j: usize| self.sizes[j] * (side * self.means[j] - mean).powi(2);
                rest += (first..=last).map(misfit).sum::<f64>();
                first = last + 1;
            }
        }
        rest += self.within;
        let is_rounding = explained < NO_SHARE * rest;
        Ok((if is_rounding { 0.0 } else { explained }, rest))
    }

    /// Pays for the choice of side, if there are two.
    fn doubled(&self, (tail, error): Tail) -> Tail {
        if !self.test.is_two_sided || tail.is_nan() {
            return (tail, error);
        }
        ((2.0 * tail).min(1.0), 2.0 * error)
    }

    fn tail(&mut self, found: Found, (explained, rest): Split) -> Result<Tail> {
        let x = found.height;
        let one_side = match self.test.statistic {
            Statistic::Largest => return self.tail_of_largest(x, self.test.is_two_sided),
            Statistic::Williams => self.tail_of_largest(x, false)?,
            Statistic::Least if self.pools() => tails::student(x, self.df),
            Statistic::Least => (normal_sf(x), 1e-9 * normal_sf(x)),
            Statistic::Squares => {
                let scales = tails::correlation_eigenvalues(&self.rows, &self.sizes);
                let (tail, error) = tails::sum_of_squares(&scales, x.abs(), self.df);
                (
                    if x > 0.0 {
                        tail / 2.0
                    } else {
                        1.0 - tail / 2.0
                    },
                    error / 2.0,
                )
            }
            Statistic::Chain => {
                let key = self
                    .sizes
                    .iter()
                    .map(|size| size.to_bits().swap_bytes())
                    .collect();
                let levels = match self.known_levels.entry(key) {
                    Entry::Occupied(known) => known.into_mut(),
                    Entry::Vacant(place) => {
                        place.insert(tails::level_probabilities(&self.sizes, self.runtime)?)
                    }
                };
                let df = self.df + (self.sizes.len() - 1) as f64;
                tails::mixture(levels, explained, rest, df)
            }
            Statistic::Cone(..) => UNKNOWN,
        };
        Ok(self.doubled(one_side))
    }

    fn tail_of_largest(&mut self, x: f64, is_two_sided: bool) -> Result<Tail> {
        let (count, k) = (self.row_terms.len(), self.sizes.len());
        let is_williams = matches!(self.test.statistic, Statistic::Williams);
        if self.pools() {
            // Williams divides every run by the largest standard error, that of the single dose.
            let widest = self.row_terms.iter().map(|row| row.1).fold(0.0, f64::max);
            let stretch = |row: &(f64, f64)| if is_williams { widest / row.1 } else { 1.0 };
            let thresholds = self.row_terms.iter().map(|row| x * stretch(row));
            refill(&mut self.scratch, thresholds);
            let (rows, sizes) = (&self.rows, &self.sizes);
            let few = tails::largest(rows, sizes, &self.scratch, is_two_sided, self.df);
            if !few.0.is_nan() {
                return Ok(few);
            }
            let contrasts = (self.test.family, &rows[..], &sizes[..]);
            return studentised::tail(
                contrasts,
                &self.scratch,
                is_two_sided,
                self.df,
                self.runtime,
            );
        }
        if let Wanted::Verdicts(alpha) = self.test.wanted {
            let sides = f64::from(1 + u8::from(self.test.is_two_sided));
            let single = normal_sf(x) * if is_two_sided { 2.0 } else { 1.0 };
            let (least, most) = (sides * normal_sf(x), sides * normal_sf(x) * count as f64);
            if least > alpha || most <= alpha {
                return Ok((single, single * (count - 1) as f64));
            }
        }
        if count > MOST_STATISTICS || count.min(k) > MOST_DIMENSIONS {
            return Ok(UNKNOWN);
        }
        let loading = |(at, c): (usize, &f64)| c / self.sizes[at % k].sqrt() * self.sds[at % k];
        refill(&mut self.scratch, self.rows.iter().enumerate().map(loading));
        Maximum::new(&self.scratch, k, is_two_sided).tail(x, self.runtime)
    }

    /// Writes Williams' steps on this side, each in the place of its dose.
    fn steps(&mut self, side: f64, steps: &mut [f64]) -> Result<()> {
        self.fit(1, side);
        for dose in 1..self.sizes.len() {
            self.take_runs(dose);
            self.weigh_rows();
            let found = if self.pools() {
                let level = self.levels.partition_point(|level| level.2 < dose);
                let error = self.pooled_sd * self.row_terms[dose - 1].1;
                Found::plain(self.levels[level].0 / error)
            } else {
                self.find_statistics();
                self.largest(side, f64::NEG_INFINITY)
            };
            let tail = self.tail_of_largest(found.height, false)?;
            let (pvalue, error) = self.doubled(tail);
            let step = &mut steps[PER_STEP * (self.present[dose] - 1)..][..PER_STEP];
            step.copy_from_slice(&[found.statistic, pvalue, error]);
        }
        // The rows are no longer those of the pattern.
        self.pattern.clear();
        Ok(())
    }
}

fn refill<T>(vector: &mut Vec<T>, values: impl Iterator<Item = T>) {
    vector.clear();
    vector.extend(values);
}
