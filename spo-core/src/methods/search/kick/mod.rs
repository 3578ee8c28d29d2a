//! Kicks: changes of several variables at once that no descent would make, from which the next descent starts.

mod choice;

pub(super) use choice::Mix;

use super::descent::Descent;
use super::moves::{Exchange, Tableau};
use super::trials::{Score, State, Trials};
use crate::error::Result;
use crate::numeric::{assign, max_abs};
use choice::{Candidates, Kick, Kind};

/// A tableau that has had this many updates is built afresh. One that is kept for further kicks must be younger.
const OLDEST: [usize; 2] = [200, 150];
/// While a kick's variables are frozen, the descent only has to repair the worst of it.
const FROZEN_PATIENCE: usize = 2;
/// In a model that is not convex, this share of the kicks moves the values too.
const SHAKEN: f64 = 0.25;

#[derive(Default)]
pub(super) struct Kicker {
    /// The tableau of the support that kicks start from, and the version of the pool that it belongs to.
    base: Tableau,
    base_version: Option<usize>,
    /// Whether the last kick ended on the exchange's tableau, without a restricted solve.
    ended_on_tableau: bool,
    candidates: Candidates,
    kick: Kick,
}

impl Kicker {
    pub fn typical_move(&self) -> f64 {
        self.candidates.typical
    }

    /// What the best outside variables gain between them, and the least cost of a drop, if there is a tableau.
    pub fn prospects(&self) -> Option<(f64, f64)> {
        self.base_version.map(|_| self.candidates.prospects())
    }

    fn has_base(&self, exchange: &Exchange) -> bool {
        self.base_version == Some(exchange.pool.version)
    }

    /// Gets ready to kick from `current`, which `is_new` unless it is that of the last kick or has been adopted.
    pub fn prepare(
        &mut self,
        trials: &mut Trials<'_>,
        descent: &mut Descent,
        current: &State,
        is_new: bool,
    ) -> Result<()> {
        let is_stale = descent.exchange.is_exact && !self.has_base(&descent.exchange) && !descent.chain.applies();
        if is_new || is_stale {
            if !descent.chain.applies() {
                descent.exchange.survey(trials, current);
            }
            self.build(trials, descent, current)?;
        }
        Ok(())
    }

    fn build(&mut self, trials: &mut Trials<'_>, descent: &mut Descent, current: &State) -> Result<()> {
        let pool = &mut descent.exchange.pool;
        let has_base = pool.len() > 0
            && !descent.chain.applies()
            && !trials.restricted.is_discrete
            && self.base.build(&mut trials.restricted, pool, &current.point)?;
        self.base_version = has_base.then_some(pool.version);
        self.candidates.read(trials, &current.point, pool, has_base.then_some(&self.base));
        Ok(())
    }

    /// Makes the end of the last kick the support that kicks start from.
    pub fn adopt(&mut self, trials: &mut Trials<'_>, descent: &mut Descent, current: &mut State) -> Result<()> {
        let exchange = &mut descent.exchange;
        if self.ended_on_tableau && exchange.tableau.age < OLDEST[1] {
            std::mem::swap(&mut self.base, &mut exchange.tableau);
            self.candidates.read(trials, &current.point, &exchange.pool, Some(&self.base));
            return Ok(());
        }
        if self.ended_on_tableau {
            trials.solve(current, None)?;
        }
        self.build(trials, descent, current)
    }

    /// Kicks `current` and descends again, into `kicked`. It is the kick with this `number` since the last new best.
    pub fn kick(
        &mut self,
        trials: &mut Trials<'_>,
        descent: &mut Descent,
        current: &State,
        kicked: &mut State,
        number: usize,
        mix: Mix,
    ) -> Result<()> {
        let (exchange, kind) =
            (&descent.exchange, Kind::draw(number, trials.context.optional.len(), mix, &mut trials.rng));
        self.candidates.choose(trials, &exchange.pool, kind, &mut self.kick);
        kicked.clone_from(current);
        let is_exact =
            exchange.is_exact && self.has_base(exchange) && exchange.pool.is_constant && self.base.is_regular();
        self.ended_on_tableau = false;
        let outcome = match is_exact && kind != Kind::Flood {
            true => self.kick_tableau(trials, descent, kicked),
            false => self.kick_point(trials, descent, kicked),
        };
        trials.frozen.clear();
        outcome
    }

    fn freeze(&self, trials: &mut Trials<'_>) {
        assign(&mut trials.frozen, self.kick.off.iter().chain(&self.kick.on).copied().filter(|_| self.kick.is_binding));
    }

    /// Where the tableau is exact, a restricted solve is needed only for a new best, or to clear rounding error.
    fn kick_tableau(&mut self, trials: &mut Trials<'_>, descent: &mut Descent, kicked: &mut State) -> Result<()> {
        let (exchange, kick) = (&mut descent.exchange, &self.kick);
        exchange.tableau.copy_from(&self.base);
        trials.tally.reset(kicked.point.variables.iter().copied());
        self.freeze(trials);
        if kick.is_binding {
            kick.on.iter().for_each(|&j| exchange.force_in(trials, j));
        } else if let Some(&first) = kick.on.first() {
            exchange.grow(trials, first, kick.on.len());
        }
        kick.off.iter().for_each(|&j| exchange.force_out(trials, j));
        if kick.is_binding {
            exchange.settle(trials);
            trials.frozen.clear();
        }
        exchange.settle(trials);
        let tableau = &exchange.tableau;
        tableau.predict(None, None, trials.context.structure.variable_count(), &mut kicked.point);
        (kicked.point.objective, kicked.score) = (tableau.value, Score::new(&trials.tally, tableau.value, 0.0));
        let is_record = kicked.score.key != trials.best.score.key && trials.improves(&kicked.score, &trials.best.score);
        self.ended_on_tableau = !is_record && tableau.age < OLDEST[0] && tableau.value.is_finite();
        if !self.ended_on_tableau {
            trials.solve(kicked, None)?;
        }
        if is_record { descent.run(trials, kicked, trials.budget.patience) } else { Ok(()) }
    }

    fn kick_point(&mut self, trials: &mut Trials<'_>, descent: &mut Descent, kicked: &mut State) -> Result<()> {
        let size = Some(max_abs(&kicked.point.values)).filter(|size| size.is_normal()).unwrap_or(1.0);
        kicked.point.retain(|j, _| !self.kick.off.contains(&j));
        self.kick.on.iter().for_each(|&j| kicked.point.push(j, 0.0));
        if !trials.restricted.seems_convex() && !descent.chain.applies() && !trials.restricted.is_discrete {
            self.shake(trials, kicked, size);
        }
        trials.solve(kicked, None)?;
        if trials.context.optional.is_empty() {
            trials.keep_if_best(kicked);
            return Ok(());
        }
        self.freeze(trials);
        if !trials.frozen.is_empty() {
            descent.run(trials, kicked, FROZEN_PATIENCE)?;
            trials.frozen.clear();
        }
        descent.run(trials, kicked, trials.budget.patience)
    }

    /// A support may hold several minima, and zero is often stationary by symmetry.
    fn shake(&self, trials: &mut Trials<'_>, kicked: &mut State, size: f64) {
        let structure = trials.context.structure;
        let is_shaken = trials.context.optional.is_empty() || trials.rng.f64() < SHAKEN;
        for (value, &j) in kicked.point.values.iter_mut().zip(&kicked.point.variables) {
            let (width, draw) = (structure.upper[j] - structure.lower[j], trials.rng.f64());
            if is_shaken && width.is_finite() {
                *value = structure.lower[j] + draw * width;
            } else if is_shaken || self.kick.on.contains(&j) {
                *value += (2.0 * draw - 1.0) * 2.0 * if *value == 0.0 { size } else { value.abs() };
            }
        }
    }
}
