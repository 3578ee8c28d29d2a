//! Plans the functions that are computed apart, so that an affine map can read them.

use super::rows::Target;
use super::{Entry, Function, Planner, Role, Step};
use crate::graph::{Id, Loop, Op, Symbols};

impl Planner {
    /// Adds a function after every node that its rows read, and returns its number.
    pub(super) fn function(
        &mut self,
        role: Role,
        text: &str,
        indices: Symbols,
        rows: impl FnOnce(&mut Self, &mut Target) -> Vec<Step>,
    ) -> usize {
        let mut target = Target::Function(Vec::new());
        let (steps, number) = (rows(self, &mut target), self.functions.len());
        target.kernels().iter().for_each(|&kernel| self.kernels[kernel].function = number);
        self.functions.push(Function { role, text: text.into(), indices, steps });
        number
    }

    /// The same, unless a node of this role already computes `key`.
    fn node(
        &mut self,
        key: (Role, Vec<Id>),
        text: &str,
        indices: Symbols,
        rows: impl FnOnce(&mut Self, &mut Target) -> Vec<Step>,
    ) -> Entry {
        let known = self.nodes.get(&key).copied();
        let number = known.unwrap_or_else(|| self.function(key.0, text, indices, rows));
        Entry::Node(*self.nodes.entry(key).or_insert(number))
    }

    /// A variable's entry, or the row of the node that computes `atom`.
    pub(super) fn entry(&mut self, atom: Id, scope: Symbols) -> Entry {
        let node = self.lowering.graph[atom].clone();
        let (key, free) = (|role| (role, vec![atom]), node.free);
        match (&node.op, self.lowering.graph.as_loop(atom)) {
            (&Op::Variable(variable), _) => Entry::Variable(variable, self.all_data(&node.args, scope)),
            (Op::Peak(_), Some((over, body))) => self.node(key(Role::Peak), "", free, |planner, _| {
                vec![Step::Row(planner.in_loops(&[over], free, |planner, scope| vec![planner.piece(body, scope)]))]
            }),
            (op, _) => self.node(key(Role::Sum), "", free, |planner, target| {
                vec![Step::Row(planner.add(if *op == Op::Apart { node.args[0] } else { atom }, target, free))]
            }),
        }
    }

    /// The first row of a node that has `entry` for each pass of a loop.
    pub(super) fn vector(&mut self, entry: Id, over: Loop) -> Entry {
        let (free, index) = (self.vector_indices(entry, over), self.lowering.graph.symbol(over.symbol));
        self.node((Role::Sum, vec![entry, index, over.start, over.end]), "", free, |planner, target| {
            planner.in_loops(&[over], free, |planner, scope| vec![Step::Row(planner.add(entry, target, scope))])
        })
    }

    /// A piece is an affine map, so anything else is computed apart.
    fn piece(&mut self, id: Id, scope: Symbols) -> Step {
        let is_affine = self.lowering.parts(id).parts.iter().all(|part| self.lowering.is_readable(part.atom));
        let input = if is_affine { id } else { self.lowering.graph.node(Op::Apart, &[id]) };
        Step::Piece(id.0, self.add(input, &mut Target::Input, scope))
    }
}
