//! Floats and pairs of floats behind one interface, so that a solver can run in either precision.

use std::ops::{Add, Div, Mul, Neg, Sub};

pub trait Real:
    Copy
    + PartialOrd
    + From<f64>
    + Neg<Output = Self>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
{
    const ZERO: Self;
    const ONE: Self;
    /// The relative error to expect of one operation.
    const EPSILON: f64;

    fn rounded(self) -> f64;

    fn sqrt(self) -> Self;

    fn dot(a: &[Self], b: &[Self]) -> Self;

    /// `y += scale * x`
    #[inline(always)]
    fn axpy(scale: Self, x: &[Self], y: &mut [Self]) {
        for (y, &x) in y.iter_mut().zip(x) {
            *y = *y + scale * x;
        }
    }

    /// What `rounded` leaves out.
    #[inline(always)]
    fn tail(self) -> f64 {
        (self - self.rounded().into()).rounded()
    }

    #[inline(always)]
    fn magnitude(self) -> f64 {
        self.rounded().abs()
    }

    #[inline(always)]
    fn positive_part(self) -> Self {
        if self > Self::ZERO { self } else { Self::ZERO }
    }
}

impl Real for f64 {
    const ZERO: Self = 0.0;
    const ONE: Self = 1.0;
    const EPSILON: f64 = f64::EPSILON;

    #[inline(always)]
    fn rounded(self) -> f64 {
        self
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        f64::sqrt(self)
    }

    #[inline(always)]
    fn dot(a: &[Self], b: &[Self]) -> Self {
        super::dot(a, b)
    }
}

/// Double-double arithmetic: a float and what its rounding left out, about 31 digits in all.
#[derive(Clone, Copy, PartialEq, PartialOrd, Debug)]
pub struct Twofold(f64, f64);

impl Twofold {
    /// Exact.
    #[inline(always)]
    pub fn sum(a: f64, b: f64) -> Self {
        let sum = a + b;
        let taken = sum - a;
        Self(sum, (a - (sum - taken)) + (b - taken))
    }

    /// Exact if `small` is the smaller.
    #[inline(always)]
    fn ordered_sum(large: f64, small: f64) -> Self {
        let sum = large + small;
        Self(sum, small - (sum - large))
    }
}

impl From<f64> for Twofold {
    #[inline(always)]
    fn from(value: f64) -> Self {
        Self(value, 0.0)
    }
}

impl Neg for Twofold {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self(-self.0, -self.1)
    }
}

impl Add for Twofold {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        let Self(sum, lost) = Self::sum(self.0, other.0);
        Self::ordered_sum(sum, lost + (self.1 + other.1))
    }
}

impl Sub for Twofold {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Mul for Twofold {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        let product = self.0 * other.0;
        let lost = self.0.mul_add(other.0, -product);
        Self::ordered_sum(product, lost + (self.0 * other.1 + self.1 * other.0))
    }
}

impl Div for Twofold {
    type Output = Self;

    #[inline(always)]
    fn div(self, other: Self) -> Self {
        let quotient = self.0 / other.0;
        let rest = self - other * quotient.into();
        Self::ordered_sum(quotient, rest.0 / other.0)
    }
}

impl Real for Twofold {
    const ZERO: Self = Self(0.0, 0.0);
    const ONE: Self = Self(1.0, 0.0);
    const EPSILON: f64 = 4.0 * f64::EPSILON * f64::EPSILON;

    #[inline(always)]
    fn rounded(self) -> f64 {
        self.0
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        if self.0 == 0.0 {
            return self;
        }
        let root = Self::from(self.0.sqrt());
        Self::ordered_sum(root.0, (self - root * root).0 / (2.0 * root.0))
    }

    #[inline(always)]
    fn dot(a: &[Self], b: &[Self]) -> Self {
        let mut lanes = [Self::ZERO; 4];
        for (a, b) in a.chunks(4).zip(b.chunks(4)) {
            for (lane, (&a, &b)) in lanes.iter_mut().zip(a.iter().zip(b)) {
                *lane = *lane + a * b;
            }
        }
        (lanes[0] + lanes[1]) + (lanes[2] + lanes[3])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pairs_keep_thirty_digits() {
        let (one, three) = (Twofold::from(1.0), Twofold::from(3.0));
        assert_eq!((Twofold::sum(1.0, 1e-25) - one).rounded(), 1e-25);
        assert_eq!((one / three).1, f64::EPSILON / 12.0);
        assert!((three.sqrt() * three.sqrt() - three).magnitude() < 1e-30);
    }
}
