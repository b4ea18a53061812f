//! Many slices of one length under one restriction, on threads.
//!
//! A slice that needs care (extreme or invalid numbers, a bound that binds a curve, weights that
//! are zero or far apart outside a partial order) is declined, and left to the caller.

use crate::cone::banded::{self, Band};
use crate::cone::curve::{self, CurveFit, Shape};
use crate::cone::dense::Method;
use crate::cone::{s_shape, starshaped};
use crate::isotonic::forest::{self, Forest};
use crate::isotonic::unimodal::Unimodal;
use crate::isotonic::{Edge, Solvers, graph, grid, partition};
use crate::{Error, Result, Runtime};

const POINTS_PER_BATCH: usize = 2048;
/// Sizes between this and its inverse need no rescaling.
const LARGEST: f64 = 1e30;
/// The ratio of weights up to which `f64` needs no check.
const MAX_PLAIN_RATIO: f64 = 1e4;
/// A fit that is less certain than this goes to the caller, which can warn.
const MAX_KKT_RESIDUAL: f64 = 1e-10;

pub enum Restriction {
    Unimodal,
    Forest(Forest),
    Graph(Vec<Edge>),
    /// The positions, row by row, of a table that rises along both axes.
    Grid {
        cells: Vec<usize>,
        height: usize,
    },
    Curve {
        x: Vec<f64>,
        order: usize,
        signs: Vec<i8>,
    },
    SShape {
        x: Vec<f64>,
        rising: bool,
    },
    Starshaped,
    Band {
        entries: Vec<f64>,
        firsts: Vec<usize>,
        numbers: Vec<usize>,
    },
}

/// `weights` is one slice long, or as long as `y`.
#[derive(Clone, Copy)]
pub struct Slices<'a> {
    pub y: &'a [f64],
    pub weights: Option<&'a [f64]>,
    pub len: usize,
    pub bounds: (f64, f64),
}

#[derive(Default)]
pub struct Outcome {
    /// Empty if every slice was declined.
    pub method: &'static str,
    pub steps: usize,
    pub declined: Vec<usize>,
}

#[derive(Default)]
struct Scratch {
    ones: Vec<f64>,
    values: Vec<f64>,
    centred: Vec<f64>,
    unimodal: Unimodal,
    forest: forest::Scratch,
}

/// The method and its steps, or nothing for a slice that is declined.
type Solved = Option<(&'static str, usize)>;

impl Restriction {
    pub fn partial_order(len: usize, edges: Vec<Edge>) -> Self {
        Forest::new(len, &edges).map_or(Self::Graph(edges), Self::Forest)
    }

    pub fn fit(&self, slices: Slices, out: &mut [f64], runtime: &Runtime) -> Result<Outcome> {
        let len = slices.len;
        let shares_threads = match self {
            Self::Graph(_) | Self::Grid { .. } => len >= partition::SHARED_NODES,
            Self::Unimodal => len > crate::isotonic::chain::pava::SEGMENT,
            _ => false,
        };
        let per_batch = POINTS_PER_BATCH.div_ceil(len);
        if shares_threads || out.len() <= per_batch * len {
            return self.fit_batch(slices, 0, out, runtime);
        }
        let batches = runtime.map(
            out.chunks_mut(per_batch * len).enumerate(),
            |(batch, out)| self.fit_batch(slices, batch * per_batch, out, runtime),
        )?;
        Ok(batches
            .into_iter()
            .fold(Outcome::default(), |mut all, batch| {
                all.method = all.method.max(batch.method);
                all.steps += batch.steps;
                all.declined.extend(batch.declined);
                all
            }))
    }

    fn fit_batch(
        &self,
        slices: Slices,
        first: usize,
        out: &mut [f64],
        runtime: &Runtime,
    ) -> Result<Outcome> {
        let (mut scratch, mut outcome, len) = (Scratch::default(), Outcome::default(), slices.len);
        for (slice, out) in (first..).zip(out.chunks_mut(len)) {
            let y = &slices.y[slice * len..][..len];
            let weights = slices.weights.map(|w| {
                if w.len() == len {
                    w
                } else {
                    &w[slice * len..][..len]
                }
            });
            match self.fit_centred(
                Slices {
                    y,
                    weights,
                    ..slices
                },
                out,
                &mut scratch,
                runtime,
            ) {
                Ok(Some((method, steps))) => {
                    (outcome.method, outcome.steps) = (method, outcome.steps + steps)
                }
                Err(Error::Interrupted) => return Err(Error::Interrupted),
                _ => outcome.declined.push(slice),
            }
        }
        Ok(outcome)
    }

    /// Data that crowd round a value are fitted less that value, as they are one slice at a time.
    fn fit_centred(
        &self,
        slice: Slices,
        out: &mut [f64],
        scratch: &mut Scratch,
        runtime: &Runtime,
    ) -> Result<Solved> {
        // Whether these rows ignore a shift is for the caller to say.
        if matches!(self, Self::Band { .. }) && remote_centre(slice).is_some() {
            return Ok(None);
        }
        let shifts = matches!(
            self,
            Self::Unimodal | Self::Curve { .. } | Self::SShape { .. }
        );
        let Some(centre) = shifts.then(|| remote_centre(slice)).flatten() else {
            return self.fit_one(slice, out, scratch, runtime);
        };
        let (mut y, (low, high)) = (std::mem::take(&mut scratch.centred), slice.bounds);
        y.clear();
        y.extend(slice.y.iter().map(|y| y - centre));
        let near = Slices {
            y: &y,
            bounds: (low - centre, high - centre),
            ..slice
        };
        let solved = self.fit_one(near, out, scratch, runtime);
        out.iter_mut()
            .for_each(|value| *value = (*value + centre).clamp(low, high));
        scratch.centred = y;
        solved
    }

    fn fit_one(
        &self,
        slice: Slices,
        out: &mut [f64],
        scratch: &mut Scratch,
        runtime: &Runtime,
    ) -> Result<Solved> {
        let Slices {
            mut y,
            weights: given,
            len,
            bounds: (low, high),
        } = slice;
        let Some((lightest, heaviest)) = given.map_or(Some((1.0, 1.0)), weight_range) else {
            return Ok(None);
        };
        if !is_ordinary(y) || low > LARGEST || high < -LARGEST {
            return Ok(None);
        }
        let Scratch {
            ones,
            values,
            unimodal,
            forest,
            ..
        } = scratch;
        if given.is_none() && !matches!(self, Self::Unimodal) {
            ones.resize(len, 1.0);
        }
        let weights = given.unwrap_or(ones);
        if lightest == 0.0 {
            // A point without weight has no say, even in the values of others like it.
            let stand_in = weights
                .iter()
                .position(|&w| w == heaviest)
                .map_or(0.0, |i| y[i]);
            values.clear();
            values.extend(
                y.iter()
                    .zip(weights)
                    .map(|(&y, &w)| if w > 0.0 { y } else { stand_in }),
            );
            y = values;
            if !is_ordinary(y) {
                return Ok(None);
            }
        }
        let mut keep = |method, fitted: &[f64], steps, residual: f64| {
            out.copy_from_slice(fitted);
            let allowed = fitted.iter().all(|value| (low..=high).contains(value));
            Ok((allowed && residual <= MAX_KKT_RESIDUAL).then_some((method, steps)))
        };
        let mut keep_curve = |method, fit: CurveFit, monotone: bool| {
            if monotone && has_faint_step(&fit.fitted) {
                return Ok(None);
            }
            keep(method, &fit.fitted, fit.solves, fit.kkt_residual)
        };
        let plain = heaviest <= MAX_PLAIN_RATIO * lightest;
        let solved = match self {
            Self::Unimodal => {
                unimodal.fit(y, given, (low, high), out, runtime)?;
                ("prefix-pava", 1)
            }
            Self::Forest(trees) => {
                trees.fit(y, weights, out, forest, runtime)?;
                ("heap-merge", 1)
            }
            Self::Graph(edges) => {
                let (fitted, cuts) =
                    graph::fit_by_cuts(y, weights, edges.clone(), Solvers::Both, runtime)?;
                out.copy_from_slice(&fitted);
                ("minimum-cut", cuts)
            }
            Self::Grid { cells, height } => {
                let [y, weights] =
                    [y, weights].map(|all| cells.iter().map(|&cell| all[cell]).collect::<Vec<_>>());
                let (fitted, cuts) = grid::fit(&y, &weights, *height, runtime)?;
                cells
                    .iter()
                    .zip(fitted)
                    .for_each(|(&cell, value)| out[cell] = value);
                ("grid-partition", cuts)
            }
            Self::Starshaped if weights[0] > 0.0 && high >= 0.0 => {
                let swept = starshaped::fit(y, weights, (low, high), out, runtime)?;
                if swept.miss.is_some_and(|miss| miss > MAX_KKT_RESIDUAL) {
                    return Ok(None);
                }
                ("sweep", swept.sweeps)
            }
            Self::Curve { x, order, signs } if plain => {
                let (shape, free) = (
                    Shape {
                        x,
                        order: *order,
                        signs,
                    },
                    &mut vec![false; signs.len()],
                );
                return keep_curve(
                    "support-reduction",
                    curve::fit(y, weights, &shape, free, runtime)?,
                    signs[0] != 0 || signs[signs.len() - 1] != 0,
                );
            }
            Self::SShape { x, rising } if plain => {
                return keep_curve(
                    "prefix-curves",
                    s_shape::fit(x, y, weights, *rising, runtime)?,
                    *rising,
                );
            }
            Self::Band {
                entries,
                firsts,
                numbers,
            } if plain => {
                let band = Band {
                    entries,
                    width: entries.len() / firsts.len(),
                    firsts,
                    numbers,
                    equalities: 0,
                };
                let ((y, unit), (weights, _)) = (scaled(y), scaled(weights));
                let mut fit = banded::project(&y, &weights, &band, Method::Auto, runtime)?;
                fit.fitted.iter_mut().for_each(|value| *value *= unit);
                let method = if fit.method == Method::Sweep {
                    "sweep"
                } else {
                    "active-set"
                };
                return keep(method, &fit.fitted, fit.solves, fit.kkt_residual);
            }
            _ => return Ok(None),
        };
        if low.is_finite() || high.is_finite() {
            out.iter_mut()
                .for_each(|value| *value = value.clamp(low, high));
        }
        Ok(Some(solved))
    }
}

fn remote_centre(
    Slices {
        y, weights, bounds, ..
    }: Slices,
) -> Option<f64> {
    let (mut low, mut high) = (f64::INFINITY, f64::NEG_INFINITY);
    for i in (0..y.len()).filter(|&i| weights.is_none_or(|weights| weights[i] > 0.0)) {
        (low, high) = (low.min(y[i]), high.max(y[i]));
        if high - low >= low.abs() / 32.0 {
            return None;
        }
    }
    (high - low < low.abs() / 64.0 && bounds.0 <= high && bounds.1 >= low).then_some(low)
}

fn is_ordinary(y: &[f64]) -> bool {
    let (mut bounded, mut sizeable, mut zero) = (true, false, true);
    for value in y {
        bounded &= value.abs() <= LARGEST;
        sizeable |= value.abs() * LARGEST >= 1.0;
        zero &= *value == 0.0;
    }
    bounded && (sizeable || zero)
}

/// The least and the greatest, if all are ordinary or zero, and not all are zero.
fn weight_range(weights: &[f64]) -> Option<(f64, f64)> {
    let (mut ordinary, mut least, mut most) = (true, f64::INFINITY, 0.0f64);
    for &weight in weights {
        ordinary &= (weight == 0.0) | (1.0 / LARGEST..=LARGEST).contains(&weight);
        (least, most) = (least.min(weight), most.max(weight));
    }
    (ordinary && most > 0.0).then_some((least, most))
}

/// In units of the power of two just above the largest, and that unit.
fn scaled(values: &[f64]) -> (Vec<f64>, f64) {
    let largest = values
        .iter()
        .fold(0.0f64, |most, value| most.max(value.abs()));
    let unit = libm::ldexp(1.0, libm::frexp(largest).1);
    (values.iter().map(|value| value / unit).collect(), unit)
}

/// A step that may be rounding error, which the caller levels out of a monotone fit.
fn has_faint_step(fitted: &[f64]) -> bool {
    let faint = 1e-12 * fitted[0].abs().max(fitted[fitted.len() - 1].abs());
    fitted
        .windows(2)
        .any(|pair| pair[0] != pair[1] && (pair[1] - pair[0]).abs() <= faint)
}
