//! One test of means over many studies.

use isocone_core::maxima::conditional::MOST_DIMENSIONS;
use isocone_core::studies::ranks::{self, Reduction};
use isocone_core::studies::{self, Family, Statistic, Studies, Test, Variances, Wanted};
use numpy::{IntoPyArray, PyArray1, PyUntypedArrayMethods};
use pyo3::prelude::*;

use crate::arrays::{Floats, Indices, Vector, require, sized, slice};
use crate::host::{InputError, run};
use crate::simulate::ConeArgument;

/// The sizes, the means, the sums of squares and the origins.
type Moments<'py> = (Floats<'py>, Floats<'py>, Floats<'py>, Floats<'py>);

fn studies_of<'a>((sizes, means, squares, origins): &'a Moments) -> PyResult<Studies<'a>> {
    let groups = means.shape().last().copied().unwrap_or(0);
    let (sizes, origins) = (slice(sizes)?, slice(origins)?);
    let cells = groups * origins.len();
    require(
        groups > 0 && [groups, cells].contains(&sizes.len()),
        "sizes",
    )?;
    Ok(Studies {
        groups,
        sizes,
        means: sized(means, "means", cells)?,
        squares: sized(squares, "squares", cells)?,
        origins,
    })
}

fn unknown(name: &str) -> PyErr {
    InputError::new_err(format!("the kernel does not know '{name}'"))
}

#[pyfunction]
fn study_gates<'py>(
    py: Python<'py>,
    moments: Moments,
    threads: usize,
) -> PyResult<Bound<'py, PyArray1<i8>>> {
    let all = studies_of(&moments)?;
    Ok(run(py, threads, |runtime| studies::gates(all, runtime))?.into_pyarray(py))
}

/// `statistic` has its name, its family's, that family's rows or places, and perhaps a cone with
/// whether it needs the origin. `call` has the sign, the sides, the variances, what is wanted, and
/// the level.
#[pyfunction]
fn test_studies<'py>(
    py: Python<'py>,
    moments: Moments,
    chosen: Indices,
    statistic: (String, String, Floats, Option<(ConeArgument, bool)>),
    call: (f64, u32, String, String, f64),
    threads: usize,
) -> PyResult<(Vector<'py>, Bound<'py, PyArray1<u8>>)> {
    let (all, chosen) = (studies_of(&moments)?, slice(&chosen)?);
    let count = all.origins.len() as i64;
    require(chosen.iter().all(|j| (0..count).contains(j)), "chosen")?;
    let ((name, family, numbers, cone), (sign, sides, variances, wanted, alpha)) =
        (statistic, call);
    let test = Test {
        statistic: match (name.as_str(), cone) {
            ("largest", _) => Statistic::Largest,
            ("least", _) => Statistic::Least,
            ("squares", _) => Statistic::Squares,
            ("williams", _) => Statistic::Williams,
            ("ratio", None) => Statistic::Chain,
            ("ratio", Some((cone, needs_origin))) => Statistic::Cone(cone.build()?, needs_origin),
            (other, _) => return Err(unknown(other)),
        },
        family: match family.as_str() {
            "splits" => Family::Splits,
            "top runs" => Family::TopRuns,
            "top against bottom" => Family::TopAgainstBottom,
            "against control" => Family::AgainstControl,
            "neighbours" => Family::Neighbours,
            "maximin" => Family::Maximin,
            "linear" => Family::Linear(sized(&numbers, "x", all.groups)?),
            "given" => Family::Given(slice(&numbers)?),
            "none" => Family::Given(&[]),
            other => return Err(unknown(other)),
        },
        sign,
        is_two_sided: sides == 2,
        variances: match variances.as_str() {
            "known" => Variances::Known,
            "pooled" => Variances::Pooled,
            "own" => Variances::Own,
            "guarded" => Variances::Guarded,
            other => return Err(unknown(other)),
        },
        wanted: match wanted.as_str() {
            "statistics" => Wanted::Statistics,
            "pvalues" => Wanted::Pvalues,
            "verdicts" => Wanted::Verdicts(alpha),
            "steps" => Wanted::Steps,
            other => return Err(unknown(other)),
        },
    };
    let (findings, flags) = run(py, threads, |runtime| {
        studies::test(all, chosen, &test, runtime)
    })?;
    Ok((findings.into_pyarray(py), flags.into_pyarray(py)))
}

/// `sizes` has a row for each study, whose `values` begin at its entry of `starts`.
#[pyfunction]
fn reduce_ranks<'py>(
    py: Python<'py>,
    samples: (Floats, Indices, Indices),
    reduction: &str,
    threads: usize,
) -> PyResult<Vector<'py>> {
    let (values, starts, sizes) = (slice(&samples.0)?, slice(&samples.1)?, slice(&samples.2)?);
    let groups = sizes.len() / starts.len().max(1);
    require(groups >= 2 && groups * starts.len() == sizes.len(), "sizes")?;
    require(sizes.iter().all(|&size| size > 0), "sizes")?;
    let fits = |(&start, sizes): (&i64, &[i64])| {
        start >= 0 && start + sizes.iter().sum::<i64>() <= values.len() as i64
    };
    require(starts.iter().zip(sizes.chunks(groups)).all(fits), "starts")?;
    let reduction = match reduction {
        "ranking" => Reduction::Ranking,
        "steel" => Reduction::Steel,
        "trend" => Reduction::Trend,
        "against control" => Reduction::AgainstControl,
        other => return Err(unknown(other)),
    };
    let rows = run(py, threads, |runtime| {
        ranks::reduce((values, starts, sizes), groups, reduction, runtime)
    })?;
    Ok(rows.into_pyarray(py))
}

/// `loadings` has a matrix for each study, and `thresholds` a number for each row of those.
#[pyfunction]
fn largest_scores<'py>(
    py: Python<'py>,
    loadings: Floats,
    thresholds: Floats,
    sides: u32,
    threads: usize,
) -> PyResult<Vector<'py>> {
    let &[studies, count @ 1..=MOST_DIMENSIONS, width @ 1..=usize::MAX] = loadings.shape() else {
        return Err(InputError::new_err("loadings has the wrong shape"));
    };
    let (loadings, thresholds) = (
        slice(&loadings)?,
        sized(&thresholds, "thresholds", studies * count)?,
    );
    let tails = run(py, threads, |runtime| {
        ranks::largest_scores(loadings, (count, width), thresholds, sides == 2, runtime)
    })?;
    Ok(tails.into_pyarray(py))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(reduce_ranks, module)?)?;
    module.add_function(wrap_pyfunction!(largest_scores, module)?)?;
    module.add_function(wrap_pyfunction!(study_gates, module)?)?;
    module.add_function(wrap_pyfunction!(test_studies, module)?)
}
