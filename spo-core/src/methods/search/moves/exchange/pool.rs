//! The working set: the optional variables whose moves are priced, with their columns of the KKT matrix.

use crate::context::Point;
use crate::local::Restricted;
use crate::numeric::dense::combine;
use crate::numeric::sparse::{Positions, SparseColumns};
use crate::numeric::{assign, collect_best, make_room, refill, select_best};
use crate::problem::Evaluator;
use rustc_hash::FxHashMap;
use spo_linalg::Cholesky;

/// The most entries of cached columns, and of a tableau.
const MOST_ENTRIES: usize = 1 << 22;
/// The multiply-adds to spend on one column of a constant Hessian, which is kept, and on one pass over its tableau.
const CONSTANT_WORK: [f64; 2] = [4e6, 1.2e5];
/// Those for one column of a Hessian that must be computed again at every point.
const VARYING_WORK: f64 = 4e4;
/// Beside as many outside variables as the support has, the pool holds at least this many.
const LEAST_OUTSIDERS: usize = 60;
/// A pool is kept while it holds the best eighth of a fresh choice, but at least and at most this many of them.
const LEADERS: [usize; 2] = [8, 50];
/// Up to this many variables that are always on are refitted when the others are ranked.
const MOST_REFITTED: usize = 4;
/// They are coupled to this many of the others at a time, so that the buffers stay in cache.
const PART: usize = 1 << 16;
/// This share of a column's curvature stays in the ranking, so that one which the others span scores no infinite gain.
const LEAST_CURVATURE: f64 = 1e-12;
/// However many rows there are, about this many for each variable are in a tableau at most.
const MOST_ROWS_PER_VARIABLE: usize = 30;

#[derive(Default)]
pub(in crate::methods::search) struct Pool {
    positions: Positions,
    /// Counts how often its variables have changed.
    pub version: usize,
    /// What each variable costs by itself.
    pub prices: Vec<f64>,
    /// The groups of several variables that meet the pool, each with its columns.
    pub groups: Vec<(usize, Vec<usize>)>,
    /// Whether all variables weigh alike on the limits, so that if one cannot be added, none can.
    pub is_uniform: bool,
    /// Whether an add can help a limit.
    pub has_floors: bool,
    pub diagonal: Vec<f64>,
    /// Rows of the KKT matrix over the pool, one after another.
    couplings: Vec<f64>,
    /// The slot of each variable's row, and of each constraint's after the n variables.
    slots: FxHashMap<usize, usize>,
    /// Whether the couplings are those of a quadratic program's objective, and so hold everywhere.
    pub is_constant: bool,
    /// Each row's entries over the pool, once they have been needed.
    rows: SparseColumns,
    missing: Vec<usize>,
    /// The curvature along each optional variable, and whether it is the violation's.
    curvatures: Option<(Vec<f64>, bool)>,
    slopes: Vec<f64>,
    ranked: Vec<(f64, usize)>,
}

impl Pool {
    pub fn variables(&self) -> &[usize] {
        self.positions.members()
    }

    pub fn len(&self) -> usize {
        self.variables().len()
    }

    pub fn column_of(&self, j: usize) -> Option<usize> {
        self.positions.get(j)
    }

    /// A row of the KKT matrix over the pool, which [`load`](Self::load) has computed.
    pub fn coupling(&self, slot: usize) -> &[f64] {
        &self.couplings[slot * self.len()..][..self.len()]
    }

    pub fn slot(&self, id: usize) -> Option<usize> {
        self.slots.get(&id).copied()
    }

    /// Takes the prices and groups from the context again.
    pub fn reprice(&mut self, restricted: &Restricted<'_>) {
        self.has_floors = restricted.context.counts.has_floors();
        self.price_members(restricted);
    }

    fn price_members(&mut self, restricted: &Restricted<'_>) {
        let counts = restricted.context.counts;
        assign(&mut self.prices, self.positions.members().iter().map(|&j| counts.prices[j]));
        let alike = |pair: &[usize]| {
            counts.prices[pair[0]] == counts.prices[pair[1]]
                && counts.weights.column(pair[0]) == counts.weights.column(pair[1])
        };
        self.is_uniform = counts.wide.is_empty() && self.variables().windows(2).all(alike);
        self.groups.clear();
        if !counts.wide.is_empty() {
            let wide = counts
                .groups_on(self.variables().iter().copied())
                .into_iter()
                .filter(|&g| g >= counts.variable_count() && counts.matters(g));
            let columns = |group: usize| counts.members(&group).iter().filter_map(|&j| self.positions.get(j)).collect();
            self.groups.extend(wide.map(|group| (group, columns(group))));
        }
    }

    fn replace(&mut self, restricted: &Restricted<'_>, variables: &[usize]) {
        self.positions.set(restricted.context.structure.variable_count(), variables);
        (self.is_constant, self.version) = (false, self.version + 1);
        self.price_members(restricted);
    }

    /// Starts on the evaluator's point, keeping what still holds there.
    pub fn renew(&mut self, restricted: &mut Restricted<'_>, is_constant: bool) {
        // A linear programme's objective and its violation have the same couplings: the rows, and nothing else.
        let is_constant = is_constant || restricted.context.is_linear_program();
        if self.is_constant && is_constant && self.couplings.len() <= 2 * MOST_ENTRIES {
            return;
        }
        self.is_constant = is_constant;
        self.slots.clear();
        self.couplings.clear();
        refill(&mut self.diagonal, self.positions.members().len(), 0.0);
        restricted.evaluator.hessian_diagonal(self.positions.members(), &mut self.diagonal);
        self.diagonal.iter_mut().filter(|entry| !entry.is_finite()).for_each(|entry| *entry = 0.0);
        self.rows.clear();
        restricted.work += self.len() as f64 * (3.0 + restricted.context.column_cost / 6.0);
    }

    /// Computes the rows that are not yet known. Returns false if time ran out.
    pub fn load(&mut self, restricted: &mut Restricted<'_>, ids: impl Iterator<Item = usize> + Clone) -> bool {
        let (n, width) = (restricted.context.structure.variable_count(), self.len());
        assign(&mut self.missing, ids.clone().filter(|id| *id < n && !self.slots.contains_key(id)));
        if self.is_constant && !self.missing.is_empty() {
            restricted.weigh_objective();
        }
        if !self.missing.is_empty() {
            let (context, start, count) = (restricted.context, self.couplings.len(), self.missing.len());
            self.couplings.resize(start + count * width, 0.0);
            if !context.hessian(
                &mut restricted.evaluator,
                self.positions.members(),
                &self.missing,
                &mut self.couplings[start..],
            ) {
                self.couplings.truncate(start);
                return false;
            }
            self.couplings[start..].iter_mut().for_each(|entry| *entry = if entry.is_finite() { *entry } else { 0.0 });
            self.slots.extend(self.missing.iter().copied().zip(self.slots.len()..));
            restricted.work +=
                500.0 + width as f64 * (context.column_cost / 6.0 + count as f64 * (3.0 + context.column_cost / 25.0));
        }
        for id in ids.filter(|&id| id >= n) {
            self.load_row(restricted, id - n);
        }
        true
    }

    fn load_row(&mut self, restricted: &mut Restricted<'_>, row: usize) {
        let (structure, start) = (restricted.context.structure, self.couplings.len());
        if self.slots.contains_key(&(structure.variable_count() + row)) {
            return;
        }
        if self.rows.width() == 0 {
            let mut jacobian = SparseColumns::default();
            restricted.context.jacobian(&mut restricted.evaluator, self.positions.members(), &mut jacobian);
            self.rows
                .gather(structure.constraint_count(), jacobian.triplets().map(|(i, column, value)| (column, i, value)));
            restricted.work += 10.0 * jacobian.entries().len() as f64;
        }
        self.slots.insert(structure.variable_count() + row, self.slots.len());
        self.couplings.resize(start + self.len(), 0.0);
        self.rows.column(row).iter().for_each(|&(column, value)| self.couplings[start + column] = value);
    }

    /// How many variables to price, so that one move costs about as much as a few restricted solves.
    fn capacity(restricted: &Restricted<'_>, point: &Point, breadth: f64) -> usize {
        let context = restricted.context;
        let (support, cost) = (point.variables.len() - context.always.len(), restricted.context.column_cost);
        let affordable = match context.is_quadratic_program() {
            true => (CONSTANT_WORK[0] / (cost + 10.0)).min(CONSTANT_WORK[1] / (support + 10) as f64),
            false => VARYING_WORK / (cost + 4.0 * support as f64 + 20.0),
        };
        let rows = point.multipliers.len().min(MOST_ROWS_PER_VARIABLE * point.variables.len() + LEAST_OUTSIDERS);
        let fits = MOST_ENTRIES / (point.variables.len() + rows + 1);
        ((breadth * affordable) as usize).max(2 * support + LEAST_OUTSIDERS).min(fits.max(LEAST_OUTSIDERS))
    }

    /// Whether every optional variable is priced, and can go on being so.
    pub fn is_whole(&self, restricted: &Restricted<'_>) -> bool {
        self.len() == restricted.context.optional.len()
    }

    /// Chooses the pool for a solved point from the full gradient. Returns whether it has changed.
    pub fn survey(
        &mut self,
        restricted: &mut Restricted<'_>,
        point: &Point,
        breadth: f64,
        rng: &mut fastrand::Rng,
    ) -> bool {
        let (context, capacity) = (restricted.context, Self::capacity(restricted, point, breadth));
        if 2 * context.optional.len() <= 3 * capacity {
            let has_changed = !self.is_whole(restricted);
            if has_changed {
                self.replace(restricted, &context.optional);
            }
            return has_changed;
        }
        self.rank(restricted, point, capacity);
        let mut chosen: Vec<usize> = point.variables.iter().copied().filter(|&j| context.is_optional(j)).collect();
        let is_covered = self.len() > 0 && chosen.iter().all(|&j| self.column_of(j).is_some());
        if chosen.len() > capacity / 2 + capacity / 8 {
            // Only a part of a huge support is priced at a time.
            rng.shuffle(&mut chosen);
            chosen.truncate(capacity / 2);
        }
        let room = (capacity - chosen.len()).min(self.ranked.len());
        let leaders =
            select_best(select_best(&mut self.ranked, room), (room / 8).clamp(room.min(LEADERS[0]), LEADERS[1]));
        if is_covered
            && 2 * self.positions.members().len() > capacity
            && leaders.iter().all(|leader| self.positions.get(leader.1).is_some())
        {
            return false;
        }
        chosen.extend(self.ranked[..room].iter().map(|entry| entry.1));
        chosen.sort_unstable();
        self.replace(restricted, &chosen);
        true
    }

    /// Scores each variable outside the support by the gain of moving it alone, less its price. Keeps at least
    /// the best `count`.
    fn rank(&mut self, restricted: &mut Restricted<'_>, point: &Point, count: usize) {
        let (context, is_infeasible) = (restricted.context, point.violation > 0.0);
        restricted.visit(point);
        if self.curvatures.as_ref().is_none_or(|known| known.1 != is_infeasible) {
            self.curvatures = Some((curvatures(restricted, is_infeasible), is_infeasible));
        }
        let curvatures = self.curvatures.as_ref().map_or(&[][..], |known| &known.0);
        make_room(&mut self.slopes, context.optional.len());
        self.slopes.resize(context.optional.len(), 0.0);
        restricted.evaluator.gradient(&context.optional, &mut self.slopes);
        restricted.work += context.optional.len() as f64 * (10.0 + restricted.context.column_cost / 5.0);
        for j in &point.variables {
            context.optional.binary_search(j).into_iter().for_each(|k| self.slopes[k] = f64::NAN);
        }
        let (structure, counts) = (context.structure, context.counts);
        let (optional, slopes) = (&context.optional, &self.slopes);
        let score = |k: usize| {
            let (j, slope, curvature) = (optional[k], slopes[k], curvatures[k]);
            let has_room = if slope < 0.0 { structure.upper[j] > 0.0 } else { structure.lower[j] < 0.0 };
            let gain = if has_room && slope != 0.0 {
                0.5 * slope / curvature.abs().max(f64::MIN_POSITIVE) * slope
            } else {
                0.0
            };
            // Without a slope, only negative curvature can pay.
            let gain = if slope == 0.0 && curvature < 0.0 { -curvature } else { gain.min(f64::MAX.sqrt()) };
            (!slope.is_nan()).then(|| (gain - if is_infeasible { 0.0 } else { counts.prices[j] }, j))
        };
        if counts.wide.is_empty() {
            self.ranked = collect_best(0..optional.len(), count, &score);
        } else {
            assign(&mut self.ranked, (0..optional.len()).filter_map(score));
            // The members of a group enter together, so they share their gains.
            let mut totals = vec![0.0; counts.prices.len()];
            self.ranked
                .iter()
                .for_each(|&(gain, j)| counts.groups_of(j).skip(1).for_each(|group| totals[group] += gain.max(0.0)));
            self.ranked.iter_mut().for_each(|(gain, j)| {
                *gain = counts.groups_of(*j).skip(1).fold(*gain, |best, group| best.max(totals[group]))
            });
        }
    }
}

/// The curvature along each optional variable once those that are always on have adjusted, if they are few.
fn curvatures(restricted: &mut Restricted<'_>, is_infeasible: bool) -> Vec<f64> {
    let (context, evaluator) = (restricted.context, &mut restricted.evaluator);
    let mut diagonal = Vec::new();
    make_room(&mut diagonal, context.optional.len());
    diagonal.resize(context.optional.len(), 0.0);
    evaluator.hessian_diagonal(&context.optional, &mut diagonal);
    if is_infeasible || context.is_linear_program() {
        let mut jacobian = SparseColumns::default();
        evaluator.jacobian(&context.optional, &mut jacobian);
        jacobian.triplets().for_each(|(i, k, value)| diagonal[k] += (context.row_weights[i] * value).powi(2));
    } else if (1..=MOST_REFITTED).contains(&context.always.len()) {
        let (always, mut own) = (&context.always, Cholesky::default());
        let (mut couplings, mut conjugate) = (Vec::new(), Vec::new());
        evaluator.hessian(always, always, own.matrix(always.len()));
        let Some(root) = own.inverse_root() else { return diagonal };
        for (part, diagonal) in context.optional.chunks(PART).zip(diagonal.chunks_mut(PART)) {
            couplings.resize(part.len() * always.len(), 0.0);
            evaluator.hessian(part, always, &mut couplings);
            for direction in root.chunks(always.len()) {
                refill(&mut conjugate, part.len(), 0.0);
                combine(direction.iter().copied().zip(couplings.chunks(part.len())), &mut conjugate);
                diagonal.iter_mut().zip(&conjugate).for_each(|(entry, c)| *entry -= (1.0 - LEAST_CURVATURE) * c * c);
            }
        }
    }
    diagonal
}
