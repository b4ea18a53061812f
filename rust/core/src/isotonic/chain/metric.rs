//! The metric of a multivariate fit: a weight and a covariance for each group.

use crate::linalg::{axpy, cholesky, dot};

#[derive(Default)]
pub struct Metric {
    pub p: usize,
    pub weights: Vec<f64>,
    /// Inverse Cholesky factors: one for all groups, or one each.
    whiteners: Vec<f64>,
    precisions: Vec<f64>,
    /// The largest variance inflation factor, a cheap measure of ill conditioning.
    pub inflation: f64,
    scratch: Vec<f64>,
}

impl Metric {
    pub fn new(weights: Vec<f64>, p: usize) -> Self {
        Self {
            p,
            weights,
            ..Self::default()
        }
    }

    /// Fails with the index of a matrix that is not positive definite.
    pub fn set_covariances(&mut self, covariances: &[f64]) -> Result<(), usize> {
        let p = self.p;
        self.whiteners.resize(covariances.len(), 0.0);
        self.precisions.clear();
        self.precisions.resize(covariances.len(), 0.0);
        self.inflation = 1.0;
        for (index, covariance) in covariances.chunks_exact(p * p).enumerate() {
            let whitener = &mut self.whiteners[index * p * p..][..p * p];
            let inflation = cholesky::whitener(covariance, p, &mut self.scratch, whitener)
                .map_err(|_| index)?;
            self.inflation = self.inflation.max(inflation);
            for (r, row) in self.precisions[index * p * p..][..p * p]
                .chunks_exact_mut(p)
                .enumerate()
            {
                whitener
                    .chunks_exact(p)
                    .skip(r)
                    .for_each(|line| axpy(line[r], line, row));
            }
        }
        Ok(())
    }

    pub fn is_shared(&self) -> bool {
        self.precisions.len() == self.p * self.p
    }

    fn of_group<'a>(&self, matrices: &'a [f64], group: usize) -> &'a [f64] {
        let size = self.p * self.p;
        &matrices[if self.is_shared() { 0 } else { group * size }..][..size]
    }

    /// The inverse covariance, without the group's weight.
    pub fn precision(&self, group: usize) -> &[f64] {
        self.of_group(&self.precisions, group)
    }

    /// `sum += scale * precision * vector`, through the factors: the precision itself has lost the
    /// weak directions of a nearly singular covariance.
    #[inline]
    pub fn add_product(&self, group: usize, scale: f64, vector: &[f64], sum: &mut [f64]) {
        for (r, line) in self
            .of_group(&self.whiteners, group)
            .chunks_exact(self.p)
            .enumerate()
        {
            axpy(scale * dot(&line[..=r], vector), &line[..=r], sum);
        }
    }
}
