//! The stack of pooled blocks.
//!
//! Only blocks of two or more points are listed. Their two numbers live in the first two cells of
//! their own stretch of the output, and a lone point is read from the input, so the stack costs at
//! most four bytes a point and returns lone points bit for bit.

use std::marker::PhantomData;

use crate::linalg::dot;

pub type Block = (f64, f64);

#[derive(Clone, Copy)]
pub struct Span {
    pub start: u32,
    pub end: u32,
}

pub trait Pooling {
    fn single(value: f64, weight: f64) -> Block;
    fn merge(left: Block, right: Block) -> Block;
    fn mean(block: Block) -> f64;
}

/// A weighted sum and a weight: fast, for values and weights of ordinary size.
pub struct Sums;

impl Pooling for Sums {
    #[inline(always)]
    fn single(value: f64, weight: f64) -> Block {
        (value * weight, weight)
    }

    #[inline(always)]
    fn merge(left: Block, right: Block) -> Block {
        (left.0 + right.0, left.1 + right.1)
    }

    #[inline(always)]
    fn mean((sum, weight): Block) -> f64 {
        sum / weight
    }
}

/// A mean and a weight, which cannot overflow. A block without weight holds minus its length, and
/// yields to any other, which is the limit of small equal weights.
pub struct Means;

impl Pooling for Means {
    fn single(value: f64, weight: f64) -> Block {
        (value, if weight > 0.0 { weight } else { -1.0 })
    }

    fn merge(left: Block, right: Block) -> Block {
        if (left.1 > 0.0) != (right.1 > 0.0) {
            return if left.1 > 0.0 { left } else { right };
        }
        let weight = left.1 + right.1;
        let mean = left.0 * (left.1 / weight) + right.0 * (right.1 / weight);
        (mean.min(left.0).max(right.0), weight)
    }

    fn mean(block: Block) -> f64 {
        block.0
    }
}

/// The data, turned so that the order is increasing.
#[derive(Clone, Copy)]
pub struct Points<'a> {
    pub y: &'a [f64],
    pub weights: Option<&'a [f64]>,
    pub sign: f64,
    pub weight_scale: f64,
}

impl Points<'_> {
    #[inline(always)]
    pub fn part(self, start: usize, len: usize) -> Self {
        let range = start..start + len;
        Self {
            y: &self.y[range.clone()],
            weights: self.weights.map(|w| &w[range]),
            ..self
        }
    }
}

/// Whether `Sums` can hold these points, and their cross products, without overflow or underflow.
#[inline(always)]
pub fn is_ordinary(points: Points) -> bool {
    // Sizes are ordered as their bits are, so a sign bit tells of one out of range. Unlike
    // comparisons, such differences stay in whole vectors.
    let bits = |x: f64| x.to_bits() as i64;
    let value = |y: &f64| {
        let size = bits(y.abs());
        (bits(1e200) - size) | ((size - bits(1e-200)) & -size)
    };
    let weight = |&w: &f64| bits(w) | (bits(1e40) - bits(w.abs())) | (bits(w.abs()) - bits(1e-40));
    let weights = points.weights.unwrap_or_default();
    points.y.iter().fold(0, |signs, y| signs | value(y)) >= 0
        && weights.iter().fold(0, |signs, w| signs | weight(w)) >= 0
}

#[derive(Clone, Copy)]
struct Level {
    start: usize,
    block: Block,
    mean: f64,
}

const FLOOR: Level = Level {
    start: 0,
    block: (0.0, 0.0),
    mean: f64::NEG_INFINITY,
};

/// The top level, which ends at `end`, is kept out of memory until another stands on it.
pub struct Stack<'a, P> {
    points: Points<'a>,
    cells: &'a mut [f64],
    spans: &'a mut Vec<Span>,
    top: Level,
    end: usize,
    below_mean: f64,
    pooling: PhantomData<P>,
}

impl<'a, P: Pooling> Stack<'a, P> {
    #[inline(always)]
    pub fn new(points: Points<'a>, cells: &'a mut [f64], spans: &'a mut Vec<Span>) -> Self {
        spans.clear();
        Self {
            points,
            cells,
            spans,
            top: FLOOR,
            end: 0,
            below_mean: FLOOR.mean,
            pooling: PhantomData,
        }
    }

    #[inline(always)]
    fn lone(&self, start: usize) -> Level {
        let mean = self.points.sign * self.points.y[start];
        let weight = self
            .points
            .weights
            .map_or(1.0, |w| w[start] * self.points.weight_scale);
        Level {
            start,
            block: P::single(mean, weight),
            mean,
        }
    }

    #[inline(always)]
    fn pooled(&self, start: usize) -> Level {
        let block = (self.cells[start], self.cells[start + 1]);
        Level {
            start,
            block,
            mean: P::mean(block),
        }
    }

    /// The stored level that ends at `end`.
    #[inline(always)]
    fn peek(&self, end: usize) -> Level {
        match self.spans.last() {
            Some(span) if span.end as usize == end => self.pooled(span.start as usize),
            _ if end == 0 => FLOOR,
            _ => self.lone(end - 1),
        }
    }

    /// Takes the stored level that ends at `end` off the stack.
    #[inline(always)]
    fn pop(&mut self, end: usize) -> Level {
        let level = self.peek(end);
        if end - level.start > 1 {
            self.spans.pop();
        }
        self.below_mean = self.peek(level.start).mean;
        level
    }

    /// Stores the top level; the last thing to do with a stack.
    #[inline(always)]
    pub fn store_top(&mut self) {
        let Level { start, block, .. } = self.top;
        if self.end - start > 1 {
            (self.cells[start], self.cells[start + 1]) = block;
            self.spans.push(Span {
                start: start as u32,
                end: self.end as u32,
            });
        }
    }

    /// Pushes the next point, and tells whether it pooled.
    #[inline(always)]
    pub fn push_point(&mut self) -> bool {
        self.push(self.lone(self.end), self.end + 1)
    }

    /// Pushes the points up to `end`, which are known to share one fitted value.
    #[inline(always)]
    pub fn push_stretch(&mut self, end: usize, block: Block) -> bool {
        let start = self.end;
        let mean = if end - start == 1 {
            self.points.sign * self.points.y[start]
        } else {
            P::mean(block)
        };
        self.push(Level { start, block, mean }, end)
    }

    #[inline(always)]
    fn push(&mut self, level: Level, end: usize) -> bool {
        let join = |left: Level, right: Level| {
            let block = P::merge(left.block, right.block);
            Level {
                start: left.start,
                block,
                mean: P::mean(block),
            }
        };
        let pools = self.top.mean > level.mean;
        if pools {
            self.top = join(self.top, level);
            while self.below_mean > self.top.mean {
                // Lone points below need no look at the spans, until the last of them.
                let floor = self.spans.last().map_or(0, |span| span.end as usize);
                while self.top.start > floor + 1 && self.below_mean > self.top.mean {
                    self.top = join(self.lone(self.top.start - 1), self.top);
                    self.below_mean = self.points.sign * self.points.y[self.top.start - 1];
                }
                if self.below_mean > self.top.mean {
                    self.top = join(self.pop(self.top.start), self.top);
                }
            }
        } else {
            self.store_top();
            (self.below_mean, self.top) = (self.top.mean, level);
        }
        self.end = end;
        pools
    }

    /// Pushes the points up to `end`, which rise. Once one of them stands, so do the rest.
    #[inline(always)]
    pub fn append(&mut self, end: usize) {
        while self.end < end && self.push_point() {}
        self.store_top();
        (self.top, self.end) = (self.pop(end), end);
    }

    /// Pushes blocks that rise from the top of the stack.
    #[inline(always)]
    pub fn stand(&mut self, sums: &[f64], weights: &[f64], ends: &[u32]) {
        self.store_top();
        let (cells, mut end, mut count) = (&mut *self.cells, self.end, self.spans.len());
        self.spans
            .resize(count + sums.len(), Span { start: 0, end: 0 });
        let spans = self.spans.as_mut_slice();
        for ((&sum, &weight), &next) in sums.iter().zip(weights).zip(ends) {
            let start = std::mem::replace(&mut end, next as usize);
            if let [first, second, ..] = &mut cells[start..end] {
                (*first, *second) = (sum, weight);
                spans[count] = Span {
                    start: start as u32,
                    end: next,
                };
                count += 1;
            }
        }
        self.spans.truncate(count);
        (self.top, self.end) = (self.pop(end), end);
    }

    /// The number of points pushed so far.
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.end
    }
}

/// The one block of all these points.
#[inline(always)]
pub fn total(
    Points {
        y, weights, sign, ..
    }: Points,
) -> Block {
    match weights {
        Some(weights) => (sign * dot(y, weights), sum(weights)),
        None => (sign * sum(y), y.len() as f64),
    }
}

#[inline(always)]
pub fn sum(values: &[f64]) -> f64 {
    let ((blocks, rest), mut lanes) = (values.as_chunks::<8>(), [0.0; 8]);
    let rest: f64 = rest.iter().sum();
    if blocks.is_empty() {
        return rest;
    }
    for block in blocks {
        for lane in 0..8 {
            lanes[lane] += block[lane];
        }
    }
    lanes.iter().sum::<f64>() + rest
}

/// Writes the fit into `out`, which holds the numbers of the `spans`.
#[inline(always)]
pub fn expand<P: Pooling>(points: Points, spans: &[Span], out: &mut [f64]) {
    let (y, mut next) = (points.y, 0);
    for span in spans {
        let (start, end) = (span.start as usize, span.end as usize);
        let mean = P::mean((out[start], out[start + 1]));
        if next < start {
            out[next..start].copy_from_slice(&y[next..start]);
        }
        // Adding zero turns the -0.0 of a negated mean into 0.0.
        let value = points.sign * mean + 0.0;
        match &mut out[start..end] {
            [first, second] => (*first, *second) = (value, value),
            longer => longer.iter_mut().for_each(|cell| *cell = value),
        }
        next = end;
    }
    out[next..].copy_from_slice(&y[next..]);
}
