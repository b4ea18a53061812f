//! The chance that some variable reaches its threshold, when all are independent given one
//! common factor, as Dunnett's comparisons with a control are.

use crate::special::{normal_pdf, normal_sf};
use crate::{Result, Runtime};

/// A normal tail that begins this much further out than another is lost in rounding beside it.
const NEGLIGIBLE_LEAD: f64 = 8.5;

/// Variable j is `loadings[j]` times the factor plus its own noise, of standard deviation `sds[j]`.
pub struct OneFactor<'a> {
    pub loadings: &'a [f64],
    pub sds: &'a [f64],
}

impl OneFactor<'_> {
    /// The trapezoid rule's step. A product of many normal probabilities is steeper than one.
    pub fn step(&self, resolution: u32) -> f64 {
        let steepness = self
            .loadings
            .iter()
            .zip(self.sds)
            .map(|(l, sd)| (l / sd).powi(2));
        let (sum, most) = steepness.fold((0.0, 0.0f64), |(sum, most), s| (sum + s, most.max(s)));
        let count = self.sds.len() as f64;
        0.8 * 0.8f64.powi(resolution as i32)
            / (1.0 + sum.min(most * (1.0 + 3.0 * count.ln()))).sqrt()
    }

    fn given_factor(&self, factor: f64, row: &[f64]) -> f64 {
        let (thresholds, opposite) = row.split_at(self.sds.len());
        let (mut any, mut last, mut chance) = (0.0, [f64::NAN; 2], 0.0);
        for (j, (loading, sd)) in self.loadings.iter().zip(self.sds).enumerate() {
            let above = (thresholds[j] - loading * factor) / sd;
            let below = (opposite.get(j)).map_or(f64::INFINITY, |c| (c + loading * factor) / sd);
            if [above, below] != last {
                last = [above, below];
                chance = normal_sf(above.min(below));
                if above.max(below) < above.min(below).max(0.0) + NEGLIGIBLE_LEAD {
                    chance = (chance + normal_sf(above.max(below))).min(1.0);
                }
            }
            any += (1.0 - any) * chance;
        }
        any
    }

    /// The weight of every node, and the values of the factor that matter to this `row`.
    pub(super) fn nodes(
        &self,
        row: &[f64],
        step: f64,
        resolution: u32,
    ) -> (f64, impl Iterator<Item = f64> + Clone) {
        let radius = 7.0 + 0.4 * f64::from(resolution);
        let (thresholds, opposite) = row.split_at(self.sds.len());
        let centres = [(thresholds, 1.0), (opposite, -1.0)]
            .into_iter()
            .flat_map(|(side, sign)| {
                (side.iter().zip(self.loadings)).map(move |(c, l)| sign * c.clamp(0.0, 40.0) * l)
            });
        // An even integrand needs only the positive nodes.
        let is_even = thresholds == opposite;
        let (low, high) = centres
            .map(|centre| if is_even { centre.abs() } else { centre })
            .fold((f64::MAX, f64::MIN), |(a, b), c| (a.min(c), b.max(c)));
        let (start, copies) = if is_even {
            ((low - radius).max(0.5 * step), 2.0)
        } else {
            (low - radius, 1.0)
        };
        let nodes = 0..((high + radius - start) / step) as usize + 2;
        (
            copies * step,
            nodes.map(move |node| start + step * node as f64),
        )
    }

    pub(super) fn one_exceedance(
        &self,
        row: &[f64],
        resolution: u32,
        runtime: &Runtime,
    ) -> Result<f64> {
        let (weight, nodes) = self.nodes(row, self.step(resolution), resolution);
        let mut sum = 0.0;
        for (node, factor) in nodes.enumerate() {
            if node % 256 == 255 {
                runtime.check()?;
            }
            sum += normal_pdf(factor) * self.given_factor(factor, row);
        }
        Ok(weight * sum)
    }

    /// The probability for each row of `thresholds`, on the grid of that row's resolution.
    /// With two `sides` a row goes on with the thresholds of the variables' negatives.
    pub fn exceedance(
        &self,
        sides: usize,
        thresholds: &[f64],
        resolutions: &[u32],
        runtime: &Runtime,
    ) -> Result<Vec<f64>> {
        runtime.map(
            thresholds.chunks(sides * self.sds.len()).zip(resolutions),
            |(row, &resolution)| self.one_exceedance(row, resolution, runtime),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_control_is_the_largest_of_six_equal_groups_once_in_six() {
        let half = [0.5f64.sqrt(); 5];
        let model = OneFactor {
            loadings: &half,
            sds: &half,
        };
        let found = model
            .exceedance(1, &[0.0; 5], &[1], &Runtime::serial())
            .unwrap();
        assert!((found[0] - 5.0 / 6.0).abs() < 1e-11);
    }
}
