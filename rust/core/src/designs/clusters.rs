//! Rao and Scott's statistics under reassignment of whole clusters. Every draw estimates the design
//! effects afresh.

use crate::linalg::dot;
use crate::simulate::{Batch, Strata, tally};
use crate::{Result, Runtime};

#[derive(Clone, Copy)]
pub struct Clusters<'a> {
    pub events: &'a [f64],
    pub trials: &'a [f64],
    pub strata: &'a Strata,
}

#[derive(Clone, Copy)]
pub enum Statistic<'a> {
    /// The Cochran-Armitage statistic along these scores, summed over the strata.
    Trend(&'a [f64]),
    /// The largest of these contrasts among the rates, over its standard error at the pooled rate
    /// of its own groups.
    Contrasts(&'a [f64]),
}

struct Table<'a> {
    clusters: Clusters<'a>,
    counts: Vec<f64>,
    rates: Vec<f64>,
    trials: Vec<f64>,
    /// One over each group's design effect.
    shares: Vec<f64>,
}

impl<'a> Table<'a> {
    fn new(clusters: Clusters<'a>) -> Self {
        let zeros = vec![0.0; clusters.strata.n_groups()];
        let mut counts = zeros.clone();
        for &group in clusters.strata.groups() {
            counts[group as usize] += 1.0;
        }
        Self {
            clusters,
            counts,
            rates: zeros.clone(),
            trials: zeros.clone(),
            shares: zeros,
        }
    }

    fn fill(&mut self, order: &[u32]) {
        let Clusters {
            events,
            trials,
            strata,
        } = self.clusters;
        let pairs = || order.iter().zip(strata.groups());
        for sums in [&mut self.rates, &mut self.trials, &mut self.shares] {
            sums.fill(0.0);
        }
        for (&row, &group) in pairs() {
            self.rates[group as usize] += events[row as usize];
            self.trials[group as usize] += trials[row as usize];
        }
        for (rate, size) in self.rates.iter_mut().zip(&self.trials) {
            *rate /= size;
        }
        for (&row, &group) in pairs() {
            let gap = events[row as usize] - self.rates[group as usize] * trials[row as usize];
            self.shares[group as usize] += gap * gap;
        }
        for (i, share) in self.shares.iter_mut().enumerate() {
            let rate = self.rates[i];
            let binomial = (self.counts[i] - 1.0) * self.trials[i] * rate * (1.0 - rate);
            let between = self.counts[i] * *share;
            let is_inflated = binomial > 0.0 && between > binomial;
            *share = if is_inflated { binomial / between } else { 1.0 };
        }
    }

    fn trend(&self, order: &[u32], scores: &[f64]) -> f64 {
        let strata = self.clusters.strata;
        let (mut sum, mut variance) = (0.0, 0.0);
        for range in strata.ranges() {
            let (rows, groups) = (&order[range.clone()], &strata.groups()[range]);
            let first = scores[groups[0] as usize];
            let members = || {
                rows.iter().zip(groups).map(|(&row, &group)| {
                    let (row, share) = (row as usize, self.shares[group as usize]);
                    (
                        share * self.clusters.events[row],
                        share * self.clusters.trials[row],
                        scores[group as usize] - first,
                    )
                })
            };
            let (events, trials, moment) = members().fold((0.0, 0.0, 0.0), |sums, (e, n, x)| {
                (sums.0 + e, sums.1 + n, sums.2 + n * x)
            });
            let (rate, centre) = (events / trials, moment / trials);
            for (e, n, x) in members() {
                sum += (x - centre) * (e - rate * n);
                variance += rate * (1.0 - rate) * n * (x - centre).powi(2);
            }
        }
        if variance > 0.0 {
            sum / variance.sqrt()
        } else {
            0.0
        }
    }

    fn largest(&self, rows: &[f64]) -> f64 {
        let sizes = || self.trials.iter().zip(&self.shares).map(|(n, s)| n * s);
        let values = rows.chunks_exact(self.rates.len()).map(|row| {
            let (mut events, mut trials, mut spread) = (0.0, 0.0, 0.0);
            for ((&c, n), p) in row.iter().zip(sizes()).zip(&self.rates) {
                if c != 0.0 {
                    events += n * p;
                    trials += n;
                    spread += c * c / n;
                }
            }
            let rate = events / trials;
            let variance = rate * (1.0 - rate) * spread;
            if variance > 0.0 {
                dot(row, &self.rates) / variance.sqrt()
            } else {
                0.0
            }
        });
        values.fold(f64::NEG_INFINITY, f64::max)
    }

    fn statistic(&mut self, order: &[u32], statistic: Statistic) -> f64 {
        self.fill(order);
        match statistic {
            Statistic::Trend(scores) => self.trend(order, scores),
            Statistic::Contrasts(rows) => self.largest(rows),
        }
    }
}

impl Clusters<'_> {
    pub fn observed(self, statistic: Statistic) -> f64 {
        Table::new(self).statistic(self.strata.rows(), statistic)
    }
}

pub fn tally_clusters(
    clusters: Clusters,
    statistic: Statistic,
    thresholds: &[f64],
    batch: Batch,
    runtime: &Runtime,
) -> Result<Vec<f64>> {
    tally(batch, thresholds, runtime, || {
        let (mut table, mut order) = (Table::new(clusters), clusters.strata.rows().to_vec());
        move |stream| {
            clusters.strata.shuffle(&mut order, stream);
            Ok(table.statistic(&order, statistic))
        }
    })
}
