//! Each condition of the report where it holds and where it fails, and the paper's equivalences.

use crate::common::*;
use spo_core::report::{Report, Verdict::*};
use spo_core::{check_derivatives, prelude::*, reformulation::Reformulation};

fn at(problem: &dyn Problem, x: &[f64]) -> Report {
    Report::new(problem, &point(x)).unwrap()
}

#[test]
fn feasibility_stationarity_and_multipliers() {
    let problem = Portfolio::new(DMatrix::identity(3, 3), [0.0, 1.0, 2.0], 0.75, 1.0).unwrap();
    let good = at(&problem, &[0.25, 0.75, 0.0]);
    // The sign bound on the zero entry is no dependence.
    assert_eq!([good.feasible, good.stationary, good.licq], [Holds; 3]);
    close(good.multiplier("payout").unwrap(), 0.5);
    close(good.multiplier("budget").unwrap(), -0.25);

    let idle = at(&problem, &[0.1, 0.9, 0.0]);
    assert_eq!([idle.feasible, idle.stationary, idle.necessary.verdict], [Holds, Fails, NotApplicable]);
    close(idle.residual, 0.4 * 2f64.sqrt());

    let wrong = at(&problem, &[-0.5, 1.0, 0.0]);
    let violated: Vec<_> =
        wrong.constraints.iter().filter(|c| !c.holds).map(|c| (c.name.as_str(), c.violation)).collect();
    assert_eq!((wrong.feasible, wrong.stationary, violated), (Fails, Fails, vec![("budget", 0.5), ("x[0] >= 0", 0.5)]));
    // An active row whose multiplier would be negative does not make a point stationary.
    assert_eq!(
        at(&Portfolio::new(DMatrix::identity(2, 2), [0.0, 1.0], 0.25, 1.0).unwrap(), &[0.75, 0.25]).stationary,
        Fails
    );
    refused(Report::new(&problem, &point(&[1.0])), &["1 entries", "3 variables"]);
}

#[test]
fn dependent_constraints_are_named() {
    sparse_problem! {
        struct Model {
            var x[3], t;
            minimize sumsq(x) + t^2 + l0(x);
            subject to { first: sum(x) == 2; apart: t == 1; second: x[0] + x[1] + 5 * x[2] == 2; }
        }
    }
    let report = at(&Model::new().unwrap(), &[1.0, 1.0, 0.0, 1.0]);
    assert_eq!((report.stationary, report.licq), (Holds, Fails));
    assert_eq!(report.dependent, ["first", "second"]);
    assert!(report.to_string().contains("dependent: first, second"));
}

sparse_problem! {
    /// Stationary at all ones, where each bound is active with a zero multiplier.
    struct Corner { param q[n, n], floor; var x[n] >= floor; minimize 0.5 * dot(x - 1, q * (x - 1)) + l0(x); }
}

fn second_order(q: DMatrix<f64>, floor: f64) -> Report {
    at(&Corner::new(q.clone(), floor).unwrap(), &vec![1.0; q.nrows()])
}

#[test]
fn second_order_conditions_on_the_cone_and_the_subspace() {
    let verdicts =
        |report: &Report| [report.necessary.verdict, report.sufficient.verdict, report.strong_sufficient.verdict];
    let matrix = |off: f64| DMatrix::from_row_slice(2, 2, &[1.0, off, off, 1.0]);
    let definite = second_order(matrix(0.5), 0.0);
    assert_eq!(verdicts(&definite), [Holds; 3]);
    close(definite.strong_sufficient.smallest_eigenvalue.unwrap(), 0.5);
    assert_eq!(verdicts(&second_order(matrix(1.0), 0.0)), [Holds, Fails, Fails]);

    let saddle = second_order(matrix(2.0), 0.0);
    assert_eq!(verdicts(&saddle), [Fails; 3]);
    let direction = saddle.necessary.direction.unwrap();
    close(direction.dot(&(matrix(2.0) * &direction)), -1.0);

    // The same matrix is positive on the nonnegative cone, and the opposite one is not.
    let copositive = second_order(matrix(2.0), 1.0);
    assert_eq!(verdicts(&copositive), [Holds, Holds, Fails]);
    close(copositive.sufficient.smallest_eigenvalue.unwrap(), 1.0);
    assert!(second_order(matrix(-2.0), 1.0).necessary.direction.unwrap().min() > 0.0);
    let large = DMatrix::repeat(20, 20, 2.0) - DMatrix::identity(20, 20);
    assert_eq!(verdicts(&second_order(large, 1.0)), [Undecided, Undecided, Fails]);
}

#[test]
fn the_best_single_moves() {
    let problem = Priced::new(DMatrix::identity(3, 3), [3.0, 2.0, 1.0], 1.0).unwrap();
    let moves = |x: &[f64]| {
        at(&problem, x)
            .moves
            .into_iter()
            .map(|m| (m.dropped.concat(), m.added.concat(), m.change, m.improves))
            .collect::<Vec<_>>()
    };
    let named =
        |dropped: &str, added: &str, change: f64| (dropped.to_string(), added.to_string(), change, change < 0.0);
    assert_eq!(
        moves(&[0.0, 2.0, 1.0]),
        [named("w[2]", "w[0]", -4.0), named("", "w[0]", -3.5), named("w[2]", "", -0.5)]
    );
    assert!(moves(&[3.0, 2.0, 0.0]).iter().all(|found| !found.3));
}

sparse_problem! {
    struct Bent {
        param curve, tie, rho;
        var x[4];
        minimize (x[0] - 2)^2 + curve * (x[1] - 1)^2 + (x[2] - 1.2)^2 + (x[3] + 0.8)^2 + rho * l0(x);
        subject to { cap: x[0] <= 1; again: tie * x[0] + x[3] <= 1; }
    }
}

fn both(problem: &dyn Problem) -> [Reformulation<'_>; 2] {
    [Reformulation::spo_lin(problem).unwrap(), Reformulation::spo_sq(problem).unwrap()]
}

#[test]
fn stationarity_licq_and_second_order_carry_over_to_the_reformulations() {
    let x = point(&[1.0, 1.0, 0.0, 0.0]);
    for (curve, tie, licq, sufficient) in
        [(1.0, 0.0, Holds, Holds), (-1.0, 0.0, Holds, Fails), (1.0, 1.0, Fails, Holds)]
    {
        let problem = Bent::new(curve, tie, 1.0).unwrap();
        let verdicts = |report: Report| {
            [report.stationary, report.licq, report.necessary.verdict, report.strong_sufficient.verdict]
        };
        assert_eq!(verdicts(Report::new(&problem, &x).unwrap()), [Holds, licq, sufficient, sufficient]);
        for smooth in both(&problem) {
            assert_eq!(check_derivatives(&smooth, &vector(8, 1)).unwrap(), []);
            let lifted = smooth.lift(&x).unwrap();
            let sigma = DVector::from_fn(8, |k, _| if k < 4 { 0.0 } else { lifted.sigma[k - 4] });
            assert!(
                (smooth.gradient(&lifted.point) + smooth.jacobian(&lifted.point).tr_mul(&lifted.multipliers) + sigma)
                    .norm()
                    < 1e-9
            );
            assert_eq!(verdicts(Report::new(&smooth, &lifted.point).unwrap()), [Holds, licq, sufficient, sufficient]);
            refused(smooth.lift(&point(&[0.5, 1.0, 0.0, 0.0])), &["not S-stationary"]);
            assert_eq!(at(&smooth, &[0.5, 1.0, 0.0, 0.0, 0.0, 0.0, 1.0, 1.0]).stationary, Fails);
        }
    }
    refused(Reformulation::spo_sq(&Subset::new(noise(4, 2, 1), vector(4, 2), 1).unwrap()), &["`size`"]);
}

#[test]
fn global_minima_agree_with_spo_sq_at_half_the_price() {
    let problem = Bent::new(1.0, 0.0, 1.1).unwrap();
    let global = |smooth: &Reformulation<'_>| {
        let start = |mask: usize| DVector::from_fn(8, |k, _| f64::from((mask >> (k % 4) & 1 == 1) == (k < 4)));
        (0..16)
            .map(|mask| Solver::new().start(start(mask)).solve(smooth).unwrap().objective)
            .fold(f64::INFINITY, f64::min)
    };
    let ([linear, square], full, half) =
        (both(&problem), solve(&problem).unwrap(), solve(&Bent::new(1.0, 0.0, 0.55).unwrap()).unwrap());
    assert_ne!(full.support(), half.support());
    close(global(&linear), full.objective);
    close(global(&square), half.objective - 4.0 * 0.55);
}

#[test]
fn branch_and_bound_takes_only_convex_models() {
    let exact = Solver::new().method(Method::BranchAndBound);
    refused(exact.solve(&Component::new(covariance(4, 1), 2).unwrap()), &["convex", "objective", "Method::Search"]);
    refused(exact.solve(&Portfolio::new(noise(4, 4, 1), vector(4, 2), -1.0, 0.1).unwrap()), &["convex", "objective"]);
    sparse_problem! {
        struct Ring { var x[2]; minimize sumsq(x - 2) + l0(x); subject to { ring: sumsq(x) >= 1; } }
        struct Hidden { var x[3]; maximize -sum(sqrt(1 + (x - 2)^2)) - l0(x); }
    }
    refused(exact.solve(&Ring::new().unwrap()), &["`ring`", "assume_convex"]);
    let declared = exact.assume_convex().solve(&Hidden::new().unwrap()).unwrap();
    assert!(declared.status == Status::Optimal && declared.lower_bound.is_none());
    approx::assert_relative_eq!(declared.upper_bound.unwrap(), -6.0, max_relative = 1e-4);
}
