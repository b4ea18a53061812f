//! The chance that some variable reaches its threshold, when they form a Markov chain given one
//! common factor. Pooled contrasts do so if the weights that pool them are not the precisions.

use super::one_factor::OneFactor;
use super::{Markov, recurrence};
use crate::linalg::dot;
use crate::special::{normal_pdf, normal_sf};
use crate::{Result, Runtime};

const NEGLIGIBLE_SHARE: f64 = 2e-10;
/// What the recurrence loses from one grid to the next coarser, on the generous side.
const DIGITS_PER_GRID: f64 = 1.6;
const MOST_COARSER: i32 = 4;

/// Variable j is its loading times the factor, plus `sds[j]` times a standard normal chain.
pub struct FactorChain<'a> {
    loadings: Vec<f64>,
    sds: &'a [f64],
    /// None if the variables are independent given the factor.
    chain: Option<Markov>,
    /// The model whose factor shows as sharply as this one does in the chain's innovations.
    innovations: (Vec<f64>, Vec<f64>),
}

impl<'a> FactorChain<'a> {
    /// `slopes` has a pair for each variable: its loading, and its chain's slope on the one before.
    pub fn new(slopes: &[f64], sds: &'a [f64]) -> Result<Self> {
        let (loadings, links): (Vec<f64>, Vec<f64>) = slopes
            .chunks_exact(2)
            .map(|pair| (pair[0], pair[1]))
            .unzip();
        let noises: Vec<f64> = links.iter().map(|r| (1.0 - r * r).sqrt()).collect();
        let pull = |j: usize| loadings[j] / sds[j];
        let pulls = (0..sds.len()).map(|j| pull(j) - links[j] * pull(j.saturating_sub(1)));
        let is_linked = links.iter().any(|&r| r != 0.0);
        Ok(Self {
            chain: (is_linked.then(|| Markov::new(&links, &noises))).transpose()?,
            innovations: (pulls.collect(), noises),
            loadings,
            sds,
        })
    }

    fn step(&self, resolution: u32) -> f64 {
        let (loadings, sds) = &self.innovations;
        OneFactor { loadings, sds }.step(resolution)
    }

    /// In the units of `Markov::work`.
    pub fn work(&self, resolution: u32) -> f64 {
        let alone = self.sds.len() as f64;
        let each = (self.chain.as_ref()).map_or(alone, |chain| chain.work(resolution as i32).total);
        each * 18.0 / self.step(resolution)
    }

    /// For two sides, `row` goes on with the thresholds of the variables' negatives.
    pub fn exceedance(&self, row: &[f64], resolution: u32, runtime: &Runtime) -> Result<f64> {
        let (loadings, sds, count) = (&self.loadings, self.sds, self.sds.len());
        let model = OneFactor { loadings, sds };
        let Some(chain) = &self.chain else {
            return model.one_exceedance(row, resolution, runtime);
        };
        let (weight, nodes) = model.nodes(row, self.step(resolution), resolution);
        let given = |factor: f64| {
            row.iter().enumerate().map(move |(at, threshold)| {
                let shift = if at < count { factor } else { -factor };
                (threshold - loadings[at % count] * shift) / sds[at % count]
            })
        };
        let thresholds: Vec<f64> = nodes.clone().flat_map(given).collect();
        let densities: Vec<f64> = nodes.map(normal_pdf).collect();
        let sum = weighted_sum(chain, &thresholds, &densities, resolution as i32, runtime)?;
        Ok(weight * sum)
    }
}

/// The largest single chance, and Bonferroni's bound.
fn bounds(row: &[f64]) -> (f64, f64) {
    let chances = row.iter().map(|&threshold| normal_sf(threshold));
    let (most, sum) = chances.fold((0.0f64, 0.0), |(most, sum), p| (most.max(p), sum + p));
    (most, sum.min(1.0))
}

/// Of the chances of the rows of `thresholds`. A row that adds little gets a coarser grid, and
/// none if its bounds settle it. Both rules tighten with the resolution, so two still show the error.
fn weighted_sum(
    chain: &Markov,
    thresholds: &[f64],
    weights: &[f64],
    resolution: i32,
    runtime: &Runtime,
) -> Result<f64> {
    let width = thresholds.len() / weights.len();
    let rows = || thresholds.chunks_exact(width).zip(weights);
    let ranges: Vec<_> = rows().map(|(row, _)| bounds(row)).collect();
    let least: f64 = ranges.iter().zip(weights).map(|(r, w)| r.0 * w).sum();
    let negligible = least * NEGLIGIBLE_SHARE * 0.05f64.powi(resolution);
    let (mut settled, mut open, mut open_weights, mut grids) = (0.0, vec![], vec![], vec![]);
    for ((row, weight), (low, high)) in rows().zip(ranges) {
        if weight * (high - low) <= negligible {
            settled += weight * low;
            continue;
        }
        let spare_digits = (least / (weight * high)).log10();
        open.extend_from_slice(row);
        open_weights.push(*weight);
        grids.push(resolution - ((spare_digits / DIGITS_PER_GRID) as i32).clamp(0, MOST_COARSER));
    }
    let chances = recurrence::exceedance(chain, width / chain.links.len(), &open, &grids, runtime)?;
    Ok(settled + dot(&open_weights, &chances))
}
