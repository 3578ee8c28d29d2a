//! Where descents begin.

use super::Search;
use super::moves::LARGE_SUPPORT;
use super::tally::Tally;
use super::trials::{State, Trials};
use crate::context::{Context, Point};
use crate::error::Result;
use crate::local::{Envelope, Exit, Relaxation, Request, Restricted};
use crate::numeric::sort_on;
use crate::numeric::sparse::SparseColumns;
use crate::presolve::Presolved;
use crate::problem::Evaluator;
use crate::problem::Problem;

/// A start with more optional variables than this is cut down to its limits before it is solved, but for a few spare.
const MOST_UNCUT: usize = 200;
const SPARE: usize = 20;
/// A model that is undefined at the origin is tried with this many variables on.
const CROWD: usize = 1000;
/// From this many optional variables on, a sparse model can pay for each of them in every solve anyway.
const LEAST_FULL: usize = 500;
/// The spacing of a comb. A feature of half this length still shows in it.
const COMB: usize = 8;
/// Rounds of reweighting. Candès, Wakin and Boyd find that the first few do nearly all of the good.
const REWEIGHTINGS: usize = 8;
/// The offset in the weights, as a share of the mean nonzero. It lets a zero become nonzero again.
const OFFSET: f64 = 0.3;
/// The ℓ1 solution may be above its true value by this share.
const RELAXATION_ERROR: f64 = 1e-7;

impl Search<'_> {
    /// Takes a start as it is, if it is feasible.
    fn offer(&mut self, point: Point) -> State {
        self.starts += 1;
        let (trials, mut state) = (&mut self.trials, State::at(point));
        if trials.restricted.assess(&mut state.point) {
            trials.score(&mut state);
            trials.keep_if_best(&state);
        }
        state
    }

    /// One descent from a point that is not yet solved.
    pub(super) fn descend_from(&mut self, point: Point) -> Result<()> {
        let (mut state, trials) = (self.offer(point), &mut self.trials);
        cut_to_limits(trials, &mut state.point);
        trials.solve(&mut state, None)?;
        trials.keep_if_best(&state);
        if trials.context.optional.is_empty() {
            Ok(())
        } else {
            self.descent.run(trials, &mut state, trials.budget.patience)
        }
    }

    /// From the empty support, or from the full one where that is pruned more cheaply than the empty one is grown.
    ///
    /// Under several limits, variables that are added one by one can mask those of another limit, as columns do
    /// outliers. So a second start fills all limits at once.
    pub(super) fn start_afresh(&mut self) -> Result<()> {
        let context = self.trials.context;
        if self.trials.is_feasible()
            && (self.trials.should_stop() || context.objective.is_constant() && self.is_large())
        {
            return Ok(());
        }
        let mut first = context.origin();
        if let Some(spacing) = first_spacing(&mut self.trials) {
            context.optional.iter().step_by(spacing).for_each(|&j| first.push(j, 0.0));
        }
        self.descend_from(first)?;
        if context.counts.limits.len() > 1 && !self.descent.splice.has_filled {
            self.descent.splice.must_fill = true;
            self.descend_from(context.origin())?;
        }
        Ok(())
    }

    /// Some models are defined only where enough variables are nonzero.
    pub(super) fn start_inside_domain(&mut self) -> Result<()> {
        if self.trials.best.score.smooth.is_finite() {
            return Ok(());
        }
        let mut crowded = self.trials.context.origin();
        self.trials.context.optional.iter().take(CROWD).for_each(|&j| crowded.push(j, 0.0));
        self.descend_from(crowded)
    }

    /// Where the objective is a count alone, it gives a descent nothing to follow. The ℓ1 norm does, and reweighting
    /// it leads to sparser points.
    pub(super) fn start_from_relaxations(&mut self) -> Result<()> {
        let context = self.trials.context;
        if !context.objective.is_constant() || context.has_corners() || context.row_weights.is_empty() {
            return Ok(());
        }
        let (sizes, is_perspective) = weights(&mut self.trials);
        let (mut point, mut relaxation) = (context.origin(), Relaxation::default());
        relaxation.envelopes = sizes.iter().map(|&size| [Envelope::absolute(size); 2]).collect();
        let mut last_key = None;
        for round in 0..=REWEIGHTINGS {
            let exit = solve_norm(&mut self.trials.restricted, &mut relaxation, &mut point)?;
            context.drop_zeros(&mut point);
            self.trials.tally.reset(point.variables.iter().copied());
            if !point.is_feasible() || last_key.replace(self.trials.tally.key) == Some(self.trials.tally.key) {
                break;
            }
            if round == 0 && is_perspective && exit == Exit::Converged {
                self.trials.floor = whole_prices(&self.trials, point.objective);
            }
            if is_exact_fit(context, &point) && self.offer(point.clone()).score.is_feasible() {
                self.trials.floor = self.trials.best.score.total();
                break;
            }
            self.descend_from(point.clone())?;
            if self.trials.should_stop() {
                break;
            }
            reweigh(&self.trials, &point, &sizes, &mut relaxation);
        }
        Ok(())
    }
}

/// Whether many counted residuals are zero, and twice as many as the other variables could make so. That is no
/// accident, and no move from there will find more.
fn is_exact_fit(context: &Context<'_>, point: &Point) -> bool {
    let structure = context.structure;
    let equalities =
        structure.row_lower.iter().zip(&structure.row_upper).filter(|(lower, upper)| lower == upper).count();
    let zeros = equalities.saturating_sub(point.variables.len() - context.always.len());
    equalities == context.optional.len() && zeros >= LARGE_SUPPORT.max(2 * context.always.len())
}

/// Minimises the weighted ℓ1 norm. One of residuals is a sum of corners, of which few are ever in the factor.
fn solve_norm(restricted: &mut Restricted<'_>, relaxation: &mut Relaxation, point: &mut Point) -> Result<Exit> {
    let (context, weights): (_, Vec<f64>) =
        (restricted.context, relaxation.envelopes.iter().map(|sides| sides[0].slope).collect());
    let Some(presolved) = Presolved::of_norm(context, &mut restricted.evaluator, &weights) else {
        return relaxation.solve(restricted, point, &context.optional, &Request::ROUGH);
    };
    let (model, mut evaluator) = (&presolved.model, presolved.model.evaluator());
    let reduced = Context::new(model, &model.structure().counts, context.watch, context.memory_limit, &mut *evaluator)?;
    let (mut inner, mut solved) = (Restricted::new(&reduced, &mut *evaluator), presolved.reduce(&reduced, point));
    let exit = inner.solve(&mut solved, &Request::PRECISE)?;
    *point = Point {
        multipliers: context.origin().multipliers,
        ..presolved.restore(context, &mut restricted.evaluator, &solved)
    };
    restricted.work += inner.work;
    Ok(exit)
}

/// Keeps the largest entries of a large start that is far over a limit.
fn cut_to_limits(trials: &mut Trials<'_>, point: &mut Point) {
    let context = trials.context;
    trials.tally.reset(point.variables.iter().copied());
    if trials.tally.excess() == 0.0
        || trials.support_size(point) <= MOST_UNCUT
        || point.nonzeros().all(|j| !context.is_optional(j))
    {
        return;
    }
    let mut entries: Vec<(usize, f64)> = point.entries().filter(|entry| context.is_optional(entry.0)).collect();
    sort_on(&mut entries, |entry| -entry.1.abs());
    trials.tally.reset(context.always.iter().copied());
    let mut spare = SPARE;
    for (j, _) in entries {
        spare -= usize::from(trials.tally.probe(&[], &[j], Tally::excess) > 0.0);
        if spare == 0 {
            break;
        }
        trials.tally.switch(j, true);
    }
    point.retain(|j, _| trials.tally.is_on(j));
}

/// How far apart the optional variables of the first support are, if the model is long.
///
/// With a cost of its own for each, the full support is tame. Without, a comb finds short features that no single add
/// would, and is pruned in a number of rounds that does not grow with the length.
fn first_spacing(trials: &mut Trials<'_>) -> Option<usize> {
    let context = trials.context;
    if context.optional.len() < LEAST_FULL
        || context.always.len() < context.optional.len()
        || !context.counts.wide.is_empty()
    {
        return None;
    }
    let mut bends = vec![0.0; context.optional.len()];
    trials.restricted.visit(&context.origin());
    trials.restricted.evaluator.hessian_diagonal(&context.optional, &mut bends);
    let is_priced =
        context.counts.limits.is_empty() && !context.objective.is_affine() && !context.row_weights.is_empty();
    if bends.iter().all(|&bend| bend > 0.0) { Some(1) } else { is_priced.then_some(COMB) }
}

/// A weight for each variable in the ℓ1 norm that cancels its units, and whether that norm is below the prices.
///
/// It is, with the price over the bound, if every variable has both. Otherwise the weight is the variable's effect on
/// the rows.
fn weights(trials: &mut Trials<'_>) -> (Vec<f64>, bool) {
    let (context, structure) = (trials.context, trials.context.structure);
    let mut sizes = vec![0.0; structure.variable_count()];
    context
        .optional
        .iter()
        .for_each(|&j| sizes[j] = context.counts.prices[j] / structure.upper[j].max(-structure.lower[j]));
    if context.optional.iter().all(|&j| sizes[j].is_normal()) {
        return (sizes, context.is_convex());
    }
    let (restricted, mut jacobian, mut bends) =
        (&mut trials.restricted, SparseColumns::default(), vec![0.0; context.optional.len()]);
    restricted.visit(&context.origin());
    restricted.evaluator.jacobian(&context.optional, &mut jacobian);
    restricted.evaluator.weigh(0.0, &context.row_weights);
    restricted.evaluator.hessian_diagonal(&context.optional, &mut bends);
    for (k, (&j, bend)) in context.optional.iter().zip(bends).enumerate() {
        let slope: f64 = jacobian.column(k).iter().map(|&(i, value)| (context.row_weights[i] * value).powi(2)).sum();
        sizes[j] = [bend.abs(), slope].into_iter().find(|size| size.is_normal()).unwrap_or(1.0).sqrt();
    }
    (sizes, false)
}

/// The tangent of Σ ln(offset + size · |x|), where the members of a group share their size.
fn reweigh(trials: &Trials<'_>, point: &Point, sizes: &[f64], relaxation: &mut Relaxation) {
    let (context, counts) = (trials.context, trials.context.counts);
    let group_of = |j: usize| counts.groups_of(j).filter(|&group| counts.matters(group)).last().unwrap_or(j);
    let mut totals = vec![0.0; counts.prices.len()];
    point.entries().for_each(|(j, x)| totals[group_of(j)] += sizes[j] * x.abs());
    let offset = OFFSET * totals.iter().sum::<f64>() / totals.iter().filter(|&&total| total > 0.0).count() as f64;
    for &j in context.optional.iter().filter(|_| offset.is_normal()) {
        relaxation.envelopes[j] = [Envelope::absolute(sizes[j] / (1.0 + totals[group_of(j)] / offset)); 2];
    }
}

/// The least objective that a relaxed one allows. Equal prices come only in whole multiples.
fn whole_prices(trials: &Trials<'_>, relaxed: f64) -> f64 {
    let (context, unit) = (trials.context, trials.context.counts.least_price());
    let is_uniform = context.counts.prices.iter().all(|&price| price == 0.0 || price == unit);
    let forced = context.counts.charge(context.always.iter().copied()).price;
    let paid = (relaxed - context.origin_value) * (1.0 - RELAXATION_ERROR);
    context.origin_value
        + forced
        + if is_uniform { (paid / unit).ceil() * unit * (1.0 + f64::EPSILON.sqrt()) } else { paid }
}
