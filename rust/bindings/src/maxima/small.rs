//! What a small call would otherwise spend many calls of NumPy on.

use isocone_core::maxima::few;
use isocone_core::maxima::runs::{self, Links};
use numpy::ndarray::{Array1, Axis};
use numpy::{IntoPyArray, PyArray2};
use pyo3::prelude::*;

use crate::arrays::{Floats, Vector, require, sized, slice};

#[pyfunction]
fn few_tail(
    correlations: (f64, f64, f64),
    thresholds: Vec<f64>,
    sides: u32,
    df: u32,
    single: f64,
) -> PyResult<Option<(f64, f64)>> {
    require((2..=3).contains(&thresholds.len()), "thresholds")?;
    Ok(few::tail(
        correlations.into(),
        &thresholds,
        sides == 2,
        df,
        single,
    ))
}

#[pyfunction]
fn split_estimates<'py>(
    py: Python<'py>,
    means: Floats,
    weights: Floats,
    sign: f64,
) -> PyResult<Vector<'py>> {
    let means = slice(&means)?;
    let weights = sized(&weights, "weights", means.len())?;
    Ok(runs::split_estimates(means, weights, sign).into_pyarray(py))
}

type Exported<'py> = (Bound<'py, PyArray2<f64>>, Vector<'py>);

fn export(py: Python<'_>, links: Links) -> Exported<'_> {
    let column = Array1::from(links.slopes).insert_axis(Axis(1));
    (column.into_pyarray(py), links.sds.into_pyarray(py))
}

#[pyfunction]
fn split_links<'py>(py: Python<'py>, weights: Floats) -> PyResult<Exported<'py>> {
    Ok(export(py, runs::split_links(slice(&weights)?)))
}

/// The links, the first standard error over each, and the first standard error as often.
#[pyfunction]
fn williams_links<'py>(
    py: Python<'py>,
    variances: Floats,
) -> PyResult<(Exported<'py>, Vector<'py>, Vector<'py>)> {
    let variances = slice(&variances)?;
    require(variances.len() > 1, "variances")?;
    let (links, errors) = runs::top_run_links(variances);
    let stretch: Vec<f64> = errors.iter().map(|each| errors[0] / each).collect();
    let divisors = vec![errors[0]; errors.len()];
    Ok((
        export(py, links),
        stretch.into_pyarray(py),
        divisors.into_pyarray(py),
    ))
}

/// None unless they are all finite.
#[pyfunction]
fn quotients<'py>(
    py: Python<'py>,
    values: Floats,
    errors: Floats,
) -> PyResult<Option<Vector<'py>>> {
    let values = slice(&values)?;
    let pairs = values.iter().zip(sized(&errors, "errors", values.len())?);
    let found: Vec<f64> = pairs.map(|(value, error)| value / error).collect();
    let is_finite = found.iter().all(|each| each.is_finite());
    Ok(is_finite.then(|| found.into_pyarray(py)))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(few_tail, module)?)?;
    module.add_function(wrap_pyfunction!(split_estimates, module)?)?;
    module.add_function(wrap_pyfunction!(split_links, module)?)?;
    module.add_function(wrap_pyfunction!(williams_links, module)?)?;
    module.add_function(wrap_pyfunction!(quotients, module)?)
}
