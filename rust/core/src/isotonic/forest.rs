//! Orders in which no node has two parents, by merging heaps.
//!
//! From the leaves up, each node absorbs the highest pools below it for as long as they exceed
//! it. Pairing heaps make that O(n log n), with no recursion.

use super::Edge;
use super::pool::Pool;
use crate::{Result, Runtime};

const NONE: u32 = u32::MAX;

pub struct Forest {
    parents: Vec<u32>,
    upwards: Vec<u32>,
    /// 1 if parents lie above their children, else -1.
    sign: f64,
}

/// Kept between fits so that small ones do not allocate.
#[derive(Default)]
pub struct Scratch {
    heaps: Heaps,
    below: Vec<u32>,
    absorbed: Vec<bool>,
    pairs: Vec<u32>,
}

/// Each node's parent, and the nodes with children before parents.
fn arrange(size: usize, edges: &[Edge], child_end: usize) -> Option<(Vec<u32>, Vec<u32>)> {
    let (mut parents, mut waiting) = (vec![NONE; size], vec![0u32; size]);
    for edge in edges {
        let (child, parent) = (edge[child_end] as usize, edge[1 - child_end]);
        if parents[child] == NONE {
            parents[child] = parent;
            waiting[parent as usize] += 1;
        } else if parents[child] != parent {
            return None;
        }
    }
    let mut upwards = Vec::with_capacity(size);
    for leaf in 0..size as u32 {
        let mut node = leaf;
        while node != NONE && waiting[node as usize] == 0 {
            upwards.push(node);
            waiting[node as usize] = NONE;
            node = parents[node as usize];
            if node != NONE {
                waiting[node as usize] -= 1;
            }
        }
    }
    (upwards.len() == size).then_some((parents, upwards))
}

struct Node {
    pool: Pool,
    child: u32,
    sibling: u32,
}

#[derive(Default)]
struct Heaps(Vec<Node>);

impl Heaps {
    fn at(&mut self, node: u32) -> &mut Node {
        &mut self.0[node as usize]
    }

    fn meld(&mut self, a: u32, b: u32) -> u32 {
        if a == NONE || b == NONE {
            return a.min(b);
        }
        let (top, under) = if self.at(a).pool.mean >= self.at(b).pool.mean {
            (a, b)
        } else {
            (b, a)
        };
        self.at(under).sibling = std::mem::replace(&mut self.at(top).child, under);
        top
    }

    /// The heap that is left without its top.
    fn pop(&mut self, top: u32, pairs: &mut Vec<u32>) -> u32 {
        let mut first = self.at(top).child;
        while first != NONE {
            let second = self.at(first).sibling;
            let next = if second == NONE {
                NONE
            } else {
                self.at(second).sibling
            };
            pairs.push(self.meld(first, second));
            first = next;
        }
        pairs
            .drain(..)
            .rev()
            .fold(NONE, |heap, pair| self.meld(heap, pair))
    }
}

impl Forest {
    /// If the edges all point towards the roots of a forest or all away from them.
    pub fn new(size: usize, edges: &[Edge]) -> Option<Self> {
        [(0, 1.0), (1, -1.0)]
            .into_iter()
            .find_map(|(child_end, sign)| {
                let (parents, upwards) = arrange(size, edges, child_end)?;
                Some(Self {
                    parents,
                    upwards,
                    sign,
                })
            })
    }

    pub fn fit(
        &self,
        y: &[f64],
        weights: &[f64],
        fitted: &mut [f64],
        Scratch {
            heaps,
            below,
            absorbed,
            pairs,
        }: &mut Scratch,
        runtime: &Runtime,
    ) -> Result<()> {
        let Self {
            parents,
            upwards,
            sign,
        } = self;
        heaps.0.clear();
        heaps
            .0
            .extend(y.iter().zip(weights).map(|(&y, &weight)| Node {
                pool: Pool::new(sign * y, weight),
                child: NONE,
                sibling: NONE,
            }));
        below.clear();
        below.resize(y.len(), NONE);
        absorbed.clear();
        absorbed.resize(y.len(), false);
        let mut steps = 0usize;
        for &node in upwards {
            let (mut top, mut pool) = (below[node as usize], heaps.at(node).pool);
            while top != NONE && heaps.at(top).pool.mean > pool.mean {
                pool.absorb(heaps.at(top).pool);
                absorbed[top as usize] = true;
                top = heaps.pop(top, pairs);
                steps += 1;
                if steps.is_multiple_of(4096) {
                    runtime.check()?;
                }
            }
            *heaps.at(node) = Node {
                pool,
                child: top,
                sibling: NONE,
            };
            if let Some(heap) = below.get_mut(parents[node as usize] as usize) {
                *heap = heaps.meld(*heap, node);
            }
        }
        for &node in upwards.iter().rev() {
            let parent = fitted.get(parents[node as usize] as usize);
            let ceiling = parent.map_or(f64::INFINITY, |value| sign * value);
            let own = heaps.at(node).pool.mean.min(ceiling);
            fitted[node as usize] = sign
                * if absorbed[node as usize] {
                    ceiling
                } else {
                    own
                };
        }
        Ok(())
    }
}
