//! Discrete splines: sequences whose divided differences of one order vanish except at knots.
//!
//! With `order` 2 they are broken lines, and the nodes that may be knots are the points. With
//! `order` 3 their slopes are broken lines, and the nodes are the gaps between points. Their
//! B-splines have `order` neighbours at any point, so a least-squares fit takes linear time.

pub struct Spline<'a> {
    x: &'a [f64],
    order: usize,
    /// The first node, the knots, and the last node.
    pub breaks: Vec<usize>,
    /// Whether the first and the last piece must be level; for `order` 2.
    pub level_ends: [bool; 2],
    /// At each point, the B-splines from the one numbered like its piece.
    values: Vec<[f64; 3]>,
    /// For `order` 3: how much each hat of the slopes adds to the values, before and from its peak.
    rises: Vec<[f64; 2]>,
    /// Per B-spline: a pivot, two entries of a unit triangle, and a right-hand side.
    triangle: Vec<[f64; 4]>,
}

impl<'a> Spline<'a> {
    /// `x` rises strictly and has more than `order` entries.
    pub fn new(x: &'a [f64], order: usize) -> Self {
        Self {
            x,
            order,
            breaks: Vec::new(),
            level_ends: [false; 2],
            values: vec![[0.0; 3]; x.len()],
            rises: Vec::new(),
            triangle: Vec::new(),
        }
    }

    pub fn last_node(&self) -> usize {
        self.x.len() + 1 - self.order
    }

    pub fn dimension(&self) -> usize {
        self.breaks.len() + self.order - 2
    }

    /// From one node to a later one.
    #[inline]
    pub fn distance(&self, from: usize, to: usize) -> f64 {
        let x = self.x;
        match self.order {
            2 => x[to] - x[from],
            _ => (x[to] - x[from]) + (x[to + 1] - x[from + 1]),
        }
    }

    fn points_of(&self, piece: usize) -> std::ops::Range<usize> {
        let start = if piece == 0 {
            0
        } else {
            self.breaks[piece] + 1
        };
        let is_last = piece + 2 == self.breaks.len();
        start..if is_last {
            self.x.len()
        } else {
            self.breaks[piece + 1] + 1
        }
    }

    /// Makes the free inner nodes the knots. An end that is not free has a level piece.
    pub fn set_knots(&mut self, free: &[bool]) {
        let last = self.last_node();
        self.breaks.clear();
        self.breaks
            .extend((0..=last).filter(|&node| free[node] || node == 0 || node == last));
        self.level_ends = [!free[0], !free[last]];
        match self.order {
            2 => self.tabulate_hats(),
            _ => self.tabulate_summed_hats(),
        }
    }

    fn tabulate_hats(&mut self) {
        for piece in 0..self.breaks.len() - 1 {
            let (left, right) = (self.x[self.breaks[piece]], self.x[self.breaks[piece + 1]]);
            let (points, scale) = (self.points_of(piece), 1.0 / (right - left));
            let values = &mut self.values[points.clone()];
            if piece == 0 && self.level_ends[0] {
                values.fill([0.0, 1.0, 0.0]);
            } else if piece + 2 == self.breaks.len() && self.level_ends[1] {
                values.fill([1.0, 0.0, 0.0]);
            } else {
                for (value, x) in values.iter_mut().zip(&self.x[points]) {
                    *value = [(right - x) * scale, (x - left) * scale, 0.0];
                }
                values[values.len() - 1] = [0.0, 1.0, 0.0];
            }
        }
    }

    /// A hat in the slopes sums to a ramp in the values; B-splines are differences of the ramps.
    fn tabulate_summed_hats(&mut self) {
        let (x, pieces) = (self.x, self.breaks.len() - 1);
        let mut values = std::mem::take(&mut self.values);
        let mut rises = std::mem::take(&mut self.rises);
        rises.clear();
        rises.resize(pieces + 1, [0.0, x[x.len() - 1] - x[x.len() - 2]]);
        let part = |from, to, gap: usize| self.distance(from, to) * (x[gap + 1] - x[gap]);
        for (piece, ends) in self.breaks.windows(2).enumerate() {
            let (left, right) = (ends[0], ends[1]);
            let scale = 1.0 / self.distance(left, right);
            let (mut done, mut to_come) = (0.0, 0.0);
            for (gap, back) in (left..right).zip((left..right).rev()) {
                done += part(left, gap, gap) * scale;
                values[gap + 1][2] = done;
                values[back + 1][0] = to_come;
                to_come += part(back, right, back) * scale;
            }
            (rises[piece][1], rises[piece + 1][0]) = (to_come, done);
        }
        // The middle B-spline is one minus the others, but its coefficient can be huge where it is
        // tiny, so it is built from the parts of the ramps that they leave out.
        for (piece, ends) in self.breaks.windows(2).enumerate() {
            let (left, right) = (ends[0], ends[1]);
            let scale = 1.0 / self.distance(left, right);
            let [first, third] =
                [piece, piece + 1].map(|hat| 1.0 / (rises[hat][0] + rises[hat][1]));
            let (mut done, mut to_come) = (rises[piece][0], rises[piece + 1][1]);
            for gap in left..right {
                done += part(gap, right, gap) * scale;
                values[gap + 1][1] = done * first;
            }
            for gap in (left..right).rev() {
                let [a, b, c] = values[gap + 1];
                let (a, c) = (a * first, c * third);
                values[gap + 1] = [a, b * (to_come * third) - a * c, c];
                to_come += part(left, gap, gap) * scale;
            }
        }
        (self.values, self.rises) = (values, rises);
        self.values[0] = [1.0, 0.0, 0.0];
        self.values[x.len() - 1] = [0.0, 0.0, 1.0];
    }

    /// Weighted least squares by Givens rotations without square roots (Gentleman 1973), which
    /// stay accurate however widely the weights are spread.
    pub fn fit(&mut self, y: &[f64], weights: &[f64], coefficients: &mut Vec<f64>) {
        let count = self.dimension();
        self.triangle.clear();
        self.triangle.resize(count, [0.0; 4]);
        match self.order {
            2 => self.rotate_in::<2>(y, weights),
            _ => self.rotate_in::<3>(y, weights),
        }
        coefficients.clear();
        coefficients.resize(count + 2, 0.0);
        for (i, [_, next, after, side]) in self.triangle.iter().enumerate().rev() {
            coefficients[i] = side - next * coefficients[i + 1] - after * coefficients[i + 2];
        }
        coefficients.truncate(count);
        if self.level_ends[0] {
            coefficients[0] = coefficients[1];
        }
        if self.level_ends[1] {
            coefficients[count - 1] = coefficients[count - 2];
        }
    }

    fn rotate_in<const ORDER: usize>(&mut self, y: &[f64], weights: &[f64]) {
        for piece in 0..self.breaks.len() - 1 {
            let mut rows: [[f64; 4]; ORDER] = std::array::from_fn(|i| self.triangle[piece + i]);
            for point in self.points_of(piece) {
                let (mut value, mut side, mut weight) =
                    (self.values[point], y[point], weights[point]);
                for (i, row) in rows.iter_mut().enumerate() {
                    let lead = value[i];
                    let pivot = row[0] + weight * lead * lead;
                    if pivot > 1e-300 {
                        let inverse = 1.0 / pivot;
                        let (keep, take) = (row[0] * inverse, weight * lead * inverse);
                        for j in i + 1..ORDER {
                            let old = row[j - i];
                            row[j - i] = keep * old + take * value[j];
                            value[j] -= lead * old;
                        }
                        (row[3], side) = (keep * row[3] + take * side, side - lead * row[3]);
                        (row[0], weight) = (pivot, weight * keep);
                    }
                }
            }
            self.triangle[piece..piece + ORDER].copy_from_slice(&rows);
        }
    }

    pub fn evaluate(&self, coefficients: &[f64], out: &mut [f64]) {
        for (piece, c) in coefficients.windows(self.order).enumerate() {
            let points = self.points_of(piece);
            for (out, value) in out[points.clone()].iter_mut().zip(&self.values[points]) {
                *out = match *c {
                    // In this form a level piece comes out exactly level.
                    [left, right] => right + value[0] * (left - right),
                    _ => value[0] * c[0] + value[1] * c[1] + value[2] * c[2],
                };
            }
        }
    }

    /// At each break, the jump in the slope (of the slopes, for `order` 3); at the ends, the slope.
    pub fn jumps(&self, coefficients: &[f64], mut each: impl FnMut(usize, f64)) {
        let step = |i: usize| coefficients[i + 1] - coefficients[i];
        let height = |hat: usize| step(hat) / (self.rises[hat][0] + self.rises[hat][1]);
        let mut before = 0.0;
        for (piece, ends) in self.breaks.windows(2).enumerate() {
            let change = match self.order {
                2 => step(piece),
                _ => height(piece + 1) - height(piece),
            };
            let slope = change / self.distance(ends[0], ends[1]);
            each(ends[0], slope - before);
            before = slope;
        }
        each(self.last_node(), before);
    }

    /// For each node that is not free, the inner product of `pulls`, the weighted residuals of a
    /// fit, with a spline that has a unit jump there. `pulls` is overwritten.
    ///
    /// These are repeated sums of the residuals that vanish at the breaks, so each piece is summed
    /// from its own ends, and rounding elsewhere does not reach it.
    pub fn gains(&self, pulls: &mut [f64], gains: &mut [f64]) {
        if self.order == 3 {
            let mut earlier = 0.0;
            for (pull, gap) in pulls.iter_mut().zip(self.x.windows(2)) {
                earlier += *pull;
                *pull = -earlier * (gap[1] - gap[0]);
            }
        }
        gains.fill(0.0);
        for ends in self.breaks.windows(2) {
            let (left, right) = (ends[0], ends[1]);
            if right == self.last_node() && self.level_ends[1] {
                let mut slope = 0.0;
                for node in (left..right).rev() {
                    slope += pulls[node + 1];
                    gains[right] += slope * self.distance(node, node + 1);
                    if node > left {
                        gains[node] = gains[right];
                    }
                }
                let total = gains[right];
                gains[left + 1..right]
                    .iter_mut()
                    .for_each(|gain| *gain -= total);
                continue;
            }
            let level = left == 0 && self.level_ends[0];
            let mut slope = if level { pulls[0] } else { 0.0 };
            for node in left + 1..=right {
                gains[node] = gains[node - 1] + slope * self.distance(node - 1, node);
                slope += pulls[node];
            }
            let total = std::mem::take(&mut gains[right]);
            let rate = total / self.distance(left, right);
            for node in left..right {
                gains[node] -= if level {
                    total
                } else {
                    rate * self.distance(left, node)
                };
            }
        }
    }
}
