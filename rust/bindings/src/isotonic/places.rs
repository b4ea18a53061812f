//! Points arranged by their places.

use isocone_core::isotonic::places;
use numpy::{IntoPyArray, PyArrayDyn, PyArrayMethods, PyReadwriteArray1, PyUntypedArrayMethods};
use pyo3::prelude::*;

use crate::arrays::{Floats, IndexVector, Indices, require, slice, uninitialised};
use crate::host;

type Filled<'py> = Bound<'py, PyArrayDyn<f64>>;

/// The starts of runs that together cover `length` items.
pub fn run_starts<'a>(starts: &'a Indices, length: usize) -> PyResult<&'a [i64]> {
    let starts = slice(starts)?;
    let rising = starts.first() == Some(&0) && starts.is_sorted_by(|a, b| a < b);
    require(rising && starts[starts.len() - 1] < length as i64, "starts")?;
    Ok(starts)
}

/// Writes the words that `arrange_places` takes, once they are sorted.
#[pyfunction]
fn pack_places<'py>(x: Floats<'py>, mut words: PyReadwriteArray1<'py, u64>) -> PyResult<()> {
    let (py, x, words) = (x.py(), slice(&x)?, words.as_slice_mut()?);
    require(words.len() == x.len(), "words")?;
    host::run(py, 1, |_| {
        places::pack(x, words);
        Ok(())
    })
}

/// Turns the sorted words in `order` into the positions by rising `x`. Returns `x` in that order,
/// and the starts of its runs if any two tie.
#[pyfunction]
fn arrange_places<'py>(
    x: Floats<'py>,
    resolution: f64,
    mut order: PyReadwriteArray1<'py, u64>,
) -> PyResult<(Filled<'py>, Option<IndexVector<'py>>)> {
    let (py, x, order) = (x.py(), slice(&x)?, order.as_slice_mut()?);
    require(order.len() == x.len(), "order")?;
    let sorted = uninitialised(py, &[x.len()])?;
    let mut writer = sorted.readwrite();
    let out = writer.as_slice_mut()?;
    let starts = host::run(py, 1, |runtime| {
        places::arrange(x, order, out, runtime)?;
        Ok(places::tie_starts(out, resolution))
    })?;
    Ok((sorted, starts.map(|starts| starts.into_pyarray(py))))
}

/// The mean and the weight of each run of each slice. `weights` is one slice long, or as `y`.
#[pyfunction]
fn pool_ties<'py>(
    y: Floats<'py>,
    weights: Option<Floats<'py>>,
    scale: f64,
    starts: Indices<'py>,
) -> PyResult<(Filled<'py>, Filled<'py>)> {
    let (py, length) = (y.py(), y.shape().last().copied().unwrap_or(0));
    let starts = run_starts(&starts, length)?;
    let pooled = |shape: &[usize]| {
        let others = &shape[..shape.len().saturating_sub(1)];
        uninitialised(py, &[others, &[starts.len()]].concat())
    };
    let means = pooled(y.shape())?;
    let totals = pooled(weights.as_ref().map_or(&[], |weights| weights.shape()))?;
    let (y, weights) = (slice(&y)?, weights.as_ref().map(slice).transpose()?);
    require(
        weights.is_none_or(|w| w.len() == length || w.len() == y.len()),
        "weights",
    )?;
    let mut writers = (means.readwrite(), totals.readwrite());
    let (all_means, all_totals) = (writers.0.as_slice_mut()?, writers.1.as_slice_mut()?);
    host::run(py, 1, |runtime| {
        let slices = y.chunks(length).zip(all_means.chunks_mut(starts.len()));
        for (index, (y, means)) in slices.enumerate() {
            runtime.check()?;
            let weights = weights.map(|w| &w[index * length % w.len()..][..length]);
            let first = index * starts.len() % all_totals.len();
            for (run, (mean, total)) in means.iter_mut().zip(&mut all_totals[first..]).enumerate() {
                let at = starts[run] as usize..starts.get(run + 1).map_or(length, |&i| i as usize);
                (*mean, *total) = places::pool(&y[at.clone()], weights.map(|w| &w[at]), scale);
            }
        }
        Ok(())
    })?;
    Ok((means, totals))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(pack_places, module)?)?;
    module.add_function(wrap_pyfunction!(arrange_places, module)?)?;
    module.add_function(wrap_pyfunction!(pool_ties, module)?)
}
