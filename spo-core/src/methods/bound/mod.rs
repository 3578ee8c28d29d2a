//! Branch and bound for convex models. It decides, group by group, what is zero and what is paid for.
//!
//! A node's bound comes from the smooth problem on the variables that it still allows, strengthened by the perspective
//! relaxation where the model has a ridge or bounds. There is no big-M.

mod bounder;
mod convexity;
mod diagonal;
mod dual;
mod incumbents;
mod root;
mod tree;

pub(crate) use convexity::Convexity;

use super::{Found, interruption};
use crate::error::Result;
use crate::local::{Context, Restricted};
use crate::progress::Progress;
use crate::verify::{Claim, Ending, LowerBound};
use bounder::{Bounder, Verdict};
use incumbents::Incumbents;
use tree::{Frontier, Node};

/// The most bytes of open nodes. Beyond them the tree is searched depth first, which needs next to none.
const MOST_BYTES: usize = 1 << 29;
/// Observers hear of every node at first, and then of every so many.
const NODES_PER_REPORT: usize = 64;

/// Proves what the search has found, finds better, or bounds the optimum until time runs out.
pub(crate) fn run(
    restricted: &mut Restricted<'_>,
    convexity: Convexity,
    mut found: Found,
    gap: f64,
) -> Result<Vec<Claim>> {
    let context = restricted.context;
    if context.exceeds_limits_always() || context.watch.should_stop() {
        found.best.ending = interruption(context).map_or(found.best.ending, Ending::Stopped);
        return Ok(found.into_claims(context));
    }
    let mut best = Incumbents::new(found.count, gap);
    [&found.best.point].into_iter().chain(&found.others).for_each(|point| best.take(restricted, point));
    report(context, 0, &best, LowerBound::NONE);
    restricted.whole_hessian = convexity.into_hessian(restricted)?;
    let (mut bounder, mut nodes) = (Bounder::new(restricted), 0);
    let root = bounder.root(restricted, &found.best.point, best.cutoff)?;
    // What the root's trials would have fixed is found again when it is examined.
    bounder.take_excluded();
    let open = loop {
        best.reopen();
        let open = explore(restricted, &mut bounder, root.clone(), &mut best, &mut nodes)?;
        if !best.ranking.has_lost_entries || context.watch.should_stop() {
            break open;
        }
    };
    let (lowest, interruption) = (best.bound(), interruption(context));
    let bounded = Some(best.into_bounded()).filter(|bounded| !bounded.is_empty());
    let claim = |(point, bound): (_, LowerBound)| {
        Claim::new(point, Ending::Bounded { bound: bound.min(open), gap, interruption }, nodes)
    };
    Ok(bounded.unwrap_or_else(|| vec![(found.best.point, lowest)]).into_iter().map(claim).collect())
}

/// Searches the tree until no node is open or time runs out. Returns the lowest bound of those still open.
fn explore(
    restricted: &mut Restricted<'_>,
    bounder: &mut Bounder<'_>,
    root: Node,
    best: &mut Incumbents,
    nodes: &mut usize,
) -> Result<LowerBound> {
    let context = restricted.context;
    let (mut open, most_bytes) = (Frontier::default(), MOST_BYTES.min(context.memory_limit / 2));
    open.push(root, most_bytes);
    while interruption(context).is_none() {
        let Some(mut node) = open.pop() else { break };
        let verdict = if node.reaches(best.cutoff) {
            Verdict::Closed
        } else {
            bounder.examine(restricted, &mut node, best.cutoff)?
        };
        let is_promising = verdict == Verdict::Leaf || bounder.is_promising(&node, best.ranking.threshold());
        let is_offered = verdict != Verdict::Closed && node.point.is_feasible() && is_promising;
        let solved = if is_offered { best.offer(restricted, &node.point)? } else { None };
        best.set_aside(context, bounder.take_excluded(), None);
        match verdict {
            Verdict::Branch(group) if !node.reaches(best.cutoff) => {
                node.children(group).into_iter().for_each(|child| open.push(child, most_bytes));
            }
            Verdict::Again => open.push(node, most_bytes),
            _ => best.set_aside(context, node.bound, solved.as_ref().filter(|_| verdict == Verdict::Leaf)),
        }
        *nodes += 1;
        if *nodes < NODES_PER_REPORT || nodes.is_multiple_of(NODES_PER_REPORT) {
            report(context, *nodes, best, best.bound().min(open.bound()));
        }
    }
    Ok(open.bound())
}

fn report(context: &Context<'_>, nodes: usize, best: &Incumbents, bound: LowerBound) {
    let shown = |value: f64| value.is_finite().then(|| context.shown(value));
    context.watch.report(Progress { bound: shown(bound.value()), ..Progress::new("bound", nodes, shown(best.best())) });
}
