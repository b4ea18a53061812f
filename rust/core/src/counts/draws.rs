//! Simulated distributions of statistics of binomial and Poisson counts.

use rand::RngExt;
use rand_distr::{Binomial, Poisson};

use super::Family;
use crate::linalg::dot;
use crate::simulate::projector::{Cone, Projector};
use crate::simulate::{Batch, Stream, tally};
use crate::{Error, Result, Runtime};

fn refused<E>(_: E) -> Error {
    Error::Input("the counts are too large to simulate".into())
}

enum Count {
    Binomial(Binomial),
    Poisson(Poisson<f64>),
}

/// Independent counts at given rates.
pub struct Population<'a> {
    counts: Vec<Count>,
    sizes: &'a [f64],
}

impl<'a> Population<'a> {
    pub fn new(family: Family, sizes: &'a [f64], rates: &[f64]) -> Result<Self> {
        let count = |(&size, &rate): (&f64, &f64)| match family {
            Family::Binomial => Binomial::new(size as u64, rate)
                .map(Count::Binomial)
                .map_err(refused),
            Family::Poisson => Poisson::new(size * rate)
                .map(Count::Poisson)
                .map_err(refused),
        };
        let counts = sizes.iter().zip(rates).map(count).collect::<Result<_>>()?;
        Ok(Self { counts, sizes })
    }

    fn draw_rates(&self, stream: &mut Stream, rates: &mut [f64]) {
        for ((rate, count), size) in rates.iter_mut().zip(&self.counts).zip(self.sizes) {
            *rate = match count {
                Count::Binomial(distribution) => stream.sample(distribution) as f64,
                Count::Poisson(distribution) => stream.sample(distribution),
            } / size;
        }
    }
}

fn largest(rows: &[f64], rates: &[f64]) -> f64 {
    let values = rows.chunks_exact(rates.len()).map(|row| dot(row, rates));
    values.fold(f64::NEG_INFINITY, f64::max)
}

/// The largest product of a row with the observed rates.
pub fn tally_contrasts(
    rows: &[f64],
    population: &Population,
    thresholds: &[f64],
    batch: Batch,
    runtime: &Runtime,
) -> Result<Vec<f64>> {
    tally(batch, thresholds, runtime, || {
        let mut rates = vec![0.0; population.sizes.len()];
        move |stream| {
            population.draw_rates(stream, &mut rates);
            Ok(largest(rows, &rates))
        }
    })
}

/// The squared length of the observed rates' projection on a cone, whose sizes are precisions.
pub fn tally_projections(
    cone: &Cone,
    population: &Population,
    thresholds: &[f64],
    batch: Batch,
    runtime: &Runtime,
) -> Result<Vec<f64>> {
    tally(batch, thresholds, runtime, || {
        let mut projector = Projector::new(cone, runtime);
        let ready = projector.set_covariance(&[1.0]);
        let mut rates = vec![0.0; population.sizes.len()];
        move |stream| {
            ready.clone()?;
            population.draw_rates(stream, &mut rates);
            Ok(projector.project(&rates)?.explained)
        }
    })
}

/// The largest contrast when `events` are dealt among the groups in proportion to `exposures`.
pub fn tally_dealt(
    rows: &[f64],
    exposures: &[f64],
    events: u64,
    thresholds: &[f64],
    batch: Batch,
    runtime: &Runtime,
) -> Result<Vec<f64>> {
    let (mut shares, mut later) = (exposures.to_vec(), 0.0);
    for share in shares.iter_mut().rev() {
        later += *share;
        *share /= later;
    }
    let (shares, pooled) = (&shares, events as f64 / later);
    tally(batch, thresholds, runtime, || {
        let mut rates = vec![0.0; exposures.len()];
        move |stream| {
            let mut left = events;
            for ((rate, &share), exposure) in rates.iter_mut().zip(shares).zip(exposures) {
                let here = stream.sample(Binomial::new(left, share).map_err(refused)?);
                (left, *rate) = (left - here, here as f64 / exposure - pooled);
            }
            Ok(largest(rows, &rates))
        }
    })
}
