//! Which variables a kick changes.

use crate::context::Point;
use crate::methods::search::moves::{Pool, Tableau, UNPRICED, best_step};
use crate::methods::search::trials::Trials;
use crate::numeric::drop_cost;
use crate::numeric::{assign, select_best, sort_best, sort_on};
use fastrand::Rng;

/// How many of the most promising outside variables a kick chooses from.
const CANDIDATES: usize = 100;
/// The most variables that a small kick drops.
const MOST_DROPPED: usize = 12;
/// The first kick adds this many beside its share of the support, so that a small one grows too.
const LEAST_GROWTH: usize = 5;
/// With at most this many optional variables, nearly all of them can be on at once.
const MOST_FLOODED: usize = 30;

/// How the random kicks are drawn.
#[derive(Clone, Copy)]
pub(in crate::methods::search) struct Mix {
    /// The running shares of those that drop a few, grow, and force some in. The rest drop most.
    shares: [f64; 3],
    most_forced: usize,
}

impl Mix {
    /// With sound prices the outsiders are well ranked, and forcing them in finds good minima twice as often as dropping.
    pub const PRICED: Self = Self { shares: [0.25, 0.37, 0.97], most_forced: 6 };
    pub const BLIND: Self = Self { shares: [0.45, 0.65, 0.95], most_forced: 4 };
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    /// Drops a few variables, and bars them for one descent.
    DropFew,
    /// Adds some promising variables, past any limit, for the descent to prune.
    Grow,
    /// Grows to as much as twice the size. It is the first kick from each new best.
    Double,
    /// Drops and bars the cheaper two thirds, which undoes a support that has fitted noise. It is the second kick.
    DropCheapest,
    /// Adds at most this many variables, and keeps them for one descent.
    Force(usize),
    /// Drops and bars most of the support.
    DropMost,
    /// Switches on all but a few at random, for the descent to prune. With a variable for each outlier, that is a fit to
    /// a few random rows.
    Flood,
}

impl Kind {
    /// The kick with this number since the last new best.
    pub fn draw(number: usize, optional: usize, mix: Mix, rng: &mut Rng) -> Self {
        match rng.f64() {
            _ if number == 0 => Self::Double,
            _ if number == 1 => Self::DropCheapest,
            _ if number % 3 == 2 && (2..=MOST_FLOODED).contains(&optional) => Self::Flood,
            draw if draw < mix.shares[0] => Self::DropFew,
            draw if draw < mix.shares[1] => Self::Grow,
            draw if draw < mix.shares[2] => Self::Force(mix.most_forced),
            _ => Self::DropMost,
        }
    }
}

/// The variables that a kick switches off, and those that it switches on.
#[derive(Default)]
pub(super) struct Kick {
    pub off: Vec<usize>,
    pub on: Vec<usize>,
    /// Whether they stay so for one descent.
    pub is_binding: bool,
}

/// What a kick chooses from, read from the tableau of the current support.
#[derive(Default)]
pub(super) struct Candidates {
    /// `(cost of dropping, variable)`, the cheapest first.
    insiders: Vec<(f64, usize)>,
    /// `(gain of adding, variable)`, the best first.
    outsiders: Vec<(f64, usize)>,
    /// The size of a typical move.
    pub typical: f64,
}

/// A size from 1 to `most`, with small ones the likelier.
fn draw_size(rng: &mut Rng, most: usize) -> usize {
    ((most as f64 + 1.0).powf(rng.f64()) as usize).clamp(most.min(1), most)
}

/// An index below `len`, with early ones the likelier.
fn draw_index(rng: &mut Rng, len: usize) -> usize {
    (rng.f64().powi(2) * len as f64) as usize
}

impl Candidates {
    /// Without a tableau, all are taken as equal.
    pub fn read(&mut self, trials: &mut Trials<'_>, point: &Point, pool: &Pool, base: Option<&Tableau>) {
        let (context, tally) = (trials.context, &mut trials.tally);
        let basics =
            base.into_iter().flat_map(|base| base.basis.iter().enumerate().map(move |(r, basic)| (base.row(r), basic)));
        let costs =
            basics.filter_map(|(row, basic)| Some((drop_cost(basic.level, row[basic.column?].max(0.0)), basic.id)));
        assign(&mut self.insiders, costs);
        sort_on(&mut self.insiders, |insider| insider.0);
        tally.reset(self.insiders.iter().map(|insider| insider.1));
        let others = point.variables.iter().filter(|&&j| context.is_optional(j) && !tally.is_on(j));
        self.insiders.extend(others.map(|&j| (0.0, j)));
        tally.reset(self.insiders.iter().map(|insider| insider.1));
        let gain = |(column, &j): (usize, &usize)| {
            let bounds = context.structure.nonzero_bounds(j);
            let step = |base: &Tableau| {
                best_step(base.slopes[column], base.curvatures[column], pool.diagonal[column], bounds, base.value)
            };
            (base.map_or(0.0, |base| -step(base).1), j)
        };
        assign(
            &mut self.outsiders,
            pool.variables().iter().enumerate().filter(|entry| !tally.is_on(*entry.1)).map(gain),
        );
        sort_best(select_best(&mut self.outsiders, CANDIDATES));
        self.outsiders.truncate(CANDIDATES);
        let sizes =
            [self.insiders.first(), self.outsiders.first()].map(|first| first.map_or(f64::INFINITY, |first| first.0));
        self.typical = Some(sizes[0].min(sizes[1])).filter(|&size| size < UNPRICED.sqrt()).unwrap_or(0.0);
        trials.restricted.work += 8.0 * pool.len() as f64 + 2000.0;
    }

    /// The sum of the outsiders' gains, and the cheapest insider's cost.
    pub fn prospects(&self) -> (f64, f64) {
        (
            self.outsiders.iter().map(|outsider| outsider.0.max(0.0)).sum(),
            self.insiders.first().map_or(0.0, |first| first.0),
        )
    }

    fn is_inside(&self, j: usize) -> bool {
        self.insiders.iter().any(|insider| insider.1 == j)
    }

    pub fn choose(&self, trials: &mut Trials<'_>, pool: &Pool, kind: Kind, kick: &mut Kick) {
        let (context, rng, inside, outside) =
            (trials.context, &mut trials.rng, self.insiders.len(), self.outsiders.len());
        kick.off.clear();
        kick.on.clear();
        kick.is_binding = !matches!(kind, Kind::Grow | Kind::Double | Kind::Flood);
        let (leaving, entering) = match kind {
            Kind::DropFew => (1 + draw_size(rng, (inside / 2 + 1).min(MOST_DROPPED)), 0),
            Kind::Double => (0, (trials.budget.growth * inside as f64) as usize + LEAST_GROWTH),
            Kind::Grow => (0, 1 + draw_size(rng, inside + 6)),
            Kind::DropCheapest => (1 + 2 * inside / 3, 0),
            Kind::Force(most) => (0, draw_size(rng, most)),
            Kind::DropMost => (inside - draw_size(rng, inside / 2 + 1).min(inside) + 1, usize::from(rng.bool())),
            Kind::Flood => return self.flood(trials, kick),
        };
        let mut insiders: Vec<usize> = self.insiders.iter().map(|insider| insider.1).collect();
        if kind != Kind::DropCheapest && leaving > 0 {
            rng.shuffle(&mut insiders);
        }
        // A group leaves as a whole, or its price and its place would stay taken. It enters so too, or the descent would
        // judge it by one member.
        let with_group = |j: usize| {
            let group = context.counts.groups_of(j).skip(1).find(|&group| context.counts.matters(group));
            let members = group.map_or(Vec::new(), |group| context.counts.members(&group).to_vec());
            [j].into_iter().chain(members.into_iter().filter(move |&other| other != j && context.is_optional(other)))
        };
        for &j in &insiders {
            if kick.off.len() < leaving && !kick.off.contains(&j) {
                kick.off.extend(with_group(j));
            }
        }
        let wanted = entering.max(usize::from(inside == 0)).min(outside);
        for k in 0..wanted {
            if kick.on.len() >= wanted {
                break;
            }
            let place = match kind {
                Kind::Double => k,
                Kind::Grow => draw_index(rng, outside.min(3 * entering)),
                _ => draw_index(rng, outside + outside / 2),
            };
            let j = self
                .outsiders
                .get(place)
                .map_or_else(|| pool.variables()[rng.usize(..pool.len())], |outsider| outsider.1);
            for j in with_group(j) {
                kick.on.extend(Some(j).filter(|j| !kick.on.contains(j) && !self.is_inside(*j)));
            }
        }
    }

    /// As many variables stay off as it takes to determine those that are always on, or one more.
    fn flood(&self, trials: &mut Trials<'_>, kick: &mut Kick) {
        let mut order = trials.context.optional.clone();
        trials.rng.shuffle(&mut order);
        let spared = (trials.context.always.len() + trials.rng.usize(..2)).clamp(1, order.len() / 2);
        kick.off.extend(order[..spared].iter().filter(|&&j| self.is_inside(j)));
        kick.on.extend(order[spared..].iter().filter(|&&j| !self.is_inside(j)));
    }
}
