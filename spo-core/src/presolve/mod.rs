//! Takes helper variables and their rows out of a model, and puts them back into its answer.
//!
//! It works on what the trait reports, so a model written with a variable for each scenario, or for each absolute
//! value, is searched as if it had been written with corners. Variables keep their indices, and those that have gone are
//! fixed at zero. Only models whose rows are all affine are reduced.

mod aliases;
mod caps;
mod corners;
mod draft;
mod model;
mod splits;
mod states;

use crate::context::{Context, Point};
use crate::local::MOST_DENSE;
use crate::problem::{Evaluator, Problem};
use aliases::Alias;
use caps::Cap;
use corners::Corner;
use draft::Draft;
use model::Reduced;
use splits::Split;
use states::State;

/// A smaller model, and the way back from it.
pub(crate) struct Presolved<'a> {
    pub model: Reduced<'a>,
    aliases: Vec<Alias>,
    states: Vec<State>,
    caps: Vec<Cap>,
    splits: Vec<Split>,
    corners: Vec<Corner>,
}

impl<'a> Presolved<'a> {
    /// `None` if there is nothing to take out. The evaluator is left anywhere.
    pub fn new(context: &Context<'a>, evaluator: &mut dyn Evaluator) -> Option<Self> {
        Self::reduce_by(context, evaluator, true)
    }

    /// The same for a proof. It eliminates no states, which rounds, and splits no variable, which would hide its ridge.
    pub fn exact(context: &Context<'a>, evaluator: &mut dyn Evaluator) -> Option<Self> {
        Self::reduce_by(context, evaluator, false)
    }

    fn reduce_by(context: &Context<'a>, evaluator: &mut dyn Evaluator, all_means: bool) -> Option<Self> {
        let mut draft = Draft::new(context, evaluator)?;
        let aliases = aliases::substitute(&mut draft, context);
        let states = if all_means { states::eliminate(&mut draft) } else { Vec::new() };
        let caps = caps::fix(&mut draft);
        let splits = if all_means { splits::split(&mut draft, context) } else { Vec::new() };
        let corners = corners::fold(&mut draft, context);
        let is_reduced = aliases.len() + states.len() + caps.len() + splits.len() + corners.len() > 0;
        is_reduced.then(|| Self {
            model: Reduced::new(context, draft, &splits),
            aliases,
            states,
            caps,
            splits,
            corners,
        })
    }

    /// The model with a weighted ℓ1 norm in place of its counts, as corners. `None` unless all that is counted is the
    /// slack of an equality, as for a count of residuals.
    pub fn of_norm(context: &Context<'a>, evaluator: &mut dyn Evaluator, weights: &[f64]) -> Option<Self> {
        let mut draft = Draft::new(context, evaluator)?;
        let (corners, (aliases, states, caps, splits)) =
            (corners::fold_slacks(&mut draft, context, weights)?, Default::default());
        Some(Self { model: Reduced::new(context, draft, &[]), aliases, states, caps, splits, corners })
    }

    /// Whether the dense method suits what is left, and most variables have gone. A model without counts is otherwise
    /// better left to the sparse engine, which takes no corners and has reductions of its own.
    pub fn leaves_few(&self, context: &Context<'_>) -> bool {
        let left = self.model.structure().free_count();
        context.always.len() <= MOST_DENSE / 4 || left <= MOST_DENSE && 2 * left <= context.always.len()
    }

    /// A point of the user's model as one of the reduced model, whose context is given.
    pub fn reduce(&self, context: &Context<'_>, point: &Point) -> Point {
        let mut x = point.dense(context.structure.variable_count());
        self.splits.iter().for_each(|split| split.apply(x.as_mut_slice()));
        context.point_at(x.as_slice())
    }

    /// A point of the reduced model as one of the user's, whose context is given.
    pub fn restore(&self, context: &Context<'_>, evaluator: &mut dyn Evaluator, point: &Point) -> Point {
        let (mut x, m) = (point.dense(context.structure.variable_count()), context.structure.constraint_count());
        let x = x.as_mut_slice();
        let [rows, terms] = self.model.rows_at(point).map(|values| self.model.restore_rows(&values, m));
        let mut multipliers = self.model.restore_rows(&point.multipliers, m);
        self.corners.iter().for_each(|corner| corner.undo([&rows, &terms], x, &mut multipliers));
        self.splits.iter().for_each(|split| split.undo(x, &mut multipliers));
        let relieved = |i: usize| if context.structure.row_upper[i].is_finite() { -1.0 } else { 1.0 };
        self.caps.iter().rev().for_each(|cap| cap.undo(x, &mut multipliers, relieved));
        self.states.iter().for_each(|state| state.restore_value(x));
        self.states.iter().rev().for_each(|state| state.restore_multiplier(&mut multipliers));
        self.aliases.iter().for_each(|alias| alias.restore_value(x));
        aliases::restore_multipliers(&self.aliases, context, evaluator, x, &mut multipliers);
        Point { multipliers, objective: point.objective, violation: point.violation, ..context.point_at(x) }
    }
}
