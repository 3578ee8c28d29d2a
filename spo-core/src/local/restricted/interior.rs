//! The cold start of a large nonlinear problem, by the engine's barrier method.
//!
//! SQP would solve a large quadratic program from nothing in each of its first steps. From the barrier method's answer
//! it needs only one or two, which make the active constraints exact.

use super::{Request, Restricted, bounds};
use crate::context::Point;
use crate::error::Result;
use crate::numeric::sparse::SparseColumns;
use crate::numeric::{assign, prefers_sparse, refill};
use crate::problem::Evaluator;
use spo_engine::{Derivatives, Effort, NonlinearProgram, Solution, solve_nonlinear};

/// With fewer inequalities, SQP soon finds which are active.
const FEWEST_INEQUALITIES: usize = 200;
/// The nanoseconds that each entry of the derivatives costs.
const ENTRY_COST: f64 = 30.0;

/// The smooth problem on a point's variables.
struct OnSupport<'s, 'a> {
    restricted: &'s mut Restricted<'a>,
    point: &'s mut Point,
    jacobian: SparseColumns,
    zeros: Vec<f64>,
}

impl NonlinearProgram for OnSupport<'_, '_> {
    fn evaluate(&mut self, x: &[f64], rows: &mut [f64]) -> f64 {
        self.point.values.copy_from_slice(x);
        self.restricted.evaluate(self.point, &Request::ROUGH);
        rows.copy_from_slice(&self.restricted.rows);
        self.point.objective
    }

    fn differentiate(&mut self, multipliers: &[f64], out: &mut Derivatives) -> bool {
        let Restricted { context, evaluator, work, .. } = &mut *self.restricted;
        let on = &self.point.variables;
        refill(&mut out.gradient, on.len(), 0.0);
        evaluator.weigh(1.0, &self.zeros);
        evaluator.gradient(on, &mut out.gradient);
        context.jacobian(evaluator, on, &mut self.jacobian);
        out.jacobian.clear(multipliers.len());
        (0..on.len()).for_each(|k| out.jacobian.push(self.jacobian.column(k).iter().copied()));
        evaluator.weigh(1.0, multipliers);
        let has_entries = evaluator.hessian_entries(on, context.sparse_budget(on.len()), &mut out.hessian);
        let entries = out.hessian.len() + out.jacobian.nonzeros();
        *work += ENTRY_COST * entries as f64;
        let slopes = self.jacobian.entries().iter().map(|entry| &entry.1).chain(&out.gradient);
        has_entries
            && prefers_sparse(on.len() + multipliers.len(), 2 * entries)
            && slopes.chain(out.hessian.iter().map(|entry| &entry.2)).all(|value| value.is_finite())
    }
}

impl Restricted<'_> {
    /// Moves a point without multipliers near a local minimum, if the problem suits the barrier method.
    pub(super) fn start_from_interior(&mut self, point: &mut Point, request: &Request<'_>) -> Result<()> {
        let context = self.context;
        let structure = context.structure;
        let n = point.values.len();
        let is_cold = !self.rows.is_empty() && point.multipliers.iter().all(|&multiplier| multiplier == 0.0);
        let is_plain = request.relaxation.is_none() && !context.has_corners();
        if !is_cold || !is_plain || context.is_quadratic_program() || n < FEWEST_INEQUALITIES {
            return Ok(());
        }
        let rows = structure.row_lower.iter().zip(&structure.row_upper).map(|(&lower, &upper)| [lower, upper]);
        let bounds: Vec<[f64; 2]> = point.variables.iter().map(|&j| bounds(context, request, j)).chain(rows).collect();
        if bounds.iter().filter(|bounds| spo_engine::is_inequality(**bounds)).count() < FEWEST_INEQUALITIES {
            return Ok(());
        }
        self.centre_norms(point, request);
        let start = point.values.clone();
        let mut found = Solution { levels: start.clone(), ..Solution::default() };
        let mut effort = Effort::default();
        let zeros = point.multipliers.clone();
        let mut program = OnSupport { restricted: self, point, jacobian: SparseColumns::default(), zeros };
        let end =
            context.within_limits(|limits| solve_nonlinear(&mut program, n, &bounds, &mut found, &mut effort, limits));
        self.steps += effort.interior_iterations;
        self.work += effort.work;
        end.as_ref().or_else(|stop| context.refuse_memory(stop, bounds.len()).map(|()| &()))?;
        point.values.copy_from_slice(&found.levels[..n]);
        if end.is_ok() {
            // The epigraph variable of a norm must stay off zero, where the norm has no derivative.
            for k in (0..n).filter(|&k| !structure.helpers.norms.contains(&point.variables[k])) {
                point.values[k] = found.sides[k].bound(bounds[k]).unwrap_or(found.levels[k]);
            }
            let rows = found.multipliers.iter().zip(&found.sides).skip(n);
            assign(
                &mut point.multipliers,
                rows.map(|(&multiplier, side)| if side.is_active() { multiplier } else { 0.0 }),
            );
        }
        if !self.evaluate(point, request) {
            point.values = start;
            self.evaluate(point, request);
        }
        Ok(())
    }
}
