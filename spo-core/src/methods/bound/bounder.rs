//! Examines one node of the tree: solves its relaxation, bounds it, and says what is left to decide.

use super::branch::Gains;
use super::ridge::Renewals;
use super::scope::Scope;
use super::tree::{Node, Ridge};
use crate::context::{Context, Point};
use crate::error::Result;
use crate::local::{Envelope, Exit, Gram, Pivoting, Relaxation, Request, Restricted};
use crate::numeric::refill;
use crate::problem::Evaluator;
use crate::verify::{DualPoint, LowerBound};
use std::sync::Arc;

/// Up to this many variables, the cost of each drop is worth keeping all of them in the relaxation.
const MOST_PRICED: usize = 300;
/// Values of the limits' multipliers that are tried at the root, and at any other node, which starts from its parent's.
pub(super) const ROOT_ROUNDS: usize = 20;
const NODE_ROUNDS: usize = 2;
/// After a step that promises this share of the objective, slopes are near rounding error.
const RELAXED: Request<'_> = Request { tolerance: 1e-9, ..Request::ROUGH };
/// Pivots are no longer tried once they have failed this many times more often than they have served.
const MOST_FAILURES: i64 = 16;
/// The nanoseconds that a node costs beside its relaxation: in all, and for each allowed variable.
const UPKEEP: [f64; 2] = [2000.0, 60.0];

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Verdict {
    /// Its bound has reached the cutoff.
    Closed,
    /// Nothing is left to decide.
    Leaf,
    /// Its bounds have forced the last decisions, under which it is still to be solved.
    Again,
    /// On a group, with the gains that are expected of switching it off and on.
    Branch(u32, [f64; 2]),
}

/// How a relaxation was solved.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Solved {
    /// By pivots on the Gram matrix, and whether the factor is exact.
    Pivots(bool),
    Restricted(Exit),
}

pub(super) struct Bounder<'a> {
    pub context: &'a Context<'a>,
    pub scope: Scope<'a>,
    /// The current node's, and its entries by variable.
    loaded: Arc<Ridge>,
    pub ridge: Vec<f64>,
    /// Whether the cost of dropping a variable is known exactly from the Hessian's inverse.
    has_exact_drops: bool,
    pub relaxation: Relaxation,
    pub pivoting: Option<Pivoting<'a>>,
    /// How many more times pivots have failed than served.
    failures: i64,
    /// For each allowed variable, its value if it is in the point, and the most that it can gain in the dual bound.
    values: Vec<Option<f64>>,
    pub gains: Vec<f64>,
    pub dual_rates: Vec<f64>,
    /// The lowest bound of the supports that fixing has ruled out.
    pub excluded: LowerBound,
    /// The last relaxation's bound on the smooth objective alone.
    pub smooth_bound: LowerBound,
    /// For the first variables of the node's point, the inverse of their curvature with the others refitted.
    pub freedoms: Vec<f64>,
    /// For each variable of the point, its curvature with the others held.
    pub bends: Vec<f64>,
    pub measured: Gains,
    pub renewals: Renewals,
    pub ranked: Vec<(f64, usize)>,
}

impl<'a> Bounder<'a> {
    /// `gram` must hold every variable that a node may allow.
    pub fn new(context: &'a Context<'a>, gram: Option<&'a Gram>) -> Self {
        let (structure, n) = (context.structure, context.structure.variable_count());
        let mut relaxation = Relaxation::default();
        relaxation.envelopes = vec![[Envelope::default(); 2]; n];
        let is_unbounded = structure.lower.iter().chain(&structure.upper).all(|bound| bound.is_infinite());
        Self {
            context,
            scope: Scope::new(context),
            loaded: Arc::default(),
            ridge: vec![0.0; n],
            has_exact_drops: context.objective.is_quadratic() && is_unbounded && structure.constraint_count() == 0,
            relaxation,
            pivoting: gram.map(Pivoting::new),
            failures: 0,
            values: Vec::new(),
            gains: Vec::new(),
            dual_rates: Vec::new(),
            excluded: LowerBound::EMPTY,
            smooth_bound: LowerBound::NONE,
            freedoms: Vec::new(),
            bends: Vec::new(),
            measured: Gains::default(),
            renewals: Renewals::default(),
            ranked: Vec::new(),
        }
    }

    pub fn gram(&self) -> Option<&'a Gram> {
        self.pivoting.as_ref().map(|pivoting| pivoting.evaluator.gram)
    }

    pub fn take_excluded(&mut self) -> LowerBound {
        std::mem::replace(&mut self.excluded, LowerBound::EMPTY)
    }

    /// Takes up the node's decisions. False if they exceed a limit.
    pub fn enter(&mut self, node: &Node) -> bool {
        let is_admitted = self.scope.enter(node);
        self.scope.impose(&mut self.relaxation);
        is_admitted
    }

    pub fn examine(&mut self, restricted: &mut Restricted<'_>, node: &mut Node, cutoff: f64) -> Result<Verdict> {
        let (inherited, is_admitted) = (node.bound, self.enter(node));
        restricted.work += UPKEEP[0] + UPKEEP[1] * self.scope.allowed.len() as f64;
        if !is_admitted {
            node.bound = LowerBound::EMPTY;
            return Ok(Verdict::Closed);
        }
        let mut solved = self.relax(restricted, node, cutoff, NODE_ROUNDS)?;
        if let Some(branch) = node.branch.take() {
            self.measured.record(branch, node.bound.value().min(cutoff) - inherited.value());
        }
        if !node.reaches(cutoff) && self.renew(restricted, node, cutoff)? && !node.reaches(cutoff) {
            solved = self.relax(restricted, node, cutoff, 1)?;
        }
        if !node.reaches(cutoff) && self.find_freedoms(restricted, node, solved) && self.prices_drops_exactly(node) {
            self.raise_by_drops(node, cutoff);
        }
        if node.reaches(cutoff) {
            return Ok(Verdict::Closed);
        }
        if !matches!(
            solved,
            Solved::Pivots(_) | Solved::Restricted(Exit::Converged | Exit::Stalled | Exit::Interrupted)
        ) {
            node.point = self.context.origin();
        }
        self.find_bends(restricted, node, solved);
        let branch = self.choose_branch(node).filter(|_| !self.has_shrunk(node, restricted.work));
        let has_fixed = self.scope.narrow(node, branch.map(|branch| branch.0));
        Ok(match branch {
            Some((group, forecasts)) => Verdict::Branch(group, forecasts),
            None if has_fixed => Verdict::Again,
            None => Verdict::Leaf,
        })
    }

    /// Raises the bound of the node that was entered by solving its relaxation, for up to `rounds` values of the rates.
    pub fn relax(
        &mut self,
        restricted: &mut Restricted<'_>,
        node: &mut Node,
        cutoff: f64,
        rounds: usize,
    ) -> Result<Solved> {
        if !Arc::ptr_eq(&self.loaded, &node.ridge) {
            self.loaded = node.ridge.clone();
            self.loaded.entries.iter().for_each(|&(j, ridge)| self.ridge[j] = ridge);
        }
        node.point.retain(|j, _| self.scope.place(j).is_some());
        self.smooth_bound = LowerBound::NONE;
        let (mut solved, mut steps) = (Solved::Restricted(Exit::Stalled), Vec::new());
        for _ in 0..rounds {
            self.set_envelopes(node);
            let is_bounded;
            (solved, is_bounded) = match self.pivot(restricted, node, cutoff) {
                Some(solved) => (solved, true),
                None => self.solve_restricted(restricted, node, cutoff)?,
            };
            let may_gain = is_bounded && !node.reaches(cutoff) && node.ridge.is_perspective;
            if !may_gain || !self.adjust_rates(node, cutoff, &mut steps, rounds == ROOT_ROUNDS) {
                break;
            }
        }
        Ok(solved)
    }

    fn set_envelopes(&mut self, node: &Node) {
        let (structure, scope, relaxation) = (self.context.structure, &self.scope, &mut self.relaxation);
        relaxation.is_curved = false;
        for (k, (&j, stake)) in scope.allowed.iter().zip(&scope.stakes).enumerate() {
            let side = |reach: f64| match node.ridge.is_perspective && stake.group.is_some() && reach > 0.0 {
                true => Envelope::perspective(scope.charge(k, &node.rates), self.ridge[j], [stake.gap, reach]),
                false => Envelope::default(),
            };
            let above = side(structure.upper[j]);
            let sides =
                [if structure.lower[j] == -structure.upper[j] { above } else { side(-structure.lower[j]) }, above];
            relaxation.is_curved |= sides.iter().any(|side| side.ridge > 0.0);
            relaxation.envelopes[j] = sides;
        }
    }

    /// Solves and bounds by pivots. `None` if they cannot, or if only the model's own data has the digits to go on.
    fn pivot(&mut self, restricted: &mut Restricted<'_>, node: &mut Node, cutoff: f64) -> Option<Solved> {
        let (context, start) =
            (self.context, (self.failures < MOST_FAILURES && self.pivoting.is_some()).then(|| node.point.clone())?);
        let (pivoting, scope) = (self.pivoting.as_mut()?, &self.scope);
        let pivoted = pivoting.solve(context, &mut self.relaxation, &mut node.point, &scope.allowed);
        restricted.work += std::mem::take(&mut pivoting.work);
        let bounded = pivoted.and_then(|pivoted| {
            spread(scope, &node.point, &mut self.values);
            let dual = self.relaxation.dual_point(&node.point, &scope.allowed, &self.values, &self.ridge);
            let dual = dual.of_matrices(pivoted.value, pivoted.terms, pivoted.decrement);
            Some((dual.tangent(context, &mut pivoting.evaluator)?, pivoted))
        });
        let solved = bounded.and_then(|(tangent, pivoted)| {
            self.raise(&tangent, node, cutoff);
            let gap = cutoff - node.bound.value();
            let is_leaf = self.scope.stakes.iter().all(|stake| stake.group.is_none());
            let is_doubtful = pivoted.is_strained || gap < 2.0 * DualPoint::matrix_error(pivoted.terms);
            self.failures += if is_doubtful && gap > 0.0 { 1 } else { -1 };
            (gap <= 0.0 || !is_leaf && !is_doubtful).then_some(Solved::Pivots(pivoted.decrement.is_some()))
        });
        if solved.is_none() {
            (node.point, self.failures) = (start, self.failures + 1);
        }
        solved
    }

    /// Solves and bounds on the model itself. Also returns whether there was a bound.
    fn solve_restricted(
        &mut self,
        restricted: &mut Restricted<'_>,
        node: &mut Node,
        cutoff: f64,
    ) -> Result<(Solved, bool)> {
        let context = self.context;
        context.drop_zeros(&mut node.point);
        spread(&self.scope, &node.point, &mut self.values);
        let keeps_all = self.prices_drops_exactly(node);
        let is_needed =
            |j: usize| keeps_all || !context.is_optional(j) || self.relaxation.is_forced.get(j) == Some(&true);
        let missing = self.scope.allowed.iter().zip(&self.values).filter(|(j, x)| x.is_none() && is_needed(**j));
        missing.for_each(|(&j, _)| node.point.push(j, 0.0));
        let mut exit = Exit::Stalled;
        for request in [RELAXED, Request::PRECISE] {
            exit = self.relaxation.solve(restricted, &mut node.point, &self.scope.allowed, &request)?;
            restricted.refuse_unbounded(exit, &node.point)?;
            if !matches!(exit, Exit::Converged | Exit::Stalled | Exit::Infeasible) {
                break;
            }
            let (point, allowed) = (&node.point, &self.scope.allowed);
            spread(&self.scope, point, &mut self.values);
            let terms: f64 = point.entries().map(|(j, x)| self.relaxation.terms(j, x)[0]).sum();
            let dual = DualPoint {
                value: point.objective - terms - context.corner_cost(restricted.rows()),
                decrement: self.relaxation.decrement(restricted, point, allowed),
                ..self.relaxation.dual_point(point, allowed, &self.values, &self.ridge)
            };
            if dual.proves_infeasible(context, &mut restricted.evaluator) {
                node.bound = LowerBound::EMPTY;
            } else if let Some(tangent) =
                (point.violation == 0.0).then(|| dual.tangent(context, &mut restricted.evaluator)).flatten()
            {
                self.raise(&tangent, node, cutoff);
            } else {
                continue;
            }
            return Ok((Solved::Restricted(exit), true));
        }
        Ok((Solved::Restricted(exit), false))
    }

    fn prices_drops_exactly(&self, node: &Node) -> bool {
        self.has_exact_drops && !node.ridge.is_perspective && self.scope.allowed.len() <= MOST_PRICED
    }

    /// Reads the freedoms from the relaxation's last factor. Returns whether they are exact for the whole point.
    fn find_freedoms(&mut self, restricted: &Restricted<'_>, node: &Node, solved: Solved) -> bool {
        let model = &restricted.subproblem;
        self.freedoms.clear();
        match (solved, &mut self.pivoting) {
            (Solved::Pivots(is_exact), Some(pivoting)) => return pivoting.freedoms(&mut self.freedoms) && is_exact,
            (Solved::Restricted(Exit::Converged), _) if model.variable_count() == node.point.values.len() => {
                self.freedoms = model.inverse_diagonal().unwrap_or_default()
            }
            _ => {}
        }
        self.freedoms.len() == node.point.values.len()
    }

    fn find_bends(&mut self, restricted: &mut Restricted<'_>, node: &Node, solved: Solved) {
        refill(&mut self.bends, node.point.values.len(), 0.0);
        match (solved, &mut self.pivoting) {
            (Solved::Pivots(_), Some(pivoting)) => {
                pivoting.evaluator.hessian_diagonal(&node.point.variables, &mut self.bends)
            }
            _ => restricted.evaluator.hessian_diagonal(&node.point.variables, &mut self.bends),
        }
    }

    /// Where the envelope of the variable at place `k` ends, on the side of `x`. From there on it pays in full.
    pub fn knee(&self, k: usize, x: f64, rates: &[f64]) -> f64 {
        Envelope::knee(self.scope.charge(k, rates), self.ridge[self.scope.allowed[k]], self.extent(k, x))
    }

    /// How near to zero and how far from it the variable at place `k` may be, on the side of `x`.
    pub fn extent(&self, k: usize, x: f64) -> [f64; 2] {
        let (j, structure) = (self.scope.allowed[k], self.context.structure);
        [self.scope.stakes[k].gap, if x > 0.0 { structure.upper[j] } else { -structure.lower[j] }]
    }

    /// The share of its charge that the perspective relaxation makes the variable at place `k` pay at this value.
    pub fn share(&self, k: usize, x: f64, rates: &[f64]) -> f64 {
        if x == 0.0 { 0.0 } else { (x.abs() / self.knee(k, x, rates)).min(1.0) }
    }

    /// The nonzeros of a point that are in an open group, by their places.
    pub fn undecided<'s>(&'s self, point: &'s Point) -> impl Iterator<Item = (usize, f64)> + 's {
        let entries = point.entries().filter_map(|(j, x)| Some((self.scope.place(j)?, x)));
        entries.filter(|&(k, x)| x != 0.0 && self.scope.stakes[k].group.is_some())
    }

    /// What the relaxation's own support would have to pay on top, if it paid its prices in full.
    pub fn unpaid(&self, node: &Node) -> f64 {
        let paid = |k: usize, x: f64| if node.ridge.is_perspective { self.share(k, x, &node.rates) } else { 0.0 };
        self.undecided(&node.point).map(|(k, x)| self.scope.stakes[k].price * (1.0 - paid(k, x))).sum()
    }
}

/// The values of a point by the places of the allowed variables.
fn spread(scope: &Scope<'_>, point: &Point, out: &mut Vec<Option<f64>>) {
    refill(out, scope.allowed.len(), None);
    point.entries().for_each(|(j, x)| scope.place(j).into_iter().for_each(|k| out[k] = Some(x)));
}
