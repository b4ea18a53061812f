//! `isocone._core`: conversions, the GIL, the thread pool and signals. No numerics.

use pyo3::prelude::*;

mod additive;
mod arrays;
mod assumptions;
mod bands;
mod cone;
mod counts;
mod designs;
mod host;
mod isotonic;
mod margins;
mod maxima;
mod screen;
mod simulate;
mod slices;
mod studies;
mod table;
mod variances;
mod weights;

#[pymodule(gil_used = false)]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_function(wrap_pyfunction!(host::available_threads, module)?)?;
    module.add_function(wrap_pyfunction!(arrays::extremes, module)?)?;
    host::register(module)?;
    isotonic::register(module)?;
    additive::register(module)?;
    assumptions::register(module)?;
    bands::register(module)?;
    cone::register(module)?;
    counts::register(module)?;
    slices::register(module)?;
    variances::register(module)?;
    weights::register(module)?;
    maxima::register(module)?;
    margins::register(module)?;
    designs::register(module)?;
    screen::register(module)?;
    studies::register(module)?;
    table::register(module)?;
    simulate::register(module)
}
