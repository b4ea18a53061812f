//! The exact null distribution of the Jonckheere-Terpstra count. Both recursions only add positive
//! terms, so the smallest tail has the relative accuracy of the largest.

use super::hypergeometric::Hypergeometric;
use crate::linalg::{axpy, vectorised};
use crate::{Result, Runtime};

const STATES_PER_CHECK: usize = 16;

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

/// Where a state's probabilities lie, and the doubled count of the first of them.
#[derive(Clone, Copy)]
struct Span {
    low: usize,
    start: usize,
    length: usize,
}

/// The distribution of the doubled count in each state with one total. A state is how many
/// observations each group holds.
#[derive(Default)]
struct Layer {
    codes: Vec<usize>,
    spans: Vec<Span>,
    masses: Vec<f64>,
}

impl Layer {
    /// Adds a state whose distribution is a mixture of shifted ones in `source`.
    #[inline(always)]
    fn push(&mut self, code: usize, terms: &[(f64, Span)], source: &[f64]) {
        let spans = || terms.iter().map(|term| term.1);
        let low = spans().map(|span| span.low).min().unwrap_or(0);
        let end = spans().map(|span| span.low + span.length).max();
        let (start, length) = (self.masses.len(), end.unwrap_or(0) - low);
        self.masses.resize(start + length, 0.0);
        for &(weight, span) in terms {
            let target = &mut self.masses[start + span.low - low..];
            axpy(weight, &source[span.start..][..span.length], target);
        }
        self.codes.push(code);
        self.spans.push(Span { low, start, length });
    }
}

/// A share of the last run that has been given to the groups before some group.
#[derive(Clone, Copy)]
struct Dealt {
    /// The observations of the run that are still to be given.
    left: u64,
    /// What the groups that are still to come hold.
    later: u64,
    /// The earlier groups' observations: twice those below the run, and once those in it.
    beaten: u64,
    /// The code of the state without the share.
    code: usize,
    weight: f64,
    count: u64,
}

/// The states before a run, from which one state after it can be reached.
struct Sources<'a> {
    held: &'a [u64],
    places: &'a [usize],
    index: &'a [u32],
    spans: &'a [Span],
    terms: &'a mut Vec<(f64, Span)>,
}

impl Sources<'_> {
    #[inline(always)]
    fn given(&self, dealt: Dealt, group: usize, taken: u64, chance: f64) -> Dealt {
        Dealt {
            left: dealt.left - taken,
            later: dealt.later - self.held[group],
            beaten: dealt.beaten + 2 * self.held[group] - taken,
            code: dealt.code - taken as usize * self.places[group],
            weight: dealt.weight * chance,
            count: dealt.count + taken * dealt.beaten,
        }
    }

    #[inline(always)]
    fn keep(&mut self, dealt: Dealt) {
        let mut span = self.spans[self.index[dealt.code] as usize];
        span.low += dealt.count as usize;
        self.terms.push((dealt.weight, span));
    }

    /// Lists every way in which the groups from `group` on can hold the rest of the run.
    fn collect(&mut self, mut dealt: Dealt, group: usize, shares: &mut [Hypergeometric]) {
        if dealt.left == 0 {
            self.keep(dealt);
        } else if dealt.left == 1 {
            let each = 1.0 / dealt.later as f64;
            for group in group..self.held.len() {
                if self.held[group] > 0 {
                    self.keep(self.given(dealt, group, 1, self.held[group] as f64 * each));
                }
                dealt = self.given(dealt, group, 0, 1.0);
            }
        } else if dealt.later == self.held[group] {
            self.keep(self.given(dealt, group, dealt.left, 1.0));
        } else if let [share, rest @ ..] = shares {
            share.fill(self.held[group], dealt.later - self.held[group], dealt.left);
            for (taken, chance) in share.terms() {
                self.collect(self.given(dealt, group, taken, chance), group + 1, rest);
            }
        }
    }
}

/// Gives `total` observations to the groups, as many as will fit to each in turn.
fn fill_first(held: &mut [u64], sizes: &[u64], mut total: u64) {
    for (own, &size) in held.iter_mut().zip(sizes) {
        *own = size.min(total);
        total -= *own;
    }
}

/// Moves to the next state with the same total, and returns whether there was one.
fn advance(held: &mut [u64], sizes: &[u64]) -> bool {
    let mut earlier = 0;
    for group in 0..held.len() {
        if earlier > 0 && held[group] < sizes[group] {
            held[group] += 1;
            fill_first(&mut held[..group], sizes, earlier - 1);
            return true;
        }
        earlier += held[group];
    }
    false
}

/// The lowest doubled count, and the probabilities from there up, for runs of equal values of the
/// lengths `ties`.
///
/// The runs are added from the lowest value up. Given a state, the groups' shares of its last run
/// are multivariate hypergeometric. The caller has made sure that the product of `size + 1` is
/// small enough for a table.
pub fn tied_distribution(
    sizes: &[u64],
    ties: &[u64],
    runtime: &Runtime,
) -> Result<(u64, Vec<f64>)> {
    // A state's code has a digit for each group but the last, which follows from the total.
    let (mut places, mut codes) = (vec![0; sizes.len()], 1);
    for group in 0..sizes.len().saturating_sub(1) {
        (places[group], codes) = (codes, codes * (sizes[group] as usize + 1));
    }
    let (mut layer, mut next, mut index) = (Layer::default(), Layer::default(), vec![0; codes]);
    let nothing = Span {
        low: 0,
        start: 0,
        length: 1,
    };
    layer.push(0, &[(1.0, nothing)], &[1.0]);
    let mut shares: Vec<_> = sizes.iter().map(|_| Hypergeometric::default()).collect();
    let (mut held, mut terms, mut total) = (vec![0; sizes.len()], Vec::new(), 0);
    for &run in ties {
        total += run;
        fill_first(&mut held, sizes, total);
        loop {
            if next.codes.len() % STATES_PER_CHECK == 0 {
                runtime.check()?;
            }
            let digits = held.iter().zip(&places);
            let code = digits.map(|(&own, place)| own as usize * place).sum();
            let whole = Dealt {
                left: run,
                later: total,
                beaten: 0,
                code,
                weight: 1.0,
                count: 0,
            };
            terms.clear();
            let mut sources = Sources {
                held: &held,
                places: &places,
                index: &index,
                spans: &layer.spans,
                terms: &mut terms,
            };
            sources.collect(whole, 0, &mut shares);
            vectorised(
                #[inline(always)]
                || next.push(code, &terms, &layer.masses),
            );
            if !advance(&mut held, sizes) {
                break;
            }
        }
        std::mem::swap(&mut layer, &mut next);
        for (position, &code) in (0..).zip(&layer.codes) {
            index[code] = position;
        }
        next.codes.clear();
        next.spans.clear();
        next.masses.clear();
    }
    layer.masses.shrink_to_fit();
    Ok((layer.spans[0].low as u64, layer.masses))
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
