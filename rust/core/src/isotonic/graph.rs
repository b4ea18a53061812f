//! Any directed graph, cycles included: each cut of the partition is a minimum cut.

use super::Edge;
use super::flow::{Network, Solvers};
use super::forest::Forest;
use super::partition::{self, Region, dequantise, gains_something, quantise};
use crate::{Result, Runtime};

pub enum Method {
    HeapMerge,
    MinimumCut { cuts: usize },
}

/// No edge may join a node to itself.
pub fn fit(
    y: &[f64],
    weights: &[f64],
    edges: Vec<Edge>,
    solvers: Solvers,
    runtime: &Runtime,
) -> Result<(Vec<f64>, Method)> {
    if let Some(trees) = Forest::new(y.len(), &edges) {
        let mut fitted = vec![0.0; y.len()];
        trees.fit(y, weights, &mut fitted, &mut Default::default(), runtime)?;
        return Ok((fitted, Method::HeapMerge));
    }
    let (fitted, cuts) = fit_by_cuts(y, weights, edges, solvers, runtime)?;
    Ok((fitted, Method::MinimumCut { cuts }))
}

/// The fit and the number of cuts.
pub fn fit_by_cuts(
    y: &[f64],
    weights: &[f64],
    edges: Vec<Edge>,
    solvers: Solvers,
    runtime: &Runtime,
) -> Result<(Vec<f64>, usize)> {
    partition::fit(
        y,
        weights,
        Subgraph::whole(y.len(), edges, solvers),
        runtime,
    )
}

/// A flow along the edges within level sets that carries as much of `supplies` as it can. If they
/// are the weighted residuals of the optimal fit it carries all, and is the edges' multipliers.
pub fn route_residuals(
    supplies: &[f64],
    fitted: &[f64],
    edges: Vec<Edge>,
    runtime: &Runtime,
) -> Result<Vec<f64>> {
    let mut flows = vec![0.0; edges.len()];
    let whole = Subgraph {
        nodes: (0..fitted.len() as u32).collect(),
        cargo: (0..edges.len() as u32).collect(),
        edges,
        solvers: Solvers::Both,
    };
    let mut levels = whole.components(|low, high| low != high && fitted[low] == fitted[high]);
    levels.retain(|(_, level)| !level.edges.is_empty());
    let routed = runtime.map(levels.iter(), |(_, level)| {
        let own = || level.nodes.iter().map(|&node| supplies[node as usize]);
        let unit = own().map(f64::abs).sum::<f64>().max(1e-290);
        let amounts: Vec<i128> = own().map(|supply| quantise(supply / unit)).collect();
        let mut network = Network::default();
        network.route(&amounts, &level.edges, level.solvers, runtime)?;
        let flows = network.flows().into_iter();
        Ok(flows
            .map(|flow| unit * dequantise(flow))
            .collect::<Vec<_>>())
    })?;
    for ((_, level), found) in levels.iter().zip(routed) {
        for (&edge, flow) in level.cargo.iter().zip(found) {
            flows[edge as usize] = flow;
        }
    }
    Ok(flows)
}

/// Edges hold positions in `nodes`, and each carries one item of `cargo`.
pub(super) struct Subgraph<T> {
    nodes: Vec<u32>,
    edges: Vec<Edge>,
    cargo: Vec<T>,
    solvers: Solvers,
}

impl<T: Copy> Subgraph<T> {
    /// The parts that the kept edges connect, each with the position of its first node.
    fn components(&self, keep: impl Fn(usize, usize) -> bool) -> Vec<(usize, Self)> {
        // Union-find in which a node always points to an earlier one.
        let mut links: Vec<u32> = (0..self.nodes.len() as u32).collect();
        let kept = |edge: &Edge| keep(edge[0] as usize, edge[1] as usize);
        for edge in self.edges.iter().filter(|edge| kept(edge)) {
            let [a, b] = edge.map(|mut node| {
                while links[node as usize] != node {
                    links[node as usize] = links[links[node as usize] as usize];
                    node = links[node as usize];
                }
                node
            });
            links[a.max(b) as usize] = a.min(b);
        }
        let mut sizes: Vec<(usize, usize, usize)> = Vec::new();
        for node in 0..links.len() {
            if links[node] as usize == node {
                links[node] = sizes.len() as u32;
                sizes.push((node, 0, 0));
            } else {
                links[node] = links[links[node] as usize];
            }
            sizes[links[node] as usize].1 += 1;
        }
        for edge in self.edges.iter().filter(|edge| kept(edge)) {
            sizes[links[edge[0] as usize] as usize].2 += 1;
        }
        let empty = |(first, nodes, edges)| {
            let (nodes, cargo) = (Vec::with_capacity(nodes), Vec::with_capacity(edges));
            (
                first,
                Self {
                    nodes,
                    edges: Vec::with_capacity(edges),
                    cargo,
                    solvers: self.solvers,
                },
            )
        };
        let mut parts: Vec<(usize, Self)> = sizes.into_iter().map(empty).collect();
        let mut places = Vec::with_capacity(links.len());
        for (&part, &node) in links.iter().zip(&self.nodes) {
            let nodes = &mut parts[part as usize].1.nodes;
            places.push(nodes.len() as u32);
            nodes.push(node);
        }
        for (edge, &cargo) in self
            .edges
            .iter()
            .zip(&self.cargo)
            .filter(|(edge, _)| kept(edge))
        {
            let part = &mut parts[links[edge[0] as usize] as usize].1;
            part.edges.push(edge.map(|node| places[node as usize]));
            part.cargo.push(cargo);
        }
        parts
    }
}

impl Subgraph<()> {
    pub fn whole(size: usize, edges: Vec<Edge>, solvers: Solvers) -> Self {
        Self {
            nodes: (0..size as u32).collect(),
            cargo: vec![(); edges.len()],
            edges,
            solvers,
        }
    }

    /// Appends the connected parts of an upper set and of the rest, if that set gains.
    pub fn divide(&self, gains: &[i128], upper: &[bool], parts: &mut Vec<(bool, Self)>) {
        if gains_something(gains, upper) {
            let found = self.components(|low, high| upper[low] == upper[high]);
            parts.extend(found.into_iter().map(|(first, part)| (upper[first], part)));
        }
    }
}

impl Region for Subgraph<()> {
    type Scratch = Network;

    fn nodes(&self) -> &[u32] {
        &self.nodes
    }

    fn split(
        &self,
        gains: &[i128],
        network: &mut Network,
        parts: &mut Vec<(bool, Self)>,
        runtime: &Runtime,
    ) -> Result<()> {
        network.route(gains, &self.edges, self.solvers, runtime)?;
        let upper: Vec<bool> = network.stranded().collect();
        self.divide(gains, &upper, parts);
        Ok(())
    }
}
