//! Random reassignment of observations to groups.

use rand::Rng;

use super::{Strata, Stream};
use crate::linalg::{axpy, vectorised};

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
        let p = self.responses;
        if let Some(strata) = self.strata {
            means.fill(0.0);
            strata.shuffle(&mut self.order, stream);
            for (&row, &group) in self.order.iter().zip(strata.groups()) {
                let (row, group) = (row as usize, group as usize);
                let (share, mean) = (1.0 / self.sizes[group] as f64, &mut means[group * p..][..p]);
                axpy(share, &self.observations[row * p..][..p], mean);
            }
            return;
        }
        match p {
            1 => self.deal_few::<1>(stream, means),
            2 => self.deal_few::<2>(stream, means),
            3 => self.deal_few::<3>(stream, means),
            4 => self.deal_few::<4>(stream, means),
            5 => self.deal_few::<5>(stream, means),
            6 => self.deal_few::<6>(stream, means),
            _ => {
                let values = self.observations;
                self.deal(stream, &mut vec![0.0; p], means, |row| {
                    &values[row * p..][..p]
                });
            }
        }
    }

    /// Sums of a fixed length stay in registers.
    fn deal_few<const P: usize>(&mut self, stream: &mut Stream, means: &mut [f64]) {
        let (rows, _) = self.observations.as_chunks::<P>();
        vectorised(
            #[inline(always)]
            || self.deal(stream, &mut [0.0; P], means, |row| &rows[row]),
        );
    }

    /// Deals the observations to the groups in turn. `sums` has a place for each response.
    #[inline(always)]
    fn deal(
        &mut self,
        stream: &mut Stream,
        sums: &mut [f64],
        means: &mut [f64],
        observation: impl Fn(usize) -> &'a [f64],
    ) {
        let (mut left, mut own) = (self.order.as_mut_slice(), stream.clone());
        for (mean, &size) in means.chunks_exact_mut(sums.len()).zip(self.sizes) {
            sums.fill(0.0);
            let later = left.len() - size;
            while left.len() > later {
                let chosen = below(&mut own, left.len() as u32) as usize;
                let row = left[chosen];
                left[chosen] = std::mem::replace(&mut left[0], row);
                left = &mut left[1..];
                axpy(1.0, observation(row as usize), sums);
            }
            for (mean, sum) in mean.iter_mut().zip(&*sums) {
                *mean = sum / f64::from(size as u32);
            }
        }
        *stream = own;
    }
}

/// Draws a whole number below `count` by Canon's method, with the same result as
/// `random_range`, but so that the stream can stay in registers.
#[inline(always)]
pub fn below(stream: &mut Stream, count: u32) -> u32 {
    let mut scaled = u64::from(stream.next_u32()) * u64::from(count);
    if scaled as u32 > count.wrapping_neg() {
        scaled += (u64::from(stream.next_u32()) * u64::from(count)) >> 32;
    }
    (scaled >> 32) as u32
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn draws_match_the_library() {
        let (mut ours, mut theirs) = (Stream::seed_from_u64(1), Stream::seed_from_u64(1));
        for count in [1, 2, 47, 1 << 20, 3 << 30].repeat(200) {
            assert_eq!(below(&mut ours, count), theirs.random_range(0..count));
        }
    }
}
