//! Iterations whose point keeps growing: the objective has no minimum, or only approaches its infimum.

use super::{Exit, Request, Restricted};
use crate::context::Point;
use crate::error::Result;
use crate::local::quadratic::Side;
use crate::numeric::max_abs;
use crate::problem::Evaluator;
use crate::verify::{self, Escape, TOLERANCE};

/// A step escapes if the point grows by this factor, and the gain keeps this share of the last.
const ESCAPING: (f64, f64) = (1.2, 0.9);
/// A step fades if it gains at least this share of the objective, and between this share of the last gain and all of it.
const FADING: (f64, f64) = (0.01, 0.05);
/// A model that is not convex must fade for this many steps in a row, since it may be crossing a plateau.
const FADING_STEPS: usize = 8;
/// A fading loss is followed until a step gains this share of its value at the origin, in a precise and a rough solve.
const SPENT: [f64; 2] = [1e-13, 1e-11];
/// A loss that still falls after this many Newton steps at once is taken to have no minimum.
const DRIFT_STEPS: f64 = 100.0;
/// A solved point drifts if Newton's step would still enlarge some variable by this share.
const DRIFTING: f64 = 1e-4;

#[derive(Default)]
pub(super) struct Growth {
    /// The objective's last decrease.
    gain: f64,
    /// Steps in a row that escaped, and the point's size before them.
    escaping: (usize, f64),
    fading: usize,
    /// The first values that met the rows.
    first_feasible: Option<Vec<f64>>,
}

impl Restricted<'_> {
    /// Whether the subproblem has found a ray that holds for the model too. The point then moves to its start.
    pub(super) fn has_ray(&mut self, point: &mut Point, request: &Request<'_>) -> bool {
        let Some([step, direction]) = self.subproblem.ray.take() else { return false };
        let mut base = point.clone();
        for ((value, &j), step) in base.values.iter_mut().zip(&point.variables).zip(step) {
            *value = self.context.structure.clamp(j, *value + step);
        }
        self.escape = Escape::Ray(direction);
        let is_unbounded = verify::is_unbounded(self.context, &mut self.evaluator, &base, &self.escape);
        if is_unbounded {
            *point = base;
        }
        self.evaluate(point, request);
        self.evaluator.weigh(1.0, &point.multipliers);
        is_unbounded
    }

    /// Ends a run whose point keeps growing: with gains that do not shrink, or that have shrunk to nothing.
    pub(super) fn watch_growth(
        &mut self,
        point: &mut Point,
        growth: &mut Growth,
        gain: f64,
        request: &Request<'_>,
    ) -> Option<Exit> {
        let (size, before, last_gain) =
            (max_abs(&point.values), max_abs(&self.previous), std::mem::replace(&mut growth.gain, gain));
        let is_escaping = size > ESCAPING.0 * before && gain > 0.0 && gain >= ESCAPING.1 * last_gain;
        growth.escaping = if is_escaping { (growth.escaping.0 + 1, growth.escaping.1) } else { (0, size) };
        let is_fading = size > before
            && gain > FADING.0 * point.objective.abs()
            && (FADING.1 * last_gain..last_gain).contains(&gain);
        growth.fading = if is_fading { growth.fading + 1 } else { 0 };
        if self.worst_violation(point) <= TOLERANCE {
            let from = growth.first_feasible.get_or_insert_with(|| point.values.clone());
            let has_grown = Escape::has_grown(size, growth.escaping.1.max(max_abs(from)), point.objective);
            if growth.escaping.0 >= 2 && has_grown && !self.is_blocked_ahead() {
                self.escape = Escape::Growth(from.clone());
                return Some(Exit::Unbounded);
            }
        }
        let is_spent = gain <= request.tolerance.clamp(SPENT[0], SPENT[1]) * self.context.objective_scale;
        let has_faded = is_spent && growth.fading >= if self.context.is_convex() { 1 } else { FADING_STEPS };
        (has_faded && self.is_diverging(point, request)).then_some(Exit::Converged)
    }

    /// A steep loss that is still far from its minimum fades too, but rises again further out.
    fn is_diverging(&mut self, point: &mut Point, request: &Request<'_>) -> bool {
        let onwards: Vec<f64> =
            point.values.iter().zip(&self.previous).map(|(x, before)| DRIFT_STEPS * (x - before)).collect();
        let is_diverging = [&point.values, &onwards]
            .iter()
            .any(|direction| verify::keeps_falling(self.context, &mut self.evaluator, point, direction));
        self.evaluate(point, request);
        self.has_diverged |= is_diverging;
        is_diverging
    }

    /// Whether the last step, if continued, would meet a bound or a linearised row that it has not reached yet.
    fn is_blocked_ahead(&self) -> bool {
        let model = &self.subproblem;
        let starts = std::iter::repeat_n(&0.0, model.variable_count()).chain(&model.rows);
        let moves = model.levels.iter().zip(starts).map(|(level, before)| level - before);
        let mut ahead = moves.zip(&model.bounds).zip(&model.sides).filter(|entry| *entry.1 == Side::Free);
        ahead.any(|((moved, bounds), _)| moved != 0.0 && bounds[usize::from(moved > 0.0)].is_finite())
    }

    /// A long step along Newton's, if that still leads outwards from a solved point, as on separable classes.
    pub fn drift(&mut self, point: &Point) -> Result<Option<Vec<f64>>> {
        let context = self.context;
        let may_drift = !context.objective.is_quadratic() && point.is_feasible() && !context.watch.should_stop();
        if !may_drift || !self.linearise(point)? {
            return Ok(None);
        }
        let step = self.subproblem.step();
        let is_moving = step.iter().zip(&point.values).any(|(step, x)| step * x > DRIFTING * x * x);
        Ok(is_moving.then(|| step.iter().map(|step| DRIFT_STEPS * step).collect()))
    }
}
