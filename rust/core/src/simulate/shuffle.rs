//! Random reassignment of observations to groups.

use rand::RngExt;

use super::{Strata, Stream};
use crate::linalg::axpy;

pub struct Shuffler<'a> {
    observations: &'a [f64],
    responses: usize,
    sizes: &'a [usize],
    order: Vec<u32>,
    strata: Option<&'a Strata>,
}

impl<'a> Shuffler<'a> {
    /// `observations` has a row of `responses` values for each member of the groups.
    pub fn new(observations: &'a [f64], responses: usize, sizes: &'a [usize]) -> Self {
        Self::reusing(observations, responses, sizes, Vec::new())
    }

    /// As `new`, in the memory that another shuffler gave back through `into_buffer`.
    pub fn reusing(
        observations: &'a [f64],
        responses: usize,
        sizes: &'a [usize],
        mut order: Vec<u32>,
    ) -> Self {
        order.clear();
        order.extend(0..(observations.len() / responses) as u32);
        Self {
            observations,
            responses,
            sizes,
            order,
            strata: None,
        }
    }

    /// With `strata`, no observation leaves its own.
    pub fn within(mut self, strata: Option<&'a Strata>) -> Self {
        if let Some(strata) = strata {
            self.order.copy_from_slice(strata.rows());
        }
        Self { strata, ..self }
    }

    /// The observations of the last reassignment, group by group if there are no strata.
    pub fn order(&self) -> &[u32] {
        &self.order
    }

    pub fn into_buffer(self) -> Vec<u32> {
        self.order
    }

    /// Writes the group means, groups by responses, of one random reassignment.
    pub fn means(&mut self, stream: &mut Stream, means: &mut [f64]) {
        let (p, total) = (self.responses, self.order.len() as u32);
        means.fill(0.0);
        if let Some(strata) = self.strata {
            strata.shuffle(&mut self.order, stream);
            for (&row, &group) in self.order.iter().zip(strata.groups()) {
                let (row, group) = (row as usize, group as usize);
                let (share, mean) = (1.0 / self.sizes[group] as f64, &mut means[group * p..][..p]);
                axpy(share, &self.observations[row * p..][..p], mean);
            }
            return;
        }
        let mut next = 0;
        for (mean, &size) in means.chunks_exact_mut(p).zip(self.sizes) {
            for _ in 0..size {
                self.order
                    .swap(next, stream.random_range(next as u32..total) as usize);
                axpy(
                    1.0,
                    &self.observations[self.order[next] as usize * p..][..p],
                    mean,
                );
                next += 1;
            }
            mean.iter_mut().for_each(|sum| *sum /= size as f64);
        }
    }
}
