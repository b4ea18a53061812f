//! `isocone._core`: conversions, the GIL, the thread pool and signals. No numerics.

use pyo3::prelude::*;

mod arrays;
mod chains;
mod host;
mod levels;
mod maxima;
mod orders;
mod ranks;
mod simulate;

#[pymodule(gil_used = false)]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_function(wrap_pyfunction!(host::available_threads, module)?)?;
    chains::register(module)?;
    levels::register(module)?;
    maxima::register(module)?;
    orders::register(module)?;
    ranks::register(module)?;
    simulate::register(module)
}
