//! A dense problem in the form that its solvers share: unit metric, rows of unit length.

use crate::linalg::{Real, dot};

/// The nearest point to `y` with `row(i) . point >= lower[i]`.
pub struct UnitRows<T = f64> {
    pub y: Vec<T>,
    pub lower: Vec<T>,
    pub equalities: usize,
    /// The relative error of the rows as given. Rows that are dependent but for this count as so.
    pub rounding: f64,
    entries: Vec<T>,
    /// Each row is zero outside these columns.
    spans: Vec<(usize, usize)>,
}

pub struct Answer<T = f64> {
    pub point: Vec<T>,
    pub multipliers: Vec<T>,
    /// The rows in the order in which they were taken up; `!i` is row `i` being let go.
    pub pivots: Vec<i64>,
}

fn rounded<T: Real>(values: Vec<T>) -> Vec<f64> {
    values.into_iter().map(T::rounded).collect()
}

impl<T: Real> Answer<T> {
    pub fn rounded(self) -> Answer {
        Answer {
            point: rounded(self.point),
            multipliers: rounded(self.multipliers),
            pivots: self.pivots,
        }
    }
}

impl<T: Real> UnitRows<T> {
    /// The rows in `entries` have unit length, or are zero.
    pub fn new(y: Vec<T>, entries: Vec<T>, lower: Vec<T>, equalities: usize) -> Self {
        let span = |i: usize| {
            let row = &entries[i * y.len()..][..y.len()];
            let end = row.iter().rposition(|&a| a != T::ZERO).map_or(0, |j| j + 1);
            (
                row[..end].iter().position(|&a| a != T::ZERO).unwrap_or(0),
                end,
            )
        };
        Self {
            spans: (0..lower.len()).map(span).collect(),
            y,
            lower,
            equalities,
            rounding: f64::EPSILON,
            entries,
        }
    }

    pub fn rounded(self) -> UnitRows {
        UnitRows::new(
            rounded(self.y),
            rounded(self.entries),
            rounded(self.lower),
            self.equalities,
        )
    }

    pub fn count(&self) -> usize {
        self.lower.len()
    }

    #[inline(always)]
    pub fn row(&self, i: usize) -> &[T] {
        &self.entries[i * self.y.len()..][..self.y.len()]
    }

    #[inline(always)]
    pub fn times(&self, i: usize, vector: &[T]) -> T {
        let (start, end) = self.spans[i];
        T::dot(&self.row(i)[start..end], &vector[start..end])
    }

    #[inline(always)]
    pub fn add_row(&self, i: usize, scale: T, vector: &mut [T]) {
        let (start, end) = self.spans[i];
        T::axpy(scale, &self.row(i)[start..end], &mut vector[start..end]);
    }

    #[inline(always)]
    pub fn slack(&self, i: usize, point: &[T]) -> T {
        self.times(i, point) - self.lower[i]
    }

    /// How far a slack is on the wrong side of zero.
    #[inline(always)]
    pub fn breach(&self, i: usize, slack: f64) -> f64 {
        if i < self.equalities {
            slack.abs()
        } else {
            -slack
        }
    }

    /// The rounding error to expect in a slack, from the size of its own terms.
    #[inline(always)]
    pub fn noise(&self, i: usize, point: &[T]) -> f64 {
        let (start, end) = self.spans[i];
        let values = self.y[start..end].iter().zip(&point[start..end]);
        let terms = self.row(i)[start..end].iter().zip(values);
        let size: f64 = terms
            .map(|(a, (y, z))| a.magnitude() * (y.magnitude() + z.magnitude()))
            .sum();
        2.0 * T::EPSILON * (size + self.lower[i].magnitude())
    }
}

impl UnitRows {
    /// The largest breach of feasibility, stationarity, sign or complementarity, over the length
    /// of the data. Where multipliers are longer than the data, their own length is the yardstick
    /// for what they enter, since they cannot be stored more finely.
    #[inline(always)]
    pub fn kkt_residual(&self, answer: &Answer) -> f64 {
        let Answer {
            point, multipliers, ..
        } = answer;
        let length = dot(&self.y, &self.y).max(dot(point, point)).sqrt();
        if length == 0.0 {
            return 0.0;
        }
        let mut gap: Vec<f64> = self.y.iter().zip(point).map(|(y, z)| y - z).collect();
        let (mut primal, mut dual, mut largest) = (0.0f64, 0.0f64, length);
        for (i, &multiplier) in multipliers.iter().enumerate() {
            let slack = self.slack(i, point);
            primal = primal.max(self.breach(i, slack));
            if multiplier != 0.0 {
                self.add_row(i, multiplier, &mut gap);
                primal = primal.max(slack.min(multiplier.abs()));
                dual = dual.max(if i < self.equalities {
                    0.0
                } else {
                    -multiplier
                });
                largest = largest.max(multiplier.abs());
            }
        }
        let gap = dot(&gap, &gap).sqrt();
        if !gap.is_finite() {
            return f64::INFINITY;
        }
        (primal / length).max(dual.max(gap) / largest)
    }
}
