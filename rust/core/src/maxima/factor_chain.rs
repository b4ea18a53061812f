//! The chance that some variable reaches its threshold, when they form a Markov chain given one
//! common factor. Pooled contrasts do so if the weights that pool them are not the precisions.

use super::one_factor::OneFactor;
use super::{Markov, recurrence};
use crate::special::normal_pdf;
use crate::{Result, Runtime};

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
        let resolutions = vec![resolution as i32; thresholds.len() / row.len()];
        let chances =
            recurrence::exceedance(chain, row.len() / count, &thresholds, &resolutions, runtime)?;
        let terms = nodes.zip(chances).map(|(factor, p)| normal_pdf(factor) * p);
        Ok(weight * terms.sum::<f64>())
    }
}
