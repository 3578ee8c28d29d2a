//! Branch and bound for convex models. It decides, group by group, what is zero and what is paid for.
//!
//! A node's bound comes from the smooth problem on the variables that it still allows, strengthened by the perspective
//! relaxation where the model has a ridge or bounds. There is no big-M.

mod bounder;
mod branch;
mod diagonal;
mod dual;
mod incumbents;
mod lane;
mod ridge;
mod rounds;
mod scope;
mod tree;

use super::{Found, interruption};
use crate::error::Result;
use crate::local::{Gram, Restricted};
use crate::verify::{Claim, Ending, LowerBound};
use bounder::Bounder;
use diagonal::Splitter;
use incumbents::Incumbents;
use lane::Lane;
use rounds::Tree;
use tree::{Frontier, Node};

/// A quadratic with a ridge is held as matrices from the start if that costs at most this many times the work so far.
const EARLY_GRAM: f64 = 1.0;

/// Proves what the search has found, finds better, or bounds the optimum until time runs out.
pub(crate) fn run(restricted: &mut Restricted<'_>, mut found: Found, gap: f64) -> Result<Vec<Claim>> {
    let context = restricted.context;
    if context.exceeds_limits_always() || context.watch.should_stop() {
        found.best.ending = interruption(context).map_or(found.best.ending, Ending::Stopped);
        return Ok(found.into_claims(context));
    }
    let mut tree = Tree { open: Frontier::default(), best: Incumbents::new(found.count, gap), nodes: 0 };
    [&found.best.point].into_iter().chain(&found.others).for_each(|point| tree.best.take(restricted, point));
    tree.report(context, LowerBound::NONE);
    let root = Node::root(context, &found.best.point);
    let gram = early_gram(restricted, &root);
    let mut lane = Lane::new(Bounder::new(context, gram.as_ref()));
    let root = lane.bounder.settle(restricted, root, tree.best.cutoff)?;
    // What the root's trials would have fixed is found again when it is examined.
    lane.bounder.take_excluded();
    loop {
        tree.best.reopen();
        tree.open.push(root.clone(), usize::MAX);
        tree.search(restricted, &mut lane)?;
        if !tree.best.ranking.has_lost_entries || context.watch.should_stop() {
            break;
        }
    }
    let (lowest, open, interruption) = (tree.best.bound(), tree.open.bound(), interruption(context));
    let bounded = Some(tree.best.into_bounded()).filter(|bounded| !bounded.is_empty());
    let claim = |(point, bound): (_, LowerBound)| {
        Claim::new(point, Ending::Bounded { bound: bound.min(open), gap, interruption }, tree.nodes)
    };
    Ok(bounded.unwrap_or_else(|| vec![(found.best.point, lowest)]).into_iter().map(claim).collect())
}

/// The model as matrices, if they are cheap, or needed to split a ridge off.
fn early_gram(restricted: &mut Restricted<'_>, root: &Node) -> Option<Gram> {
    let (context, variables) = (restricted.context, restricted.context.variables());
    let lacks_ridge = context.optional.iter().any(|&j| root.ridge.entries[j].1 <= 0.0);
    let is_cheap = Gram::cost(context, variables.len()) <= EARLY_GRAM * restricted.work;
    (Gram::suits(context, variables.len()) && (is_cheap || lacks_ridge && Splitter::suits(variables.len())))
        .then_some(())?;
    Gram::new(context, &mut restricted.evaluator, &variables)
}
