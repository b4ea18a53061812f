//! Random reassignment of observations to groups.

use rand::RngExt;

use super::Stream;
use crate::linalg::axpy;

pub struct Shuffler<'a> {
    observations: &'a [f64],
    responses: usize,
    sizes: &'a [usize],
    order: Vec<u32>,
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
        }
    }

    pub fn into_buffer(self) -> Vec<u32> {
        self.order
    }

    /// Writes the group means, groups by responses, of one random reassignment.
    pub fn means(&mut self, stream: &mut Stream, means: &mut [f64]) {
        let (p, total) = (self.responses, self.order.len() as u32);
        means.fill(0.0);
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
