//! Holds a model from text against the same one from the macro. `benches/peers/text.py` uses this too.

use spo_core::prelude::*;

/// The Hessian is compared on this many variables, so that a large model needs no square of its size.
const BLOCK: usize = 40;

/// The value, the rows, the gradient of a Lagrangian and a block of its Hessian, in one list.
fn derivatives(problem: &dyn Problem, x: &DVector<f64>) -> Vec<f64> {
    let (all, mut evaluator): (Vec<usize>, _) = ((0..x.len()).collect(), problem.evaluator());
    let value = evaluator.move_to(&all, x.as_slice());
    evaluator
        .weigh(0.7, &(0..problem.structure().constraint_count()).map(|row| (row as f64).cos()).collect::<Vec<_>>());
    let some: Vec<usize> = all.iter().copied().step_by(x.len().div_ceil(BLOCK)).collect();
    let (mut gradient, mut hessian) = (vec![0.0; x.len()], vec![0.0; some.len().pow(2)]);
    evaluator.gradient(&all, &mut gradient);
    evaluator.hessian(&some, &some, &mut hessian);
    [vec![value], problem.constraints(x).as_slice().to_vec(), gradient, hessian].concat()
}

/// The largest relative difference between their derivatives at `x`. All else that they report must be equal.
#[track_caller]
pub fn difference(compiled: &dyn Problem, text: &dyn Problem, x: &DVector<f64>) -> f64 {
    let report = |problem: &dyn Problem| {
        let rows = 0..problem.structure().constraint_count();
        let curvatures: Vec<_> = rows.map(|row| problem.constraint_curvature(row)).collect();
        format!("{:?} {:?} {curvatures:?}", problem.structure(), problem.objective_curvature())
    };
    assert!(report(compiled) == report(text), "their structures or curvatures differ");
    let (expected, found) = (derivatives(compiled, x), derivatives(text, x));
    assert!(expected.len() == found.len() && expected.iter().chain(&found).all(|value| value.is_finite()));
    let relative = |(a, b): (&f64, &f64)| if a == b { 0.0 } else { (a - b).abs() / a.abs().max(b.abs()) };
    expected.iter().zip(&found).map(relative).fold(0.0, f64::max)
}
