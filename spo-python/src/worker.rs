//! Runs work on threads of its own, while Python's thread waits without the interpreter's lock and looks for Ctrl-C.
//!
//! No other thread touches Python. The threads are made for each call, so a process may fork between calls.

use crate::errors::exception;
use crate::settings::Settings;
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use spo_core::{Control, Error, Progress, Solver};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError, mpsc};
use std::time::{Duration, Instant};

/// How often signals are looked at, and the observer hears of progress.
const POLL: Duration = Duration::from_millis(20);
/// How long an exception waits for the work to stop. After that, the work ends by itself in the background.
const GRACE: Duration = Duration::from_millis(300);

#[derive(Default)]
struct Shared {
    should_stop: AtomicBool,
    news: Mutex<Option<Progress>>,
}

impl Shared {
    fn swap(&self, news: Option<Progress>) -> Option<Progress> {
        std::mem::replace(&mut self.news.lock().unwrap_or_else(PoisonError::into_inner), news)
    }

    /// Raises any signal's exception, and tells the observer what is new.
    fn poll(&self, py: Python<'_>, observer: Option<&Bound<'_, PyAny>>) -> PyResult<()> {
        py.check_signals()?;
        if let Some((observer, news)) = observer.zip(self.swap(None)) {
            let Progress { stage, iteration, objective, bound, fraction, elapsed, .. } = news;
            let stops =
                observer.call1((stage, iteration, objective, bound, fraction, elapsed.as_secs_f64()))?.is_truthy()?;
            self.should_stop.fetch_or(stops, Ordering::Relaxed);
        }
        Ok(())
    }
}

/// What a panic becomes. Its own message has gone to standard error.
pub fn bug() -> PyErr {
    PyRuntimeError::new_err("spo met a bug of its own; please report it")
}

/// `work` gets a maker of solvers, which share the time limit.
pub fn run<T: Send + 'static>(
    py: Python<'_>,
    settings: &Settings<'_>,
    work: impl FnOnce(&dyn Fn() -> Solver) -> Result<T, Error> + Send + 'static,
) -> PyResult<T> {
    let (shared, (sender, receiver)) = (Arc::new(Shared::default()), mpsc::channel());
    let (theirs, limit, began) = (Arc::clone(&shared), settings.time_limit(), Instant::now());
    let solver = settings.solver(py)?.observer(move |progress| {
        theirs.swap(Some(*progress));
        if theirs.should_stop.load(Ordering::Relaxed) { Control::Stop } else { Control::Continue }
    });
    let pool = rayon::ThreadPoolBuilder::new().num_threads(settings.threads.unwrap_or(0)).build();
    let pool = pool.map_err(|error| PyRuntimeError::new_err(format!("threads cannot be started: {error}")))?;
    pool.spawn(move || {
        let make = || {
            limit.iter().fold(solver.clone(), |solver, limit| solver.time_limit(limit.saturating_sub(began.elapsed())))
        };
        // Nobody listens once Ctrl-C has been raised.
        drop(sender.send(catch_unwind(AssertUnwindSafe(|| work(&make)))));
    });
    let receiver = Mutex::new(receiver);
    let wait = |time| py.detach(|| receiver.lock().unwrap_or_else(PoisonError::into_inner).recv_timeout(time));
    loop {
        match wait(POLL) {
            Ok(Ok(outcome)) => return outcome.map_err(|error| exception(py, &error)),
            Err(mpsc::RecvTimeoutError::Timeout) => shared.poll(py, settings.observer.as_ref()).inspect_err(|_| {
                shared.should_stop.store(true, Ordering::Relaxed);
                drop(wait(GRACE));
            })?,
            _ => return Err(bug()),
        }
    }
}
