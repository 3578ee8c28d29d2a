//! A quadratic model of many corners, for pricing moves.
//!
//! On a vertex the factor says little of a move, which changes the active rows. Over the length of a move, though, the
//! corners nearby act as curvature: each row within a band adds its jump in slope, spread over the band's width.

use super::dense::Operator;
use super::{Side, Subproblem};
use crate::context::Context;
use crate::numeric::{assign, sort_on};

/// The band holds this many rows for each variable, so that its Hessian is well determined, and at least the number of
/// corners to this power, at which a kernel estimate of their density balances noise against bias.
const ROWS_PER_VARIABLE: usize = 6;
const BAND_POWER: f64 = 0.7;

impl Subproblem {
    /// Replaces the factor of a solved subproblem by that of the smoothed model, if it has corners. Returns whether it
    /// did. Nothing but the basis and the solves with it may be used afterwards.
    pub fn smooth_corners(&mut self, context: &Context<'_>) -> bool {
        let (n, slopes) = (self.variable_count(), &context.structure.row_slopes);
        // For each row, the jump at its nearest corner, and the cost of getting there.
        let nearest = |(i, slopes): (usize, &[f64; 2])| {
            let (bounds, value) = (self.bounds[n + i], self.rows[i]);
            let side = usize::from((value - bounds[1]).abs() < (value - bounds[0]).abs());
            let jump = if bounds[0] == bounds[1] { slopes[0] + slopes[1] } else { slopes[side] };
            Some((jump * (value - bounds[side]).abs(), jump, i)).filter(|corner| corner.0.is_finite())
        };
        let mut band: Vec<(f64, f64, usize)> = slopes.iter().enumerate().filter_map(nearest).collect();
        if band.is_empty() || self.is_soft {
            return false;
        }
        let count = (ROWS_PER_VARIABLE * n).max((band.len() as f64).powf(BAND_POWER) as usize).min(band.len() - 1);
        let width = 2.0 * band.select_nth_unstable_by(count, |a, b| a.0.total_cmp(&b.0)).1.0;
        if !width.is_normal() {
            return false;
        }
        band.truncate(count + 1);
        sort_on(&mut band, |corner| corner.2);
        assign(&mut self.band, band.iter().map(|&(_, jump, i)| (i, jump / width.sqrt())));
        self.condensed.condense(&self.hessian, &self.dense_jacobian, &self.band);

        let mut method = std::mem::take(&mut self.active_set);
        method.sides.clone_from(&self.sides);
        self.band.iter().for_each(|&(i, _)| method.sides[n + i] = Side::Free);
        let mut hessian = Operator {
            formed: &self.condensed.hessian,
            added: &self.added,
            accurate: &mut |_, out| out.fill(f64::NAN),
        };
        self.is_solved = method.factor(&self.program(context), &mut hessian, context.watch).is_ok();
        let is_basic = |&k: &usize| if k < n { method.sides[k] == Side::Free } else { method.sides[k].is_active() };
        assign(&mut self.basis, (0..self.sides.len()).filter(is_basic).chain(self.band.iter().map(|row| n + row.0)));
        self.basis.sort_unstable();
        self.sides.clone_from(&method.sides);
        method.work += (n * count) as f64 * (1.0 + n as f64 / 20.0) + 10.0 * self.rows.len() as f64;
        (self.active_set, self.inverse) = (method, None);
        self.invalidate();
        true
    }
}
