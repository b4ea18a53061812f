//! Additive models of quadratic splines.

use isocone_core::additive::{self, Term};
use numpy::IntoPyArray;
use pyo3::prelude::*;

use crate::arrays::{Floats, IndexVector, Indices, Vector, require, sized, slice};
use crate::host;

/// Each term's offset, the first column of each row, and the rows' three entries.
type Design<'py> = Vec<(usize, Indices<'py>, Floats<'py>)>;

fn terms<'a>(design: &'a Design, rows: usize, size: usize) -> PyResult<Vec<Term<'a>>> {
    let mut terms = Vec::new();
    for (offset, firsts, entries) in design {
        let (firsts, room) = (slice(firsts)?, size.saturating_sub(offset + 2));
        let inside = firsts.iter().all(|&first| (first as usize) < room);
        require(inside && firsts.len() == rows, "design")?;
        terms.push(Term {
            offset: *offset,
            firsts,
            entries: sized(entries, "design", 3 * rows)?.as_chunks().0,
        });
    }
    Ok(terms)
}

#[pyfunction]
fn spline_basis<'py>(
    knots: Floats<'py>,
    places: Floats<'py>,
) -> PyResult<(IndexVector<'py>, Vector<'py>)> {
    let (py, knots, places) = (knots.py(), slice(&knots)?, slice(&places)?);
    require(knots.len() > 1, "knots")?;
    let (mut firsts, mut entries) = (vec![0; places.len()], vec![0.0; 3 * places.len()]);
    host::run(py, 1, |_| {
        additive::basis(knots, places, &mut firsts, entries.as_chunks_mut().0);
        Ok(())
    })?;
    Ok((firsts.into_pyarray(py), entries.into_pyarray(py)))
}

#[pyfunction]
fn additive_gram<'py>(
    design: Design<'py>,
    weights: Floats<'py>,
    scores: Floats<'py>,
    size: usize,
) -> PyResult<Vector<'py>> {
    let (py, weights) = (weights.py(), slice(&weights)?);
    let scores = sized(&scores, "scores", weights.len())?;
    let terms = terms(&design, weights.len(), size)?;
    let gram = host::run(py, 1, |runtime| {
        additive::gram(&terms, weights, scores, size, runtime)
    })?;
    Ok(gram.into_pyarray(py))
}

#[pyfunction]
fn additive_product<'py>(
    design: Design<'py>,
    coefficients: Floats<'py>,
    rows: usize,
) -> PyResult<Vector<'py>> {
    let (py, coefficients) = (coefficients.py(), slice(&coefficients)?);
    let (terms, mut out) = (terms(&design, rows, coefficients.len())?, vec![0.0; rows]);
    host::run(py, 1, |_| {
        additive::add_product(&terms, coefficients, &mut out);
        Ok(())
    })?;
    Ok(out.into_pyarray(py))
}

#[pyfunction]
fn predict_pieces<'py>(
    knots: Floats<'py>,
    pieces: Floats<'py>,
    places: Floats<'py>,
) -> PyResult<Vector<'py>> {
    let (py, knots, places) = (knots.py(), slice(&knots)?, slice(&places)?);
    require(!knots.is_empty(), "knots")?;
    let pieces = sized(&pieces, "pieces", 5 * (knots.len() + 1))?;
    let mut out = vec![0.0; places.len()];
    host::run(py, 1, |_| {
        additive::evaluate(knots, pieces.as_chunks().0, places, &mut out);
        Ok(())
    })?;
    Ok(out.into_pyarray(py))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(spline_basis, module)?)?;
    module.add_function(wrap_pyfunction!(additive_gram, module)?)?;
    module.add_function(wrap_pyfunction!(additive_product, module)?)?;
    module.add_function(wrap_pyfunction!(predict_pieces, module)?)
}
