//! The primal active-set method for a convex quadratic programme with few free variables and any number of rows.
//!
//! Only the active rows are in the factor, and the others cost one pass a step. A row may be *elastic*: beyond a bound
//! it costs a slope instead of being forbidden. A step then crosses as many such corners as pay (Barrodale and
//! Roberts). The first phase is the same loop, with every violated constraint elastic and nothing else at stake.

mod curvature;
mod edge;
mod inverse;
mod ratio;
mod start;
#[cfg(test)]
mod tests;

pub(super) use curvature::Operator;
pub(super) use inverse::{Inverse, SoftRow};

use super::{Outcome, Side};
use crate::numeric::conjugate::{ConjugateBasis, Normal};
use crate::numeric::dense::{axpy, dot};
use crate::numeric::{assign, refill};
use crate::progress::Watch;
use curvature::Bend;
use edge::Edge;
use ratio::{Breakpoint, Stop};
use spo_linalg::Cholesky;

/// A slope below this share of its terms is no reason to move where nothing curves.
const FLAT_SLOPE: f64 = 1e-11;
/// The method gives up after this many steps for each constraint. It usually needs less than one.
const MOST_STEPS: usize = 20;

/// Minimise gᵀd + ½dᵀHd plus the rows' corners. Constraints are numbered with the variables first and the rows after.
#[derive(Clone, Copy)]
pub(super) struct Program<'p> {
    pub gradient: &'p [f64],
    /// Column by column.
    pub jacobian: &'p [f64],
    /// The rows' values at d = 0.
    pub rows: &'p [f64],
    pub bounds: &'p [[f64; 2]],
    /// What each row costs for each unit below and above its bounds. Empty if all rows are hard.
    pub slopes: &'p [[f64; 2]],
    /// The point that d starts from, whose size sets that of rounding errors.
    pub point: &'p [f64],
    /// A typical step of each variable.
    pub scales: &'p [f64],
    /// They make the Jacobian's entries about one: a factor on each row, and a divisor of each column.
    pub weights: &'p [f64],
    /// A slope of ε √Hₖₖ times this is rounding error.
    pub magnitude: f64,
}

impl<'p> Program<'p> {
    fn size(&self) -> usize {
        self.gradient.len()
    }

    fn column(&self, k: usize) -> &'p [f64] {
        &self.jacobian[k * self.rows.len()..][..self.rows.len()]
    }

    /// The gradient of a row, by its number among the constraints.
    fn row(&self, k: usize) -> impl Iterator<Item = f64> + 'p {
        self.jacobian.iter().copied().skip(k - self.size()).step_by(self.rows.len())
    }

    /// The cost of each unit below and above the bounds.
    fn corner(&self, k: usize) -> [f64; 2] {
        k.checked_sub(self.size()).and_then(|i| self.slopes.get(i)).copied().unwrap_or([f64::INFINITY; 2])
    }

    /// The weight of a violation in the first phase.
    fn penalty(&self, k: usize) -> f64 {
        if self.weights[k] > 0.0 { self.weights[k] } else { 1.0 }
    }
}

#[derive(Default)]
pub(super) struct ActiveSet {
    pub sides: Vec<Side>,
    /// The step, and then each row's value.
    pub levels: Vec<f64>,
    pub multipliers: Vec<f64>,
    /// After [`Outcome::Ray`], the direction of the ray.
    pub direction: Vec<f64>,
    /// Whether the factor belongs to `sides` and to the current matrices.
    pub is_factored: bool,
    /// Whether some direction has a curvature that is neither zero nor large enough to use.
    pub has_unresolved: bool,
    /// Roughly the nanoseconds spent.
    pub work: f64,
    basis: ConjugateBasis,
    /// The active rows, in the order of the basis.
    active: Vec<usize>,
    /// Whether the factor holds a curvature that the formed Hessian cannot show.
    is_ill_conditioned: bool,
    /// For each variable, whether it has a part in a direction without curvature.
    is_replaceable: Vec<bool>,
    /// How many hard constraints are violated. While any is, this is the first phase.
    violated: usize,
    /// The gradient's piecewise constant part, the whole gradient, and the size of the terms of the former.
    linear: Vec<f64>,
    gradient: Vec<f64>,
    term_sizes: Vec<f64>,
    /// Each row's rate along `direction`.
    rates: Vec<f64>,
    /// Constraints whose edge turned out to be no way down from here.
    rejected: Vec<usize>,
    /// Steps in a row that did not move.
    degenerate_steps: usize,
    breakpoints: Vec<Breakpoint>,
    cholesky: Cholesky,
    scratch: Vec<f64>,
}

impl ActiveSet {
    /// `sides` is the guess of the working set, unless the factor is kept.
    pub fn solve(&mut self, program: &Program<'_>, hessian: &mut Operator<'_>, watch: &Watch) -> Outcome {
        let outcome = self.iterate(program, hessian, watch).unwrap_or_else(|outcome| outcome);
        self.is_factored &= matches!(outcome, Outcome::Optimal | Outcome::Infeasible);
        outcome
    }

    /// The early ends are the errors.
    fn iterate(
        &mut self,
        program: &Program<'_>,
        hessian: &mut Operator<'_>,
        watch: &Watch,
    ) -> Result<Outcome, Outcome> {
        if !self.is_factored {
            self.factor(program, hessian, watch)?;
        }
        self.place(program, hessian);
        let mut is_minimised = false;
        for _ in 0..MOST_STEPS * (self.sides.len() + 5) {
            self.update_gradient(program, hessian);
            if !is_minimised {
                is_minimised = self.newton_step(program);
                continue;
            }
            if watch.should_stop() {
                return Err(Outcome::Interrupted);
            }
            let Some(edge) = self.choose_edge(program, hessian)? else {
                if self.violated == 0 {
                    return Ok(Outcome::Optimal);
                }
                if !self.forgive_rounding(program) {
                    return Ok(Outcome::Infeasible);
                }
                is_minimised = false;
                continue;
            };
            is_minimised = self.follow(program, edge)?;
        }
        self.update_gradient(program, hessian);
        self.update_multipliers(program);
        Ok(if self.violated > 0 { Outcome::Infeasible } else { Outcome::Unfinished })
    }

    fn update_gradient(&mut self, program: &Program<'_>, hessian: &mut Operator<'_>) {
        refill(&mut self.gradient, program.size(), 0.0);
        if self.violated == 0 {
            hessian.multiply(&self.levels[..program.size()], self.is_ill_conditioned, &mut self.gradient);
        }
        axpy(1.0, &self.linear, &mut self.gradient);
        let (n, directions) = (program.size() as f64, self.active.len() + self.basis.null_space().len());
        self.work +=
            150.0 + (0.4 * n + 0.15 * program.rows.len() as f64) * directions as f64 + 3.0 * self.sides.len() as f64;
    }

    /// Heads for the minimum on the working set. Returns whether it is there.
    fn newton_step(&mut self, program: &Program<'_>) -> bool {
        refill(&mut self.direction, program.size(), 0.0);
        let decrease = self.basis.project(&self.gradient, &mut self.direction);
        let noise = if self.violated > 0 { FLAT_SLOPE * self.slope_terms() } else { 0.0 };
        if decrease.is_nan() || decrease <= noise {
            return true;
        }
        let stop = self.search(program, -decrease, if self.violated > 0 { 0.0 } else { decrease });
        stop.length.is_infinite() || self.advance(program, stop, None)
    }

    /// Leaves a constraint along its edge. Returns whether that ends at the minimum on the new working set.
    fn follow(&mut self, program: &Program<'_>, edge: Edge) -> Result<bool, Outcome> {
        let (k, side) = (edge.constraint, self.sides[edge.constraint]);
        self.sides[k] = edge.side;
        let stop = self.search(program, edge.slope, if self.violated > 0 { 0.0 } else { edge.bend.curvature() });
        self.sides[k] = side;
        let is_curved = matches!(edge.bend, Bend::Curved(_));
        if stop.blocking.is_none() && !(is_curved && stop.length.is_finite()) {
            if self.violated == 0 && edge.bend == Bend::Flat {
                self.clean_direction(program);
                return Err(Outcome::Ray);
            }
            self.rejected.push(k);
            return Ok(true);
        }
        if let Some(slot) = self.active.iter().position(|&active| active == k) {
            self.basis.release(slot);
            self.active.swap_remove(slot);
        }
        if let Bend::Curved(curvature) = edge.bend {
            self.basis.push(&self.direction, curvature);
        }
        self.set_side(program, k, edge.side);
        Ok(self.advance(program, stop, Some(edge.bend).filter(|_| !is_curved)))
    }

    /// Moves to the end of a line search, along a direction that is in Z unless it has this `bend`. Returns whether the
    /// point is known to be the minimum on the working set.
    fn advance(&mut self, program: &Program<'_>, stop: Stop, bend: Option<Bend>) -> bool {
        let (n, was_violated) = (program.size(), self.violated > 0);
        axpy(stop.length, &self.direction, &mut self.levels[..n]);
        axpy(stop.length, &self.rates, &mut self.levels[n..]);
        self.degenerate_steps = if stop.length == 0.0 { self.degenerate_steps + 1 } else { 0 };
        self.rejected.clear();
        for crossed in 0..stop.crossed {
            let Breakpoint { constraint, beyond, .. } = self.breakpoints[crossed];
            self.set_side(program, constraint, beyond);
        }
        if let Some((k, side)) = stop.blocking {
            self.set_side(program, k, side);
            self.levels[k] = side.bound(program.bounds[k]);
            if k >= n {
                assign(&mut self.scratch, program.row(k));
                self.active.push(k);
            }
            let normal = if k < n { Normal::Variable(k) } else { Normal::Row(&self.scratch) };
            match bend {
                Some(_) => self.basis.exchange(normal, &self.direction),
                None => self.basis.restrict(normal),
            }
        }
        if was_violated && self.violated == 0 {
            self.begin_phase(program);
        }
        !was_violated && stop.crossed == 0 && stop.blocking.is_none()
    }

    /// The slope that a constraint adds to the objective of the current phase while it is on this side.
    fn cost(&self, program: &Program<'_>, k: usize, side: Side) -> f64 {
        let (sign, slope) = match side {
            Side::Below => (-1.0, program.corner(k)[0]),
            Side::Above => (1.0, program.corner(k)[1]),
            _ => return 0.0,
        };
        match (slope.is_finite(), self.violated > 0) {
            (true, true) => 0.0,
            (true, false) => sign * slope,
            (false, _) => sign * program.penalty(k),
        }
    }

    fn is_violated(program: &Program<'_>, k: usize, side: Side) -> bool {
        matches!((side, program.corner(k)), (Side::Below, [f64::INFINITY, _]) | (Side::Above, [_, f64::INFINITY]))
    }

    fn set_side(&mut self, program: &Program<'_>, k: usize, side: Side) {
        let before = std::mem::replace(&mut self.sides[k], side);
        let change = self.cost(program, k, side) - self.cost(program, k, before);
        self.violated -= usize::from(Self::is_violated(program, k, before));
        if k < program.size() {
            self.linear[k] += change;
        } else if change != 0.0 {
            self.linear.iter_mut().zip(program.row(k)).for_each(|(slope, entry)| *slope += change * entry);
        }
    }

    /// Computes `linear` afresh, for the phase that `violated` calls for.
    fn begin_phase(&mut self, program: &Program<'_>) {
        let (n, mut costs) = (program.size(), std::mem::take(&mut self.scratch));
        assign(&mut costs, self.sides.iter().enumerate().map(|(k, &side)| self.cost(program, k, side)));
        let own = if self.violated > 0 { &costs[..n] } else { program.gradient };
        own.clone_into(&mut self.linear);
        assign(&mut self.term_sizes, own.iter().map(|slope| slope.abs()));
        if costs[n..].iter().any(|&cost| cost != 0.0) {
            for k in 0..n {
                self.linear[k] += dot(program.column(k), &costs[n..]);
                self.term_sizes[k] += crate::numeric::dense::absolute_dot(program.column(k), &costs[n..]);
            }
        }
        self.scratch = costs;
    }

    /// The size of the terms that cancel in the slope along `direction`.
    fn slope_terms(&self) -> f64 {
        let terms = self.term_sizes.iter().zip(&self.gradient).zip(&self.linear);
        terms.zip(&self.direction).map(|(((size, whole), linear), d)| (size + (whole - linear).abs()) * d.abs()).sum()
    }

    /// The diagonal of the inverse KKT matrix. It is infinite for a variable that a held one can replace.
    pub fn inverse_diagonal(&self, out: &mut [f64]) {
        out.fill(0.0);
        for column in self.basis.null_space() {
            out.iter_mut().zip(column).for_each(|(sum, entry)| *sum += entry * entry);
        }
        out.iter_mut().zip(&self.is_replaceable).filter(|entry| *entry.1).for_each(|entry| *entry.0 = f64::INFINITY);
    }

    /// gᵀK⁻¹g, which is twice what a Newton step on the working set gains.
    pub fn decrement(&self, gradient: &[f64]) -> f64 {
        self.basis.null_space().map(|column| dot(column, gradient).powi(2)).sum()
    }
}
