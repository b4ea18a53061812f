//! Keeping Python code out from under Rust frames.
//!
//! Before 3.14, a daemon thread that asks for the GIL while the interpreter exits is ended by
//! `pthread_exit`, and unwinding Rust frames that way crashes the process. PyO3 guards its own
//! requests. So no binding may run Python code, import, or call what releases the GIL by itself,
//! as NumPy's copies do. What cannot be avoided is a `Visit`, for which the exit waits.

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::time::{Duration, Instant};

use numpy::{IntoPyArray, PyArrayMethods};
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::PyType;

const LONGEST_WAIT: Duration = Duration::from_secs(5);

static EXITING: AtomicBool = AtomicBool::new(false);
/// The process id above the number of its visits, so that a forked child starts from none.
static VISITS: AtomicU64 = AtomicU64::new(0);

thread_local! {
    static EXITS_HERE: Cell<bool> = const { Cell::new(false) };
}

fn own_visits(packed: u64) -> u32 {
    if (packed >> 32) as u32 == std::process::id() {
        packed as u32
    } else {
        0
    }
}

fn count_visits(change: i32) {
    let _ = VISITS.fetch_update(SeqCst, SeqCst, |packed| {
        let count = own_visits(packed).saturating_add_signed(change);
        Some(u64::from(std::process::id()) << 32 | u64::from(count))
    });
}

struct Visit;

impl Visit {
    /// None once another thread has begun to exit.
    fn begin() -> Option<Self> {
        count_visits(1);
        let visit = Self;
        (!EXITING.load(SeqCst) || EXITS_HERE.get()).then_some(visit)
    }
}

impl Drop for Visit {
    fn drop(&mut self) {
        count_visits(-1);
    }
}

/// What a signal handler has raised. The check may also run finalisers, on any thread.
pub fn raised_by_signal() -> Option<PyErr> {
    let _visit = Visit::begin()?;
    Python::try_attach(|py| py.check_signals())?.err()
}

/// For `atexit`, which runs while every thread may still take the GIL.
#[pyfunction]
fn before_exit(py: Python<'_>) {
    EXITS_HERE.set(true);
    EXITING.store(true, SeqCst);
    let started = Instant::now();
    while own_visits(VISITS.load(SeqCst)) > 0 && started.elapsed() < LONGEST_WAIT {
        py.detach(|| std::thread::sleep(Duration::from_millis(1)));
    }
}

/// Does the imports that the first kernel, or the first error, would otherwise do.
#[pyfunction]
fn prepare(py: Python<'_>) -> PyResult<()> {
    let _visit = Visit::begin();
    for class in [&INPUT_ERROR, &INFEASIBLE, &CONVERGENCE_ERROR] {
        class.get(py)?;
    }
    crate::arrays::uninitialised(py, &[0])?.try_readonly()?;
    vec![0.0].into_pyarray(py);
    Ok(())
}

/// A class of `isocone.errors`.
pub struct ErrorClass(&'static str, PyOnceLock<Py<PyType>>);

pub static INPUT_ERROR: ErrorClass = ErrorClass("InputError", PyOnceLock::new());
pub static INFEASIBLE: ErrorClass = ErrorClass("InfeasibleError", PyOnceLock::new());
pub static CONVERGENCE_ERROR: ErrorClass = ErrorClass("ConvergenceError", PyOnceLock::new());

impl ErrorClass {
    fn get<'py>(&self, py: Python<'py>) -> PyResult<&Bound<'py, PyType>> {
        self.1.import(py, "isocone.errors", self.0)
    }

    /// Made without the class's `__init__`, which is Python code.
    pub fn with_message(&self, message: &str) -> PyErr {
        let made = Python::attach(|py| {
            let class = self.get(py)?;
            let error = class.call_method1("__new__", (class, message))?;
            if class.is_subclass(INPUT_ERROR.get(py)?)? {
                error.setattr("problem", message)?;
                error.setattr("remedy", py.None())?;
                error.setattr("argument", py.None())?;
            }
            Ok(PyErr::from_value(error))
        });
        made.unwrap_or_else(|failure| failure)
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(before_exit, module)?)?;
    module.add_function(wrap_pyfunction!(prepare, module)?)
}
