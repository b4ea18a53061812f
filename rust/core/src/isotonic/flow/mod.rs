//! Maximum flow from supplies to demands along edges of unlimited capacity.
//!
//! Pseudoflow is several times the faster on most graphs, but quadratic on long thin ones in which
//! all the flow travels far; push-relabel is at its best there. So pseudoflow gets a head start,
//! and then the two take turns until one has finished.

mod pseudoflow;
mod push_relabel;

use super::Edge;
use crate::{Result, Runtime};
use pseudoflow::Pseudoflow;
use push_relabel::PushRelabel;

const NONE: u32 = u32::MAX;
/// The label of a node from which no demand can be reached.
const STRANDED: u32 = u32::MAX - 1;
/// In steps per node and edge.
const HEAD_START: usize = 64;
const STEPS_PER_TURN: usize = 1 << 16;
/// A flow is first mended locally if new edges are this rare, in so many rounds and steps per node.
const NODES_PER_NEW_EDGE: usize = 8;
const LOCAL_ROUNDS: usize = 8;
const LOCAL_STEPS: usize = 8;

/// The fits use both. Each runs alone in the benchmarks, which show what the other is for.
#[derive(Clone, Copy)]
pub enum Solvers {
    Both,
    Pseudoflow,
    PushRelabel,
}

fn head_start(supplies: &[i128], edges: &[Edge]) -> usize {
    HEAD_START * (supplies.len() + edges.len()) / STEPS_PER_TURN + 1
}

/// Scratch space, kept between flows.
#[derive(Default)]
pub struct Network {
    first: Pseudoflow,
    second: PushRelabel,
    second_won: bool,
}

impl Network {
    pub fn route(
        &mut self,
        supplies: &[i128],
        edges: &[Edge],
        solvers: Solvers,
        runtime: &Runtime,
    ) -> Result<()> {
        self.second_won = false;
        let head_start = match solvers {
            Solvers::Both => head_start(supplies, edges),
            Solvers::Pseudoflow => usize::MAX,
            Solvers::PushRelabel => {
                self.second.start(supplies, edges);
                while !self.second.advance(STEPS_PER_TURN) {
                    runtime.check()?;
                }
                self.second_won = true;
                return Ok(());
            }
        };
        self.first.start(supplies, edges);
        self.race(supplies, edges, head_start, runtime)
    }

    /// Goes on from the last flow of both solvers, after edges were appended.
    pub fn reroute(&mut self, supplies: &[i128], edges: &[Edge], runtime: &Runtime) -> Result<()> {
        let few = self.first.regroup(edges) * NODES_PER_NEW_EDGE <= supplies.len();
        // A few new edges disturb few trees, so the others sleep until the disturbance reaches them.
        if !std::mem::take(&mut self.second_won) && few {
            for _ in 0..LOCAL_ROUNDS {
                if !self.first.wake(edges) {
                    return Ok(());
                }
                runtime.check()?;
                if !self.first.advance(LOCAL_STEPS * supplies.len()) {
                    break;
                }
            }
        }
        self.first.resume();
        self.race(supplies, edges, head_start(supplies, edges), runtime)
    }

    fn race(
        &mut self,
        supplies: &[i128],
        edges: &[Edge],
        head_start: usize,
        runtime: &Runtime,
    ) -> Result<()> {
        let mut turns = 0;
        while !self.second_won && !self.first.advance(STEPS_PER_TURN) {
            runtime.check()?;
            turns += 1;
            if turns == head_start {
                self.second.start(supplies, edges);
            }
            self.second_won = turns >= head_start && self.second.advance(STEPS_PER_TURN / 2);
        }
        Ok(())
    }

    /// Whether each node is in an upper set that has the greatest total supply.
    pub fn stranded(&self) -> impl Iterator<Item = bool> {
        let labels = if self.second_won {
            self.second.labels()
        } else {
            self.first.labels()
        };
        labels.iter().map(|&label| label == STRANDED)
    }

    pub fn flows(&self) -> Vec<i128> {
        if self.second_won {
            self.second.flows().to_vec()
        } else {
            self.first.flows()
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;

    const SIZE: usize = 8;

    proptest! {
        #[test]
        fn both_methods_find_the_best_upper_set(
            supplies in vec(-5i128..6, SIZE),
            mut edges in vec([0..SIZE as u32, 0..SIZE as u32], 0..16),
        ) {
            edges.retain(|[low, high]| low != high);
            let worth = |set: u32| {
                let upper = edges.iter().all(|[low, high]| set >> low & 1 <= set >> high & 1);
                let members = (0..SIZE).filter(|node| set >> node & 1 == 1);
                upper.then(|| members.map(|node| supplies[node]).sum::<i128>())
            };
            let best = (0..1 << SIZE).filter_map(worth).max();
            for second_won in [false, true] {
                let mut network = Network { second_won, ..Network::default() };
                network.first.start(&supplies, &edges);
                network.second.start(&supplies, &edges);
                while !network.first.advance(3) {}
                while !network.second.advance(3) {}
                let set = (0..).zip(network.stranded()).map(|(node, is)| u32::from(is) << node).sum();
                prop_assert_eq!(worth(set), best);
                let mut left = supplies.clone();
                for ([low, high], flow) in edges.iter().zip(network.flows()) {
                    prop_assert!(flow >= 0);
                    left[*low as usize] -= flow;
                    left[*high as usize] += flow;
                }
                prop_assert_eq!(Some(left.iter().map(|&amount| amount.max(0)).sum()), best);
            }
        }
    }
}
