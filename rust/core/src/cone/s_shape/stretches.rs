//! Summaries of stretches of points, from which a piece of a broken line is fitted, and searched
//! for its best new knot, in about logarithmic time.

/// Stretches shorter than 2 to this power are read point by point.
const LEAST_LEVEL: u32 = 3;

/// The weighted least-squares line of a stretch. Its centre is `first + offset`, kept apart so
/// that close points far from the origin stay apart.
#[derive(Clone, Copy, Default)]
pub struct Line {
    pub weight: f64,
    pub first: f64,
    pub offset: f64,
    pub mean: f64,
    /// The weighted sum of squares of `x` about the centre.
    pub spread: f64,
    pub slope: f64,
    pub error: f64,
}

/// The line through `value` at `x`.
#[derive(Clone, Copy)]
pub struct Chord {
    pub x: f64,
    pub value: f64,
    pub slope: f64,
}

impl Line {
    /// With the stretch that follows.
    pub fn join(&self, next: &Self) -> Self {
        let weight = self.weight + next.weight;
        let share = next.weight / weight;
        let (run, rise) = (
            next.centre_from(self.first) - self.offset,
            next.mean - self.mean,
        );
        let harmonic = self.weight * share;
        let spread = self.spread + next.spread + harmonic * run * run;
        let slope =
            (self.spread * self.slope + next.spread * next.slope + harmonic * run * rise) / spread;
        let turning = |part: &Self| part.error + part.spread * (part.slope - slope).powi(2);
        Self {
            weight,
            first: self.first,
            offset: self.offset + share * run,
            mean: self.mean + share * rise,
            spread,
            slope,
            error: turning(self) + turning(next) + harmonic * (rise - slope * run).powi(2),
        }
    }

    #[inline(always)]
    pub fn centre_from(&self, x: f64) -> f64 {
        (self.first - x) + self.offset
    }

    #[inline(always)]
    fn lift(&self, chord: Chord) -> f64 {
        self.mean - chord.value - chord.slope * self.centre_from(chord.x)
    }

    /// The weighted residuals from `chord`: their sum, and their sum times the distances to `end`.
    #[inline(always)]
    pub fn residuals(&self, chord: Chord, end: f64) -> (f64, f64) {
        let sum = self.weight * self.lift(chord);
        (
            sum,
            -sum * self.centre_from(end) - self.spread * (self.slope - chord.slope),
        )
    }

    pub fn error_about(&self, chord: Chord) -> f64 {
        self.error
            + self.weight * self.lift(chord).powi(2)
            + self.spread * (self.slope - chord.slope).powi(2)
    }
}

/// A stretch whose length is a power of two that divides its start.
struct Block {
    line: Line,
    /// The most that a knot inside gains against the block's own line.
    peak: f64,
    /// The most that it gains besides, for each unit by which a chord lies above that line.
    sag: f64,
}

pub struct Stretches<'a> {
    pub x: &'a [f64],
    y: &'a [f64],
    weights: &'a [f64],
    levels: Vec<Vec<Block>>,
}

impl<'a> Stretches<'a> {
    pub fn new(x: &'a [f64], y: &'a [f64], weights: &'a [f64]) -> Self {
        let mut all = Self {
            x,
            y,
            weights,
            levels: Vec::new(),
        };
        for level in LEAST_LEVEL..=x.len().ilog2() {
            let blocks = (0..x.len() >> level).map(|i| all.summarise(i << level, (i + 1) << level));
            all.levels.push(blocks.collect());
        }
        all
    }

    fn summarise(&self, start: usize, end: usize) -> Block {
        let (line, x) = (self.line(start, end), self.x);
        let (mut gain, mut pull, mut peak) = (0.0, 0.0, 0.0f64);
        let (mut sinking, mut sag) = (0.0, 0.0f64);
        let mut support = line.weight * (1.0 - line.offset / (x[end - 1] - x[start]));
        for i in start..end - 1 {
            pull += self.weights[i] * (self.y[i] - line.mean + line.slope * line.centre_from(x[i]));
            support -= self.weights[i];
            gain += pull * (x[i + 1] - x[i]);
            sinking += support * (x[i + 1] - x[i]);
            (peak, sag) = (peak.max(gain), sag.max(sinking));
        }
        Block { line, peak, sag }
    }

    pub fn point(&self, i: usize) -> Line {
        Line {
            weight: self.weights[i],
            first: self.x[i],
            mean: self.y[i],
            ..Line::default()
        }
    }

    /// The level of the longest block that could start at `start` and stop by `end`.
    #[inline(always)]
    fn level(start: usize, end: usize) -> u32 {
        start.trailing_zeros().min((end - start).ilog2())
    }

    #[inline(always)]
    fn block(&self, level: u32, start: usize) -> Option<&Block> {
        Some(&self.levels.get(level.checked_sub(LEAST_LEVEL)? as usize)?[start >> level])
    }

    pub fn line(&self, mut start: usize, end: usize) -> Line {
        let mut whole: Option<Line> = None;
        while start < end {
            let level = Self::level(start, end).min(LEAST_LEVEL + self.levels.len() as u32 - 1);
            let (next, len) = match self.block(level, start) {
                Some(block) => (block.line, 1 << level),
                None => (self.point(start), 1),
            };
            whole = Some(whole.map_or(next, |whole| whole.join(&next)));
            start += len;
        }
        whole.unwrap_or_default()
    }

    /// The node strictly between `left` and `right` with the largest gain above `least`, and that
    /// gain. Gains sum the residuals from `chord` twice, from `gain` and its rate `pull` at `left`.
    pub fn best_knot(
        &self,
        (left, right): (usize, usize),
        chord: Chord,
        (mut gain, mut pull): (f64, f64),
        mut least: f64,
    ) -> Option<(f64, usize)> {
        let (x, mut best, mut at) = (self.x, None, left + 1);
        'points: while at < right {
            gain += pull * (x[at] - x[at - 1]);
            let mut level = Self::level(at, right);
            while let Some(Block { line, peak, sag }) = self.block(level, at) {
                let last = at + (1 << level) - 1;
                let (sum, moment) = line.residuals(chord, x[last]);
                let gain_at_last = gain + pull * (x[last] - x[at]) + moment;
                if gain_at_last > least {
                    (least, best) = (gain_at_last, Some(last));
                }
                let (lift, tilt) = (line.lift(chord), line.slope - chord.slope);
                let above = |end: f64| tilt * line.centre_from(end) - lift;
                let above = above(x[at]).max(above(x[last])).max(0.0);
                if gain.max(gain_at_last) + peak + above * sag <= least {
                    (gain, pull, at) = (gain_at_last, pull + sum, last + 1);
                    continue 'points;
                }
                level -= 1;
            }
            if gain > least {
                (least, best) = (gain, Some(at));
            }
            pull += self.weights[at] * (self.y[at] - chord.value - chord.slope * (x[at] - chord.x));
            at += 1;
        }
        best.map(|node| (least, node))
    }
}
