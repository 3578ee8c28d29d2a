//! Branch and bound for convex models. It decides, group by group, what is zero and what is paid for.
//!
//! A node's bound comes from the smooth problem on the variables that it still allows, strengthened by the perspective
//! relaxation where the model has a ridge or bounds. There is no big-M.

mod bounder;
mod convexity;
mod diagonal;
mod dual;
mod root;
mod tree;

pub(crate) use convexity::Convexity;

use super::interruption;
use crate::error::Result;
use crate::local::{Context, Point, Request, Restricted};
use crate::progress::Progress;
use crate::verify::{self, Claim, Ending, LEAST_GAP, LowerBound};
use bounder::{Bounder, Verdict};
use tree::Frontier;

/// The most bytes of open nodes. Beyond them the tree is searched depth first, which needs next to none.
const MOST_BYTES: usize = 1 << 29;

/// The tree aims this far inside the gap, to leave room for the last check's margins.
const AIM: f64 = 0.99;
/// Observers hear of every node at first, and then of every so many.
const NODES_PER_REPORT: usize = 64;

/// The best feasible point.
struct Incumbent {
    point: Point,
    /// Its objective with prices, or infinity while there is none.
    value: f64,
    /// A bound from here on closes the gap.
    cutoff: f64,
    gap: f64,
}

impl Incumbent {
    /// Takes a solved point if it is feasible and better.
    fn take(&mut self, restricted: &mut Restricted<'_>, point: Point) {
        let context = restricted.context;
        let usage = context.counts.charge(point.nonzeros());
        let value = point.objective + usage.price;
        if !(point.is_feasible() && usage.is_admitted() && value < self.value) {
            return;
        }
        restricted.unsettle();
        let zero = verify::resolution(context, restricted.evaluator, &point);
        // A constant in the objective must not widen the gap, or it would change which support is returned.
        let size =
            if value.abs() <= zero { context.shown(value).abs() } else { value.abs().min(context.shown(value).abs()) };
        let allowed =
            if size <= zero { zero } else { AIM * self.gap.clamp(LEAST_GAP, 1.0) / (1.0 + self.gap.min(1.0)) * size };
        *self = Self { point, value, cutoff: value - allowed, ..*self };
    }

    /// Solves a point's support if the limits admit it, and takes the result if it is better.
    fn offer(&mut self, restricted: &mut Restricted<'_>, point: &Point) -> Result<()> {
        let usage = restricted.context.counts.charge(point.nonzeros());
        if usage.is_admitted() {
            let mut solved = point.clone();
            restricted.context.drop_zeros(&mut solved);
            let exit =
                restricted.solve(&mut solved, &Request { cutoff: self.value - usage.price, ..Request::PRECISE })?;
            restricted.refuse_unbounded(exit, &solved)?;
            self.take(restricted, solved);
        }
        Ok(())
    }
}

/// Proves the search's answer optimal, finds a better one, or bounds the optimum until time runs out.
pub(crate) fn run(restricted: &mut Restricted<'_>, convexity: Convexity, found: Claim, gap: f64) -> Result<Claim> {
    let context = restricted.context;
    if context.exceeds_limits_always() || context.watch.should_stop() {
        return Ok(Claim { ending: interruption(context).map_or(found.ending, Ending::Stopped), ..found });
    }
    let mut best = Incumbent { point: found.point.clone(), value: f64::INFINITY, cutoff: f64::INFINITY, gap };
    best.take(restricted, found.point);
    report(context, 0, &best, LowerBound::NONE);
    restricted.whole_hessian = convexity.into_hessian(restricted)?;
    let mut bounder = Bounder::new(restricted);
    let (mut open, most_bytes) = (Frontier::default(), MOST_BYTES.min(context.memory_limit / 2));
    open.push(bounder.root(restricted, &best.point, best.cutoff)?, most_bytes);
    // What the root's trials would have fixed is found again when it is examined.
    bounder.take_excluded();
    // The lowest bound of everything that has been set aside.
    let (mut closed, mut nodes) = (LowerBound::EMPTY, 0);
    while interruption(context).is_none() {
        let Some(mut node) = open.pop() else { break };
        let verdict = if node.reaches(best.cutoff) {
            Verdict::Closed
        } else {
            bounder.examine(restricted, &mut node, best.cutoff)?
        };
        let is_promising = verdict == Verdict::Leaf || bounder.is_promising(&node, best.value);
        if verdict != Verdict::Closed && node.point.is_feasible() && is_promising {
            best.offer(restricted, &node.point)?;
        }
        closed = closed.min(bounder.take_excluded());
        match verdict {
            Verdict::Branch(group) if !node.reaches(best.cutoff) => {
                node.children(group).into_iter().for_each(|child| open.push(child, most_bytes));
            }
            Verdict::Again => open.push(node, most_bytes),
            _ => closed = closed.min(node.bound),
        }
        nodes += 1;
        if nodes < NODES_PER_REPORT || nodes % NODES_PER_REPORT == 0 {
            report(context, nodes, &best, closed.min(open.bound()));
        }
    }
    let ending = Ending::Bounded { bound: closed.min(open.bound()), gap, interruption: interruption(context) };
    Ok(Claim::new(best.point, ending, nodes))
}

fn report(context: &Context<'_>, nodes: usize, best: &Incumbent, bound: LowerBound) {
    let shown = |value: f64| value.is_finite().then(|| context.shown(value));
    context.watch.report(Progress { bound: shown(bound.value()), ..Progress::new("bound", nodes, shown(best.value)) });
}
