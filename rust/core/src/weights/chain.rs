//! Level probabilities of the simple order.
//!
//! A stretch of groups forms one level with a chance c, whatever its pooled mean, which is normal.
//! So the distribution of the top fitted value, jointly with the number of levels, follows by
//! summing over where the last level begins; and c is one minus the chance of two or more levels.

use super::Weights;
use crate::linalg::{axpy, dot, vectorised};
use crate::quadrature::GaussLegendre;
use crate::special::normal_pdf;
use crate::{Result, Runtime};

const NODES: usize = 16;
const REACH: f64 = 8.5;
const TOLERANCE: f64 = 5e-11;
/// Starts handled together, so that each density is read from memory once for all of them.
const BLOCK: usize = 8;

type Panel = [f64; NODES];

/// P(l, k) for l = 1..k and equal weights.
pub fn equal_weights(k: usize, runtime: &Runtime) -> Result<Vec<f64>> {
    let mut levels = vec![0.0; k + 1];
    let mut top = 1;
    levels[1] = 1.0;
    for groups in 2..=k {
        runtime.check()?;
        top += usize::from(levels[top] > 1e-300);
        let size = groups as f64;
        for l in (1..=top).rev() {
            levels[l] = (levels[l - 1] + (size - 1.0) * levels[l]) / size;
        }
    }
    Ok(levels.split_off(1))
}

/// P(l, k) for l = 1..k, with k at least 2.
pub fn any_weights(weights: &[f64], runtime: &Runtime) -> Result<Weights> {
    let total: f64 = weights.iter().sum();
    let shares: Vec<f64> = weights.iter().map(|w| w / total).collect();
    Weights::refine(4, TOLERANCE, |grid| {
        let grid = Grid::new(&shares, [1.1, 0.85, 0.55, 0.3][grid]);
        vectorised(
            #[inline(always)]
            || levels(&shares, &grid, runtime),
        )
    })
}

/// Gauss-Legendre panels in u, where x = sinh(u): pooled means of every width are resolved alike.
struct Grid {
    panels: usize,
    x: Vec<f64>,
    jacobian: Vec<f64>,
    rule: GaussLegendre,
    running: Vec<f64>,
}

impl Grid {
    fn new(shares: &[f64], width: f64) -> Self {
        let lightest = shares.iter().fold(1.0, |least, w| w.min(least));
        let end = libm::asinh(REACH / lightest.sqrt());
        let panels = (2.0 * end / width).ceil() as usize;
        let (rule, half) = (GaussLegendre::new(NODES), end / panels as f64);
        let places = (0..panels).flat_map(|i| {
            rule.nodes
                .iter()
                .map(move |t| half * (2.0 * i as f64 + 1.0 + t) - end)
        });
        let (x, jacobian) = places.map(|u| (u.sinh(), half * u.cosh())).unzip();
        Self {
            panels,
            x,
            jacobian,
            running: rule.running_weights(),
            rule,
        }
    }

    fn push_density(&self, share: f64, table: &mut Vec<f64>) {
        let (root, start, len) = (share.sqrt(), table.len(), self.x.len());
        table.resize(start + len, 0.0);
        for node in (0..len / 2).filter(|&node| self.x[node] * root > -10.0) {
            let value = root * normal_pdf(self.x[node] * root) * self.jacobian[node];
            (table[start + node], table[start + len - 1 - node]) = (value, value);
        }
    }

    #[inline(always)]
    fn integral(&self, values: &[Panel]) -> f64 {
        let mut total = 0.0;
        for panel in values {
            total += dot(panel, &self.rule.weights);
        }
        total
    }

    /// Replaces an integrand by its running integral, and returns the whole integral.
    #[inline(always)]
    fn accumulate(&self, values: &mut [Panel]) -> f64 {
        let mut total = 0.0;
        for panel in values {
            let mut running = [total; NODES];
            for (value, row) in panel.iter().zip(self.running.as_chunks::<NODES>().0) {
                axpy(*value, row, &mut running);
            }
            total += dot(panel, &self.rule.weights);
            *panel = running;
        }
        total
    }
}

/// `sum += scale * density * earlier`, node by node.
#[inline(always)]
fn add_product(scale: f64, density: &[Panel], earlier: &[Panel], sum: &mut [Panel]) {
    let terms = density.as_flattened().iter().zip(earlier.as_flattened());
    for (sum, (density, earlier)) in sum.as_flattened_mut().iter_mut().zip(terms) {
        *sum += scale * density * earlier;
    }
}

#[inline(always)]
fn levels(shares: &[f64], grid: &Grid, runtime: &Runtime) -> Result<Vec<f64>> {
    let (k, panels) = (shares.len(), grid.panels);
    let pair = |i: usize, j: usize| j * (j - 1) / 2 + i;
    let mut table = Vec::with_capacity(pair(0, k + 1) * grid.x.len());
    for j in 1..=k {
        runtime.check()?;
        (0..j).for_each(|i| grid.push_density(shares[i..j].iter().sum(), &mut table));
    }
    let density =
        |i: usize, j: usize| &table.as_chunks::<NODES>().0[pair(i, j) * panels..][..panels];
    let mut one_level = vec![0.0; pair(0, k + 1)];
    // Row (j, b) is a distribution function of the top fitted value among the first j groups.
    let mut rows = vec![[0.0; NODES]; (k + 1) * (BLOCK + 1) * panels];
    let row = |j: usize, b: usize| (j * (BLOCK + 1) + b) * panels;

    for low in (0..k).step_by(BLOCK).rev() {
        let high = k.min(low + BLOCK);
        for j in low + 1..=k {
            runtime.check()?;
            let (done, sums) = rows.split_at_mut(row(j, 0));
            sums[..BLOCK * panels].fill([0.0; NODES]);
            for i in (low..j).rev() {
                if i < high {
                    let sum = &mut sums[(i - low) * panels..][..panels];
                    one_level[pair(i, j)] = 1.0 - grid.integral(sum);
                    axpy(
                        one_level[pair(i, j)],
                        density(i, j).as_flattened(),
                        sum.as_flattened_mut(),
                    );
                    grid.accumulate(sum);
                }
                for b in 0..high.min(i) - low {
                    add_product(
                        one_level[pair(i, j)],
                        density(i, j),
                        &done[row(i, b)..],
                        &mut sums[b * panels..],
                    );
                }
            }
        }
    }

    // Slot 0 holds the last number of levels of the block before; with none, no groups are left.
    let mut probabilities = vec![0.0; k];
    rows.fill([0.0; NODES]);
    rows[..panels].fill([1.0; NODES]);
    for low in (0..k).step_by(BLOCK) {
        for j in low + 1..=k {
            runtime.check()?;
            let (done, sums) = rows.split_at_mut(row(j, 1));
            for i in low..j {
                for b in 0..BLOCK.min(i + 1 - low) {
                    add_product(
                        one_level[pair(i, j)],
                        density(i, j),
                        &done[row(i, b)..],
                        &mut sums[b * panels..],
                    );
                }
            }
            for b in 0..BLOCK.min(j - low) {
                probabilities[low + b] = grid.accumulate(&mut sums[b * panels..][..panels]);
            }
        }
        if probabilities[k.min(low + BLOCK) - 1].abs() < 1e-100 {
            break;
        }
        for j in 0..=k {
            rows.copy_within(row(j, BLOCK)..row(j + 1, 0), row(j, 0));
            rows[row(j, 1)..row(j + 1, 0)].fill([0.0; NODES]);
        }
    }
    Ok(probabilities)
}
