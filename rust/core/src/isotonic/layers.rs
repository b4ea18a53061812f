//! Long grids of three or more axes, whose flows travel far and so take quadratic time.
//!
//! An upper set of the grid is a growing sequence of upper sets of its cross-section. Where those
//! are few, dynamic programming along the first axis finds the best in linear time.

use std::collections::HashMap;

use super::Edge;
use super::flow::{Network, Solvers};
use super::graph::Subgraph;
use super::partition::{self, Region};
use crate::{Result, Runtime};

const MAX_SETS: usize = 20_000;
/// One byte for each layer and upper set.
const MAX_CHOICES: usize = 1 << 28;

/// The fit and the number of cuts, for layers of `width` nodes, each with the edges of the first
/// and an edge from every node to its like in the next.
pub fn fit(
    y: &[f64],
    weights: &[f64],
    edges: Vec<Edge>,
    width: usize,
    runtime: &Runtime,
) -> Result<(Vec<f64>, usize)> {
    let lattice = Lattice::new(&edges, width, MAX_SETS.min(y.len()));
    let whole = Slab {
        graph: Subgraph::whole(y.len(), edges, Solvers::Both),
        lattice: lattice.as_ref(),
    };
    partition::fit(y, weights, whole, runtime)
}

/// The upper sets of one layer, from the empty to the full one.
struct Lattice {
    width: usize,
    masks: Vec<u64>,
    /// For each set, those with one cell fewer, and that cell.
    smaller: Vec<Vec<(u32, u32)>>,
    links: usize,
}

impl Lattice {
    fn new(edges: &[Edge], width: usize, limit: usize) -> Option<Self> {
        if width > 64 {
            return None;
        }
        let mut above = vec![0u64; width];
        for &[low, high] in edges
            .iter()
            .filter(|edge| edge[0].max(edge[1]) < width as u32)
        {
            above[low as usize] |= 1 << high;
        }
        let (mut masks, mut smaller) = (vec![0u64], vec![Vec::new()]);
        let (mut numbers, mut set, mut links) = (HashMap::new(), 0, 0);
        while let Some(&mask) = masks.get(set) {
            for cell in (0..width).filter(|&cell| mask >> cell & 1 == 0 && above[cell] & !mask == 0)
            {
                let larger = *numbers.entry(mask | 1 << cell).or_insert_with(|| {
                    masks.push(mask | 1 << cell);
                    smaller.push(Vec::new());
                    masks.len() - 1
                });
                smaller[larger].push((set as u32, cell as u32));
                links += 1;
            }
            if masks.len() > limit {
                return None;
            }
            set += 1;
        }
        Some(Self {
            width,
            masks,
            smaller,
            links,
        })
    }

    /// A flow costs each node some tens of steps, and more with every layer that it may cross.
    fn beats_flow(&self, nodes: &[u32]) -> bool {
        let layers = self.layers(nodes).len();
        layers * self.masks.len() <= MAX_CHOICES
            && layers * self.links <= nodes.len() * (50 + layers / 2)
    }

    fn layers(&self, nodes: &[u32]) -> std::ops::Range<usize> {
        nodes[0] as usize / self.width..nodes[nodes.len() - 1] as usize / self.width + 1
    }

    /// Which of the rising `nodes` form the best upper set. Cells outside them gain nothing.
    fn best_upper_set(
        &self,
        nodes: &[u32],
        gains: &[i128],
        runtime: &Runtime,
    ) -> Result<Vec<bool>> {
        let (layers, count) = (self.layers(nodes), self.masks.len());
        // The best total so far with the last layer's set inside each set, and which smaller set
        // gives it, counted from 1.
        let (mut best, mut choices) = (vec![0i128; count], vec![0u8; layers.len() * count]);
        let (mut own, mut next) = (vec![0i128; count], 0);
        let layers_per_check = 1 + (1 << 18) / self.links;
        for (layer, choices) in layers.clone().zip(choices.chunks_exact_mut(count)) {
            if layer % layers_per_check == 0 {
                runtime.check()?;
            }
            let (mut cells, first) = ([0i128; 64], layer * self.width);
            while next < nodes.len() && (nodes[next] as usize) < first + self.width {
                cells[nodes[next] as usize - first] = gains[next];
                next += 1;
            }
            for (set, smaller) in self.smaller.iter().enumerate().skip(1) {
                own[set] = own[smaller[0].0 as usize] + cells[smaller[0].1 as usize];
                let mut record = (best[set] + own[set], 0);
                for (choice, &(inner, _)) in (1..).zip(smaller) {
                    if best[inner as usize] >= record.0 {
                        record = (best[inner as usize], choice);
                    }
                }
                (best[set], choices[set]) = record;
            }
        }
        let (mut upper, mut set) = (vec![false; nodes.len()], count - 1);
        for (layer, choices) in layers.zip(choices.chunks_exact(count)).rev() {
            while choices[set] > 0 {
                set = self.smaller[set][usize::from(choices[set]) - 1].0 as usize;
            }
            while next > 0 && nodes[next - 1] as usize >= layer * self.width {
                next -= 1;
                upper[next] =
                    self.masks[set] >> (nodes[next] as usize - layer * self.width) & 1 == 1;
            }
        }
        Ok(upper)
    }
}

struct Slab<'a> {
    graph: Subgraph<()>,
    lattice: Option<&'a Lattice>,
}

impl Region for Slab<'_> {
    type Scratch = Network;

    fn nodes(&self) -> &[u32] {
        self.graph.nodes()
    }

    fn split(
        &self,
        gains: &[i128],
        network: &mut Network,
        parts: &mut Vec<(bool, Self)>,
        runtime: &Runtime,
    ) -> Result<()> {
        let (mut graphs, lattice) = (Vec::new(), self.lattice);
        match lattice.filter(|lattice| lattice.beats_flow(self.nodes())) {
            Some(lattice) => {
                let upper = lattice.best_upper_set(self.nodes(), gains, runtime)?;
                self.graph.divide(gains, &upper, &mut graphs);
            }
            None => self.graph.split(gains, network, &mut graphs, runtime)?,
        }
        parts.extend(
            graphs
                .into_iter()
                .map(|(upper, graph)| (upper, Self { graph, lattice })),
        );
        Ok(())
    }
}
