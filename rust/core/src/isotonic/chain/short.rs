//! Very short chains, by the max-min formula. It has no branches, so slices run side by side in
//! the lanes of a vector, and a slice gets the same bits alone as among others.

use super::stack::{Points, is_ordinary};
use crate::linalg::vectorised;

pub const LONGEST: usize = 12;
const LANES: usize = 8;

/// Fits each run of `len` points; the weights are one run long, or as long as the values. False,
/// with nothing done, if the points are not ordinary.
pub fn fit(points: Points, len: usize, out: &mut [f64]) -> bool {
    vectorised(
        #[inline(always)]
        || {
            if !is_ordinary(points) {
                return false;
            }
            let whole = out.len() - out.len() % (LANES * len);
            let (abreast, rest) = out.split_at_mut(whole);
            fit_abreast::<LANES>(points, len, 0, abreast);
            fit_abreast::<1>(points, len, whole, rest);
            true
        },
    )
}

#[inline(always)]
fn lesser(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

#[inline(always)]
fn greater(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

#[inline(always)]
fn fit_abreast<const N: usize>(points: Points, len: usize, offset: usize, out: &mut [f64]) {
    if out.is_empty() {
        return;
    }
    let len = len.min(LONGEST);
    let [mut values, mut weights, mut means, mut fitted] = [[[1.0; N]; LONGEST]; 4];
    let own_weights = points.weights.filter(|weights| weights.len() > len);
    if let Some(shared) = points.weights {
        for i in 0..len {
            weights[i] = [shared[i]; N];
        }
    }
    for (group, out) in out.chunks_exact_mut(N * len).enumerate() {
        let start = offset + group * N * len;
        transpose(&points.y[start..][..N * len], &mut values[..len]);
        if let Some(own) = own_weights {
            transpose(&own[start..][..N * len], &mut weights[..len]);
        }
        for i in 0..len {
            fitted[i] = [f64::NEG_INFINITY; N];
            for lane in 0..N {
                values[i][lane] *= points.sign;
            }
        }
        for from in 0..len {
            let (mut low, mut high, mut sum, mut weight) =
                (values[from], values[from], values[from], weights[from]);
            means[from] = low;
            for lane in 0..N {
                sum[lane] *= weight[lane];
            }
            for to in from + 1..len {
                let (value, share, mut mean) = (values[to], weights[to], [0.0; N]);
                for lane in 0..N {
                    sum[lane] += share[lane] * value[lane];
                    weight[lane] += share[lane];
                    low[lane] = lesser(low[lane], value[lane]);
                    high[lane] = greater(high[lane], value[lane]);
                    // Held within its values, a rounded mean leaves unpooled points as they are.
                    mean[lane] = lesser(greater(sum[lane] / weight[lane], low[lane]), high[lane]);
                }
                means[to] = mean;
            }
            let mut least = [f64::INFINITY; N];
            for at in (from..len).rev() {
                let (mean, mut fit) = (means[at], fitted[at]);
                for lane in 0..N {
                    least[lane] = lesser(least[lane], mean[lane]);
                    fit[lane] = greater(fit[lane], least[lane]);
                }
                fitted[at] = fit;
            }
        }
        for i in 0..len {
            let (own, mut fit) = (values[i], fitted[i]);
            for lane in 0..N {
                // Adding zero turns the -0.0 of a negated mean into 0.0.
                let (kept, pooled) = (points.sign * own[lane], points.sign * fit[lane] + 0.0);
                fit[lane] = if kept == pooled { kept } else { pooled };
            }
            fitted[i] = fit;
        }
        for lane in 0..N {
            for (value, fit) in out[lane * len..][..len].iter_mut().zip(&fitted) {
                *value = fit[lane];
            }
        }
    }
}

#[inline(always)]
fn transpose<const N: usize>(slices: &[f64], abreast: &mut [[f64; N]]) {
    let len = abreast.len();
    for (i, lanes) in abreast.iter_mut().enumerate() {
        let mut gathered = [0.0; N];
        for lane in 0..N {
            gathered[lane] = slices[lane * len + i];
        }
        *lanes = gathered;
    }
}
