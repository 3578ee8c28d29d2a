//! Plans the functions that are computed apart, so that an affine map can read them.

use super::rows::Target;
use super::{Entry, Function, Planner, Role, Step, Strip};
use crate::graph::{Id, Loop, Node, Op, Symbol, Symbols};
use crate::lower::Parts;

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
    ) -> usize {
        let known = self.nodes.get(&key).copied();
        let number = known.unwrap_or_else(|| self.function(key.0, text, indices, rows));
        *self.nodes.entry(key).or_insert(number)
    }

    /// A variable's entry, or the row of the node that computes `atom`.
    pub(super) fn entry(&mut self, atom: Id, scope: Symbols) -> Entry {
        let Node { op, args, free, .. } = self.lowering.graph[atom].clone();
        let (role, text) = match &op {
            &Op::Variable(variable) => return Entry::Variable(variable, self.all_data(&args, scope)),
            Op::Running(_) | Op::RunningPeak(_) => {
                return Entry::Node(self.running(atom), Some(self.data(args[4], scope)));
            }
            Op::Peak(_) => (Role::Peak, String::new()),
            &(Op::Larger(call) | Op::Largest(_, call)) => (Role::Largest, self.calls[call].clone()),
            &Op::Norm(call) => (Role::Norm, self.calls[call].clone()),
            &Op::LogDet(_, call) => (Role::LogDet, self.calls[call].clone()),
            Op::Counted(text) => (Role::Counted, text.clone()),
            _ => (Role::Sum, String::new()),
        };
        let row = |planner: &mut Self, target: &mut Target| match op {
            Op::Peak(_) | Op::Larger(_) | Op::Largest(..) => planner.pieces(atom, role, free),
            Op::Norm(_) => vec![planner.piece(args[0], free)],
            Op::LogDet(indices, _) => planner.matrix(args[0], args[1], indices, free),
            Op::Apart | Op::Counted(_) => planner.add(args[0], target, free),
            _ => planner.add(atom, target, free),
        };
        Entry::Node(
            self.node((role, vec![atom]), &text, free, |planner, target| vec![Step::Row(row(planner, target))]),
            None,
        )
    }

    /// The first row of a node that has `entry` for each pass of a loop.
    pub(super) fn vector(&mut self, entry: Id, over: Loop) -> Entry {
        let (free, index) = (self.vector_indices(entry, over), self.lowering.graph.symbol(over.symbol));
        let node = self.node((Role::Sum, vec![entry, index, over.start, over.end]), "", free, |planner, target| {
            planner.in_loops(&[over], free, |planner, scope| vec![Step::Row(planner.add(entry, target, scope))])
        });
        Entry::Node(node, None)
    }

    /// The node that has a running sum or peak at every index.
    fn running(&mut self, atom: Id) -> usize {
        let Node { op, args, .. } = self.lowering.graph[atom].clone();
        let Some((over, body)) = self.lowering.graph.as_loop(atom) else { unreachable!("it runs over a loop") };
        let (free, index) = (self.vector_indices(body, over), self.lowering.graph.symbol(over.symbol));
        let role = if matches!(op, Op::Running(_)) { Role::Running } else { Role::RunningPeak };
        self.node((role, vec![body, index, over.end]), "", free, |planner, target| {
            planner.in_loops(&[over], free, |planner, scope| {
                let mut steps = if role == Role::Running {
                    planner.add(body, target, scope)
                } else {
                    vec![planner.piece(body, scope)]
                };
                steps.extend(args.get(5).map(|&peak| Step::Shift(planner.entry(peak, scope))));
                vec![Step::Row(steps)]
            })
        })
    }

    /// The values that `id` is the largest of. One corner inside another needs no node of its own.
    fn pieces(&mut self, id: Id, role: Role, scope: Symbols) -> Vec<Step> {
        let Node { op, args, varies, .. } = self.lowering.graph[id].clone();
        match (op, role, self.lowering.graph.as_loop(id)) {
            _ if self.is_exhausted() => Vec::new(),
            (Op::Largest(..), Role::Largest, Some((over, body))) | (Op::Peak(_), Role::Peak, Some((over, body)))
                if varies =>
            {
                self.in_loops(&[over], scope, |planner, scope| planner.pieces(body, role, scope))
            }
            (Op::Larger(_), Role::Largest, _) => {
                // That an absolute value is never negative is worth saying, though its two sides imply it.
                let floor = (self.lowering.graph.neg(args[0]) == args[1]).then(|| self.lowering.graph.number(0.0));
                args.into_iter().chain(floor).flat_map(|side| self.pieces(side, role, scope)).collect()
            }
            _ => vec![self.piece(id, scope)],
        }
    }

    /// A piece is an affine map, so anything else is computed apart.
    fn piece(&mut self, id: Id, scope: Symbols) -> Step {
        let is_affine = self.lowering.parts(id).parts.iter().all(|part| self.lowering.is_readable(part.atom));
        let input = if is_affine { id } else { self.lowering.graph.node(Op::Apart, &[id]) };
        Step::Piece(id.0, self.add(input, &mut Target::Input, scope))
    }

    /// Outer products of a param's rows stay as they are, and the rest of the matrix is written entry by entry.
    fn matrix(&mut self, size: Id, body: Id, indices: [Symbol; 2], scope: Symbols) -> Vec<Step> {
        let (mut entries, mut grams) = (Parts::clone(&self.lowering.parts(body)), Vec::new());
        entries.parts.retain(|&part| self.lowering.as_gram(part, indices).map(|gram| grams.push(gram)).is_none());
        let loops = [indices[1], indices[0]].map(|index| self.lowering.graph.whole_loop(index, size));
        let mut steps = vec![Step::Matrix(self.data(size, scope))];
        steps.extend(self.in_loops(&loops, scope, |planner, scope| {
            vec![Step::Piece(0, planner.add_parts(&entries, &mut Target::Input, scope))]
        }));
        for gram in grams {
            let place = [
                self.lowering.graph.whole(0),
                gram.over.start,
                self.lowering.graph.length(gram.over.start, gram.over.end),
            ];
            steps.push(Step::Gram(Strip {
                param: gram.param,
                transposed: gram.transposed,
                place: place.map(|id| self.data(id, scope)),
            }));
            steps.extend(self.in_loops(&[gram.over], scope, |planner, scope| {
                vec![Step::Piece(0, planner.add(gram.weight, &mut Target::Input, scope))]
            }));
        }
        steps
    }
}
