//! Watching and stopping a solve.

use crate::numeric::meter;
use std::fmt;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

/// Observers that have heard nothing for this long hear the last report again, so that they can stop a long step.
const LONGEST_SILENCE: Duration = Duration::from_millis(100);

/// A snapshot of a running solve.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Progress {
    /// What is running: `"search"`, `"newton"`, `"bound"`, `"path"` or `"folds"`.
    pub stage: &'static str,
    /// Steps so far: moves, Newton steps, nodes, points of a path, or folds.
    pub iteration: usize,
    /// The objective of the best feasible point so far, or of a Newton driver's iterate.
    pub objective: Option<f64>,
    /// The proved bound on the optimum.
    pub bound: Option<f64>,
    /// The share of the work that is done, where that is known.
    pub fraction: Option<f64>,
    /// The time since the solve began.
    pub elapsed: Duration,
}

impl Progress {
    pub(crate) fn new(stage: &'static str, iteration: usize, objective: Option<f64>) -> Self {
        Self { stage, iteration, objective, bound: None, fraction: None, elapsed: Duration::ZERO }
    }
}

impl fmt::Display for Progress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:<6} {:>7}", self.stage, self.iteration)?;
        for (label, value) in [("objective", self.objective), ("bound", self.bound)] {
            value.map_or(Ok(()), |value| write!(f, "  {label} {value:.8e}"))?;
        }
        write!(f, "  {:.3} s", self.elapsed.as_secs_f64())
    }
}

/// An observer's answer.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Control {
    /// Go on.
    Continue,
    /// End the solve with the best feasible point so far, and [`Status::Cancelled`](crate::Status::Cancelled).
    Stop,
}

pub(crate) type Observer = Arc<dyn Fn(&Progress) -> Control + Send + Sync>;

/// The time limit and the observers of one solve, which may span threads.
#[derive(Clone)]
pub(crate) struct Watch {
    began: Instant,
    deadline: Option<Instant>,
    observers: Vec<Observer>,
    cancelled: Arc<AtomicBool>,
    /// What the observers were told last.
    last: Arc<Mutex<Progress>>,
    /// The step of an outer job that this solve is part of. Observers see that, and not the solve's own steps.
    outer: Option<Progress>,
}

impl Watch {
    /// `stage` is what observers hear until the first report.
    pub fn new(stage: &'static str, time_limit: Option<Duration>, observers: Vec<Observer>) -> Self {
        let began = Instant::now();
        Self {
            began,
            deadline: time_limit.and_then(|limit| began.checked_add(limit)),
            observers,
            cancelled: Arc::default(),
            last: Arc::new(Mutex::new(Progress::new(stage, 0, None))),
            outer: None,
        }
    }

    /// The same clock and observers, for a part of a larger job. The outermost job is the one that is reported.
    pub fn within(&self, stage: &'static str, done: usize, total: usize) -> Self {
        let step = Progress { fraction: Some(done as f64 / total.max(1) as f64), ..Progress::new(stage, done, None) };
        Self { outer: self.outer.or(Some(step)), ..self.clone() }
    }

    pub fn is_cancelled(&self) -> bool {
        self.cancelled.load(Ordering::Relaxed)
    }

    /// Looks at the clock. Every loop that can run long does so, which also keeps the observers informed.
    pub fn should_stop(&self) -> bool {
        meter::look();
        if !self.observers.is_empty() {
            let last = self.last.lock().map(|last| *last).ok();
            last.filter(|last| self.began.elapsed() >= last.elapsed + LONGEST_SILENCE)
                .inspect(|&last| self.report(last));
        }
        self.is_cancelled() || self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }

    pub fn report(&self, progress: Progress) {
        if self.observers.is_empty() {
            return;
        }
        let progress = self.outer.map_or(progress, |outer| Progress { objective: progress.objective, ..outer });
        let progress = Progress { elapsed: self.began.elapsed(), ..progress };
        self.last.lock().into_iter().for_each(|mut last| *last = progress);
        for observer in &self.observers {
            if observer(&progress) == Control::Stop {
                self.cancelled.store(true, Ordering::Relaxed);
            }
        }
    }
}

#[cfg(test)]
mod tests;

/// Prints a line to standard error whenever the objective or the bound has moved.
pub(crate) fn log() -> Observer {
    let last = Mutex::new(None);
    Arc::new(move |progress| {
        let figures = Some((progress.stage, progress.objective, progress.bound));
        if last.lock().is_ok_and(|mut last| std::mem::replace(&mut *last, figures) != figures) {
            eprintln!("{progress}");
        }
        Control::Continue
    })
}

/// A bar on standard error that appears after half a second, only on a terminal, and vanishes when it is dropped.
#[cfg(feature = "progress")]
pub(crate) fn bar() -> Observer {
    use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
    let bar = std::sync::OnceLock::new();
    Arc::new(move |progress| {
        if progress.elapsed > Duration::from_millis(500) {
            let bar = bar.get_or_init(|| {
                let style = ProgressStyle::with_template("{spinner} {bar:24} {wide_msg}")
                    .unwrap_or_else(|_| ProgressStyle::default_bar());
                ProgressBar::new(1000).with_style(style).with_finish(ProgressFinish::AndClear)
            });
            progress.fraction.into_iter().for_each(|fraction| bar.set_position((1000.0 * fraction) as u64));
            bar.set_message(progress.to_string());
        }
        Control::Continue
    })
}
