//! Projection on polyhedral cones.

use isocone_core::cone::banded::{self, Band};
use isocone_core::cone::curve::{self, CurveFit, Shape};
use isocone_core::cone::dense::{self, Method};
use isocone_core::cone::sweep::sweep_all;
use isocone_core::cone::{s_shape, starshaped, within};
use isocone_core::linalg::{Real, Twofold};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1, PyUntypedArrayMethods};
use pyo3::prelude::*;

use crate::arrays::{Floats, IndexVector, Indices, Vector, require, sized, slice};
use crate::host;

const METHODS: [(&str, Method); 4] = [
    ("auto", Method::Auto),
    ("sweep", Method::Sweep),
    ("dual-sweep", Method::DualSweep),
    ("active-set", Method::ActiveSet),
];

fn method_named(name: &str) -> Method {
    METHODS
        .iter()
        .find(|method| method.0 == name)
        .map_or(Method::Auto, |method| method.1)
}

/// Fitted, multipliers, active rows, pivots, method, objective, KKT residual.
type Projected<'py> = (
    Vector<'py>,
    Vector<'py>,
    IndexVector<'py>,
    IndexVector<'py>,
    &'static str,
    f64,
    f64,
);

#[pyfunction]
fn project_dense<'py>(
    py: Python<'py>,
    y: Floats<'py>,
    rows: Floats<'py>,
    weights: Option<Floats<'py>>,
    lower: Option<Floats<'py>>,
    equalities: usize,
    method: &str,
) -> PyResult<Projected<'py>> {
    let y = slice(&y)?;
    let count = rows.shape().first().copied().unwrap_or(0);
    require(equalities <= count, "equalities")?;
    let problem = dense::Problem {
        y,
        rows: sized(&rows, "A", count * y.len())?,
        count,
        weights: weights
            .as_ref()
            .map(|w| sized(w, "weights", y.len()))
            .transpose()?,
        lower: lower
            .as_ref()
            .map(|b| sized(b, "lower", count))
            .transpose()?,
        equalities,
    };
    let method = method_named(method);
    let found = host::run(py, 1, |runtime| dense::project(&problem, method, runtime))?;
    Ok((
        found.fitted.into_pyarray(py),
        found.multipliers.into_pyarray(py),
        found.active.into_pyarray(py),
        found.pivots.into_pyarray(py),
        METHODS[found.method as usize].0,
        found.objective,
        found.kkt_residual,
    ))
}

/// Fitted, its tails, multipliers, the number of pivots, KKT residual.
#[pyfunction]
fn project_twofold<'py>(
    y: Floats<'py>,
    rows: Floats<'py>,
    weights: Floats<'py>,
    lower: Floats<'py>,
    equalities: usize,
    errors: Option<Floats<'py>>,
    exact: bool,
) -> PyResult<(Vector<'py>, Vector<'py>, Vector<'py>, usize, f64)> {
    let (py, y, lower) = (y.py(), slice(&y)?, slice(&lower)?);
    require(equalities <= lower.len(), "equalities")?;
    let problem = dense::Problem {
        y,
        rows: sized(&rows, "A", lower.len() * y.len())?,
        count: lower.len(),
        weights: Some(sized(&weights, "weights", y.len())?),
        lower: Some(lower),
        equalities,
    };
    let errors = errors
        .as_ref()
        .map(|errors| sized(errors, "errors", problem.rows.len()))
        .transpose()?;
    let (found, tails) = host::run(py, 1, |runtime| {
        dense::project_twofold(&problem, errors, exact, runtime)
    })?;
    Ok((
        found.fitted.into_pyarray(py),
        tails.into_pyarray(py),
        found.multipliers.into_pyarray(py),
        found.pivots.len(),
        found.kkt_residual,
    ))
}

#[pyfunction]
fn sweep<'py>(py: Python<'py>, matrix: Floats<'py>, pivots: Vec<usize>) -> PyResult<Vector<'py>> {
    require(matrix.ndim() == 2, "matrix")?;
    let (height, width) = (matrix.shape()[0], matrix.shape()[1]);
    require(
        pivots.iter().all(|&pivot| pivot < height.min(width)),
        "pivots",
    )?;
    let mut swept = slice(&matrix)?.to_vec();
    host::run(py, 1, |runtime| {
        sweep_all(&mut swept, width, &pivots, runtime)
    })?;
    Ok(swept.into_pyarray(py))
}

fn positions(array: &Indices) -> PyResult<Vec<usize>> {
    Ok(slice(array)?.iter().map(|&i| i as usize).collect())
}

#[pyfunction]
fn project_banded<'py>(
    y: Floats<'py>,
    weights: Floats<'py>,
    entries: Floats<'py>,
    firsts: Indices<'py>,
    numbers: Indices<'py>,
    equalities: usize,
    method: &str,
) -> PyResult<(Vector<'py>, Vector<'py>, &'static str, usize, f64)> {
    let (py, y) = (y.py(), slice(&y)?);
    let (firsts, numbers) = (positions(&firsts)?, positions(&numbers)?);
    let width = entries.shape().last().copied().unwrap_or(0);
    require(
        width > 0 && numbers.len() == firsts.len() && firsts.iter().all(|&i| i < y.len()),
        "A",
    )?;
    let entries = sized(&entries, "A", width * firsts.len())?;
    let band = Band {
        entries,
        width,
        firsts: &firsts,
        numbers: &numbers,
        equalities,
    };
    let (weights, method) = (sized(&weights, "weights", y.len())?, method_named(method));
    let found = host::run(py, 1, |runtime| {
        banded::project(y, weights, &band, method, runtime)
    })?;
    Ok((
        found.fitted.into_pyarray(py),
        found.multipliers.into_pyarray(py),
        METHODS[found.method as usize].0,
        found.solves,
        found.kkt_residual,
    ))
}

type Mask<'py> = PyReadonlyArray1<'py, bool>;
type Signs<'py> = PyReadonlyArray1<'py, i8>;

fn shape<'a>(
    x: &'a Floats,
    order: usize,
    signs: &'a Signs,
    face: Option<Mask>,
) -> PyResult<(Shape<'a>, Vec<bool>)> {
    let (x, signs) = (slice(x)?, slice(signs)?);
    let face = face.map_or(Ok(vec![false; signs.len()]), |face| {
        slice(&face).map(<[_]>::to_vec)
    })?;
    let fits = (2..=3).contains(&order) && x.len() > order && signs.len() + order == x.len() + 2;
    require(fits && face.len() == signs.len(), "x")?;
    Ok((Shape { x, order, signs }, face))
}

/// Fitted, its tails, face, solves, KKT residual.
type Curve<'py> = (
    Vector<'py>,
    Vector<'py>,
    Bound<'py, PyArray1<bool>>,
    usize,
    f64,
);

fn returned(py: Python, found: CurveFit, face: Vec<bool>) -> Curve {
    (
        found.fitted.into_pyarray(py),
        found.tails.into_pyarray(py),
        face.into_pyarray(py),
        found.solves,
        found.kkt_residual,
    )
}

#[pyfunction]
fn fit_curve<'py>(
    y: Floats<'py>,
    weights: Floats<'py>,
    x: Floats<'py>,
    degree: usize,
    signs: Signs<'py>,
    face: Option<Mask<'py>>,
    twofold: bool,
) -> PyResult<Curve<'py>> {
    let (py, (shape, mut face)) = (y.py(), shape(&x, degree, &signs, face)?);
    let (y, weights) = (
        sized(&y, "y", x.len())?,
        sized(&weights, "weights", x.len())?,
    );
    let found = host::run(py, 1, |runtime| {
        if !twofold {
            return curve::fit(y, weights, &shape, &mut face, runtime);
        }
        let y: Vec<Twofold> = y.iter().map(|&y| y.into()).collect();
        curve::fit(&y, weights, &shape, &mut face, runtime)
    })?;
    Ok(returned(py, found, face))
}

/// Rows, columns and values of the entries; right-hand sides; the number of equalities.
type SparseRows<'py> = (Indices<'py>, Indices<'py>, Floats<'py>, Floats<'py>, usize);

fn further_rows<'a>(
    extra: &'a SparseRows,
    (rows, columns): &'a (Vec<usize>, Vec<usize>),
    size: usize,
) -> PyResult<within::Rows<'a>> {
    let (values, lower) = (sized(&extra.2, "A", rows.len())?, slice(&extra.3)?);
    let inside = rows.iter().all(|&i| i < lower.len()) && columns.iter().all(|&j| j < size);
    require(
        inside && columns.len() == rows.len() && extra.4 <= lower.len(),
        "A",
    )?;
    Ok(within::Rows {
        rows,
        columns,
        values,
        lower,
        equalities: extra.4,
    })
}

/// The multipliers of the further rows, for a curve on these knots.
#[pyfunction]
fn multipliers_on_knots<'py>(
    y: Floats<'py>,
    weights: Floats<'py>,
    curve: (Floats<'py>, usize, Signs<'py>),
    knots: Mask<'py>,
    extra: SparseRows<'py>,
    twofold: bool,
) -> PyResult<Vector<'py>> {
    let (py, (shape, knots)) = (y.py(), shape(&curve.0, curve.1, &curve.2, Some(knots))?);
    let size = shape.x.len();
    let (y, weights) = (sized(&y, "y", size)?, sized(&weights, "weights", size)?);
    let places = (positions(&extra.0)?, positions(&extra.1)?);
    let extra = further_rows(&extra, &places, size)?;
    let solver = if twofold {
        within::multipliers::<Twofold>
    } else {
        within::multipliers::<f64>
    };
    let found = host::run(py, 1, |runtime| {
        solver(y, weights, &shape, &knots, &extra, runtime)
    })?;
    Ok(found.into_pyarray(py))
}

/// Lower bounds on the error, least first, each with a gap where an S shape may be steepest.
#[pyfunction]
fn steepest_gaps(
    y: Floats,
    weights: Floats,
    x: Floats,
    rising: Option<(f64, f64)>,
) -> PyResult<Vec<(f64, usize)>> {
    let (py, x) = (x.py(), slice(&x)?);
    require(
        x.len() > 1 && rising.is_none_or(|(low, high)| low <= high),
        "x",
    )?;
    let (y, weights) = (
        sized(&y, "y", x.len())?,
        sized(&weights, "weights", x.len())?,
    );
    host::run(py, 1, |runtime| {
        s_shape::candidates(x, y, weights, rising, runtime)
    })
}

/// The fit, its sweeps and, if the upper bound binds, its largest relative error.
#[pyfunction]
fn fit_starshaped<'py>(
    y: Floats<'py>,
    weights: Floats<'py>,
    low: f64,
    high: f64,
) -> PyResult<(Vector<'py>, usize, Option<f64>)> {
    let (py, y) = (y.py(), slice(&y)?);
    let (weights, mut fitted) = (sized(&weights, "weights", y.len())?, vec![0.0; y.len()]);
    require(
        weights.first() > Some(&0.0) && low.max(0.0) <= high,
        "bounds",
    )?;
    let swept = host::run(py, 1, |runtime| {
        starshaped::fit(y, weights, (low, high), &mut fitted, runtime)
    })?;
    Ok((fitted.into_pyarray(py), swept.sweeps, swept.miss))
}

/// The fit, its tails and KKT residual, and the plain fit that checks the knots.
#[pyfunction]
fn fit_curve_on_knots<'py>(
    y: Floats<'py>,
    weights: Floats<'py>,
    curve: (Floats<'py>, usize, Signs<'py>),
    face: Mask<'py>,
    knots: Mask<'py>,
    extra: SparseRows<'py>,
    twofold: bool,
) -> PyResult<(Vector<'py>, Vector<'py>, f64, Curve<'py>)> {
    let (py, (shape, mut face)) = (y.py(), shape(&curve.0, curve.1, &curve.2, Some(face))?);
    let (size, knots) = (shape.x.len(), slice(&knots)?);
    let (y, weights) = (sized(&y, "y", size)?, sized(&weights, "weights", size)?);
    require(knots.len() == face.len(), "knots")?;
    let places = (positions(&extra.0)?, positions(&extra.1)?);
    let extra = further_rows(&extra, &places, size)?;
    let solver = if twofold {
        within::fit::<Twofold>
    } else {
        within::fit::<f64>
    };
    let step = host::run(py, 1, |runtime| {
        solver(y, weights, &shape, knots, &extra, &mut face, runtime)
    })?;
    Ok((
        step.fitted.into_pyarray(py),
        step.tails.into_pyarray(py),
        step.kkt_residual,
        returned(py, step.check, face),
    ))
}

/// As a float and what its rounding leaves out.
#[pyfunction]
fn twofold_objective(
    y: Floats,
    weights: Floats,
    fitted: Floats,
    tails: Floats,
) -> PyResult<(f64, f64)> {
    let y = slice(&y)?;
    let (weights, fitted) = (
        sized(&weights, "weights", y.len())?,
        sized(&fitted, "fitted", y.len())?,
    );
    let sum = isocone_core::cone::objective(y, weights, fitted, slice(&tails)?);
    Ok((sum.rounded(), sum.tail()))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(project_dense, module)?)?;
    module.add_function(wrap_pyfunction!(project_twofold, module)?)?;
    module.add_function(wrap_pyfunction!(project_banded, module)?)?;
    module.add_function(wrap_pyfunction!(twofold_objective, module)?)?;
    module.add_function(wrap_pyfunction!(fit_curve, module)?)?;
    module.add_function(wrap_pyfunction!(multipliers_on_knots, module)?)?;
    module.add_function(wrap_pyfunction!(steepest_gaps, module)?)?;
    module.add_function(wrap_pyfunction!(fit_starshaped, module)?)?;
    module.add_function(wrap_pyfunction!(fit_curve_on_knots, module)?)?;
    module.add_function(wrap_pyfunction!(sweep, module)?)
}
