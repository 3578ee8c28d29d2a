//! What the Hessian of a quadratic shows of its convexity, where the composition rules show nothing.

use super::Context;
use crate::error::{Error, Result};
use crate::memory;
use crate::problem::{Curvature, Evaluator};
use spo_engine::{Matrix, is_dense_semidefinite, is_semidefinite};

/// The most variables for which a dense Hessian is formed.
const MOST_DENSE: usize = 4000;

/// The objective, or one side of a row, as a function that has to be convex.
struct Function {
    /// The row, and the sign that makes its bound an upper one.
    row: Option<(usize, f64)>,
    curvature: Curvature,
}

impl Context<'_> {
    /// Refuses a model that is not known to be convex. Returns false if time ran out first.
    pub fn require_convex(&self, evaluator: &mut dyn Evaluator) -> Result<bool> {
        let structure = self.structure;
        let sides = (0..structure.constraint_count())
            .flat_map(|i| [(i, 1.0, structure.row_upper[i]), (i, -1.0, structure.row_lower[i])]);
        let rows = sides.filter(|side| side.2.is_finite()).map(|(i, sign, _)| Function {
            row: Some((i, sign)),
            curvature: self.problem.constraint_curvature(i).times(sign),
        });
        for function in [Function { row: None, curvature: self.objective }].into_iter().chain(rows) {
            if function.curvature.is_convex() || self.shows_convex(evaluator, &function)? {
                continue;
            }
            if self.watch.should_stop() {
                return Ok(false);
            }
            let (what, shape) = match function.row {
                Some((i, _)) => (format!("the constraint `{}`", structure.constraint_name(i)), "convex"),
                None => ("the objective".into(), if structure.maximize { "concave" } else { "convex" }),
            };
            return Err(Error::Unsupported(format!(
                "branch and bound needs a convex model, but {what} is not known to be {shape}; \
                 use `Method::Search`, or `Solver::assume_convex` if you know that it is"
            )));
        }
        Ok(true)
    }

    /// Whether the objective's Hessian shows it to be convex.
    pub(super) fn shows_convex_objective(&self, evaluator: &mut dyn Evaluator) -> Result<bool> {
        self.shows_convex(evaluator, &Function { row: None, curvature: self.objective })
    }

    /// Whether a function is a quadratic with a semidefinite Hessian, beside terms that the rules show to be convex.
    fn shows_convex(&self, evaluator: &mut dyn Evaluator, function: &Function) -> Result<bool> {
        let mut multipliers = vec![0.0; self.structure.constraint_count()];
        function.row.into_iter().for_each(|(i, sign)| multipliers[i] = sign);
        evaluator.weigh(f64::from(function.row.is_none()), &multipliers);
        if function.curvature.is_quadratic() {
            return self.has_semidefinite_hessian(evaluator);
        }
        let is_convex =
            if evaluator.omit_convex_terms(true) { self.has_semidefinite_hessian(evaluator) } else { Ok(false) };
        evaluator.omit_convex_terms(false);
        is_convex
    }

    /// False too if it is too large to form, or if time runs out.
    fn has_semidefinite_hessian(&self, evaluator: &mut dyn Evaluator) -> Result<bool> {
        let n = self.structure.variable_count();
        let everything: Vec<usize> = (0..n).collect();
        let mut entries = Vec::new();
        let verdict = if evaluator.hessian_entries(&everything, self.sparse_budget(n), &mut entries) {
            let mirrored = entries.iter().filter(|entry| entry.0 != entry.1).map(|&(i, j, value)| (j, i, value));
            let hessian = Matrix::from_triplets(n, n, entries.iter().copied().chain(mirrored));
            self.within_limits(|limits| is_semidefinite(&hessian, limits))
        } else if n <= MOST_DENSE {
            memory::require_dense(n, self.memory_limit)?;
            let mut hessian = vec![0.0; n * n];
            let is_formed = self.hessian(evaluator, &everything, &everything, &mut hessian);
            if is_formed { self.within_limits(|limits| is_dense_semidefinite(hessian, limits)) } else { Ok(false) }
        } else {
            Ok(false)
        };
        verdict.or_else(|stop| self.refuse_memory(&stop, n).map(|()| false))
    }
}
