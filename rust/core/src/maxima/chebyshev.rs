//! Evaluation of a tail probability whose logarithm is a piecewise Chebyshev series.

use crate::{Result, Runtime};

/// Enough independent recurrences to hide the latency of one.
const TOGETHER: usize = 8;
const POINTS_PER_CHECK: usize = 1 << 14;

/// Piece i lies between `edges[i]` and `edges[i + 1]`, and has row i of `series`.
pub struct Pieces<'a> {
    pub edges: &'a [f64],
    pub series: &'a [f64],
    pub relative_errors: &'a [f64],
}

impl Pieces<'_> {
    /// The piece that holds `point`, and its place there in [-1, 1]; NaN outside them all.
    fn locate(&self, point: f64) -> (usize, f64) {
        let last = self.edges.len() - 1;
        let piece = self.edges[1..last].partition_point(|&edge| edge <= point);
        let (low, high) = (self.edges[piece], self.edges[piece + 1]);
        let place = 2.0 * (point - low) / (high - low) - 1.0;
        (
            piece,
            if (low..=high).contains(&point) {
                place
            } else {
                f64::NAN
            },
        )
    }

    /// The probabilities and their errors, by Clenshaw's rule.
    pub fn evaluate(&self, points: &[f64], runtime: &Runtime) -> Result<(Vec<f64>, Vec<f64>)> {
        let terms = self.series.len() / self.relative_errors.len();
        let mut values = Vec::with_capacity(points.len());
        let mut errors = Vec::with_capacity(points.len());
        for points in points.chunks(TOGETHER) {
            if values.len() % POINTS_PER_CHECK == 0 {
                runtime.check()?;
            }
            let found: [_; TOGETHER] =
                std::array::from_fn(|i| self.locate(points[i.min(points.len() - 1)]));
            let rows = found.map(|(piece, _)| &self.series[piece * terms..][..terms]);
            let x = found.map(|(_, place)| place);
            let (mut near, mut far) = ([0.0; TOGETHER], [0.0; TOGETHER]);
            for degree in (1..terms).rev() {
                for i in 0..TOGETHER {
                    (near[i], far[i]) =
                        (2.0 * x[i] * near[i] + (rows[i][degree] - far[i]), near[i]);
                }
            }
            for i in 0..points.len() {
                let log = x[i] * near[i] + (rows[i][0] - far[i]);
                let value = if log > 0.0 { 1.0 } else { log.exp() };
                values.push(value);
                errors.push(value * self.relative_errors[found[i].0]);
            }
        }
        Ok((values, errors))
    }
}
