//! The paper's drivers, through the public interface.

use crate::common::*;
use spo_core::{Complementarity, NewtonSettings, prelude::*};

const DRIVERS: [Method; 3] = [Method::NewtonFull, Method::NewtonReduced, Method::NewtonComplementary];

#[test]
fn the_l1_start_is_the_soft_threshold() {
    let start = Solver::new().l1_start(&Priced::new(DMatrix::identity(3, 3), [3.0, -2.0, 0.5], 1.0).unwrap()).unwrap();
    approx::assert_abs_diff_eq!(start.x, point(&[2.0, -1.0, 0.0]), epsilon = 1e-12);
}

#[test]
fn each_driver_reaches_a_known_answer_with_either_function() {
    sparse_problem! {
        struct Model {
            var x[3] <= 4, b;
            minimize (x[0] - 6)^2 + (x[1] + 3)^2 + (x[2] - 0.01)^2 + exp(b) - 2 * b + 0.1 * l0(x);
            subject to { ring: x[1]^2 <= 4; tie: b == x[2] + ln(2); }
        }
    }
    for (method, function) in
        DRIVERS.into_iter().flat_map(|m| [Complementarity::FischerBurmeister, Complementarity::Min].map(|f| (m, f)))
    {
        let solver = Solver::new().method(method).newton(NewtonSettings::new().complementarity(function));
        let solution = solver.solve(&Model::new().unwrap()).unwrap();
        assert_eq!(solution.status, Status::Stationary, "{method:?} with {function:?}");
        assert!(solution.iterations > 0 && solution.x[2] == 0.0, "{solution}");
        approx::assert_abs_diff_eq!(solution.x, point(&[4.0, -2.0, 0.0, 2f64.ln()]), epsilon = 1e-9);
        close(solution.multiplier("ring").unwrap(), 0.5);
    }
}

#[test]
fn every_exit_has_its_status() {
    let problem = Portfolio::new(100.0 * covariance(30, 1), vector(30, 2), 0.2, 0.05).unwrap();
    let status = |settings: NewtonSettings| {
        Solver::new().method(Method::NewtonFull).newton(settings).solve(&problem).map(|solution| solution.status)
    };
    assert_eq!(status(NewtonSettings::new().step_limit(1)).unwrap(), Status::IterationLimit);
    assert_eq!(status(NewtonSettings::new().longest_step(0.0)).unwrap(), Status::Diverged);
    refused(status(NewtonSettings::new().tolerance(f64::NAN)), &["tolerance", "NaN"]);

    sparse_problem! { struct Flat { var x, t; minimize (x - 3)^2 + 0 * t + l0(x); } }
    let singular = Solver::new().method(Method::NewtonFull).solve(&Flat::new().unwrap()).unwrap();
    assert_eq!(singular.status, Status::Singular);
    close(singular.objective, 1.0);
}

#[test]
fn a_model_outside_the_papers_form_is_sent_to_the_search() {
    sparse_problem! { struct Grouped { var x[2]; minimize sumsq(x - 1) + nonzero(x); } }
    for solver in DRIVERS.map(|method| Solver::new().method(method)) {
        refused(solver.solve(&Subset::new(noise(5, 3, 1), vector(5, 2), 1).unwrap()), &["`size`", "Method::Search"]);
        refused(solver.solve(&Grouped::new().unwrap()), &["groups", "Method::Search"]);
    }
}
