//! Discrete splines: sequences whose divided differences of one order vanish except at knots.
//!
//! With `order` 2 they are broken lines, and the nodes that may be knots are the points. With
//! `order` 3 their slopes are broken lines, and the nodes are the gaps between points. Their
//! B-splines have `order` neighbours at any point, so a least-squares fit takes linear time.

use crate::linalg::Real;

/// Room for this many spares a small fit from growing its lists.
pub const USUAL_BREAKS: usize = 16;

pub struct Spline<'a, T> {
    x: &'a [f64],
    order: usize,
    /// The first node, the knots, and the last node.
    pub breaks: Vec<usize>,
    /// Whether the first and the last piece must be flat; for `order` 2.
    pub flat_ends: [bool; 2],
    /// At each point, the B-splines from the one numbered like its piece.
    values: Vec<[T; 3]>,
    /// For `order` 3: how much each hat of the slopes adds to the values, before and from its peak.
    rises: Vec<[T; 2]>,
    /// Per B-spline: a pivot, two entries of a unit triangle, and a right-hand side.
    triangle: Vec<[T; 4]>,
}

impl<'a, T: Real> Spline<'a, T> {
    /// `x` rises strictly and has more than `order` entries.
    pub fn new(x: &'a [f64], order: usize) -> Self {
        Self {
            x,
            order,
            breaks: Vec::with_capacity(USUAL_BREAKS),
            flat_ends: [false; 2],
            values: vec![[T::ZERO; 3]; x.len()],
            rises: Vec::new(),
            triangle: Vec::with_capacity(USUAL_BREAKS),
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
    pub fn distance(&self, from: usize, to: usize) -> T {
        match self.order {
            2 => self.span(from, to),
            _ => self.span(from, to) + self.span(from + 1, to + 1),
        }
    }

    /// From one point to a later one.
    #[inline]
    fn span(&self, from: usize, to: usize) -> T {
        T::from(self.x[to]) - self.x[from].into()
    }

    /// The number of the first B-spline that reaches a point, and the values of those that do.
    pub fn at(&self, point: usize) -> (usize, &[T]) {
        let knots = &self.breaks[1..self.breaks.len() - 1];
        let piece = knots.partition_point(|&knot| knot < point);
        (piece, &self.values[point][..self.order])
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

    /// Makes the free inner nodes the knots. An end that is not free has a flat piece.
    pub fn set_knots(&mut self, free: &[bool]) {
        let last = self.last_node();
        self.breaks.clear();
        self.breaks.push(0);
        for node in 1..last {
            if free[node] {
                self.breaks.push(node);
            }
        }
        self.breaks.push(last);
        self.flat_ends = [!free[0], !free[last]];
        match self.order {
            2 => self.tabulate_hats(),
            _ => self.tabulate_summed_hats(),
        }
    }

    fn tabulate_hats(&mut self) {
        for piece in 0..self.breaks.len() - 1 {
            let (left, right) = (
                T::from(self.x[self.breaks[piece]]),
                T::from(self.x[self.breaks[piece + 1]]),
            );
            let (points, scale) = (self.points_of(piece), T::ONE / (right - left));
            let values = &mut self.values[points.clone()];
            if piece == 0 && self.flat_ends[0] {
                values.fill([T::ZERO, T::ONE, T::ZERO]);
            } else if piece + 2 == self.breaks.len() && self.flat_ends[1] {
                values.fill([T::ONE, T::ZERO, T::ZERO]);
            } else {
                for (value, &x) in values.iter_mut().zip(&self.x[points]) {
                    let x = T::from(x);
                    *value = [(right - x) * scale, (x - left) * scale, T::ZERO];
                }
                values[values.len() - 1] = [T::ZERO, T::ONE, T::ZERO];
            }
        }
    }

    /// A hat in the slopes sums to a ramp in the values; B-splines are differences of the ramps.
    fn tabulate_summed_hats(&mut self) {
        let (x, pieces) = (self.x, self.breaks.len() - 1);
        let mut values = std::mem::take(&mut self.values);
        let mut rises = std::mem::take(&mut self.rises);
        rises.clear();
        rises.resize(pieces + 1, [T::ZERO, self.span(x.len() - 2, x.len() - 1)]);
        let part = |from, to, gap: usize| self.distance(from, to) * self.span(gap, gap + 1);
        for (piece, ends) in self.breaks.windows(2).enumerate() {
            let (left, right) = (ends[0], ends[1]);
            let scale = T::ONE / self.distance(left, right);
            let (mut done, mut to_come) = (T::ZERO, T::ZERO);
            for (gap, back) in (left..right).zip((left..right).rev()) {
                done = done + part(left, gap, gap) * scale;
                values[gap + 1][2] = done;
                values[back + 1][0] = to_come;
                to_come = to_come + part(back, right, back) * scale;
            }
            (rises[piece][1], rises[piece + 1][0]) = (to_come, done);
        }
        // The middle B-spline is one minus the others, but its coefficient can be huge where it is
        // tiny, so it is built from the parts of the ramps that they leave out.
        for (piece, ends) in self.breaks.windows(2).enumerate() {
            let (left, right) = (ends[0], ends[1]);
            let scale = T::ONE / self.distance(left, right);
            let [first, third] =
                [piece, piece + 1].map(|hat| T::ONE / (rises[hat][0] + rises[hat][1]));
            let (mut done, mut to_come) = (rises[piece][0], rises[piece + 1][1]);
            for gap in left..right {
                done = done + part(gap, right, gap) * scale;
                values[gap + 1][1] = done * first;
            }
            for gap in (left..right).rev() {
                let [a, b, c] = values[gap + 1];
                let (a, c) = (a * first, c * third);
                values[gap + 1] = [a, b * (to_come * third) - a * c, c];
                to_come = to_come + part(left, gap, gap) * scale;
            }
        }
        (self.values, self.rises) = (values, rises);
        self.values[0] = [T::ONE, T::ZERO, T::ZERO];
        self.values[x.len() - 1] = [T::ZERO, T::ZERO, T::ONE];
    }

    /// Weighted least squares by Givens rotations without square roots, which stay accurate
    /// however widely the weights are spread.
    pub fn fit(&mut self, y: &[T], weights: &[f64], coefficients: &mut Vec<T>) {
        let count = self.dimension();
        self.triangle.clear();
        self.triangle.resize(count, [T::ZERO; 4]);
        match self.order {
            2 => self.rotate_in::<2>(y, weights),
            _ => self.rotate_in::<3>(y, weights),
        }
        self.substitute(|i| self.triangle[i][3], coefficients);
        if self.flat_ends[0] {
            coefficients[0] = coefficients[1];
        }
        if self.flat_ends[1] {
            coefficients[count - 1] = coefficients[count - 2];
        }
    }

    fn rotate_in<const ORDER: usize>(&mut self, y: &[T], weights: &[f64]) {
        for piece in 0..self.breaks.len() - 1 {
            let mut rows: [[T; 4]; ORDER] = std::array::from_fn(|i| self.triangle[piece + i]);
            let points = self.points_of(piece);
            if ORDER == 2 && T::EPSILON == f64::EPSILON && points.len() > 2 {
                let [level, tilt] = condensed(
                    &self.values[points.clone()],
                    &y[points.clone()],
                    &weights[points],
                );
                rotate(&mut rows, level);
                rotate(&mut rows, tilt);
            } else {
                for point in points {
                    rotate(
                        &mut rows,
                        (self.values[point], y[point], weights[point].into()),
                    );
                }
            }
            self.triangle[piece..piece + ORDER].copy_from_slice(&rows);
        }
    }

    /// After `fit`: the roots of the pivots over `total`, and the fit in the coordinates where the
    /// objective over `total` is the squared distance from it.
    pub fn whitened_fit(&self, total: f64) -> (Vec<T>, Vec<T>) {
        let each = |row: &[T; 4]| {
            let root = (row[0] / total.into()).sqrt();
            (root, root * row[3])
        };
        self.triangle.iter().map(each).unzip()
    }

    /// Turns a row over the coefficients into one over the whitened coordinates.
    pub fn whiten(&self, row: &mut [T], roots: &[T]) {
        for (i, above) in self.triangle.iter().enumerate() {
            for j in i + 1..row.len().min(i + self.order) {
                row[j] = row[j] - row[i] * above[j - i];
            }
            row[i] = row[i] / roots[i];
        }
    }

    /// The coefficients of a point in the whitened coordinates.
    pub fn unwhitened(&self, point: &[T], roots: &[T]) -> Vec<T> {
        let mut coefficients = Vec::new();
        self.substitute(|i| point[i] / roots[i], &mut coefficients);
        coefficients
    }

    fn substitute(&self, side: impl Fn(usize) -> T, coefficients: &mut Vec<T>) {
        coefficients.clear();
        coefficients.resize(self.triangle.len() + 2, T::ZERO);
        for (i, &[_, next, after, _]) in self.triangle.iter().enumerate().rev() {
            coefficients[i] = side(i) - next * coefficients[i + 1] - after * coefficients[i + 2];
        }
        coefficients.truncate(self.triangle.len());
    }

    pub fn evaluate(&self, coefficients: &[T], out: &mut [T]) {
        for (piece, c) in coefficients.windows(self.order).enumerate() {
            let points = self.points_of(piece);
            for (out, value) in out[points.clone()].iter_mut().zip(&self.values[points]) {
                *out = match *c {
                    // In this form a flat piece comes out exactly flat.
                    [left, right] => right + value[0] * (left - right),
                    _ => value[0] * c[0] + value[1] * c[1] + value[2] * c[2],
                };
            }
        }
    }

    /// At each break, the jump in the slope (of the slopes, for `order` 3); at the ends, the slope.
    pub fn jumps(&self, coefficients: &[T], mut each: impl FnMut(usize, T)) {
        let step = |i: usize| coefficients[i + 1] - coefficients[i];
        let height = |hat: usize| step(hat) / (self.rises[hat][0] + self.rises[hat][1]);
        let mut before = T::ZERO;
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
    pub fn gains(&self, pulls: &mut [T], gains: &mut [T]) {
        if self.order == 3 {
            let mut earlier = T::ZERO;
            for (pull, gap) in pulls.iter_mut().zip(0..self.x.len() - 1) {
                earlier = earlier + *pull;
                *pull = -earlier * self.span(gap, gap + 1);
            }
        }
        gains.fill(T::ZERO);
        for ends in self.breaks.windows(2) {
            let (left, right) = (ends[0], ends[1]);
            if right == self.last_node() && self.flat_ends[1] {
                let mut slope = T::ZERO;
                for node in (left..right).rev() {
                    slope = slope + pulls[node + 1];
                    gains[right] = gains[right] + slope * self.distance(node, node + 1);
                    if node > left {
                        gains[node] = gains[right];
                    }
                }
                let total = gains[right];
                gains[left + 1..right]
                    .iter_mut()
                    .for_each(|gain| *gain = *gain - total);
                continue;
            }
            let flat = left == 0 && self.flat_ends[0];
            let mut slope = if flat { pulls[0] } else { T::ZERO };
            for node in left + 1..=right {
                gains[node] = gains[node - 1] + slope * self.distance(node - 1, node);
                slope = slope + pulls[node];
            }
            let total = std::mem::replace(&mut gains[right], T::ZERO);
            let rate = total / self.distance(left, right);
            for node in left..right {
                gains[node] = gains[node]
                    - if flat {
                        total
                    } else {
                        rate * self.distance(left, node)
                    };
            }
        }
    }
}

/// The B-splines at a point, its value and its weight.
type Observation<T> = ([T; 3], T, T);

#[inline(always)]
fn rotate<T: Real, const ORDER: usize>(
    rows: &mut [[T; 4]; ORDER],
    (mut value, mut side, mut weight): Observation<T>,
) {
    for (i, row) in rows.iter_mut().enumerate() {
        let lead = value[i];
        let pivot = row[0] + weight * lead * lead;
        if pivot.rounded() > 1e-300 {
            let inverse = T::ONE / pivot;
            let (keep, take) = (row[0] * inverse, weight * lead * inverse);
            for j in i + 1..ORDER {
                let old = row[j - i];
                row[j - i] = keep * old + take * value[j];
                value[j] = value[j] - lead * old;
            }
            (row[3], side) = (keep * row[3] + take * side, side - lead * row[3]);
            (row[0], weight) = (pivot, weight * keep);
        }
    }
}

/// Two observations that say all that the points of a straight piece do: their mean, and their
/// slope about it. Sums cost far less than rotations.
#[inline(always)]
fn condensed<T: Real>(hats: &[[T; 3]], y: &[T], weights: &[f64]) -> [Observation<T>; 2] {
    let points = || hats.iter().zip(y).zip(weights.iter().map(|&w| T::from(w)));
    let [
        mut total,
        mut left,
        mut right,
        mut mean,
        mut spread,
        mut product,
    ] = [T::ZERO; 6];
    for ((hat, &y), w) in points() {
        (total, left, right, mean) = (
            total + w,
            left + w * hat[0],
            right + w * hat[1],
            mean + w * y,
        );
    }
    let [left, right, mean] = [left, right, mean].map(|sum| sum / total);
    for ((hat, &y), w) in points() {
        let pull = w * (hat[1] - right);
        (spread, product) = (
            spread + pull * (hat[1] - right),
            product + pull * (y - mean),
        );
    }
    let rise = if spread > T::ZERO {
        product / spread
    } else {
        T::ZERO
    };
    [
        ([left, right, T::ZERO], mean, total),
        ([-T::ONE, T::ONE, T::ZERO], rise, spread),
    ]
}
