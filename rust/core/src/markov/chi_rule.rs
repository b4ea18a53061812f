//! Gauss rules for averaging over an estimated standard deviation, s = chi(df) / sqrt(df).

use crate::linalg::dot;
use crate::quadrature::GaussLegendre;
use crate::special::{FRAC_1_SQRT_2PI, normal_sf};
use crate::{Result, Runtime};

const PANEL_NODES: usize = 16;
/// The scaled density is at least as narrow as a normal one of standard deviation 1.25.
const HALF_RANGE: f64 = 9.0;

/// The density of s times the normal tail at `tilt` * s, between `low` and `high`.
pub struct Measure {
    pub df: f64,
    pub tilt: f64,
    pub low: f64,
    pub high: f64,
}

fn log_normal_sf(x: f64) -> f64 {
    if x < 35.0 {
        return normal_sf(x).ln();
    }
    let t = 1.0 / (x * x);
    (FRAC_1_SQRT_2PI / x * (1.0 - t * (1.0 - 3.0 * t * (1.0 - 5.0 * t)))).ln() - 0.5 * x * x
}

/// The eigenvalues of a symmetric tridiagonal matrix, left in `diagonal`, and the first entry of
/// each eigenvector: QR steps with Wilkinson's shift, chasing the bulge by rotations.
fn tridiagonal_spectrum(diagonal: &mut [f64], beside: &mut [f64]) -> Vec<f64> {
    let mut firsts = vec![0.0; diagonal.len()];
    firsts[0] = 1.0;
    for last in (1..diagonal.len()).rev() {
        for _ in 0..60 {
            let coupling = beside[last - 1];
            if coupling.abs() < 1e-15 {
                break;
            }
            let half = 0.5 * (diagonal[last - 1] - diagonal[last]);
            let root = (half * half + coupling * coupling).sqrt().copysign(half);
            let shift = diagonal[last] - coupling * coupling / (half + root);
            let start = beside[..last]
                .iter()
                .rposition(|b| b.abs() < 1e-15)
                .map_or(0, |i| i + 1);
            let (mut x, mut bulge) = (diagonal[start] - shift, beside[start]);
            for i in start..last {
                let length = (x * x + bulge * bulge).sqrt();
                let (c, s) = (x / length, bulge / length);
                if i > start {
                    beside[i - 1] = length;
                }
                let (upper, lower, between) = (diagonal[i], diagonal[i + 1], beside[i]);
                diagonal[i] = c * c * upper + 2.0 * c * s * between + s * s * lower;
                diagonal[i + 1] = upper + lower - diagonal[i];
                beside[i] = c * s * (lower - upper) + (c * c - s * s) * between;
                (firsts[i], firsts[i + 1]) = (
                    c * firsts[i] + s * firsts[i + 1],
                    c * firsts[i + 1] - s * firsts[i],
                );
                if i + 1 < last {
                    (x, bulge) = (beside[i], s * beside[i + 1]);
                    beside[i + 1] *= c;
                }
            }
        }
    }
    firsts
}

impl Measure {
    /// An interval that holds the mass; a single point if the limits leave out all of it.
    fn support(&self) -> (f64, f64) {
        let (unit, centre) = (self.df.sqrt().hypot(self.tilt), (self.df - 1.0).sqrt());
        let inside = |s: f64| s.max(self.low).min(self.high);
        (
            inside((centre - HALF_RANGE).max(0.0) / unit),
            inside((centre + HALF_RANGE) / unit),
        )
    }

    /// Points in [0, 1] across the support, and the square roots of their shares of the mass.
    fn discretise(&self, panels: usize, panel: &GaussLegendre) -> (Vec<f64>, Vec<f64>) {
        let (low, high) = self.support();
        let middle = 0.5 * (low + high);
        let (mut points, mut roots) = (Vec::new(), Vec::new());
        for index in 0..panels {
            for (node, weight) in panel.nodes.iter().zip(&panel.weights) {
                let t = (index as f64 + 0.5 * (node + 1.0)) / panels as f64;
                // A cube smooths the fractional power that the density has at zero.
                let cubed = low == 0.0 && index == 0;
                let squeeze = if cubed {
                    (t * panels as f64).powi(2)
                } else {
                    1.0
                };
                let jacobian = if cubed { 3.0 * squeeze } else { 1.0 };
                let offset = (t * squeeze - 0.5) * (high - low) / middle;
                let power = (self.df - 1.0) * offset.max(-1.0 + f64::EPSILON).ln_1p();
                let square = self.df * middle * middle * offset * (1.0 + 0.5 * offset);
                let tail = log_normal_sf(self.tilt * middle * (1.0 + offset));
                points.push(t * squeeze);
                roots.push(power - square + tail + (weight * jacobian).ln());
            }
        }
        let most = roots.iter().copied().fold(f64::MIN, f64::max);
        roots
            .iter_mut()
            .for_each(|root| *root = (0.5 * (*root - most)).exp());
        (points, roots)
    }

    /// Nodes in s, and weights that sum to one. Lanczos' recurrence gives the orthogonal
    /// polynomials of the measure, and Golub and Welsch's (1969) method the rule.
    pub fn rule(&self, order: usize, panel: &GaussLegendre) -> (Vec<f64>, Vec<f64>) {
        let (low, high) = self.support();
        if low >= high {
            return (vec![low; order], vec![1.0 / order as f64; order]);
        }
        let (points, mut current) = self.discretise(4 + order / 3, panel);
        let mut previous = vec![0.0; points.len()];
        let (mut diagonal, mut beside) = (Vec::new(), Vec::new());
        for _ in 0..order {
            let length = dot(&current, &current).sqrt();
            current.iter_mut().for_each(|value| *value /= length);
            let centre: f64 = points.iter().zip(&current).map(|(x, q)| x * q * q).sum();
            for ((old, x), q) in previous.iter_mut().zip(&points).zip(&current) {
                *old = (x - centre) * q - length * *old;
            }
            std::mem::swap(&mut previous, &mut current);
            diagonal.push(centre);
            beside.push(length);
        }
        let firsts = tridiagonal_spectrum(&mut diagonal, &mut beside[1..]);
        let nodes = diagonal.iter().map(|x| low + x * (high - low)).collect();
        (nodes, firsts.iter().map(|first| first * first).collect())
    }
}

/// The rule of `order` for each measure: all the nodes, and all the weights.
pub fn rules(
    measures: impl Iterator<Item = Measure>,
    order: usize,
    runtime: &Runtime,
) -> Result<(Vec<f64>, Vec<f64>)> {
    let panel = GaussLegendre::new(PANEL_NODES);
    let (mut nodes, mut weights) = (Vec::new(), Vec::new());
    for measure in measures {
        runtime.check()?;
        let rule = measure.rule(order, &panel);
        nodes.extend(rule.0);
        weights.extend(rule.1);
    }
    Ok((nodes, weights))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gives_the_moments_of_a_chi_square() {
        let panel = GaussLegendre::new(PANEL_NODES);
        for df in [1.0, 1.3, 2.0, 30.0, 1e4, 1e9] {
            for order in [3, 8, 60] {
                let measure = Measure {
                    df,
                    tilt: 0.0,
                    low: 0.0,
                    high: f64::INFINITY,
                };
                let (nodes, weights) = measure.rule(order, &panel);
                let moment = |power| -> f64 {
                    nodes
                        .iter()
                        .zip(&weights)
                        .map(|(s, w)| w * s.powi(power))
                        .sum()
                };
                assert!((moment(2) - 1.0).abs() < 1e-10, "{df} {order}");
                assert!((moment(4) - 1.0 - 2.0 / df).abs() < 1e-9, "{df} {order}");
            }
        }
    }
}
