//! Dominance in three or more dimensions, by minimum cuts on edges that are found as needed.
//!
//! The best upper set under a few of the edges is the best under all, unless one of its points
//! lies below a point outside it. Such pairs become edges, and the flow goes on from where it was.

use super::boxes::{Boxes, Ranks, arrange, is_below};
use crate::isotonic::Edge;
use crate::isotonic::flow::{Network, Solvers};
use crate::isotonic::partition::{self, Region, gains_something};
use crate::{Result, Runtime};

const SEARCHES_PER_CHECK: usize = 1024;
/// Up to this many points, every pair is tried.
const FEW_POINTS: usize = 32;
/// Edges to near points that each point may gain in one round.
const NEAR_EDGES: usize = 3;

/// `columns` holds the points' ranks along each axis, without ties.
pub fn fit(
    y: &[f64],
    weights: &[f64],
    columns: &[Vec<u32>],
    runtime: &Runtime,
) -> Result<(Vec<f64>, usize)> {
    let nodes: Vec<u32> = (0..y.len() as u32).collect();
    let (mut arranged, stride) = (nodes.clone(), columns.len().div_ceil(4));
    arrange(&mut arranged, columns, 0);
    let mut ranks = vec![[0; 4]; y.len() * stride];
    for (own, &point) in ranks.chunks_exact_mut(stride).zip(&arranged) {
        for (rank, column) in own.as_flattened_mut().iter_mut().zip(columns) {
            *rank = column[point as usize] as i32;
        }
    }
    let [y, weights] = [y, weights].map(|values| {
        arranged
            .iter()
            .map(|&point| values[point as usize])
            .collect::<Vec<_>>()
    });
    let whole = Cloud {
        ranks: &ranks,
        stride,
        nodes,
        edges: Vec::new(),
    };
    let (values, cuts) = partition::fit(&y, &weights, whole, runtime)?;
    let mut fitted = y;
    for (&point, value) in arranged.iter().zip(values) {
        fitted[point as usize] = value;
    }
    Ok((fitted, cuts))
}

/// `edges` are some of its comparable pairs, as positions in `nodes`.
struct Cloud<'a> {
    ranks: &'a [Ranks],
    stride: usize,
    nodes: Vec<u32>,
    edges: Vec<Edge>,
}

#[derive(Default)]
struct Scratch {
    network: Network,
    boxes: Boxes,
    edges: Vec<Edge>,
}

impl Cloud<'_> {
    fn point(&self, place: u32) -> &[Ranks] {
        &self.ranks[self.nodes[place as usize] as usize * self.stride..][..self.stride]
    }

    fn all_pairs(&self, edges: &mut Vec<Edge>) {
        let places = 0..self.nodes.len() as u32;
        for low in places.clone() {
            let above = |&high: &u32| low != high && is_below(self.point(low), self.point(high));
            edges.extend(places.clone().filter(above).map(|high| [low, high]));
        }
    }

    /// Joins each of `seekers` to some `members` below it, or above it if `sign` is -1: near ones,
    /// which suit a tight flow, and any at all, which spread a loose one. Returns those it joined.
    fn join(
        &self,
        seekers: &[u32],
        members: &[u32],
        sign: i32,
        Scratch { boxes, edges, .. }: &mut Scratch,
        runtime: &Runtime,
    ) -> Result<Vec<u32>> {
        let numbers = members.iter().map(|&place| self.nodes[place as usize]);
        boxes.fill(self.ranks, self.stride, sign, numbers);
        let (mut joined, mut top) = (Vec::new(), Vec::new());
        let nearest_first = if sign > 0 { u64::MAX } else { 0 };
        for (index, &seeker) in seekers.iter().enumerate() {
            if index % SEARCHES_PER_CHECK == SEARCHES_PER_CHECK - 1 {
                runtime.check()?;
            }
            top.clear();
            top.extend(
                self.point(seeker)
                    .iter()
                    .map(|ranks| ranks.map(|rank| sign * rank)),
            );
            let any_first = scrambled(edges.len() as u64);
            let mut link = |member: usize| {
                edges.push(if sign > 0 {
                    [members[member], seeker]
                } else {
                    [seeker, members[member]]
                });
            };
            let count = boxes.search(&top, nearest_first, NEAR_EDGES, &mut link);
            if count > 0 {
                joined.push(seeker);
            }
            if count == NEAR_EDGES {
                boxes.search(&top, any_first, 1, &mut link);
            }
        }
        Ok(joined)
    }

    /// Adds edges that leave the set, and tells whether there were any.
    fn add_breaches(
        &self,
        upper: &[bool],
        scratch: &mut Scratch,
        runtime: &Runtime,
    ) -> Result<bool> {
        let (inside, outside): (Vec<u32>, Vec<u32>) =
            (0..upper.len() as u32).partition(|&place| upper[place as usize]);
        let too_high = self.join(&outside, &inside, 1, scratch, runtime)?;
        if !too_high.is_empty() {
            self.join(&inside, &too_high, -1, scratch, runtime)?;
        }
        Ok(!too_high.is_empty())
    }

    fn sides(&self, upper: &[bool], edges: &[Edge]) -> [Self; 2] {
        let mut sides = [(); 2].map(|()| Self {
            nodes: Vec::new(),
            edges: Vec::new(),
            ..*self
        });
        let mut places = Vec::with_capacity(upper.len());
        for (&node, &upper) in self.nodes.iter().zip(upper) {
            let nodes = &mut sides[usize::from(upper)].nodes;
            places.push(nodes.len() as u32);
            nodes.push(node);
        }
        for edge in edges
            .iter()
            .filter(|edge| upper[edge[0] as usize] == upper[edge[1] as usize])
        {
            let side = &mut sides[usize::from(upper[edge[0] as usize])];
            side.edges.push(edge.map(|end| places[end as usize]));
        }
        sides
    }
}

fn scrambled(bits: u64) -> u64 {
    let mixed = bits.wrapping_add(1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    (mixed ^ mixed >> 32)
        .wrapping_mul(0xD6E8_FEB8_6659_FD93)
        .rotate_left(32)
}

impl Region for Cloud<'_> {
    type Scratch = Scratch;

    fn nodes(&self) -> &[u32] {
        &self.nodes
    }

    fn split(
        &self,
        gains: &[i128],
        scratch: &mut Scratch,
        parts: &mut Vec<(bool, Self)>,
        runtime: &Runtime,
    ) -> Result<()> {
        let complete = self.nodes.len() <= FEW_POINTS;
        scratch.edges.clear();
        match complete {
            true => self.all_pairs(&mut scratch.edges),
            false => scratch.edges.extend(&self.edges),
        }
        scratch
            .network
            .route(gains, &scratch.edges, Solvers::Both, runtime)?;
        loop {
            let upper: Vec<bool> = scratch.network.stranded().collect();
            if !gains_something(gains, &upper) {
                return Ok(());
            }
            if complete || !self.add_breaches(&upper, scratch, runtime)? {
                let sides = self.sides(&upper, &scratch.edges);
                parts.extend([false, true].into_iter().zip(sides));
                return Ok(());
            }
            scratch.network.reroute(gains, &scratch.edges, runtime)?;
        }
    }
}
