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

use super::{Outcome, interruption};
use crate::error::Result;
use crate::local::{Exit, Point, Request, Restricted};
use crate::progress::Progress;
use crate::solution::Status;
use bounder::{Bounder, Verdict};
use tree::Frontier;

/// The most bytes of open nodes. Beyond them the tree is searched depth first, which needs next to none.
const MOST_BYTES: usize = 1 << 29;

/// The best feasible point, and its objective with prices.
struct Incumbent {
    point: Point,
    value: f64,
}

impl Incumbent {
    /// Takes a point's support if the limits admit it and its own minimum is better.
    fn offer(&mut self, restricted: &mut Restricted<'_>, point: &Point) -> Result<()> {
        let counts = restricted.context.counts;
        let (price, used) = counts.charge(point.nonzeros());
        if !counts.admits(&used) {
            return Ok(());
        }
        let mut solved = point.clone();
        restricted.context.drop_zeros(&mut solved);
        let request = Request { cutoff: self.value - price, ..Request::PRECISE };
        if restricted.solve(&mut solved, &request)? == Exit::Unbounded {
            return Err(restricted.unbounded(&solved));
        }
        let value = solved.objective + counts.charge(solved.nonzeros()).0;
        if solved.is_feasible() && value < self.value {
            *self = Self { point: solved, value };
        }
        Ok(())
    }

    /// A bound from here on closes the gap. An objective of zero has no relative gap, so rounding error stands in.
    fn cutoff(&self, gap: f64, scale: f64) -> f64 {
        match self.value {
            f64::INFINITY => f64::INFINITY,
            value if value.abs() <= 1e-10 * scale => value - 1e-9 * scale,
            value => value - (0.99 * gap / (1.0 + gap.min(1e9))).clamp(1e-9, 1.0) * value.abs(),
        }
    }
}

/// Proves the search's answer optimal, finds a better one, or bounds the optimum until time runs out.
pub(crate) fn run(
    restricted: &mut Restricted<'_>,
    mut convexity: Convexity,
    found: Outcome,
    gap: f64,
) -> Result<Outcome> {
    let context = restricted.context;
    if found.verdict.0 {
        return Ok(found);
    }
    let (price, used) = context.counts.charge(found.point.nonzeros());
    let is_feasible = found.point.is_feasible() && context.counts.admits(&used);
    let mut best = Incumbent {
        value: if is_feasible { found.point.objective + price } else { f64::INFINITY },
        point: found.point,
    };
    restricted.whole_hessian = convexity.hessian.take();
    let mut bounder = Bounder::new(restricted);
    let (mut open, most_bytes) = (Frontier::default(), MOST_BYTES.min(context.memory_limit / 2));
    let root = bounder.root(restricted, &best.point, best.cutoff(gap, context.objective_scale))?;
    open.push(root, most_bytes);
    // What the root's trials would have fixed is found again when it is examined.
    bounder.take_excluded();
    // The lowest bound of everything that has been set aside.
    let (mut closed, mut nodes) = (f64::INFINITY, 0);
    while interruption(context).is_none() {
        let Some(mut node) = open.pop() else { break };
        let cutoff = best.cutoff(gap, context.objective_scale);
        let verdict =
            if node.bound >= cutoff { Verdict::Closed } else { bounder.examine(restricted, &mut node, cutoff)? };
        if verdict != Verdict::Closed && node.point.is_feasible() && bounder.is_promising(&node, best.value) {
            best.offer(restricted, &node.point)?;
        }
        closed = closed.min(bounder.take_excluded());
        match verdict {
            Verdict::Branch(group) if node.bound < best.cutoff(gap, context.objective_scale) => {
                node.children(group).into_iter().for_each(|child| open.push(child, most_bytes));
            }
            Verdict::Again => open.push(node, most_bytes),
            _ => closed = closed.min(node.bound),
        }
        nodes += 1;
        if nodes < 64 || nodes % 64 == 0 {
            let signed = |value: f64| value.is_finite().then(|| context.structure.sign() * value);
            context.watch.report(Progress {
                bound: signed(closed.min(open.bound()).min(best.value)),
                ..Progress::new("bound", nodes, signed(best.value))
            });
        }
    }
    let bound = closed.min(open.bound());
    let is_proved = bound >= best.cutoff(gap, context.objective_scale);
    let status = if is_proved { Status::Optimal } else { interruption(context).unwrap_or(Status::Stalled) };
    let outcome = Outcome { bound: Some(bound), ..Outcome::new(best.point, status, nodes) };
    Ok(if is_proved {
        Outcome { verdict: (true, "branch and bound has ruled out every support"), ..outcome }
    } else {
        outcome
    })
}
