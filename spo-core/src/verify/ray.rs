//! Evidence that the objective has no minimum.

use super::Measured;
use super::rounding::{SLOPE_NOISE, VANISHED, energy};
use crate::context::{Context, Point};
use crate::error::{Error, Result};
use crate::numeric::dense::{absolute_dot, dot};
use crate::numeric::max_abs;
use crate::numeric::sparse::SparseColumns;
use crate::problem::Evaluator;

/// Along a ray, the objective must be seen to fall by this many times its size. A loss that has a floor cannot.
const LEAST_FALL: f64 = 1e3;
/// A function that is not quadratic may turn up far out, so it is followed for this many more factors of `LEAST_FALL`.
const FAR_PROBES: i32 = 12;
/// A row whose rate is below this share of its terms stays as it is along a ray.
const LEVEL: f64 = 1e-13;
/// A variable whose part is below this share in each of its rows moves only by the rounding of the others.
const TRACE: f64 = 100.0 * LEVEL;
/// Feasible points that have grown this many times over, with gains that did not shrink, count as a curved ray.
pub(crate) const LEAST_GROWTH: f64 = 1e18;

/// How the objective seems to fall without end from a point.
#[derive(Debug, Clone)]
pub(crate) enum Escape {
    /// Along this direction.
    Ray(Vec<f64>),
    /// The iteration came to the point from these values.
    Growth(Vec<f64>),
    /// The objective is minus infinity at the point.
    Pole,
}

impl Escape {
    /// Whether values of this size have grown enough from that size.
    pub fn has_grown(size: f64, before: f64, objective: f64) -> bool {
        size > LEAST_GROWTH * before.max(1.0) || objective < -f64::MAX.powf(0.8)
    }
}

/// The objective at a point, if the point meets its bounds and the rows.
fn feasible_value(context: &Context<'_>, evaluator: &mut dyn Evaluator, point: &Point) -> Option<f64> {
    let is_within = point.entries().all(|(j, x)| x.is_finite() && context.structure.nearest(j, x) == x);
    let measured = is_within.then(|| Measured::new(context, evaluator, point))?;
    (measured.nearly_meets_rows(context) && !measured.smooth.is_nan())
        .then(|| measured.smooth + context.corner_cost(&measured.rows))
}

fn moved(point: &Point, direction: &[f64], length: f64) -> Point {
    Point { values: point.values.iter().zip(direction).map(|(x, d)| x + length * d).collect(), ..point.clone() }
}

/// Whether the smooth problem on the point's variables is unbounded.
pub(crate) fn is_unbounded(
    context: &Context<'_>,
    evaluator: &mut dyn Evaluator,
    point: &Point,
    escape: &Escape,
) -> bool {
    let start =
        if let Escape::Growth(from) = escape { &Point { values: from.clone(), ..point.clone() } } else { point };
    let is_consistent = !context.has_affine_rows || Measured::new(context, evaluator, start).meets_rows(context);
    let Some(value) = feasible_value(context, evaluator, point).filter(|_| is_consistent) else { return false };
    match escape {
        Escape::Pole => value == f64::NEG_INFINITY,
        Escape::Growth(from) => {
            Escape::has_grown(max_abs(&point.values), max_abs(from), value)
                && value < evaluator.move_to(&point.variables, from)
        }
        Escape::Ray(direction) => slope_along(context, evaluator, point, direction)
            .is_some_and(|slope| falls(context, evaluator, point, (value, slope), direction)),
    }
}

/// The objective's slope far out along a direction. `None` if a bound or a linearised row lies ahead, or unless the
/// slope is negative beyond rounding.
fn slope_along(context: &Context<'_>, evaluator: &mut dyn Evaluator, point: &Point, direction: &[f64]) -> Option<f64> {
    let (structure, mut jacobian) = (context.structure, SparseColumns::default());
    let is_open = |rate: f64, bounds: [f64; 2]| rate == 0.0 || bounds[usize::from(rate > 0.0)].is_infinite();
    evaluator.jacobian(&point.variables, &mut jacobian);
    let (mut rates, mut terms) = (vec![0.0; structure.constraint_count()], vec![0.0; structure.constraint_count()]);
    jacobian.accumulate(direction, &mut rates);
    jacobian.triplets().for_each(|(i, k, entry)| terms[i] += (entry * direction[k]).abs());
    rates.iter_mut().zip(&terms).filter(|(rate, terms)| rate.abs() <= LEVEL * **terms).for_each(|row| *row.0 = 0.0);
    let stays_feasible = point
        .variables
        .iter()
        .zip(direction)
        .all(|(&j, &rate)| is_open(rate, [structure.lower[j], structure.upper[j]]))
        && rates.iter().enumerate().all(|(i, &rate)| is_open(rate, context.hard_bounds(i)));

    let (mut gradient, mut bends) = (vec![0.0; direction.len()], vec![0.0; direction.len()]);
    evaluator.weigh(1.0, &vec![0.0; rates.len()]);
    evaluator.gradient(&point.variables, &mut gradient);
    evaluator.hessian_diagonal(&point.variables, &mut bends);
    let is_trace = |k: usize| {
        let column = jacobian.column(k);
        !column.is_empty() && column.iter().all(|&(i, entry)| (entry * direction[k]).abs() <= TRACE * terms[i])
    };
    (0..direction.len()).filter(|&k| is_trace(k)).for_each(|k| gradient[k] = 0.0);
    let corners =
        structure.row_slopes.iter().zip(&rates).map(|(slopes, &rate)| slopes[usize::from(rate > 0.0)] * rate.abs());
    let slope = dot(&gradient, direction) + corners.filter(|cost| cost.is_finite()).sum::<f64>();
    let noise =
        SLOPE_NOISE * (energy(&bends, direction) * energy(&bends, &point.values) + absolute_dot(&gradient, direction));
    (stays_feasible && slope < -noise).then_some(slope)
}

/// Whether the objective falls as fast as its slope says, at feasible points far out along the direction.
fn falls(
    context: &Context<'_>,
    evaluator: &mut dyn Evaluator,
    point: &Point,
    (value, slope): (f64, f64),
    direction: &[f64],
) -> bool {
    let size = [value.abs(), context.objective_scale, -slope * max_abs(&point.values) / max_abs(direction), -slope];
    let first = LEAST_FALL * max_abs(&size);
    let probes = if context.is_quadratic_program() { 2 } else { FAR_PROBES };
    (0..probes).map(|k| first * LEAST_FALL.powi(k)).all(|fall| {
        let far = feasible_value(context, evaluator, &moved(point, direction, -fall / slope));
        far.is_some_and(|far| far <= value - 0.9 * fall)
    })
}

/// The error for an unbounded model, if the evidence holds and the limits admit the variables that it needs.
pub(crate) fn unbounded(
    context: &Context<'_>,
    evaluator: &mut dyn Evaluator,
    point: &Point,
    escape: &Escape,
) -> Result<()> {
    let moving = if let Escape::Ray(direction) = escape { direction } else { &point.values };
    let needed = point.entries().zip(moving).filter(|&((_, x), &rate)| x != 0.0 || rate != 0.0).map(|entry| entry.0.0);
    if !context.counts.charge(needed).is_admitted() || !is_unbounded(context, evaluator, point, escape) {
        return Ok(());
    }
    Err(Error::Unbounded {
        variable: context.structure.variable_name(fastest(context, point, moving).unwrap_or(0)),
        objective: context.shown(evaluator.move_to(&point.variables, &point.values)),
        point: context.projected(point),
        ray: matches!(escape, Escape::Ray(_))
            .then(|| context.projected(&Point { values: moving.clone(), ..point.clone() })),
    })
}

fn fastest(context: &Context<'_>, point: &Point, direction: &[f64]) -> Option<usize> {
    let declared = context.declared().variable_count();
    point
        .variables
        .iter()
        .zip(direction)
        .filter(|entry| *entry.0 < declared)
        .max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))
        .map(|entry| *entry.0)
}

/// Whether the objective does not rise far out along a direction, though it does the other way. Its infimum is then
/// not attained.
pub(crate) fn keeps_falling(
    context: &Context<'_>,
    evaluator: &mut dyn Evaluator,
    point: &Point,
    direction: &[f64],
) -> bool {
    let mut value_at =
        |length| feasible_value(context, evaluator, &moved(point, direction, length)).unwrap_or(f64::NAN);
    let level = value_at(0.0);
    let level = level + 64.0 * f64::EPSILON * level.abs();
    value_at(1.0) <= level && value_at(10.0) <= level && value_at(-1.0) > level
}

/// The variable that grows fastest, if the objective keeps falling along `drift` or along the point itself.
pub(super) fn diverging_variable(
    context: &Context<'_>,
    evaluator: &mut dyn Evaluator,
    point: &Point,
    drift: Option<&[f64]>,
) -> Option<usize> {
    // Once the loss has underflowed, there is no step left to follow.
    let has_vanished = point.objective.abs() <= VANISHED * context.objective_scale && !context.objective.is_quadratic();
    let mut directions = drift.into_iter().chain(has_vanished.then_some(&point.values[..]));
    fastest(context, point, directions.find(|direction| keeps_falling(context, evaluator, point, direction))?)
}
