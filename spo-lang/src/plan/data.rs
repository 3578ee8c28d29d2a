//! Plans sums of data: which are computed once, and which are matrix products.

use super::Planner;
use crate::graph::{Id, Loop, Op, Symbols};
use crate::lower::{Product, Vector};

impl Planner {
    /// An expression without variables, within loops over the indices `scope`.
    pub(super) fn data(&mut self, id: Id, scope: Symbols) -> Id {
        if self.lowering.graph[id].loops == 0 || self.is_exhausted() {
            return id;
        }
        if let Some(&known) = self.planned.get(&(id, scope)) {
            return known;
        }
        let node = self.lowering.graph[id].clone();
        let (op, args) = match self.lowering.graph.as_loop(id) {
            Some(_) if scope & !node.free != 0 && !matches!(node.op, Op::Running(_)) => {
                (Op::Remembered, vec![self.data(id, node.free)])
            }
            Some((over, body)) => {
                let (op, args) = self.as_data_product(&node.op, over, body).unwrap_or((node.op, node.args));
                let within =
                    |(k, arg): (usize, Id)| (arg, if matches!(k, 2 | 3) { scope | over.symbol.bit() } else { scope });
                (op, args.into_iter().enumerate().map(within).map(|(arg, scope)| self.data(arg, scope)).collect())
            }
            None => (node.op, self.all_data(&node.args, scope)),
        };
        let planned = self.lowering.graph.node(op, &args);
        *self.planned.entry((id, scope)).or_insert(planned)
    }

    pub(super) fn all_data(&mut self, ids: &[Id], scope: Symbols) -> Vec<Id> {
        ids.iter().map(|&id| self.data(id, scope)).collect()
    }

    fn as_data_product(&mut self, op: &Op, over: Loop, body: Id) -> Option<(Op, Vec<Id>)> {
        let product = matches!(op, Op::Sum(_)).then(|| self.lowering.as_product(over, body))??;
        let Product { factor, param, transposed, line, start, vector: Vector::Computed(entry) } = product else {
            return None;
        };
        let key = self.vector_indices(entry, over) | self.lowering.graph[start].free;
        let args = vec![over.start, over.end, over.filter, entry, line, start, factor];
        Some((Op::Product { symbol: over.symbol, param, transposed, key }, args))
    }

    /// The indices on which a vector computed over a loop depends.
    pub(super) fn vector_indices(&self, entry: Id, over: Loop) -> Symbols {
        let graph = &self.lowering.graph;
        graph[entry].free & !over.symbol.bit() | graph[over.start].free | graph[over.end].free
    }
}
