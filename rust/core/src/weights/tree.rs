//! Level probabilities of the tree order, in which one root lies below every other group.
//!
//! Let the root's level be x. A leaf stays apart if it lies above x, and pools if it lies some
//! e > 0 below. The root's own mean is then x + (sum of w e) / w0, which couples the pooled leaves
//! only through exp(-(sum of w e)^2 / 2 w0). That is the characteristic function of a normal t, so
//! given x and t the leaves are independent, and the sum over subsets is a product of polynomials.

use std::f64::consts::{FRAC_1_SQRT_2, PI};

use num_complex::Complex64;

use super::Weights;
use crate::special::{FRAC_1_SQRT_2PI, normal_pdf, normal_sf};
use crate::{Result, Runtime};

const REACH: f64 = 9.0;
const TOLERANCE: f64 = 5e-11;

/// P(l, k) for l = 1..k.
pub fn any_weights(root: f64, leaves: &[f64], runtime: &Runtime) -> Result<Weights> {
    let shares: Vec<f64> = leaves.iter().map(|w| w / root).collect();
    Weights::refine(5, TOLERANCE, |grid| {
        levels(&shares, 0.14 * 0.7f64.powi(grid as i32), runtime)
    })
}

/// Dawson's integral, by Rybicki's sampling series; the step makes its error below 1e-16.
fn dawson(x: f64) -> f64 {
    const STEP: f64 = 0.25;
    let centre = 2.0 * (0.5 * x / STEP).round();
    let offset = x - centre * STEP;
    let terms = (-27..=27)
        .step_by(2)
        .map(|n| (-(offset - f64::from(n) * STEP).powi(2)).exp() / (centre + f64::from(n)));
    terms.sum::<f64>() / PI.sqrt()
}

/// The root's weight is one.
fn levels(leaves: &[f64], step: f64, runtime: &Runtime) -> Result<Vec<f64>> {
    let width = 1.0 / (1.0 + leaves.iter().sum::<f64>()).sqrt();
    let reach = (libm::asinh(REACH / width) / step).ceil() as i32;
    let node = |index: i32| {
        let u = f64::from(index) * step;
        (
            width * u.sinh(),
            step * width * u.cosh() * normal_pdf(width * u.sinh()),
        )
    };
    let below = |t: f64, w: f64| {
        let z = t * w.sqrt();
        Complex64::new(
            0.5 * (-0.5 * z * z).exp(),
            dawson(z * FRAC_1_SQRT_2) / PI.sqrt(),
        )
    };
    let transforms: Vec<Vec<Complex64>> = (0..=reach)
        .map(|i| leaves.iter().map(|&w| below(node(i).0, w)).collect())
        .collect();

    let columns = runtime.map(-reach..reach + 1, |index| {
        let (x, x_weight) = node(index);
        let factors: Vec<(f64, f64)> = leaves
            .iter()
            .map(|w| {
                (
                    normal_sf(x * w.sqrt()),
                    normal_pdf(x * w.sqrt()) / FRAC_1_SQRT_2PI,
                )
            })
            .collect();
        let mut sums = vec![0.0; leaves.len() + 1];
        // By number of leaves apart: the chance, and that times the level's weight (a Jacobian).
        let mut terms = Vec::new();
        for (t_index, transform) in transforms.iter().enumerate() {
            runtime.check()?;
            terms.clear();
            terms.resize(sums.len(), (Complex64::ZERO, Complex64::ZERO));
            terms[0] = (Complex64::ONE, Complex64::ONE);
            for (j, &(apart, height)) in factors.iter().enumerate() {
                let (pools, mut fewer) =
                    (transform[j] * height, (Complex64::ZERO, Complex64::ZERO));
                for term in &mut terms[..j + 2] {
                    let next = (
                        term.0 * pools + fewer.0 * apart,
                        (term.1 + term.0 * leaves[j]) * pools + fewer.1 * apart,
                    );
                    fewer = std::mem::replace(term, next);
                }
            }
            let weight = x_weight * node(t_index as i32).1 * if t_index == 0 { 1.0 } else { 2.0 };
            sums.iter_mut()
                .zip(&terms)
                .for_each(|(sum, term)| *sum += weight * term.1.re);
        }
        Ok(sums)
    })?;
    Ok((0..=leaves.len())
        .map(|apart| columns.iter().map(|sums| sums[apart]).sum())
        .collect())
}
