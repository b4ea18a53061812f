//! A distribution on consecutive whole numbers, without the terms that are too small to matter.

use super::Family;
use crate::linalg::{axpy, vectorised};
use crate::{Result, Runtime};

const ROWS_PER_CHECK: usize = 256;

#[derive(Default)]
pub struct Masses {
    pub low: u64,
    pub values: Vec<f64>,
}

impl Masses {
    pub fn certain() -> Self {
        Self {
            low: 0,
            values: vec![1.0],
        }
    }

    /// Of the count in a group of this `size`, at these `odds` or this Poisson rate. It works
    /// outwards from the mode, until a term is below `cutoff` times the largest.
    pub fn of_count(family: Family, size: f64, odds: f64, cutoff: f64) -> Self {
        let (mode, high) = match family {
            Family::Binomial => ((size + 1.0) * odds / (1.0 + odds), size as u64),
            Family::Poisson => (size * odds, u64::MAX),
        };
        let mode = (mode as u64).min(high);
        let rise = |x: u64| match family {
            Family::Binomial => (size - x as f64) * odds / (x + 1) as f64,
            Family::Poisson => size * odds / (x + 1) as f64,
        };
        let outwards = |mass: &mut f64, ratio: f64| {
            *mass *= ratio;
            (*mass > cutoff).then_some(*mass)
        };
        let falls = (0..mode).rev().map(|x| rise(x).recip());
        let mut values: Vec<f64> = falls.scan(1.0, outwards).collect();
        values.reverse();
        let low = mode - values.len() as u64;
        values.push(1.0);
        values.extend((mode..high).map(rise).scan(1.0, outwards));
        let scale = values.iter().sum::<f64>().recip();
        values.iter_mut().for_each(|mass| *mass *= scale);
        Self { low, values }
    }

    /// The mass of `total` less `part`.
    pub fn of_rest(&self, total: u64, part: u64) -> f64 {
        let at = total.checked_sub(part + self.low);
        at.and_then(|at| self.values.get(at as usize))
            .map_or(0.0, |&mass| mass)
    }

    /// Of the sum of two independent counts.
    pub fn plus(&self, other: &Self, runtime: &Runtime) -> Result<Self> {
        let (short, long) = if self.values.len() < other.values.len() {
            (&self.values, &other.values)
        } else {
            (&other.values, &self.values)
        };
        let mut values = vec![0.0; short.len() + long.len() - 1];
        for (block, masses) in short.chunks(ROWS_PER_CHECK).enumerate() {
            runtime.check()?;
            let out = &mut values[block * ROWS_PER_CHECK..];
            vectorised(
                #[inline(always)]
                || {
                    for (shift, &mass) in masses.iter().enumerate() {
                        axpy(mass, long, &mut out[shift..][..long.len()]);
                    }
                },
            );
        }
        let low = self.low + other.low;
        Ok(Self { low, values })
    }

    /// Drops the terms at either end that are not above `cutoff`.
    pub fn trim(&mut self, cutoff: f64) {
        let last = self.values.iter().rposition(|&mass| mass > cutoff);
        self.values.truncate(last.map_or(0, |last| last + 1));
        let first = self.values.iter().position(|&mass| mass > cutoff);
        self.values.drain(..first.unwrap_or(0));
        self.low += first.unwrap_or(0) as u64;
    }
}
