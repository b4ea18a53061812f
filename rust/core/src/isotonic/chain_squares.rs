//! The sums of squares of a likelihood ratio under the simple order.

use super::chain::pava::Pava;
use crate::linalg::dot;
use crate::{Result, Runtime};

/// From the common mean to the monotone fit, from that to the means, and of the means themselves.
pub fn chain_squares(means: &[f64], weights: &[f64], decreasing: bool) -> Result<[f64; 3]> {
    let (mut fitted, runtime) = (vec![0.0; means.len()], Runtime::serial());
    Pava::default().fit(means, Some(weights), decreasing, &mut fitted, &runtime)?;
    let common = dot(means, weights) / weights.iter().sum::<f64>();
    let mut squares = [0.0; 3];
    for ((mean, weight), fit) in means.iter().zip(weights).zip(fitted) {
        for (sum, gap) in squares.iter_mut().zip([fit - common, mean - fit, *mean]) {
            *sum += weight * gap * gap;
        }
    }
    Ok(squares)
}
