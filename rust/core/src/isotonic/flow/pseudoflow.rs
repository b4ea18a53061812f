//! The pseudoflow algorithm, highest label first.
//!
//! The nodes form trees whose roots hold all the excess and deficit. A tree with excess hangs
//! itself from a node one label lower and sends the excess to the new root, breaking wherever an
//! edge cannot carry it all. Only tree edges ever carry flow.

use super::{Edge, NONE, STRANDED};

#[derive(Clone, Copy)]
struct Node {
    /// A root's excess; for any other node, the flow on the edge to its parent.
    amount: i128,
    parent: u32,
    /// The number of the edge to the parent, or from it.
    edge: u32,
    towards_parent: bool,
    child: u32,
    /// The next sibling, or for a root the next one in its bucket.
    next: u32,
    previous: u32,
    /// Children are scanned from the last to the first, where new ones arrive, once for each label.
    unscanned_child: u32,
    unscanned_arc: u32,
}

/// The arcs out of node `i` are `starts[i]..starts[i + 1]`; each has a head and an edge number.
#[derive(Default)]
struct Arcs {
    starts: Vec<u32>,
    heads: Vec<u32>,
    numbers: Vec<u32>,
}

impl Arcs {
    fn group(&mut self, size: usize, edges: &[Edge]) {
        self.starts.clear();
        self.starts.resize(size + 1, 0);
        for edge in edges {
            self.starts[edge[0] as usize] += 1;
        }
        for i in 1..=size {
            self.starts[i] += self.starts[i - 1];
        }
        self.heads.resize(edges.len(), 0);
        self.numbers.resize(edges.len(), 0);
        for (number, edge) in (0..).zip(edges) {
            let arc = &mut self.starts[edge[0] as usize];
            *arc -= 1;
            (self.heads[*arc as usize], self.numbers[*arc as usize]) = (edge[1], number);
        }
    }
}

#[derive(Default)]
pub struct Pseudoflow {
    nodes: Vec<Node>,
    arcs: Arcs,
    labels: Vec<u32>,
    /// By label: how many nodes have it, and the first and last root with excess.
    counts: Vec<u32>,
    buckets: Vec<(u32, u32)>,
    /// No root with excess has a higher label.
    highest: usize,
    pending: Vec<u32>,
    steps: usize,
}

impl Pseudoflow {
    /// Works for about this many steps, and returns whether the flow is complete.
    pub fn advance(&mut self, steps: usize) -> bool {
        while self.steps < steps {
            match self.next_root() {
                Some(root) => self.process(root),
                None => return true,
            }
        }
        self.steps -= steps;
        false
    }

    pub fn labels(&self) -> &[u32] {
        &self.labels
    }

    pub fn flows(&self) -> Vec<i128> {
        let mut flows = vec![0; self.arcs.heads.len()];
        for node in self.nodes.iter().filter(|node| node.parent != NONE) {
            flows[node.edge as usize] = node.amount;
        }
        flows
    }

    fn at(&mut self, node: u32) -> &mut Node {
        &mut self.nodes[node as usize]
    }

    pub fn start(&mut self, supplies: &[i128], edges: &[Edge]) {
        self.arcs.group(supplies.len(), edges);
        self.nodes.clear();
        self.nodes.extend(
            supplies
                .iter()
                .zip(&self.arcs.starts)
                .map(|(&amount, &first)| Node {
                    amount,
                    parent: NONE,
                    edge: NONE,
                    towards_parent: false,
                    child: NONE,
                    next: NONE,
                    previous: NONE,
                    unscanned_child: NONE,
                    unscanned_arc: first,
                }),
        );
        self.labels.clear();
        self.labels
            .extend(supplies.iter().map(|&supply| u32::from(supply > 0)));
        self.enqueue_all();
    }

    /// Keeps the trees and their flows for a longer list of edges, and tells how many are new.
    /// `resume` or `wake` must follow.
    pub fn regroup(&mut self, edges: &[Edge]) -> usize {
        let before = self.arcs.heads.len();
        self.arcs.group(self.nodes.len(), edges);
        edges.len() - before
    }

    /// Sets every tree with excess to work.
    pub fn resume(&mut self) {
        for root in 0..self.nodes.len() as u32 {
            if self.at(root).parent == NONE {
                self.relabel_tree(root);
            }
        }
        self.enqueue_all();
    }

    /// After a complete flow, sets to work just the stranded trees that an edge leads out of. If
    /// there are none, the flow is the greatest, and this returns false.
    pub fn wake(&mut self, edges: &[Edge]) -> bool {
        let is_stranded = |node: u32| self.labels[node as usize] == STRANDED;
        let leaks = edges
            .iter()
            .filter(|edge| is_stranded(edge[0]) & !is_stranded(edge[1]));
        let leaking: Vec<u32> = leaks.map(|edge| edge[0]).collect();
        if leaking.is_empty() {
            return false;
        }
        let mut poor = 0;
        for node in 0..self.nodes.len() as u32 {
            let label = self.labels[node as usize];
            poor += u32::from(label != STRANDED);
            if (1..STRANDED).contains(&label) {
                self.relabel(node, 0);
            }
        }
        self.clear_buckets(poor, 0);
        for mut root in leaking {
            if self.labels[root as usize] == STRANDED {
                while self.at(root).parent != NONE {
                    root = self.at(root).parent;
                }
                self.counts[1] += self.relabel_tree(root);
                self.enqueue(root);
            }
        }
        true
    }

    /// With 1 if it has excess, and else with 0. Returns its size.
    fn relabel_tree(&mut self, root: u32) -> u32 {
        let (label, mut size) = (u32::from(self.at(root).amount > 0), 0);
        self.pending.push(root);
        while let Some(node) = self.pending.pop() {
            size += 1;
            self.relabel(node, label);
            let mut child = self.at(node).child;
            while child != NONE {
                self.pending.push(child);
                child = self.at(child).next;
            }
        }
        size
    }

    /// Gives a node a label, and starts its scans afresh.
    #[inline(always)]
    fn relabel(&mut self, node: u32, label: u32) {
        self.labels[node as usize] = label;
        self.at(node).unscanned_arc = self.arcs.starts[node as usize];
        let mut child = self.at(node).child;
        self.at(node).unscanned_child = NONE;
        while child != NONE {
            self.steps += 1;
            self.at(node).unscanned_child = child;
            child = self.at(child).next;
        }
    }

    /// For this many nodes with the labels 0 and 1.
    fn clear_buckets(&mut self, poor: u32, rich: u32) {
        self.counts.clear();
        self.counts.extend([poor, rich]);
        self.buckets.clear();
        self.buckets.resize(2, (NONE, NONE));
        (self.highest, self.steps) = (1, 0);
    }

    /// For labels of 1 in the trees with excess, and 0 in the others.
    fn enqueue_all(&mut self) {
        let rich: u32 = self.labels.iter().sum();
        self.clear_buckets(self.nodes.len() as u32 - rich, rich);
        // Taken in their own order, the nodes of a path would each send excess along all of it.
        // Golden-ratio strides join them evenly instead.
        let span = self.nodes.len().next_power_of_two();
        let stride = (span as f64 * 0.618_033_988_75) as usize | 1;
        for node in (0..span).map(|i| i.wrapping_mul(stride) & (span - 1)) {
            if self.labels.get(node) == Some(&1) && self.nodes[node].parent == NONE {
                self.enqueue(node as u32);
            }
        }
    }

    fn enqueue(&mut self, root: u32) {
        let label = self.labels[root as usize] as usize;
        self.highest = self.highest.max(label);
        self.at(root).next = NONE;
        match self.buckets[label] {
            (NONE, _) => self.buckets[label].0 = root,
            (_, last) => self.at(last).next = root,
        }
        self.buckets[label].1 = root;
    }

    fn next_root(&mut self) -> Option<u32> {
        loop {
            let root = self.buckets[self.highest].0;
            if root == NONE {
                self.highest = self.highest.checked_sub(1)?;
                continue;
            }
            self.buckets[self.highest].0 = self.at(root).next;
            if self.highest == 0 || self.counts[self.highest - 1] > 0 {
                return Some(root);
            }
            self.strand(root);
        }
    }

    /// Nothing can cross an empty label.
    fn strand(&mut self, root: u32) {
        self.pending.push(root);
        while let Some(node) = self.pending.pop() {
            let label = std::mem::replace(&mut self.labels[node as usize], STRANDED);
            self.counts[label as usize] -= 1;
            let mut child = self.at(node).child;
            while child != NONE {
                self.pending.push(child);
                child = self.at(child).next;
            }
        }
    }

    /// Searches the part of a tree that has its root's label for an arc that leads one lower,
    /// and raises the labels of the branches that have none.
    fn process(&mut self, root: u32) {
        let label = self.labels[root as usize];
        if label as usize + 1 == self.counts.len() {
            self.counts.push(0);
            self.buckets.push((NONE, NONE));
        }
        let mut node = root;
        while node != NONE {
            self.steps += 1;
            if let Some(arc) = self.arc_down(node, label) {
                return self.merge(root, node, arc);
            }
            let mut child = self.at(node).unscanned_child;
            while child != NONE && self.labels[child as usize] != label {
                child = self.at(child).previous;
            }
            self.at(node).unscanned_child = child;
            node = if child == NONE {
                self.raise(node)
            } else {
                child
            };
        }
        self.enqueue(root);
    }

    /// Adds one to a node's label, starts its scans afresh, and returns its parent.
    fn raise(&mut self, node: u32) -> u32 {
        let label = self.labels[node as usize];
        self.counts[label as usize] -= 1;
        self.counts[label as usize + 1] += 1;
        self.relabel(node, label + 1);
        self.at(node).parent
    }

    fn arc_down(&mut self, node: u32, label: u32) -> Option<u32> {
        let (first, end) = (
            self.at(node).unscanned_arc,
            self.arcs.starts[node as usize + 1],
        );
        let leads_down =
            |&arc: &u32| self.labels[self.arcs.heads[arc as usize] as usize] + 1 == label;
        let found = (first..end).find(leads_down);
        self.at(node).unscanned_arc = found.unwrap_or(end);
        found
    }

    fn attach(&mut self, node: u32, parent: u32) {
        let next = std::mem::replace(&mut self.at(parent).child, node);
        if self.at(parent).unscanned_child == NONE {
            self.at(parent).unscanned_child = node;
        }
        let own = self.at(node);
        (own.parent, own.previous, own.next) = (parent, NONE, next);
        if next != NONE {
            self.at(next).previous = node;
        }
    }

    fn detach(&mut self, node: u32) {
        let Node {
            parent,
            previous,
            next,
            ..
        } = *self.at(node);
        if self.at(parent).unscanned_child == node {
            self.at(parent).unscanned_child = previous;
        }
        match previous {
            NONE => self.at(parent).child = next,
            _ => self.at(previous).next = next,
        }
        if next != NONE {
            self.at(next).previous = previous;
        }
        self.at(node).parent = NONE;
    }

    /// Hangs the tree of `root` by `node` from the head of `arc`, and sends its excess onwards.
    fn merge(&mut self, root: u32, mut node: u32, arc: u32) {
        let mut parent = self.arcs.heads[arc as usize];
        let mut link = (0, self.arcs.numbers[arc as usize], true);
        while node != NONE {
            self.steps += 1;
            let old = *self.at(node);
            if old.parent != NONE {
                self.detach(node);
            }
            self.attach(node, parent);
            let own = self.at(node);
            (own.amount, own.edge, own.towards_parent) = link;
            link = (old.amount, old.edge, !old.towards_parent);
            (parent, node) = (node, old.parent);
        }
        self.send(root, link.0);
    }

    fn send(&mut self, mut node: u32, mut excess: i128) {
        while excess > 0 {
            self.steps += 1;
            let own = self.at(node);
            let parent = own.parent;
            if parent == NONE {
                own.amount += excess;
                if 0 < own.amount && own.amount <= excess {
                    self.enqueue(node);
                }
                return;
            }
            if own.towards_parent {
                own.amount += excess;
            } else if own.amount >= excess {
                own.amount -= excess;
            } else {
                (own.amount, excess) = (excess - own.amount, own.amount);
                self.detach(node);
                self.enqueue(node);
            }
            node = parent;
        }
    }
}
