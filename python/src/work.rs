//! Running work without the GIL, on a bounded number of threads, until Ctrl-C.

use crate::error::exception;
use csv_format::{Error, Progress};
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, LazyLock, Mutex, PoisonError};
use std::time::Duration;

static CORES: LazyLock<usize> =
    LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from));

struct Pool {
    threads: ThreadPool,
    /// Set after a signal. It also ends its threads' waits for a remote file.
    stop: Arc<AtomicBool>,
}

impl Pool {
    fn new(threads: usize) -> Result<Self, rayon::ThreadPoolBuildError> {
        let stop = Arc::<AtomicBool>::default();
        let builder = ThreadPoolBuilder::new().num_threads(threads);
        #[cfg(feature = "remote")]
        let builder = builder.start_handler({
            let stop = Arc::clone(&stop);
            move |_| remote::stop_waiting_when(Arc::clone(&stop))
        });
        Ok(Self { threads: builder.build()?, stop })
    }
}

/// Pools that are not in use, and the process that they belong to. Each call takes one for itself,
/// so that Python threads with `threads=1` run side by side. It is locked only under the GIL, and
/// so is never locked in a child of `fork`.
static IDLE: Mutex<(u32, Vec<Pool>)> = Mutex::new((0, Vec::new()));

fn with_idle<T>(_: Python, change: impl FnOnce(&mut Vec<Pool>) -> T) -> T {
    let (owner, pools) = &mut *IDLE.lock().unwrap_or_else(PoisonError::into_inner);
    if std::mem::replace(owner, std::process::id()) != *owner {
        // Threads do not survive `fork`, so the parent's pools can be neither used nor shut down.
        std::mem::forget(std::mem::take(pools));
    }
    change(pools)
}

fn take_pool(py: Python, threads: Option<i64>) -> PyResult<Pool> {
    let threads = match threads {
        None => *CORES,
        Some(n @ 1..) => n.min(*CORES as i64) as usize,
        Some(n) => {
            return Err(PyValueError::new_err(format!(
                "threads must be at least 1, or None; got {n}"
            )));
        }
    };
    let idle = with_idle(py, |pools| {
        let fitting = pools.iter().rposition(|pool| pool.threads.current_num_threads() == threads);
        fitting.map(|at| pools.remove(at))
    });
    idle.map_or_else(|| Pool::new(threads), Ok)
        .map_err(|cause| PyRuntimeError::new_err(format!("cannot start threads: {cause}")))
}

/// Runs `work` on a pool while this thread watches for signals. After one, its `Progress` says stop.
pub fn run<T: Send>(
    py: Python,
    threads: Option<i64>,
    work: impl FnOnce(Progress) -> Result<T, Error> + Send,
) -> PyResult<T> {
    let pool = take_pool(py, threads)?;
    pool.stop.store(false, Ordering::Relaxed);
    let (outcome, signals) = py.detach(|| {
        let (sender, receiver) = mpsc::channel();
        let progress = |_| !pool.stop.load(Ordering::Relaxed);
        pool.threads.in_place_scope(|scope| {
            scope.spawn(move |_| {
                drop(sender.send(catch_unwind(AssertUnwindSafe(|| work(&progress)))))
            });
            let mut signals = Ok(());
            loop {
                match receiver.recv_timeout(Duration::from_millis(20)) {
                    Err(RecvTimeoutError::Timeout) => {
                        signals = signals.and_then(|()| {
                            Python::try_attach(|py| py.check_signals()).unwrap_or(Ok(()))
                        });
                        pool.stop.store(signals.is_err(), Ordering::Relaxed);
                    }
                    outcome => return (outcome, signals),
                }
            }
        })
    });
    with_idle(py, |pools| {
        pools.push(pool);
        if pools.len() > 2 * *CORES {
            pools.remove(0);
        }
    });
    signals?;
    crate::warnings::issue(py)?;
    match outcome {
        Ok(Ok(result)) => result.map_err(exception),
        _ => Err(PyRuntimeError::new_err("csvol failed internally; please report this")),
    }
}
