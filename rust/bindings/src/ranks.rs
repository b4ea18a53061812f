//! Trend tests that condition on the margins, and screening.

use isocone_core::ranks::columns::{self, Columns, Values};
use isocone_core::ranks::strip::{self, Design, Statistic};
use isocone_core::ranks::{self, PairCounter, ScoreSum};
use numpy::{
    IntoPyArray, PyArray1, PyArrayMethods, PyReadonlyArray1, PyReadonlyArray2,
    PyUntypedArrayMethods,
};
use pyo3::prelude::*;

use crate::arrays::{Floats, Vector, slice};
use crate::host::{Job, run, run_job};
use crate::simulate::ConeArgument;

type Counts<'py> = PyReadonlyArray1<'py, u64>;

#[pyfunction]
fn jonckheere_doubled_count(
    py: Python<'_>,
    groups: PyReadonlyArray1<u32>,
    n_groups: usize,
    ties: Counts,
) -> PyResult<u64> {
    let (groups, ties) = (slice(&groups)?, slice(&ties)?);
    run(py, 1, |_| {
        Ok(PairCounter::new(n_groups).doubled_count(groups, ties))
    })
}

#[pyfunction]
fn jonckheere_untied_law(py: Python<'_>, sizes: Vec<usize>) -> PyResult<Vector<'_>> {
    Ok(run(py, 1, |runtime| ranks::untied_law(&sizes, runtime))?.into_pyarray(py))
}

#[pyfunction]
fn jonckheere_tied_law(
    py: Python<'_>,
    sizes: Vec<u64>,
    ties: Vec<u64>,
) -> PyResult<(u64, Vector<'_>)> {
    let (low, masses) = run(py, 1, |runtime| ranks::tied_law(&sizes, &ties, runtime))?;
    Ok((low, masses.into_pyarray(py)))
}

#[pyfunction]
fn permute_jonckheere<'py>(
    py: Python<'py>,
    sizes: Counts,
    ties: Counts,
    thresholds: Floats,
    job: Job,
) -> PyResult<Vector<'py>> {
    let (sizes, ties, thresholds) = (slice(&sizes)?, slice(&ties)?, slice(&thresholds)?);
    run_job(py, job, |batch, runtime| {
        ranks::tally_permutations(sizes, ties, thresholds, batch, runtime)
    })
}

#[pyfunction]
fn simulate_jonckheere<'py>(
    py: Python<'py>,
    means: Floats,
    sizes: Counts,
    thresholds: Floats,
    job: Job,
) -> PyResult<Vector<'py>> {
    let (means, sizes, thresholds) = (slice(&means)?, slice(&sizes)?, slice(&thresholds)?);
    run_job(py, job, |batch, runtime| {
        ranks::tally_shifted_normals(means, sizes, thresholds, batch, runtime)
    })
}

#[pyfunction]
fn score_sum_tail(
    py: Python<'_>,
    scores: Vec<f64>,
    sizes: Vec<u64>,
    events: u64,
    budget: f64,
    threshold: f64,
) -> PyResult<Option<f64>> {
    run(py, 1, |runtime| {
        let law = ScoreSum::new(&scores, &sizes, events, budget, runtime)?;
        Ok(law.map(|law| law.tail(threshold)))
    })
}

#[pyfunction]
fn score_sum_quantile(
    py: Python<'_>,
    scores: Vec<f64>,
    sizes: Vec<u64>,
    events: u64,
    alpha: f64,
    beyond: f64,
) -> PyResult<Option<f64>> {
    run(py, 1, |runtime| {
        let law = ScoreSum::new(&scores, &sizes, events, f64::INFINITY, runtime)?;
        law.map(|law| law.quantile(alpha, beyond, runtime))
            .transpose()
    })
}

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

#[pyfunction]
fn column_pair_counts<'py>(
    py: Python<'py>,
    matrix: AnyMatrix,
    groups: PyReadonlyArray1<u32>,
    n_groups: usize,
    threads: usize,
) -> PyResult<(Vector<'py>, Bytes<'py>, Bytes<'py>)> {
    let (block, groups) = (matrix.columns()?, slice(&groups)?);
    let found = run(py, threads, |runtime| {
        columns::pair_counts(block, groups, n_groups, runtime)
    })?;
    Ok((
        found.counts.into_pyarray(py),
        found.run_ends.into_pyarray(py),
        found.flags.into_pyarray(py),
    ))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(column_statistics, module)?)?;
    module.add_function(wrap_pyfunction!(column_pair_counts, module)?)?;
    module.add_function(wrap_pyfunction!(jonckheere_doubled_count, module)?)?;
    module.add_function(wrap_pyfunction!(jonckheere_untied_law, module)?)?;
    module.add_function(wrap_pyfunction!(jonckheere_tied_law, module)?)?;
    module.add_function(wrap_pyfunction!(permute_jonckheere, module)?)?;
    module.add_function(wrap_pyfunction!(simulate_jonckheere, module)?)?;
    module.add_function(wrap_pyfunction!(score_sum_tail, module)?)?;
    module.add_function(wrap_pyfunction!(score_sum_quantile, module)?)
}
