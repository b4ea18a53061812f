//! The statistics of every column of a matrix.

use isocone_core::screen::columns::{Columns, Values};
use isocone_core::screen::permuted;
use isocone_core::screen::strip::{self, Design, Statistic};
use numpy::{
    IntoPyArray, PyArray1, PyArrayMethods, PyReadonlyArray1, PyReadonlyArray2,
    PyUntypedArrayMethods,
};
use pyo3::prelude::*;

use crate::arrays::{Floats, Vector, slice};
use crate::host::{Job, run, run_job};
use crate::simulate::ConeArgument;

/// A contiguous matrix, in C or Fortran order.
#[derive(FromPyObject)]
enum AnyMatrix<'py> {
    Double(PyReadonlyArray2<'py, f64>),
    Single(PyReadonlyArray2<'py, f32>),
}

impl AnyMatrix<'_> {
    fn columns(&self) -> PyResult<Columns<'_>> {
        let (values, array) = match self {
            Self::Double(array) => (Values::Double(array.as_slice()?), array.as_untyped()),
            Self::Single(array) => (Values::Single(array.as_slice()?), array.as_untyped()),
        };
        let (rows, columns) = (array.shape()[0], array.shape()[1]);
        let steps = if array.is_c_contiguous() {
            (columns, 1)
        } else {
            (1, rows)
        };
        Ok(Columns {
            values,
            steps,
            first: 0,
            count: columns,
        })
    }
}

type Bytes<'py> = Bound<'py, PyArray1<u8>>;

#[derive(FromPyObject)]
enum StatisticArgument<'py> {
    Contrasts(Floats<'py>),
    Cone(ConeArgument<'py>),
}

impl StatisticArgument<'_> {
    fn build(self) -> PyResult<Statistic> {
        Ok(match self {
            Self::Contrasts(rows) => Statistic::Maximum(slice(&rows)?.to_vec()),
            Self::Cone(ConeArgument::Chains(sizes, signs)) => {
                Statistic::chain(slice(&sizes)?, signs[0])
            }
            Self::Cone(cone) => Statistic::Cone(cone.build()?),
        })
    }
}

#[pyfunction]
fn column_statistics<'py>(
    py: Python<'py>,
    matrix: AnyMatrix,
    design: (PyReadonlyArray1<u32>, Floats, bool),
    statistics: Vec<StatisticArgument>,
    threads: usize,
) -> PyResult<(Vector<'py>, Bytes<'py>)> {
    let (block, groups, sizes) = (matrix.columns()?, slice(&design.0)?, slice(&design.1)?);
    let design = Design {
        groups,
        sizes,
        needs_origin: design.2,
    };
    let statistics = statistics
        .into_iter()
        .map(StatisticArgument::build)
        .collect::<PyResult<Vec<_>>>()?;
    let (values, flags) = run(py, threads, |runtime| {
        strip::column_statistics(block, design, &statistics, runtime)
    })?;
    Ok((values.into_pyarray(py), flags.into_pyarray(py)))
}

/// The means, the sums of squares, the origins, the flags, and which columns have two values.
type Moments<'py> = (
    Vector<'py>,
    Vector<'py>,
    Vector<'py>,
    Bytes<'py>,
    Bound<'py, PyArray1<bool>>,
);

#[pyfunction]
fn column_moments<'py>(
    py: Python<'py>,
    matrix: AnyMatrix,
    groups: PyReadonlyArray1<u32>,
    sizes: Floats,
    threads: usize,
) -> PyResult<Moments<'py>> {
    let block = matrix.columns()?;
    let design = Design {
        groups: slice(&groups)?,
        sizes: slice(&sizes)?,
        needs_origin: false,
    };
    let found = run(py, threads, |runtime| {
        strip::column_moments(block, design, runtime)
    })?;
    Ok((
        found.means.into_pyarray(py),
        found.squares.into_pyarray(py),
        found.origins.into_pyarray(py),
        found.flags.into_pyarray(py),
        found.has_two_values.into_pyarray(py),
    ))
}

#[pyfunction]
fn permute_columns<'py>(
    py: Python<'py>,
    values: Floats,
    sizes: Floats,
    statistics: Vec<StatisticArgument>,
    thresholds: Floats,
    job: Job,
) -> PyResult<Vector<'py>> {
    let (columns, sizes) = ((slice(&values)?, slice(&thresholds)?), slice(&sizes)?);
    let statistics = statistics
        .into_iter()
        .map(StatisticArgument::build)
        .collect::<PyResult<Vec<_>>>()?;
    run_job(py, job, |batch, runtime| {
        permuted::count_hits(columns, sizes, &statistics, batch, runtime)
    })
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(column_statistics, module)?)?;
    module.add_function(wrap_pyfunction!(column_moments, module)?)?;
    module.add_function(wrap_pyfunction!(permute_columns, module)?)
}
