//! The multipliers at the minimum on a working set, and the constraint that they say to leave.

use super::curvature::{Bend, Operator};
use super::{ActiveSet, FLAT_SLOPE, Program};
use crate::local::quadratic::{Outcome, Side};
use crate::numeric::assign;
use crate::numeric::conjugate::subtract;
use crate::numeric::dense::dot;

/// Along a curved edge a slope of rounding error leads only to a step of that size, so far less is ignored.
const CURVED_SLOPE: f64 = 64.0 * f64::EPSILON;

/// A way down, whose direction is the active set's.
#[derive(Clone, Copy)]
pub(super) struct Edge {
    pub constraint: usize,
    /// The side that the constraint goes to.
    pub side: Side,
    pub slope: f64,
    pub bend: Bend,
}

/// A constraint whose multiplier is out of its range.
#[derive(Clone, Copy)]
struct Candidate {
    constraint: usize,
    side: Side,
    /// Whether its level rises.
    sign: f64,
    steepness: f64,
}

impl ActiveSet {
    /// Positive multipliers belong to upper bounds.
    pub(super) fn update_multipliers(&mut self, program: &Program<'_>) {
        let (n, mut multipliers) = (program.size(), std::mem::take(&mut self.multipliers));
        assign(&mut multipliers, self.gradient.iter().map(|slope| -slope));
        multipliers.extend((n..self.sides.len()).map(|k| self.cost(program, k, self.sides[k])));
        for (&k, (normal, edge)) in self.active.iter().zip(self.basis.rows()) {
            multipliers[k] = -dot(edge, &self.gradient);
            subtract(multipliers[k], normal, &mut multipliers[..n]);
        }
        self.multipliers = multipliers;
    }

    /// The steepest edge that truly leads down, or `None` at the minimum.
    pub(super) fn choose_edge(
        &mut self,
        program: &Program<'_>,
        hessian: &mut Operator<'_>,
    ) -> Result<Option<Edge>, Outcome> {
        self.update_multipliers(program);
        while let Some(Candidate { constraint, side, sign, .. }) = self.best_candidate(program) {
            match self.active.iter().position(|&active| active == constraint) {
                Some(slot) => self.basis.edge(slot).clone_into(&mut self.direction),
                None => self.basis.variable_edge(constraint, &mut self.direction),
            }
            self.direction.iter_mut().for_each(|entry| *entry *= sign);
            let bend = self.conjugate(hessian);
            let cost = sign * self.cost(program, constraint, side);
            let (slope, terms) = (dot(&self.direction, &self.gradient) + cost, self.slope_terms() + cost);
            let noise = match bend {
                _ if self.violated > 0 => FLAT_SLOPE * terms,
                Bend::Curved(_) | Bend::Negative => CURVED_SLOPE * terms,
                _ => FLAT_SLOPE * terms + CURVED_SLOPE * hessian.terms(&self.direction).sqrt() * program.magnitude,
            };
            match bend {
                _ if slope.is_nan() || slope >= -noise => self.rejected.push(constraint),
                Bend::Negative => return Err(Outcome::NotConvex),
                _ => return Ok(Some(Edge { constraint, side, slope, bend })),
            }
        }
        Ok(None)
    }

    fn best_candidate(&self, program: &Program<'_>) -> Option<Candidate> {
        let held = (0..program.size()).filter(|&k| matches!(self.sides[k], Side::Lower | Side::Upper | Side::Held));
        let variables = held.filter_map(|k| self.candidate(program, k, || 1.0 / program.scales[k]));
        let rows = self.active.iter().zip(self.basis.rows()).filter_map(|(&k, (_, edge))| {
            let length = || edge.iter().zip(program.scales).map(|(y, scale)| (y / scale).powi(2)).sum::<f64>().sqrt();
            self.candidate(program, k, length)
        });
        let candidates = variables.chain(rows).filter(|candidate| !self.rejected.contains(&candidate.constraint));
        if self.is_cycling(program) {
            candidates.min_by_key(|candidate| candidate.constraint)
        } else {
            candidates.max_by(|a, b| a.steepness.total_cmp(&b.steepness))
        }
    }

    /// After so many steps on the spot, Bland's rule takes over. It is slow, but cannot cycle.
    pub(super) fn is_cycling(&self, program: &Program<'_>) -> bool {
        self.degenerate_steps > 4 * program.size() + 20
    }

    /// `length` gives that of the constraint's edge.
    fn candidate(&self, program: &Program<'_>, k: usize, length: impl Fn() -> f64) -> Option<Candidate> {
        let (multiplier, [lower, upper]) = (self.multipliers[k], program.bounds[k]);
        let side = match (self.sides[k], multiplier > 0.0) {
            (Side::Held, _) => Side::Free,
            (Side::Lower, true) | (Side::Upper, false) if lower < upper => Side::Free,
            (_, true) => Side::Above,
            (_, false) => Side::Below,
        };
        if Self::is_violated(program, k, side) {
            return None;
        }
        let gain = multiplier.abs() - self.cost(program, k, side).abs();
        (gain > 0.0).then(|| Candidate { constraint: k, side, sign: multiplier.signum(), steepness: gain / length() })
    }
}
