//! Between NumPy's arrays and row-major slices.

use numpy::ndarray::Dimension;
use numpy::{
    Element, PyArray1, PyArrayDyn, PyArrayMethods, PyReadonlyArray, PyReadonlyArrayDyn,
    PyUntypedArrayMethods,
};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyBytes, PyMemoryView};

/// A float64 argument of any shape. One that is strided, or misaligned as an unpickled array may
/// be, is copied.
pub struct Floats<'py>(PyReadonlyArrayDyn<'py, f64>);

impl<'py> FromPyObject<'_, 'py> for Floats<'py> {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let array: PyReadonlyArrayDyn<'py, f64> = object.extract()?;
        if array.is_c_contiguous() && array.is_aligned() {
            return Ok(Self(array));
        }
        // NumPy's own copy would release the GIL, which `interpreter` forbids.
        let bytes = PyMemoryView::from(&object)?.call_method0("tobytes")?;
        let copy = uninitialised(object.py(), array.shape())?;
        let words = bytes.cast::<PyBytes>()?.as_bytes().as_chunks().0;
        for (value, word) in copy.readwrite().as_slice_mut()?.iter_mut().zip(words) {
            *value = f64::from_ne_bytes(*word);
        }
        Ok(Self(copy.readonly()))
    }
}

impl<'py> std::ops::Deref for Floats<'py> {
    type Target = PyReadonlyArrayDyn<'py, f64>;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

/// A flat float64 result, which Python reshapes.
pub type Indices<'py> = PyReadonlyArrayDyn<'py, i64>;
pub type IndexVector<'py> = Bound<'py, PyArray1<i64>>;
pub type Vector<'py> = Bound<'py, PyArray1<f64>>;

pub trait Readable {
    type Item;

    fn values(&self) -> PyResult<&[Self::Item]>;
}

impl<T: Element, D: Dimension> Readable for PyReadonlyArray<'_, T, D> {
    type Item = T;

    fn values(&self) -> PyResult<&[T]> {
        if !self.is_c_contiguous() {
            return Err(PyTypeError::new_err("the kernels need C-ordered arrays"));
        }
        Ok(self.as_slice()?)
    }
}

impl Readable for Floats<'_> {
    type Item = f64;

    fn values(&self) -> PyResult<&[f64]> {
        self.0.values()
    }
}

/// The array's values in C order. The numpy crate's own `as_slice` accepts Fortran order too.
pub fn slice<A: Readable>(array: &A) -> PyResult<&[A::Item]> {
    array.values()
}

/// `numpy.empty`: no pass to zero the memory, and a `MemoryError` rather than an abort.
pub fn uninitialised<'py>(
    py: Python<'py>,
    shape: &[usize],
) -> PyResult<Bound<'py, PyArrayDyn<f64>>> {
    static EMPTY: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
    Ok(EMPTY
        .import(py, "numpy", "empty")?
        .call1((shape,))?
        .cast_into()?)
}

/// The values of an array that must hold exactly `length` of them.
pub fn sized<'a>(array: &'a Floats<'_>, name: &str, length: usize) -> PyResult<&'a [f64]> {
    let values = slice(array)?;
    require(values.len() == length, name)?;
    Ok(values)
}

/// The Python layer checks its input; this keeps a slip there from becoming a panic.
pub fn require(holds: bool, name: &str) -> PyResult<()> {
    if holds {
        return Ok(());
    }
    Err(crate::host::InputError::new_err(format!(
        "{name} does not fit the other arguments"
    )))
}

/// The least and the greatest value; both NaN if any is. On a small array NumPy's reductions cost
/// ten times as much.
#[pyfunction]
pub fn extremes(array: Floats<'_>) -> PyResult<(f64, f64)> {
    Ok(isocone_core::linalg::extremes(slice(&array)?))
}
