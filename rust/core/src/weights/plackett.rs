//! Mixing weights for independent constraints, by Plackett's identity.
//!
//! Weight j sums, over sets K of j constraints, the orthant probability of K given the rest at
//! zero, times that of the rest for the inverse matrix. Each such probability is carried from
//! independence along a line of precision matrices; its slope involves only sets smaller by two.

use std::f64::consts::PI;

use super::Weights;
use crate::linalg::{axpy, dot, vectorised};
use crate::quadrature::GaussLegendre;
use crate::{Result, Runtime};

const LANES: usize = 8;
const TOLERANCE: f64 = 5e-10;
const MAX_NODES: usize = 256;

type Lanes = [f64; LANES];

/// A matrix with unit diagonal, and its least and greatest eigenvalues.
pub struct Precision<'a> {
    pub matrix: &'a [f64],
    pub least: f64,
    pub greatest: f64,
}

/// `correlation` is that of the `n` constraints, and `inverse` its inverse, rescaled.
pub fn weights(
    correlation: &Precision,
    inverse: &Precision,
    n: usize,
    runtime: &Runtime,
) -> Result<Weights> {
    Weights::refine(4, TOLERANCE, |grid| {
        let orthants = runtime.map([inverse, correlation].into_iter(), |precision| {
            let path = Path::new(precision, grid);
            vectorised(
                #[inline(always)]
                || orthants(precision.matrix, n, &path, runtime),
            )
        })?;
        let mut weights = vec![0.0; n + 1];
        for (set, (slack, tight)) in orthants[0].iter().zip(orthants[1].iter().rev()).enumerate() {
            weights[set.count_ones() as usize] += slack * tight;
        }
        Ok(weights)
    })
}

/// Nodes on I + t (P - I) for t in [0, 1], gathered towards where the line turns singular.
struct Path {
    t: Vec<f64>,
    jacobian: Vec<f64>,
    weights: Vec<f64>,
    running: Vec<f64>,
}

impl Path {
    fn new(precision: &Precision, grid: usize) -> Self {
        let before = 1.0 / (precision.greatest - 1.0).max(0.5);
        let after = precision.least / (1.0 - precision.least).max(0.5 * precision.least);
        let (from, to) = ((before / (1.0 + after)).ln(), ((1.0 + before) / after).ln());
        let wanted = (6.0 + 2.0 * (to - from)) * 1.3f64.powi(grid as i32);
        let count = ((wanted as usize).next_multiple_of(LANES) + LANES * grid.min(1))
            .min(MAX_NODES + LANES * grid);
        let (rule, half, span) = (
            GaussLegendre::new(count),
            0.5 * (to - from),
            1.0 + before + after,
        );
        let (t, jacobian) = (rule.nodes.iter())
            .map(|node| {
                let share = 1.0 / (1.0 + (-from - half * (node + 1.0)).exp());
                (span * share - before, half * span * share * (1.0 - share))
            })
            .unzip();
        Self {
            t,
            jacobian,
            running: rule.running_weights(),
            weights: rule.weights,
        }
    }
}

/// An entry of a conditional covariance, and its slope in t, at eight nodes.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Entry {
    value: Lanes,
    slope: Lanes,
}

impl Entry {
    #[inline(always)]
    fn add_product(&mut self, a: &Self, b: &Self) {
        for l in 0..LANES {
            self.value[l] += a.value[l] * b.value[l];
            self.slope[l] += a.slope[l] * b.value[l] + a.value[l] * b.slope[l];
        }
    }
}

fn packed(i: usize, j: usize) -> usize {
    i.max(j) * (i.max(j) + 1) / 2 + i.min(j)
}

/// The inverse of a precision block from that of the block without its last member, by bordering.
#[inline(always)]
fn border(
    smaller: &[Entry],
    links: &[f64],
    t: &Lanes,
    solved: &mut [Entry],
    inverse: &mut [Entry],
) {
    let last = links.len();
    let mut pivot = Entry {
        value: [1.0; LANES],
        slope: [0.0; LANES],
    };
    for i in 0..last {
        let mut sum = Entry::default();
        for (j, link) in links.iter().enumerate() {
            axpy(-link, &smaller[packed(i, j)].value, &mut sum.value);
            axpy(-link, &smaller[packed(i, j)].slope, &mut sum.slope);
        }
        for l in 0..LANES {
            (sum.value[l], sum.slope[l]) =
                (t[l] * sum.value[l], sum.value[l] + t[l] * sum.slope[l]);
            pivot.value[l] += links[i] * t[l] * sum.value[l];
            pivot.slope[l] += links[i] * (sum.value[l] + t[l] * sum.slope[l]);
        }
        solved[i] = sum;
    }
    for l in 0..LANES {
        pivot.value[l] = 1.0 / pivot.value[l];
        pivot.slope[l] *= -pivot.value[l] * pivot.value[l];
    }
    inverse[packed(last, last)] = pivot;
    for i in 0..last {
        let mut edge = Entry::default();
        edge.add_product(&solved[i], &pivot);
        inverse[packed(last, i)] = edge;
        for j in 0..=i {
            let mut entry = smaller[packed(i, j)];
            entry.add_product(&edge, &solved[j]);
            inverse[packed(i, j)] = entry;
        }
    }
}

/// For every set, as a bit mask, the orthant probability under that block of the precision.
#[inline(always)]
fn orthants(precision: &[f64], n: usize, path: &Path, runtime: &Runtime) -> Result<Vec<f64>> {
    let (nodes, size) = (path.t.len(), packed(n, 0));
    let groups = nodes / LANES;
    let mut along = vec![1.0; nodes << n];
    let mut ends = vec![1.0; 1 << n];
    // In numerical order, the last set seen with one member fewer is this set less its lowest.
    let mut inverses = vec![Entry::default(); (n + 1) * groups * size];
    let (mut solved, mut log_slopes) = (vec![Entry::default(); n], vec![[0.0; LANES]; n]);
    let (mut members, mut links, mut slopes) = (Vec::new(), Vec::new(), vec![[0.0; LANES]; groups]);
    for set in 1..1usize << n {
        runtime.check()?;
        members.clear();
        members.extend((0..n).rev().filter(|i| set >> i & 1 == 1));
        let count = members.len();
        links.clear();
        links.extend(
            members[..count - 1]
                .iter()
                .map(|i| precision[i * n + members[count - 1]]),
        );
        let (smaller, larger) = inverses.split_at_mut(count * groups * size);
        for (group, t) in path.t.as_chunks::<LANES>().0.iter().enumerate() {
            let inverse = &mut larger[group * size..][..size];
            border(
                &smaller[((count - 1) * groups + group) * size..],
                &links,
                t,
                &mut solved,
                inverse,
            );
            let mut slope = [0.0; LANES];
            for i in 0..count {
                let own = &inverse[packed(i, i)];
                for l in 0..LANES {
                    log_slopes[i][l] = 0.5 * own.slope[l] / own.value[l];
                }
                for j in 0..i {
                    let (cross, other) = (&inverse[packed(i, j)], &inverse[packed(j, j)]);
                    let rest = set ^ (1 << members[i]) ^ (1 << members[j]);
                    let rest = &along.as_chunks::<LANES>().0[rest * groups + group];
                    for l in 0..LANES {
                        let rise =
                            cross.slope[l] - cross.value[l] * (log_slopes[i][l] + log_slopes[j][l]);
                        let room = own.value[l] * other.value[l] - cross.value[l] * cross.value[l];
                        slope[l] += rest[l] * rise / room.sqrt();
                    }
                }
            }
            for l in 0..LANES {
                slopes[group][l] = slope[l] * path.jacobian[group * LANES + l] / (2.0 * PI);
            }
        }
        let (start, values) = (
            0.5f64.powi(count as i32),
            &mut along[set * nodes..][..nodes],
        );
        values.fill(start);
        for (slope, row) in slopes
            .as_flattened()
            .iter()
            .zip(path.running.chunks_exact(nodes))
        {
            axpy(*slope, row, values);
        }
        ends[set] = start + dot(slopes.as_flattened(), &path.weights);
    }
    Ok(ends)
}
