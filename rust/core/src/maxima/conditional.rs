//! The tail of the largest of a few normal statistics with any correlations, to three or four digits.
//!
//! The tail is the sum over j of the chance that statistic j is the first to reach the threshold.
//! Each term is integrated by Genz's (1992) conditioning, with statistic j first. So the rare part
//! is exact, and the relative error stays bounded however far out the threshold lies.

use std::sync::LazyLock;

use super::qmc::{BATCH, Lanes, Sequence, larger};
use crate::linalg::{axpy, dot, vectorised};
use crate::special::{normal_isf, normal_sf, quick_normal_sf};
use crate::{Result, Runtime};

pub const MOST_DIMENSIONS: usize = 32;
const SCRAMBLES: usize = 4;
const MOST_POINTS: u32 = 1 << 13;
/// The relative standard error at which the integration stops.
const TARGET: f64 = 3e-4;
/// A statistic with less than this left of its standard deviation is a sum of the earlier ones.
const DEPENDENT: f64 = 1e-5;

static SEQUENCE: LazyLock<Sequence> = LazyLock::new(|| Sequence::new(MOST_DIMENSIONS as u32));

/// For each independent variable in turn, the statistics that it is the last to enter, as their
/// loadings. The statistic that is to reach the threshold is the first variable, and is not listed.
type Term = Vec<Vec<Vec<f64>>>;

pub struct Maximum {
    terms: Vec<Term>,
    is_two_sided: bool,
}

impl Maximum {
    /// The statistics are the `rows`, each `width` long, times white noise, standardised.
    pub fn new(rows: &[f64], width: usize, is_two_sided: bool) -> Self {
        let mut rows = rows.to_vec();
        for row in rows.chunks_mut(width) {
            let largest = row.iter().fold(0.0, |most, each| each.abs().max(most));
            row.iter_mut().for_each(|each| *each /= largest);
            let length = dot(row, row).sqrt();
            row.iter_mut().for_each(|each| *each /= length);
        }
        let rows: Vec<&[f64]> = rows.chunks(width).collect();
        let with_earlier = |j: usize| rows[..j].iter().map(|row| dot(row, rows[j])).collect();
        let correlations: Vec<Vec<f64>> = (0..rows.len()).map(with_earlier).collect();
        let terms = (1..rows.len())
            .map(|j| term(&correlations, j, width))
            .collect();
        Self {
            terms,
            is_two_sided,
        }
    }

    /// The number of independent variables that the statistics need.
    pub fn dimensions(&self) -> usize {
        self.terms.iter().map(Vec::len).max().unwrap_or(1)
    }

    /// The chance that the largest reaches `x`, and an estimate of its error.
    pub fn tail(&self, x: f64, runtime: &Runtime) -> Result<(f64, f64)> {
        let sides = if self.is_two_sided { 2.0 } else { 1.0 };
        let reach = normal_sf(x);
        let single = (sides * reach).min(1.0);
        if self.terms.is_empty() || single == 1.0 {
            return Ok((single, 1e-10 * single));
        }
        if single < 1e-290 {
            let bonferroni = single * (self.terms.len() + 1) as f64;
            return Ok((bonferroni, bonferroni - single));
        }
        let (mut sums, mut done) = ([0.0; SCRAMBLES], 0);
        let mut uniforms = vec![[0.0; BATCH]; self.dimensions().max(2) - 1];
        let mut variables = uniforms.clone();
        loop {
            let points = (2 * done).max(BATCH as u32);
            for first in (done..points).step_by(BATCH) {
                runtime.check()?;
                vectorised(
                    #[inline(always)]
                    || {
                        for (sum, scramble) in sums.iter_mut().zip(0..) {
                            fill(&mut uniforms, scramble, first);
                            let mut beyond = [0.0; BATCH];
                            for (variable, uniform) in beyond.iter_mut().zip(&uniforms[0]) {
                                *variable = normal_isf(uniform * reach);
                            }
                            for term in &self.terms {
                                variables[0] = beyond;
                                *sum += self.chance(term, (x, reach), &uniforms, &mut variables);
                            }
                        }
                    },
                );
            }
            done = points;
            let tails = sums.map(|sum| 1.0 + sides * sum / (single * f64::from(done)));
            let mean = tails.iter().sum::<f64>() / SCRAMBLES as f64;
            let squares: f64 = tails.iter().map(|each| (each - mean).powi(2)).sum();
            let error = (squares / (SCRAMBLES * (SCRAMBLES - 1)) as f64).sqrt();
            if error <= TARGET * mean || done >= MOST_POINTS {
                // So few scrambles can agree by chance.
                let error = 2.0 * error.max(0.7 * TARGET * mean.min(10.0 * (mean - 1.0)));
                return Ok(((single * mean).min(1.0), single * (error + 1e-10)));
            }
        }
    }

    /// The sum over a batch of points of the chance that only the first variable reaches `x`.
    /// That variable has been drawn from beyond `x`, which it has the chance `reach` to be.
    #[inline(always)]
    fn chance(
        &self,
        term: &Term,
        (x, reach): (f64, f64),
        uniforms: &[Lanes],
        variables: &mut [Lanes],
    ) -> f64 {
        let mut chances = [1.0; BATCH];
        let floor = if self.is_two_sided {
            -x
        } else {
            f64::NEG_INFINITY
        };
        for (level, statistics) in term.iter().enumerate() {
            if statistics.is_empty() {
                chances = [reach; BATCH];
                continue;
            }
            let mut lows = [if level == 0 { x } else { f64::NEG_INFINITY }; BATCH];
            let mut highs = [f64::INFINITY; BATCH];
            for loadings in statistics {
                let mut known = [0.0; BATCH];
                for (&loading, variable) in loadings[..level].iter().zip(&*variables) {
                    axpy(loading, variable, &mut known);
                }
                let inverse = loadings[level].recip();
                let (low, high) = if inverse > 0.0 {
                    (floor, x)
                } else {
                    (x, floor)
                };
                for i in 0..BATCH {
                    lows[i] = larger(lows[i], (low - known[i]) * inverse);
                    highs[i] = -larger(-highs[i], (known[i] - high) * inverse);
                }
            }
            into_tails(&mut lows);
            into_tails(&mut highs);
            for i in 0..BATCH {
                lows[i] = larger(0.0, lows[i] - highs[i]);
                chances[i] *= lows[i];
            }
            if level + 1 < term.len() {
                let (variable, uniform) = (&mut variables[level], &uniforms[level]);
                for i in 0..BATCH {
                    variable[i] = normal_isf(highs[i] + uniform[i] * lows[i]);
                }
            }
        }
        chances.iter().sum()
    }
}

/// Replaces limits by their upper tails. Many are the same in every lane.
#[inline(always)]
fn into_tails(limits: &mut Lanes) {
    if limits.iter().all(|each| *each == limits[0]) {
        *limits = [normal_sf(limits[0]); BATCH];
        return;
    }
    for limit in limits {
        *limit = quick_normal_sf(*limit);
    }
}

#[inline(always)]
fn fill(uniforms: &mut [Lanes], scramble: u32, first: u32) {
    for (lanes, axis) in uniforms.iter_mut().zip(0..) {
        for (lane, bits) in lanes.iter_mut().zip(SEQUENCE.batch(scramble, first, axis)) {
            *lane = (f64::from(bits) + 0.5) * 0.5f64.powi(32);
        }
    }
}

/// Cholesky's factor, at most `width` wide, of statistic `j` and those before it. Those that are
/// most like it come first.
fn term(correlations: &[Vec<f64>], j: usize, width: usize) -> Term {
    let between = |a: usize, b: usize| correlations[a.max(b)][a.min(b)];
    let mut others: Vec<usize> = (0..j).collect();
    others.sort_by(|&a, &b| between(b, j).abs().total_cmp(&between(a, j).abs()));
    let (mut basis, mut term) = (vec![(j, vec![1.0])], vec![vec![]]);
    for i in others {
        let mut loadings = Vec::with_capacity(basis.len() + 1);
        for (level, (other, row)) in basis.iter().enumerate() {
            loadings.push((between(i, *other) - dot(&loadings, row)) / row[level]);
        }
        let left = (1.0 - dot(&loadings, &loadings)).max(0.0).sqrt();
        if left > DEPENDENT && basis.len() < width {
            loadings.push(left);
            basis.push((i, loadings.clone()));
            term.push(vec![]);
        }
        while loadings.pop_if(|last| last.abs() <= DEPENDENT).is_some() {}
        term[loadings.len() - 1].push(loadings);
    }
    term
}

#[cfg(test)]
mod tests {
    use super::*;

    fn tail(rows: &[f64], width: usize, is_two_sided: bool, x: f64) -> (f64, f64) {
        let maximum = Maximum::new(rows, width, is_two_sided);
        maximum.tail(x, &Runtime::serial()).unwrap()
    }

    #[test]
    fn independent_statistics_have_sidaks_tail() {
        let identity = [1.0, 0.0, 0.0, 0.0, 2.0, 0.0, 0.0, 0.0, 3.0];
        let expected = 1.0 - (1.0 - 2.0 * normal_sf(1.5)).powi(3);
        assert!((tail(&identity, 3, true, 1.5).0 - expected).abs() < 1e-10);
    }

    #[test]
    fn a_repeated_statistic_counts_once_and_its_negative_as_a_second_side() {
        let found = tail(&[1.0, 1.0, 2.0, 2.0, -1.0, -1.0], 2, false, 2.0).0;
        assert!((found / (2.0 * normal_sf(2.0)) - 1.0).abs() < 1e-10);
    }

    #[test]
    fn three_doses_against_a_control_all_fall_short_of_it_a_quarter_of_the_time() {
        let rows = [
            -1.0, 1.0, 0.0, 0.0, -1.0, 0.0, 1.0, 0.0, -1.0, 0.0, 0.0, 1.0,
        ];
        let (found, error) = tail(&rows, 4, false, 0.0);
        assert!((found - 0.75).abs() < 2.0 * error && error < 5e-4);
    }
}
