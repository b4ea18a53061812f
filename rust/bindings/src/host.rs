//! Running a kernel inside Python: without the GIL, on this process's own pool, obeying Ctrl-C.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use isocone_core::simulate::Batch;
use isocone_core::{Error, Result, Runtime};
use numpy::IntoPyArray;
use pyo3::exceptions::PyKeyboardInterrupt;
use pyo3::import_exception;
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::arrays::Vector;

import_exception!(isocone.errors, InputError);
import_exception!(isocone.errors, ConvergenceError);

struct Pool {
    threads: ThreadPool,
    process: u32,
    idle: AtomicUsize,
}

/// It is locked only while attached to the interpreter and never across a call into it, so
/// `os.fork` cannot copy it locked.
static POOL: Mutex<Option<Arc<Pool>>> = Mutex::new(None);

/// Threads of the pool that one call has to itself. A call takes only idle ones, since its end
/// would otherwise wait for another call to free them.
struct Lease {
    pool: Arc<Pool>,
    helpers: usize,
}

impl Lease {
    /// None if the system refuses more threads.
    fn take(_attached: Python<'_>, wanted: usize) -> Option<Self> {
        let mut slot = POOL.lock().unwrap_or_else(PoisonError::into_inner);
        let process = std::process::id();
        // An inherited pool has no threads, and dropping it would signal to them.
        std::mem::forget(slot.take_if(|pool| pool.process != process));
        if slot
            .as_ref()
            .is_none_or(|pool| pool.threads.current_num_threads() < wanted)
        {
            let builder = ThreadPoolBuilder::new().num_threads(wanted);
            let threads = builder
                .thread_name(|index| format!("isocone-{index}"))
                .build()
                .ok()?;
            let idle = AtomicUsize::new(threads.current_num_threads());
            *slot = Some(Arc::new(Pool {
                threads,
                process,
                idle,
            }));
        }
        let pool = Arc::clone(slot.as_ref()?);
        let helpers = wanted.min(pool.idle.load(Ordering::Acquire));
        pool.idle.fetch_sub(helpers, Ordering::AcqRel);
        Some(Self { pool, helpers })
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.pool.idle.fetch_add(self.helpers, Ordering::AcqRel);
    }
}

pub fn run<T: Send>(
    py: Python<'_>,
    threads: usize,
    kernel: impl FnOnce(&Runtime) -> Result<T> + Send,
) -> PyResult<T> {
    let lease = (threads > 1)
        .then(|| Lease::take(py, threads - 1))
        .flatten();
    let pool = lease.as_ref().map(|lease| &lease.pool.threads);
    let threads = 1 + lease.as_ref().map_or(0, |lease| lease.helpers);
    let signal = OnceLock::new();
    let should_stop = || match Python::try_attach(|py| py.check_signals()) {
        Some(Err(raised)) => signal.set(raised).is_ok(),
        _ => false,
    };
    let outcome = py.detach(|| kernel(&Runtime::new(pool, threads, &should_stop)));
    if let Some(raised) = signal.into_inner() {
        return Err(raised);
    }
    outcome.map_err(exception)
}

pub fn exception(error: Error) -> PyErr {
    match error {
        Error::Input(message) => InputError::new_err(message),
        Error::Convergence(message) => ConvergenceError::new_err(message),
        Error::Interrupted => PyKeyboardInterrupt::new_err(()),
    }
}

/// The last argument of every simulation kernel: seed, first chunk, chunk size, draws, threads.
#[derive(FromPyObject, Clone, Copy)]
pub struct Job(u64, u64, usize, usize, usize);

/// Runs one batch of a simulation, and returns its rows of sums end to end.
pub fn run_job<'py>(
    py: Python<'py>,
    Job(seed, first_chunk, chunk_size, draws, threads): Job,
    kernel: impl FnOnce(Batch, &Runtime) -> Result<Vec<f64>> + Send,
) -> PyResult<Vector<'py>> {
    let batch = Batch {
        seed,
        first_chunk,
        chunk_size,
        draws,
    };
    Ok(run(py, threads, |runtime| kernel(batch, runtime))?.into_pyarray(py))
}

/// The cores that this process may use, given its affinity and its container's quota.
#[pyfunction]
pub fn available_threads() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// The library's default, which `ISOCONE_THREADS` overrides.
pub fn default_threads(py: Python<'_>) -> PyResult<usize> {
    py.import("isocone.checks")?
        .call_method0("thread_count")?
        .extract()
}
