//! Points that share one fitted value.

#[derive(Clone, Copy)]
pub struct Pool {
    pub mean: f64,
    pub weight: f64,
    sum: f64,
}

impl Pool {
    pub fn new(y: f64, weight: f64) -> Self {
        Self {
            mean: y,
            weight,
            sum: y * weight,
        }
    }

    /// A pool without weight takes the mean of the other.
    pub fn absorb(&mut self, other: Self) {
        if self.weight == 0.0 {
            *self = other;
        } else if other.weight > 0.0 {
            self.weight += other.weight;
            self.sum += other.sum;
            let (low, high) = (self.mean.min(other.mean), self.mean.max(other.mean));
            self.mean = (self.sum / self.weight).clamp(low, high);
        }
    }
}
