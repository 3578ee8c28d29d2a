//! Further starts for the sparsest feasible point, where the objective gives a descent nothing to follow.
//!
//! Iteratively reweighted least squares minimises a smoothed norm over the feasible set as its smoothing ε falls. The
//! ℓ1 norm suits nonzeros of similar size, and Σ ln(xⱼ² + ε) those whose sizes differ.

use crate::error::Result;
use crate::local::{Envelope, Point, Relaxation, Request, Restricted};
use crate::numeric::sparse::SparseColumns;

/// Each round factors a system over all variables, which is affordable up to about this size.
const MOST_VARIABLES: usize = 1500;
const ROUNDS: usize = 40;

/// The powers of 1 + x²/ε that divide the weights, for the ℓ1 norm and for the logarithm.
pub(super) const POWERS: [f64; 2] = [0.5, 1.0];

/// `None` if the model has a smooth objective, is too large, or has no feasible point on the whole support.
pub(super) fn start(restricted: &mut Restricted<'_>, power: f64) -> Result<Option<Point>> {
    let context = restricted.context;
    let (n, m) = (context.structure.variable_count(), context.structure.constraint_count());
    if !context.objective.is_constant() || m == 0 || n + m > MOST_VARIABLES {
        return Ok(None);
    }
    let mut point = context.full_origin();
    let (sizes, mut relaxation) = (column_sizes(restricted, &point), Relaxation::default());
    relaxation.envelopes = vec![[Envelope::default(); 2]; n];
    let (mut squares, mut smoothing) = (vec![0.0; n], f64::INFINITY);
    for _ in 0..ROUNDS {
        for &j in &context.optional {
            let group = context.counts.groups_of(j).filter(|&group| context.counts.matters(group)).last().unwrap_or(j);
            let square: f64 = context.counts.members(&group).iter().map(|&member| squares[member]).sum();
            relaxation.envelopes[j] = [Envelope::square(sizes[j].powi(2) / (1.0 + square / smoothing).powf(power)); 2];
        }
        relaxation.solve(restricted, &mut point, &[], &Request { tolerance: 1e-4, ..Request::ROUGH })?;
        point.entries().for_each(|(j, x)| squares[j] = (sizes[j] * x).powi(2));
        let largest = context.optional.iter().fold(0.0, |largest: f64, &j| largest.max(squares[j]));
        if !point.is_feasible() || !largest.is_normal() || context.watch.should_stop() {
            return Ok(None);
        }
        smoothing = (0.65 * smoothing).min(largest);
    }
    // Any m columns fit m equations, so only a support well short of that can tell the true variables.
    let equations = context
        .structure
        .row_lower
        .iter()
        .zip(&context.structure.row_upper)
        .filter(|bounds| bounds.0 == bounds.1)
        .count();
    let mut sorted: Vec<f64> = context.optional.iter().map(|&j| squares[j]).collect();
    sorted.sort_by(|a, b| b.total_cmp(a));
    let floor =
        sorted.get(2 * equations / 3).filter(|_| equations >= 8).map_or(smoothing, |&square| square.max(smoothing));
    point.retain(|j, _| squares[j] > floor || !context.is_optional(j));
    point.multipliers.fill(0.0);
    Ok(Some(point))
}

/// How strongly each variable acts on the constraints, which cancels its units.
fn column_sizes(restricted: &mut Restricted<'_>, origin: &Point) -> Vec<f64> {
    let (context, mut jacobian) = (restricted.context, SparseColumns::default());
    let mut bends = vec![0.0; origin.variables.len()];
    restricted.visit(origin);
    restricted.evaluator.jacobian(&origin.variables, &mut jacobian);
    restricted.evaluator.weigh(0.0, &context.row_weights);
    restricted.evaluator.hessian_diagonal(&origin.variables, &mut bends);
    let mut sizes = vec![1.0; context.structure.variable_count()];
    for (k, (&j, bend)) in origin.variables.iter().zip(bends).enumerate() {
        let slope: f64 = jacobian.column(k).iter().map(|&(i, value)| (context.row_weights[i] * value).powi(2)).sum();
        sizes[j] = [bend.abs(), slope].into_iter().find(|size| size.is_normal()).unwrap_or(1.0).sqrt();
    }
    sizes
}
