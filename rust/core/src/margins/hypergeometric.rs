//! Hypergeometric probabilities, each with full relative accuracy.

/// Terms below this share of the largest are left out.
const NEGLIGIBLE: f64 = 1e-300;

/// The distribution of the number of marked items among those drawn without replacement.
#[derive(Default)]
pub struct Hypergeometric {
    low: u64,
    masses: Vec<f64>,
}

impl Hypergeometric {
    /// About how many values `fill` keeps, found without filling.
    pub fn span(marked: u64, others: u64, drawn: u64) -> f64 {
        let total = (marked + others) as f64;
        let most = marked.min(others).min(drawn).min(marked + others - drawn);
        let spread = drawn as f64 * (total - drawn as f64) * marked as f64 * others as f64;
        (most as f64 + 1.0).min(75.0 * (spread / total.max(1.0).powi(3)).sqrt() + 170.0)
    }

    /// Works outwards from the mode by the ratios of neighbouring terms, so nothing overflows.
    pub fn fill(&mut self, marked: u64, others: u64, drawn: u64) {
        let (low, high) = (drawn.saturating_sub(others), marked.min(drawn));
        let peak = (drawn + 1) as f64 * (marked + 1) as f64 / (marked + others + 2) as f64;
        let mode = (peak as u64).clamp(low, high);
        let rise = |x: u64| {
            (marked - x) as f64 * (drawn - x) as f64
                / ((x + 1) as f64 * (others + x + 1 - drawn) as f64)
        };
        let outwards = |mass: &mut f64, ratio: f64| {
            *mass *= ratio;
            (*mass > NEGLIGIBLE).then_some(*mass)
        };
        self.masses.clear();
        let falls = (low..mode).rev().map(|x| rise(x).recip());
        self.masses.extend(falls.scan(1.0, outwards));
        self.masses.reverse();
        self.low = mode - self.masses.len() as u64;
        self.masses.push(1.0);
        self.masses
            .extend((mode..high).map(rise).scan(1.0, outwards));
        let total: f64 = self.masses.iter().sum();
        self.masses.iter_mut().for_each(|mass| *mass /= total);
    }

    /// Each value, rising, with its probability.
    pub fn terms(&self) -> impl Iterator<Item = (u64, f64)> {
        (self.low..).zip(self.masses.iter().copied())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_small_distribution_is_the_ratio_of_counts() {
        let mut distribution = Hypergeometric::default();
        distribution.fill(4, 2, 3);
        let terms: Vec<_> = distribution.terms().collect();
        assert_eq!(terms.len(), 3);
        for ((value, mass), expected) in terms.into_iter().zip([(1, 0.2), (2, 0.6), (3, 0.2)]) {
            assert!(value == expected.0 && (mass - expected.1).abs() < 1e-15);
        }
    }
}
