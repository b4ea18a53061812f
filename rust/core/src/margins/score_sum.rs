//! The exact distribution of the sum of the scores of a fixed number of events, dealt at random
//! among groups.
//!
//! The groups are cut into two halves. For each half and each number of events in it, the
//! distribution of its sum is built group by group; a tail then needs one pass along both. That
//! takes the square root of the work of listing all tables, and the scores may be any real numbers.

use std::collections::BTreeMap;

use super::hypergeometric::Hypergeometric;
use crate::{Result, Runtime};

/// The cost of keeping one atom, in additions.
const ATOM_COST: f64 = 12.0;
const ROW_COST: f64 = 100.0;
/// Sums that agree to this share differ by rounding.
const ROUNDING: f64 = 1e-15;

/// Values, rising, with their probabilities.
type Atoms = Vec<(f64, f64)>;

/// For each number of events among some groups, the distribution of the sum of their scores.
type Table = BTreeMap<u64, Atoms>;

pub struct ScoreSum {
    /// The probability of one split of the events, the first half's atoms, and the second half's
    /// values with their upper tails.
    splits: Vec<(f64, Atoms, Atoms)>,
}

struct Builder<'a> {
    total: u64,
    events: u64,
    whole_scores: bool,
    budget: f64,
    runtime: &'a Runtime<'a>,
}

impl Builder<'_> {
    /// None once the budget would be overspent.
    fn table(&mut self, scores: &[f64], sizes: &[u64]) -> Result<Option<Table>> {
        let mut table = Table::from([(0, vec![(0.0, 1.0)])]);
        let (mut earlier, mut reached) = (0, Hypergeometric::default());
        for (&score, &size) in scores.iter().zip(sizes) {
            let (inside, outside) = (earlier + size, self.total - earlier - size);
            let rows = Hypergeometric::span(inside, outside, self.events);
            let usual = (self.events as f64 * inside as f64 / self.total as f64).ceil() as u64;
            let parts = Hypergeometric::span(size, earlier, usual.min(inside));
            let atoms = table.values().map(Vec::len).sum::<usize>() as f64 / table.len() as f64;
            let lattice = 1.0 + (score - scores[0]) * parts * scores.len() as f64;
            let kept = if self.whole_scores {
                lattice.min(parts * atoms)
            } else {
                parts * atoms
            };
            self.budget -= rows * (ROW_COST + parts * (atoms + ATOM_COST) + kept * ATOM_COST);
            if self.budget < 0.0 {
                return Ok(None);
            }
            reached.fill(inside, outside, self.events);
            let mut next = Table::new();
            for (events, _) in reached.terms() {
                self.runtime.check()?;
                next.insert(events, self.row(&table, score, size, earlier, events));
            }
            (table, earlier) = (next, inside);
        }
        Ok(Some(table))
    }

    /// The distribution of the sum when `events` fall in one more group and the `earlier` places
    /// together.
    fn row(&self, table: &Table, score: f64, size: u64, earlier: u64, events: u64) -> Atoms {
        let mut share = Hypergeometric::default();
        share.fill(size, earlier, events);
        let parts: Vec<_> = share
            .terms()
            .filter_map(|(own, weight)| {
                let atoms = table
                    .get(&(events - own))
                    .filter(|atoms| !atoms.is_empty())?;
                Some((own as f64 * score, weight, atoms))
            })
            .collect();
        let (mut low, mut high, mut count) = (f64::INFINITY, f64::NEG_INFINITY, 0);
        for (shift, _, atoms) in &parts {
            low = low.min(atoms[0].0 + shift);
            high = high.max(atoms[atoms.len() - 1].0 + shift);
            count += atoms.len();
        }
        let shifted = parts.iter().flat_map(|&(shift, weight, atoms)| {
            atoms
                .iter()
                .map(move |&(sum, mass)| (sum + shift, weight * mass))
        });
        let mut atoms: Atoms;
        if self.whole_scores && (0.0..4.0 * count as f64).contains(&(high - low)) {
            atoms = (0..=(high - low) as u64)
                .map(|step| (low + step as f64, 0.0))
                .collect();
            shifted.for_each(|(sum, mass)| atoms[(sum - low) as usize].1 += mass);
        } else {
            atoms = shifted.collect();
            atoms.sort_by(|a, b| a.0.total_cmp(&b.0));
            atoms.dedup_by(|next, kept| {
                let same = next.0 - kept.0 <= ROUNDING * next.0;
                kept.1 += if same { next.1 } else { 0.0 };
                same
            });
        }
        atoms.retain(|atom| atom.1 > 0.0);
        atoms.shrink_to_fit();
        atoms
    }
}

/// Where to cut two or more groups so that the halves have about as many tables each.
fn balanced_cut(sizes: &[u64], events: u64) -> usize {
    let total: u64 = sizes.iter().sum();
    let choices = |&size: &u64| Hypergeometric::span(size, total - size, events).ln();
    let mut excess: f64 = sizes.iter().map(choices).sum();
    let in_first = sizes.iter().map(choices).take_while(|own| {
        excess -= 2.0 * own;
        excess + own > 0.0
    });
    in_first.count().clamp(1, sizes.len() - 1)
}

impl ScoreSum {
    /// The `scores` rise from zero or more. None if the distribution would take over `budget`
    /// additions.
    pub fn new(
        scores: &[f64],
        sizes: &[u64],
        events: u64,
        budget: f64,
        runtime: &Runtime,
    ) -> Result<Option<Self>> {
        let (total, cut) = (sizes.iter().sum(), balanced_cut(sizes, events));
        let whole_scores = scores.iter().all(|score| score.fract() == 0.0);
        let mut builder = Builder {
            total,
            events,
            whole_scores,
            budget,
            runtime,
        };
        let Some(mut first) = builder.table(&scores[..cut], &sizes[..cut])? else {
            return Ok(None);
        };
        let Some(mut second) = builder.table(&scores[cut..], &sizes[cut..])? else {
            return Ok(None);
        };
        let (in_first, mut split) = (sizes[..cut].iter().sum(), Hypergeometric::default());
        split.fill(in_first, total - in_first, events);
        let splits = split.terms().filter_map(|(count, weight)| {
            let mut tails = second.remove(&(events - count))?;
            for index in (1..tails.len()).rev() {
                tails[index - 1].1 += tails[index].1;
            }
            Some((weight, first.remove(&count)?, tails))
        });
        Ok(Some(Self {
            splits: splits.collect(),
        }))
    }

    /// P(sum >= threshold)
    pub fn tail(&self, threshold: f64) -> f64 {
        let given_split = |(weight, atoms, tails): &(f64, Atoms, Atoms)| {
            let (mut start, mut tail) = (tails.len(), 0.0);
            for &(sum, mass) in atoms {
                while start > 0 && sum + tails[start - 1].0 >= threshold {
                    start -= 1;
                }
                tail += mass * tails.get(start).map_or(0.0, |atom| atom.1);
            }
            weight * tail
        };
        self.splits.iter().map(given_split).sum()
    }

    /// The largest sum whose tail exceeds `alpha`, given a sum `high` that cannot be reached.
    pub fn quantile(&self, alpha: f64, mut high: f64, runtime: &Runtime) -> Result<f64> {
        let mut low = 0.0;
        for _ in 0..f64::MANTISSA_DIGITS {
            runtime.check()?;
            let middle = (low + high) / 2.0;
            *if self.tail(middle) > alpha {
                &mut low
            } else {
                &mut high
            } = middle;
        }
        Ok(low)
    }
}
