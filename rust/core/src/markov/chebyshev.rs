//! Evaluation of a piecewise Chebyshev series.

/// Enough independent recurrences to hide the latency of one.
const TOGETHER: usize = 8;

/// The series of row `pieces[i]` of `coefficients` at `places[i]` in [-1, 1], by Clenshaw's rule.
pub fn evaluate(coefficients: &[f64], terms: usize, pieces: &[i64], places: &[f64]) -> Vec<f64> {
    let mut values = Vec::with_capacity(places.len());
    for (pieces, places) in pieces.chunks(TOGETHER).zip(places.chunks(TOGETHER)) {
        let lane = |i: usize| i.min(places.len() - 1);
        let rows: [&[f64]; TOGETHER] =
            std::array::from_fn(|i| &coefficients[pieces[lane(i)] as usize * terms..][..terms]);
        let x: [f64; TOGETHER] = std::array::from_fn(|i| places[lane(i)]);
        let (mut near, mut far) = ([0.0; TOGETHER], [0.0; TOGETHER]);
        for degree in (1..terms).rev() {
            for i in 0..TOGETHER {
                (near[i], far[i]) = (2.0 * x[i] * near[i] + (rows[i][degree] - far[i]), near[i]);
            }
        }
        values.extend((0..places.len()).map(|i| x[i] * near[i] + (rows[i][0] - far[i])));
    }
    values
}
