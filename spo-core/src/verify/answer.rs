//! A solved point in the user's own terms.

use super::Measured;
use crate::context::{Context, Point};
use crate::numeric::sort_on;
use crate::problem::Evaluator;
use crate::solution::{Details, Expressions, Solution, Status};
use std::sync::Arc;

/// Moving a norm onto its apex may raise the objective by this share, which is rounding error.
const ROUNDING: f64 = 1e-13;

/// The point of a lifted model with exact zeros and tight helpers, if that is feasible too. The evaluator stays.
///
/// A point that is not feasible gets its helpers afresh, so that what it violates is one of the user's constraints.
pub(super) fn polish(
    context: &Context<'_>,
    evaluator: &mut dyn Evaluator,
    point: &Point,
    solved: &Measured,
) -> Option<(Point, Measured)> {
    let (lift, x) = (context.lift?, point.dense(context.structure.variable_count()));
    let mut measure = |x: &[f64]| {
        let point = Point { multipliers: point.multipliers.clone(), ..context.point_at(x) };
        let measured = Measured::new(context, evaluator, &point);
        (point, measured)
    };
    let polished = if solved.worst(context, point).is_some() {
        Some(measure(&lift.lift(&lift.project(x.as_slice()))))
    } else {
        [true, false].into_iter().find_map(|apexes| {
            let mut x = x.clone();
            lift.polish(x.as_mut_slice(), apexes);
            let (point, measured) = measure(x.as_slice());
            let highest = if apexes { solved.total() + ROUNDING * solved.total().abs() } else { f64::MAX };
            (measured.worst(context, &point).is_none() && measured.total() <= highest).then_some((point, measured))
        })
    };
    evaluator.move_to(&point.variables, &point.values);
    polished
}

/// A solution that claims nothing but its feasibility.
pub(super) fn present(context: &Context<'_>, point: &Point, measured: &Measured) -> Solution {
    let (structure, declared, x) = (context.structure, context.declared(), context.projected(point));
    let mut named: Vec<(usize, f64)> = point
        .entries()
        .filter(|&(j, value)| value != 0.0 && context.counts.is_named(j))
        .map(|(j, value)| (structure.helpers.owner(j), value))
        .collect();
    sort_on(&mut named, |entry| entry.0);
    let (variables, expressions) = named.split_at(named.partition_point(|entry| entry.0 < x.len()));
    let (mut support, mut ties): (Vec<usize>, _) = (variables.iter().map(|entry| entry.0).collect(), 0);
    if context.lift.is_some() {
        let marked =
            context.projected(&Point { values: vec![1.0; support.len()], variables: support, ..Point::default() });
        support = (0..x.len()).filter(|&j| marked[j] != 0.0).collect();
        let mirrored =
            x.iter().filter(|&&value| value != 0.0).count() - point.nonzeros().filter(|&j| j < x.len()).count();
        let mut counted: Vec<usize> = (x.len()..structure.variable_count())
            .filter(|&j| context.counts.is_named(j))
            .map(|j| structure.helpers.owner(j))
            .filter(|&j| j >= x.len())
            .collect();
        counted.dedup();
        ties = mirrored + counted.len() - expressions.len();
    }
    Solution {
        x,
        objective: context.shown(measured.total()),
        iterations: 0,
        status: Status::Stalled,
        lower_bound: None,
        upper_bound: None,
        warnings: Vec::new(),
        details: Details {
            smooth: context.shown(measured.smooth),
            maximize: structure.maximize,
            support,
            multipliers: point.multipliers[..declared.constraint_count()].to_vec(),
            variables: declared.variables.clone(),
            rows: declared.rows.clone(),
            labels: Arc::default(),
        },
        expressions: Expressions {
            nonzeros: expressions.iter().map(|&(j, value)| (structure.variable_name(j), value)).collect(),
            ties,
        },
    }
}
