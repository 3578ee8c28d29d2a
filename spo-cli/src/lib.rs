//! The command `spo`. This library serves its binary and the example `best_subset`, and may change in any release.

mod files;
mod fit;
mod options;
mod output;
mod portfolio;
mod predict;
mod select;
mod solve;

use clap::Parser;
use std::process::ExitCode;

/// Sparse optimisation: minimise a function while few things are nonzero.
#[derive(Parser)]
#[command(name = "spo", version)]
enum Command {
    /// Solve a model from a text file
    Solve(solve::Arguments),
    /// Check a model's text, and list its params
    Check(solve::Check),
    /// Find the few columns of a table that best predict one other
    Select(select::Arguments),
    /// Apply a fit that `select` has saved to new rows
    Predict(predict::Arguments),
    /// Choose few assets from a table of prices or returns
    Portfolio(portfolio::Arguments),
}

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    output::finish(match Command::parse() {
        Command::Solve(arguments) => solve::run(&arguments),
        Command::Check(arguments) => solve::check(&arguments),
        Command::Select(arguments) => select::run(&arguments),
        Command::Predict(arguments) => predict::run(&arguments),
        Command::Portfolio(arguments) => portfolio::run(&arguments),
    })
}

/// Runs `spo select --timings` on the process's arguments.
pub fn best_subset() -> ExitCode {
    let mut arguments = select::Arguments::parse();
    arguments.timings = true;
    output::finish(select::run(&arguments))
}
