//! The spo side of `warm.py`: `FOLDER` solves the linear program in that folder's arrays cold, and again after each of
//! some changes of one bound. It prints the median seconds of a cold solve and of a warm one.

use spo_core::io::read_npy;
use spo_engine::{Engine, Limits, Matrix, Program, Side, Stop};
use std::path::Path;
use std::time::Instant;

const COLD_SOLVES: usize = 3;
const CHANGES: usize = 25;

fn median(mut seconds: Vec<f64>) -> f64 {
    seconds.sort_by(f64::total_cmp);
    seconds[seconds.len() / 2]
}

/// The seconds that a solve takes. A branch may leave no feasible point, and that is an answer too.
fn timed(solve: impl FnOnce() -> Result<(), Stop>) -> f64 {
    let began = Instant::now();
    let end = solve();
    assert!(matches!(end, Ok(()) | Err(Stop::Infeasible { .. })), "{end:?}");
    began.elapsed().as_secs_f64()
}

fn read_program(folder: &Path) -> Result<Program, spo_core::Error> {
    let cost = read_npy(folder.join("cost.npy"))?.as_slice().to_vec();
    let entries = read_npy(folder.join("entries.npy"))?;
    // Files hold only finite numbers, so the largest stands for infinity.
    let bounds =
        read_npy(folder.join("bounds.npy"))?.map(|bound| if bound.abs() == f64::MAX { 2.0 * bound } else { bound });
    let triplets = (0..entries.nrows()).map(|k| (entries[(k, 0)] as usize, entries[(k, 1)] as usize, entries[(k, 2)]));
    let matrix = Matrix::from_triplets(bounds.nrows() - cost.len(), cost.len(), triplets);
    Ok(Program::linear(cost, matrix, bounds.row_iter().map(|row| [row[0], row[1]]).collect()))
}

fn main() -> Result<(), spo_core::Error> {
    let Some(folder) = std::env::args().skip(1).find(|argument| argument != "--bench") else {
        eprintln!("this is run by benches/peers/warm.py");
        return Ok(());
    };
    let program = read_program(Path::new(&folder))?;
    let mut engine = Engine::default();
    let mut solve_cold = |program: Program| {
        engine = Engine::new(program);
        engine.solve(&Limits::NONE)
    };
    let cold = median((0..COLD_SOLVES).map(|_| program.clone()).map(|copy| timed(|| solve_cold(copy))).collect());

    // As a branch does, each change cuts the optimum off: it halves the distance of a basic variable from its lower bound.
    let optimum = engine.solution().clone();
    let room = |j: usize| optimum.levels[j] - program.bounds[j][0];
    let is_inside = |&j: &usize| optimum.sides[j] == Side::Basic && room(j) > 1e-6 && room(j).is_finite();
    let inside: Vec<usize> = (0..program.variable_count()).filter(is_inside).collect();
    let solve_warm = |&j: &usize| {
        let mut branch = engine.clone();
        timed(|| {
            branch.set_bounds(j, [program.bounds[j][0], optimum.levels[j] - 0.5 * room(j)]);
            branch.solve(&Limits::NONE)
        })
    };
    let warm = median(inside.iter().step_by(inside.len().div_ceil(CHANGES)).map(solve_warm).collect());
    println!("{cold} {warm}");
    Ok(())
}
