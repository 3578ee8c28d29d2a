//! Examines one node of the tree: its decisions, its relaxation, and the choice of where to branch.

use super::tree::Node;
use crate::error::Result;
use crate::local::{Context, Envelope, Exit, Relaxation, Request, Restricted, drop_cost};
use crate::numeric::{assign, refill};
use crate::problem::counts::Usage;
use crate::verify::LowerBound;
use std::cmp::Ordering;

/// Up to this many variables, the cost of each drop is worth keeping all of them in the relaxation.
const MOST_PRICED: usize = 300;
/// Values of the limits' multipliers that are tried at the root, and at any other node, which starts from its parent's.
pub(super) const ROOT_ROUNDS: usize = 20;
const NODE_ROUNDS: usize = 2;
/// A variable that pays this share of its price in the relaxation pays in full.
const IN_FULL: f64 = 0.999;
/// After a step that promises this share of the objective, slopes are near rounding error.
const RELAXED: Request<'_> = Request { tolerance: 1e-9, ..Request::ROUGH };

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Decision {
    Open,
    /// Paid for, and free to be nonzero.
    On,
    Off,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Verdict {
    /// Its bound has reached the cutoff.
    Closed,
    /// Nothing is left to decide.
    Leaf,
    /// Its bounds have forced the last decisions, under which it is still to be solved.
    Again,
    Branch(usize),
}

pub(super) struct Bounder<'a> {
    pub context: &'a Context<'a>,
    /// The objective less ½ Σ ridge·x² is convex.
    pub ridge: Vec<f64>,
    /// Whether the relaxation has the perspective terms. Without them, the ridge still serves the dual bound.
    pub uses_perspective: bool,
    /// Whether the cost of dropping a variable is known exactly from the Hessian's inverse.
    has_exact_drops: bool,
    /// Whether some limit has negative weights. The relaxations take the open ones as given.
    has_floors: bool,
    pub relaxation: Relaxation,
    /// The groups that have a price or a weight.
    pub groups: Vec<usize>,
    pub decisions: Vec<Decision>,
    /// The variables that no decision has switched off.
    pub allowed: Vec<usize>,
    /// What the groups that are on cost and use, and what they leave of each limit.
    pub usage: Usage,
    pub room: Vec<f64>,
    /// For each allowed variable, the most that it can gain in the dual bound.
    pub gains: Vec<f64>,
    /// Decisions that the bounds of the current node have forced.
    pub fixed: Vec<(u32, bool)>,
    pub dual_rates: Vec<f64>,
    no_rates: Vec<f64>,
    /// The lowest bound of the supports that fixing has ruled out.
    pub excluded: LowerBound,
    /// The last relaxation's bound on the smooth objective alone.
    pub smooth_bound: LowerBound,
    /// For each variable of the node's point, the model's cost of setting it to zero.
    pub drop_costs: Vec<f64>,
    pub ranked: Vec<(f64, usize)>,
}

impl<'a> Bounder<'a> {
    pub fn new(restricted: &Restricted<'a>) -> Self {
        let context = restricted.context;
        let (structure, n) = (context.structure, context.structure.variable_count());
        let (mut ridge, mut relaxation) = (vec![0.0; n], Relaxation::default());
        context.problem.ridge(&mut ridge);
        relaxation.envelopes = vec![[Envelope::default(); 2]; n];
        let is_unbounded = structure.lower.iter().chain(&structure.upper).all(|bound| bound.is_infinite());
        Self {
            context,
            ridge,
            uses_perspective: false,
            has_exact_drops: context.objective.is_quadratic() && is_unbounded && structure.constraint_count() == 0,
            has_floors: context.counts.has_floors(),
            relaxation,
            groups: (0..context.counts.prices.len()).filter(|&group| context.counts.matters(group)).collect(),
            decisions: vec![Decision::Open; context.counts.prices.len()],
            allowed: Vec::new(),
            usage: Usage::default(),
            room: Vec::new(),
            gains: Vec::new(),
            fixed: Vec::new(),
            dual_rates: Vec::new(),
            no_rates: vec![0.0; context.counts.limits.len()],
            excluded: LowerBound::EMPTY,
            smooth_bound: LowerBound::NONE,
            drop_costs: Vec::new(),
            ranked: Vec::new(),
        }
    }

    pub fn take_excluded(&mut self) -> LowerBound {
        std::mem::replace(&mut self.excluded, LowerBound::EMPTY)
    }

    /// Applies the node's decisions, and switches off what the limits no longer admit. False if they are exceeded.
    pub fn decide(&mut self, node: &Node) -> bool {
        let counts = self.context.counts;
        self.groups.iter().for_each(|&group| self.decisions[group] = Decision::Open);
        node.decisions.iter().for_each(|&(group, is_on)| {
            self.decisions[group as usize] = if is_on { Decision::On } else { Decision::Off }
        });
        while self.propagate(node) {}
        assign(
            &mut self.room,
            counts.limits.iter().zip(&self.usage.used).map(|(limit, used)| (limit.cap - used).max(0.0)),
        );
        let is_allowed = |&j: &usize| counts.groups_of(j).all(|group| self.decisions[group] != Decision::Off);
        assign(&mut self.allowed, self.context.always.iter().chain(&self.context.optional).copied().filter(is_allowed));

        let on = || node.decisions.iter().filter(|decision| decision.1).map(|decision| decision.0 as usize);
        assign(
            &mut self.relaxation.is_forced,
            counts.gaps.iter().zip(&self.decisions).map(|(&gap, &decision)| gap != 0.0 && decision == Decision::On),
        );
        refill(
            &mut self.relaxation.fees,
            if counts.has_fees() { self.context.structure.constraint_count() } else { 0 },
            0.0,
        );
        on().flat_map(|group| counts.fees_of(group)).for_each(|&(row, fee)| self.relaxation.fees[row] += fee);
        // The supports in which a group that is paid for stays zero belong to the other branch.
        self.usage.is_admitted() && on().all(|group| counts.members(&group).iter().any(is_allowed))
    }

    /// Finds the least use of each limit, and switches off the groups that have no room. Returns whether to go on.
    fn propagate(&mut self, node: &Node) -> bool {
        let (counts, mut has_changed) = (self.context.counts, false);
        self.usage.clear(counts);
        node.decisions
            .iter()
            .filter(|decision| decision.1)
            .for_each(|decision| self.usage.switch(counts, decision.0 as usize, true));
        for &group in self.groups.iter().filter(|&&group| self.has_floors && self.decisions[group] == Decision::Open) {
            self.usage.weigh(counts, counts.weights.column(group).iter().copied().filter(|entry| entry.1 < 0.0), 1.0);
        }
        for &group in &self.groups {
            let is_empty = || {
                counts.members(&group).iter().all(|&j| {
                    let is_fixed = self.context.structure.nonzero_bounds(j) == [0.0; 2];
                    is_fixed || counts.groups_of(j).any(|other| self.decisions[other] == Decision::Off)
                })
            };
            if self.decisions[group] == Decision::Open
                && (!self.usage.has_room(counts, group) || self.has_floors && is_empty())
            {
                (self.decisions[group], has_changed) = (Decision::Off, true);
            }
        }
        has_changed && self.has_floors
    }

    /// The open groups that hold variable `j`.
    pub fn open_groups(&self, j: usize) -> impl Iterator<Item = usize> + '_ {
        let counts = self.context.counts;
        counts.groups_of(j).filter(move |&group| self.decisions[group] == Decision::Open && counts.matters(group))
    }

    /// What variable `j` still has to pay to be nonzero, rates included. A group's charge is shared by its members.
    pub fn charge(&self, j: usize, rates: &[f64]) -> f64 {
        let counts = self.context.counts;
        self.open_groups(j)
            .map(|group| {
                let rent: f64 =
                    counts.weights.column(group).iter().map(|&(limit, weight)| weight.max(0.0) * rates[limit]).sum();
                (counts.prices[group] + rent) / counts.members(&group).len() as f64
            })
            .sum()
    }

    /// The least size of a nonzero, while the variable may still be zero too.
    fn open_gap(&self, j: usize) -> f64 {
        if self.decisions[j] == Decision::Open { self.context.counts.gap(j).abs() } else { 0.0 }
    }

    /// The share of its charge that the relaxation makes a variable pay at this value.
    pub fn share(&self, j: usize, x: f64, rates: &[f64]) -> f64 {
        let reach = if x > 0.0 { self.context.structure.upper[j] } else { -self.context.structure.lower[j] };
        let knee = if self.ridge[j] > 0.0 {
            (2.0 * self.charge(j, rates) / self.ridge[j]).sqrt().abs()
        } else {
            f64::INFINITY
        };
        if x == 0.0 { 0.0 } else { (x.abs() / knee.max(self.open_gap(j)).min(reach)).min(1.0) }
    }

    /// Raises the node's bound by solving its relaxation, for up to `rounds` values of the rates.
    pub fn relax(
        &mut self,
        restricted: &mut Restricted<'_>,
        node: &mut Node,
        cutoff: f64,
        rounds: usize,
    ) -> Result<Exit> {
        let context = self.context;
        node.point.retain(|j, _| context.counts.groups_of(j).all(|group| self.decisions[group] != Decision::Off));
        context.drop_zeros(&mut node.point);
        if self.prices_drops_exactly() || !self.relaxation.is_forced.is_empty() {
            let places = node.point.places();
            let is_needed = |j: usize| self.relaxation.is_forced.get(j).is_none_or(|&is_forced| is_forced);
            self.allowed
                .iter()
                .filter(|&&j| is_needed(j) && !places.contains_key(&j))
                .for_each(|&j| node.point.push(j, 0.0));
        }
        let mut exit = Exit::Stalled;
        self.smooth_bound = LowerBound::NONE;
        for _ in 0..rounds {
            self.relaxation.is_curved = false;
            for k in 0..self.allowed.len() {
                let j = self.allowed[k];
                let (charge, gap) =
                    if self.uses_perspective { (self.charge(j, &node.rates), self.open_gap(j)) } else { (0.0, 0.0) };
                let sides = [-context.structure.lower[j], context.structure.upper[j]]
                    .map(|reach| Envelope::perspective(charge, self.ridge[j], [gap, reach]));
                self.relaxation.is_curved |= sides.iter().any(|side| side.ridge > 0.0);
                self.relaxation.envelopes[j] = sides;
            }
            let mut is_bounded = false;
            for request in [RELAXED, Request::PRECISE] {
                exit = self.relaxation.solve(restricted, &mut node.point, &self.allowed, &request)?;
                restricted.refuse_unbounded(exit, &node.point)?;
                let is_solved = matches!(exit, Exit::Converged | Exit::Stalled | Exit::Infeasible);
                is_bounded = is_solved && self.raise(restricted, node, cutoff);
                if is_bounded || !is_solved {
                    break;
                }
            }
            if !is_bounded {
                break;
            }
            if node.reaches(cutoff) || !self.uses_perspective || !self.adjust_rates(node, cutoff, rounds == ROOT_ROUNDS)
            {
                break;
            }
        }
        Ok(exit)
    }

    pub fn examine(&mut self, restricted: &mut Restricted<'_>, node: &mut Node, cutoff: f64) -> Result<Verdict> {
        self.fixed.clear();
        if !self.decide(node) {
            node.bound = LowerBound::EMPTY;
            return Ok(Verdict::Closed);
        }
        let exit = self.relax(restricted, node, cutoff, NODE_ROUNDS)?;
        if !node.reaches(cutoff) && self.price_drops(restricted, node, exit) && self.prices_drops_exactly() {
            self.raise_by_drops(node, cutoff);
        }
        if node.reaches(cutoff) {
            return Ok(Verdict::Closed);
        }
        if !matches!(exit, Exit::Converged | Exit::Stalled | Exit::Interrupted) {
            node.point = self.context.origin();
        }
        node.decisions.extend(&self.fixed);
        Ok(self.choose_branch(node))
    }

    fn prices_drops_exactly(&self) -> bool {
        self.has_exact_drops && !self.uses_perspective && self.allowed.len() <= MOST_PRICED
    }

    /// The cost of dropping each variable, from the relaxation's last factor. Returns false if it settled for Hᵢᵢx².
    fn price_drops(&mut self, restricted: &Restricted<'_>, node: &Node, exit: Exit) -> bool {
        let model = &restricted.subproblem;
        let is_current = exit == Exit::Converged && model.variable_count() == node.point.values.len();
        let Some(freedoms) = (is_current && !self.uses_perspective).then(|| model.inverse_diagonal()).flatten() else {
            let own = |j: usize| match &restricted.whole_hessian {
                Some(whole) => whole[j * (self.ridge.len() + 1)],
                None => self.ridge[j].max(f64::MIN_POSITIVE.sqrt()),
            };
            assign(&mut self.drop_costs, node.point.entries().map(|(j, x)| x * x * own(j)));
            return false;
        };
        let cost = |(&x, freedom): (&f64, f64)| if freedom > 0.0 { drop_cost(x, freedom) } else { 0.0 };
        assign(&mut self.drop_costs, node.point.values.iter().zip(freedoms).map(cost));
        true
    }

    /// The open group whose loss would hurt most: without it the bound jumps, and with it the limits tighten.
    fn choose_branch(&mut self, node: &Node) -> Verdict {
        self.fixed.iter().for_each(|&(group, is_on)| {
            self.decisions[group as usize] = if is_on { Decision::On } else { Decision::Off }
        });
        let open = |j: usize| self.open_groups(j).last();
        let urgency = |((j, x), &cost): ((usize, f64), &f64)| {
            // A variable that pays in full already leaves no gap of its own.
            let is_fractional = !self.uses_perspective
                || self.share(j, x, &node.rates) < IN_FULL
                || node.rates.iter().any(|&rate| rate > 0.0);
            Some(((is_fractional || self.context.structure.nearest(j, x) != x, cost, x.abs()), open(j)?))
        };
        let costs = self.drop_costs.iter().chain(std::iter::repeat(&0.0));
        let urgent = node
            .point
            .entries()
            .zip(costs)
            .filter(|entry| entry.0.1 != 0.0)
            .filter_map(urgency)
            .max_by(|a, b| a.0.partial_cmp(&b.0).unwrap_or(Ordering::Equal));
        let any = || {
            self.allowed
                .iter()
                .zip(self.gains.iter().chain(std::iter::repeat(&0.0)))
                .filter_map(|(&j, &gain)| Some((gain, open(j)?)))
                .max_by(|a, b| a.0.total_cmp(&b.0))
        };
        match urgent.map(|urgent| urgent.1).or_else(|| any().map(|any| any.1)) {
            Some(group) => Verdict::Branch(group),
            None if self.fixed.is_empty() => Verdict::Leaf,
            None => Verdict::Again,
        }
    }

    /// Whether the relaxation's own support may beat `incumbent` once it pays its prices in full.
    pub fn is_promising(&self, node: &Node, incumbent: f64) -> bool {
        let unpaid: f64 = node
            .point
            .entries()
            .map(|(j, x)| {
                self.charge(j, &self.no_rates)
                    * if self.uses_perspective { 1.0 - self.share(j, x, &node.rates) } else { 1.0 }
            })
            .sum();
        node.bound.value() + 0.5 * unpaid < incumbent
    }
}
