//! The soft subproblem with few variables: Newton's method on a piecewise quadratic.
//!
//! The rows that are violated go into the Hessian as JᵀW²J, which leaves a programme with bounds alone.

use super::dense::{Operator, Program};
use super::{Hessian, Outcome, Side, Source, Subproblem};
use crate::context::Context;
use crate::error::Result;
use crate::numeric::dense::{axpy, column_products, combine, dot};
use crate::numeric::{excess, refill};

/// The method ends in finitely many rounds, and in practice in a handful.
const MOST_ROUNDS: usize = 40;
/// The line search ends after so many steps, or on one of this share. The next round corrects what it leaves.
const LINE_STEPS: usize = 20;
const SETTLED: f64 = 1e-3;

/// The programme for one set of violated rows.
#[derive(Default)]
pub(super) struct Condensed {
    /// The side of each row.
    sides: Vec<Side>,
    /// The weighted gradients of those that are not free, a column for each variable.
    normals: Vec<f64>,
    pub hessian: Hessian,
    gradient: Vec<f64>,
}

impl Condensed {
    /// Adds to `base` the squares of some weighted rows of a dense Jacobian.
    pub fn condense(&mut self, base: &Hessian, jacobian: &[f64], rows: &[(usize, f64)]) {
        let columns = jacobian.chunks((jacobian.len() / base.diagonal.len().max(1)).max(1));
        self.normals.clear();
        columns.for_each(|column| self.normals.extend(rows.iter().map(|&(i, weight)| weight * column[i])));
        self.hessian.set_sum(base, &self.normals);
    }
}

impl Subproblem {
    pub(super) fn solve_soft(&mut self, context: &Context<'_>, mut source: Option<&mut Source<'_>>) -> Result<Outcome> {
        let n = self.variable_count();
        let (mut levels, mut outcome) = ([&vec![0.0; n][..], &self.rows].concat(), Outcome::Unfinished);
        for round in 0..MOST_ROUNDS {
            let sides: Vec<Side> = (n..levels.len()).map(|k| violated_side(levels[k], self.bounds[k])).collect();
            let is_same = self.active_set.is_factored && sides == self.condensed.sides;
            if is_same && round > 0 {
                break;
            }
            if !is_same {
                self.condense(sides, context)?;
            }
            outcome = self.solve_condensed(context, source.as_deref_mut());
            if !matches!(outcome, Outcome::Optimal | Outcome::Unfinished) || context.watch.should_stop() {
                return Ok(if outcome == Outcome::Optimal { Outcome::Interrupted } else { outcome });
            }
            self.approach(&mut levels);
            self.active_set.work += 1000.0 + (20.0 + 0.3 * n as f64) * self.rows.len() as f64;
        }
        self.take_answer(context, outcome);
        self.sides.extend(&self.condensed.sides);
        self.basis.extend((n..levels.len()).filter(|&k| self.sides[k].is_active()));
        for (k, &level) in levels.iter().enumerate().skip(n) {
            self.multipliers.push(excess(level, self.bounds[k][0], self.bounds[k][1]) / self.softness(k));
        }
        self.levels = levels;
        Ok(outcome)
    }

    fn condense(&mut self, sides: Vec<Side>, context: &Context<'_>) -> Result<()> {
        let (n, m) = (self.variable_count(), self.rows.len());
        crate::memory::require_dense(n, context.memory_limit)?;
        let binding: Vec<(usize, f64)> =
            (0..m).filter(|&i| sides[i].is_active()).map(|i| (i, self.scales[n + i])).collect();
        self.condensed.condense(&self.hessian, &self.dense_jacobian, &binding);
        self.condensed.sides = sides;
        self.guess_sides(context);
        self.sides[..n].clone_into(&mut self.active_set.sides);
        self.active_set.is_factored = false;
        self.active_set.work += (n * binding.len()) as f64 * (1.0 + n as f64 / 20.0) + 5.0 * m as f64;
        Ok(())
    }

    fn solve_condensed(&mut self, context: &Context<'_>, mut source: Option<&mut Source<'_>>) -> Outcome {
        let (n, condensed) = (self.variable_count(), &mut self.condensed);
        let rows = condensed.sides.iter().zip(n..).filter(|row| row.0.is_active());
        let misses: Vec<f64> =
            rows.map(|(side, k)| self.scales[k] * (self.rows[k - n] - side.bound(self.bounds[k]))).collect();
        column_products(&condensed.normals, &misses, &mut condensed.gradient);
        condensed.gradient.resize(n, 0.0);
        let program = Program {
            gradient: &condensed.gradient,
            jacobian: &[],
            rows: &[],
            bounds: &self.bounds[..n],
            slopes: &[],
            point: &self.point,
            scales: &self.scales,
            weights: &self.weights,
            magnitude: condensed.hessian.magnitude(&self.point, dot(&misses, &misses)),
        };
        let (mut rates, mut pulled) = (Vec::new(), Vec::new());
        let accurate = &mut |x: &[f64], out: &mut [f64]| {
            self.hessian.multiply(source.as_deref_mut(), x, out);
            refill(&mut rates, misses.len(), 0.0);
            combine(x.iter().copied().zip(condensed.normals.chunks(misses.len().max(1))), &mut rates);
            column_products(&condensed.normals, &rates, &mut pulled);
            axpy(1.0, &pulled, out);
        };
        let mut hessian = Operator { formed: &condensed.hessian, added: &self.added, accurate };
        self.active_set.solve(&program, &mut hessian, context.watch)
    }

    /// Moves `levels` towards the minimum of the condensed programme, as far as the true violation falls.
    fn approach(&self, levels: &mut [f64]) {
        let n = self.variable_count();
        let mut target = [&self.active_set.levels[..], &self.rows].concat();
        let (step, rows) = target.split_at_mut(n);
        combine(step.iter().copied().zip(self.dense_jacobian.chunks(rows.len().max(1))), rows);
        let direction: Vec<f64> = target.iter().zip(&*levels).map(|(to, from)| to - from).collect();
        let mut bent: Vec<f64> = direction.iter().zip(&self.added).map(|(d, added)| d * added).collect();
        self.hessian.accumulate(&direction[..n], &mut bent);
        let (slope, curvature) = (dot(&bent, levels), dot(&bent, &direction));
        let slope_at = |length: f64| {
            let (mut slope, mut curvature) = (slope + length * curvature, curvature);
            let rows = levels[n..].iter().zip(&direction[n..]).zip(&self.bounds[n..]).zip(&self.scales[n..]);
            for (((level, rate), &[lower, upper]), weight) in rows {
                let (miss, rate) = (weight * excess(level + length * rate, lower, upper), weight * rate);
                slope += miss * rate;
                curvature += if miss == 0.0 { 0.0 } else { rate * rate };
            }
            (slope, curvature)
        };
        let is_kept =
            (n..levels.len()).all(|k| violated_side(target[k], self.bounds[k]) == self.condensed.sides[k - n]);
        if is_kept || slope_at(1.0).0 <= 0.0 {
            return levels.copy_from_slice(&target);
        }
        // Newton's method, within a bracket. It is exact once it has reached the right piece.
        let (mut bracket, mut length) = ([0.0, 1.0], 1.0);
        for _ in 0..LINE_STEPS {
            let (slope, curvature) = slope_at(length);
            bracket[usize::from(slope > 0.0)] = length;
            // A step onto the bracket's other end could go back and forth for ever.
            let next = Some(length - slope / curvature)
                .filter(|&next| next == length || bracket[0] < next && next < bracket[1]);
            let last = std::mem::replace(&mut length, next.unwrap_or(0.5 * (bracket[0] + bracket[1])));
            if (length - last).abs() <= SETTLED * length {
                break;
            }
        }
        axpy(length, &direction, levels);
    }
}

/// The bound that a row is drawn to, if any.
fn violated_side(value: f64, [lower, upper]: [f64; 2]) -> Side {
    match () {
        () if lower == upper || value > upper => Side::Upper,
        () if value < lower => Side::Lower,
        () => Side::Free,
    }
}
