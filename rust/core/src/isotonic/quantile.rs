//! Quantile regression under a partial order. Of the optimal fits, the smallest is returned.

use std::collections::BinaryHeap;
use std::ops::Range;

use super::Edge;
use super::flow::{Network, Solvers};
use super::partition::quantise;
use super::places::{from_key, key};
use crate::{Result, Runtime};

/// Just below the level asked for, the optimum is unique and is the smallest of those at the level
/// itself. The gap also outweighs the rounding of a level such as 0.1.
const NUDGE: f64 = 1e-13;

/// Observations, grouped by node. Weights are at most about 1, and one at least is positive.
pub struct Sample<'a> {
    pub y: &'a [f64],
    pub weights: Option<&'a [f64]>,
    /// Where each node's observations start; None if each has one.
    pub starts: Option<&'a [i64]>,
}

impl Sample<'_> {
    pub fn nodes(&self) -> usize {
        self.starts.map_or(self.y.len(), <[i64]>::len)
    }

    #[inline(always)]
    fn span(&self, node: usize) -> Range<usize> {
        match self.starts {
            None => node..node + 1,
            Some(starts) => {
                starts[node] as usize
                    ..starts
                        .get(node + 1)
                        .map_or(self.y.len(), |&end| end as usize)
            }
        }
    }

    /// The values and weights of a node's observations that have a weight.
    #[inline(always)]
    fn at(&self, node: usize) -> impl Iterator<Item = (f64, f64)> {
        let observed = |i: usize| (self.y[i], self.weights.map_or(1.0, |weights| weights[i]));
        self.span(node).map(observed).filter(|&(_, w)| w > 0.0)
    }
}

/// The simple order (Rote 2019).
///
/// The least loss so far, as a function of an upper limit on the last value, is convex and ends
/// level. A heap holds its kinks. Each observation adds one, and an upward slope at the right end,
/// which is paid off from the highest kinks. The highest that is left is the best last value.
pub fn fit_chain(
    sample: &Sample,
    level: f64,
    decreasing: bool,
    out: &mut [f64],
    runtime: &Runtime,
) -> Result<()> {
    let (count, rise) = (out.len(), 1.0 - level + NUDGE);
    let node = |step: usize| if decreasing { count - 1 - step } else { step };
    let mut kinks = Kinks::default();
    for step in 0..count {
        if step % 65_536 == 65_535 {
            runtime.check()?;
        }
        let mut excess = 0.0;
        for (y, weight) in sample.at(node(step)) {
            kinks.add(key(y), weight);
            excess += rise * weight;
        }
        out[node(step)] = kinks.pay_off(excess);
    }
    let mut limit = f64::INFINITY;
    for step in (0..count).rev() {
        limit = limit.min(out[node(step)]);
        out[node(step)] = limit;
    }
    Ok(())
}

/// A kink's place as a key above the bits of its change of slope, so that it compares as one number.
type Kink = u128;

/// The highest few kinks, where nearly all the traffic is, in a sorted list; the rest in a heap.
#[derive(Default)]
struct Kinks {
    highest: Vec<Kink>,
    rest: BinaryHeap<Kink>,
}

impl Kinks {
    const LISTED: usize = 64;

    #[inline(always)]
    fn add(&mut self, place: u64, slope: f64) {
        let kink = Kink::from(place) << 64 | Kink::from(slope.to_bits());
        if self.highest.first().is_some_and(|&lowest| kink < lowest) {
            return self.rest.push(kink);
        }
        let mut index = self.highest.len();
        self.highest.push(kink);
        while index > 0 && self.highest[index - 1] >> 64 > kink >> 64 {
            self.highest[index] = self.highest[index - 1];
            index -= 1;
        }
        self.highest[index] = kink;
        if self.highest.len() > Self::LISTED {
            self.rest.extend(self.highest.drain(..Self::LISTED / 2));
        }
    }

    /// Returns the place of the highest kink that is left; infinity before there is any.
    #[inline(always)]
    fn pay_off(&mut self, mut excess: f64) -> f64 {
        while let Some(top) = self.highest.last_mut() {
            let (place, slope) = (*top >> 64, f64::from_bits(*top as u64));
            if slope > excess {
                *top = place << 64 | Kink::from((slope - excess).to_bits());
            } else if self.highest.len() > 1 {
                excess -= slope;
                self.highest.pop();
                continue;
            } else if let Some(next) = self.rest.pop() {
                excess -= slope;
                self.highest[0] = next;
                continue;
            }
            return from_key(place as u64);
        }
        f64::INFINITY
    }
}

/// Nodes whose fit is known to lie from `low` to `high`. Edges hold positions in `nodes`.
struct Piece {
    nodes: Vec<u32>,
    edges: Vec<Edge>,
    low: f64,
    high: f64,
}

impl Piece {
    /// The nodes that are not `upper`, and those that are, with the edges within each.
    fn divided(self, upper: &[bool], threshold: f64, next: f64) -> [Self; 2] {
        let mut parts = [(self.low, threshold), (next, self.high)].map(|(low, high)| Self {
            nodes: Vec::new(),
            edges: Vec::new(),
            low,
            high,
        });
        let mut positions = Vec::with_capacity(upper.len());
        for (node, &side) in self.nodes.into_iter().zip(upper) {
            let nodes = &mut parts[usize::from(side)].nodes;
            positions.push(nodes.len() as u32);
            nodes.push(node);
        }
        for edge in self.edges {
            let [from, to] = edge.map(|end| upper[end as usize]);
            if from == to {
                let edges = &mut parts[usize::from(from)].edges;
                edges.push(edge.map(|end| positions[end as usize]));
            }
        }
        parts
    }
}

/// Any directed graph without loops; returns the number of cuts.
///
/// The nodes whose fit exceeds a threshold form the upper set that gains most by crossing it, which
/// is a minimum cut. Each cut halves the observed values that are still possible.
pub fn fit_graph(
    sample: &Sample,
    level: f64,
    edges: Vec<Edge>,
    out: &mut [f64],
    runtime: &Runtime,
) -> Result<usize> {
    let level = level - NUDGE;
    let values = || {
        (0..out.len())
            .flat_map(|node| sample.at(node))
            .map(|(y, _)| y)
    };
    let mut pieces = vec![Piece {
        nodes: (0..out.len() as u32).collect(),
        edges,
        low: values().fold(f64::MAX, f64::min),
        high: values().fold(f64::MIN, f64::max),
    }];
    let (mut network, mut cuts) = (Network::default(), 0);
    let (mut inside, mut gains, mut upper) = (Vec::new(), Vec::new(), Vec::new());
    while let Some(piece) = pieces.pop() {
        let (mut least, mut most, mut total) = (piece.high, piece.low, 0.0);
        inside.clear();
        for (y, weight) in piece
            .nodes
            .iter()
            .flat_map(|&node| sample.at(node as usize))
        {
            let value = y.clamp(piece.low, piece.high);
            (least, most, total) = (least.min(value), most.max(value), total + weight);
            if piece.low < y && y < piece.high {
                inside.push(y);
            }
        }
        if least >= most {
            piece
                .nodes
                .iter()
                .for_each(|&node| out[node as usize] = most);
            continue;
        }
        inside.retain(|&y| y < most);
        let threshold = match inside.len() {
            0 => least,
            count => *inside.select_nth_unstable_by(count / 2, f64::total_cmp).1,
        };
        let next = inside
            .iter()
            .filter(|&&y| y > threshold)
            .fold(most, |a, &b| a.min(b));
        let gain = |(y, weight): (f64, f64)| {
            quantise(weight / total * if y > threshold { level } else { level - 1.0 })
        };
        gains.clear();
        gains.extend(
            piece
                .nodes
                .iter()
                .map(|&node| sample.at(node as usize).map(gain).sum::<i128>()),
        );
        network.route(&gains, &piece.edges, Solvers::Both, runtime)?;
        upper.clear();
        upper.extend(network.stranded());
        let parts = piece.divided(&upper, threshold, next);
        pieces.extend(parts.into_iter().filter(|part| !part.nodes.is_empty()));
        cuts += 1;
        if cuts % 16 == 0 {
            runtime.check()?;
        }
    }
    Ok(cuts)
}
