//! The tail of the largest of two or three Student statistics, by Plackett's identity.
//!
//! The correlations move on a straight line from all ones, where the statistics coincide, to their
//! true values. The tail grows on the way by a sum over the pairs, each term a density at a corner
//! times the chance that the third statistic stays inside. Nothing cancels, so a far tail keeps its
//! digits. Genz (2004) has the identity for Student's distribution.

use std::array::from_fn;
use std::f64::consts::PI;
use std::sync::LazyLock;

use crate::linalg::vectorised;
use crate::quadrature::GaussLegendre;

/// Each evaluation of Student's distribution takes half as many steps.
pub const MOST_DF: u32 = 400;
const COARSE: usize = 10;
const NODES: usize = 24;
/// For each panel, as a share of the tail of one statistic.
const TOLERANCE: f64 = 5e-10;
const ROUNDING: f64 = 1e-12;
const MOST_PANELS: usize = 80;

type Lanes = [f64; NODES];

/// The nodes and weights on [0, 1] of a coarse rule, and then of a fine one.
static RULES: LazyLock<(Lanes, Lanes)> = LazyLock::new(|| {
    let (coarse, fine) = (
        GaussLegendre::new(COARSE),
        GaussLegendre::new(NODES - COARSE),
    );
    let nodes = [coarse.nodes, fine.nodes].concat();
    let weights = [coarse.weights, fine.weights].concat();
    (
        from_fn(|i| (1.0 + nodes[i]) / 2.0),
        from_fn(|i| weights[i] / 2.0),
    )
});

#[inline(always)]
fn lanes(value: impl Fn(usize) -> f64) -> Lanes {
    let mut found = [0.0; NODES];
    for i in 0..NODES {
        found[i] = value(i);
    }
    found
}

/// Student's distribution on a whole number of degrees of freedom, by its finite series.
struct Student {
    df: u32,
    series: Vec<f64>,
}

impl Student {
    fn new(df: u32) -> Self {
        let mut series = vec![1.0; df as usize / 2];
        for j in 1..series.len() {
            let below = f64::from(2 * j as u32 + df % 2);
            series[j] = series[j - 1] * ((below - 1.0) / below);
        }
        Self { df, series }
    }

    /// The chance of lying between zero and `over / sqrt(square / df)`, with the sign of `over`.
    #[inline(always)]
    fn half_chance(&self, over: &Lanes, square: &Lanes) -> Lanes {
        let inverse = lanes(|i| 1.0 / (square[i] + over[i] * over[i]));
        let cosine_squared = lanes(|i| square[i] * inverse[i]);
        let mut sum = [0.0; NODES];
        for term in self.series.iter().rev() {
            sum = lanes(|i| sum[i] * cosine_squared[i] + term);
        }
        if self.df.is_multiple_of(2) {
            return lanes(|i| 0.5 * over[i] * inverse[i].sqrt() * sum[i]);
        }
        let tangent = lanes(|i| over[i] / square[i].sqrt());
        lanes(|i| (libm::atan(tangent[i]) + tangent[i] * cosine_squared[i] * sum[i]) / PI)
    }

    /// `(df / square)` to the power of half the degrees of freedom.
    #[inline(always)]
    fn decay(&self, square: &Lanes) -> Lanes {
        let mut base = lanes(|i| f64::from(self.df) / square[i]);
        let mut power = [1.0; NODES];
        if !self.df.is_multiple_of(2) {
            power = lanes(|i| base[i].sqrt());
        }
        let mut left = self.df / 2;
        while left > 0 {
            if left % 2 == 1 {
                power = lanes(|i| power[i] * base[i]);
            }
            base = lanes(|i| base[i] * base[i]);
            left /= 2;
        }
        power
    }
}

struct Path<'a> {
    /// One less the correlation of the two statistics other than the one of that index.
    gaps: [f64; 3],
    thresholds: &'a [f64],
    two_sided: bool,
    student: Student,
}

impl Path<'_> {
    /// The slope of the tail that is due to the corner `(a, b)` of the pair without `third`, in the
    /// square root of the share `t` of the way.
    #[inline(always)]
    fn corner(&self, third: usize, a: f64, b: f64, t: &Lanes) -> Lanes {
        let [own, to_second, to_first] = from_fn(|step| self.gaps[(third + step) % 3]);
        let inverse_sd = lanes(|i| 1.0 / (t[i] * own * (2.0 - t[i] * own)).sqrt());
        let residual = lanes(|i| (b - a + t[i] * own * a) * inverse_sd[i]);
        let square = lanes(|i| f64::from(self.student.df) + a * a + residual[i] * residual[i]);
        let decay = self.student.decay(&square);
        let density = lanes(|i| own * t[i].sqrt() * inverse_sd[i] * decay[i] / PI);
        let Some(&limit) = self.thresholds.get(third) else {
            return density;
        };
        let shared = own + to_first - to_second;
        let loading = lanes(|i| t[i] * (shared - t[i] * own * to_first) * inverse_sd[i]);
        let spread = lanes(|i| {
            let variance = t[i] * to_first * (2.0 - t[i] * to_first) - loading[i] * loading[i];
            variance.max(1e-200) * square[i]
        });
        let shift = lanes(|i| loading[i] * residual[i] - t[i] * to_first * a);
        let upper = self
            .student
            .half_chance(&lanes(|i| limit - a - shift[i]), &spread);
        let mut lower = [-0.5; NODES];
        if self.two_sided {
            lower = self
                .student
                .half_chance(&lanes(|i| -limit - a - shift[i]), &spread);
        }
        lanes(|i| density[i] * (upper[i] - lower[i]))
    }

    /// The integral from `low` to `high`, and its distance from that of the coarse rule.
    #[inline(always)]
    fn panel(&self, low: f64, high: f64) -> (f64, f64) {
        let (nodes, weights) = &*RULES;
        let t = lanes(|i| (low + (high - low) * nodes[i]).powi(2));
        let mut slope = [0.0; NODES];
        for third in if self.thresholds.len() == 2 { 2 } else { 0 }..3 {
            let [a, b] = [1, 2].map(|step| self.thresholds[(third + step) % 3]);
            let mut term = self.corner(third, a, b, &t);
            if self.two_sided {
                let opposite = self.corner(third, a, -b, &t);
                term = lanes(|i| 2.0 * (term[i] - opposite[i]));
            }
            slope = lanes(|i| slope[i] + term[i] * weights[i]);
        }
        let coarse: f64 = slope[..COARSE].iter().sum();
        let fine: f64 = slope[COARSE..].iter().sum();
        ((high - low) * fine, (high - low) * (fine - coarse).abs())
    }

    /// Thresholds that differ a little, or lie near their negatives, change the slope in a layer as
    /// narrow at the start, which the nodes of a wide panel would step over.
    fn first_panels(&self) -> Vec<(f64, f64)> {
        let pairs = self.thresholds.iter().flat_map(|a| {
            let other_side = self.two_sided.then_some(2.0 * a);
            self.thresholds.iter().map(move |b| a - b).chain(other_side)
        });
        let layer = pairs.filter(|gap| *gap > 0.0).fold(f64::MAX, f64::min);
        let (mut panels, mut high) = (Vec::with_capacity(8), 1.0);
        while high > (layer / 4.0).max(1e-15) {
            panels.push((high / 3.0, high));
            high /= 3.0;
        }
        panels.push((0.0, high));
        panels
    }
}

/// The chance that some statistic reaches its threshold, with its error; None if the integral does
/// not settle. `single` is that chance for the least threshold alone, and `correlations` are those
/// of the pairs (1, 2), (0, 2) and (0, 1).
pub fn tail(
    correlations: [f64; 3],
    thresholds: &[f64],
    two_sided: bool,
    df: u32,
    single: f64,
) -> Option<(f64, f64)> {
    let gaps = correlations.map(|correlation| 1.0 - correlation);
    // Nearer to one, rounding in the correlations would show.
    let is_regular = gaps.iter().all(|gap| (1e-6..2.0 - 1e-6).contains(gap));
    if !(is_regular && single > 1e-200 && (1..=MOST_DF).contains(&df)) {
        return None;
    }
    let student = Student::new(df);
    let path = Path {
        gaps,
        thresholds,
        two_sided,
        student,
    };
    let (mut panels, mut value, mut error) = (path.first_panels(), single, 0.0);
    for _ in 0..MOST_PANELS {
        let Some((low, high)) = panels.pop() else {
            return Some((value.min(1.0), error + ROUNDING * value));
        };
        let (part, gap) = vectorised(
            #[inline(always)]
            || path.panel(low, high),
        );
        if gap <= TOLERANCE * single {
            (value, error) = (value + part, error + gap);
        } else {
            panels.extend([(low, (low + high) / 2.0), ((low + high) / 2.0, high)]);
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn at_zero_it_is_one_less_the_orthant_whatever_the_df() {
        for correlations in [[0.5, 0.5, 0.5], [-0.3, 0.2, 0.7], [0.95, 0.9, 0.97]] {
            let angles: f64 = correlations.iter().map(|r| f64::asin(*r)).sum();
            for df in [1, 2, 7, 36] {
                let (value, error) = tail(correlations, &[0.0; 3], false, df, 0.5).unwrap();
                assert!((value - (0.875 - angles / (4.0 * PI))).abs() <= error);
            }
        }
    }
}
