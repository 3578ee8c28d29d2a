//! The tree is searched in rounds. Each deals the best open nodes to the lanes, runs those on all threads, and takes
//! in their results in a fixed order.
//!
//! The number of lanes follows from the model alone, so a finished search is the same on any number of threads.

use super::bounder::Bounder;
use super::incumbents::Incumbents;
use super::lane::{Lane, Orders};
use super::tree::Frontier;
use crate::context::Context;
use crate::error::Result;
use crate::local::{Gram, Restricted};
use crate::problem::structure::BYTES_PER_VARIABLE;
use crate::progress::Progress;
use crate::verify::LowerBound;
use rayon::prelude::*;

/// The most bytes of open nodes, and again of the lanes' workspaces. Beyond the first, the tree is searched depth first.
const MOST_BYTES: usize = 1 << 29;
/// More lanes would each learn too little, and search nodes that a better point from another makes needless.
const MOST_LANES: usize = 16;
/// The nanoseconds of one lane in a round. That is far more than it takes to hand a task to a thread.
const ROUND_WORK: f64 = 2e6;
/// One lane searches for this many nanoseconds before others are set up. Most trees end sooner.
const LONE_WORK: f64 = 2e7;

/// The first nodes are rounds of their own, so that even a small tree reports, and can be stopped, as it goes.
const SINGLE_NODES: usize = 32;

pub(super) struct Tree {
    pub open: Frontier,
    pub best: Incumbents,
    pub nodes: usize,
}

impl Tree {
    /// Searches until no node is open or time runs out.
    pub fn search(&mut self, restricted: &mut Restricted<'_>, lane: &mut Lane<'_>) -> Result<()> {
        let (context, began) = (restricted.context, restricted.work);
        let is_over = |tree: &Self| tree.open.len() == 0 || context.watch.should_stop();
        // Where the model was too large to hold as matrices, what the bounds leave of it may not be.
        let (mut wanted, lacks_gram) = (None, lane.bounder.gram().is_none() && Gram::suits(context, 0));
        while !is_over(self) {
            self.round(std::slice::from_mut(lane), std::slice::from_mut(restricted), 1)?;
            wanted =
                lacks_gram.then(|| self.variables(context)).filter(|variables| Gram::suits(context, variables.len()));
            if restricted.work - began
                >= wanted.as_ref().map_or(LONE_WORK, |variables| Gram::cost(context, variables.len()))
            {
                break;
            }
        }
        if is_over(self) {
            return Ok(());
        }
        let gram = wanted.and_then(|variables| Gram::new(context, &mut restricted.evaluator, &variables));
        let mut evaluators: Vec<_> = (0..lane_count(context)).map(|_| context.problem.evaluator()).collect();
        let (mut solvers, mut lanes) = (Vec::new(), Vec::new());
        for evaluator in &mut evaluators {
            evaluator.prepare(context.memory_limit)?;
            evaluator.omit_constant();
            solvers.push(Restricted::new(context, &mut **evaluator));
            let mut bounder = Bounder::new(context, gram.as_ref().or(lane.bounder.gram()));
            (bounder.measured, bounder.renewals) = (lane.bounder.measured.clone(), lane.bounder.renewals.lessons());
            lanes.push(Lane::new(bounder));
        }
        let mut dealt = 1;
        while !is_over(self) {
            dealt = self.round(&mut lanes, &mut solvers, dealt)?;
        }
        Ok(())
    }

    /// Deals so many nodes to each lane and runs them. Returns how many will keep one busy the next time.
    fn round(&mut self, lanes: &mut [Lane<'_>], solvers: &mut [Restricted<'_>], dealt: usize) -> Result<usize> {
        let context = solvers[0].context;
        let most_bytes = MOST_BYTES.min(context.memory_limit / 2);
        let orders = Orders {
            cutoff: self.best.cutoff,
            threshold: self.best.ranking.threshold(),
            // A lane that has the only open nodes must soon share their children.
            work: if self.open.len() < lanes.len() || self.nodes < SINGLE_NODES { 0.0 } else { ROUND_WORK },
            most_bytes: if self.open.is_diving() { 0 } else { usize::MAX },
        };
        for (k, node) in std::iter::from_fn(|| self.open.pop()).take(dealt * lanes.len()).enumerate() {
            lanes[k % lanes.len()].open.push(node, usize::MAX);
        }
        let ends: Vec<Result<()>> = match (&mut *lanes, &mut *solvers) {
            ([lane], [solver]) => vec![lane.run(solver, orders)],
            (lanes, solvers) => lanes
                .par_iter_mut()
                .zip(solvers)
                .with_max_len(1)
                .map(|(lane, solver)| lane.run(solver, orders))
                .collect(),
        };
        ends.into_iter().collect::<Result<()>>()?;
        let before = self.nodes;
        for lane in &mut *lanes {
            lane.found.take().into_iter().for_each(|point| self.best.take(&mut solvers[0], &point));
            lane.leaves.drain(..).for_each(|(bound, point)| self.best.set_aside(context, bound, Some(&point)));
            self.best.set_aside(context, lane.bounder.take_excluded(), None);
            lane.open.drain().for_each(|node| self.open.push(node, most_bytes));
            self.nodes += std::mem::take(&mut lane.examined);
        }
        self.report(context, self.best.bound().min(self.open.bound()));
        Ok(((self.nodes - before) / lanes.len()).max(1) + 1)
    }

    /// The variables that some open node allows.
    fn variables(&self, context: &Context<'_>) -> Vec<usize> {
        let mut is_allowed = vec![false; context.counts.prices.len()];
        let groups = self.open.iter().flat_map(|node| node.on.iter().chain(&*node.open));
        groups.for_each(|&group| is_allowed[group as usize] = true);
        let is_free = |group: usize| is_allowed[group] || !context.counts.matters(group);
        context.variables().into_iter().filter(|&j| context.counts.groups_of(j).all(is_free)).collect()
    }

    pub fn report(&self, context: &Context<'_>, bound: LowerBound) {
        let shown = |value: f64| value.is_finite().then(|| context.shown(value));
        let progress = Progress::new("bound", self.nodes, shown(self.best.best()));
        context.watch.report(Progress { bound: shown(bound.value()), ..progress });
    }
}

/// As many as fit. A workspace holds some vectors by variables and rows, and some by the rows of the data.
fn lane_count(context: &Context<'_>) -> usize {
    let size = context.structure.variable_count() + context.structure.constraint_count();
    let bytes = 2.0 * BYTES_PER_VARIABLE * (size as f64 + context.column_cost);
    ((MOST_BYTES.min(context.memory_limit / 4) as f64 / bytes) as usize).clamp(1, MOST_LANES)
}
