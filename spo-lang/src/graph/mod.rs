//! Scalar expressions, each stored once.
//!
//! A vector or a matrix is an expression with free axis symbols, so every spelling of a model ends in the same few
//! operations. A sum names its index after the depth of the sums inside it, which makes equal sums the same node.

mod build;
mod formula;
mod function;
mod op;
mod print;
mod stable;
mod sums;

pub use build::Loop;
pub use function::{Code, Function, Law};
pub use op::Op;
pub(crate) use print::Names;

use std::collections::HashMap;

/// The most loops that may be nested, counting those of sums, products and families.
pub(crate) const MOST_LOOPS: u8 = 24;

/// A node, by its place in the graph. Its arguments come before it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Id(pub usize);

/// An index. Its number is its bit in a [`Symbols`] set.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Symbol(pub u8);

/// A set of indices.
pub type Symbols = u128;

impl Symbol {
    /// The row and the column of a vector or matrix expression.
    pub(crate) const AXES: [Self; 2] = [Self(124), Self(125)];
    /// The index that a product is about to sum over.
    pub(crate) const INNER: Self = Self(126);

    /// The index of the user's loop at this depth, until its sum binds it.
    pub(crate) fn of_loop(depth: usize) -> Self {
        Self(64 + depth as u8)
    }

    /// The set of this index alone.
    pub fn bit(self) -> Symbols {
        1 << self.0
    }

    /// The members of a set, in order.
    pub fn all_in(set: Symbols) -> impl Iterator<Item = Self> {
        (0..128).map(Self).filter(move |symbol| set & symbol.bit() != 0)
    }
}

/// An operation on earlier nodes.
#[derive(Debug, Clone)]
pub struct Node {
    /// What it does.
    pub op: Op,
    /// What it does that to.
    pub args: Vec<Id>,
    /// The indices that it depends on.
    pub free: Symbols,
    /// Whether it depends on a variable, smoothly or through a count.
    pub varies: bool,
    pub(crate) counts: bool,
    /// Whether a variable passes through a function that may be undefined.
    pub(crate) is_partial: bool,
    /// Whether it has a term or a factor that is zero off a diagonal.
    pub(crate) is_diagonal: bool,
    /// How many sums deep it is.
    pub loops: u8,
    pub(crate) depth: u32,
    /// Its number of nodes when written as a tree.
    pub size: u32,
}

/// Every expression of a model.
#[derive(Default)]
pub struct Graph {
    nodes: Vec<Node>,
    known: HashMap<(Op, Vec<Id>), Id>,
}

impl std::ops::Index<Id> for Graph {
    type Output = Node;

    fn index(&self, id: Id) -> &Node {
        &self.nodes[id.0]
    }
}

impl Graph {
    /// Every [`Id`] is below this.
    pub fn node_count(&self) -> usize {
        self.nodes.len()
    }

    /// The node as given, without simplification.
    pub(crate) fn node(&mut self, op: Op, args: &[Id]) -> Id {
        let key = (op, args.to_vec());
        if let Some(&id) = self.known.get(&key) {
            return id;
        }
        let (op, children) = (key.0.clone(), || args.iter().map(|&arg| &self[arg]));
        let (mut free, mut loops) =
            (children().fold(0, |free, c| free | c.free), children().map(|c| c.loops).max().unwrap_or(0));
        match (&op, op.bound_symbol()) {
            (Op::Symbol(symbol), _) => free = symbol.bit(),
            (Op::LogDet([row, column], _), _) => {
                (free, loops) = (free & !(row.bit() | column.bit()), loops.max(column.0 + 1))
            }
            (_, Some(symbol)) => (free, loops) = (free & !symbol.bit(), loops.max(symbol.0 + 1)),
            _ => {}
        }
        // Counts and determinants of data alone are left to the same code as any others.
        let varies = matches!(op, Op::Variable(_) | Op::Input(_) | Op::Counted(_) | Op::LogDet(..))
            || children().any(|c| c.varies);
        let node = Node {
            counts: op == Op::Nonzero || children().any(|c| c.counts),
            is_partial: varies && matches!(op, Op::Div | Op::Pow | Op::Call(_) | Op::LogDet(..))
                || children().any(|c| c.is_partial),
            is_diagonal: op == Op::Same || matches!(op, Op::Add | Op::Mul) && children().any(|c| c.is_diagonal),
            depth: 1 + children().map(|c| c.depth).max().unwrap_or(0),
            size: children().fold(1u32, |size, c| size.saturating_add(c.size)),
            op,
            args: args.to_vec(),
            free,
            varies,
            loops,
        };
        self.nodes.push(node);
        self.known.insert(key, Id(self.nodes.len() - 1));
        Id(self.nodes.len() - 1)
    }

    pub(crate) fn depends_on(&self, id: Id, symbol: Symbol) -> bool {
        self[id].free & symbol.bit() != 0
    }

    /// Whether a node gives a whole number.
    pub fn is_whole(&self, id: Id) -> bool {
        use Op::*;
        let op = &self[id].op;
        matches!(
            op,
            Whole(_)
                | Symbol(_)
                | Size(..)
                | WholeParam(_)
                | WholeAdd
                | WholeMul
                | Length
                | Quotient
                | Remainder
                | Agree(_)
                | Within(_)
        )
    }

    pub(crate) fn as_whole(&self, id: Id) -> Option<i64> {
        if let Op::Whole(value) = self[id].op { Some(value) } else { None }
    }

    /// The value of a real literal.
    pub fn as_number(&self, id: Id) -> Option<f64> {
        if let Op::Number(bits) = self[id].op { Some(f64::from_bits(bits)) } else { None }
    }

    /// The argument, if `id` is a call of `function`.
    pub(crate) fn as_call(&self, id: Id, function: Function) -> Option<Id> {
        (self[id].op == Op::Call(function)).then(|| self[id].args[0])
    }

    /// Whether the form of an expression shows it to be affine in the variables.
    pub(crate) fn is_affine(&self, id: Id) -> bool {
        self.reachable(&[id]).into_iter().map(|id| &self[id]).filter(|node| node.varies).all(|node| match node.op {
            Op::Variable(_) | Op::Add | Op::Sum(_) | Op::Running(_) => true,
            Op::Mul => !node.args.iter().all(|&factor| self[factor].varies),
            _ => false,
        })
    }

    /// Replaces free symbols, all at once.
    pub(crate) fn substitute(&mut self, id: Id, replacements: &[(Symbol, Id)]) -> Id {
        self.substitute_in(id, replacements, &mut HashMap::new())
    }

    fn substitute_in(&mut self, id: Id, replacements: &[(Symbol, Id)], done: &mut HashMap<Id, Id>) -> Id {
        let Some(&(_, replacement)) = replacements.iter().find(|pair| self.depends_on(id, pair.0)) else { return id };
        if matches!(self[id].op, Op::Symbol(_)) {
            return replacement;
        }
        if let Some(&result) = done.get(&id) {
            return result;
        }
        let Node { op, args, .. } = self[id].clone();
        let args: Vec<Id> = args.into_iter().map(|arg| self.substitute_in(arg, replacements, done)).collect();
        let result = self.rebuild(op, &args);
        done.insert(id, result);
        result
    }

    /// Every node that `roots` reach, each after its arguments.
    pub fn reachable(&self, roots: &[Id]) -> Vec<Id> {
        let (mut seen, mut pending) = (std::collections::BTreeSet::new(), roots.to_vec());
        while let Some(id) = pending.pop() {
            if seen.insert(id) {
                pending.extend(&self[id].args);
            }
        }
        seen.into_iter().collect()
    }
}
