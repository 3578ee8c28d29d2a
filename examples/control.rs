//! Brings a pendulum to rest with few pushes.

mod support;

use clap::Parser;
use spo_core::prelude::*;
use support::Failure;

sparse_problem! {
    struct Pendulum {
        param steps: usize, dt, release, rho;
        var u[steps] in -2..=2, angle[steps + 1], speed[steps + 1];
        minimize dt * (sumsq(angle) + sumsq(speed) + 0.1 * sumsq(u)) + rho * l0(u);
        subject to {
            angle[0] == release;
            speed[0] == 0;
            push[t in 0..steps]: speed[t + 1] == speed[t] + dt * (u[t] - sin(angle[t]));
            turn[t in 0..steps]: angle[t + 1] == angle[t] + dt * speed[t + 1];
            angle[steps] == 0;
            speed[steps] == 0;
        }
    }
}

/// Stops a swinging pendulum within ten seconds, paying a price for each step with a push.
#[derive(Parser)]
struct Arguments {
    /// The number of time steps
    #[arg(long, default_value_t = 50)]
    steps: usize,
    /// The price of one second of pushing
    #[arg(long, default_value_t = 1.0)]
    price: f64,
    /// The angle at the start, in radians
    #[arg(long, default_value_t = 1.5, allow_negative_numbers = true)]
    release: f64,
}

fn main() -> std::process::ExitCode {
    support::finish(run(&Arguments::parse()))
}

fn run(arguments: &Arguments) -> Result<String, Failure> {
    let dt = 10.0 / arguments.steps.max(1) as f64;
    let problem = Pendulum::new(arguments.steps, dt, arguments.release, arguments.price * dt)?;
    let solution = Solver::new().progress_bar(true).solve(&problem)?;
    let (u, angle): (DVector<f64>, DVector<f64>) = (solution.variable("u")?, solution.variable("angle")?);
    let mut report = format!(
        "{} of {} steps push, at a cost of {:.5}.\n",
        solution.support().len(),
        arguments.steps,
        solution.objective
    );
    report += &format!("\n{:>8} {:>8} {:>10} {:>8}", "from", "to", "mean push", "angle");
    for burst in solution.support().chunk_by(|a, b| a + 1 == *b) {
        let (first, push) = (burst[0], u.select_rows(burst).mean());
        report += &format!(
            "\n{:>8.2} {:>8.2} {push:>10.3} {:>8.3}",
            first as f64 * dt,
            (first + burst.len()) as f64 * dt,
            angle[first]
        );
    }
    Ok(report)
}
