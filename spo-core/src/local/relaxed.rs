//! Relaxations that replace each count by a convex term with a kink at zero: ℓ1, and the perspective envelope.
//!
//! They are solved by column generation. Within fixed signs the term is smooth, so the restricted solve does the work,
//! and variables whose slope beats the kink are let in a batch at a time.

use super::{Exit, Point, Request, Restricted};
use crate::error::Result;
use crate::numeric::{assign, refill};

/// The term added for one variable, on one side of zero.
///
/// Up to the `knee` it is `slope`·|x| − `ridge`·x²/2, which also takes the ridge out of the objective. Beyond, it is
/// constant. That makes it the convex envelope of `ridge`·x²/2 + price·[x ≠ 0], less the ridge.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Envelope {
    pub slope: f64,
    pub ridge: f64,
    pub knee: f64,
}

impl Envelope {
    pub fn absolute(slope: f64) -> Self {
        Self { slope, ridge: 0.0, knee: f64::INFINITY }
    }

    /// `weight`·x²/2, with no kink.
    pub fn square(weight: f64) -> Self {
        Self { slope: 0.0, ridge: -weight, knee: f64::INFINITY }
    }

    /// `reach` is how far the variable's bound lies on this side.
    pub fn perspective(price: f64, ridge: f64, reach: f64) -> Self {
        let knee = (2.0 * price / ridge).sqrt();
        if price == 0.0 || reach == 0.0 || knee.min(reach) == f64::INFINITY {
            Self::default()
        } else if knee < reach {
            Self { slope: ridge * knee, ridge, knee }
        } else {
            Self { slope: 0.5 * ridge * reach + price / reach, ridge, knee: f64::INFINITY }
        }
    }
}

#[derive(Default)]
pub(crate) struct Relaxation {
    /// For each variable, the terms below and above zero.
    pub envelopes: Vec<[Envelope; 2]>,
    /// Whether any envelope has a ridge.
    pub is_curved: bool,
    /// The Lagrangian's gradient, without the envelopes, on the candidates of the last solve.
    pub gradient: Vec<f64>,
    is_positive: Vec<bool>,
    is_inside: Vec<bool>,
    entering: Vec<(f64, usize, bool)>,
}

impl Relaxation {
    fn has_kink(&self, j: usize) -> bool {
        self.envelopes[j].iter().any(|side| side.slope > 0.0)
    }

    /// Keeps a variable with a kink on its side of zero.
    pub(super) fn narrow(&self, j: usize, [lower, upper]: [f64; 2]) -> [f64; 2] {
        match (self.has_kink(j), self.is_positive[j]) {
            (false, _) => [lower, upper],
            (true, true) => [lower.max(0.0), upper],
            (true, false) => [lower, upper.min(0.0)],
        }
    }

    /// The term's value and its two derivatives.
    pub fn terms(&self, j: usize, x: f64) -> [f64; 3] {
        let Envelope { slope, ridge, knee } = self.envelopes[j][usize::from(self.is_positive[j])];
        let (within, sign) = (x.abs().min(knee), if x > 0.0 || x == 0.0 && self.is_positive[j] { 1.0 } else { -1.0 });
        [
            within * (slope - 0.5 * ridge * within),
            sign * (slope - ridge * within),
            if x.abs() < knee { -ridge } else { 0.0 },
        ]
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
        self.is_inside.resize(self.envelopes.len(), false);
        for (j, value) in point.entries() {
            self.is_positive[j] = value > 0.0 || value == 0.0 && context.structure.upper[j] > 0.0;
        }
        let mut last = (f64::INFINITY, f64::INFINITY);
        loop {
            let exit = restricted.solve(point, &Request { relaxation: Some(self), ..*request })?;
            if !matches!(exit, Exit::Converged | Exit::Infeasible | Exit::Stalled) {
                return Ok(exit);
            }
            context.drop_zeros(point);
            restricted.weigh(point);
            refill(&mut self.gradient, candidates.len(), 0.0);
            restricted.evaluator.gradient(candidates, &mut self.gradient);
            restricted.work += (2.0 + restricted.column_cost / 5.0) * candidates.len() as f64;
            self.choose_entering(restricted, point, candidates);
            if self.entering.is_empty() {
                return Ok(exit);
            }
            // Rounding can keep proposing a variable that the solve then leaves at zero.
            if (point.violation, point.objective) >= last {
                return Ok(if point.violation > 0.0 { exit } else { Exit::Stalled });
            }
            last = (point.violation, point.objective);
            for &(_, j, is_positive) in &self.entering {
                self.is_positive[j] = is_positive;
                point.push(j, 0.0);
            }
        }
    }

    fn choose_entering(&mut self, restricted: &Restricted<'_>, point: &Point, candidates: &[usize]) {
        let structure = restricted.context.structure;
        point.variables.iter().for_each(|&j| self.is_inside[j] = true);
        let noise = 1e-10 * self.gradient.iter().fold(0.0, |largest: f64, slope| largest.max(slope.abs()));
        let excess = |(&j, &slope): (&usize, &f64)| {
            let is_positive = slope < 0.0;
            let has_room = if is_positive { structure.upper[j] > 0.0 } else { structure.lower[j] < 0.0 };
            let kink = if point.violation > 0.0 { 0.0 } else { self.envelopes[j][usize::from(is_positive)].slope };
            let excess = slope.abs() - kink * (1.0 + 1e-9) - noise;
            (has_room && !self.is_inside[j] && excess > 0.0).then_some((excess, j, is_positive))
        };
        assign(&mut self.entering, candidates.iter().zip(&self.gradient).filter_map(excess));
        point.variables.iter().for_each(|&j| self.is_inside[j] = false);
        let batch = point.variables.len().max(10);
        if self.entering.len() > batch {
            self.entering.select_nth_unstable_by(batch, |a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
            self.entering.truncate(batch);
        }
    }
}
