//! The hurdles of `qmc`, for variables that span few dimensions.
//!
//! A hurdle depends only on the part of the noise that is orthogonal to its own variable, and is
//! proportional to that part's length. So only a direction is drawn, in two dimensions fewer than
//! the noise has, and there quasi-random points converge much faster.

use std::f64::consts::TAU;
use std::sync::LazyLock;

use super::qmc::{BATCH, Sequence};
use crate::linalg::vectorised;
use crate::{Error, Result, Runtime};

const ANGLE_BITS: u32 = 13;
/// As many points as stay in registers.
const WIDTH: usize = 16;
/// Between the nodes of the histogram.
const CELLS: usize = 2048;
const FRACTION_BITS: u32 = 12;

type Lanes = [f32; BATCH];

/// Even points on half a sphere; their negatives cover the other half.
struct Directions {
    sequence: Sequence,
    circle: &'static [(f32, f32)],
}

static CIRCLE: LazyLock<Vec<(f32, f32)>> = LazyLock::new(|| {
    let count = 1 << ANGLE_BITS;
    let point = |i| libm::sincos(TAU * (f64::from(i) + 0.5) / f64::from(count));
    let points = (0..count).map(point);
    points.map(|(y, x)| (x as f32, y as f32)).collect()
});

impl Directions {
    fn new(dimensions: usize) -> Self {
        Self {
            sequence: Sequence::new(dimensions as u32),
            circle: &CIRCLE,
        }
    }

    /// Each pair of coordinates takes an angle, and a share of the length that is left.
    #[inline(always)]
    fn batch<const D: usize>(&self, scramble: u32, first: u32) -> [Lanes; D] {
        let (mut out, mut rest) = ([[0.0; BATCH]; D], [1.0f32; BATCH]);
        for axis in (0..D - 1).step_by(2) {
            let (later, mut radii) = (D - axis - 2, rest);
            if later > 0 {
                let bits = self.sequence.batch(scramble, first, axis as u32);
                for l in 0..BATCH {
                    let chance = ((bits[l] >> 9) as f32 + 0.5) * 0.5f32.powi(23);
                    let kept = match later {
                        1 => chance,
                        2 => chance.sqrt(),
                        3 => libm::cbrtf(chance),
                        _ => chance.sqrt().sqrt(),
                    };
                    radii[l] *= (1.0 - kept * kept).sqrt();
                    rest[l] *= kept;
                }
            }
            let bits = self
                .sequence
                .batch(scramble, first, (axis + later.min(1)) as u32);
            let shift = 32 - ANGLE_BITS + u32::from(later == 0);
            for l in 0..BATCH {
                let (x, y) = self.circle[(bits[l] >> shift) as usize];
                (out[axis][l], out[axis + 1][l]) = (radii[l] * x, radii[l] * y);
            }
        }
        if D % 2 == 1 {
            out[D - 1] = rest;
        }
        out
    }
}

/// A cell holds its count in the high half, and the sum of the draws' places in it in the low.
type Cells = [u64; CELLS];

#[inline(always)]
fn add(hurdles: &Lanes, cells: &mut Cells) {
    // Adding this leaves the nearest whole number in the low bits.
    const WHOLE: f32 = (CELLS << FRACTION_BITS) as f32;
    let mut places = [0; BATCH];
    for (place, hurdle) in places.iter_mut().zip(hurdles) {
        let share = hurdle / (1.0 + hurdle.abs());
        *place = (share * (WHOLE / 2.0) + 1.5 * WHOLE)
            .to_bits()
            .min((2.0 * WHOLE).to_bits() - 1);
    }
    for place in places {
        cells[(place >> FRACTION_BITS) as usize % CELLS] +=
            (1 << 32) | u64::from(place % (1 << FRACTION_BITS));
    }
}

/// Shares each cell between its two nodes.
fn empty(cells: &mut Cells, histogram: &mut [f64]) {
    for (node, cell) in cells.iter_mut().enumerate() {
        let above = f64::from(*cell as u32) / f64::from(1 << FRACTION_BITS);
        histogram[node] += f64::from((std::mem::take(cell) >> 32) as u32) - above;
        histogram[node + 1] += above;
    }
}

/// By value: a choice made in place compiles to a masked store, which is far slower.
#[inline(always)]
fn widened((most, least): (f32, f32), value: f32) -> (f32, f32) {
    (
        if value > most { value } else { most },
        if value < least { value } else { least },
    )
}

#[inline(always)]
fn record<const D: usize>(gains: &[[f32; D]], units: &[Lanes; D], cells: &mut Cells) {
    let (mut most, mut opposite) = ([0.0; BATCH], [0.0; BATCH]);
    for first in (0..BATCH).step_by(WIDTH) {
        let mut block = [[0.0; WIDTH]; D];
        for axis in 0..D {
            block[axis].copy_from_slice(&units[axis][first..][..WIDTH]);
        }
        let (mut high, mut low) = ([f32::NEG_INFINITY; WIDTH], [f32::INFINITY; WIDTH]);
        for &gain in gains {
            for l in 0..WIDTH {
                let mut lead = gain[0] * block[0][l];
                for axis in 1..D {
                    lead += gain[axis] * block[axis][l];
                }
                (high[l], low[l]) = widened((high[l], low[l]), lead);
            }
        }
        most[first..][..WIDTH].copy_from_slice(&high);
        opposite[first..][..WIDTH].copy_from_slice(&low);
    }
    opposite.iter_mut().for_each(|lead| *lead = -*lead);
    add(&most, cells);
    add(&opposite, cells);
}

fn in_dimensions<const D: usize>(
    gains: &[f64],
    rivals: usize,
    (points, scrambles): (u32, u32),
    runtime: &Runtime,
) -> Result<Vec<f64>> {
    let nodes = CELLS + 1;
    let rows = gains.as_chunks::<D>().0.iter();
    let gains: Vec<[f32; D]> = rows.map(|row| row.map(|gain| gain as f32)).collect();
    // So many batches cannot overflow the low half of a cell.
    let batches = ((1 << (32 - FRACTION_BITS)) / (2 * BATCH * gains.len() / rivals)).max(1);
    let (directions, mut all) = (Directions::new(D), vec![0.0; nodes * scrambles as usize]);
    runtime.for_each(
        all.chunks_mut(nodes).zip(0..scrambles),
        |(histogram, scramble)| {
            vectorised(
                #[inline(always)]
                || {
                    let mut cells = [0; CELLS];
                    for first in (0..points).step_by(BATCH) {
                        runtime.check()?;
                        let units = directions.batch::<D>(scramble, first);
                        for own in gains.chunks(rivals) {
                            record(own, &units, &mut cells);
                        }
                        if (first as usize / BATCH + 1).is_multiple_of(batches) {
                            empty(&mut cells, histogram);
                        }
                    }
                    empty(&mut cells, histogram);
                    Ok(())
                },
            )
        },
    )?;
    let draws = 2.0 * f64::from(points);
    all.iter_mut().for_each(|weight| *weight /= draws);
    Ok(all)
}

/// For each scramble, a histogram of h / (1 + |h|) on 2,049 nodes from -1 to 1. Each
/// variable adds the greatest product h of its `rivals` rows of `gains` with a unit vector.
pub fn histograms(
    gains: &[f64],
    (rivals, dimensions): (usize, usize),
    sample: (u32, u32),
    runtime: &Runtime,
) -> Result<Vec<f64>> {
    let kernel = match dimensions {
        2 => in_dimensions::<2>,
        3 => in_dimensions::<3>,
        4 => in_dimensions::<4>,
        5 => in_dimensions::<5>,
        6 => in_dimensions::<6>,
        _ => return Err(Error::Input("a sphere has 2 to 6 dimensions here".into())),
    };
    kernel(gains, rivals, sample, runtime)
}
