//! The stack of pooled blocks.
//!
//! Only blocks of two or more points are listed. Their two numbers live in the first two cells of
//! their own stretch of the output, and a lone point is read from the input, so the stack costs at
//! most four bytes a point and returns lone points bit for bit.

use std::marker::PhantomData;

pub type Block = [f64; 2];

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
        [value * weight, weight]
    }

    #[inline(always)]
    fn merge(left: Block, right: Block) -> Block {
        [left[0] + right[0], left[1] + right[1]]
    }

    #[inline(always)]
    fn mean([sum, weight]: Block) -> f64 {
        sum / weight
    }
}

/// A mean and a weight, which cannot overflow. A block without weight holds minus its length, and
/// yields to any other, which is the limit of small equal weights.
pub struct Means;

impl Pooling for Means {
    fn single(value: f64, weight: f64) -> Block {
        [value, if weight > 0.0 { weight } else { -1.0 }]
    }

    fn merge(left: Block, right: Block) -> Block {
        if (left[1] > 0.0) != (right[1] > 0.0) {
            return if left[1] > 0.0 { left } else { right };
        }
        let weight = left[1] + right[1];
        let mean = left[0] * (left[1] / weight) + right[0] * (right[1] / weight);
        [mean.min(left[0]).max(right[0]), weight]
    }

    fn mean(block: Block) -> f64 {
        block[0]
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
    pub fn part(self, start: usize, len: usize) -> Self {
        let range = start..start + len;
        Self {
            y: &self.y[range.clone()],
            weights: self.weights.map(|w| &w[range]),
            ..self
        }
    }
}

pub struct Stack<'a, P> {
    points: Points<'a>,
    cells: &'a mut [f64],
    spans: &'a mut Vec<Span>,
    top_mean: f64,
    pooling: PhantomData<P>,
}

impl<'a, P: Pooling> Stack<'a, P> {
    pub fn new(points: Points<'a>, cells: &'a mut [f64], spans: &'a mut Vec<Span>) -> Self {
        spans.clear();
        Self {
            points,
            cells,
            spans,
            top_mean: f64::NEG_INFINITY,
            pooling: PhantomData,
        }
    }

    #[inline(always)]
    fn lone(&self, index: usize) -> (Block, f64) {
        let value = self.points.sign * self.points.y[index];
        let weight = self
            .points
            .weights
            .map_or(1.0, |w| w[index] * self.points.weight_scale);
        (P::single(value, weight), value)
    }

    #[inline(always)]
    fn pooled(&self, span: Span) -> (Block, f64) {
        let block = [
            self.cells[span.start as usize],
            self.cells[span.start as usize + 1],
        ];
        (block, P::mean(block))
    }

    /// Pushes the next point, and tells whether it pooled.
    #[inline(always)]
    pub fn push_point(&mut self, index: usize) -> bool {
        let (block, value) = self.lone(index);
        self.push(index, index + 1, block, value)
    }

    /// Pushes the next stretch, whose points are known to share one fitted value.
    #[inline(always)]
    pub fn push_stretch(&mut self, start: usize, end: usize, block: Block) -> bool {
        if end - start == 1 {
            self.push_point(start)
        } else {
            self.push(start, end, block, P::mean(block))
        }
    }

    #[inline(always)]
    fn push(&mut self, mut start: usize, end: usize, mut block: Block, mut mean: f64) -> bool {
        let pools = self.top_mean > mean;
        while pools && start > 0 {
            let span = self
                .spans
                .last()
                .copied()
                .filter(|span| span.end as usize == start);
            let (below, below_mean) = span.map_or_else(|| self.lone(start - 1), |s| self.pooled(s));
            if below_mean <= mean {
                break;
            }
            start = span.map_or(start - 1, |span| span.start as usize);
            if span.is_some() {
                self.spans.pop();
            }
            block = P::merge(below, block);
            mean = P::mean(block);
        }
        if end - start > 1 {
            self.cells[start..start + 2].copy_from_slice(&block);
            self.spans.push(Span {
                start: start as u32,
                end: end as u32,
            });
        }
        self.top_mean = mean;
        pools
    }

    /// Pushes the points `start..end`, already fitted by themselves into `spans` (counted from
    /// `start`). Once one of their blocks stands, so do the rest.
    pub fn append(&mut self, start: usize, end: usize, spans: &[Span]) {
        let offset = start as u32;
        let shifted = spans.iter().map(|s| Span {
            start: s.start + offset,
            end: s.end + offset,
        });
        let (mut spans, mut next, mut pools) = (shifted.peekable(), start, true);
        while pools && next < end {
            if let Some(span) = spans.next_if(|span| span.start as usize == next) {
                pools = self.push_stretch(next, span.end as usize, self.pooled(span).0);
                next = span.end as usize;
            } else {
                pools = self.push_point(next);
                next += 1;
            }
        }
        self.spans.extend(spans);
        let top = self.spans.last().filter(|span| span.end as usize == end);
        self.top_mean = top
            .map_or_else(|| self.lone(end - 1), |&span| self.pooled(span))
            .1;
    }
}

/// Writes the fit of the points from `offset` on into `out`. `inherited` is the mean of the first
/// span, which may have begun, and so keep its numbers, before `offset`.
pub fn expand<P: Pooling>(
    points: Points,
    spans: &[Span],
    offset: usize,
    inherited: f64,
    out: &mut [f64],
) {
    let (y, mut next) = (&points.y[offset..][..out.len()], 0);
    for span in spans
        .iter()
        .take_while(|span| (span.start as usize) < offset + y.len())
    {
        let start = (span.start as usize).saturating_sub(offset);
        let end = (span.end as usize - offset).min(y.len());
        let straddles = (span.start as usize) < offset;
        let mean = if straddles {
            inherited
        } else {
            P::mean([out[start], out[start + 1]])
        };
        if next < start {
            out[next..start].copy_from_slice(&y[next..start]);
        }
        // Adding zero turns the -0.0 of a negated mean into 0.0.
        out[start..end].fill(points.sign * mean + 0.0);
        next = end;
    }
    out[next..].copy_from_slice(&y[next..]);
}
