//! Likelihood ratio statistics of normal samples, drawn through their sufficient statistics.

use rand::RngExt;
use rand_distr::ChiSquared;

use super::projector::{Cone, Projector};
use super::{Batch, Stream, fresh_stream, normal, tally};
use crate::linalg::{axpy, cholesky, dot};
use crate::{Error, Result, Runtime};

#[derive(Clone, Copy, PartialEq)]
pub enum Statistic {
    Dimension,
    Explained,
    Residual,
    EBar,
    TBar,
    Perlman,
}

/// A chi-square variable, which is zero if it has no degrees of freedom.
#[derive(Clone, Copy)]
pub struct ChiSquare(Option<ChiSquared<f64>>);

impl ChiSquare {
    pub fn new(df: f64) -> Self {
        Self(ChiSquared::new(df).ok())
    }

    #[inline]
    pub fn draw(self, stream: &mut Stream) -> f64 {
        self.0
            .map_or(0.0, |distribution| stream.sample(distribution))
    }
}

/// Bartlett's lower factor of a Wishart matrix with the identity for its scale. With a whole `df`
/// below the size, its later columns are zero.
pub struct Bartlett {
    diagonal: Vec<ChiSquare>,
    rank: usize,
}

impl Bartlett {
    pub fn new(p: usize, df: f64) -> Self {
        Self {
            diagonal: (0..p).map(|r| ChiSquare::new(df - r as f64)).collect(),
            rank: df.ceil() as usize,
        }
    }

    /// Hands the entries of the rows from `first` on to `put`, by their place in the full matrix.
    #[inline(always)]
    pub fn draw(&self, stream: &mut Stream, first: usize, mut put: impl FnMut(usize, f64)) {
        let p = self.diagonal.len();
        for r in first..p {
            for column in 0..r {
                put(
                    r * p + column,
                    if column < self.rank {
                        normal(stream)
                    } else {
                        0.0
                    },
                );
            }
            put(r * p + r, self.diagonal[r].draw(stream).sqrt());
        }
    }
}

/// The true group means, and the covariance of one observation.
pub struct Population<'a> {
    means: &'a [f64],
    covariance: &'a [f64],
    lower: Vec<f64>,
    p: usize,
}

impl<'a> Population<'a> {
    pub fn new(means: &'a [f64], covariance: &'a [f64]) -> Result<Self> {
        let (p, mut lower) = (covariance.len().isqrt(), covariance.to_vec());
        cholesky::factor(&mut lower, p)
            .map_err(|_| Error::Input("cov is not positive definite".into()))?;
        Ok(Self {
            means,
            covariance,
            lower,
            p,
        })
    }

    fn draw_error(&self, stream: &mut Stream, scale: f64, out: &mut [f64]) {
        out.iter_mut().for_each(|z| *z = scale * normal(stream));
        for r in (0..self.p).rev() {
            out[r] = dot(&self.lower[r * self.p..][..=r], out);
        }
    }

    pub fn draw_means(&self, stream: &mut Stream, sizes: &[f64], means: &mut [f64]) {
        for (mean, n) in means.chunks_exact_mut(self.p).zip(sizes) {
            self.draw_error(stream, n.sqrt().recip(), mean);
        }
        axpy(1.0, self.means, means);
    }

    /// Observations given their groups' sample means.
    pub fn draw_about(
        &self,
        stream: &mut Stream,
        means: &[f64],
        sizes: &[usize],
        shift: &mut [f64],
        mut out: &mut [f64],
    ) {
        for (mean, &n) in means.chunks_exact(self.p).zip(sizes) {
            let group = out.split_off_mut(..n * self.p).unwrap_or_default();
            shift.copy_from_slice(mean);
            for row in group.chunks_exact_mut(self.p) {
                self.draw_error(stream, 1.0, row);
                axpy(-1.0 / n as f64, row, shift);
            }
            group
                .chunks_exact_mut(self.p)
                .for_each(|row| axpy(1.0, shift, row));
        }
    }

    /// Turns Bartlett's factor, which it overwrites, into a scatter matrix of this population.
    pub(super) fn scatter(&self, factor: &mut [f64], scatter: &mut [f64]) {
        let p = self.p;
        for r in (0..p).rev() {
            let (above, row) = factor[..(r + 1) * p].split_at_mut(r * p);
            row.iter_mut()
                .for_each(|entry| *entry *= self.lower[r * p + r]);
            above
                .chunks_exact(p)
                .zip(&self.lower[r * p..])
                .for_each(|(other, &l)| axpy(l, other, row));
        }
        for (at, entry) in scatter.iter_mut().enumerate() {
            *entry = dot(&factor[at / p * p..][..p], &factor[at % p * p..][..p]);
        }
    }
}

/// How a study departs from the one that the test assumes.
#[derive(Clone, Copy, Default)]
pub struct Study<'a> {
    /// Whether the statistic is the larger of those for the cone and its mirror image.
    pub two_sided: bool,
    /// If the means do not have the covariance of the metric: the size of their independent
    /// blocks, and a square root of each block's true covariance.
    pub noise: Option<(usize, &'a [f64])>,
}

fn draw_blocks(stream: &mut Stream, (size, roots): (usize, &[f64]), means: &mut [f64]) {
    for (block, root) in means
        .chunks_exact_mut(size)
        .zip(roots.chunks_exact(size * size))
    {
        for column in 0..size {
            let z = normal(stream);
            for (mean, row) in block.iter_mut().zip(root.chunks_exact(size)) {
                *mean += row[column] * z;
            }
        }
    }
}

/// `df` is that of the error: of the sum of squares for E-bar, of the scatter matrix otherwise.
pub fn distribution(
    cone: &Cone,
    population: &Population,
    (statistic, df): (Statistic, f64),
    study: Study,
    thresholds: &[f64],
    batch: Batch,
    runtime: &Runtime,
) -> Result<Vec<f64>> {
    let (p, error) = (cone.p, ChiSquare::new(df));
    let bartlett = &Bartlett::new(p, df);
    tally(batch, thresholds, runtime, || {
        let mut projector = Projector::new(cone, runtime);
        let ready = projector.set_covariance(population.covariance);
        let (mut means, mut factor, mut scatter) = (
            population.means.to_vec(),
            vec![0.0; p * p],
            vec![0.0; p * p],
        );
        move |stream: &mut Stream| {
            ready.clone()?;
            let stream = &mut fresh_stream(stream);
            if let Some(noise) = study.noise {
                means.copy_from_slice(population.means);
                draw_blocks(stream, noise, &mut means);
            } else {
                population.draw_means(stream, &cone.sizes, &mut means);
            }
            if matches!(statistic, Statistic::TBar | Statistic::Perlman) {
                bartlett.draw(stream, 0, |at, entry| factor[at] = entry);
                population.scatter(&mut factor, &mut scatter);
                if projector.set_covariance(&scatter).is_err() {
                    return Ok(f64::INFINITY);
                }
            }
            let error_square = if statistic == Statistic::EBar {
                error.draw(stream)
            } else {
                0.0
            };
            let mut of = |means: &[f64]| -> Result<f64> {
                let split = projector.project(means)?;
                Ok(match statistic {
                    Statistic::Dimension => split.dimension as f64,
                    Statistic::Explained | Statistic::TBar => split.explained,
                    Statistic::Residual => split.residual,
                    Statistic::EBar => {
                        split.explained / (split.explained + split.residual + error_square)
                    }
                    Statistic::Perlman => split.explained / (1.0 + split.residual),
                })
            };
            let value = of(&means)?;
            if !study.two_sided {
                return Ok(value);
            }
            means.iter_mut().for_each(|mean| *mean = -*mean);
            Ok(value.max(of(&means)?))
        }
    })
}
