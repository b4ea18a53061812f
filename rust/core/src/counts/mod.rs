//! The largest of several contrasts among binomial or Poisson counts.

pub mod draws;
mod masses;
mod splits;

pub use splits::{Side, Splits};

/// With `Binomial` the groups' sizes are trials, and with `Poisson` they are exposures.
#[derive(Clone, Copy, PartialEq)]
pub enum Family {
    Binomial,
    Poisson,
}
