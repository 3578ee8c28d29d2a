//! Decides whether branch and bound may take a model.

use crate::error::{Error, Result};
use crate::local::{Hessian, Restricted};
use crate::numeric::factor::Symmetric;

/// The most variables for which a quadratic's whole Hessian is formed.
const MOST_VARIABLES: usize = 4000;

/// Proof that a model is convex, or the user's word for it.
pub(crate) struct Convexity {
    /// The objective's Hessian, where it is constant in the Lagrangian too, and small.
    pub(super) hessian: Option<Vec<f64>>,
}

impl Convexity {
    /// What the macro cannot show of a quadratic, such as `dot(x, q * x)`, its Hessian can.
    pub fn establish(restricted: &mut Restricted<'_>, is_assumed: bool) -> Result<Self> {
        let context = restricted.context;
        let (structure, m) = (context.structure, context.structure.constraint_count());
        let refuse = |what: String, shape: &str| {
            Error::Unsupported(format!(
                "branch and bound needs a convex model, but {what} is not known to be {shape}; \
                 use `Method::Search`, or `Solver::assume_convex` if you know that it is"
            ))
        };
        let mut multipliers = vec![0.0; m];
        let is_small = structure.variable_count() <= MOST_VARIABLES;
        let is_wanted = context.is_quadratic_program() || !(is_assumed || context.objective.is_convex());
        let hessian = (is_small && is_wanted && context.objective.is_quadratic())
            .then(|| whole_hessian(restricted, 1.0, &multipliers))
            .transpose()?;
        if !(is_assumed || context.objective.is_convex() || hessian.as_deref().is_some_and(is_semidefinite)) {
            return Err(refuse("the objective".into(), if structure.maximize { "concave" } else { "convex" }));
        }
        let sides = (0..m).flat_map(|i| [(i, 1.0, structure.row_upper[i]), (i, -1.0, structure.row_lower[i])]);
        for (i, sign, _) in sides.filter(|side| side.2.is_finite() && !is_assumed) {
            let curvature = context.problem.constraint_curvature(i).times(sign);
            multipliers[i] = sign;
            if !(curvature.is_convex()
                || is_small
                    && curvature.is_quadratic()
                    && is_semidefinite(&whole_hessian(restricted, 0.0, &multipliers)?))
            {
                return Err(refuse(format!("the constraint `{}`", structure.constraint_name(i)), "convex"));
            }
            multipliers[i] = 0.0;
        }
        Ok(Self { hessian: hessian.filter(|_| context.is_quadratic_program()) })
    }
}

fn whole_hessian(restricted: &mut Restricted<'_>, objective: f64, multipliers: &[f64]) -> Result<Vec<f64>> {
    let n = restricted.context.structure.variable_count();
    Hessian::require_dense(n, restricted.context.memory_limit)?;
    let (everything, mut hessian): (Vec<usize>, _) = ((0..n).collect(), vec![0.0; n * n]);
    restricted.evaluator.weigh(objective, multipliers);
    restricted.evaluator.hessian(&everything, &everything, &mut hessian);
    Ok(hessian)
}

/// Whether the matrix, scaled to a unit diagonal, has no eigenvalue below rounding error.
fn is_semidefinite(matrix: &[f64]) -> bool {
    let n = matrix.len().isqrt();
    let roots: Vec<f64> = matrix.iter().step_by(n + 1).map(|entry| entry.sqrt()).collect();
    let mut factors = Symmetric::default();
    for (k, (scaled, &entry)) in factors.dense(n).iter_mut().zip(matrix).enumerate() {
        *scaled = if k % n == k / n {
            1.0 + 1e-11
        } else if entry == 0.0 {
            0.0
        } else {
            entry / roots[k % n] / roots[k / n]
        };
    }
    roots.iter().all(|root| root.is_finite()) && factors.factor_dense(n)
}
