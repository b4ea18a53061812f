//! The exact null distribution of the Jonckheere-Terpstra count. Both recursions only add positive
//! terms, so the smallest tail has the relative accuracy of the largest.

use std::collections::BTreeMap;

use super::hypergeometric::Hypergeometric;
use crate::linalg::{axpy, vectorised};
use crate::{Result, Runtime};

/// The distribution of the Mann-Whitney count, by asking which sample holds the largest value.
fn mann_whitney(first: usize, second: usize, runtime: &Runtime) -> Result<Vec<f64>> {
    let (fewer, more) = (first.min(second), first.max(second));
    let mut distributions = vec![vec![1.0]; fewer + 1];
    for i in 1..=more {
        runtime.check()?;
        for j in 1..=fewer {
            let (done, rest) = distributions.split_at_mut(j);
            let (distribution, total) = (&mut rest[0], (i + j) as f64);
            let kept = i as f64 / total;
            distribution.iter_mut().for_each(|mass| *mass *= kept);
            distribution.resize(i * j + 1, 0.0);
            axpy(j as f64 / total, &done[j - 1], &mut distribution[i..]);
        }
    }
    Ok(distributions.swap_remove(fewer))
}

/// The probabilities of the counts 0, 1, 2... when no values tie. The count of each group against
/// all earlier ones is then independent of the others.
pub fn untied_distribution(sizes: &[usize], runtime: &Runtime) -> Result<Vec<f64>> {
    let (mut distribution, mut earlier) = (vec![1.0], 0);
    for &size in sizes {
        let step = mann_whitney(earlier, size, runtime)?;
        let mut sum = vec![0.0; distribution.len() + step.len() - 1];
        for (shift, &mass) in step.iter().enumerate() {
            if shift % 64 == 0 {
                runtime.check()?;
            }
            vectorised(
                #[inline(always)]
                || axpy(mass, &distribution, &mut sum[shift..]),
            );
        }
        (distribution, earlier) = (sum, earlier + size);
    }
    Ok(distribution)
}

/// Probabilities of consecutive doubled counts, the first of which is `low`.
struct Masses {
    low: u64,
    values: Vec<f64>,
}

impl Masses {
    fn add(&mut self, weight: f64, values: &[f64], low: u64) {
        if low < self.low {
            self.values
                .splice(..0, std::iter::repeat_n(0.0, (self.low - low) as usize));
            self.low = low;
        }
        let start = (low - self.low) as usize;
        self.values
            .resize(self.values.len().max(start + values.len()), 0.0);
        axpy(weight, values, &mut self.values[start..]);
    }
}

/// The lowest doubled count, and the probabilities from there up, for runs of equal values of the
/// lengths `ties`.
///
/// The runs are dealt to the groups from the lowest value up, each run group by group. A state is
/// how many observations each group holds so far, as the digits of one number; the caller has made
/// sure that the product of `size + 1` fits.
pub fn tied_distribution(
    sizes: &[u64],
    ties: &[u64],
    runtime: &Runtime,
) -> Result<(u64, Vec<f64>)> {
    let total: u64 = sizes.iter().sum();
    let mut states = BTreeMap::from([(
        0,
        Masses {
            low: 0,
            values: vec![1.0],
        },
    )]);
    let mut share = Hypergeometric::default();
    let mut dealt = 0;
    for &run in ties {
        let (mut place, mut later_places) = (1, total);
        for (group, &size) in sizes.iter().enumerate() {
            later_places -= size;
            let mut next: BTreeMap<u64, Masses> = BTreeMap::new();
            // From the top down, so that a state that takes nothing finds its own entry free.
            while let Some((state, mut masses)) = states.pop_last() {
                runtime.check()?;
                let (earlier, own, later) = holdings(state, sizes, group);
                let from_run = earlier + own + later - dealt;
                share.fill(size - own, later_places - later, run - from_run);
                let mut stays = None;
                for (taken, weight) in share.terms() {
                    if taken == 0 {
                        stays = Some(weight);
                        continue;
                    }
                    let low = masses.low + taken * (2 * earlier - from_run);
                    let empty = Masses {
                        low,
                        values: Vec::new(),
                    };
                    let target = next.entry(state + taken * place).or_insert(empty);
                    target.add(weight, &masses.values, low);
                }
                if let Some(weight) = stays {
                    if weight < 1.0 {
                        masses.values.iter_mut().for_each(|mass| *mass *= weight);
                    }
                    next.insert(state, masses);
                }
            }
            (states, place) = (next, place * (size + 1));
        }
        dealt += run;
    }
    Ok(states
        .pop_last()
        .map_or((0, Vec::new()), |(_, distribution)| {
            (distribution.low, distribution.values)
        }))
}

/// What the groups before `group`, the group itself, and those after it hold in this state.
fn holdings(mut state: u64, sizes: &[u64], group: usize) -> (u64, u64, u64) {
    let mut digits = sizes.iter().map(|size| {
        let digit = state % (size + 1);
        state /= size + 1;
        digit
    });
    let earlier = digits.by_ref().take(group).sum();
    (earlier, digits.next().unwrap_or(0), digits.sum())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_two_recursions_agree_without_ties() {
        let runtime = Runtime::serial();
        let untied = untied_distribution(&[3, 5, 1, 4], &runtime).unwrap();
        let (low, doubled) = tied_distribution(&[3, 5, 1, 4], &[1; 13], &runtime).unwrap();
        assert_eq!((low, doubled.len()), (0, 2 * untied.len() - 1));
        for (a, b) in untied.iter().zip(doubled.iter().step_by(2)) {
            assert!((a / b - 1.0).abs() < 1e-13);
        }
    }
}
