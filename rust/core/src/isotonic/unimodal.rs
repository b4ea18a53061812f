//! Where a unimodal fit turns, from the errors of all prefix fits (Stout 2008). Linear time.

use super::chain::pava::Pava;
use super::partition::Sum;
use crate::{Result, Runtime};

const POINTS_PER_CHECK: usize = 1 << 16;

/// Scratch space, kept between fits so that short ones do not allocate.
#[derive(Default)]
pub struct Unimodal {
    below: Vec<Block>,
    pava: Pava,
}

#[derive(Clone, Copy)]
struct Block {
    mean: f64,
    weight: f64,
}

impl Unimodal {
    /// Writes the fit that is the best once clipped to `bounds`, and returns the number of points
    /// on its rising side.
    pub fn fit(
        &mut self,
        y: &[f64],
        weights: Option<&[f64]>,
        bounds: (f64, f64),
        out: &mut [f64],
        runtime: &Runtime,
    ) -> Result<usize> {
        let split = match bounds == (f64::NEG_INFINITY, f64::INFINITY) {
            true => self.best_split::<false>(y, weights, bounds, out, runtime)?,
            false => self.best_split::<true>(y, weights, bounds, out, runtime)?,
        };
        // A side without weight has nothing to fit, and the other side may as well cover it.
        let split = match weights {
            Some(weights) if weights[..split].iter().all(|&w| w == 0.0) => 0,
            Some(weights) if weights[split..].iter().all(|&w| w == 0.0) => y.len(),
            _ => split,
        };
        for (side, falls) in [(0..split, false), (split..y.len(), true)] {
            if !side.is_empty() {
                let weights = weights.map(|weights| &weights[side.clone()]);
                let out = &mut out[side.clone()];
                self.pava.fit(&y[side], weights, falls, out, runtime)?;
            }
        }
        Ok(split)
    }

    fn best_split<const CLIPPED: bool>(
        &mut self,
        y: &[f64],
        weights: Option<&[f64]>,
        bounds: (f64, f64),
        rising_costs: &mut [f64],
        runtime: &Runtime,
    ) -> Result<usize> {
        let point = |i: usize| Block {
            mean: y[i],
            weight: weights.map_or(1.0, |weights| weights[i]),
        };
        let mut top = self.empty();
        for (i, cost) in rising_costs.iter_mut().enumerate() {
            if i % POINTS_PER_CHECK == POINTS_PER_CHECK - 1 {
                runtime.check()?;
            }
            *cost = self.push::<CLIPPED>(&mut top, point(i), bounds);
        }
        // The sum keeps its rounding errors, so that heavy points do not drown light ones.
        let (mut excess, mut least, mut best) = (Sum::default(), Sum::default(), y.len());
        top = self.empty();
        for (i, rising_cost) in rising_costs.iter().enumerate().rev() {
            if i % POINTS_PER_CHECK == POINTS_PER_CHECK - 1 {
                runtime.check()?;
            }
            excess.add(self.push::<CLIPPED>(&mut top, point(i), bounds) - rising_cost);
            if excess.minus(least) <= 0.0 {
                (least, best) = (excess, i);
            }
        }
        Ok(best)
    }

    /// Clears the stack, and returns a top that nothing pools with.
    fn empty(&mut self) -> Block {
        self.below.clear();
        Block {
            mean: f64::NEG_INFINITY,
            weight: 0.0,
        }
    }

    /// Adds a point to a rising fit, and returns what pooling adds to its error.
    #[inline(always)]
    fn push<const CLIPPED: bool>(
        &mut self,
        top: &mut Block,
        mut new: Block,
        (low, high): (f64, f64),
    ) -> f64 {
        let mut cost = 0.0;
        if new.weight == 0.0 {
            return cost;
        }
        while top.mean >= new.mean {
            let (weight, gap) = (top.weight + new.weight, top.mean - new.mean);
            let share = top.weight / weight;
            let mean = new.mean + share * gap;
            cost += if CLIPPED {
                let joint = mean.max(low).min(high);
                let moving = |block: Block| {
                    let own = block.mean.max(low).min(high);
                    block.weight * (own - joint) * ((block.mean - joint) + (block.mean - own))
                };
                moving(*top) + moving(new)
            } else {
                share * new.weight * gap * gap
            };
            new = Block { mean, weight };
            let Some(next) = self.below.pop() else { break };
            *top = next;
        }
        self.below.push(std::mem::replace(top, new));
        cost
    }
}
