//! Continuous programs that are large enough for the sparse engine, from the model's text to the verified answer.

use crate::common::*;
use fastrand::Rng;
use spo_core::{Error, prelude::*};

const INFINITY: f64 = f64::INFINITY;

sparse_problem! {
    struct Program {
        param q[n, n], a[m, n], c[n], lo[m], hi[m], lb[n], ub[n];
        var x[n] in lb..=ub;
        minimize 0.5 * dot(x, q * x) + dot(c, x);
        subject to { rows: lo <= a * x <= hi; }
    }
}

/// A degenerate program that is built around its optimum.
struct Planted {
    q: DMatrix<f64>,
    a: DMatrix<f64>,
    c: DVector<f64>,
    rows: [DVector<f64>; 2],
    bounds: [DVector<f64>; 2],
    x: DVector<f64>,
}

/// Bounds that hold these levels, and multipliers that they allow. Half of the active ones have none.
fn around(levels: &DVector<f64>, rng: &mut Rng) -> ([DVector<f64>; 2], DVector<f64>) {
    let kinds = [(0.0, 0.0, 1.0), (0.0, INFINITY, -1.0), (0.0, 2.0, 0.0), (-INFINITY, 0.0, 1.0), (-1.0, 1e30, 0.0)];
    let drawn: Vec<_> = levels.iter().map(|_| rng.choice(kinds).unwrap()).collect();
    let lower = DVector::from_fn(levels.len(), |k, _| levels[k] + drawn[k].0);
    let upper = DVector::from_fn(levels.len(), |k, _| levels[k] + drawn[k].1);
    ([lower, upper], DVector::from_fn(levels.len(), |k, _| drawn[k].2 * f64::from(rng.bool()) * rng.f64()))
}

impl Planted {
    fn new(seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let n = rng.usize(160..260);
        let mut a = thinned(n, n, 0.02, seed);
        (0..10).for_each(|i| a.set_row(i, &(a.row(i + 10) - 2.0 * a.row(i + 20))));
        let root = thinned(n / 2, n, if seed.is_multiple_of(2) { 0.0 } else { 0.01 }, seed + 1);
        let q = root.tr_mul(&root);
        let x = vector(n, seed + 2).map(|v| v.max(0.0));
        let (bounds, z) = around(&x, &mut rng);
        let (rows, y) = around(&(&a * &x), &mut rng);
        let c = -(&q * &x + a.tr_mul(&y) + z);
        Self { q, a, c, rows, bounds, x }
    }

    fn solve(&self) -> Result<Solution, Error> {
        let [[lo, hi], [lb, ub]] = [self.rows.clone(), self.bounds.clone()];
        solve(&Program::new(CscMatrix::from(&self.q), CscMatrix::from(&self.a), self.c.clone(), lo, hi, lb, ub)?)
    }

    fn value(&self, x: &DVector<f64>) -> f64 {
        0.5 * x.dot(&(&self.q * x)) + self.c.dot(x)
    }

    #[track_caller]
    fn assert_holds(&self, x: &DVector<f64>) {
        let rows = &self.a * x;
        let slack = 1e-8 * x.amax().max(1.0);
        assert!((0..x.len()).all(|j| self.bounds[0][j] <= x[j] && x[j] <= self.bounds[1][j]));
        assert!((0..rows.len()).all(|i| self.rows[0][i] - slack <= rows[i] && rows[i] <= self.rows[1][i] + slack));
    }
}

#[test]
fn degenerate_programs_end_stationary_at_their_optimum() {
    for seed in 0..cases(24) {
        let planted = Planted::new(seed);
        let solution = planted.solve().unwrap_or_else(|error| panic!("seed {seed}: {error}"));
        assert_eq!(solution.status, Status::Stationary, "seed {seed}");
        planted.assert_holds(&solution.x);
        close(solution.objective, planted.value(&planted.x));
    }
}

#[test]
fn contradictory_rows_are_proved_so() {
    for seed in 0..cases(8) {
        let mut planted = Planted::new(seed);
        let levels = &planted.a * &planted.x;
        planted.a.set_row(0, &(planted.a.row(30) + planted.a.row(31)));
        (planted.rows[1][30], planted.rows[1][31]) = (levels[30], levels[31]);
        (planted.rows[0][0], planted.rows[1][0]) = (levels[30] + levels[31] + 1e-3, INFINITY);
        let result = planted.solve();
        assert!(matches!(result, Err(Error::Infeasible { proved: true, .. })), "seed {seed}: {result:?}");
    }
}

#[test]
fn curved_rows_and_rows_beside_a_count_are_proved_infeasible_too() {
    sparse_problem! {
        struct Apart { param gap; var x[3]; minimize sum(x); subject to { sumsq(x) <= 1; sumsq(x - gap) <= 1; } }
        struct Greedy {
            param mean[n], target;
            var w[n] >= 0;
            minimize sumsq(w);
            subject to { sum(w) == 1; dot(mean, w) >= target; l0(w) <= 3; }
        }
    }
    assert!(matches!(solve(&Apart::new(1.2).unwrap()), Err(Error::Infeasible { proved: true, .. })));
    assert!(solve(&Apart::new(1.1).unwrap()).is_ok());
    let mean = vector(20, 1);
    refused(solve(&Greedy::new(mean.clone(), mean.max() + 0.01).unwrap()), &["is infeasible", "contradict"]);
}

#[test]
fn an_unbounded_program_gives_a_feasible_point_and_a_ray() {
    for seed in 0..cases(8) {
        let mut planted = Planted::new(seed);
        planted
            .rows
            .iter_mut()
            .chain(&mut planted.bounds)
            .for_each(|side| side.apply(|v| *v *= if *v > 1e20 { INFINITY } else { 1.0 }));
        // The first two variables cancel in every row, and gain together.
        planted.a.set_column(1, &-planted.a.column(0));
        planted.q.columns_mut(0, 2).fill(0.0);
        planted.q.rows_mut(0, 2).fill(0.0);
        (planted.c[0], planted.c[1]) = (1.0, -2.0);
        (planted.bounds[1][0], planted.bounds[1][1]) = (INFINITY, INFINITY);
        planted.rows = around(&(&planted.a * &planted.x), &mut Rng::with_seed(seed))
            .0
            .map(|side| side.map(|v| if v > 1e20 { INFINITY } else { v }));
        let error = planted.solve().err().unwrap();
        assert!(error.to_string().contains("is unbounded"), "seed {seed}: {error}");
        let Error::Unbounded { point, ray: Some(ray), .. } = error else { panic!("seed {seed}: no ray") };
        let far = &point + 1e6 * &ray / ray.amax();
        [&point, &far].into_iter().for_each(|x| planted.assert_holds(x));
        assert!(planted.value(&far) < planted.value(&point) - 100.0, "seed {seed}");
    }
}

#[test]
fn a_right_side_that_is_rounding_error_sets_no_scale() {
    sparse_problem! {
        struct Balanced {
            param rest;
            var x[2] in 0..=5;
            var y in 1..=9;
            maximize sum(x) + y;
            subject to { x[0] + x[1] == rest; x[0] + y <= 5; }
        }
    }
    assert_eq!(solve(&Balanced::new(0.3 - 0.1 - 0.2).unwrap()).unwrap().objective, 5.0);
    assert!(matches!(solve(&Balanced::new(-1e-8).unwrap()), Err(Error::Infeasible { .. })));
}

#[test]
fn slack_bounds_change_nothing_however_large() {
    sparse_problem! {
        struct Ranged {
            param q[n, n], range;
            var w[n] in 0..=range;
            minimize dot(w, q * w);
            subject to { sum(w) == 1; -range <= q * w <= range; l0(w) <= 3; }
        }
    }
    let plain = solve(&Ranged::new(covariance(10, 1), 10.0).unwrap()).unwrap().objective;
    for range in [1e6, 1e11, 1e13, 1e20, 1e100, 1e300, f64::MAX] {
        assert_found_and_proved(&Ranged::new(covariance(10, 1), range).unwrap(), plain);
    }
}

#[test]
fn a_factor_model_stays_in_factors() {
    sparse_problem! {
        struct Fund {
            param f[r, n], alpha[n];
            var w[n] >= 0;
            minimize sumsq(f * w) + sumsq(w) - dot(alpha, w);
            subject to { sum(w) == 1; }
        }
    }
    let f = noise(8, 4000, 1);
    // The multipliers are planted: none for the budget, and one for each asset that is left out.
    let w = vector(4000, 2).map(|v| v.max(0.0));
    let w = &w / w.sum();
    let alpha = 2.0 * (f.tr_mul(&(&f * &w)) + &w) - w.map(|w| if w == 0.0 { 1e-3 } else { 0.0 });
    let solution = Solver::new().memory_limit(20_000_000).solve(&Fund::new(f, alpha).unwrap()).unwrap();
    assert_eq!(solution.status, Status::Stationary);
    assert!(solution.x.iter().zip(&w).all(|(&found, &w)| (found - w).abs() < 1e-12 && (found == 0.0) == (w == 0.0)));
}

#[test]
fn a_long_nonlinear_program_rests_exactly_on_its_bounds() {
    sparse_problem! {
        struct Discs {
            param a[n], b[n];
            var x[n] <= 0.6, y[n];
            maximize dot(a, x) + dot(b, y);
            subject to { x * x + y * y == 1; }
        }
    }
    let angles = vector(400, 1).map(|v| 0.8 + 0.7 * v);
    let problem = Discs::new(angles.map(f64::cos), angles.map(f64::sin)).unwrap();
    let solution = Solver::new().start(vec![0.5; 800]).solve(&problem).unwrap();
    assert_eq!(solution.status, Status::Stationary);
    for (&x, angle) in solution.x.iter().zip(&angles) {
        assert!(if angle.cos() > 0.6 { x == 0.6 } else { (x - angle.cos()).abs() < 1e-9 }, "{x} at {angle}");
    }
}

#[test]
fn a_tiny_distance_between_large_sets_is_stationary() {
    sparse_problem! {
        struct Distance { param gap; var x[2], y[2]; minimize norm2(x - y); subject to { x[0] + x[1] <= 100; y[0] + y[1] >= 100 + gap; } }
    }
    let solution = solve(&Distance::new(1e-6).unwrap()).unwrap();
    assert_eq!(solution.status, Status::Stationary);
    assert!((solution.objective - 1e-6 / 2f64.sqrt()).abs() < 1e-12);
}

#[test]
fn a_quadratic_and_a_convex_term_are_proved_together_unless_the_quadratic_is_indefinite() {
    sparse_problem! {
        struct Impact {
            param q[n, n];
            var w[n] >= 0;
            minimize dot(w, q * w) + sum(abs(w - 0.25)^1.5);
            subject to { sum(w) == 1; l0(w) <= 2; }
        }
    }
    let diagonal = |entries: [f64; 4]| Impact::new(DMatrix::from_diagonal(&point(&entries))).unwrap();
    assert_found_and_proved(&diagonal([1.0, 3.0, 1.0, 2.0]), 0.5 + 4.0 * 0.125);
    refused(
        Solver::new().method(Method::BranchAndBound).solve(&diagonal([1.0, -3.0, 1.0, 2.0])),
        &["not known to be convex"],
    );
}

#[test]
fn rows_that_are_never_active_add_no_nodes() {
    sparse_problem! {
        struct Exposed {
            param q[n, n], exposures[m, n];
            var x[n] >= 0;
            minimize dot(x, q * x);
            subject to { sum(x) == 1; exposures * x <= 1; l0(x) <= 6; }
        }
    }
    let prove = |rows: usize| {
        let problem = Exposed::new(covariance(30, 1), 0.9 * noise(rows, 30, 2)).unwrap();
        Solver::new().method(Method::BranchAndBound).solve(&problem).unwrap()
    };
    let [without, with] = [0, 200].map(prove);
    assert_eq!((with.status, with.support()), (Status::Optimal, without.support()));
    assert!(2 * with.iterations <= 3 * without.iterations, "{} nodes against {}", with.iterations, without.iterations);
}
