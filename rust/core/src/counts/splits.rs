//! The exact distribution of the largest step in counts, given their total (Worsley 1986).
//!
//! The cumulative counts are a Markov chain. Independent counts at the pooled rate make each of
//! its steps a convolution; the total is imposed where a path first crosses the threshold.

use super::Family;
use super::masses::Masses;
use crate::{Error, Result, Runtime};

const FIRST_CUTOFF: f64 = 1e-24;
const LEAST_CUTOFF: f64 = 1e-300;
/// The share of a tail that may be lost with the terms left out.
const TOLERANCE: f64 = 1e-13;

#[derive(Clone, Copy)]
pub enum Side {
    Rise,
    Fall,
    Either,
}

pub struct Splits<'a> {
    family: Family,
    sizes: &'a [f64],
    /// The sizes of all later groups, summed from the end so that small ones are not lost.
    later: Vec<f64>,
    events: u64,
    rate: f64,
    odds: f64,
    variance: f64,
}

impl<'a> Splits<'a> {
    pub fn new(family: Family, sizes: &'a [f64], events: u64) -> Result<Self> {
        let total: f64 = sizes.iter().sum();
        let rate = events as f64 / total;
        let others = match family {
            Family::Binomial => (total - events as f64) / total,
            Family::Poisson => 1.0,
        };
        if !(sizes.len() > 1 && rate > 0.0 && others > 0.0 && sizes.iter().all(|&n| n > 0.0)) {
            return Err(Error::Input("the counts cannot vary".into()));
        }
        let mut later = vec![0.0; sizes.len()];
        for j in (1..sizes.len()).rev() {
            later[j - 1] = later[j] + sizes[j];
        }
        Ok(Self {
            family,
            sizes,
            later,
            events,
            rate,
            odds: rate / others,
            variance: rate * others,
        })
    }

    fn count(&self, size: f64, cutoff: f64) -> Masses {
        Masses::of_count(self.family, size, self.odds, cutoff)
    }

    /// The least count of the first group, and the chance of it and of each greater one.
    pub fn first_group(&self) -> (u64, Vec<f64>) {
        let mut first = self.count(self.sizes[0], LEAST_CUTOFF);
        let rest = self.count(self.later[0], LEAST_CUTOFF);
        for (count, mass) in (first.low..).zip(&mut first.values) {
            *mass *= rest.of_rest(self.events, count);
        }
        first.trim(0.0);
        let total: f64 = first.values.iter().sum();
        first.values.iter_mut().for_each(|mass| *mass /= total);
        (first.low, first.values)
    }

    /// The chance that some standardised step reaches `threshold`, and a bound on what is lost.
    pub fn tail(&self, side: Side, threshold: f64, runtime: &Runtime) -> Result<(f64, f64)> {
        let whole = self.count(self.sizes[0] + self.later[0], FIRST_CUTOFF);
        let of_total = whole.of_rest(self.events, 0);
        let loss = 16.0 * self.sizes.len() as f64 / (of_total * of_total);
        let mut cutoff = FIRST_CUTOFF;
        loop {
            let tail = self.crossings(side, threshold, cutoff, runtime)? / of_total;
            if loss * cutoff <= TOLERANCE * tail || cutoff == LEAST_CUTOFF {
                return Ok((tail, loss * cutoff));
            }
            cutoff = (0.5 * TOLERANCE * tail / loss).max(LEAST_CUTOFF);
        }
    }

    /// The chance that independent counts both cross and have the right total.
    fn crossings(&self, side: Side, threshold: f64, cutoff: f64, runtime: &Runtime) -> Result<f64> {
        let (mut inside, mut before, mut crossed) = (Masses::certain(), 0.0, 0.0);
        for (&size, &after) in self.sizes.iter().zip(&self.later[..self.sizes.len() - 1]) {
            before += size;
            inside = inside.plus(&self.count(size, cutoff), runtime)?;
            let rest = self.count(after, cutoff);
            let reach = threshold * (self.variance * before * (after / (before + after))).sqrt();
            for (count, mass) in (inside.low..).zip(&mut inside.values) {
                let shortfall = before * self.rate - count as f64;
                let step = match side {
                    Side::Rise => shortfall,
                    Side::Fall => -shortfall,
                    Side::Either => shortfall.abs(),
                };
                if step >= reach || count > self.events {
                    crossed += *mass * rest.of_rest(self.events, count);
                    *mass = 0.0;
                }
            }
            inside.trim(cutoff);
            if inside.values.is_empty() {
                break;
            }
        }
        Ok(crossed)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_event_lies_in_the_last_group_by_its_share() {
        for family in [Family::Binomial, Family::Poisson] {
            let distribution = Splits::new(family, &[100.0, 20.0, 10.0, 5.0], 1).unwrap();
            let (tail, _) = distribution
                .tail(Side::Rise, 5.0, &Runtime::serial())
                .unwrap();
            assert!((tail - 5.0 / 135.0).abs() < 1e-15);
        }
    }
}
