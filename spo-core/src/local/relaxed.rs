//! Relaxations that replace each count by a convex term with a kink at zero: ℓ1, and the perspective envelope.
//!
//! They are solved by column generation. Within fixed signs the term is smooth, so the restricted solve does the work,
//! and variables whose slope beats the kink are let in a batch at a time.

use super::{Exit, Request, Restricted};
use crate::context::Point;
use crate::error::Result;
use crate::numeric::{assign, refill};
use crate::problem::Evaluator;
use crate::problem::Structure;
use crate::verify::DualPoint;
use rustc_hash::FxHashMap;
use std::cmp::Ordering;

/// A slope must beat its kink by this share, or rounding would keep proposing a variable that then stays at zero.
pub(super) const KINK_MARGIN: f64 = 1e-9;
/// Each round lets in as many variables as are inside, and at least this many.
const LEAST_BATCH: usize = 10;
/// The support can double in each round, so only a model that is not convex comes near this many.
const MOST_ROUNDS: usize = 100;
/// Rounds in a row may gain nothing while variables only change sides, or while the support is small. Beyond these
/// limits, the slopes that call for more are taken for rounding error.
const MOST_IDLE_ROUNDS: usize = 2;
const MOST_IDLE_VARIABLES: usize = 200;

/// The term added for one variable, on one side of zero.
///
/// Up to the `knee` it is `slope`·|x| − `ridge`·x²/2, which also takes the ridge out of the objective. Beyond, it is
/// constant. That makes it the convex envelope of `ridge`·x²/2 + price·[x ≠ 0], less the ridge.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Envelope {
    pub slope: f64,
    pub ridge: f64,
    pub knee: f64,
    /// Whether the knee is the end of a gap, where the slope jumps.
    pub is_sharp: bool,
}

impl Envelope {
    pub fn absolute(slope: f64) -> Self {
        Self { slope, ridge: 0.0, knee: f64::INFINITY, is_sharp: false }
    }

    /// Where the perspective envelope ends, if on this side a nonzero lies from `gap` to `reach` away from zero.
    #[inline]
    pub fn knee(price: f64, ridge: f64, [gap, reach]: [f64; 2]) -> f64 {
        (if ridge > 0.0 { (2.0 * price / ridge).sqrt().abs() } else { f64::INFINITY }).max(gap).min(reach)
    }

    #[inline]
    pub fn perspective(price: f64, ridge: f64, [gap, reach]: [f64; 2]) -> Self {
        let knee = Self::knee(price, ridge, [gap, reach]);
        if knee == 0.0 || knee == f64::INFINITY {
            return Self::default();
        }
        let (slope, is_sharp) = (0.5 * ridge * knee + price / knee, knee == gap && knee < reach);
        Self { slope, ridge, knee: if knee < reach { knee } else { f64::INFINITY }, is_sharp }
    }
}

/// A stretch of one variable's range on which its term is quadratic.
#[derive(Debug, Clone, Copy)]
pub(super) struct Piece {
    pub ends: [f64; 2],
    /// The term's slope if it went on to zero, and its curvature.
    offset: f64,
    pub bend: f64,
}

impl Piece {
    pub fn slope(&self, x: f64) -> f64 {
        self.offset + self.bend * x
    }
}

#[derive(Default)]
pub(crate) struct Relaxation {
    /// For each variable, the terms below and above zero.
    pub envelopes: Vec<[Envelope; 2]>,
    /// For each variable, whether it is held out of its gap. All others may lie inside theirs. Empty if none is.
    pub is_forced: Vec<bool>,
    /// What each row is charged, whatever the point. Empty for nothing.
    pub fees: Vec<f64>,
    /// Whether any envelope has a ridge.
    pub is_curved: bool,
    /// The Lagrangian's gradient, without the envelopes, on the candidates of the last solve.
    pub gradient: Vec<f64>,
    is_positive: Vec<bool>,
    /// For a variable with a sharp knee, whether it is held beyond it or before it.
    is_beyond: Vec<bool>,
    is_inside: Vec<bool>,

    entering: Vec<(f64, usize, bool)>,
}

impl Relaxation {
    pub(super) fn has_kink(&self, j: usize) -> bool {
        self.envelopes[j].iter().any(|side| side.slope > 0.0)
    }

    fn envelope(&self, j: usize) -> Envelope {
        self.envelopes[j][usize::from(self.is_positive[j])]
    }

    /// Where a variable may lie.
    #[inline]
    pub(super) fn range(&self, structure: &Structure, j: usize) -> [f64; 2] {
        if self.is_forced.get(j) == Some(&true) {
            structure.nonzero_bounds(j)
        } else {
            [structure.lower[j], structure.upper[j]]
        }
    }

    /// The piece that a variable enters when it moves up or down from `x`. `None` at a bound.
    #[inline]
    pub(super) fn piece(&self, structure: &Structure, j: usize, x: f64, is_up: bool) -> Option<Piece> {
        let ([lower, upper], is_positive) = (self.range(structure, j), x > 0.0 || x == 0.0 && is_up);
        let Envelope { slope, ridge, knee, .. } = self.envelopes[j][usize::from(is_positive)];
        let is_within = if is_up == is_positive { x.abs() < knee } else { x.abs() <= knee };
        let ([near, far], slope, bend) = match (self.has_kink(j), is_within) {
            (false, _) => ([f64::NEG_INFINITY, f64::INFINITY], 0.0, 0.0),
            (true, true) => ([0.0, knee], slope, -ridge),
            (true, false) => ([knee, f64::INFINITY], 0.0, 0.0),
        };
        let ([low, high], offset) = if is_positive { ([near, far], slope) } else { ([-far, 0.0 - near], -slope) };
        (x != if is_up { upper } else { lower }).then(|| Piece {
            ends: [low.max(lower), high.min(upper)],
            offset,
            bend,
        })
    }

    /// Keeps a variable with a kink on its side of zero, and of a sharp knee.
    pub(super) fn bounds(&self, structure: &Structure, j: usize) -> [f64; 2] {
        let [lower, upper] = self.range(structure, j);
        let [near, far] = match self.envelope(j) {
            Envelope { is_sharp: false, .. } => [0.0, f64::INFINITY],
            Envelope { knee, .. } if self.is_beyond[j] => [knee, f64::INFINITY],
            Envelope { knee, .. } => [0.0, knee],
        };
        match (self.has_kink(j), self.is_positive[j]) {
            (false, _) => [lower, upper],
            (true, true) => [lower.max(near), upper.min(far)],
            (true, false) => [lower.max(-far), upper.min(0.0 - near)],
        }
    }

    /// The term's value and its two derivatives.
    pub fn terms(&self, j: usize, x: f64) -> [f64; 3] {
        let Envelope { slope, ridge, knee, is_sharp } = self.envelope(j);
        let (within, sign) = (x.abs().min(knee), if x > 0.0 || x == 0.0 && self.is_positive[j] { 1.0 } else { -1.0 });
        let value = within * (slope - 0.5 * ridge * within);
        let is_beyond = if is_sharp { self.is_beyond[j] } else { x.abs() >= knee };
        if is_beyond { [value, 0.0, 0.0] } else { [value, sign * (slope - ridge * within), -ridge] }
    }

    /// Whether each variable of a point is on the same side of its knee as at these other values.
    pub fn bends_alike(&self, point: &Point, values: &[f64]) -> bool {
        point.entries().zip(values).all(|((j, x), &other)| self.terms(j, x)[2] == self.terms(j, other)[2])
    }

    /// Minimises the relaxed objective from `point`, letting in any of `candidates`. All others stay zero.
    pub fn solve(
        &mut self,
        restricted: &mut Restricted<'_>,
        point: &mut Point,
        candidates: &[usize],
        request: &Request<'_>,
    ) -> Result<Exit> {
        let context = restricted.context;
        self.is_positive.resize(self.envelopes.len(), true);
        self.is_beyond.resize(self.envelopes.len(), false);
        self.is_inside.resize(self.envelopes.len(), false);
        for (j, value) in point.entries() {
            self.is_positive[j] = value > 0.0 || value == 0.0 && context.structure.upper[j] > 0.0;
            self.is_beyond[j] = value != 0.0 && value.abs() >= self.envelope(j).knee;
        }
        let (mut last, mut idle_rounds) = ((f64::INFINITY, f64::INFINITY), 0);
        for round in 1..=MOST_ROUNDS {
            let exit = restricted.solve(point, &Request { relaxation: Some(self), ..*request })?;
            if !matches!(exit, Exit::Converged | Exit::Infeasible | Exit::Stalled) {
                return Ok(exit);
            }
            restricted.weigh(point);
            refill(&mut self.gradient, candidates.len(), 0.0);
            restricted.evaluator.gradient(candidates, &mut self.gradient);
            restricted.work += (2.0 + restricted.context.column_cost / 5.0) * candidates.len() as f64;
            self.choose_entering(restricted, point, candidates);
            let crossing = self.crossing(point, candidates);
            if self.entering.is_empty() && crossing.is_empty() || round == MOST_ROUNDS {
                return Ok(exit);
            }
            // At a degenerate point several variables may have to enter before any can move, so all stay until one does.
            let has_progressed = (point.violation, point.objective).partial_cmp(&last) == Some(Ordering::Less);
            let (size, is_entering) = (point.values.len(), |j: usize| self.entering.iter().any(|entry| entry.1 == j));
            let returning = point.entries().filter(|&(j, x)| x == 0.0 && is_entering(j)).count();
            idle_rounds = if has_progressed { 0 } else { idle_rounds + usize::from(returning == self.entering.len()) };
            if idle_rounds > MOST_IDLE_ROUNDS || !has_progressed && size > MOST_IDLE_VARIABLES {
                return Ok(exit);
            }
            last = (point.violation, point.objective);
            point.retain(|j, x| x != 0.0 || !self.has_kink(j) || !has_progressed && !is_entering(j));
            for &(_, j, is_positive) in &self.entering {
                (self.is_positive[j], self.is_beyond[j]) = (is_positive, false);
                point.push(j, 0.0);
            }
            crossing.into_iter().for_each(|j| self.is_beyond[j] ^= true);
        }
        Ok(Exit::Stalled)
    }

    /// The end of the last solve, as evidence for a bound. It proves nothing until it has a value.
    pub fn dual_point<'d>(
        &'d self,
        point: &'d Point,
        allowed: &'d [usize],
        values: &'d [Option<f64>],
        ridge: &'d [f64],
    ) -> DualPoint<'d> {
        let Self { gradient, is_forced, fees, .. } = self;
        DualPoint { point, value: f64::NAN, allowed, values, gradient, ridge, is_forced, fees, decrement: None }
    }

    /// The Newton decrement at the end of the last solve, if its factor can tell.
    pub fn decrement(&self, restricted: &mut Restricted<'_>, point: &Point, candidates: &[usize]) -> Option<f64> {
        let (places, mut slopes) = (point.places(), vec![0.0; point.values.len()]);
        for (&j, slope) in candidates.iter().zip(&self.gradient) {
            if let Some(&k) = places.get(&j) {
                slopes[k] = slope + if point.violation > 0.0 { 0.0 } else { self.terms(j, point.values[k])[1] };
            }
        }
        let model = &mut restricted.subproblem;
        (model.variable_count() == slopes.len() && model.is_soft == (point.violation > 0.0))
            .then(|| model.decrement(&slopes))?
    }

    /// The variables that rest on a sharp knee, and would gain on its other side.
    fn crossing(&self, point: &Point, candidates: &[usize]) -> Vec<usize> {
        let rests = |&(j, x): &(usize, f64)| self.envelope(j).is_sharp && x.abs() == self.envelope(j).knee;
        let resting: FxHashMap<usize, f64> = point.entries().filter(rests).collect();
        let crosses = |(&j, &slope): (&usize, &f64)| {
            let (outwards, envelope) = (resting.get(&j)?.signum() * slope, self.envelope(j));
            let before = if point.violation > 0.0 { 0.0 } else { envelope.slope - envelope.ridge * envelope.knee };
            let gain = if self.is_beyond[j] { outwards + before } else { -outwards };
            (gain > KINK_MARGIN * before.abs()).then_some(j)
        };
        if resting.is_empty() {
            Vec::new()
        } else {
            candidates.iter().zip(&self.gradient).filter_map(crosses).collect()
        }
    }

    fn choose_entering(&mut self, restricted: &Restricted<'_>, point: &Point, candidates: &[usize]) {
        let structure = restricted.context.structure;
        // A variable that rests on its kink may yet gain on the other side.
        point.entries().for_each(|(j, x)| self.is_inside[j] = x != 0.0 || !self.has_kink(j));
        let excess = |(&j, &slope): (&usize, &f64)| {
            let is_positive = slope < 0.0;
            let has_room = if is_positive { structure.upper[j] > 0.0 } else { structure.lower[j] < 0.0 };
            let kink = if point.violation > 0.0 { 0.0 } else { self.envelopes[j][usize::from(is_positive)].slope };
            let excess = slope.abs() - kink * (1.0 + KINK_MARGIN);
            (has_room && !self.is_inside[j] && excess > 0.0).then_some((excess, j, is_positive))
        };
        assign(&mut self.entering, candidates.iter().zip(&self.gradient).filter_map(excess));
        point.variables.iter().for_each(|&j| self.is_inside[j] = false);
        let batch = point.variables.len().max(LEAST_BATCH);
        if self.entering.len() > batch {
            self.entering.select_nth_unstable_by(batch, |a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
            self.entering.truncate(batch);
        }
    }
}
