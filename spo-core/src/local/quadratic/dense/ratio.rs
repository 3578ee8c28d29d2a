//! The line search along a direction: over the corners that it pays to cross, up to the first hard constraint.

use super::{ActiveSet, FLAT_SLOPE, Program};
use crate::local::quadratic::Side;
use crate::numeric::dense::combine;
use crate::numeric::refill;

/// A constraint that changes by less than this share of the step is taken to depend on the active ones.
pub(super) const LEAST_PIVOT: f64 = 1e-11;
/// A hard constraint may be passed by this share of the point's size, in favour of one with a larger pivot (Harris).
const OVERSHOOT: f64 = 16.0 * f64::EPSILON;
/// Breakpoints are sorted this many at first, and then eight times as many. Most steps cross only a few.
const FIRST_SORTED: usize = 16;
/// Rows that are looked at to guess how far a step will go.
const SAMPLED: usize = 24;

/// Where a constraint reaches a bound.
#[derive(Debug, Clone, Copy)]
pub(super) struct Breakpoint {
    length: f64,
    pub constraint: usize,
    /// The constraint's side at the bound, and past it.
    at: Side,
    pub beyond: Side,
    /// By how much the slope rises there. Infinite at a hard constraint.
    jump: f64,
    /// The size of its rate, free of units.
    pivot: f64,
}

/// The end of a line search.
#[derive(Debug, Clone, Copy)]
pub(super) struct Stop {
    pub length: f64,
    /// How many of the active set's breakpoints lie before it.
    pub crossed: usize,
    /// The constraint that becomes active there.
    pub blocking: Option<(usize, Side)>,
}

impl ActiveSet {
    /// Minimises the piecewise quadratic along `direction`, which starts with this negative slope.
    pub(super) fn search(&mut self, program: &Program<'_>, slope: f64, curvature: f64) -> Stop {
        refill(&mut self.rates, program.rows.len(), 0.0);
        let moving = self.direction.iter().enumerate().filter(|entry| *entry.1 != 0.0);
        combine(moving.map(|(k, &step)| (step, program.column(k))), &mut self.rates);
        // Most steps end long before most rows reach a bound, so a sample of them sets a horizon.
        let (n, mut horizon) = (program.size(), f64::INFINITY);
        if self.rates.len() >= 8 * SAMPLED {
            let sample = self.rates.iter().enumerate().step_by(self.rates.len() / SAMPLED);
            let lengths = sample.map(|(i, rate)| gap(self.levels[n + i], program.bounds[n + i]) / rate.abs());
            horizon = lengths.filter(|&length| length > 0.0).fold(horizon, f64::min);
        }
        for factor in [1.0, 8.0] {
            let stop = self.search_within(program, slope, curvature, factor * horizon);
            if stop.length <= factor * horizon {
                return stop;
            }
        }
        self.search_within(program, slope, curvature, f64::INFINITY)
    }

    /// The same, with every breakpoint beyond `horizon` left out.
    fn search_within(&mut self, program: &Program<'_>, mut slope: f64, curvature: f64, horizon: f64) -> Stop {
        let wall = self.collect_breakpoints(program, horizon.min(-slope / curvature));
        let (flat, is_cycling) = (FLAT_SLOPE * slope, self.is_cycling(program));
        let mut sorted = 0;
        for crossed in 0..=self.breakpoints.len() {
            if crossed == sorted {
                sorted += sort_first(&mut self.breakpoints[sorted..], FIRST_SORTED.max(7 * sorted));
            }
            let next = self.breakpoints.get(crossed).copied().or(wall);
            let Some(next) = next.filter(|next| slope + curvature * next.length < 0.0) else {
                return Stop { length: -slope / curvature, crossed, blocking: None };
            };
            slope += next.jump;
            if slope + curvature * next.length >= flat || is_cycling {
                return Stop { length: next.length, crossed, blocking: Some((next.constraint, next.at)) };
            }
        }
        Stop { length: f64::INFINITY, crossed: 0, blocking: None }
    }

    /// The sizes of `direction`: in the units of the rows, and in those of the variables' own scales.
    fn step_sizes(&self, program: &Program<'_>) -> [f64; 2] {
        let entries = self.direction.iter().zip(program.weights).zip(program.scales);
        entries.fold([0.0; 2], |[by_rows, own], ((d, weight), scale)| {
            [by_rows.max(d.abs() * weight), own.max(d.abs() / scale)]
        })
    }

    /// Sets to zero the entries of `direction` that the line search has ignored on their way to a bound.
    pub(super) fn clean_direction(&mut self, program: &Program<'_>) {
        for (rate, bounds) in self.direction.iter_mut().zip(program.bounds) {
            *rate = if bounds[usize::from(*rate > 0.0)].is_finite() { 0.0 } else { *rate };
        }
    }

    /// Lists the corners before `reach` and before the first hard constraint, and returns that constraint.
    fn collect_breakpoints(&mut self, program: &Program<'_>, reach: f64) -> Option<Breakpoint> {
        let (n, mut breakpoints) = (program.size(), std::mem::take(&mut self.breakpoints));
        let norm =
            |values: &[f64]| values.iter().zip(program.weights).fold(0.0, |norm: f64, (v, w)| norm.max(v.abs() * w));
        let ([step, scaled_step], size) = (self.step_sizes(program), norm(program.point).max(norm(&self.levels[..n])));
        let mut farthest = reach;
        breakpoints.clear();
        let rows = self.rates.iter().zip(&self.levels[n..]).zip(&program.bounds[n..]).zip(n..);
        let near = rows.filter(|&(((rate, &level), &bounds), _)| gap(level, bounds) <= reach * rate.abs());
        for (k, &rate) in self.direction.iter().enumerate().chain(near.map(|(((rate, _), _), k)| (k, rate))) {
            let (level, side, [lower, upper]) = (self.levels[k], self.sides[k], program.bounds[k]);
            let ahead = match (side, rate > 0.0) {
                (Side::Below, true) => [(lower, Side::Lower, Side::Free), (upper, Side::Upper, Side::Above)].map(Some),
                (Side::Above, false) => [(upper, Side::Upper, Side::Free), (lower, Side::Lower, Side::Below)].map(Some),
                (Side::Free, true) => [Some((upper, Side::Upper, Side::Above)), None],
                (Side::Free, false) => [Some((lower, Side::Lower, Side::Below)), None],
                _ => continue,
            };
            for (bound, at, beyond) in ahead.into_iter().flatten() {
                let distance = ((bound - level) * rate.signum()).max(0.0);
                if distance > farthest * rate.abs() || bound.is_infinite() {
                    break;
                }
                let by_rows = if step > 0.0 { rate.abs() * program.weights[k] / step } else { 0.0 };
                let pivot = if k < n { by_rows.max(rate.abs() / program.scales[k] / scaled_step) } else { by_rows };
                if pivot.is_nan() || pivot < LEAST_PIVOT {
                    break;
                }
                let is_hard = Self::is_violated(program, k, beyond);
                let cost = self.cost(program, k, if beyond == Side::Free { side } else { beyond });
                let jump = if is_hard { f64::INFINITY } else { (cost * rate).abs() };
                let length = distance / rate.abs();
                if is_hard {
                    farthest =
                        farthest.min(length + if by_rows > 0.0 { OVERSHOOT * size / (pivot * step) } else { 0.0 });
                }
                breakpoints.push(Breakpoint { length, constraint: k, at, beyond, jump, pivot });
            }
        }
        let mut walls = breakpoints.iter().filter(|next| next.jump.is_infinite() && next.length <= farthest).copied();
        let wall =
            if self.is_cycling(program) { walls.next() } else { walls.max_by(|a, b| a.pivot.total_cmp(&b.pivot)) };
        let end = wall.map_or(farthest, |wall| wall.length);
        breakpoints.retain(|next| next.jump.is_finite() && next.length <= end);
        self.breakpoints = breakpoints;
        wall
    }
}

/// The distance to the nearer bound.
#[inline]
fn gap(level: f64, [lower, upper]: [f64; 2]) -> f64 {
    let [below, above] = [(level - lower).abs(), (level - upper).abs()];
    if below < above { below } else { above }
}

/// Sorts the `count` nearest breakpoints to the front, and returns how many those are. Where both bounds of a
/// constraint coincide, the one that leads inside comes first.
fn sort_first(breakpoints: &mut [Breakpoint], count: usize) -> usize {
    let order = |a: &Breakpoint, b: &Breakpoint| {
        let rank = |next: &Breakpoint| (next.constraint, next.beyond != Side::Free);
        a.length.total_cmp(&b.length).then_with(|| rank(a).cmp(&rank(b)))
    };
    if count < breakpoints.len() {
        breakpoints.select_nth_unstable_by(count, order);
    }
    let count = count.min(breakpoints.len());
    breakpoints[..count].sort_unstable_by(order);
    count
}
