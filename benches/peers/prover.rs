//! The spo side of `proofs.py`: `MODEL SECONDS FOLDER` proves the case in that folder's `a.npy`, `y.npy` and
//! `settings.npy` on one thread, and prints the seconds, the objective and the bound.

use spo_core::{io::read_npy, prelude::*};
use std::path::Path;
use std::time::{Duration, Instant};

sparse_problem! {
    struct Squares {
        param a[m, n], y[m], ridge, rho;
        var w[n];
        minimize 0.5 * sumsq(a * w - y) + ridge * sumsq(w) + rho * l0(w);
    }

    struct Logistic {
        param a[m, n], y[m], ridge, rho;
        var w[n];
        minimize sum(softplus(-y * (a * w))) + ridge * sumsq(w) + rho * l0(w);
    }

    struct BuyIn {
        param a[m, n], y[m], ridge, least;
        var w[n] in 0 | least..=1;
        minimize 0.5 * sumsq(a * w - y) + ridge * sumsq(w);
        subject to { sum(w) == 1; }
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    let [model, seconds, folder] = &arguments[..] else {
        eprintln!("this is run by benches/peers/proofs.py");
        return Ok(());
    };
    let read = |name: &str| read_npy(Path::new(folder).join(name));
    let (a, y, settings) = (read("a.npy")?, read("y.npy")?.as_slice().to_vec(), read("settings.npy")?);
    let solver =
        Solver::new().method(Method::BranchAndBound).time_limit(Duration::from_secs(seconds.parse()?)).threads(1);
    let began = Instant::now();
    let solution = match model.as_str() {
        "squares" => solver.solve(&Squares::new(a, y, settings[0], settings[1])?),
        "logistic" => solver.solve(&Logistic::new(a, y, settings[0], settings[1])?),
        _ => solver.solve(&BuyIn::new(a, y, settings[0], settings[1])?),
    }?;
    println!(
        "{} {} {}",
        began.elapsed().as_secs_f64(),
        solution.objective,
        solution.lower_bound.unwrap_or(f64::NEG_INFINITY)
    );
    Ok(())
}
