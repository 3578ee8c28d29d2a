//! Prices every add, drop and swap on the tableau, and keeps the best few of each kind.
//!
//! With g and s the slope and curvature of column j, and x, k = K⁻¹ᵢᵢ and w = Wᵢⱼ for a basic variable i, the smooth
//! part changes by −g²/2s for an add, by x²/2k for a drop, and by (sx² − kg² + 2gwx) / 2(sk + w²) for a swap. The last
//! form stays finite where the constraints pin i (k = 0) or the support spans j (s = 0).

mod groups;

use super::pool::Pool;
use super::tableau::{SPANNED, Tableau};
use crate::methods::search::tally::Tally;
use crate::numeric::dense::vectorised;
use crate::numeric::drop_cost;
use crate::numeric::{assign, in_chunks, sort_on, worth_sharing};
use crate::problem::Structure;

/// Columns that one vectorised test rules out together.
const CHUNK: usize = 32;
/// The test of one column takes as long as this many multiply-adds.
const SCAN_WORK: usize = 4;

/// What leaves the support.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(in crate::methods::search) enum Leaving {
    /// A row of the basis.
    Basic(usize),
    /// An entry of the tableau's `held`.
    Held(usize),
    /// An entry of the pool's `groups`.
    Group(usize),
}

/// What enters it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(in crate::methods::search) enum Entering {
    /// A column, with its predicted value.
    Column(usize, f64),
    Group(usize),
}

#[derive(Debug, Clone, Copy)]
pub(in crate::methods::search) struct Candidate {
    /// The predicted change of the objective, prices included, or of the violation.
    pub change: f64,
    pub leaving: Option<Leaving>,
    pub entering: Option<Entering>,
}

/// The lowest changes so far, in order.
#[derive(Default)]
struct Shortlist {
    moves: Vec<Candidate>,
    capacity: usize,
    /// A move must be below this to be listed.
    threshold: f64,
}

impl Shortlist {
    fn reset(&mut self, capacity: usize, ceiling: f64) {
        self.moves.clear();
        (self.capacity, self.threshold) = (capacity, ceiling);
    }

    fn offer(&mut self, offered: Candidate) {
        self.moves.insert(self.moves.partition_point(|listed| listed.change <= offered.change), offered);
        self.moves.truncate(self.capacity);
        if self.moves.len() == self.capacity {
            self.threshold = self.moves[self.capacity - 1].change;
        }
    }
}

/// What to look for.
#[derive(Clone, Copy)]
pub(super) struct Wanted<'w> {
    /// How many swaps; of the other kinds, about half as many. With one, only the first candidate is of use.
    pub count: usize,
    /// Only changes below this.
    pub ceiling: f64,
    /// A change this small is noise. An add must beat twice as much, and a drop may lose it.
    pub noise: f64,
    /// Variables that may neither enter nor leave.
    pub frozen: &'w [usize],
    /// If given, only swaps of this row of the basis.
    pub evict: Option<usize>,
}

#[derive(Default)]
pub(super) struct Pricer {
    /// The best moves, the lowest change first.
    pub candidates: Vec<Candidate>,
    /// The least that each column costs to enter. Infinite if it may not.
    entry: Vec<f64>,
    lists: [Shortlist; 4],
    refitted: Vec<f64>,
    scans: Vec<Scan>,
    after_drop: groups::AfterDrop,
    switched: [Vec<usize>; 2],
}

/// A row of the basis whose swaps are sought, what its leaving can save, and the first column that may pay.
#[derive(Clone, Copy)]
struct Scan {
    r: usize,
    saving: f64,
    start: usize,
}

const ADDS: usize = 0;
const DROPS: usize = 1;
const SWAPS: usize = 2;
const UNSEEN: usize = 3;

/// The size of a change that stands for "not known": it only puts a move first or last.
pub(in crate::methods::search) const UNPRICED: f64 = 1e100;

/// One round of pricing.
struct Round<'r, 'a> {
    pricer: &'r mut Pricer,
    tableau: &'r Tableau,
    pool: &'r Pool,
    tally: &'r mut Tally<'a>,
    structure: &'r Structure,
    wanted: Wanted<'r>,
    excess: f64,
}

impl Pricer {
    /// `tally` must hold the tableau's support. While it exceeds a limit, only moves that help are listed.
    pub fn price(
        &mut self,
        tableau: &Tableau,
        pool: &Pool,
        tally: &mut Tally<'_>,
        structure: &Structure,
        wanted: Wanted<'_>,
    ) {
        let excess = tally.excess();
        let ceiling = if excess > 0.0 { f64::INFINITY } else { wanted.ceiling };
        let counts = [wanted.count.div_ceil(2), wanted.count.div_ceil(3), wanted.count];
        self.lists.iter_mut().zip(counts).for_each(|(list, count)| list.reset(count, ceiling));
        self.lists[UNSEEN].reset(wanted.count, f64::INFINITY);
        assign(&mut self.entry, pool.prices.iter().map(|&price| if tableau.is_infeasible { 0.0 } else { price }));
        self.entry.iter_mut().zip(&tableau.fees).for_each(|(entry, fee)| *entry += fee);
        let inside = tableau.held.iter().map(|held| &held.0).chain(wanted.frozen).filter_map(|&j| pool.column_of(j));
        inside
            .chain(tableau.basis.iter().filter_map(|basic| basic.column))
            .for_each(|column| self.entry[column] = f64::INFINITY);
        Round { pricer: self, tableau, pool, tally, structure, wanted, excess }.run();
        assign(&mut self.candidates, self.lists.iter().flat_map(|list| &list.moves).copied());
        sort_on(&mut self.candidates, |candidate| candidate.change);
    }
}

/// The best step along a parabola within bounds, and the change that it makes.
///
/// Without positive curvature or a bound the model has no minimum. The step is then left to the restricted solve, and
/// the change only puts such columns first, the most curved at the front.
pub(in crate::methods::search) fn best_step(
    slope: f64,
    curvature: f64,
    own: f64,
    [lower, upper]: [f64; 2],
    value: f64,
) -> (f64, f64) {
    let (noise, gap) = (SPANNED * own.abs(), 0f64.clamp(lower, upper));
    let bound = if slope < 0.0 || slope == 0.0 && upper > 0.0 { upper } else { lower };
    if slope.is_nan()
        || bound == 0.0 && curvature >= -noise
        || curvature.abs() <= noise && slope * slope <= SPANNED * noise * value.abs()
    {
        return (gap, if slope.is_nan() || gap == 0.0 { 0.0 } else { gap * slope });
    }
    let step = if curvature > noise { (-slope / curvature).clamp(lower, upper) } else { bound };
    if step.is_finite() && slope.is_finite() {
        return (step, step * (slope + 0.5 * curvature * step));
    }
    (0.0, -UNPRICED * (slope.abs() + curvature.abs()).min(UNPRICED))
}

impl Round<'_, '_> {
    fn run(&mut self) {
        let (tableau, is_free) = (self.tableau, self.wanted.evict.is_none());
        if is_free && (self.excess == 0.0 || self.pool.has_floors) {
            self.adds();
        }
        self.basics();
        for (h, &(j, value)) in tableau.held.iter().enumerate() {
            if let Some(column) = self.pool.column_of(j).filter(|_| is_free && !self.wanted.frozen.contains(&j)) {
                self.held(h, column, value);
            }
        }
        if is_free {
            self.groups();
        }
        if is_free && self.excess == 0.0 && self.wanted.count > 1 {
            self.unpriced_swaps();
        }
    }

    /// A column that the support seems to span, and that yet has a slope, differs from it by less than the tableau can
    /// see. Its swaps for the cheapest variables go last, for a restricted solve to price.
    fn unpriced_swaps(&mut self) {
        let (tableau, pool) = (self.tableau, self.pool);
        let is_unpriced = |&column: &usize| {
            let noise = SPANNED * pool.diagonal[column].abs();
            tableau.curvatures[column].abs() <= noise
                && self.pricer.entry[column].is_finite()
                && tableau.slopes[column].powi(2) > SPANNED * noise * tableau.value.abs()
        };
        let steepness = |column: usize| tableau.slopes[column].powi(2) / pool.diagonal[column].abs();
        let columns = (0..pool.len()).filter(is_unpriced).filter(|&column| pool.diagonal[column] > 0.0);
        let Some(column) = columns.max_by(|&a, &b| steepness(a).total_cmp(&steepness(b))) else { return };
        for (r, basic) in tableau.basis.iter().enumerate() {
            let Some(own) = basic.column else { continue };
            let swap = Candidate {
                change: UNPRICED * (1.0 + drop_cost(basic.level, tableau.row(r)[own].max(0.0)) / tableau.value.abs()),
                leaving: Some(Leaving::Basic(r)),
                entering: Some(Entering::Column(column, 0.0)),
            };
            let is_allowed = self.tally.probe(&[basic.id], &pool.variables()[column..=column], Tally::excess) == 0.0;
            if is_allowed
                && !self.wanted.frozen.contains(&basic.id)
                && swap.change < self.pricer.lists[UNSEEN].threshold
            {
                self.pricer.lists[UNSEEN].offer(swap);
            }
        }
    }

    fn bounds(&self, column: usize) -> [f64; 2] {
        self.structure.nonzero_bounds(self.pool.variables()[column])
    }

    fn step(&self, column: usize, slope: f64) -> (f64, f64) {
        best_step(
            slope,
            self.tableau.curvatures[column],
            self.pool.diagonal[column],
            self.bounds(column),
            self.tableau.value,
        )
    }

    /// Lists a move with this change of the smooth part, if the limits admit it and it is good enough.
    fn offer(&mut self, smooth: f64, leaving: Option<Leaving>, entering: Option<Entering>) {
        let (kind, margin) = match (leaving, entering) {
            (None, _) => (ADDS, 2.0 * self.wanted.noise),
            (_, None) => (DROPS, -2.0 * self.wanted.noise),
            _ => (SWAPS, 0.0),
        };
        let candidate = Candidate { change: smooth, leaving, entering };
        candidate.switches(self.tableau, self.pool, self.tally, &mut self.pricer.switched);
        let [off, on] = &self.pricer.switched;
        let (price, excess) = self.tally.probe(off, on, |after| (after.price(), after.excess()));
        let paid = if self.tableau.is_infeasible { 0.0 } else { price - self.tally.price() };
        let paid = paid + self.tableau.fees_of(self.pool, on) - self.tableau.fees_of(self.pool, off);
        // The noise is added last, since a price would swallow it.
        let change = (smooth + paid) + margin;
        let is_frozen = off.iter().chain(on).any(|j| self.wanted.frozen.contains(j) && self.wanted.evict.is_none());
        if change < self.pricer.lists[kind].threshold && (excess == 0.0 || excess < self.excess) && !is_frozen {
            self.pricer.lists[kind].offer(Candidate { change, ..candidate });
        }
    }

    fn adds(&mut self) {
        let (tableau, pool) = (self.tableau, self.pool);
        for column in 0..pool.len() {
            let (slope, curvature, entry) =
                (tableau.slopes[column], tableau.curvatures[column], self.pricer.entry[column]);
            let room = entry - self.pricer.lists[ADDS].threshold;
            if entry == f64::INFINITY || curvature > 0.0 && slope * slope <= 2.0 * curvature * room {
                continue;
            }
            if !self.admits(pool.variables()[column]) {
                if pool.is_uniform {
                    return;
                }
                continue;
            }
            let (step, change) = self.step(column, slope);
            if change < 0.0 || step != 0.0 && self.excess > 0.0 {
                self.offer(change, None, Some(Entering::Column(column, step)));
            }
        }
    }

    /// Whether adding variable `j` keeps the limits, or helps those that are exceeded.
    fn admits(&mut self, j: usize) -> bool {
        (self.pool.has_floors || self.tally.has_room(j)) && {
            let excess = self.tally.probe(&[], &[j], Tally::excess);
            excess == 0.0 || excess < self.excess
        }
    }

    /// The most that dropping some variables can save.
    fn saving(&mut self, off: &[usize]) -> f64 {
        let price = self.tally.price() - self.tally.probe(off, &[], |after| after.price());
        self.tableau.fees_of(self.pool, off) + if self.tableau.is_infeasible { 0.0 } else { price }
    }

    /// Whether `j` is counted only in groups that other members keep on. A swap for it is then no better than the add.
    fn frees_nothing(&mut self, j: usize) -> bool {
        let (tableau, pool) = (self.tableau, self.pool);
        let is_plain = !pool.groups.is_empty() && self.wanted.evict.is_none() && tableau.fees.is_empty();
        is_plain && self.tally.frees_nothing(j)
    }

    /// The drops and swaps of the basic variables.
    fn basics(&mut self) {
        let (tableau, wanted, mut scans) = (self.tableau, self.wanted, std::mem::take(&mut self.pricer.scans));
        scans.clear();
        for (r, basic) in tableau.basis.iter().enumerate() {
            if basic.column.is_none() || wanted.evict.map_or(wanted.frozen.contains(&basic.id), |only| only != r) {
                continue;
            }
            if wanted.evict.is_none() {
                self.offer(drop_cost(basic.level, tableau.freedom(r)), Some(Leaving::Basic(r)), None);
            }
            if (self.excess == 0.0 || self.pool.has_floors) && !self.frees_nothing(basic.id) {
                scans.push(Scan { r, saving: self.saving(&[basic.id]), start: 0 });
            }
        }
        let Pricer { lists, entry, .. } = &mut *self.pricer;
        if wanted.count == 1 {
            lists[SWAPS].threshold = lists[SWAPS].threshold.min(lists[ADDS].threshold).min(lists[DROPS].threshold);
        }
        // The threshold only falls, so threads may pass over what is above it now.
        let (threshold, work) = (lists[SWAPS].threshold, SCAN_WORK * scans.len() * entry.len());
        if worth_sharing(work) {
            in_chunks(&mut scans, 1, work, |_, scan| {
                let Scan { r, saving, start } = &mut scan[0];
                let leaving = (tableau.basis[*r].level, tableau.freedom(*r));
                *start = next_promising(tableau, *r, leaving, entry, *saving + threshold, 0).unwrap_or(entry.len());
            });
        }
        scans.iter().for_each(|&scan| self.swaps(scan));
        self.pricer.scans = scans;
    }

    fn swaps(&mut self, Scan { r, saving, mut start }: Scan) {
        let (tableau, row) = (self.tableau, self.tableau.row(r));
        let (x, freedom) = (tableau.basis[r].level, tableau.freedom(r));
        while let Some(found) = next_promising(
            tableau,
            r,
            (x, freedom),
            &self.pricer.entry,
            saving + self.pricer.lists[SWAPS].threshold,
            start,
        ) {
            start = row.len().min(found + CHUNK);
            for (column, &w) in (found..start).zip(&row[found..]) {
                let (g, s) = (tableau.slopes[column], tableau.curvatures[column].max(0.0));
                let spread = s * freedom + w * w;
                if !is_promising(
                    [g, s, w],
                    (x, freedom),
                    self.pricer.entry[column],
                    saving + self.pricer.lists[SWAPS].threshold,
                ) || spread <= SPANNED * freedom * self.pool.diagonal[column].abs()
                {
                    continue;
                }
                let (best, [lower, upper]) = ((w * x - g * freedom) / spread, self.bounds(column));
                let step = best.clamp(lower, upper);
                let clipping = if step == best { 0.0 } else { drop_cost(step - best, freedom / spread) };
                if step != 0.0 {
                    let change = (s * x * x - freedom * g * g + 2.0 * g * w * x) / (2.0 * spread) + clipping;
                    self.offer(change, Some(Leaving::Basic(r)), Some(Entering::Column(column, step)));
                }
            }
        }
    }

    /// A variable on a bound leaves by a step to zero, which changes the slope of every other column.
    fn held(&mut self, h: usize, own: usize, x: f64) {
        let (tableau, j) = (self.tableau, self.pool.variables()[own]);
        let cost = x * (0.5 * x * tableau.curvatures[own].max(0.0) - tableau.slopes[own]);
        self.offer(cost, Some(Leaving::Held(h)), None);
        let Some(slot) = self.pool.slot(j).filter(|_| self.excess == 0.0 || self.pool.has_floors) else { return };
        tableau.refitted_row(self.pool, own, slot, &mut self.pricer.refitted);
        let saving = self.saving(&[j]);
        for column in 0..self.pool.len() {
            let (step, gain) = self.step(column, tableau.slopes[column] - x * self.pricer.refitted[column]);
            if (gain < 0.0 || step != 0.0)
                && cost + gain + self.pricer.entry[column] - saving < self.pricer.lists[SWAPS].threshold
            {
                self.offer(cost + gain, Some(Leaving::Held(h)), Some(Entering::Column(column, step)));
            }
        }
    }
}

/// Whether a swap's change plus `entry` is below `threshold`, without a division.
#[inline(always)]
fn is_promising([g, s, w]: [f64; 3], (x, freedom): (f64, f64), entry: f64, threshold: f64) -> bool {
    s * x * x + g * (2.0 * w * x - freedom * g) < 2.0 * (threshold.min(f64::MAX) - entry) * (s * freedom + w * w)
}

/// The start of the first chunk from `start` on that holds a promising swap for row `r`.
fn next_promising(
    tableau: &Tableau,
    r: usize,
    leaving: (f64, f64),
    entry: &[f64],
    threshold: f64,
    start: usize,
) -> Option<usize> {
    vectorised(
        #[inline(always)]
        || {
            let [slopes, curvatures, row, entry] = [&tableau.slopes, &tableau.curvatures, tableau.row(r), entry]
                .map(|values| values[start..].as_chunks::<CHUNK>());
            for (k, (((g, s), w), e)) in slopes.0.iter().zip(curvatures.0).zip(row.0).zip(entry.0).enumerate() {
                let mut found = false;
                for c in 0..CHUNK {
                    found |= is_promising([g[c], if s[c] > 0.0 { s[c] } else { 0.0 }, w[c]], leaving, e[c], threshold);
                }
                if found {
                    return Some(start + k * CHUNK);
                }
            }
            (!row.1.is_empty()).then_some(start + row.0.len() * CHUNK)
        },
    )
}

impl Candidate {
    /// The variables that the move switches off, and those that it switches on.
    pub fn switches(&self, tableau: &Tableau, pool: &Pool, tally: &Tally<'_>, [off, on]: &mut [Vec<usize>; 2]) {
        let members = |g: usize| pool.groups[g].1.iter().map(|&column| pool.variables()[column]);
        off.clear();
        on.clear();
        match self.leaving {
            Some(Leaving::Basic(r)) => off.push(tableau.basis[r].id),
            Some(Leaving::Held(h)) => off.push(tableau.held[h].0),
            Some(Leaving::Group(g)) => off.extend(members(g).filter(|&j| tally.is_on(j))),
            None => {}
        }
        match self.entering {
            Some(Entering::Column(column, _)) => on.push(pool.variables()[column]),
            Some(Entering::Group(g)) => on.extend(members(g).filter(|&j| !tally.is_on(j))),
            None => {}
        }
    }
}
