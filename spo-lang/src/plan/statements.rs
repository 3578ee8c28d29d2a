//! Plans a model statement by statement.

use super::rows::Target;
use super::{Entry, MOST_PIECES, Plan, Planner, Role, Statement, Step};
use crate::check::{Constraint, Model, Variable};
use crate::graph::{Id, Loop, Op, Symbol, Symbols};
use crate::lower::Lowering;

/// `None` if the plan would be too large.
pub(crate) fn plan(model: Model) -> Option<Plan> {
    let bounds_only = bounds_only(&model);
    let Model { graph, names, size_checks, variables, maximize, objective, constraints, calls } = model;
    let lowering = Lowering::new(graph, variables.iter().map(|variable| variable.is_symmetric).collect());
    let (kernels, functions, nodes, planned, formulas, title) = Default::default();
    let mut planner =
        Planner { lowering, names, calls, kernels, functions, nodes, planned, formulas, title, pieces: 0 };
    let mut statements = vec![planner.statement("the model".into(), |planner| {
        let checks = size_checks.into_iter();
        checks
            .map(|check| Step::ExpectSize((check.param, check.axis), planner.data(check.size, 0), check.reason))
            .collect()
    })];
    for (k, variable) in variables.iter().enumerate() {
        let title = format!("the declaration of `{}`", planner.names.variables[k]);
        statements.push(planner.statement(title, |planner| planner.variable(k, variable)));
    }
    // Prices come first, since the builder gives each count to the last constraint or limit.
    let title = if maximize { "the negated objective" } else { "the objective" };
    let objective = planner.statement(title.into(), |planner| planner.objective(objective));
    statements.push(Statement { title: "the objective".into(), ..objective });
    for constraint in &constraints {
        let title = format!("the constraint `{}`", constraint.name);
        statements.push(planner.statement(title, |planner| planner.constraint(constraint)));
    }
    let Planner { lowering, kernels, functions, formulas, pieces, .. } = planner;
    let plan = Plan { graph: lowering.graph, maximize, bounds_only, kernels, functions, statements, formulas };
    (pieces <= MOST_PIECES).then_some(plan)
}

fn bounds_only(model: &Model) -> Vec<bool> {
    let reads = |roots: Vec<Id>| {
        let mut read = vec![false; model.names.params.len()];
        for id in model.graph.reachable(&roots) {
            if let Op::Param(param) = model.graph[id].op {
                read[param] = true;
            }
        }
        read
    };
    let bounds = model.variables.iter().flat_map(|v| v.bounds).chain(model.constraints.iter().flat_map(|c| c.bounds));
    let choices =
        model.variables.iter().flat_map(|v| &v.choices).chain(model.constraints.iter().flat_map(|c| &c.choices));
    let bodies = model.constraints.iter().map(|constraint| constraint.body).chain([model.objective]);
    let (in_bounds, in_bodies) =
        (reads(bounds.flatten().chain(choices.flatten().copied()).collect()), reads(bodies.collect()));
    in_bounds.into_iter().zip(in_bodies).map(|(bound, body)| bound && !body).collect()
}

impl Planner {
    /// Counts one more piece. Once there are too many, planning stops descending.
    pub(super) fn is_exhausted(&mut self) -> bool {
        self.pieces += 1;
        self.pieces > MOST_PIECES
    }

    fn statement(&mut self, title: String, steps: impl FnOnce(&mut Self) -> Vec<Step>) -> Statement {
        self.title.clone_from(&title);
        Statement { steps: steps(self), title }
    }

    /// `body` inside loops, the outermost first. `scope` holds the indices outside them, and `body` gets all.
    pub(super) fn in_loops(
        &mut self,
        loops: &[Loop],
        scope: Symbols,
        body: impl FnOnce(&mut Self, Symbols) -> Vec<Step>,
    ) -> Vec<Step> {
        let Some((&Loop { symbol, start, end, filter }, rest)) = loops.split_first() else { return body(self, scope) };
        let inner = scope | symbol.bit();
        let over = Loop {
            symbol,
            start: self.data(start, scope),
            end: self.data(end, scope),
            filter: self.data(filter, inner),
        };
        vec![Step::Loop(over, self.in_loops(rest, inner, body))]
    }

    /// The loops over a shape, the row first.
    fn axes(&mut self, sizes: &[Id]) -> Vec<Loop> {
        Symbol::AXES.into_iter().zip(sizes).map(|(axis, &size)| self.lowering.graph.whole_loop(axis, size)).collect()
    }

    fn indices<'l>(&mut self, loops: impl IntoIterator<Item = &'l Loop>) -> Vec<Id> {
        loops.into_iter().map(|over| self.lowering.graph.symbol(over.symbol)).collect()
    }

    fn bounds(&mut self, bounds: [Option<Id>; 2], scope: Symbols) -> [Option<Id>; 2] {
        bounds.map(|bound| bound.map(|bound| self.data(bound, scope)))
    }

    fn variable(&mut self, k: usize, variable: &Variable) -> Vec<Step> {
        let mut steps = vec![Step::Variable(
            self.names.variables[k].clone(),
            self.all_data(&variable.sizes, 0),
            variable.is_symmetric,
        )];
        let mut loops = self.axes(&variable.sizes);
        let at = self.indices(&loops);
        loops.reverse();
        if variable.bounds != [None, None] || !variable.choices.is_empty() {
            steps.extend(self.in_loops(&loops, 0, |planner, scope| {
                let bound = Step::Bound(k, at.clone(), planner.bounds(variable.bounds, scope));
                let domain = (!variable.choices.is_empty())
                    .then(|| planner.domain(Entry::Variable(k, at), &variable.choices, scope));
                [bound].into_iter().chain(domain).collect()
            }));
        }
        steps
    }

    fn domain(&mut self, entry: Entry, choices: &[[Id; 2]], scope: Symbols) -> Step {
        Step::Domain(entry, choices.iter().map(|range| range.map(|end| self.data(end, scope))).collect())
    }

    fn objective(&mut self, body: Id) -> Vec<Step> {
        let rows = |planner: &mut Self, target: &mut Target| vec![Step::Row(planner.add(body, target, 0))];
        vec![Step::Function(self.function(Role::Objective, "", 0, rows))]
    }

    fn constraint(&mut self, constraint: &Constraint) -> Vec<Step> {
        let graph = &self.lowering.graph;
        let is_plain =
            |over: &Loop| graph[over.filter].op == Op::Always && graph[over.start].free | graph[over.end].free == 0;

        let is_regular =
            constraint.family.iter().all(is_plain) && constraint.sizes.iter().all(|&size| graph[size].free == 0);
        // In a regular family the first index runs fastest, as in a matrix, after those of a vector constraint.
        let (mut shape, family) = (self.axes(&constraint.sizes), constraint.family.iter().copied());
        if is_regular {
            shape.extend(family)
        } else {
            shape.extend(family.rev())
        }
        let loops: Vec<Loop> = shape.iter().rev().copied().collect();
        if !constraint.choices.is_empty() {
            return self.in_loops(&loops, 0, |planner, scope| {
                let entry = planner.entry(constraint.body, scope);
                vec![planner.domain(entry, &constraint.choices, scope)]
            });
        }
        if constraint.is_limit {
            let indices = self.indices(constraint.family.iter().chain(&shape[..constraint.sizes.len()]));
            return self.in_loops(&loops, 0, |planner, scope| {
                vec![Step::Limit(
                    constraint.name.clone(),
                    indices,
                    planner.add(constraint.body, &mut Target::Limit, scope),
                )]
            });
        }
        let function = self.function(Role::Constraint, &constraint.name, 0, |planner, target| {
            planner.in_loops(&loops, 0, |planner, scope| {
                vec![Step::BoundedRow(
                    planner.bounds(constraint.bounds, scope),
                    planner.add(constraint.body, target, scope),
                )]
            })
        });
        let side = |over: &Loop| [over.start, self.lowering.graph.length(over.start, over.end)];
        vec![Step::Function(function), Step::Shape(function, shape.iter().filter(|_| is_regular).map(side).collect())]
    }
}
