//! The chance that some variable reaches its threshold, when all are independent given one
//! common factor, as Dunnett's comparisons with a control are.

use crate::linalg::vectorised;
use crate::special::{quick_normal_pdf, quick_normal_sf};
use crate::{Result, Runtime};

const LANES: usize = 16;
type Lanes = [f64; LANES];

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

    /// The chance at each value of the factor, times its density.
    #[inline(always)]
    fn integrand(&self, factors: &Lanes, row: &[f64]) -> Lanes {
        let (thresholds, opposite) = row.split_at(self.sds.len());
        let (mut any, mut chances, mut last) = ([0.0; LANES], [0.0; LANES], None);
        for (j, (&loading, &sd)) in self.loadings.iter().zip(self.sds).enumerate() {
            let (above, below, precision) = (thresholds[j], opposite.get(j).copied(), 1.0 / sd);
            if last != Some((above, below, loading, sd)) {
                last = Some((above, below, loading, sd));
                for (chance, factor) in chances.iter_mut().zip(factors) {
                    *chance = quick_normal_sf((above - loading * factor) * precision);
                }
                if let Some(below) = below {
                    for (chance, factor) in chances.iter_mut().zip(factors) {
                        let both =
                            *chance + quick_normal_sf((below + loading * factor) * precision);
                        *chance = if both < 1.0 { both } else { 1.0 };
                    }
                }
            }
            for (any, chance) in any.iter_mut().zip(&chances) {
                *any += (1.0 - *any) * chance;
            }
        }
        for (any, &factor) in any.iter_mut().zip(factors) {
            *any *= quick_normal_pdf(factor);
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

    pub(crate) fn one_exceedance(
        &self,
        row: &[f64],
        resolution: u32,
        runtime: &Runtime,
    ) -> Result<f64> {
        let (weight, mut nodes) = self.nodes(row, self.step(resolution), resolution);
        vectorised(
            #[inline(always)]
            || {
                let (mut sum, mut factors) = (0.0, [0.0; LANES]);
                for block in 1usize.. {
                    let mut filled = 0;
                    for (factor, node) in factors.iter_mut().zip(&mut nodes) {
                        (*factor, filled) = (node, filled + 1);
                    }
                    if filled == 0 {
                        break;
                    }
                    sum += self.integrand(&factors, row)[..filled].iter().sum::<f64>();
                    if block % 16 == 0 {
                        runtime.check()?;
                    }
                }
                Ok(weight * sum)
            },
        )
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
