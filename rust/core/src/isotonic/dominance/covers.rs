//! The covering pairs of the coordinate-wise order: the fewest edges that imply all of it.
//!
//! A k-d tree, walked upper half first, meets a point before any that it dominates. So a point
//! below the query is a cover unless it lies below a cover found earlier, and so are whole boxes.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::isotonic::Edge;
use crate::{Error, Result, Runtime};

const LEAF: usize = 8;
const QUERIES_PER_TASK: usize = 64;

/// `points` holds distinct rows of `dimension` coordinates, in lexicographic order.
pub fn covering_pairs(
    points: &[f64],
    dimension: usize,
    limit: usize,
    runtime: &Runtime,
) -> Result<Vec<Edge>> {
    let count = points.len() / dimension;
    let mut tree = Tree {
        points,
        dimension,
        members: (0..count as u32).collect(),
        corners: vec![0.0; 4 * dimension * count.div_ceil(LEAF).next_power_of_two()],
    };
    tree.build(1, 0, count, 0);
    let total = AtomicUsize::new(0);
    let found = runtime.map(tree.members.chunks(QUERIES_PER_TASK), |queries| {
        let (mut edges, mut query) = (Vec::new(), Query::default());
        for &point in queries {
            query.point = point;
            query.covers.clear();
            tree.search(1, 0, count, &mut query, &mut edges);
        }
        if total.fetch_add(edges.len(), Relaxed) + edges.len() > limit {
            return Err(Error::Input(format!(
                "the order of these points has more than the limit of {limit} covering pairs; use \
                 fewer points or coordinates, or bin them into a Grid"
            )));
        }
        Ok(edges)
    })?;
    Ok(found.concat())
}

struct Tree<'a> {
    points: &'a [f64],
    dimension: usize,
    members: Vec<u32>,
    /// The lowest and the highest corner of each box. Box `i` has the halves `2i` and `2i + 1`.
    corners: Vec<f64>,
}

#[derive(Default)]
struct Query {
    point: u32,
    covers: Vec<f64>,
    corner: Vec<f64>,
}

fn is_below(low: &[f64], high: &[f64]) -> bool {
    low.iter()
        .zip(high)
        .fold(true, |all, (a, b)| all & (a <= b))
}

impl Query {
    fn is_covered(&self, point: &[f64]) -> bool {
        self.covers
            .rchunks_exact(point.len())
            .any(|cover| is_below(point, cover))
    }
}

impl<'a> Tree<'a> {
    fn point(&self, index: u32) -> &'a [f64] {
        &self.points[index as usize * self.dimension..][..self.dimension]
    }

    /// Each call halves its range, so the depth of this recursion, and of `search`, is below 32.
    fn build(&mut self, cell: usize, start: usize, end: usize, axis: usize) {
        let (points, dimension) = (self.points, self.dimension);
        let value = |index: u32, axis: usize| points[index as usize * dimension + axis];
        let members = &mut self.members[start..end];
        for axis in 0..dimension {
            let values = members.iter().map(|&index| value(index, axis));
            let corners = &mut self.corners[2 * cell * dimension..];
            corners[axis] = values.clone().fold(f64::INFINITY, f64::min);
            corners[dimension + axis] = values.fold(f64::NEG_INFINITY, f64::max);
        }
        if members.len() <= LEAF {
            return members.sort_unstable();
        }
        let half = members.len() / 2;
        // Adding zero makes the two zeros equal.
        let key = |index: u32| value(index, axis) + 0.0;
        members.select_nth_unstable_by(half, |&a, &b| key(a).total_cmp(&key(b)).then(a.cmp(&b)));
        self.build(2 * cell, start, start + half, (axis + 1) % dimension);
        self.build(2 * cell + 1, start + half, end, (axis + 1) % dimension);
    }

    fn search(
        &self,
        cell: usize,
        start: usize,
        end: usize,
        query: &mut Query,
        edges: &mut Vec<Edge>,
    ) {
        let top = self.point(query.point);
        let (low, high) = self.corners[2 * cell * self.dimension..].split_at(self.dimension);
        if !is_below(low, top) {
            return;
        }
        query.corner.clear();
        query
            .corner
            .extend(top.iter().zip(high).map(|(a, b)| a.min(*b)));
        if query.is_covered(&query.corner) {
            return;
        }
        if end - start > LEAF {
            let middle = start + (end - start) / 2;
            self.search(2 * cell + 1, middle, end, query, edges);
            return self.search(2 * cell, start, middle, query, edges);
        }
        for &index in self.members[start..end].iter().rev() {
            let point = self.point(index);
            if index != query.point && is_below(point, top) && !query.is_covered(point) {
                query.covers.extend_from_slice(point);
                edges.push([index, query.point]);
            }
        }
    }
}
