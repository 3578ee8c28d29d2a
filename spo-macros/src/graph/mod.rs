//! Scalar expressions, each stored once.
//!
//! A vector or a matrix is an expression with free axis symbols, so every spelling of a model ends in the same few
//! operations. A sum names its index after the depth of the sums inside it, which makes equal sums the same node.

mod build;
mod function;
mod print;
mod stable;

pub use build::Loop;
pub use function::Function;
pub use print::Names;

use std::collections::HashMap;

/// The most loops that may be nested, counting those of sums, products and families.
pub const MOST_LOOPS: u8 = 24;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Id(pub usize);

/// An index. Its number is its bit in a [`Symbols`] set.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Symbol(pub u8);

pub type Symbols = u128;

impl Symbol {
    /// The row and the column of a vector or matrix expression.
    pub const AXES: [Self; 2] = [Self(124), Self(125)];
    /// The index that a product is about to sum over.
    pub const INNER: Self = Self(126);

    /// The index of the user's loop at this depth, until its sum binds it.
    pub fn of_loop(depth: usize) -> Self {
        Self(64 + depth as u8)
    }

    pub fn bit(self) -> Symbols {
        1 << self.0
    }

    pub fn all_in(set: Symbols) -> impl Iterator<Item = Self> {
        (0..128).map(Self).filter(move |symbol| set & symbol.bit() != 0)
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Op {
    // Whole numbers: sizes and indices.
    Whole(i64),
    Symbol(Symbol),
    /// A side of a param.
    Size(usize, usize),
    WholeParam(usize),
    WholeAdd,
    WholeMul,
    /// The larger of its argument and zero.
    Length,
    Quotient,
    Remainder,
    /// Two sizes that must be equal, in the quoted expression.
    Agree(String),
    /// An index and the length that it must lie within, of the quoted expression.
    Within(String),

    // Conditions on data.
    Always,
    Compare(&'static str),
    And,
    Or,
    Not,

    // Real numbers.
    Number(u64),
    /// A whole number as a real one.
    Real,
    Param(usize),
    Variable(usize),
    Add,
    Mul,
    Div,
    Pow,
    /// c · aᵖ, which is zero whenever c is. The derivatives of a power with a run-time exponent have this form.
    ScaledPow,
    Call(Function),
    /// Data that must be positive.
    Threshold,
    /// Over start, end, filter and body.
    Sum(Symbol),
    /// Like a sum, but the largest value. It only shifts exponents, so its derivative counts as zero.
    Peak(Symbol),
    /// 1 if any of the variables that its argument adds up is nonzero.
    Nonzero,
    /// An expression that is computed apart, to keep a kernel small.
    Apart,
    /// A kernel's input or constant.
    Input(usize),
    Constant(usize),
}

#[derive(Debug, Clone)]
pub struct Node {
    pub op: Op,
    pub args: Vec<Id>,
    pub free: Symbols,
    /// Whether it depends on a variable, smoothly or through a count.
    pub varies: bool,
    pub counts: bool,
    /// Whether a variable passes through a function that may be undefined.
    pub is_partial: bool,
    /// How many sums deep it is.
    pub loops: u8,
    pub depth: u32,
    /// Its number of nodes when written as a tree.
    pub size: u32,
}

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
    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    /// The node as given, without simplification.
    pub fn node(&mut self, op: Op, args: &[Id]) -> Id {
        let key = (op, args.to_vec());
        if let Some(&id) = self.known.get(&key) {
            return id;
        }
        let (op, children) = (key.0.clone(), || args.iter().map(|&arg| &self[arg]));
        let (mut free, mut loops) =
            (children().fold(0, |free, c| free | c.free), children().map(|c| c.loops).max().unwrap_or(0));
        match op {
            Op::Symbol(symbol) => free = symbol.bit(),
            Op::Sum(symbol) | Op::Peak(symbol) => (free, loops) = (free & !symbol.bit(), loops.max(symbol.0 + 1)),
            _ => {}
        }
        let varies = matches!(op, Op::Variable(_) | Op::Input(_)) || children().any(|c| c.varies);
        let node = Node {
            counts: op == Op::Nonzero || children().any(|c| c.counts),
            is_partial: varies && matches!(op, Op::Div | Op::Pow | Op::Call(_)) || children().any(|c| c.is_partial),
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

    pub fn depends_on(&self, id: Id, symbol: Symbol) -> bool {
        self[id].free & symbol.bit() != 0
    }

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

    pub fn as_whole(&self, id: Id) -> Option<i64> {
        if let Op::Whole(value) = self[id].op { Some(value) } else { None }
    }

    pub fn as_number(&self, id: Id) -> Option<f64> {
        if let Op::Number(bits) = self[id].op { Some(f64::from_bits(bits)) } else { None }
    }

    /// The argument, if `id` is a call of `function`.
    pub fn as_call(&self, id: Id, function: Function) -> Option<Id> {
        (self[id].op == Op::Call(function)).then(|| self[id].args[0])
    }

    /// Replaces free symbols, all at once.
    pub fn substitute(&mut self, id: Id, replacements: &[(Symbol, Id)]) -> Id {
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
