//! Small random models of every form, against the optimum from trying all supports.

use crate::common::*;
use spo_core::{Control, Curvature, Structure, prelude::*};

const N: usize = 8;

/// A model without its counts, in which some of the first variables are fixed at zero.
struct Pinned<'a>(&'a dyn Problem, Structure);

impl<'a> Pinned<'a> {
    fn new(model: &'a dyn Problem, is_on: &[bool]) -> Self {
        let (whole, n) = (model.structure(), model.structure().variable_count());
        let mut builder = Structure::builder().variable("x", &[n]);
        for (j, (&lower, &upper)) in whole.bounds().0.iter().zip(whole.bounds().1).enumerate() {
            builder = builder.bounds([j], if is_on.get(j) == Some(&false) { 0.0..=0.0 } else { lower..=upper });
        }
        for (&lower, &upper) in whole.constraint_bounds().0.iter().zip(whole.constraint_bounds().1) {
            builder = builder.constraint("row", 1, lower..=upper);
        }
        Self(model, if whole.is_maximization() { builder.maximize() } else { builder }.build().unwrap())
    }
}

impl Problem for Pinned<'_> {
    spo_core::__through_evaluator!();

    fn structure(&self) -> &Structure {
        &self.1
    }
    fn objective_curvature(&self) -> Curvature {
        self.0.objective_curvature()
    }
    fn constraint_curvature(&self, row: usize) -> Curvature {
        self.0.constraint_curvature(row)
    }
    fn evaluator(&self) -> Box<dyn spo_core::Evaluator + '_> {
        self.0.evaluator()
    }
}

/// What a support costs, or `None` if a limit forbids it. It restates the model's counts in plain Rust.
type Charge = Box<dyn Fn(&[bool]) -> Option<f64>>;

struct Case {
    problem: Box<dyn Problem>,
    charge: Charge,
    is_convex: bool,
}

fn count(on: &[bool]) -> usize {
    on.iter().filter(|&&on| on).count()
}

fn priced(rho: f64) -> Charge {
    Box::new(move |on| Some(rho * count(on) as f64))
}

fn limited(k: usize) -> Charge {
    Box::new(move |on| (count(on) <= k).then_some(0.0))
}

sparse_problem! {
    struct Weighted {
        param a[m, n], y[m], cost[n], weight[n], cap;
        var x[n] in -0.6..=0.8;
        minimize sumsq(a * x - y) + sum(cost[j] * nonzero(x[j]) for j in 0..n);
        subject to { sum(weight[j] * nonzero(x[j]) for j in 0..n) <= cap; }
    }
    struct Grouped {
        param a[m, n], y[m, 2], rho;
        var w[n, 2];
        minimize sumsq(a * w - y) + 0.3 * rho * l0(w) + rho * sum(nonzero(w[j, ..]) for j in 0..n);
        subject to { sum(nonzero(w[j, ..]) for j in 0..n) <= 3; }
    }
    struct Sectors {
        param q[n, n], mean[n], target;
        var x[n] in 0..=0.6;
        minimize dot(x, q * x);
        subject to {
            sum(x) == 1;
            dot(mean, x) >= target;
            spread[s in 0..3]: sum(nonzero(x[j]) for j in 0..n if j % 3 == s) <= 1 + s % 2;
            l0(x) <= 3;
        }
    }
    struct Sparsest { param a[m, n], y[m], slack; var x[n]; minimize l0(x); subject to { sumsq(a * x - y) <= slack; } }
    struct Exact { param a[m, n], y[m]; var x[n] in -1..=1; minimize sumsq(x) + l0(x); subject to { a * x == y; } }
    struct Capped {
        param q[n, n], mean[n], cap;
        var x[n] in 0..=0.7;
        maximize dot(mean, x) - 0.02 * l0(x);
        subject to { dot(x, q * x) <= cap; sum(x) == 1; }
    }
    struct Robust {
        param a[m, n], y[m], k: usize;
        var x[n];
        minimize sum(ln(1 + (dot(a[i, ..], x) - y[i])^2) for i in 0..m) + 0.1 * sumsq(x);
        subject to { l0(x) <= k; }
    }
}

const FORMS: u64 = 12;

fn case(seed: u64) -> Case {
    let mut rng = fastrand::Rng::with_seed(seed);
    let shared = noise(14, 1, seed + 1) * noise(1, N, seed + 2);
    let (a, y) = (noise(14, N, seed + 3) + shared, vector(14, seed + 4));
    let (q, mean, k, rho) = (covariance(N, seed + 5), vector(N, seed + 6), rng.usize(1..5), 0.02 + 0.3 * rng.f64());
    let convex = |problem: Box<dyn Problem>, charge: Charge| Case { problem, charge, is_convex: true };
    match seed % FORMS {
        0 => convex(Box::new(Subset::new(a, y, k).unwrap()), limited(k)),
        1 => convex(Box::new(Priced::new(a, y, rho / 2.0).unwrap()), priced(rho / 2.0)),
        2 => convex(Box::new(Logistic::new(a, y.map(f64::signum), 0.05, 2.0 * rho).unwrap()), priced(2.0 * rho)),
        3 => convex(Box::new(Portfolio::new(q, mean, 0.2, rho / 20.0).unwrap()), priced(rho / 20.0)),
        4 => {
            let (cost, weight) = (vector(N, seed + 7).abs() / 5.0, vector(N, seed + 8).add_scalar(1.2));
            let problem = Box::new(Weighted::new(a, y, cost.clone(), weight.clone(), k as f64).unwrap());
            let total = |values: &DVector<f64>, on: &[bool]| {
                values.iter().zip(on).filter(|pair| *pair.1).map(|pair| pair.0).sum::<f64>()
            };
            convex(problem, Box::new(move |on| (total(&weight, on) <= k as f64).then(|| total(&cost, on))))
        }
        5 => {
            let charge = move |on: &[bool]| {
                let rows = (0..4).filter(|&j| on[j] || on[j + 4]).count();
                (rows <= 3).then(|| rho * (rows as f64 + 0.3 * count(on) as f64))
            };
            convex(
                Box::new(Grouped::new(a.columns(0, 4).into_owned(), noise(14, 2, seed), rho).unwrap()),
                Box::new(charge),
            )
        }
        6 => {
            let fits = |on: &[bool]| {
                (0..3).all(|s| on.iter().skip(s).step_by(3).filter(|&&on| on).count() <= 1 + s % 2) && count(on) <= 3
            };
            convex(Box::new(Sectors::new(q, mean, 0.3).unwrap()), Box::new(move |on| fits(on).then_some(0.0)))
        }
        7 => convex(Box::new(Sparsest::new(noise(6, N, seed), vector(6, seed + 1), rho).unwrap()), priced(1.0)),
        8 => convex(Box::new(Exact::new(noise(3, N, seed), vector(3, seed + 1)).unwrap()), priced(1.0)),
        9 => convex(Box::new(Capped::new(q, mean, 0.04 + rho / 3.0).unwrap()), priced(0.02)),
        10 => Case { problem: Box::new(Component::new(q, k).unwrap()), charge: limited(k), is_convex: false },
        _ => Case { problem: Box::new(Robust::new(a, y, k).unwrap()), charge: limited(k), is_convex: false },
    }
}

impl Case {
    fn sign(&self) -> f64 {
        if self.problem.structure().is_maximization() { -1.0 } else { 1.0 }
    }

    /// The least objective over all supports, as a minimisation. Infinite if none is feasible.
    fn optimum(&self) -> f64 {
        let value = |mask: usize| {
            let on: Vec<bool> = (0..N).map(|j| mask >> j & 1 == 1).collect();
            let charge = (self.charge)(&on)?;
            let start = DVector::repeat(self.problem.structure().variable_count(), 0.1);
            Some(
                charge
                    + self.sign()
                        * Solver::new()
                            .effort(Effort::Fast)
                            .start(start)
                            .solve(&Pinned::new(&*self.problem, &on))
                            .ok()?
                            .objective,
            )
        };
        (0..1 << N).filter_map(value).fold(f64::INFINITY, f64::min)
    }

    /// Checks a solution through the problem's whole-vector methods, and returns its objective as a minimisation.
    fn verified(&self, solution: &Solution) -> f64 {
        assert_feasible(&*self.problem, solution);
        let charge = (self.charge)(&solution.x.iter().take(N).map(|&x| x != 0.0).collect::<Vec<_>>())
            .expect("a limit is exceeded");
        close(self.sign() * solution.objective, self.sign() * self.problem.value(&solution.x) + charge);
        self.sign() * solution.objective
    }
}

#[test]
fn the_search_finds_the_optimum_of_nearly_every_small_model() {
    let (total, mut missed) = (cases(25 * FORMS), Vec::new());
    for seed in 0..total {
        let case = case(seed);
        let (optimum, found) =
            (case.optimum(), solve(&*case.problem).map_or(f64::INFINITY, |solution| case.verified(&solution)));
        assert_eq!(found.is_finite(), optimum.is_finite(), "seed {seed}: found {found}, the optimum is {optimum}");
        if found > optimum + 1e-6 * optimum.abs() {
            missed.push((seed % FORMS, seed, found, optimum));
        }
    }
    println!("missed {} of {total}: {missed:?}", missed.len());
    assert!(missed.len() as u64 * 50 <= total);
}

#[test]
fn bounds_are_valid_wherever_branch_and_bound_stops() {
    for (seed, case) in (1000..1000 + cases(10 * FORMS)).map(|seed| (seed, case(seed))).filter(|case| case.1.is_convex)
    {
        let (optimum, exact) = (case.optimum(), Solver::new().method(Method::BranchAndBound).effort(Effort::Fast));
        let slack = 1e-7 * optimum.abs();
        for stop in [1, 2, 3, 5, 8, 13, 21, usize::MAX] {
            let observer = move |progress: &spo_core::Progress| {
                if progress.stage == "bound" && progress.iteration >= stop { Control::Stop } else { Control::Continue }
            };
            // A tiny memory limit makes the tree go depth first.
            let solver = exact.clone().observer(observer).memory_limit(if seed % 5 == 0 { 20_000 } else { 1 << 30 });
            match solver.solve(&*case.problem) {
                Ok(solution) => {
                    let (found, bound) = (
                        case.verified(&solution),
                        solution.lower_bound.or(solution.upper_bound).map(|bound| case.sign() * bound),
                    );
                    assert!(
                        bound.is_none_or(|bound| bound <= optimum + slack) && optimum <= found + slack,
                        "seed {seed}: {bound:?} <= {optimum} <= {found}"
                    );
                    assert!(
                        stop < usize::MAX || solution.status == Status::Optimal,
                        "seed {seed}: {:?}",
                        solution.status
                    );
                    assert!(solution.status != Status::Optimal || solution.gap().unwrap() <= 1e-4, "seed {seed}");
                }
                Err(error) => {
                    let is_proof = matches!(error, spo_core::Error::Infeasible { proved: true, .. });
                    assert!(
                        if stop == usize::MAX { is_proof } else { true } && (!is_proof || optimum.is_infinite()),
                        "seed {seed}: {error}"
                    );
                }
            }
        }
    }
}

#[test]
fn order_units_and_storage_do_not_change_the_optimum() {
    for seed in 0..cases(12) {
        let mut rng = fastrand::Rng::with_seed(seed);
        let (a, y) = (thinned(25, 10, 0.7, seed), vector(25, seed + 1));
        let mut order: Vec<usize> = (0..10).collect();
        rng.shuffle(&mut order);
        let rescaled = &a * DMatrix::from_diagonal(&DVector::from_fn(10, |_, _| 10f64.powi(rng.i32(-7..=7))));
        let forms: [spo_core::Matrix; 4] =
            [a.clone().into(), CscMatrix::from(&a).into(), a.select_columns(&order).into(), rescaled.into()];
        for method in METHODS {
            // The drivers are local, and the paper's start and thresholds are in the model's own units.
            let is_global = matches!(method, Method::Search | Method::BranchAndBound);
            let solver = Solver::new().method(method).gap(1e-8);
            let objectives = forms[..if is_global { 4 } else { 3 }].iter().map(|a| {
                let squares = solver.solve(&Priced::new(a.clone(), y.clone(), 0.1).unwrap()).unwrap();
                let classes = is_global
                    .then(|| solver.solve(&Logistic::new(a.clone(), y.map(f64::signum), 0.0, 2.0).unwrap()).unwrap());
                // A driver that wanders for long amplifies the rounding error of another order of summation.
                (is_global || squares.iterations < 15)
                    .then(|| squares.objective + classes.map_or(0.0, |solution| solution.objective))
            });
            let objectives: Vec<f64> = objectives.flatten().collect();
            assert!(
                objectives.iter().all(|found| (found / objectives[0] - 1.0).abs() < 1e-7),
                "seed {seed}, {method:?}: {objectives:?}"
            );
        }
    }
}

#[test]
fn the_units_of_a_constraint_and_of_the_objective_do_not_matter() {
    sparse_problem! {
        struct Model {
            param q[n, n], mean[n], objective, row, other;
            var x[n] >= 0;
            minimize objective * (dot(x, q * x) + 0.01 * l0(x));
            subject to { row * sum(x) == row; other * dot(mean, x) >= other * 0.3; other * sumsq(x) <= other * 0.4; }
        }
    }
    for seed in 0..cases(5) {
        let (q, mean) = (covariance(12, seed), vector(12, seed + 1).add_scalar(0.3));
        let solved = |objective: f64, row: f64, other: f64| {
            solve(&Model::new(q.clone(), mean.clone(), objective, row, other).unwrap()).unwrap()
        };
        let plain = solved(1.0, 1.0, 1.0);
        for (objective, row, other) in [(1e-12, 1.0, 1.0), (1e12, 1e-9, 1.0), (1.0, 1e9, 1e-9), (1e-6, 1e-12, 1e12)] {
            let scaled = solved(objective, row, other);
            assert_eq!(scaled.support(), plain.support());
            close(scaled.objective / objective, plain.objective);
        }
    }
}
