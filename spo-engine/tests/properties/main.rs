//! The engine against planted truths and the optimality conditions, on seeded programs. `SPO_SCALE` multiplies their number.

mod check;
mod draw;

use draw::Case;
use fastrand::Rng;
use spo_engine::{Engine, Limits, Matrix, Program, Stop};
use std::cell::Cell;

/// Runs a property on linear and on quadratic programs, in plain units and in wild ones.
fn for_all(count: u64, property: impl Fn(Case, f64, &mut Rng) -> Result<(), String>) {
    let scale = std::env::var("SPO_SCALE").map_or(1, |scale| scale.parse().unwrap());
    let run = |seed: u64| {
        let mut rng = Rng::with_seed(seed);
        let case = Case::solvable(seed % 2 == 1, &mut rng);
        property(case, if seed % 4 < 2 { 0.0 } else { 6.0 }, &mut rng)
            .err()
            .map(|fault| format!("seed {seed}: {fault}"))
    };
    let faults: Vec<String> = (0..count * scale).filter_map(run).collect();
    assert!(faults.is_empty(), "{} faults\n{}", faults.len(), faults.join("\n"));
}

fn solve(engine: &mut Engine, case: &Case, units: &[f64]) -> Result<(Result<(), Stop>, f64), String> {
    let end = engine.solve(&Limits::NONE);
    case.check(units, engine.solution(), &end).map(|objective| (end, objective))
}

fn expect_optimum(found: (Result<(), Stop>, f64), optimum: f64) -> Result<(), String> {
    match found {
        (Ok(()), objective) if (objective - optimum).abs() <= 1e-7 * optimum.abs().max(1.0) => Ok(()),
        (end, objective) => Err(format!("{objective} with {:.12?}, but the optimum is {optimum}", end.is_ok())),
    }
}

#[test]
fn degenerate_and_rank_deficient_programs_reach_their_planted_optimum() {
    for_all(400, |case, spread, rng| {
        let units = case.units(spread, rng);
        expect_optimum(solve(&mut Engine::new(case.program(&units)), &case, &units)?, case.objective(&case.planted))
    });
}

#[test]
fn an_infeasible_program_gets_a_farkas_certificate() {
    for_all(200, |mut case, spread, rng| {
        case.make_infeasible(rng);
        let units = case.units(spread, rng);
        let (end, _) = solve(&mut Engine::new(case.program(&units)), &case, &units)?;
        if matches!(end, Err(Stop::Infeasible { .. })) { Ok(()) } else { Err("it is infeasible".into()) }
    });
}

#[test]
fn an_unbounded_program_gets_a_feasible_point_and_a_ray() {
    for_all(200, |mut case, spread, rng| {
        case.bounds.iter_mut().flatten().filter(|bound| bound.abs() > 1e20).for_each(|bound| *bound *= f64::INFINITY);
        case.make_unbounded(rng);
        let units = case.units(spread, rng);
        let (end, _) = solve(&mut Engine::new(case.program(&units)), &case, &units)?;
        if matches!(end, Err(Stop::Unbounded { .. })) { Ok(()) } else { Err("it is unbounded".into()) }
    });
}

#[test]
fn each_change_is_solved_from_the_last_and_a_saved_start_comes_back() {
    for_all(60, |mut case, spread, rng| {
        let n = case.cost.len();
        case.bounds[..n].iter_mut().flatten().for_each(|bound| *bound = bound.clamp(-50.0, 50.0));
        let first = case.clone();
        let mut units = case.units(spread, rng);
        let objective_unit = units[case.bounds.len()];
        let mut engine = Engine::new(case.program(&units));
        expect_optimum(solve(&mut engine, &case, &units)?, case.objective(&case.planted))?;
        let saved = engine.solution().clone();
        for _ in 0..8 {
            let j = rng.usize(..n);
            match rng.usize(..3) {
                0 => {
                    case.bounds[j] = [(engine.solution().levels[j] * units[j]).round().min(50.0) + 1.0, 60.0];
                    engine.set_bounds(j, case.bounds[j].map(|bound| bound / units[j]));
                }
                1 => {
                    case.cost[j] += f64::from(rng.i32(-5..5));
                    engine.set_cost(j, case.cost[j] * units[j] / objective_unit);
                }
                _ => {
                    let cut = vec![(j, 1.0), ((j + 1) % n, -2.0)];
                    let bounds = [f64::NEG_INFINITY, f64::from(rng.i32(-3..6))];
                    let scaled: Vec<_> = cut.iter().map(|&(j, value)| (j, value * units[j])).collect();
                    engine.add_rows([(&scaled[..], bounds)]);
                    units.insert(case.bounds.len(), 1.0);
                    case.rows.push(cut);
                    case.bounds.push(bounds);
                }
            }
            // A change may leave no feasible point. The check holds either end to its certificate.
            let (_end, _objective) = solve(&mut engine, &case, &units)?;
        }
        engine.truncate_rows(first.rows.len());
        units.drain(first.bounds.len()..case.bounds.len());
        for (j, unit) in units[..n].iter().enumerate() {
            engine.set_bounds(j, first.bounds[j].map(|bound| bound / unit));
            engine.set_cost(j, first.cost[j] * unit / objective_unit);
        }
        engine.start_from(&saved);
        engine.take_effort();
        expect_optimum(solve(&mut engine, &first, &units)?, first.objective(&first.planted))?;
        let effort = engine.take_effort();
        if effort.interior_iterations == 0 && effort.pivots < n / 4 { Ok(()) } else { Err(format!("{effort:?}")) }
    });
}

#[test]
fn a_cutoff_ends_a_solve_only_below_the_optimum() {
    let cut_off = Cell::new(0);
    for_all(100, |mut case, spread, rng| {
        let n = case.cost.len();
        case.hessian.clear();
        case.bounds[..n].iter_mut().flatten().for_each(|bound| *bound = bound.clamp(-50.0, 50.0));
        let units = case.units(spread, rng);
        let mut engine = Engine::new(case.program(&units));
        let before = solve(&mut engine, &case, &units)?.1;
        for j in (0..n).step_by(2) {
            case.bounds[j] = [case.planted[j]; 2];
            engine.set_bounds(j, [case.planted[j] / units[j]; 2]);
        }
        let mut hurried = [engine.clone(), engine.clone()];
        let after = solve(&mut engine, &case, &units)?.1;
        let within = |cutoff: f64| Limits { cutoff: cutoff / units[case.bounds.len()], ..Limits::NONE };
        cut_off.set(
            cut_off.get() + usize::from(hurried[0].solve(&within(0.9 * before + 0.1 * after)) == Err(Stop::Cutoff)),
        );
        hurried[1].solve(&within(after + 1e-3)).map_err(|stop| format!("{stop:?}"))
    });
    assert!(cut_off.get() > 50, "{}", cut_off.get());
}

/// Minimises ‖x − 1‖² on a cubic grid, with each variable at most the mean of its neighbours less a little.
fn grid(side: usize) -> Program {
    let n = side.pow(3);
    let steps = [1, side, side * side];
    let neighbours =
        (0..n).flat_map(|i| steps.into_iter().filter(move |step| i + step < n).map(move |step| (i, i + step, -0.4)));
    Program {
        cost: vec![-1.0; n],
        hessian: Matrix::from_triplets(n, n, (0..n).map(|j| (j, j, 1.0))),
        matrix: Matrix::from_triplets(n, n, neighbours.chain((0..n).map(|i| (i, i, 1.0)))),
        bounds: [vec![[0.0, 2.0]; n], vec![[f64::NEG_INFINITY, -0.1]; n]].concat(),
    }
}

#[test]
fn the_limits_hold_inside_the_first_factorisation() {
    let looks = Cell::new(0);
    let should_stop = || looks.replace(looks.get() + 1) >= 12;
    let mut engine = Engine::new(grid(28));
    assert_eq!(engine.clone().solve(&Limits { should_stop: &should_stop, ..Limits::NONE }), Err(Stop::Interrupted));
    assert!(matches!(engine.solve(&Limits { memory: 1 << 20, ..Limits::NONE }), Err(Stop::Memory { .. })));
    assert_eq!(engine.take_effort().interior_iterations, 0);
}

#[test]
fn a_far_bound_binds_where_nothing_else_does_and_a_saddle_is_refused() {
    let row = || Matrix::from_triplets(1, 2, [(0, 0, 1.0), (0, 1, -1.0)].into_iter());
    let mut engine =
        Engine::new(Program::linear(vec![-1.0, 0.0], row(), vec![[0.0, f64::INFINITY], [0.0, 1e14], [1.0, 1.0]]));
    assert_eq!(engine.solve(&Limits::NONE), Ok(()));
    assert_eq!(engine.solution().levels, [1e14 + 1.0, 1e14, 1.0]);
    engine.set_bounds(0, [2.0, 1.0]);
    assert_eq!(engine.solve(&Limits::NONE), Err(Stop::Infeasible { farkas: vec![0.0] }));

    let hessian = Matrix::from_triplets(2, 2, [(0, 1, -1.0), (1, 0, -1.0)].into_iter());
    let saddle = Program { cost: vec![0.0; 2], hessian, matrix: row(), bounds: vec![[-1.0, 1.0]; 3] };
    assert_eq!(Engine::new(saddle).solve(&Limits::NONE), Err(Stop::NotConvex));
}
