//! Running a kernel inside Python: without the GIL, on this process's own pool, obeying Ctrl-C.

use std::cell::Cell;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use isocone_core::simulate::Batch;
use isocone_core::{Error, Result, Runtime};
use numpy::IntoPyArray;
use pyo3::exceptions::PyKeyboardInterrupt;
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::arrays::Vector;
use interpreter::{CONVERGENCE_ERROR, INFEASIBLE, INPUT_ERROR, raised_by_signal};

mod interpreter;

const MAX_THREADS: usize = 1024;
/// Counting the cores reads several files, which takes longer than a small fit.
const RECOUNT_AFTER: Duration = Duration::from_millis(100);

pub struct InputError;

impl InputError {
    pub fn new_err(message: impl AsRef<str>) -> PyErr {
        INPUT_ERROR.with_message(message.as_ref())
    }
}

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
    let should_stop = || raised_by_signal().is_some_and(|raised| signal.set(raised).is_ok());
    let outcome = py.detach(|| kernel(&Runtime::new(pool, threads, &should_stop)));
    if let Some(raised) = signal.into_inner() {
        return Err(raised);
    }
    outcome.map_err(exception)
}

pub fn exception(error: Error) -> PyErr {
    match error {
        Error::Input(message) => InputError::new_err(message),
        Error::Infeasible => INFEASIBLE.with_message(
            "no values satisfy all the constraints and bounds together; widen the bounds or drop \
             a constraint",
        ),
        Error::Convergence(message) => CONVERGENCE_ERROR.with_message(&message),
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
    thread_local! {
        static COUNTED: Cell<Option<(Instant, usize)>> = const { Cell::new(None) };
    }
    if let Some((when, count)) = COUNTED.get()
        && when.elapsed() < RECOUNT_AFTER
    {
        return count;
    }
    let count = std::thread::available_parallelism().map_or(1, usize::from);
    COUNTED.set(Some((Instant::now(), count)));
    count
}

/// `ISOCONE_THREADS`, else the available cores up to `OMP_NUM_THREADS`, by which joblib and Dask
/// share a machine among their workers. The GIL keeps Python from changing the environment.
#[pyfunction]
pub fn default_threads(_attached: Python<'_>) -> PyResult<usize> {
    let setting = |name| std::env::var_os(name).unwrap_or_default();
    let count = |text: &str| text.trim().parse().ok().filter(|&count: &usize| count > 0);
    let own = setting("ISOCONE_THREADS");
    let own = own.to_string_lossy();
    if !own.trim().is_empty() {
        return count(&own)
            .filter(|&count| count <= MAX_THREADS)
            .ok_or_else(|| {
                InputError::new_err(format!(
                    "ISOCONE_THREADS must be a whole number from 1 to 1,024, not '{own}'"
                ))
            });
    }
    // OpenMP lists a count for each depth of nesting, the outermost first.
    let shared = setting("OMP_NUM_THREADS");
    let limit = shared.to_string_lossy().split(',').next().and_then(count);
    Ok(available_threads()
        .min(limit.unwrap_or(MAX_THREADS))
        .min(MAX_THREADS))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(default_threads, module)?)?;
    interpreter::register(module)
}
