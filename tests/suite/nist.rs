//! The 27 nonlinear regressions of the NIST Statistical Reference Datasets, from both official starts.

use crate::common::public_data;
use spo_core::prelude::*;

/// Each formula is over the parameters `b` and the predictors `x` and `z`, entry by entry.
macro_rules! models {
    ($($name:ident for $($file:literal)|+: ($b:ident, $x:ident, $z:ident) $formula:tt)*) => {
        $(sparse_problem! { struct $name { param y[m], $x[m], $z[m], n: usize; var $b[n]; minimize sumsq($formula - y); } })*

        fn model(file: &str, [y, x, z]: [Vec<f64>; 3], n: usize) -> Box<dyn Problem> {
            match file {
                $($($file)|+ => Box::new($name::new(y, x, z, n).unwrap()),)*
                _ => panic!("there is no model for {file}"),
            }
        }
    };
}

models! {
    Bennett for "Bennett5": (b, x, z) (b[0] * (b[1] + x)^(-1 / b[2]))
    Saturation for "BoxBOD" | "Misra1a": (b, x, z) (b[0] * (1 - exp(-b[1] * x)))
    Chwirut for "Chwirut1" | "Chwirut2": (b, x, z) (exp(-b[0] * x) / (b[1] + b[2] * x))
    DanWood for "DanWood": (b, x, z) (b[0] * x^b[1])
    Enso for "ENSO": (b, x, z) (b[0] + b[1] * cos(2 * pi * x / 12) + b[2] * sin(2 * pi * x / 12)
        + b[4] * cos(2 * pi * x / b[3]) + b[5] * sin(2 * pi * x / b[3])
        + b[7] * cos(2 * pi * x / b[6]) + b[8] * sin(2 * pi * x / b[6]))
    Eckerle for "Eckerle4": (b, x, z) (b[0] / b[1] * exp(-0.5 * ((x - b[2]) / b[1])^2))
    Gauss for "Gauss1" | "Gauss2" | "Gauss3": (b, x, z)
        (b[0] * exp(-b[1] * x) + b[2] * exp(-(x - b[3])^2 / b[4]^2) + b[5] * exp(-(x - b[6])^2 / b[7]^2))
    Cubic for "Hahn1" | "Thurber": (b, x, z)
        ((b[0] + b[1] * x + b[2] * x^2 + b[3] * x^3) / (1 + b[4] * x + b[5] * x^2 + b[6] * x^3))
    Kirby for "Kirby2": (b, x, z) ((b[0] + b[1] * x + b[2] * x^2) / (1 + b[3] * x + b[4] * x^2))
    Lanczos for "Lanczos1" | "Lanczos2" | "Lanczos3": (b, x, z)
        (b[0] * exp(-b[1] * x) + b[2] * exp(-b[3] * x) + b[4] * exp(-b[5] * x))
    Mgh09 for "MGH09": (b, x, z) (b[0] * (x^2 + x * b[1]) / (x^2 + x * b[2] + b[3]))
    Mgh10 for "MGH10": (b, x, z) (b[0] * exp(b[1] / (x + b[2])))
    Mgh17 for "MGH17": (b, x, z) (b[0] + b[1] * exp(-x * b[3]) + b[2] * exp(-x * b[4]))
    MisraB for "Misra1b": (b, x, z) (b[0] * (1 - (1 + b[1] * x / 2)^-2))
    MisraC for "Misra1c": (b, x, z) (b[0] * (1 - (1 + 2 * b[1] * x)^-0.5))
    MisraD for "Misra1d": (b, x, z) (b[0] * b[1] * x / (1 + b[1] * x))
    Nelson for "Nelson": (b, x, z) (b[0] - b[1] * x * exp(-b[2] * z))
    Rat42 for "Rat42": (b, x, z) (b[0] / (1 + exp(b[1] - b[2] * x)))
    Rat43 for "Rat43": (b, x, z) (b[0] / (1 + exp(b[1] - b[2] * x))^(1 / b[3]))
    Roszman for "Roszman1": (b, x, z) (b[0] - b[1] * x - atan(b[2] / (x - b[3])) / pi)
}

/// The runs that do not reach the certified parameters, by file and start. This one ends `Stalled` in a flat valley.
const KNOWN_MISSES: [(&str, usize); 1] = [("MGH10", 1)];

fn numbers(line: &str) -> Vec<f64> {
    line.split_whitespace().map(|token| token.parse().unwrap()).collect()
}

/// Whether no parameter alone can lower the sum of squares by a noticeable share, or move by one.
fn is_stationary(problem: &dyn Problem, x: &DVector<f64>) -> bool {
    let (value, gradient, hessian) = (problem.value(x), problem.gradient(x), problem.hessian(x));
    (0..x.len()).all(|j| {
        gradient[j].powi(2) <= 1e-10 * value * hessian[(j, j)].abs()
            || gradient[j].abs() <= 1e-10 * (x[j] * hessian[(j, j)]).abs()
    })
}

#[test]
#[ignore = "needs SPO_DATA"]
fn all_runs_but_the_known_misses_reach_the_certified_parameters() {
    let (mut runs, mut missed) = (0, Vec::new());
    for path in public_data("nist").read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        let (name, text) = (path.file_stem().unwrap().to_str().unwrap(), std::fs::read_to_string(&path).unwrap());
        // A parameter's line holds both starts, the certified value and its deviation.
        let is_parameter =
            |left: &str| left.trim().strip_prefix('b').is_some_and(|number| number.parse::<u8>().is_ok());
        let parameters: Vec<Vec<f64>> = text
            .lines()
            .filter_map(|line| line.split_once('='))
            .filter(|sides| is_parameter(sides.0))
            .map(|sides| numbers(sides.1))
            .collect();
        let rows: Vec<Vec<f64>> =
            text.rsplit_once("Data:").unwrap().1.lines().skip(1).map(numbers).filter(|row| !row.is_empty()).collect();
        let mut columns: [Vec<f64>; 3] =
            std::array::from_fn(|k| rows.iter().map(|row| row.get(k).copied().unwrap_or(0.0)).collect());
        if name == "Nelson" {
            columns[0].iter_mut().for_each(|y| *y = y.ln());
        }
        let problem = model(name, columns, parameters.len());
        for start in 0..2 {
            let solution = Solver::new()
                .start(parameters.iter().map(|line| line[start]).collect::<Vec<_>>())
                .solve(&*problem)
                .unwrap();
            assert!(
                solution.status != Status::Stationary || is_stationary(&*problem, &solution.x),
                "{name} from start {}: {solution}",
                start + 1
            );
            if !solution.x.iter().zip(&parameters).all(|(found, line)| (found - line[2]).abs() <= 1e-6 * line[2].abs())
            {
                missed.push((name.to_string(), start + 1, solution.status, solution.iterations, solution.objective));
            }
            runs += 1;
        }
    }
    missed.retain(|miss| !KNOWN_MISSES.contains(&(&miss.0, miss.1)));
    assert!(runs == 54 && missed.is_empty(), "of {runs} runs, these were missed: {missed:?}");
}
