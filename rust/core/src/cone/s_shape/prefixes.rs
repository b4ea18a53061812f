//! The convex fit of every prefix, each found from the last by Lawson and Hanson's steps.
//!
//! The values at the breaks solve a tridiagonal system, whose elimination is kept. A new point
//! changes only its last rows, and the change dies away to the left.

use super::stretches::{Chord, Line, Stretches};
use crate::{Error, Result, Runtime};

const POINTS_PER_CHECK: usize = 256;

/// The error of a fit, its last value, and the least slope with which it could go on.
pub struct Prefix {
    pub error: f64,
    pub value: f64,
    pub slope: f64,
}

/// With a `floor`, which may be minus infinity, the fits rise and stay above it. `size` bounds `y`.
pub fn fit_prefixes(
    x: &[f64],
    y: &[f64],
    weights: &[f64],
    floor: Option<f64>,
    size: f64,
    runtime: &Runtime,
) -> Result<Vec<Prefix>> {
    let points = Stretches::new(x, y, weights);
    let value = floor.map_or(y[0], |floor| floor.max(y[0]));
    let mut fit = Convex {
        breaks: vec![Break::new(0, points.point(0), value)],
        points,
        floor,
        flat: floor.is_some(),
        pinned: value > y[0],
        rounding: f64::EPSILON * size,
        stale: 0,
        moved: 0,
    };
    let error = weights[0] * (value - y[0]).powi(2);
    let slope = floor.map_or(f64::NEG_INFINITY, |_| 0.0);
    let mut prefixes = Vec::with_capacity(x.len());
    prefixes.push(Prefix {
        error,
        value,
        slope,
    });
    for node in 1..x.len() {
        if node % POINTS_PER_CHECK == 0 {
            runtime.check()?;
        }
        fit.extend(node);
        fit.settle()?;
        prefixes.push(fit.outcome());
    }
    Ok(prefixes)
}

/// A knot or an end, with the piece that leads up to it.
struct Break {
    node: usize,
    /// Of the points after the break before, up to this one.
    line: Line,
    /// In the current fit, which is convex, and in the best one on these breaks.
    value: f64,
    trial: f64,
    /// What the points so far say of this value: an estimate, and one over its weight.
    estimate: f64,
    variance: f64,
    /// The best value at the break before is `base + lean * trial`.
    base: f64,
    lean: f64,
    /// Of the points so far.
    error: f64,
    /// The piece wants no knot while its ends are no higher than these.
    safe: Option<[f64; 2]>,
    /// How far above the ends to seek the next such pair.
    headroom: f64,
}

impl Break {
    fn new(node: usize, line: Line, value: f64) -> Self {
        Self {
            node,
            line,
            value,
            trial: value,
            estimate: 0.0,
            variance: 0.0,
            base: 0.0,
            lean: 0.0,
            error: 0.0,
            safe: None,
            headroom: 0.0,
        }
    }
}

/// A restriction: the floor, the first slope, or the bend at a node.
#[derive(Clone, Copy, PartialEq)]
enum Row {
    Floor,
    FirstSlope,
    Bend(usize),
}

struct Convex<'a> {
    points: Stretches<'a>,
    breaks: Vec<Break>,
    floor: Option<f64>,
    /// Whether the first slope is held at zero, and the first value at the floor.
    flat: bool,
    pinned: bool,
    rounding: f64,
    /// The first break whose elimination is out of date, and the first that this point has moved.
    stale: usize,
    moved: usize,
}

impl Convex<'_> {
    fn x(&self, index: usize) -> f64 {
        self.points.x[self.breaks[index].node]
    }

    /// The piece that ends at a break, through these values at its ends.
    fn through(&self, index: usize, [value, end]: [f64; 2]) -> Chord {
        let x = self.x(index - 1);
        Chord {
            x,
            value,
            slope: (end - value) / (self.x(index) - x),
        }
    }

    fn ends(&self, index: usize) -> [f64; 2] {
        [self.breaks[index - 1].value, self.breaks[index].value]
    }

    fn chord(&self, index: usize) -> Chord {
        self.through(index, self.ends(index))
    }

    /// Runs the last piece on to the next point.
    fn extend(&mut self, node: usize) {
        let (last, point) = (self.breaks.len() - 1, self.points.point(node));
        if last == 0 {
            return self
                .breaks
                .push(Break::new(node, point, self.breaks[0].value));
        }
        let (chord, line) = (self.chord(last), self.breaks[last].line.join(&point));
        self.breaks[last] = Break::new(
            node,
            line,
            chord.value + chord.slope * (point.first - chord.x),
        );
        (self.stale, self.moved) = (self.stale.min(last), last);
    }

    fn settle(&mut self) -> Result<()> {
        let mut released = None;
        for _ in 0..1000 + 20 * self.breaks.len() {
            self.solve();
            let blocked = self.advance();
            // In exact arithmetic a row that was just released does not block, so its gain was
            // rounding error.
            let stalled = blocked.is_some() && blocked == released;
            if blocked.is_some() {
                self.solve();
                while self.advance().is_some() {
                    self.solve();
                }
            }
            released = if stalled { None } else { self.release() };
            if released.is_none() {
                return Ok(());
            }
        }
        Err(Error::Convergence(
            "the active-set search did not settle".into(),
        ))
    }

    fn solve(&mut self) {
        let last = self.breaks.len() - 1;
        if self.stale == 0 {
            let first = &mut self.breaks[0];
            (first.estimate, first.variance) = match self.floor.filter(|_| self.pinned) {
                Some(floor) => (floor, 0.0),
                None => (first.line.mean, 1.0 / first.line.weight),
            };
        }
        for index in self.stale.max(1)..=last {
            self.eliminate(index);
        }
        self.breaks[last].trial = self.breaks[last].estimate;
        let mut index = last;
        while index > 0 {
            let Break {
                base, lean, trial, ..
            } = self.breaks[index];
            let (new, old) = (base + lean * trial, &mut self.breaks[index - 1].trial);
            if index < self.stale && (new - *old).abs() <= self.rounding {
                break;
            }
            *old = new;
            index -= 1;
        }
        if self.flat {
            self.breaks[0].trial = self.breaks[1].trial;
        }
        (self.moved, self.stale) = (self.moved.min(index), last + 1);
    }

    fn eliminate(&mut self, index: usize) {
        let Break {
            estimate, variance, ..
        } = self.breaks[index - 1];
        let (left, right) = (self.x(index - 1), self.x(index));
        let own = &mut self.breaks[index];
        let Line { weight, mean, .. } = own.line;
        if index == 1 && self.flat {
            own.variance = variance / (1.0 + variance * weight);
            own.estimate = estimate + own.variance * weight * (mean - estimate);
            (own.base, own.lean) = (0.0, 1.0);
            return;
        }
        let (span, inverse) = (right - left, 1.0 / (right - left));
        let (near, far) = (
            own.line.centre_from(left) * inverse,
            -own.line.centre_from(right) * inverse,
        );
        let spread = own.line.spread * inverse * inverse;
        let (tilt, cross) = (spread * own.line.slope * span, weight * near * far - spread);
        let scale = 1.0 / (1.0 + variance * (weight * far * far + spread));
        own.base = (estimate + variance * (weight * far * mean - tilt)) * scale;
        own.lean = -variance * cross * scale;
        own.variance = 1.0 / ((weight * near * near + spread + variance * weight * spread) * scale);
        own.estimate = (weight * near * mean + tilt - cross * own.base) * own.variance;
    }

    /// Moves towards the trial fit, and holds the first row that stops it, if any does.
    fn advance(&mut self) -> Option<Row> {
        let (mut step, mut blocking) = (f64::INFINITY, None);
        let mut consider = |row: Row, index: usize, [now, then]: [f64; 2]| {
            if then < 0.0 && now.max(0.0) / (now.max(0.0) - then) < step {
                (step, blocking) = (now.max(0.0) / (now.max(0.0) - then), Some((row, index)));
            }
        };
        let slopes = |index: usize| {
            let (left, right) = (&self.breaks[index - 1], &self.breaks[index]);
            let inverse = 1.0 / (self.x(index) - self.x(index - 1));
            [
                (right.value - left.value) * inverse,
                (right.trial - left.trial) * inverse,
            ]
        };
        let start = self.moved.saturating_sub(1).max(1);
        let mut before = slopes(start);
        if let Some(floor) = self.floor.filter(|_| start == 1) {
            if !self.pinned {
                consider(
                    Row::Floor,
                    0,
                    [self.breaks[0].value - floor, self.breaks[0].trial - floor],
                );
            }
            consider(Row::FirstSlope, 0, before);
        }
        for index in start..self.breaks.len() - 1 {
            let after = slopes(index + 1);
            consider(
                Row::Bend(self.breaks[index].node),
                index,
                [after[0] - before[0], after[1] - before[1]],
            );
            before = after;
        }
        let Some((row, index)) = blocking else {
            self.breaks[start - 1..]
                .iter_mut()
                .for_each(|each| each.value = each.trial);
            return None;
        };
        for each in &mut self.breaks[start - 1..] {
            each.value += step * (each.trial - each.value);
        }
        match row {
            Row::Floor => self.pinned = true,
            Row::FirstSlope => (self.flat, self.breaks[1].safe) = (true, None),
            Row::Bend(_) => {
                let (gone, next) = (self.breaks.remove(index), &self.breaks[index]);
                self.breaks[index] = Break::new(next.node, gone.line.join(&next.line), next.value);
            }
        }
        self.stale = index;
        Some(row)
    }

    /// Lets go of the row that gains the most, if any gains.
    fn release(&mut self) -> Option<Row> {
        let lift = if self.pinned && self.moved <= 2 {
            self.lift()
        } else {
            0.0
        };
        if lift > 4.0 * self.rounding * self.breaks[1].line.weight {
            (self.pinned, self.stale, self.breaks[1].safe) = (false, 0, None);
            return Some(Row::Floor);
        }
        let (mut least, mut best) = (0.0, None);
        let first = if self.moved <= 2 { 1 } else { self.moved };
        for index in (first..self.breaks.len()).rev() {
            let found = match index == 1 && self.flat && self.pinned {
                true => self.best_knot(1, self.ends(1), lift, least),
                false if self.is_safe(index) => None,
                false => self.best_knot(index, self.ends(index), 0.0, least),
            };
            if let Some((gain, node)) = found {
                (least, best) = (gain, Some((index, node)));
            }
        }
        let (index, node) = best?;
        if node == 0 {
            (self.flat, self.stale, self.breaks[1].safe) = (false, 0, None);
            return Some(Row::FirstSlope);
        }
        let (chord, left, right) = (
            self.chord(index),
            self.breaks[index - 1].node,
            self.breaks[index].node,
        );
        self.breaks[index] = Break::new(
            right,
            self.points.line(node + 1, right + 1),
            self.breaks[index].value,
        );
        let value = chord.value + chord.slope * (self.points.x[node] - chord.x);
        self.breaks.insert(
            index,
            Break::new(node, self.points.line(left + 1, node + 1), value),
        );
        self.stale = index;
        Some(Row::Bend(node))
    }

    /// The sum of all weighted residuals, which only the floor keeps from being zero.
    fn lift(&self) -> f64 {
        let share = |index: usize| {
            let (chord, end) = (self.chord(index), self.x(index));
            let (sum, moment) = self.breaks[index].line.residuals(chord, end);
            if index == 1 && self.flat {
                sum
            } else {
                moment / (end - chord.x)
            }
        };
        let pieces = 1..self.breaks.len().min(2 + usize::from(self.flat));
        self.first_residual(self.breaks[0].value) + pieces.map(share).sum::<f64>()
    }

    fn first_residual(&self, value: f64) -> f64 {
        self.breaks[0].line.weight * (self.breaks[0].line.mean - value)
    }

    /// Whether the piece is known to want no knot. Every gain rises with the ends of the piece, so
    /// one search from higher up serves while they stay below. A new piece rarely lasts that long.
    fn is_safe(&mut self, index: usize) -> bool {
        let ends = self.ends(index);
        let Some(safe) = self.breaks[index].safe else {
            self.breaks[index].safe = Some([f64::NEG_INFINITY; 2]);
            self.breaks[index].headroom =
                self.rounding / f64::EPSILON / self.breaks[index].line.weight
                    * self.breaks[0].line.weight;
            return false;
        };
        if ends[0] <= safe[0] && ends[1] <= safe[1] {
            return true;
        }
        let raised = ends.map(|end| end + self.breaks[index].headroom);
        let holds = self.best_knot(index, raised, 0.0, 0.0).is_none();
        let own = &mut self.breaks[index];
        own.headroom = (own.headroom * if holds { 2.0 } else { 0.25 }).max(self.rounding);
        if holds {
            own.safe = Some(raised);
        }
        holds
    }

    fn best_knot(
        &self,
        index: usize,
        ends: [f64; 2],
        lift: f64,
        least: f64,
    ) -> Option<(f64, usize)> {
        let (left, own, flat) = (
            self.breaks[index - 1].node,
            &self.breaks[index],
            index == 1 && self.flat,
        );
        if own.node == left + 1 && !flat {
            return None;
        }
        let (chord, end) = (self.through(index, ends), self.x(index));
        let (moment, span) = (own.line.residuals(chord, end).1, end - chord.x);
        let noise = 2.0 * self.rounding * own.line.weight;
        if !flat {
            return self.points.best_knot(
                (left, own.node),
                chord,
                (0.0, -moment / span - noise),
                least,
            );
        }
        let pull = self.first_residual(ends[0]) - lift;
        let gain = -moment - (pull + 2.0 * noise) * span;
        let inner = self
            .points
            .best_knot((left, own.node), chord, (gain, pull), least.max(gain));
        inner.or((gain > least).then_some((gain, 0)))
    }

    fn outcome(&mut self) -> Prefix {
        let (last, first) = (self.breaks.len() - 1, &mut self.breaks[0]);
        first.error = first.line.weight * (first.line.mean - first.value).powi(2);
        for index in self.moved.max(1)..=last {
            let own = self.breaks[index].line.error_about(self.chord(index));
            self.breaks[index].error = self.breaks[index - 1].error + own;
        }
        let Break { error, value, .. } = self.breaks[last];
        let doubt = 1e3 * self.rounding / (self.x(last) - self.x(last - 1));
        Prefix {
            error,
            value,
            slope: self.chord(last).slope - doubt,
        }
    }
}
