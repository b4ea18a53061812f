//! Gauss rules for averaging over an estimated standard deviation, s = chi(df) / sqrt(df).

pub mod lattice;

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
        let (unit, centre) = (
            libm::hypot(self.df.sqrt(), self.tilt),
            (self.df - 1.0).sqrt(),
        );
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
        let mut edges: Vec<f64> = (0..=panels).map(|i| i as f64 / panels as f64).collect();
        // A fractional power at zero gets a short panel of its own, smoothed by a fifth power.
        let singular = low < 1e-3 * high && self.df.fract() != 0.0;
        if singular {
            edges.insert(1, edges[1] / 6.0);
        }
        for ends in edges.windows(2) {
            let (width, bent) = (ends[1] - ends[0], singular && ends[0] == 0.0);
            for (node, weight) in panel.nodes.iter().zip(&panel.weights) {
                let t = 0.5 * (node + 1.0);
                let (t, slope) = if bent {
                    (t.powi(5), 5.0 * t.powi(4))
                } else {
                    (t, 1.0)
                };
                let point = ends[0] + width * t;
                // Relative to the middle, so that a large df loses nothing to cancellation.
                let offset = (point - 0.5) * (high - low) / middle;
                let power = (self.df - 1.0) * offset.ln_1p();
                let square = self.df * middle * middle * offset * (1.0 + 0.5 * offset);
                let tail = log_normal_sf(self.tilt * middle * (1.0 + offset));
                points.push(point);
                roots.push(power - square + tail + (weight * width * slope).ln());
            }
        }
        let most = roots.iter().copied().fold(f64::MIN, f64::max);
        roots
            .iter_mut()
            .for_each(|root| *root = (0.5 * (*root - most)).exp());
        (points, roots)
    }

    /// The Jacobi matrix of the measure's orthogonal polynomials on [0, 1], by Lanczos'
    /// recurrence: its diagonal, and the entries to the left of that.
    fn jacobi(&self, order: usize, panel: &GaussLegendre) -> (Vec<f64>, Vec<f64>) {
        let (points, mut current) = self.discretise(5 + order / 3, panel);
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
        (diagonal, beside)
    }
}

/// For each measure and each of the `orders`, a rule by Golub and Welsch's method: all the
/// nodes in s, and all the weights. Those of one rule sum to one.
pub fn rules(
    measures: impl Iterator<Item = Measure>,
    orders: &[usize],
    runtime: &Runtime,
) -> Result<(Vec<f64>, Vec<f64>)> {
    let panel = GaussLegendre::new(PANEL_NODES);
    let highest = orders.iter().copied().max().unwrap_or(0);
    let (mut nodes, mut weights) = (Vec::new(), Vec::new());
    for measure in measures {
        runtime.check()?;
        let (low, high) = measure.support();
        let (diagonal, beside) = if low < high {
            measure.jacobi(highest, &panel)
        } else {
            (vec![0.0; highest], vec![0.0; highest])
        };
        for &order in orders {
            let mut places = diagonal[..order].to_vec();
            let firsts = tridiagonal_spectrum(&mut places, &mut beside[1..order].to_vec());
            nodes.extend(places.iter().map(|place| low + place * (high - low)));
            weights.extend(firsts.iter().map(|first| first * first));
        }
    }
    Ok((nodes, weights))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gives_the_moments_of_a_chi_square() {
        for df in [1.0, 1.05, 1.3, 2.0, 7.5, 30.0, 81.0, 150.0, 1e4, 1e9] {
            for order in [3, 8, 60] {
                let measure = Measure {
                    df,
                    tilt: 0.0,
                    low: 0.0,
                    high: f64::INFINITY,
                };
                let (nodes, weights) =
                    rules([measure].into_iter(), &[order], &Runtime::serial()).unwrap();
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
