//! Norms at their apex, where they have no derivative.
//!
//! A lifted model has (‖v‖²/t + t)/2 in place of ‖v‖. Away from the apex Newton's method makes t equal to ‖v‖. At the
//! apex it drives both to zero, while v/t tends to the subgradient. So t may only shrink by a factor in each step, and
//! only until v is near its rounding error. Such a step magnifies the error of v/t by that factor, so the next one holds
//! t and corrects v.

use super::{Exit, Request, Restricted};
use crate::context::{Context, Point};
use crate::numeric::refill;
use crate::problem::Evaluator;
use crate::verify::APEX;
use std::ops::ControlFlow::{self, Break, Continue};

/// A step keeps this share of t.
const KEPT: f64 = 1e-2;
/// A solve starts t at no less than this share of the largest terms, from where v can leave the apex in one step.
const START: f64 = 1e-2;
/// A vector whose terms vanish with it has no rounding error to stop at. Its t shrinks to this share of its start.
const LEAST: f64 = 1e-18;

/// A step that takes this share of what t may lose is heading for the apex.
const PRESSED: f64 = 0.9;

#[derive(Default)]
pub(super) struct Norms {
    /// For each norm, its value and the size of its terms.
    sizes: Vec<[f64; 2]>,
    starts: Vec<f64>,
    /// The helpers that may not shrink in this step, in order.
    held: Vec<usize>,
}

impl Norms {
    fn measure(&mut self, context: &Context<'_>, evaluator: &mut dyn Evaluator) -> usize {
        let norms = &context.structure.helpers.norms;
        refill(&mut self.sizes, norms.len(), [0.0; 2]);
        self.starts.resize(norms.len(), 0.0);
        if !norms.is_empty() {
            evaluator.norms(&mut self.sizes);
        }
        norms.start
    }

    pub fn holds_any(&self) -> bool {
        !self.held.is_empty()
    }

    /// Tightens the bounds on the step of each t. The evaluator must be at the point.
    pub fn limit_steps(
        &mut self,
        context: &Context<'_>,
        evaluator: &mut dyn Evaluator,
        point: &Point,
        bounds: &mut [[f64; 2]],
    ) {
        let first = self.measure(context, evaluator);
        for ((j, t), bounds) in
            point.entries().zip(bounds).filter(|(entry, _)| context.structure.helpers.norms.contains(&entry.0))
        {
            let floor = (APEX * self.sizes[j - first][1]).max(LEAST * self.starts[j - first]);
            let kept = if self.held.binary_search(&j).is_ok() { t } else { KEPT * t };
            *bounds = if t == 0.0 { [0.0; 2] } else { [(kept.max(floor) - t).min(0.0), f64::INFINITY] };
        }
    }
}

impl Restricted<'_> {
    /// Chooses what the next step holds, after one that ended so. A step that held anything cannot end the iteration.
    pub(super) fn alternate_norms(&mut self, point: &Point, flow: ControlFlow<Exit>) -> ControlFlow<Exit> {
        let (helpers, model, held) = (&self.context.structure.helpers.norms, &self.subproblem, &mut self.norms.held);
        if !held.is_empty() {
            held.clear();
            return if flow == Break(Exit::Unbounded) { flow } else { Continue(()) };
        }
        if !helpers.is_empty() && flow.is_continue() && model.is_solved {
            let steps = point.variables.iter().zip(model.step().iter().zip(&model.bounds));
            let pressed = steps.filter(|&(j, (&step, bounds))| helpers.contains(j) && step < PRESSED * bounds[0]);
            held.extend(pressed.map(|entry| entry.0));
            held.sort_unstable();
        }
        flow
    }

    /// Gives each t the value of its norm, or lifts it off the apex. The evaluator must be at the point.
    pub(super) fn centre_norms(&mut self, point: &mut Point, request: &Request<'_>) {
        let (first, norms) = (self.norms.measure(self.context, &mut self.evaluator), &mut self.norms);
        norms.held.clear();
        if norms.sizes.is_empty() {
            return;
        }
        let largest = Some(norms.sizes.iter().fold(0.0, |largest: f64, size| largest.max(size[1])))
            .filter(|size| size.is_normal());
        for (start, &[norm, terms]) in norms.starts.iter_mut().zip(&norms.sizes) {
            *start = norm.max(START * if terms > 2.0 * norm { terms } else { largest.unwrap_or(1.0 / START) });
        }
        for (value, j) in point.values.iter_mut().zip(&point.variables) {
            *value = j.checked_sub(first).and_then(|k| norms.starts.get(k)).copied().unwrap_or(*value);
        }
        self.evaluate(point, request);
    }
}
