//! Delimited text into columns, and rows into groups.

use isocone_core::table::columns::{self, Column, Role};
use isocone_core::table::grouping;
use isocone_core::table::records::{Dialect, Fault, Records};
use numpy::{
    IntoPyArray, PyArray1, PyArrayDyn, PyArrayMethods, PyReadonlyArray1, PyReadwriteArray1,
};
use pyo3::prelude::*;

use crate::arrays::{Floats, IndexVector, Vector, require, sized, slice, uninitialised};
use crate::host::run;

mod cells;
mod moments;

/// The delimiter, whether a backslash escapes a quote, and the most bytes in a record.
type DialectArgument = (u8, bool, usize);
type Top = (Vec<(Vec<String>, usize)>, bool);
type Cells<'py> = (
    Vec<String>,
    Bound<'py, PyArray1<i32>>,
    Vector<'py>,
    Vec<i32>,
);
type Scanned<'py> = (
    Vec<Cells<'py>>,
    usize,
    IndexVector<'py>,
    Option<&'static str>,
);

fn records<'a>(text: &'a [u8], start: usize, given: DialectArgument) -> PyResult<Records<'a>> {
    require(start <= text.len(), "start")?;
    let dialect = Dialect {
        delimiter: given.0,
        backslash: given.1,
        longest: given.2,
    };
    Ok(Records::new(text, start, dialect))
}

fn string(cell: &[u8]) -> String {
    String::from_utf8_lossy(cell).into_owned()
}

fn name(fault: Fault) -> &'static str {
    match fault {
        Fault::Quote => "quote",
        Fault::Length => "length",
    }
}

/// The first records, stray quotes and all, each with the offset of its end; and whether one was
/// too long.
#[pyfunction]
fn text_rows(
    text: &[u8],
    start: usize,
    dialect: DialectArgument,
    most_rows: usize,
    most_cells: usize,
) -> PyResult<Top> {
    let mut records = records(text, start, dialect)?;
    let (mut rows, mut cells) = (Vec::new(), 0);
    while !records.is_done() && rows.len() < most_rows && cells < most_cells {
        let mut row = Vec::new();
        let before = records.position;
        cells += records.next(0, |_, cell| row.push(cell.to_owned())).0;
        if records.position - before > dialect.2 {
            return Ok((rows, true));
        }
        rows.push((row, records.position));
    }
    Ok((rows, false))
}

#[pyfunction]
fn survey_text(py: Python<'_>, text: &[u8]) -> (usize, bool) {
    py.detach(|| columns::survey(text))
}

/// `roles` has a letter per column: labels, numbers, glance, or anything else to pass it over.
#[pyfunction]
fn text_columns<'py>(
    py: Python<'py>,
    text: &[u8],
    start: usize,
    dialect: DialectArgument,
    roles: &str,
    width: usize,
    most_rows: usize,
) -> PyResult<Scanned<'py>> {
    let records = records(text, start, dialect)?;
    let role = |letter| match letter {
        'l' => Some(Role::Labels),
        'n' => Some(Role::Numbers),
        'g' => Some(Role::Glance),
        _ => None,
    };
    let mut found: Vec<_> = roles
        .chars()
        .map(|letter| role(letter).map(|role| Column::new(role, most_rows)))
        .collect();
    let scan = run(py, 1, |runtime| {
        columns::scan(records, &mut found, width, most_rows, runtime)
    })?;
    let cells = found.into_iter().flatten().map(|column| {
        (
            column.distinct.iter().map(|cell| string(cell)).collect(),
            column.codes.into_pyarray(py),
            column.values.into_pyarray(py),
            column.shared.into_iter().filter(|&code| code > 0).collect(),
        )
    });
    let ragged = scan.ragged.into_pyarray(py);
    Ok((cells.collect(), scan.rows, ragged, scan.fault.map(name)))
}

/// Fills `codes`, and gives the first row of each.
#[pyfunction]
fn factorise<'py>(
    py: Python<'py>,
    items: PyReadonlyArray1<u8>,
    size: usize,
    mut codes: PyReadwriteArray1<i32>,
) -> PyResult<IndexVector<'py>> {
    let (items, codes) = (slice(&items)?, codes.as_slice_mut()?);
    let fits = size > 0 && items.len() == size * codes.len() && codes.len() <= i32::MAX as usize;
    require(fits, "codes")?;
    let first = run(py, 1, |runtime| {
        grouping::factorise(items, size, codes, runtime)
    })?;
    Ok(first.into_pyarray(py))
}

#[pyfunction]
fn factorise_strings<'py>(
    py: Python<'py>,
    text: PyReadonlyArray1<u8>,
    offsets: PyReadonlyArray1<i64>,
    mut codes: PyReadwriteArray1<i32>,
) -> PyResult<IndexVector<'py>> {
    let (text, offsets, codes) = (slice(&text)?, slice(&offsets)?, codes.as_slice_mut()?);
    require(
        offsets.len() == codes.len() + 1 && codes.len() <= i32::MAX as usize,
        "codes",
    )?;
    let first = run(py, 1, |runtime| {
        grouping::factorise_strings(text, offsets, codes, runtime)
    })?;
    Ok(first.into_pyarray(py))
}

#[pyfunction]
fn tally_codes<'py>(
    py: Python<'py>,
    codes: PyReadonlyArray1<i32>,
    count: usize,
) -> PyResult<IndexVector<'py>> {
    let codes = slice(&codes)?;
    Ok(py.detach(|| grouping::tally(codes, count)).into_pyarray(py))
}

/// `starts` holds the first row of each code among the `total` that are kept.
#[pyfunction]
fn sort_rows<'py>(
    py: Python<'py>,
    rows: Floats<'py>,
    width: usize,
    codes: PyReadonlyArray1<i32>,
    mut starts: Vec<usize>,
    total: usize,
) -> PyResult<Bound<'py, PyArrayDyn<f64>>> {
    let codes = slice(&codes)?;
    require(width > 0, "width")?;
    let rows = sized(&rows, "rows", codes.len() * width)?;
    let sorted = uninitialised(py, &[total, width])?;
    let mut target = sorted.readwrite();
    let values = target.as_slice_mut()?;
    run(py, 1, |runtime| {
        grouping::scatter(rows, width, codes, &mut starts, values, runtime)
    })?;
    drop(target);
    Ok(sorted)
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    cells::register(module)?;
    moments::register(module)?;
    module.add_function(wrap_pyfunction!(text_rows, module)?)?;
    module.add_function(wrap_pyfunction!(survey_text, module)?)?;
    module.add_function(wrap_pyfunction!(text_columns, module)?)?;
    module.add_function(wrap_pyfunction!(factorise, module)?)?;
    module.add_function(wrap_pyfunction!(factorise_strings, module)?)?;
    module.add_function(wrap_pyfunction!(tally_codes, module)?)?;
    module.add_function(wrap_pyfunction!(sort_rows, module)?)
}
