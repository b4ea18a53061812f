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
    sum: f64,
    weight: f64,
    mean: f64,
}

impl Block {
    /// Pools with nothing.
    const FLOOR: Self = Self {
        sum: f64::NEG_INFINITY,
        weight: 1.0,
        mean: f64::NEG_INFINITY,
    };

    /// By cross products, since a branch that waits for a division is dear to mispredict.
    #[inline(always)]
    fn exceeds(self, other: Self) -> bool {
        self.sum * other.weight > other.sum * self.weight
    }

    /// Returns what pooling adds to the error, if the fit is to be `CLIPPED` to the bounds or not.
    #[inline(always)]
    fn absorb<const CLIPPED: bool>(&mut self, other: Self, (low, high): (f64, f64)) -> f64 {
        let (own, sum, weight) = (*self, self.sum + other.sum, self.weight + other.weight);
        let inverse = 1.0 / weight;
        *self = Self {
            sum,
            weight,
            mean: sum * inverse,
        };
        if !CLIPPED {
            return own.weight * other.weight * inverse * (own.mean - other.mean).powi(2);
        }
        let joint = self.mean.max(low).min(high);
        let moving = |block: Self| {
            let alone = block.mean.max(low).min(high);
            block.weight * (alone - joint) * ((block.mean - joint) + (block.mean - alone))
        };
        moving(own) + moving(other)
    }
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
        let point = |i: usize| {
            let weight = weights.map_or(1.0, |weights| weights[i]);
            Block {
                sum: weight * y[i],
                weight,
                mean: y[i],
            }
        };
        let (below, mut top) = (&mut self.below, Block::FLOOR);
        below.clear();
        for (i, cost) in rising_costs.iter_mut().enumerate() {
            if i % POINTS_PER_CHECK == POINTS_PER_CHECK - 1 {
                runtime.check()?;
            }
            *cost = push::<CLIPPED>(below, &mut top, point(i), bounds);
        }
        // The sum keeps its rounding errors, so that heavy points do not drown light ones.
        let (mut excess, mut least, mut best) = (Sum::default(), Sum::default(), y.len());
        below.clear();
        top = Block::FLOOR;
        for (i, rising_cost) in rising_costs.iter().enumerate().rev() {
            if i % POINTS_PER_CHECK == POINTS_PER_CHECK - 1 {
                runtime.check()?;
            }
            excess.add(push::<CLIPPED>(below, &mut top, point(i), bounds) - rising_cost);
            if excess.minus(least) <= 0.0 {
                (least, best) = (excess, i);
            }
        }
        Ok(best)
    }
}

/// Adds a point to a rising fit, and returns what pooling adds to its error.
#[inline(always)]
fn push<const CLIPPED: bool>(
    below: &mut Vec<Block>,
    top: &mut Block,
    new: Block,
    bounds: (f64, f64),
) -> f64 {
    if new.weight == 0.0 {
        return 0.0;
    }
    if !top.exceeds(new) {
        below.push(std::mem::replace(top, new));
        return 0.0;
    }
    let mut cost = top.absorb::<CLIPPED>(new, bounds);
    while let Some(earlier) = below.pop_if(|earlier| earlier.exceeds(*top)) {
        cost += top.absorb::<CLIPPED>(earlier, bounds);
    }
    cost
}
