//! The second back end of a plan. It tells the builder what the macro's code would, and runs kernels on blocks of rows.

mod arithmetic;
mod data;
mod kernel;
mod steps;

use crate::compiled::{Builder, Kernel, Role};
use crate::error::Result;
use spo_lang::graph::{Graph, Id};
use spo_lang::plan::{self, Plan};

/// A plan with fewer nodes than this cannot recurse deeply enough to trouble any thread's stack.
const SHALLOW_NODES: usize = 200;

/// A plan, with its kernels ready to run.
pub(super) struct Program {
    plan: Plan,
    kernels: Vec<Kernel>,
}

impl Program {
    pub fn new(plan: Plan) -> Self {
        Self { kernels: plan.kernels.iter().map(|planned| kernel::new(&plan.graph, planned)).collect(), plan }
    }

    pub fn is_deep(&self) -> bool {
        self.plan.graph.node_count() >= SHALLOW_NODES
    }

    pub fn describe(&self, builder: &mut Builder<'_>) -> Result<()> {
        let plan = &self.plan;
        if plan.maximize {
            builder.maximize();
        }
        plan.functions.iter().for_each(|function| builder.function(role(function.role), &function.text));
        for (number, (planned, kernel)) in plan.kernels.iter().zip(&self.kernels).enumerate() {
            builder.term(planned.function, number, kernel.clone());
        }
        let mut machine = Machine {
            plan,
            graph: &plan.graph,
            builder,
            indices: [0; SYMBOLS],
            changed: [0; SYMBOLS],
            clock: 1,
            known: vec![(0, 0); plan.graph.node_count()],
            stack: Vec::new(),
        };
        plan.statements.iter().try_for_each(|statement| machine.statement(statement))
    }
}

const SYMBOLS: usize = spo_lang::graph::Symbols::BITS as usize;

/// The state of one run through a plan.
struct Machine<'m, 'b> {
    plan: &'m Plan,
    graph: &'m Graph,
    builder: &'m mut Builder<'b>,
    /// The value of each index, and the time at which it last changed.
    indices: [i64; SYMBOLS],
    changed: [u64; SYMBOLS],
    clock: u64,
    /// For each [`Id`], when it was last computed and the bits of its value.
    known: Vec<(u64, u64)>,
    /// The constants of kernels, while they are gathered.
    stack: Vec<f64>,
}

impl Machine<'_, '_> {
    /// The indices of a `[row, column]`, of which there may be fewer.
    fn position(&mut self, ids: &[Id]) -> Result<[i64; 2]> {
        let mut at = [0; 2];
        for (index, &id) in at.iter_mut().zip(ids) {
            *index = self.whole(id)?;
        }
        Ok(at)
    }
}

fn role(role: plan::Role) -> Role {
    macro_rules! same {
        ($($name:ident)*) => { match role { $(plan::Role::$name => Role::$name),* } };
    }
    same!(Objective Constraint Sum Peak Running RunningPeak Largest Norm LogDet Counted)
}
