//! The rows of many studies into their moments.

use isocone_core::table::cells::{self, Coded, Reduced};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::arrays::{Floats, Vector, require, slice};
use crate::host::run;

/// The sizes, the means, the sums of squares, the origins, the flags and the gaps.
type Found<'py> = (
    Vector<'py>,
    Vector<'py>,
    Vector<'py>,
    Vector<'py>,
    Bound<'py, PyArray1<u8>>,
    Vector<'py>,
);
/// Each row's code, and each code's place.
type CodedArgument<'py> = (PyReadonlyArray1<'py, i32>, PyReadonlyArray1<'py, i32>);

fn arrays(py: Python<'_>, found: Reduced) -> Found<'_> {
    (
        found.sizes.into_pyarray(py),
        found.means.into_pyarray(py),
        found.squares.into_pyarray(py),
        found.origins.into_pyarray(py),
        found.flags.into_pyarray(py),
        found.gaps.into_pyarray(py),
    )
}

fn coded<'a>(given: &'a CodedArgument, rows: usize) -> PyResult<Coded<'a>> {
    let (codes, places) = (slice(&given.0)?, slice(&given.1)?);
    require(codes.len() == rows, "codes")?;
    Ok(Coded { codes, places })
}

/// `shape` has the numbers of studies and of groups.
#[pyfunction]
fn reduce_rows<'py>(
    py: Python<'py>,
    values: Floats,
    study: CodedArgument,
    group: CodedArgument,
    shape: (usize, usize),
    omit: bool,
) -> PyResult<Found<'py>> {
    let values = slice(&values)?;
    let labels = (coded(&study, values.len())?, coded(&group, values.len())?);
    require(shape.1 > 0, "shape")?;
    let found = run(py, 1, |runtime| {
        cells::of_rows(values, labels, shape, omit, runtime)
    })?;
    Ok(arrays(py, found))
}

#[pyfunction]
fn reduce_columns<'py>(
    py: Python<'py>,
    values: Floats,
    members: PyReadonlyArray1<u32>,
    groups: usize,
    threads: usize,
) -> PyResult<Found<'py>> {
    let (values, members) = (slice(&values)?, slice(&members)?);
    let fits = !members.is_empty() && values.len() % members.len() == 0;
    require(
        fits && members.iter().all(|&i| (i as usize) < groups),
        "groups",
    )?;
    let found = run(py, threads, |runtime| {
        cells::of_columns(values, members, groups, runtime)
    })?;
    Ok(arrays(py, found))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(reduce_rows, module)?)?;
    module.add_function(wrap_pyfunction!(reduce_columns, module)?)
}
