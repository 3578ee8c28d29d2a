//! Decides whether branch and bound may take a model.

use crate::error::{Error, Result};
use crate::local::{Hessian, Restricted};
use crate::numeric::scaling::unit_diagonal;
use crate::problem::Curvature;
use spo_linalg::Cholesky;

/// The most variables for which a quadratic's whole Hessian is formed.
const MOST_VARIABLES: usize = 4000;

/// A matrix with a unit diagonal counts as semidefinite if adding this for each of its rows makes it definite.
const ROUNDING: f64 = 64.0 * f64::EPSILON;

/// Refuses a model that is not known to be convex. Returns false if time ran out first.
///
/// What the macro cannot show of a quadratic, such as `dot(x, q * x)`, its Hessian can.
pub(crate) fn require_convex(restricted: &mut Restricted<'_>) -> Result<bool> {
    let context = restricted.context;
    let (structure, m) = (context.structure, context.structure.constraint_count());
    let refuse = |what: String, shape: &str| {
        Error::Unsupported(format!(
            "branch and bound needs a convex model, but {what} is not known to be {shape}; \
                 use `Method::Search`, or `Solver::assume_convex` if you know that it is"
        ))
    };
    let mut multipliers = vec![0.0; m];
    let sides = (0..m).flat_map(|i| [(i, 1.0, structure.row_upper[i]), (i, -1.0, structure.row_lower[i])]);
    let rows = sides.filter(|side| side.2.is_finite());
    let rows = rows.map(|(i, sign, _)| (Some((i, sign)), context.problem.constraint_curvature(i).times(sign)));
    let functions = [(None, context.objective)].into_iter().chain(rows);
    for (row, curvature) in functions.filter(|function| !function.1.is_convex()) {
        multipliers.fill(0.0);
        row.into_iter().for_each(|(i, sign)| multipliers[i] = sign);
        let matrix = whole_hessian(restricted, curvature, f64::from(row.is_none()), &multipliers)?;
        match row {
            _ if matrix.as_deref().is_some_and(is_semidefinite) => {}
            _ if matrix.is_none() && context.watch.should_stop() => return Ok(false),
            Some((i, _)) => {
                return Err(refuse(format!("the constraint `{}`", structure.constraint_name(i)), "convex"));
            }
            None => {
                return Err(refuse("the objective".into(), if structure.maximize { "concave" } else { "convex" }));
            }
        }
    }
    Ok(true)
}

/// `None` unless the function is a quadratic in few enough variables, and time does not run out.
fn whole_hessian(
    restricted: &mut Restricted<'_>,
    curvature: Curvature,
    objective: f64,
    multipliers: &[f64],
) -> Result<Option<Vec<f64>>> {
    let (context, n) = (restricted.context, restricted.context.structure.variable_count());
    if !curvature.is_quadratic() || n > MOST_VARIABLES || context.watch.should_stop() {
        return Ok(None);
    }
    Hessian::require_dense(n, context.memory_limit)?;
    let (everything, mut hessian): (Vec<usize>, _) = ((0..n).collect(), vec![0.0; n * n]);
    restricted.evaluator.weigh(objective, multipliers);
    Ok(context.hessian(restricted.evaluator, &everything, &everything, &mut hessian).then_some(hessian))
}

/// Whether the matrix, scaled to a unit diagonal, has no eigenvalue below rounding error.
fn is_semidefinite(matrix: &[f64]) -> bool {
    let n = matrix.len().isqrt();
    let mut factors = Cholesky::default();
    let scaled = factors.matrix(n);
    scaled.iter_mut().zip(unit_diagonal(matrix)).for_each(|(scaled, entry)| *scaled = entry);
    scaled.iter_mut().step_by(n + 1).for_each(|entry| *entry += ROUNDING * n as f64);
    scaled.iter().all(|entry| entry.is_finite()) && factors.factor()
}
