//! The proof that no point meets the constraints: Farkas's lemma, for convex rows.

use super::feasibility::TOLERANCE;
use super::rounding::SLOPE_NOISE;
use crate::context::{Context, Point};
use crate::numeric::sparse::SparseColumns;
use crate::problem::Evaluator;

/// Multipliers come from a solve with a basis, so a slope that should vanish may keep this share of its terms.
const LEVEL: f64 = 64.0 * SLOPE_NOISE;

/// Points on all variables, each with multipliers for the rows' tangents there.
///
/// At a feasible point no tangent is violated, so the weighted sum of their violations is at most zero. It is a proof
/// if that sum is positive everywhere within the variables' bounds.
pub(crate) struct Farkas(pub Vec<Point>);

/// An affine function, with the size of the terms in each coefficient.
struct Sum {
    constant: f64,
    constant_terms: f64,
    slopes: Vec<f64>,
    slope_terms: Vec<f64>,
}

impl Farkas {
    pub(super) fn holds(&self, context: &Context<'_>, evaluator: &mut dyn Evaluator) -> bool {
        let structure = context.structure;
        let Sum { constant: mut least, constant_terms: mut terms, slopes, slope_terms } = self.sum(context, evaluator);
        for (j, (slope, size)) in slopes.into_iter().zip(slope_terms).enumerate() {
            let bound = if slope > 0.0 { structure.lower[j] } else { structure.upper[j] };
            let value = if slope.abs() <= LEVEL * size { structure.nearest_zero(j) } else { bound };
            least += slope * value;
            terms += size * value.abs();
        }
        context.has_convex_rows && least > TOLERANCE * terms
    }

    fn sum(&self, context: &Context<'_>, evaluator: &mut dyn Evaluator) -> Sum {
        let structure = context.structure;
        let zeros = vec![0.0; structure.variable_count()];
        let mut sum = Sum { constant: 0.0, constant_terms: 0.0, slopes: zeros.clone(), slope_terms: zeros };
        let mut jacobian = SparseColumns::default();
        for point in &self.0 {
            evaluator.move_to(&point.variables, &point.values);
            context.jacobian(evaluator, &point.variables, &mut jacobian);
            for (i, &multiplier) in point.multipliers.iter().enumerate().filter(|entry| *entry.1 != 0.0) {
                // A multiplier of the wrong sign meets an infinite bound, which spoils the proof.
                let bound = if multiplier > 0.0 { structure.row_upper[i] } else { structure.row_lower[i] };
                let value = evaluator.constraints()[i];
                sum.constant += multiplier * (value - bound);
                sum.constant_terms += multiplier.abs() * (value.abs() + bound.abs());
            }
            for (i, k, entry) in jacobian.triplets() {
                let term = point.multipliers[i] * entry;
                sum.slopes[point.variables[k]] += term;
                sum.slope_terms[point.variables[k]] += term.abs();
                sum.constant -= term * point.values[k];
                sum.constant_terms += (term * point.values[k]).abs();
            }
        }
        sum
    }
}
