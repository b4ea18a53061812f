//! Recursive partition.
//!
//! The points of a region whose fit exceeds its mean form the upper set with the largest sum of
//! weighted deviations. If no upper set has a positive sum, the region is one level. The deviations
//! are turned into 128-bit integers that sum to zero, so a cut needs no tolerance.

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

use crate::{Result, Runtime};

/// Smaller regions are finished by the thread that made them.
pub const SHARED_NODES: usize = 2048;

/// A set of nodes that can find its best upper set.
pub trait Region: Sized + Send {
    type Scratch: Default;

    fn nodes(&self) -> &[u32];

    /// Appends the connected parts of the best upper set (`true`) and of the rest, unless no upper
    /// set gains.
    fn split(
        &self,
        gains: &[i128],
        scratch: &mut Self::Scratch,
        parts: &mut Vec<(bool, Self)>,
        runtime: &Runtime,
    ) -> Result<()>;
}

struct Piece<R> {
    region: R,
    /// The thresholds of the cuts that made it, which bound its fit, and the last of them.
    range: (f64, f64),
    threshold: f64,
}

/// `share * 2^110`, for a share below 2 in size. A direct cast is a slow library call.
pub fn quantise(share: f64) -> i128 {
    const HIGH: f64 = (1u64 << 54) as f64;
    const LOW: f64 = (1u64 << 56) as f64;
    let high = (share * HIGH) as i64;
    (i128::from(high) << 56) + i128::from(((share * HIGH - high as f64) * LOW) as i64)
}

pub fn dequantise(amount: i128) -> f64 {
    amount as f64 / (1i128 << 110) as f64
}

pub fn gains_something(gains: &[i128], upper: &[bool]) -> bool {
    let taken = gains
        .iter()
        .zip(upper)
        .map(|(&gain, &is)| if is { gain } else { 0 });
    taken.sum::<i128>() > 0
}

/// The fit and the number of cuts.
pub fn fit<R: Region>(
    y: &[f64],
    weights: &[f64],
    whole: R,
    runtime: &Runtime,
) -> Result<(Vec<f64>, usize)> {
    let solver = Solver {
        y,
        weights,
        fitted: y.iter().map(|_| AtomicU64::new(0)).collect(),
        cuts: AtomicUsize::new(0),
    };
    let range = (f64::NEG_INFINITY, f64::INFINITY);
    let mut pieces = vec![Piece {
        region: whole,
        range,
        threshold: 0.0,
    }];
    while !pieces.is_empty() {
        pieces.sort_by_key(|piece| std::cmp::Reverse(piece.region.nodes().len()));
        let large = runtime.map(pieces.into_iter(), |piece| solver.advance(piece, runtime))?;
        pieces = large.into_iter().flatten().collect();
    }
    let fitted = solver
        .fitted
        .into_iter()
        .map(|bits| f64::from_bits(bits.into_inner()));
    Ok((fitted.collect(), solver.cuts.into_inner()))
}

struct Solver<'a> {
    y: &'a [f64],
    weights: &'a [f64],
    fitted: Vec<AtomicU64>,
    cuts: AtomicUsize,
}

/// A sum that keeps its rounding errors (Knuth's two-sum).
#[derive(Default, Clone, Copy)]
pub struct Sum(f64, f64);

impl Sum {
    pub fn minus(self, other: Self) -> f64 {
        (self.0 - other.0) + (self.1 - other.1)
    }

    pub fn add(&mut self, term: f64) {
        let total = self.0 + term;
        let taken = total - self.0;
        self.1 += (self.0 - (total - taken)) + (term - taken);
        self.0 = total;
    }

    fn value(&self) -> f64 {
        self.0 + self.1
    }
}

impl Solver<'_> {
    /// Cuts a piece, finishes its small parts, and returns the large ones.
    fn advance<R: Region>(&self, first: Piece<R>, runtime: &Runtime) -> Result<Vec<Piece<R>>> {
        let (mut small, mut large) = (vec![first], Vec::new());
        let (mut scratch, mut parts) = (R::Scratch::default(), Vec::new());
        let (mut points, mut gains, mut cuts) = (Vec::new(), Vec::new(), 0);
        while let Some(Piece {
            region,
            range: (low, high),
            threshold,
        }) = small.pop()
        {
            points.clear();
            let point = |&node: &u32| (self.y[node as usize], self.weights[node as usize]);
            points.extend(region.nodes().iter().map(point));
            let (mean, weight, varies) = summarise(&points).unwrap_or((threshold, 0.0, false));
            if varies {
                centred_gains(&points, mean, weight, &mut gains);
                region.split(&gains, &mut scratch, &mut parts, runtime)?;
                cuts += 1;
                if cuts % 64 == 0 {
                    runtime.check()?;
                }
            }
            let threshold = mean.clamp(low, high);
            if parts.is_empty() {
                for &node in region.nodes() {
                    self.fitted[node as usize].store(threshold.to_bits(), Relaxed);
                }
            }
            for (upper, region) in parts.drain(..) {
                let range = if upper {
                    (threshold, high)
                } else {
                    (low, threshold)
                };
                let queue = if region.nodes().len() < SHARED_NODES {
                    &mut small
                } else {
                    &mut large
                };
                queue.push(Piece {
                    region,
                    range,
                    threshold,
                });
            }
        }
        self.cuts.fetch_add(cuts, Relaxed);
        Ok(large)
    }
}

/// The mean, the weight, and whether the values differ; nothing if there is no weight.
fn summarise(points: &[(f64, f64)]) -> Option<(f64, f64, bool)> {
    let (mut sum, mut weight) = (Sum::default(), Sum::default());
    let (mut least, mut most) = (f64::INFINITY, f64::NEG_INFINITY);
    for &(y, w) in points.iter().filter(|point| point.1 > 0.0) {
        sum.add(w * y);
        weight.add(w);
        least = if y < least { y } else { least };
        most = if y > most { y } else { most };
    }
    let weight = weight.value();
    (weight > 0.0).then(|| {
        (
            (sum.value() / weight).clamp(least, most),
            weight,
            least < most,
        )
    })
}

/// Writes the weighted deviations from the exact mean, as shares of their total size.
fn centred_gains(points: &[(f64, f64)], mean: f64, weight: f64, gains: &mut Vec<i128>) {
    let size = points
        .iter()
        .map(|(y, w)| w * (y - mean).abs())
        .sum::<f64>()
        .max(1e-290);
    let scale = 1.0 / size;
    gains.clear();
    gains.extend(points.iter().map(|(y, w)| quantise(w * (y - mean) * scale)));
    // The rounding of the mean would swamp the light points, so it is taken out by weight. What
    // rounding leaves after that goes to the heaviest point, which feels it least.
    let mut total: i128 = gains.iter().sum();
    let drift = dequantise(total) / weight;
    let mut heaviest = (0, 0.0);
    for (i, (gain, &(_, w))) in gains.iter_mut().zip(points).enumerate() {
        let share = quantise(w * drift);
        *gain -= share;
        total -= share;
        heaviest = if w > heaviest.1 { (i, w) } else { heaviest };
    }
    gains[heaviest.0] -= total;
}
