//! Highest-label push-relabel with gaps and global relabelling.

use super::{Edge, NONE, STRANDED};

#[derive(Clone, Copy, Default)]
struct Arc {
    to: u32,
    edge: u32,
}

/// A node's arcs are `first..turn` along its edges, and `turn..end` against them.
#[derive(Clone, Copy, Default)]
struct Node {
    excess: i128,
    first: u32,
    turn: u32,
    end: u32,
    current: u32,
    next_active: u32,
    previous: u32,
    next: u32,
}

/// The heads of two lists of the nodes with one label: those with excess, and all.
#[derive(Clone, Copy)]
struct Layer {
    active: u32,
    all: u32,
}

const EMPTY: Layer = Layer {
    active: NONE,
    all: NONE,
};

#[derive(Default)]
pub struct PushRelabel {
    nodes: Vec<Node>,
    arcs: Vec<Arc>,
    flows: Vec<i128>,
    labels: Vec<u32>,
    layers: Vec<Layer>,
    queue: Vec<u32>,
    highest_active: usize,
    steps: usize,
    steps_since_relabelling: usize,
}

impl PushRelabel {
    /// Works for about this many steps, and returns whether the flow is complete.
    pub fn advance(&mut self, steps: usize) -> bool {
        let size = self.nodes.len() + self.flows.len() / 2;
        while self.steps < steps {
            if self.steps_since_relabelling < 2 * size
                && let Some(node) = self.next_active()
            {
                let work = self.discharge(node);
                self.steps += work;
                self.steps_since_relabelling += work;
            } else if self.relabel_all() {
                self.steps += size;
                self.steps_since_relabelling = 0;
            } else {
                return true;
            }
        }
        self.steps -= steps;
        false
    }

    pub fn labels(&self) -> &[u32] {
        &self.labels
    }

    pub fn flows(&self) -> &[i128] {
        &self.flows
    }

    pub fn start(&mut self, supplies: &[i128], edges: &[Edge]) {
        (self.steps, self.steps_since_relabelling) = (0, usize::MAX);
        self.flows.clear();
        self.flows.resize(edges.len(), 0);
        self.nodes.clear();
        self.nodes.extend(supplies.iter().map(|&excess| Node {
            excess,
            ..Node::default()
        }));
        for &[low, high] in edges {
            self.nodes[low as usize].turn += 1;
            self.nodes[high as usize].end += 1;
        }
        let mut filled = 0;
        for node in &mut self.nodes {
            let (along, against) = (node.turn, node.end);
            (node.first, node.turn, node.end) = (filled, filled, filled + along);
            filled += along + against;
        }
        self.arcs.resize(filled as usize, Arc::default());
        for (edge, &[low, high]) in (0..).zip(edges) {
            let place = &mut self.nodes[low as usize].turn;
            self.arcs[*place as usize] = Arc { to: high, edge };
            *place += 1;
            let place = &mut self.nodes[high as usize].end;
            self.arcs[*place as usize] = Arc { to: low, edge };
            *place += 1;
        }
    }

    /// Labels each node with its distance from a demand. Returns whether any excess can move.
    fn relabel_all(&mut self) -> bool {
        self.labels.clear();
        self.labels.extend(
            self.nodes
                .iter()
                .map(|node| if node.excess < 0 { 0 } else { STRANDED }),
        );
        self.queue.clear();
        self.queue
            .extend((0..self.nodes.len() as u32).filter(|&i| self.labels[i as usize] == 0));
        self.layers.clear();
        self.highest_active = 0;
        let (mut visited, mut movable) = (0, false);
        while let Some(&index) = self.queue.get(visited) {
            visited += 1;
            let (node, label) = (self.nodes[index as usize], self.labels[index as usize]);
            self.nodes[index as usize].current = node.first;
            self.enter(index, label);
            if node.excess > 0 {
                self.activate(index, label);
                movable = true;
            }
            for at in node.first..node.end {
                let arc = self.arcs[at as usize];
                let unseen = self.labels[arc.to as usize] == STRANDED;
                if unseen && (at >= node.turn || self.flows[arc.edge as usize] > 0) {
                    self.labels[arc.to as usize] = label + 1;
                    self.queue.push(arc.to);
                }
            }
        }
        movable
    }

    fn enter(&mut self, index: u32, label: u32) {
        if label as usize == self.layers.len() {
            self.layers.push(EMPTY);
        }
        let next = std::mem::replace(&mut self.layers[label as usize].all, index);
        let node = &mut self.nodes[index as usize];
        (node.previous, node.next) = (NONE, next);
        if next != NONE {
            self.nodes[next as usize].previous = index;
        }
    }

    fn leave(&mut self, index: u32, label: u32) {
        let Node { previous, next, .. } = self.nodes[index as usize];
        match previous {
            NONE => self.layers[label as usize].all = next,
            _ => self.nodes[previous as usize].next = next,
        }
        if next != NONE {
            self.nodes[next as usize].previous = previous;
        }
    }

    fn activate(&mut self, index: u32, label: u32) {
        let head = &mut self.layers[label as usize].active;
        self.nodes[index as usize].next_active = std::mem::replace(head, index);
        self.highest_active = self.highest_active.max(label as usize);
    }

    fn next_active(&mut self) -> Option<u32> {
        let searched = self.layers.len().min(self.highest_active + 1);
        self.highest_active = self.layers[..searched]
            .iter()
            .rposition(|layer| layer.active != NONE)?;
        let head = &mut self.layers[self.highest_active].active;
        Some(std::mem::replace(
            head,
            self.nodes[*head as usize].next_active,
        ))
    }

    /// Pushes and relabels until the node has no excess or is stranded. Returns the work done.
    fn discharge(&mut self, index: u32) -> usize {
        let Node {
            mut excess,
            first,
            turn,
            end,
            mut current,
            ..
        } = self.nodes[index as usize];
        let (mut label, mut work) = (self.labels[index as usize], 1);
        while excess > 0 && label != STRANDED {
            if current == end {
                (label, current) = self.relabel(index);
                work += 1 + (end - first) as usize / 4;
                continue;
            }
            let Arc { to, edge } = self.arcs[current as usize];
            if self.labels[to as usize] + 1 == label {
                let flow = &mut self.flows[edge as usize];
                let amount = if current < turn {
                    excess
                } else {
                    excess.min(*flow)
                };
                *flow = flow.saturating_add(if current < turn { amount } else { -amount });
                excess -= amount;
                let before = self.nodes[to as usize].excess;
                self.nodes[to as usize].excess += amount;
                if before <= 0 && before + amount > 0 {
                    self.activate(to, label - 1);
                }
            }
            current += u32::from(excess > 0);
        }
        let node = &mut self.nodes[index as usize];
        (node.excess, node.current) = (excess, current);
        work
    }

    /// The node's new label, and its first arc that leads down from there.
    fn relabel(&mut self, index: u32) -> (u32, u32) {
        let (node, old) = (self.nodes[index as usize], self.labels[index as usize]);
        self.leave(index, old);
        let mut lowest = (STRANDED, node.first);
        if self.layers[old as usize].all == NONE {
            // Nothing can cross an empty layer.
            for layer in self.layers.drain(old as usize..) {
                let mut member = layer.all;
                while member != NONE {
                    self.labels[member as usize] = STRANDED;
                    member = self.nodes[member as usize].next;
                }
            }
        } else {
            for at in node.first..node.end {
                let arc = self.arcs[at as usize];
                let label = self.labels[arc.to as usize] + 1;
                if label < lowest.0 && (at < node.turn || self.flows[arc.edge as usize] > 0) {
                    lowest = (label, at);
                }
            }
        }
        self.labels[index as usize] = lowest.0;
        if lowest.0 != STRANDED {
            self.enter(index, lowest.0);
        }
        lowest
    }
}
