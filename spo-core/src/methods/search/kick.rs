//! Kicks: changes of several variables at once that no descent would make, from which the next descent starts.

use super::descent::LONGEST_WALK;
use super::pool::select_best;
use super::pricing::best_step;
use super::{Score, Search, State};
use crate::error::Result;
use crate::local::drop_cost;
use crate::numeric::{assign, max_abs};

/// A tableau that has had this many updates is built afresh.
const OLDEST: usize = 200;
/// How many of the most promising outside variables a kick chooses from.
const PROSPECTS: usize = 100;

/// What a kick chooses from, read from the tableau of the current support.
#[derive(Default)]
pub(super) struct Prospects {
    /// `(cost of dropping, variable)`, the cheapest first.
    insiders: Vec<(f64, usize)>,
    /// `(gain of adding, variable)`, the best first.
    outsiders: Vec<(f64, usize)>,
    /// The size of a typical move.
    pub typical: f64,
}

#[derive(Clone, Copy)]
enum Kind {
    /// Drops a few variables, and bars them for one descent.
    Drop,
    /// Adds some promising variables, past any limit, for the descent to prune.
    Swell,
    /// A swell to twice the size. It is the first kick from each new best.
    Double,
    /// Drops and bars the cheaper two thirds, which undoes a support that has fitted noise. It is the second kick.
    Thin,
    /// Adds a few variables, and keeps them for one descent.
    Force,
    /// Drops and bars most of the support.
    Upheaval,
}

/// The variables that a kick switches off, and those that it switches on.
#[derive(Default)]
pub(super) struct Kick {
    off: Vec<usize>,
    on: Vec<usize>,
    /// Whether they stay so for one descent.
    is_binding: bool,
}

impl Search<'_> {
    /// Builds the tableau that kicks start from. Returns false if the point has none.
    pub(super) fn prepare_base(&mut self, current: &State) -> Result<bool> {
        self.has_base = self.pool.len() > 0 && self.base.build(&mut self.restricted, &mut self.pool, &current.point)?;
        self.read_prospects(current);
        Ok(self.has_base)
    }

    pub(super) fn read_prospects(&mut self, current: &State) {
        let (context, base, pool, prospects) = (self.restricted.context, &self.base, &self.pool, &mut self.prospects);
        let basics = base.basis.iter().enumerate().filter(|_| self.has_base);
        assign(
            &mut prospects.insiders,
            basics
                .filter_map(|(r, basic)| Some((drop_cost(basic.level, base.row(r)[basic.column?].max(0.0)), basic.id))),
        );
        prospects.insiders.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let priced = prospects.insiders.len();
        self.tally.reset(prospects.insiders.iter().map(|insider| insider.1));
        let others = current.point.variables.iter().filter(|&&j| context.is_optional(j) && !self.tally.is_on(j));
        prospects.insiders.extend(others.map(|&j| (0.0, j)));
        prospects.insiders[priced..].iter().for_each(|insider| self.tally.switch(insider.1, true));
        let gain = |(column, &j): (usize, &usize)| {
            let bounds = [context.structure.lower[j], context.structure.upper[j]];
            let has_gain = self.has_base && !self.tally.is_on(j);
            let change = if has_gain {
                best_step(base.slopes[column], base.curvatures[column], pool.diagonal[column], bounds, base.value).1
            } else {
                0.0
            };
            (-change, j)
        };
        assign(
            &mut prospects.outsiders,
            pool.variables().iter().enumerate().map(gain).filter(|entry| !self.tally.is_on(entry.1)),
        );
        select_best(&mut prospects.outsiders, PROSPECTS)
            .sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
        prospects.outsiders.truncate(PROSPECTS);
        let sizes = [prospects.insiders.first(), prospects.outsiders.first()]
            .map(|first| first.map_or(f64::INFINITY, |first| first.0));
        prospects.typical = Some(sizes[0].min(sizes[1])).filter(|&size| size < 1e50).unwrap_or(0.0);
        self.restricted.work += 8.0 * pool.len() as f64 + 2000.0;
    }

    /// A size from 1 to `most`, with small ones the likelier.
    fn draw_size(&mut self, most: usize) -> usize {
        ((most as f64 + 1.0).powf(self.rng.f64()) as usize).clamp(most.min(1), most)
    }

    /// Picks an index below `len`, with early ones the likelier.
    fn draw_index(&mut self, len: usize) -> usize {
        (self.rng.f64().powi(2) * len as f64) as usize
    }

    fn choose_kick(&mut self, kind: Kind, kick: &mut Kick) {
        let context = self.restricted.context;
        let (inside, outside) = (self.prospects.insiders.len(), self.prospects.outsiders.len());
        kick.off.clear();
        kick.on.clear();
        kick.is_binding = !matches!(kind, Kind::Swell | Kind::Double);
        let (leaving, entering) = match kind {
            Kind::Drop => (1 + self.draw_size((inside / 2 + 1).min(12)), 0),
            Kind::Double => (0, inside + 5),
            Kind::Swell => (0, 1 + self.draw_size(inside + 6)),
            Kind::Thin => (1 + 2 * inside / 3, 0),
            Kind::Force => (0, self.draw_size(4)),
            Kind::Upheaval => (inside - self.draw_size(inside / 2 + 1).min(inside) + 1, usize::from(self.rng.bool())),
        };
        for _ in 0..leaving.min(inside) {
            // Sampling without replacement, by walking on from a taken entry.
            let from = if matches!(kind, Kind::Thin) { 0 } else { self.rng.usize(..inside) };
            let mut order =
                self.prospects.insiders[from..].iter().chain(&self.prospects.insiders[..from]).map(|insider| insider.1);
            kick.off.extend(order.find(|j| !kick.off.contains(j)));
        }
        for k in 0..entering.max(usize::from(inside == 0)).min(outside) {
            let j = match kind {
                Kind::Double => k,
                Kind::Swell => self.draw_index(outside.min(3 * entering)),
                _ => self.draw_index(outside + outside / 2),
            };
            let j = self
                .prospects
                .outsiders
                .get(j)
                .map_or_else(|| self.pool.variables()[self.rng.usize(..self.pool.len())], |outsider| outsider.1);
            kick.on.extend(
                Some(j)
                    .filter(|j| !kick.on.contains(j) && self.prospects.insiders.iter().all(|insider| insider.1 != *j)),
            );
        }
        // A group leaves as a whole, or its price and its place would stay taken.
        for k in 0..kick.off.len() {
            for group in
                context.counts.groups_of(kick.off[k]).skip(1).filter(|&group| context.counts.matters(group)).take(1)
            {
                kick.off.extend(context.counts.members(&group).iter().filter(|&&j| context.is_optional(j)));
            }
        }
    }

    /// Kicks `current` and descends again, into `kicked`. Returns whether `tableau` now belongs to `kicked`.
    pub(super) fn kick(&mut self, current: &State, kicked: &mut State, number: usize) -> Result<bool> {
        let (mut kick, draw) = (std::mem::take(&mut self.kick), self.rng.f64());
        let kind = match draw {
            _ if number == 0 => Kind::Double,
            _ if number == 1 => Kind::Thin,
            ..0.45 => Kind::Drop,
            ..0.65 => Kind::Swell,
            ..0.95 => Kind::Force,
            _ => Kind::Upheaval,
        };
        self.choose_kick(kind, &mut kick);
        kicked.clone_from(current);
        let is_on_tableau = self.is_exact && self.has_base && self.pool.is_constant && !self.base.is_infeasible;
        let outcome = if is_on_tableau {
            self.kick_tableau(&kick, kicked)
        } else {
            self.kick_point(&kick, kicked).map(|()| false)
        };
        self.frozen.clear();
        self.kick = kick;
        outcome
    }

    fn freeze(&mut self, kick: &Kick) {
        assign(&mut self.frozen, kick.off.iter().chain(&kick.on).copied().filter(|_| kick.is_binding));
    }

    /// Where the tableau is exact, a restricted solve is needed only for a new best, or to clear rounding error.
    fn kick_tableau(&mut self, kick: &Kick, kicked: &mut State) -> Result<bool> {
        self.tableau.copy_from(&self.base);
        self.tally.reset(kicked.point.variables.iter().copied());
        self.freeze(kick);
        if kick.is_binding {
            for &j in &kick.on {
                self.pool.column_of(j).map(|column| self.add(column));
            }
        } else {
            self.swell(kick);
        }
        for &j in &kick.off {
            if let Some(r) = self.tableau.basis.iter().position(|basic| basic.id == j).filter(|&r| !self.drop(r)) {
                self.price(1, f64::INFINITY, Some(r));
                self.pricer.moves.first().copied().map(|swap| self.apply(&swap));
            }
        }
        if kick.is_binding {
            self.moves += self.walk(None, LONGEST_WALK);
            self.frozen.clear();
        }
        self.moves += self.walk(None, LONGEST_WALK);
        self.tableau.predict(None, None, self.restricted.context.structure.variable_count(), &mut kicked.point);
        kicked.point.objective = self.tableau.value;
        kicked.score = Score::new(&self.tally, self.tableau.value, 0.0);
        let is_record = kicked.score.key != self.best.score.key && self.improves(&kicked.score, &self.best.score);
        if !is_record && self.tableau.age < OLDEST && self.tableau.value.is_finite() {
            return Ok(true);
        }
        self.confirm(kicked, None)?;
        if is_record {
            self.descend(kicked, self.plan.patience)?;
        }
        Ok(false)
    }

    /// Adds the kick's first variable, and then the best ones in turn, whatever the prices and limits say.
    fn swell(&mut self, kick: &Kick) {
        let mut next = kick.on.first().and_then(|&j| self.pool.column_of(j));
        for _ in 0..kick.on.len() {
            if self.should_stop() || !next.is_some_and(|column| self.add(column)) {
                return;
            }
            let open = (0..self.pool.len()).filter(|&column| {
                self.tableau.can_add(&self.pool, column) && !self.tally.is_on(self.pool.variables()[column])
            });
            let gains = open.map(|column| (self.tableau.merit(column), column));
            next = gains.max_by(|a, b| a.0.total_cmp(&b.0)).map(|best| best.1);
        }
    }

    fn kick_point(&mut self, kick: &Kick, kicked: &mut State) -> Result<()> {
        let context = self.restricted.context;
        let size = Some(max_abs(&kicked.point.values)).filter(|size| size.is_normal()).unwrap_or(1.0);
        kicked.point.retain(|j, _| !kick.off.contains(&j));
        kick.on.iter().for_each(|&j| kicked.point.push(j, 0.0));
        if !self.restricted.seems_convex() {
            // A support may hold several minima, and zero is often stationary by symmetry.
            let is_shaken = context.optional.is_empty() || self.rng.f64() < 0.25;
            for (value, j) in kicked.point.values.iter_mut().zip(&kicked.point.variables) {
                let (width, draw) = (context.structure.upper[*j] - context.structure.lower[*j], self.rng.f64());
                if is_shaken && width.is_finite() {
                    *value = context.structure.lower[*j] + draw * width;
                } else if is_shaken || kick.on.contains(j) {
                    *value += (2.0 * draw - 1.0) * 2.0 * if *value == 0.0 { size } else { value.abs() };
                }
            }
        }
        self.confirm(kicked, None)?;
        if context.optional.is_empty() {
            self.keep_if_best(kicked);
            return Ok(());
        }
        self.freeze(kick);
        if !self.frozen.is_empty() {
            self.descend(kicked, 2)?;
            self.frozen.clear();
        }
        self.descend(kicked, self.plan.patience)
    }
}
