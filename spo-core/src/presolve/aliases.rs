//! A variable that an equality makes a constant plus counted ones, as in `x == held + trade`. Those take its place, and
//! with that its bounds, which the pricing of moves can then see.

use super::draft::{Draft, Entries};
use crate::context::Context;
use crate::numeric::sparse::SparseColumns;
use crate::problem::Evaluator;

/// A range within this share of a bound keeps it.
const ROUNDING: f64 = 4.0 * f64::EPSILON;

/// variable = base + Σ factor · carrier.
pub(super) struct Alias {
    variable: usize,
    row: usize,
    pivot: f64,
    base: f64,
    carriers: Entries,
}

/// The optional variables that stand linearly in one equality and in no other row, beside just one other variable.
pub(super) fn carriers(
    context: &Context<'_>,
    jacobian: &SparseColumns,
    is_linear_in: impl Fn(usize) -> bool,
) -> Vec<usize> {
    let structure = context.structure;
    let is_lone = |j: usize| matches!(jacobian.column(j), &[(i, _)] if structure.row_lower[i] == structure.row_upper[i] && context.is_optional(j));
    let mut others = vec![0; structure.constraint_count()];
    (0..jacobian.width())
        .filter(|&j| !is_lone(j))
        .flat_map(|j| jacobian.column(j))
        .for_each(|entry| others[entry.0] += 1);
    context
        .optional
        .iter()
        .copied()
        .filter(|&j| is_lone(j) && others[jacobian.column(j)[0].0] == 1 && is_linear_in(j))
        .collect()
}

pub(super) fn substitute(draft: &mut Draft, context: &Context<'_>) -> Vec<Alias> {
    let is_carrier =
        |draft: &Draft, j: usize| context.is_optional(j) && draft.columns[j].len() == 1 && draft.sources[j].is_none();
    if !context.optional.iter().any(|&j| is_carrier(draft, j)) {
        return Vec::new();
    }
    let (by_row, mut is_taken, mut aliases) = (draft.by_row(), vec![false; draft.columns.len()], Vec::new());
    for (row, own) in draft.rows.iter().enumerate().filter(|(_, row)| row.bounds[0] == row.bounds[1]) {
        let (carriers, others): (Entries, Entries) =
            by_row.column(row).iter().partition(|entry| is_carrier(draft, entry.0));
        let &[(variable, pivot)] = &others[..] else { continue };
        let carriers = carriers.into_iter().map(|(j, entry)| (j, -entry / pivot)).collect();
        let alias = Alias { variable, row, pivot, base: (own.bounds[0] - own.offset) / pivot, carriers };
        if !context.counts.is_counted(variable)
            && alias.can_keep_bounds(draft, context)
            && !std::mem::replace(&mut is_taken[variable], true)
        {
            aliases.push(alias);
        }
    }
    aliases.iter().for_each(|alias| draft.rows[alias.row].is_removed = true);
    draft.sweep();
    aliases.iter().for_each(|alias| alias.apply(draft));
    aliases
}

impl Alias {
    /// One carrier without a gap can take the variable's bounds. Otherwise theirs must imply them.
    fn can_keep_bounds(&self, draft: &Draft, context: &Context<'_>) -> bool {
        let ([lower, upper], mut reach) = (draft.bounds[self.variable], [self.base; 2]);
        for &(j, factor) in &self.carriers {
            let [a, b] = draft.bounds[j].map(|bound| factor * bound);
            reach = [reach[0] + a.min(b), reach[1] + a.max(b)];
        }
        let slack = |bound: f64| ROUNDING * (bound.abs() + self.base.abs());
        match self.carriers[..] {
            [] => false,
            [(j, _)] if context.counts.gap(j) == 0.0 && (lower..=upper).contains(&self.base) => true,
            _ => reach[0] >= lower - slack(lower) && reach[1] <= upper + slack(upper),
        }
    }

    fn apply(&self, draft: &mut Draft) {
        let (bounds, cost, source) =
            (draft.bounds[self.variable], draft.costs[self.variable], draft.sources[self.variable].take());
        let column = draft.remove_variable(self.variable);
        for &(i, entry) in &column {
            // Raising both sides keeps the size of the row's terms, by which its tolerance goes.
            let (row, shift) = (&mut draft.rows[i], entry * self.base);
            (row.offset, row.bounds) = (row.offset + shift + shift.abs(), row.bounds.map(|bound| bound + shift.abs()));
        }
        draft.constant += cost * self.base;
        draft.base.extend(source.filter(|_| self.base != 0.0).map(|(j, _)| (j, self.base)));
        for &(j, factor) in &self.carriers {
            draft.columns[j] = column.iter().map(|&(i, entry)| (i, factor * entry)).collect();
            draft.costs[j] += factor * cost;
            draft.sources[j] = source.map(|(source, _)| (source, factor));
            if self.carriers.len() == 1 {
                let ([a, b], [lower, upper]) = (bounds.map(|bound| (bound - self.base) / factor), draft.bounds[j]);
                draft.bounds[j] = [lower.max(a.min(b)).min(0.0), upper.min(a.max(b)).max(0.0)];
            }
        }
    }

    pub fn restore_value(&self, x: &mut [f64]) {
        x[self.variable] = self.carriers.iter().fold(self.base, |sum, &(j, factor)| sum + factor * x[j]);
    }
}

/// Each row takes up the slope of a carrier that is free to move, or else that of its variable.
pub(super) fn restore_multipliers(
    aliases: &[Alias],
    context: &Context<'_>,
    evaluator: &mut dyn Evaluator,
    x: &[f64],
    multipliers: &mut [f64],
) {
    if aliases.is_empty() {
        return;
    }
    let is_free = |&&(j, _): &&(usize, f64)| x[j] != 0.0 && !context.structure.nonzero_bounds(j).contains(&x[j]);
    let balanced = |alias: &Alias| {
        alias
            .carriers
            .iter()
            .find(is_free)
            .map_or((alias.variable, alias.pivot), |&(j, factor)| (j, -factor * alias.pivot))
    };
    let (on, entries): (Vec<usize>, Vec<f64>) = aliases.iter().map(balanced).unzip();
    let (point, mut slopes) = (context.point_at(x), vec![0.0; on.len()]);
    evaluator.move_to(&point.variables, &point.values);
    evaluator.weigh(1.0, multipliers);
    evaluator.gradient(&on, &mut slopes);
    aliases.iter().zip(slopes).zip(entries).for_each(|((alias, slope), entry)| multipliers[alias.row] = -slope / entry);
}
