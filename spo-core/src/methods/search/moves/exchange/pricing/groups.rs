//! Prices whole groups as if their members were independent, apart from pairs that replace each other.

use super::{ADDS, Entering, Leaving, Round, SPANNED, SWAPS, Tableau, best_step};
use crate::numeric::assign;
use crate::numeric::dense::vectorised;
use crate::numeric::drop_cost;

/// The columns of the tableau once a group has left.
#[derive(Default)]
pub(super) struct AfterDrop {
    slopes: Vec<f64>,
    curvatures: Vec<f64>,
    /// What each would gain without its bounds, which is no less than it does.
    most_gains: Vec<f64>,
}

impl AfterDrop {
    /// Takes the basic variables of these rows out. `diagonal` is the pool's.
    fn read(&mut self, tableau: &Tableau, rows: impl Iterator<Item = (usize, f64)>, diagonal: &[f64]) {
        self.slopes.clone_from(&tableau.slopes);
        self.curvatures.clone_from(&tableau.curvatures);
        self.most_gains.resize(diagonal.len(), 0.0);
        vectorised(
            #[inline(always)]
            || {
                for (r, freedom) in rows.filter(|row| row.1 > 0.0) {
                    let (force, stiffness) = (tableau.basis[r].level / freedom, freedom.recip());
                    for ((g, s), w) in self.slopes.iter_mut().zip(&mut self.curvatures).zip(tableau.row(r)) {
                        (*g, *s) = (*g - w * force, *s + w * w * stiffness);
                    }
                }
                let columns = self.slopes.iter().zip(&self.curvatures).zip(diagonal);
                for (most, ((g, &s), own)) in self.most_gains.iter_mut().zip(columns) {
                    *most = if s > SPANNED * own.abs() { 0.5 * g * g / s } else { f64::INFINITY };
                }
            },
        );
    }
}

impl Round<'_, '_> {
    pub(super) fn groups(&mut self) {
        for (g, &(group, _)) in self.pool.groups.iter().enumerate() {
            if self.tally.is_on(group) {
                self.drop_or_swap_group(g);
            } else if self.excess == 0.0 {
                self.add_group(g);
            }
        }
    }

    fn add_group(&mut self, g: usize) {
        let (tableau, (group, columns)) = (self.tableau, &self.pool.groups[g]);
        if self.pool.has_floors || columns.iter().all(|&column| self.tally.has_room(self.pool.variables()[column])) {
            let change = self.joint_change(columns, &tableau.slopes, &tableau.curvatures);
            if change < 0.0 && change + self.least_price(*group) < self.pricer.lists[ADDS].threshold {
                self.offer(change, None, Some(Entering::Group(g)));
            }
        }
    }

    fn drop_or_swap_group(&mut self, g: usize) {
        let (tableau, pool, columns) = (self.tableau, self.pool, &self.pool.groups[g].1);
        let rows = tableau.basis.iter().enumerate().filter_map(|(r, basic)| {
            let column = basic.column.filter(|column| columns.binary_search(column).is_ok())?;
            Some((r, tableau.row(r)[column].max(0.0)))
        });
        let cost: f64 = rows.clone().map(|(r, freedom)| drop_cost(tableau.basis[r].level, freedom)).sum();
        self.offer(cost, Some(Leaving::Group(g)), None);
        if self.excess > 0.0 {
            return;
        }
        let (mut after, mut off) =
            (std::mem::take(&mut self.pricer.after_drop), std::mem::take(&mut self.pricer.switched[0]));
        after.read(tableau, rows, &pool.diagonal);
        assign(&mut off, columns.iter().map(|&column| pool.variables()[column]).filter(|&j| self.tally.is_on(j)));
        let least = cost - self.saving(&off);
        self.pricer.switched[0] = off;
        for (h, (group, entering)) in pool.groups.iter().enumerate() {
            let most_gain: f64 = entering.iter().map(|&column| after.most_gains[column]).sum();
            let is_hopeless = least - most_gain + self.least_price(*group) >= self.pricer.lists[SWAPS].threshold;
            if !is_hopeless && !self.tally.is_on(*group) {
                let change = cost + self.joint_change(entering, &after.slopes, &after.curvatures);
                self.offer(change, Some(Leaving::Group(g)), Some(Entering::Group(h)));
            }
        }
        self.pricer.after_drop = after;
    }

    /// The least that a group which is off costs to enter. Fees may have either sign.
    fn least_price(&self, group: usize) -> f64 {
        match (self.tableau.fees.is_empty(), self.tableau.is_infeasible) {
            (false, _) => f64::NEG_INFINITY,
            (true, true) => 0.0,
            (true, false) => self.tally.price_of(group),
        }
    }

    /// The change of the smooth part from adding those of the columns that may enter.
    fn joint_change(&self, columns: &[usize], slopes: &[f64], curvatures: &[f64]) -> f64 {
        let change = |&c: &usize| {
            best_step(slopes[c], curvatures[c], self.pool.diagonal[c], self.bounds(c), self.tableau.value).1
        };
        columns.iter().filter(|&&column| self.pricer.entry[column].is_finite()).map(change).sum()
    }
}
