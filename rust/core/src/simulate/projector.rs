//! The fit of simulated group means under a cone, by whichever solver is fastest for it.

use super::delicate::Delicate;
pub use super::tableau::Split;
use super::tableau::Tableau;
use crate::isotonic::chain::multivariate::Chains;
use crate::isotonic::chain::pava::Pava;
use crate::linalg::{axpy, dot};
use crate::{Error, Result, Runtime};

pub enum Restriction {
    /// A simple order for each response: 1 for increasing, -1 for decreasing.
    Chains { signs: Vec<f64> },
    /// Rows over the groups, each on one response, with the equalities first.
    Rows {
        rows: Vec<f64>,
        responses: Vec<usize>,
        equalities: usize,
        products: Vec<f64>,
    },
}

pub struct Cone {
    pub sizes: Vec<f64>,
    pub p: usize,
    /// Whether the rows are too nearly dependent for the tableau.
    pub delicate: bool,
    pub(super) restriction: Restriction,
}

impl Cone {
    pub fn chains(sizes: Vec<f64>, signs: Vec<f64>) -> Self {
        Self {
            sizes,
            p: signs.len(),
            delicate: false,
            restriction: Restriction::Chains { signs },
        }
    }

    pub fn rows(
        sizes: Vec<f64>,
        p: usize,
        rows: Vec<f64>,
        responses: Vec<usize>,
        equalities: usize,
    ) -> Self {
        let mut products = Vec::with_capacity(responses.len().pow(2));
        for row in rows.chunks_exact(sizes.len()) {
            let scaled: Vec<f64> = row.iter().zip(&sizes).map(|(a, n)| a / n).collect();
            products.extend(
                rows.chunks_exact(sizes.len())
                    .map(|other| dot(&scaled, other)),
            );
        }
        Self {
            sizes,
            p,
            delicate: false,
            restriction: Restriction::Rows {
                rows,
                responses,
                equalities,
                products,
            },
        }
    }
}

enum Solver {
    One {
        pava: Pava,
        fitted: Vec<f64>,
    },
    Several(Box<Chains>),
    Delicate(Delicate),
    Rows {
        tableau: Box<Tableau>,
        values: Vec<f64>,
        by_response: Vec<f64>,
    },
}

pub struct Projector<'a> {
    pub cone: &'a Cone,
    runtime: &'a Runtime<'a>,
    covariance: Vec<f64>,
    solver: Solver,
    scratch: Vec<f64>,
}

impl<'a> Projector<'a> {
    pub fn new(cone: &'a Cone, runtime: &'a Runtime<'a>) -> Self {
        let (k, p) = (cone.sizes.len(), cone.p);
        let solver = match &cone.restriction {
            Restriction::Chains { .. } if p == 1 => Solver::One {
                pava: Pava::default(),
                fitted: vec![0.0; k],
            },
            Restriction::Chains { signs } => {
                Solver::Several(Box::new(Chains::new(cone.sizes.clone(), signs)))
            }
            Restriction::Rows { .. } if cone.delicate => Solver::Delicate(Delicate::default()),
            Restriction::Rows {
                responses,
                equalities,
                ..
            } => Solver::Rows {
                tableau: Box::new(Tableau::new(responses.len(), *equalities)),
                values: vec![0.0; responses.len()],
                by_response: vec![0.0; k * p],
            },
        };
        Self {
            cone,
            runtime,
            covariance: vec![0.0; p * p],
            solver,
            scratch: vec![0.0; 3 * p],
        }
    }

    /// Of one observation.
    pub fn set_covariance(&mut self, covariance: &[f64]) -> Result<()> {
        self.covariance.copy_from_slice(covariance);
        match (&mut self.solver, &self.cone.restriction) {
            (Solver::Several(chains), _) => {
                (chains.metric().set_covariances(covariance)).map_err(|_| {
                    Error::Input("the responses are too nearly collinear to simulate".into())
                })?
            }
            (
                Solver::Rows { tableau, .. },
                Restriction::Rows {
                    responses,
                    products,
                    ..
                },
            ) => {
                let (m, p) = (responses.len(), self.cone.p);
                tableau.set_gram(|i, j| {
                    products[i * m + j] * covariance[responses[i] * p + responses[j]]
                });
            }
            (
                Solver::Delicate(solver),
                Restriction::Rows {
                    rows, responses, ..
                },
            ) => solver.set_covariances(
                covariance,
                self.cone.p,
                &self.cone.sizes,
                rows,
                responses,
            )?,
            _ => {}
        }
        Ok(())
    }

    /// `means` is groups by responses.
    pub fn project(&mut self, means: &[f64]) -> Result<Split> {
        let Cone {
            sizes,
            p,
            restriction,
            ..
        } = self.cone;
        let (k, p) = (sizes.len(), *p);
        match (&mut self.solver, restriction) {
            (Solver::One { pava, fitted }, Restriction::Chains { signs }) => {
                pava.fit(means, Some(sizes), signs[0] < 0.0, fitted, self.runtime)?;
                let grand = dot(means, sizes) / sizes.iter().sum::<f64>();
                let dimension = fitted.windows(2).filter(|pair| pair[0] != pair[1]).count();
                let mut split = Split {
                    dimension,
                    ..Split::default()
                };
                for i in 0..k {
                    split.explained += sizes[i] * (fitted[i] - grand).powi(2) / self.covariance[0];
                    split.residual +=
                        sizes[i] * (means[i] - fitted[i]).powi(2) / self.covariance[0];
                }
                Ok(split)
            }
            (Solver::Several(chains), _) => {
                chains.fit(means, self.runtime)?;
                let (grand, rest) = self.scratch.split_at_mut(p);
                let (gap, product) = rest.split_at_mut(p);
                grand.fill(0.0);
                let total: f64 = sizes.iter().sum();
                means
                    .chunks_exact(p)
                    .zip(sizes)
                    .for_each(|(mean, n)| axpy(n / total, mean, grand));
                let mut split = Split {
                    dimension: chains.levels() - p,
                    ..Split::default()
                };
                for i in 0..k {
                    for (sum, from) in [
                        (&mut split.explained, &*grand),
                        (&mut split.residual, &means[i * p..]),
                    ] {
                        (0..p).for_each(|r| gap[r] = chains.fitted()[i * p + r] - from[r]);
                        product.fill(0.0);
                        chains.metric().add_product(i, sizes[i], gap, product);
                        *sum += dot(gap, product);
                    }
                }
                Ok(split)
            }
            (
                Solver::Rows {
                    tableau,
                    values,
                    by_response,
                },
                Restriction::Rows {
                    rows, responses, ..
                },
            ) => {
                for (i, mean) in means.chunks_exact(p).enumerate() {
                    (0..p).for_each(|r| by_response[r * k + i] = mean[r]);
                }
                for ((value, row), r) in values.iter_mut().zip(rows.chunks_exact(k)).zip(responses)
                {
                    *value = dot(row, &by_response[r * k..]);
                }
                if values.len() > 64 {
                    self.runtime.check()?;
                }
                tableau.project(values)
            }
            (Solver::Delicate(solver), Restriction::Rows { equalities, .. }) => {
                solver.project(means, sizes, *equalities, self.runtime)
            }
            _ => unreachable!("the solver was chosen from the restriction"),
        }
    }

    /// The means less their fit, for the last projection.
    pub fn residuals(&self, means: &[f64], out: &mut [f64]) {
        let Cone {
            sizes,
            p,
            restriction,
            ..
        } = self.cone;
        let fitted = match (&self.solver, restriction) {
            (
                Solver::Rows { tableau, .. },
                Restriction::Rows {
                    rows, responses, ..
                },
            ) => {
                out.fill(0.0);
                for ((row, r), multiplier) in rows
                    .chunks_exact(sizes.len())
                    .zip(responses)
                    .zip(&tableau.multipliers)
                {
                    for i in (0..sizes.len()).filter(|&i| row[i] * multiplier != 0.0) {
                        axpy(
                            -multiplier * row[i] / sizes[i],
                            &self.covariance[r * p..][..*p],
                            &mut out[i * p..],
                        );
                    }
                }
                return;
            }
            (Solver::One { fitted, .. } | Solver::Delicate(Delicate { fitted, .. }), _) => fitted,
            (Solver::Several(chains), _) => chains.fitted(),
            _ => unreachable!("the solver was chosen from the restriction"),
        };
        (0..out.len()).for_each(|j| out[j] = means[j] - fitted[j]);
    }
}
