//! Small studies of one response, from raw arrays to read-only moments in one call.

use isocone_core::table::moments::{self, Moments};
use numpy::ndarray::ArrayView;
use numpy::{
    Element, PyArray1, PyArrayMethods, PyReadonlyArray1, PyUntypedArrayMethods, ToPyArray,
};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyFloat, PyInt, PyList, PyTuple};

use crate::arrays::{Floats, Vector, require, slice};

const MOST_ROWS: usize = 4096;
const MOST_LABELS: usize = 32;
/// Beyond these, and for NaN, the general route says what is wrong.
const MODERATE: std::ops::RangeInclusive<f64> = 1e-140..=1e140;
/// Whole numbers up to this are floats.
const EXACT: f64 = 9e15;

fn frozen<'py, T: Element>(py: Python<'py>, values: &[T], is_column: bool) -> Bound<'py, PyAny> {
    fn lock<'py, T: Element, D: numpy::ndarray::Dimension>(
        array: Bound<'py, numpy::PyArray<T, D>>,
    ) -> Bound<'py, PyAny> {
        array.readwrite().make_nonwriteable();
        array.into_any()
    }
    let flat = ArrayView::from(values);
    if is_column {
        lock(flat.insert_axis(numpy::ndarray::Axis(1)).to_pyarray(py))
    } else {
        lock(flat.to_pyarray(py))
    }
}

fn require_groups(rows: &[f64], sizes: &[i64]) -> PyResult<()> {
    let is_whole = sizes.iter().sum::<i64>() == rows.len() as i64;
    require(is_whole && sizes.iter().min() > Some(&0), "n")
}

fn fields<'py>(py: Python<'py>, rows: &[f64], sizes: &[i64]) -> PyResult<Bound<'py, PyDict>> {
    let groups = moments::by_group(rows, sizes);
    let origin = moments::origin(&groups);
    let each =
        |value: &dyn Fn(Moments) -> f64| groups.iter().copied().map(value).collect::<Vec<_>>();
    let centred = each(&|group| (group.anchor - origin) + group.offset);
    let square: f64 = groups.iter().map(|group| group.square).sum();
    let df = rows.len() - sizes.len();
    let fields = PyDict::new(py);
    fields.set_item("n", frozen(py, sizes, false))?;
    fields.set_item("observations", frozen(py, rows, true))?;
    fields.set_item("means", frozen(py, &each(&Moments::mean), false))?;
    fields.set_item("origin", frozen(py, &[origin], false))?;
    fields.set_item("centred", frozen(py, &centred, true))?;
    fields.set_item("cov", (df > 0).then(|| square / df as f64))?;
    fields.set_item("df", df)?;
    Ok(fields)
}

/// Appends a short plain vector or list of numbers, and says whether they were all integers.
fn append(numbers: &mut Vec<f64>, given: &Bound<'_, PyAny>) -> Option<bool> {
    fn plain<'py, T: Element>(given: &Bound<'py, PyAny>) -> Option<PyReadonlyArray1<'py, T>> {
        let array = given.cast_exact::<PyArray1<T>>().ok()?;
        (array.len() <= MOST_ROWS && array.is_aligned()).then(|| array.try_readonly().ok())?
    }
    if let Some(floats) = plain::<f64>(given) {
        numbers.extend(floats.as_array());
        return Some(false);
    }
    let start = numbers.len();
    let mut integers = 0;
    if let Some(whole) = plain::<i64>(given) {
        numbers.extend(whole.as_array().iter().map(|&value| value as f64));
        integers = whole.len();
    } else {
        let list = given.cast_exact::<PyList>().ok()?;
        (list.len() <= MOST_ROWS).then_some(())?;
        for item in list {
            let is_integer = item.is_exact_instance_of::<PyInt>();
            (is_integer || item.is_exact_instance_of::<PyFloat>()).then_some(())?;
            numbers.push(item.extract().ok()?);
            integers += usize::from(is_integer);
        }
    }
    let added = &numbers[start..];
    let is_exact = integers == 0 || added.iter().all(|value| value.abs() < EXACT);
    is_exact.then_some(integers == added.len())
}

fn is_moderate(rows: &[f64]) -> bool {
    let fits = |value: &f64| *value == 0.0 || MODERATE.contains(&value.abs());
    rows.len() <= MOST_ROWS && rows.iter().all(fits)
}

/// The fields of a `Groups` that depend on `rows`, which are sorted by group.
#[pyfunction]
fn summarise_rows<'py>(
    py: Python<'py>,
    rows: Floats,
    sizes: Vec<i64>,
) -> PyResult<Bound<'py, PyDict>> {
    require_groups(slice(&rows)?, &sizes)?;
    fields(py, slice(&rows)?, &sizes)
}

/// Each group's standard deviation; zero for a group of one.
#[pyfunction]
fn group_sds<'py>(
    py: Python<'py>,
    rows: Floats,
    sizes: PyReadonlyArray1<i64>,
) -> PyResult<Vector<'py>> {
    let (rows, sizes) = (slice(&rows)?, slice(&sizes)?);
    require_groups(rows, sizes)?;
    let groups = moments::by_group(rows, sizes).into_iter().zip(sizes);
    let sds = groups.map(|(group, size)| (group.square / (size - 1).max(1) as f64).sqrt());
    Ok(PyArray1::from_iter(py, sds))
}

/// Each row less its group's mean.
#[pyfunction]
fn group_residuals<'py>(
    py: Python<'py>,
    rows: Floats,
    sizes: PyReadonlyArray1<i64>,
) -> PyResult<Vector<'py>> {
    let (rows, sizes) = (slice(&rows)?, slice(&sizes)?);
    require_groups(rows, sizes)?;
    Ok(moments::residuals(rows, sizes).to_pyarray(py))
}

/// As `summarise_rows`; None unless the samples are short, plain and complete.
#[pyfunction]
fn summarise_samples<'py>(samples: &Bound<'py, PyTuple>) -> PyResult<Option<Bound<'py, PyDict>>> {
    let (mut rows, mut sizes) = (Vec::with_capacity(128), Vec::new());
    for sample in samples {
        let before = rows.len();
        if append(&mut rows, &sample).is_none() || rows.len() == before || before > MOST_ROWS {
            return Ok(None);
        }
        sizes.push((rows.len() - before) as i64);
    }
    if !(1..=MOST_LABELS).contains(&sizes.len()) || !is_moderate(&rows) {
        return Ok(None);
    }
    fields(samples.py(), &rows, &sizes).map(Some)
}

type Labelled<'py> = (Bound<'py, PyTuple>, bool, Bound<'py, PyDict>);

/// As `summarise_samples`, for rows with a few numbers as labels. Those come first, from the least
/// up, and then whether they were integers.
#[pyfunction]
fn summarise_labelled<'py>(
    y: &Bound<'py, PyAny>,
    group: &Bound<'py, PyAny>,
) -> PyResult<Option<Labelled<'py>>> {
    let (mut values, mut labels) = (Vec::new(), Vec::new());
    let (Some(_), Some(is_whole)) = (append(&mut values, y), append(&mut labels, group)) else {
        return Ok(None);
    };
    let is_plain = |label: &f64| label.is_finite() && label.to_bits() != (-0.0f64).to_bits();
    let is_mixed = !is_whole && group.is_instance_of::<PyList>();
    if values.len() != labels.len() || is_mixed || !labels.iter().all(is_plain) {
        return Ok(None);
    }
    let mut pairs: Vec<(f64, f64)> = labels.into_iter().zip(values).collect();
    pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
    let runs = pairs.chunk_by(|a, b| a.0 == b.0);
    let (distinct, sizes): (Vec<f64>, Vec<i64>) =
        runs.map(|run| (run[0].0, run.len() as i64)).unzip();
    let rows: Vec<f64> = pairs.iter().map(|pair| pair.1).collect();
    if !(1..=MOST_LABELS).contains(&sizes.len()) || !is_moderate(&rows) {
        return Ok(None);
    }
    let py = y.py();
    Ok(Some((
        PyTuple::new(py, distinct)?,
        is_whole,
        fields(py, &rows, &sizes)?,
    )))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(summarise_rows, module)?)?;
    module.add_function(wrap_pyfunction!(group_residuals, module)?)?;
    module.add_function(wrap_pyfunction!(group_sds, module)?)?;
    module.add_function(wrap_pyfunction!(summarise_samples, module)?)?;
    module.add_function(wrap_pyfunction!(summarise_labelled, module)?)
}
