//! Lower bounds from a dual point, with rounding accounted for.
//!
//! Write the objective as f̃(x) + ½ Σ dⱼxⱼ², with f̃ convex. The Lagrangian of f̃ lies above its tangent at *any* point,
//! for any multipliers of the right sign. What is left is a sum of problems in one variable, each solved exactly. So the
//! bound holds however roughly the relaxation was solved.
//!
//! A variable with no ridge and no bound has no such minimum unless its slope is zero. Its slope must then be rounding
//! error, and the Newton decrement of the point is taken off the bound, several times over.

use super::Measured;
use super::rounding::{APEX, SLOPE_NOISE, SlopeTerms, VANISHED, energy, error_at, is_blurred, resolution, value_error};
use crate::context::{Context, Point};
use crate::numeric::{clamp, drop_cost};
use crate::problem::{Evaluator, Structure};

/// The margins for rounding leave no room for a smaller relative gap.
pub(crate) const LEAST_GAP: f64 = 1e-9;
/// A quadratic gains half its decrement. A tail such as that of 1/x gains twice it, and this allows for worse.
const DECREMENTS: f64 = 10.0;
/// A decrement says what is left to gain only once it is below this share of the value.
const CONVERGED: f64 = 1e-6;
/// Multipliers come from a solve with the active rows, and may be off by this share.
const MULTIPLIER_NOISE: f64 = 1e-11;
/// The factor has examined the variables of the point itself, so their slopes may be this many times noisier.
const FACTORED_LENIENCE: f64 = 64.0;

/// A formed Hessian, and a value that is summed from it, are good to this share of their terms.
const MATRIX_NOISE: f64 = 64.0 * f64::EPSILON;
/// The inverse of an ill-conditioned Hessian is good to five digits, so only this share of a drop's cost is counted.
const TRUSTED_COST: f64 = 0.999;
/// The helper of a norm is near its apex below this share of the norm's terms.
const NEAR_APEX: f64 = 100.0 * APEX;

/// A number that no feasible point of some set of supports is below. Only a [`Tangent`] makes a finite one.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
pub(crate) struct LowerBound(f64);

impl LowerBound {
    /// Nothing is proved.
    pub const NONE: Self = Self(f64::NEG_INFINITY);
    /// That of a set without any support.
    pub const EMPTY: Self = Self(f64::INFINITY);

    pub fn value(self) -> f64 {
        self.0
    }

    /// The better of two bounds on one set.
    pub fn max(self, other: Self) -> Self {
        Self(self.0.max(other.0))
    }

    /// The bound on the union of two sets.
    pub fn min(self, other: Self) -> Self {
        Self(self.0.min(other.0))
    }

    /// Raised to the next value that the objective can take, if those lie a [`value_step`] apart.
    pub fn rounded_up(self, context: &Context<'_>) -> Self {
        let Some(step) = value_step(context).filter(|_| self.0.is_finite()) else { return self };
        let steps = ((self.0 - context.origin_value) / step - LEAST_GAP).ceil();
        self.max(Self(context.origin_value).plus([steps * step]))
    }

    /// Less the rounding error of terms of this size.
    pub(super) fn blurred(self, size: f64) -> Self {
        Self(self.0 - SLOPE_NOISE * size)
    }

    /// For a bound on a quadratic without constraints: with a `price`, and with the variable at `x` dropped and the rest
    /// refitted. `inverse` is its entry on the diagonal of the inverse Hessian.
    pub fn after_drop(self, price: f64, x: f64, inverse: f64) -> Self {
        self.plus([price, if inverse > 0.0 { TRUSTED_COST * drop_cost(x, inverse) } else { 0.0 }])
    }

    /// With terms that every support of the set must pay, or may gain.
    fn plus(self, terms: impl IntoIterator<Item = f64>) -> Self {
        let (sum, size) =
            terms.into_iter().fold((0.0, self.0.abs()), |(sum, size), term| (sum + term, size + term.abs()));
        Self(self.0 + sum - SLOPE_NOISE * size)
    }
}

/// The least price, if the objective is only a sum of prices and all of them are whole multiples of it.
pub(crate) fn value_step(context: &Context<'_>) -> Option<f64> {
    let step = context.counts.least_price();
    let is_flat = context.objective.is_constant() && !context.has_corners() && context.origin_value.is_finite();
    (is_flat && step > 0.0 && context.counts.prices.iter().all(|price| price % step == 0.0)).then_some(step)
}

/// A point with multipliers, at which the evaluator stands. At an infeasible one, the function is the violation.
pub(crate) struct DualPoint<'d> {
    pub point: &'d Point,
    /// The smooth objective there, without its corners.
    pub value: f64,
    /// The variables that may be nonzero, the values of those in the point, and the Lagrangian's gradient.
    pub allowed: &'d [usize],
    pub values: &'d [Option<f64>],
    pub gradient: &'d [f64],
    /// For every variable, its d above.
    pub ridge: &'d [f64],
    /// Which variables cannot be zero though their bounds allow it, and what the rows are charged. Either may be empty.
    pub is_forced: &'d [bool],
    pub fees: &'d [f64],
    /// gᵀK⁻¹g on the point's variables, if a factor can tell.
    pub decrement: Option<f64>,
}

/// No feasible point is below `base` plus one change for each allowed variable.
pub(crate) struct Tangent {
    base: LowerBound,
    pub changes: Vec<Change>,
}

/// The least that a variable adds to a tangent.
#[derive(Clone, Copy, Default)]
pub(crate) struct Change {
    /// Infinite if it cannot be zero.
    pub at_zero: f64,
    /// Outside its gap.
    pub at_best: f64,
}

impl Change {
    /// What it gains by being allowed to be nonzero.
    pub fn gain(self) -> f64 {
        self.at_zero - self.at_best
    }
}

/// What the counts cost within a set of supports, with a multiplier on each limit.
pub(crate) struct Charges<'c, F> {
    /// The price of what is already on.
    pub paid: f64,
    /// For each limit, its multiplier and the room that it has left.
    pub multipliers: &'c [f64],
    pub room: &'c [f64],
    /// What the allowed variable at a place still has to pay to be nonzero, its weights on the limits included.
    pub of_variable: F,
}

impl Tangent {
    /// The Lagrangian bound, in which each variable takes the cheaper of being zero and paying its charge.
    pub fn bound(&self, charges: &Charges<'_, impl Fn(usize) -> f64>) -> LowerBound {
        let rent: f64 = charges.multipliers.iter().zip(charges.room).map(|(multiplier, room)| multiplier * room).sum();
        let choices = self.changes.iter().enumerate();
        let cheaper = choices.map(|(k, change)| change.at_zero.min(change.at_best + (charges.of_variable)(k)));
        self.base.plus(cheaper.chain([charges.paid, -rent]))
    }

    /// Reduced-cost fixing: whether the variable at a place is cheaper on, and the `bound` for its other choice.
    #[inline]
    pub fn other_choice(&self, bound: LowerBound, k: usize, charge: f64) -> (bool, LowerBound) {
        let reduced_cost = charge - self.changes[k].gain();
        (reduced_cost < 0.0, bound.plus([reduced_cost.abs()]))
    }

    /// The bound if being nonzero costs nothing.
    pub fn smooth_bound(&self) -> LowerBound {
        self.base.plus(self.changes.iter().map(|change| change.at_best.min(change.at_zero)))
    }
}

/// One allowed variable.
struct Entry {
    j: usize,
    x: f64,
    gradient: f64,
    is_in_point: bool,
    is_forced: bool,
}

impl Entry {
    /// With its slope off by `tilt`.
    #[inline]
    fn change(&self, structure: &Structure, ridge: f64, tilt: f64) -> Change {
        let (&Self { j, x, .. }, slope) = (self, self.gradient + tilt);
        let best = clamp(if slope == 0.0 { x } else { x - slope / ridge }, structure.nonzero_bounds(j));
        let change_to = |target: f64| match target - x {
            step if step.is_infinite() => f64::NEG_INFINITY,
            step => step * (slope + 0.5 * ridge * step),
        };
        let at_zero = if structure.nearest_zero(j) == 0.0 && !self.is_forced { change_to(0.0) } else { f64::INFINITY };
        Change { at_zero, at_best: change_to(best) }
    }
}

impl DualPoint<'_> {
    /// With a value that comes from a quadratic's matrices, in which `terms` cancel, and not from its data.
    pub fn of_matrices(self, value: f64, terms: f64, decrement: Option<f64>) -> Self {
        Self { value: value - Self::matrix_error(terms), decrement, ..self }
    }

    pub fn matrix_error(terms: f64) -> f64 {
        MATRIX_NOISE * terms
    }

    fn is_violation(&self) -> bool {
        self.point.violation > 0.0
    }

    /// Whether the multipliers prove that no point on the allowed variables meets the rows: Farkas's lemma.
    pub fn proves_infeasible(&self, context: &Context<'_>, evaluator: &mut dyn Evaluator) -> bool {
        let tangent = self.is_violation().then(|| self.tangent(context, evaluator)).flatten();
        tangent.is_some_and(|tangent| tangent.smooth_bound().0 > 0.0)
    }

    /// `None` if some variable has no minimum, or a multiplier has the wrong sign.
    pub fn tangent(&self, context: &Context<'_>, evaluator: &mut dyn Evaluator) -> Option<Tangent> {
        let (structure, point) = (context.structure, self.point);
        let (value, mut terms) = self.lagrangian(context, evaluator.constraints().to_vec());
        let entry = |((&j, &x), &gradient): ((&usize, &Option<f64>), &f64)| Entry {
            j,
            gradient,
            x: x.unwrap_or(0.0),
            is_in_point: x.is_some(),
            is_forced: self.is_forced.get(j) == Some(&true),
        };
        let entries: Vec<Entry> = self.allowed.iter().zip(self.values).zip(self.gradient).map(entry).collect();
        let ridge = |j: usize| if self.is_violation() { 0.0 } else { self.ridge[j].max(0.0) };
        let change = |entry: &Entry, tilt: f64| entry.change(structure, ridge(entry.j), tilt);
        let mut changes: Vec<Change> = entries.iter().map(|entry| change(entry, 0.0)).collect();
        let mut examined: Vec<(usize, &Entry)> = Vec::with_capacity(point.values.len());
        examined.extend(
            entries.iter().enumerate().filter(|(k, entry)| entry.is_in_point || !changes[*k].at_best.is_finite()),
        );
        let (on, x): (Vec<usize>, Vec<f64>) = examined.iter().map(|(_, entry)| (entry.j, entry.x)).unzip();
        let sizes = SlopeTerms::new(context, evaluator, point, &on);
        let (whole_energy, decrement) = (energy(&sizes.bends, &x), self.trusted_decrement(context, value));
        if !self.is_violation() && is_blurred(context, evaluator, point, self.value, whole_energy) {
            return None;
        }
        let blur = SLOPE_NOISE * (whole_energy + value.abs().sqrt());

        // Newton's step would level some variables, and tilt the slope of each variable of the point by at most this.
        let step = 2.0 * decrement.unwrap_or(0.0).sqrt();
        let tilt = |e: usize| if examined[e].1.is_in_point { step * sizes.bends[e].sqrt() } else { 0.0 };
        // Near its apex a norm bends so sharply that any slope of its helper would pass for noise.
        let (helpers, mut norms) = (&structure.helpers.norms, vec![[0.0; 2]; structure.helpers.norms.len()]);
        evaluator.norms(&mut norms);
        let would_grow = |&Entry { j, x, gradient, .. }: &Entry| {
            let terms = if helpers.contains(&j) { norms[j - helpers.start][1] } else { 0.0 };
            x.abs() < NEAR_APEX * terms && -gradient * terms > CONVERGED * value.abs()
        };
        let is_levelled = |e: usize| {
            let entry = examined[e].1;

            let blur = if entry.is_in_point { FACTORED_LENIENCE * blur + step } else { blur };
            let noise = MULTIPLIER_NOISE * sizes.pulls[e] + sizes.noise(e, blur);
            // A ridge gives the tangent a minimum of its own, unless it is so faint that noise moves that far.
            let has_ridge = noise * noise < SLOPE_NOISE * value.abs() * ridge(entry.j);
            decrement.is_some() && entry.gradient.abs() <= noise && !has_ridge && !would_grow(entry)
        };
        let takes_step = (0..examined.len()).any(is_levelled);
        for (e, &(k, entry)) in examined.iter().enumerate() {
            terms += entry.x.abs() * (entry.gradient.abs() + sizes.pulls[e]);
            if takes_step {
                let [low, high] = [-tilt(e), tilt(e)].map(|tilt| change(entry, tilt));
                let level = if helpers.contains(&entry.j) { -entry.gradient.max(0.0) * entry.x } else { 0.0 };
                let at_zero =
                    if low.at_zero == f64::INFINITY || !is_levelled(e) { low.at_zero.min(high.at_zero) } else { level };
                changes[k] =
                    Change { at_zero, at_best: if is_levelled(e) { level } else { low.at_best.min(high.at_best) } };
            }
        }
        let unconverged = decrement.filter(|_| takes_step).map_or(0.0, |decrement| DECREMENTS * decrement);
        let base = value - unconverged - value_error(evaluator, value, terms + whole_energy.powi(2));
        let is_finite =
            base.is_finite() && changes.iter().all(|change| change.at_best.is_finite() && !change.at_zero.is_nan());
        is_finite.then_some(Tangent { base: LowerBound(base), changes })
    }

    /// The function's value, and the size of the rows' terms in it.
    fn lagrangian(&self, context: &Context<'_>, mut rows: Vec<f64>) -> (f64, f64) {
        rows.iter_mut().zip(self.fees).for_each(|(row, fee)| *row += fee);
        let (structure, mut terms) = (context.structure, 0.0);
        let mut value = if self.is_violation() { -context.violation(&rows) } else { self.value };
        for (i, (&multiplier, &row)) in
            self.point.multipliers.iter().zip(&rows).enumerate().filter(|entry| *entry.1.0 != 0.0)
        {
            // A multiplier of the wrong sign meets an infinite bound here, and the result is then discarded.
            let bound = if multiplier > 0.0 { structure.row_upper[i] } else { structure.row_lower[i] };
            value += multiplier * (row - bound);
            // Beyond the slope of a corner, a multiplier is as wrong. Its excess is rounding, and is charged as such.
            let slope =
                structure.row_slopes.get(i).map_or(f64::INFINITY, |slopes| slopes[usize::from(multiplier > 0.0)]);
            let excess = multiplier.abs() - if self.is_violation() && slope.is_finite() { 0.0 } else { slope };
            if excess > 0.0 {
                let is_noise = excess <= MULTIPLIER_NOISE * slope;
                value -= if is_noise { excess * (row.abs() + bound.abs()) } else { f64::INFINITY };
            }
            terms += (multiplier * row).abs();
        }
        (value, terms)
    }

    fn trusted_decrement(&self, context: &Context<'_>, value: f64) -> Option<f64> {
        let is_exact = context.is_quadratic_program() && !self.is_violation();
        let vanished = if self.is_violation() { 0.0 } else { VANISHED * context.objective_scale };
        self.decrement.filter(|&decrement| is_exact || decrement <= CONVERGED * value.abs() + vanished)
    }
}

/// The bound to report beside a solved point whose polished objective is `total`,
/// and whether it closes the gap. `None` if the point refutes it.
pub(super) fn judge(
    context: &Context<'_>,
    evaluator: &mut dyn Evaluator,
    point: &Point,
    (measured, total): (&Measured, f64),
    bound: LowerBound,
    gap: f64,
) -> Option<(f64, bool)> {
    // Bounds are for points that meet the rows exactly. This one may gain a little from their tolerance.
    let rows = measured.rows.iter().zip(&point.multipliers).enumerate();
    let gained: f64 = rows.map(|(i, (&row, multiplier))| (multiplier * context.excess(i, row)).abs()).sum();
    let bound = bound.0 - gained - error_at(evaluator, point).1;
    let (distance, size, zero) = (total - bound, context.shown(total).abs(), resolution(context, evaluator, point));
    let least_gap = gap.max(LEAST_GAP);
    (distance >= 0.0).then_some((bound, distance <= least_gap * size || size <= zero && distance <= 2.0 * zero))
}
