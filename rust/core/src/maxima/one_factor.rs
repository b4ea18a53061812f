//! The chance that some variable reaches its threshold, when all are independent given one
//! common factor, as Dunnett's comparisons with a control are.

use crate::special::{normal_pdf, normal_sf};
use crate::{Result, Runtime};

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

    fn given_factor(&self, factor: f64, thresholds: &[f64]) -> f64 {
        let (mut any, mut last_z, mut chance) = (0.0, f64::NAN, 0.0);
        for ((loading, sd), threshold) in self.loadings.iter().zip(self.sds).zip(thresholds) {
            let z = (threshold - loading * factor) / sd;
            if z != last_z {
                (last_z, chance) = (z, normal_sf(z));
            }
            any += (1.0 - any) * chance;
        }
        any
    }

    /// The probability for each row of `thresholds`, on the grid of that row's resolution.
    pub fn exceedance(
        &self,
        thresholds: &[f64],
        resolutions: &[u32],
        runtime: &Runtime,
    ) -> Result<Vec<f64>> {
        runtime.map(
            thresholds.chunks(self.sds.len()).zip(resolutions),
            |(row, &resolution)| {
                let (step, radius) = (self.step(resolution), 7.0 + 0.4 * f64::from(resolution));
                let centres = row
                    .iter()
                    .zip(self.loadings)
                    .map(|(c, l)| c.clamp(0.0, 40.0) * l);
                let (low, high) =
                    centres.fold((f64::MAX, f64::MIN), |(a, b), c| (a.min(c), b.max(c)));
                let mut sum = 0.0;
                for node in 0..=((high - low + 2.0 * radius) / step) as usize + 1 {
                    if node % 256 == 255 {
                        runtime.check()?;
                    }
                    let factor = low - radius + step * node as f64;
                    sum += normal_pdf(factor) * self.given_factor(factor, row);
                }
                Ok(step * sum)
            },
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
            .exceedance(&[0.0; 5], &[1], &Runtime::serial())
            .unwrap();
        assert!((found[0] - 5.0 / 6.0).abs() < 1e-11);
    }
}
