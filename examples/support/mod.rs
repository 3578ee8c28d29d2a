//! What the examples share: seeded data, a `main` that prints errors plainly, and the comparison of methods.
#![allow(dead_code, reason = "each example uses a part")]

pub mod markets;
pub mod random;

use spo_core::prelude::*;
use std::process::ExitCode;
use std::time::Instant;

pub type Failure = Box<dyn std::error::Error>;

/// Prints the job's report, or its error. A reader that closes the pipe early is no error.
pub fn finish(outcome: Result<String, Failure>) -> ExitCode {
    use std::io::Write;
    match outcome {
        Ok(report) => {
            let _ = writeln!(std::io::stdout(), "{report}");
            ExitCode::SUCCESS
        }
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

/// Solves a priced model in five ways. Returns a table of them, and the search's answer.
pub fn compare(problem: &dyn Problem) -> Result<(String, Solution), Failure> {
    let mut table =
        format!("{:<16} {:>12} {:>9} {:>6} {:>9}  status", "method", "objective", "nonzeros", "steps", "ms");
    let mut run = |name: &str, method: Option<Method>| {
        let (began, solver) = (Instant::now(), Solver::new().progress_bar(true));
        let outcome =
            method.map_or_else(|| Solver::new().l1_start(problem), |method| solver.method(method).solve(problem));
        let milliseconds = 1e3 * began.elapsed().as_secs_f64();
        table += &match &outcome {
            Ok(found) => {
                let status = method.map(|_| format!("  {:?}", found.status)).unwrap_or_default();
                format!(
                    "\n{name:<16} {:>12.5e} {:>9} {:>6} {milliseconds:>9.1}{status}",
                    found.objective,
                    found.support().len(),
                    found.iterations
                )
            }
            Err(error) => format!("\n{name:<16} {error}"),
        };
        outcome
    };
    let local = [
        ("l1 start", None),
        ("Newton T", Some(Method::NewtonFull)),
        ("Newton T_red", Some(Method::NewtonReduced)),
        ("Newton T_C", Some(Method::NewtonComplementary)),
    ];
    // A local method that fails has its line in the table, and the search still runs.
    local.into_iter().for_each(|(name, method)| drop(run(name, method)));
    let best = run("search", Some(Method::Search))?;
    Ok((table, best))
}
