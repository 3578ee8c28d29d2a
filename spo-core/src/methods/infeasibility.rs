//! Looks for a certificate that convex constraints have no common point, whatever the counts allow.
//!
//! The tangents of convex rows leave a polyhedron that holds every feasible point. While the simplex method finds a point
//! in it, the tangents there are added as cuts (Kelley, 1960). Affine rows need one round.

use crate::context::{Context, Point};
use crate::numeric::sparse::SparseColumns;
use crate::problem::Evaluator;
use crate::verify::Farkas;
use spo_engine::{Engine, Matrix, Program, Stop};

/// From the point of least violation, a few rounds are enough wherever the rows miss each other clearly.
const MOST_ROUNDS: usize = 50;

/// `nearest` is the least violated point that is known.
pub(crate) fn certificate(context: &Context<'_>, evaluator: &mut dyn Evaluator, nearest: &Point) -> Option<Farkas> {
    let structure = context.structure;
    let n = structure.variable_count();
    let m = structure.constraint_count();
    if !context.has_convex_rows || m == 0 {
        return None;
    }
    let bounds = structure.lower.iter().zip(&structure.upper).map(|(&lower, &upper)| [lower, upper]).collect();
    let mut engine =
        Engine::new(Program::linear(vec![0.0; n], Matrix::from_triplets(0, n, std::iter::empty()), bounds));
    let mut point = Point { variables: (0..n).collect(), values: nearest.dense(n).data.into(), ..Point::default() };
    let mut points = Vec::new();
    // The round and the row of each cut.
    let mut cuts = Vec::new();
    for round in 0..MOST_ROUNDS {
        let tangents = Tangents::new(context, evaluator, &point)?;
        let rows: Vec<usize> = (0..m).filter(|&i| round == 0 || tangents.is_worth_adding(context, i)).collect();
        if round == 0 {
            engine.replace(tangents.program(context), []);
        } else if rows.is_empty() {
            return None;
        } else {
            engine.add_rows(rows.iter().map(|&i| (tangents.gradients.column(i), tangents.bounds[i])));
        }
        cuts.extend(rows.into_iter().map(|i| (round, i)));
        points.push(Point { multipliers: vec![0.0; m], ..point.clone() });
        match context.within_limits(|limits| engine.solve(limits)) {
            Ok(()) => point.values.copy_from_slice(&engine.solution().levels[..n]),
            Err(Stop::Infeasible { farkas }) => {
                cuts.into_iter()
                    .zip(farkas)
                    .for_each(|((round, i), multiplier)| points[round].multipliers[i] = multiplier);
                return Some(Farkas(points));
            }
            Err(_) => return None,
        }
    }
    None
}

/// The rows, linearised at one point.
struct Tangents {
    values: Vec<f64>,
    /// A column for each row.
    gradients: Matrix,
    bounds: Vec<[f64; 2]>,
}

impl Tangents {
    /// `None` if a row or its gradient is not finite there.
    fn new(context: &Context<'_>, evaluator: &mut dyn Evaluator, point: &Point) -> Option<Self> {
        let structure = context.structure;
        // An affine row is its own tangent, and has no rounding error in its constant at zero.
        let at = if context.has_affine_rows { &vec![0.0; point.values.len()] } else { &point.values };
        let mut jacobian = SparseColumns::default();
        evaluator.move_to(&point.variables, at);
        context.jacobian(evaluator, &point.variables, &mut jacobian);
        let values = evaluator.constraints().to_vec();
        let gradients =
            Matrix::from_triplets(at.len(), values.len(), jacobian.triplets().map(|(i, j, value)| (j, i, value)));
        let constants: Vec<f64> = values.iter().enumerate().map(|(i, value)| value - gradients.dot(i, at)).collect();
        let shifted =
            |(i, constant): (usize, &f64)| [structure.row_lower[i] - constant, structure.row_upper[i] - constant];
        let bounds = constants.iter().enumerate().map(shifted).collect();
        constants.iter().all(|constant| constant.is_finite()).then_some(Self { values, gradients, bounds })
    }

    fn is_worth_adding(&self, context: &Context<'_>, row: usize) -> bool {
        !context.problem.constraint_curvature(row).is_affine() && context.excess(row, self.values[row]) != 0.0
    }

    fn program(&self, context: &Context<'_>) -> Program {
        let structure = context.structure;
        let variables = structure.lower.iter().zip(&structure.upper).map(|(&lower, &upper)| [lower, upper]);
        let bounds = variables.chain(self.bounds.iter().copied()).collect();
        Program::linear(vec![0.0; structure.variable_count()], self.gradients.transpose(), bounds)
    }
}
