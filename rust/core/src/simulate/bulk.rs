//! Normal and chi-square variables, many at a time and without a branch, so that they vectorise.
//!
//! The normal ones have single precision, and never exceed 6.7 in size.

use std::array::from_fn;

use rand::Rng;

use super::gaussian::ChiSquare;
use super::{Stream, normal};
use crate::special::ln;

pub const LANES: usize = 32;
pub type Lanes = [f64; LANES];

/// The number of rows that the store of normal variables holds.
const ROWS: usize = 8;
const PAIRS: usize = ROWS * LANES / 2;
const GENERATORS: usize = 8;

/// Xoshiro256++ generators (Blackman and Vigna 2021) that advance side by side.
struct Generators([[u64; GENERATORS]; 4]);

impl Generators {
    #[inline(always)]
    fn words<const N: usize>(&mut self) -> [u32; N] {
        let (mut words, [mut a, mut b, mut c, mut d]) = ([0; N], self.0);
        for block in words.as_chunks_mut::<{ 2 * GENERATORS }>().0 {
            for g in 0..GENERATORS {
                let bits = a[g].wrapping_add(d[g]).rotate_left(23).wrapping_add(a[g]);
                (block[g], block[GENERATORS + g]) = (bits as u32, (bits >> 32) as u32);
                let (third, fourth) = (c[g] ^ a[g], d[g] ^ b[g]);
                (a[g], c[g]) = (a[g] ^ fourth, third ^ (b[g] << 17));
                (b[g], d[g]) = (b[g] ^ third, fourth.rotate_left(45));
            }
        }
        self.0 = [a, b, c, d];
        words
    }
}

/// Strictly between 0 and 1.
#[inline(always)]
fn uniform(word: u32) -> f64 {
    (f64::from(word as i32) + 0.5) * 0.5f64.powi(32) + 0.5
}

/// Box and Muller's pair. The angle lies within 45 degrees of an axis that two bits choose.
#[inline(always)]
fn normal_pair(radial: u32, angular: u32) -> (f32, f32) {
    const ROOT_HALF: u32 = std::f32::consts::FRAC_1_SQRT_2.to_bits();
    let chance = ((radial >> 1) as i32 as f32 + 0.5) * ((1.0 - f32::EPSILON) * 0.5f32.powi(31));
    let exponent = chance.to_bits().wrapping_sub(ROOT_HALF) as i32 >> 23;
    let mantissa = f32::from_bits(chance.to_bits().wrapping_sub((exponent << 23) as u32));
    let s = (mantissa - 1.0) / (mantissa + 1.0);
    let z = s * s;
    let log = s * (2.0 + z * (2.0 / 3.0 + z * (0.4 + z * (2.0 / 7.0))));
    let radius = (-2.0 * (log + exponent as f32 * std::f32::consts::LN_2)).sqrt();

    let angle = ((angular as i32 >> 8) as f32 + 0.5) * (std::f32::consts::PI * 0.5f32.powi(25));
    let z = angle * angle;
    let sine =
        1.0 - z * (1.0 / 6.0 - z * (1.0 / 120.0 - z * (1.0 / 5040.0 - z * (1.0 / 362880.0))));
    let cosine = 1.0 - z * (0.5 - z * (1.0 / 24.0 - z * (1.0 / 720.0 - z * (1.0 / 40320.0))));
    let along = f32::from_bits((radius * cosine).to_bits() ^ (angular << 31));
    let across = radius * angle * sine;
    if angular & 2 == 0 {
        (along, across)
    } else {
        (across, along)
    }
}

/// Chi-square distributions, one to a lane, with the constants of Marsaglia and Tsang's (2000)
/// method.
pub struct ChiSquares {
    df: Lanes,
    slopes: Lanes,
}

impl ChiSquares {
    /// The degrees of freedom of a lane, and its slope.
    pub fn lane(df: f64) -> (f64, f64) {
        // The cases below 2 must fall alike in single precision.
        let df = if df < 2.0 { f64::from(df as f32) } else { df };
        (df.max(0.0), (4.5 * df.max(2.0) - 3.0).sqrt().recip())
    }

    #[inline(always)]
    pub fn new(lane: impl Fn(usize) -> (f64, f64)) -> Self {
        let (mut df, mut slopes) = ([0.0; LANES], [0.0; LANES]);
        for l in 0..LANES {
            (df[l], slopes[l]) = lane(l);
        }
        Self { df, slopes }
    }
}

/// The chi-square variable of a lane, from a first proposal and its uniform variable.
fn settled(df: f64, slope: f64, (mut x, mut chance): (f64, f64), stream: &mut Stream) -> f64 {
    if df < 2.0 {
        return ChiSquare::new(df).draw(stream);
    }
    loop {
        let (centre, t) = (df - 2.0 / 3.0, slope * x);
        let root = 1.0 + t;
        // Unlike t, root - 1 is exact, which the cancellation needs.
        let t = root - 1.0;
        let excess = || ln(root) - t * (1.0 - t * (0.5 - t / 3.0));
        if root > 0.0 && ln(chance) < 1.5 * centre * excess() {
            return centre * root * root * root;
        }
        (x, chance) = (normal(stream), uniform(stream.next_u32()));
    }
}

pub struct Bulk {
    generators: Generators,
    store: [f32; ROWS * LANES],
    used: usize,
}

impl Bulk {
    pub fn new(stream: &mut Stream) -> Self {
        Self {
            generators: Generators(from_fn(|_| from_fn(|_| stream.next_u64()))),
            store: [0.0; ROWS * LANES],
            used: ROWS,
        }
    }

    #[inline(always)]
    pub fn uniforms(&mut self) -> Lanes {
        let (words, mut out) = (self.generators.words::<LANES>(), [0.0; LANES]);
        for l in 0..LANES {
            out[l] = uniform(words[l]);
        }
        out
    }

    #[inline(always)]
    fn row(&mut self) -> [f32; LANES] {
        if self.used == ROWS {
            let words = self.generators.words::<{ 2 * PAIRS }>();
            for i in 0..PAIRS {
                (self.store[i], self.store[PAIRS + i]) = normal_pair(words[i], words[PAIRS + i]);
            }
            self.used = 0;
        }
        self.used += 1;
        self.store.as_chunks().0[self.used - 1]
    }

    #[inline(always)]
    pub fn normals(&mut self) -> Lanes {
        let (row, mut out) = (self.row(), [0.0; LANES]);
        for l in 0..LANES {
            out[l] = f64::from(row[l]);
        }
        out
    }

    /// A bound on the chance of rejection, and a uniform variable's first 16 bits, settle
    /// nearly every lane; the rest go one by one.
    #[inline(always)]
    pub fn chi_squares(&mut self, distributions: &ChiSquares, stream: &mut Stream) -> Lanes {
        // A little over 2^16 / 12, to allow for rounding.
        const BOUND: f32 = 5462.0;
        let (normals, words) = (self.row(), self.generators.words::<LANES>());
        let (mut out, mut open) = ([0.0; LANES], 0u32);
        for l in 0..LANES {
            let (df, x) = (distributions.df[l], f64::from(normals[l]));
            let root = 1.0 + distributions.slopes[l] * x;
            out[l] = if df < 2.0 {
                df * x * x
            } else {
                (df - 2.0 / 3.0) * root * root * root
            };
        }
        for l in 0..LANES {
            let (df, x) = (distributions.df[l] as f32, normals[l]);
            let t = distributions.slopes[l] as f32 * x;
            let least = if t < 0.0 { 1.0 + t } else { 1.0 };
            let is_clear = f32::from((!words[l] >> 16) as u16) * least > BOUND * (t * x) * (t * x);
            let is_settled = (df == 0.0) | (df == 1.0) | ((df >= 2.0) & is_clear);
            open |= u32::from(!is_settled) << l;
        }
        while open != 0 {
            let l = open.trailing_zeros() as usize;
            open &= open - 1;
            let chance = uniform(words[l] ^ (1 << 31));
            out[l] = settled(
                distributions.df[l],
                distributions.slopes[l],
                (f64::from(normals[l]), chance),
                stream,
            );
        }
        out
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;
    use crate::special::normal_sf;

    /// Kolmogorov's distance, times the root of the number of draws.
    fn distance(mut draw: impl FnMut() -> Lanes, cdf: impl Fn(f64) -> f64) -> f64 {
        let mut values: Vec<f64> = (0..8000).flat_map(|_| draw()).collect();
        values.sort_by(f64::total_cmp);
        let count = values.len() as f64;
        let gaps = values
            .iter()
            .zip(0..)
            .map(|(&x, i)| (cdf(x) - f64::from(i) / count).abs());
        gaps.fold(0.0, f64::max) * count.sqrt()
    }

    fn chi_square_cdf(df: f64, x: f64) -> f64 {
        let log_term = |a: f64| a * (x / 2.0).ln() - x / 2.0 - libm::lgamma(a + 1.0);
        (0..90)
            .map(|j| log_term(df / 2.0 + f64::from(j)).exp())
            .sum()
    }

    #[test]
    fn the_variables_have_their_distributions() {
        let stream = &mut Stream::seed_from_u64(1);
        let mut bulk = Bulk::new(stream);
        assert!(distance(|| bulk.normals(), |x| normal_sf(-x)) < 1.8);
        for df in [0.7, 1.0, 2.0, 3.5, 45.0] {
            let distributions = ChiSquares::new(|_| ChiSquares::lane(df));
            let found = distance(
                || bulk.chi_squares(&distributions, stream),
                |x| chi_square_cdf(df, x),
            );
            assert!(found < 1.8, "{df}: {found}");
        }
    }

    #[test]
    fn each_generator_follows_the_library() {
        let mut states = Bulk::new(&mut Stream::seed_from_u64(1)).generators;
        let seed = |g: usize| from_fn(|byte| states.0[byte / 8][g].to_le_bytes()[byte % 8]);
        let mut twins: [Stream; GENERATORS] = from_fn(|g| Stream::from_seed(seed(g)));
        for _ in 0..9 {
            let words = states.words::<{ 2 * GENERATORS }>();
            for (g, twin) in twins.iter_mut().enumerate() {
                let bits = u64::from(words[g]) | u64::from(words[GENERATORS + g]) << 32;
                assert_eq!(bits, twin.next_u64());
            }
        }
    }

    #[test]
    fn a_pair_has_the_radius_of_its_chance() {
        for radial in [0, 77, 1 << 20, 1 << 31, 3 << 30] {
            let (a, b) = normal_pair(radial, radial.wrapping_mul(2_654_435_761));
            let chance = (f64::from(radial >> 1) + 0.5) * 0.5f64.powi(31);
            assert!((f64::from(a * a + b * b) / (-2.0 * chance.ln()) - 1.0).abs() < 2e-6);
        }
    }
}
