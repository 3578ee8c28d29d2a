//! The flags that several commands share, and Ctrl-C.

use crate::output::INTERRUPTED;
use clap::Args;
use spo_core::io::Csv;
use spo_core::{Control, Effort, Method, Solver};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

static WAS_INTERRUPTED: AtomicBool = AtomicBool::new(false);

pub fn was_interrupted() -> bool {
    WAS_INTERRUPTED.load(Ordering::Relaxed)
}

#[derive(Args)]
#[command(next_help_heading = "Solving")]
pub struct Solving {
    /// search, branch-and-bound (which proves its answer), newton-full, newton-reduced or newton-complementary
    #[arg(long, default_value = "search")]
    pub method: Method,
    /// How long the search looks: fast, balanced or thorough
    #[arg(long, default_value = "balanced")]
    effort: Effort,
    /// After this long, give the best answer so far
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    time_limit: Option<Duration>,
    /// The seed of all random choices
    #[arg(long, default_value_t = 0)]
    pub seed: u64,
    /// How many threads to use; the answer is the same for any number [default: all]
    #[arg(long, value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    text.parse()
        .ok()
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .ok_or("it takes a number of seconds, such as 2.5")
}

impl Solving {
    /// Starts the clock, and gives a maker of solvers that share it.
    ///
    /// From here on, Ctrl-C ends the work with the best answer so far. A second one ends the process.
    pub fn begin(&self) -> impl Fn() -> Solver {
        // Without a handler, Ctrl-C still ends the process.
        let _ = ctrlc::set_handler(|| {
            if WAS_INTERRUPTED.swap(true, Ordering::Relaxed) {
                std::process::exit(INTERRUPTED.into());
            }
        });
        let began = Instant::now();
        move || {
            let solver = Solver::new().method(self.method).effort(self.effort).seed(self.seed).progress_bar(true);
            let solver = self.threads.into_iter().fold(solver, |solver, threads| solver.threads(threads.into()));
            let solver = self
                .time_limit
                .iter()
                .fold(solver, |solver, limit| solver.time_limit(limit.saturating_sub(began.elapsed())));
            solver.observer(|_| if was_interrupted() { Control::Stop } else { Control::Continue })
        }
    }
}

#[derive(Args)]
#[command(next_help_heading = "Reading tables")]
pub struct Reading {
    /// Whether the first row names the columns [default: detected]
    #[arg(long, value_name = "BOOL")]
    header: Option<bool>,
    /// Whether one and a half is written 1,5 [default: detected]
    #[arg(long, value_name = "BOOL")]
    decimal_comma: Option<bool>,
    /// The character between cells, or \t, tab or space [default: detected]
    #[arg(long, value_name = "CHAR", value_parser = delimiter)]
    delimiter: Option<u8>,
    /// The file's encoding, such as windows-1251 [default: detected]
    #[arg(long, value_name = "LABEL")]
    encoding: Option<String>,
}

fn delimiter(text: &str) -> Result<u8, &'static str> {
    match text.as_bytes() {
        b"\\t" | b"tab" => Ok(b'\t'),
        b"\\s" | b"space" => Ok(b' '),
        &[only] => Ok(only),
        _ => Err("it takes one ASCII character, or \\t, tab or space"),
    }
}

impl Reading {
    pub fn csv(&self) -> Csv {
        let csv = self.header.into_iter().fold(Csv::new(), Csv::header);
        let csv = self.decimal_comma.into_iter().fold(csv, Csv::decimal_comma);
        self.encoding.iter().fold(self.delimiter.into_iter().fold(csv, Csv::delimiter), Csv::encoding)
    }
}
