//! The spo side of `compare.py`: `MODEL K FOLDER` solves the case in that folder's `a.npy` and `y.npy` at two efforts,
//! and prints the seconds and the support of each.

use spo_core::{io::read_npy, prelude::*};
use std::{path::Path, time::Instant};

sparse_problem! {
    struct Squares {
        param a[m, n], y[m], k: usize;
        var w[n], b;
        minimize 0.5 * sumsq(a * w + b - y);
        subject to { l0(w) <= k; }
    }

    struct Logistic {
        param a[m, n], y[m], k: usize;
        var w[n], b;
        minimize sum(softplus(-y * (a * w + b)));
        subject to { l0(w) <= k; }
    }

    struct Budget {
        param a[m, n], y[m], k: usize;
        var w[n];
        minimize 0.5 * sumsq(a * w - y);
        subject to { sum(w) == 1; l0(w) <= k; }
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    let [model, k, folder] = &arguments[..] else {
        eprintln!("this is run by benches/peers/compare.py");
        return Ok(());
    };
    let (k, read) = (k.parse()?, |name: &str| read_npy(Path::new(folder).join(name)));
    for effort in [Effort::Fast, Effort::Balanced] {
        let (a, y, solver) =
            (read("a.npy")?, read("y.npy")?.as_slice().to_vec(), Solver::new().effort(effort).threads(1));
        let began = Instant::now();
        let solution = match model.as_str() {
            "squares" => solver.solve(&Squares::new(a, y, k)?),
            "logistic" => solver.solve(&Logistic::new(a, y, k)?),
            _ => solver.solve(&Budget::new(a, y, k)?),
        };
        let seconds = began.elapsed().as_secs_f64();
        println!("{effort:?} {seconds} {:?}", solution?.support());
    }
    Ok(())
}
