//! A model as a plain value: what to tell `spo_core`'s builder, step by step. Every decision has been made.
//!
//! Numbers are nodes of the plan's graph that hold no variable. They may use the indices of the enclosing loops.

mod data;
mod formulas;
mod nodes;
mod rows;
mod statements;

pub(crate) use statements::plan;

use crate::graph::{Graph, Id, Loop, Names, Symbols};
use crate::lower::Lowering;
use std::collections::HashMap;

/// The most steps of one model, and the most pieces of code that a back end should make of them.
pub const MOST_PIECES: usize = 400_000;

/// How to build a model from its params.
pub struct Plan {
    /// Holds every [`Id`] below.
    pub graph: Graph,
    /// Whether the user maximises. The objective is then planned negated.
    pub maximize: bool,
    /// For each param, whether it serves only as a bound.
    pub bounds_only: Vec<bool>,
    /// The nonlinear parts.
    pub kernels: Vec<Kernel>,
    /// The vector functions, each after those that it reads.
    pub functions: Vec<Function>,
    /// What to do, in order.
    pub statements: Vec<Statement>,
    /// Markdown that shows the kernels and their derivatives.
    pub formulas: String,
}

/// A scalar function φ(z; c), written over `Input` and `Constant` nodes.
pub struct Kernel {
    /// The function whose rows it adds into.
    pub function: usize,
    /// How many z it has.
    pub inputs: usize,
    /// How many c it has. The first is its weight.
    pub constants: usize,
    /// The value, each first derivative, and the second derivatives of the pairs k ≤ l by rising l.
    pub outputs: Vec<Id>,
    /// Whether it is the square of a nonlinear residual.
    pub is_square: bool,
}

/// A vector function of the variables.
pub struct Function {
    /// What it is for. `spo_core` has the same list.
    pub role: Role,
    /// The user's words for it.
    pub text: String,
    /// The indices of a node. Its steps run once for each value of them that is asked for.
    pub indices: Symbols,
    /// Those that make its rows.
    pub steps: Vec<Step>,
}

/// What a function is for. All but the first two are *nodes*, whose rows other functions read.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Role {
    /// To be minimised.
    Objective,
    /// To be held within bounds.
    Constraint,
    /// A sum inside a nonlinear function, or one that many rows share.
    Sum,
    /// The largest of its pieces, as a shift of exponents.
    Peak,
    /// A sum in which each row also has the one before, among those made for the same indices.
    Running,
    /// The same for a peak.
    RunningPeak,
    /// The largest of its pieces, as a corner.
    Largest,
    /// The root of its one piece, which is a sum of squares.
    Norm,
    /// The logarithm of a determinant. Its pieces are the matrix column by column, and the weights of outer products.
    LogDet,
    /// Affine expressions under a count or with a gap.
    Counted,
}

/// One statement of the text.
pub struct Statement {
    /// What an error in it calls it.
    pub title: String,
    /// What it does.
    pub steps: Vec<Step>,
}

/// A value that an affine map can read.
#[derive(Clone)]
pub enum Entry {
    /// That of a variable, at these indices.
    Variable(usize, Vec<Id>),
    /// The first row that a node makes for the current indices, or a row this many after it.
    Node(usize, Option<Id>),
}

/// A run of entries along one row of a matrix param, or down one column.
pub struct Strip {
    /// The matrix.
    pub param: usize,
    /// Whether it runs down a column.
    pub transposed: bool,
    /// The row or column that it lies in, its first index, and its length.
    pub place: [Id; 3],
}

/// One call of the builder. Most add to the *current row*, which the nearest enclosing step has made.
pub enum Step {
    /// Runs steps for each pass.
    Loop(Loop, Vec<Step>),
    /// Runs steps if a condition holds.
    If(Id, Vec<Step>),
    /// Checks the `(param, axis)` against a size, for a reason that the user can read.
    ExpectSize((usize, usize), Id, String),
    /// Declares the next variable by its name, its sizes, and whether it is symmetric.
    Variable(String, Vec<Id>, bool),
    /// Holds an entry to the union of some ranges.
    Domain(Entry, Vec<[Id; 2]>),
    /// Bounds the entry of a variable at some indices.
    Bound(usize, Vec<Id>, [Option<Id>; 2]),
    /// Makes the rows of the objective or of a constraint.
    Function(usize),
    /// Gives a constraint the first index and the length of each axis, if they are fixed.
    Shape(usize, Vec<[Id; 2]>),
    /// Appends a row to the current function.
    Row(Vec<Step>),
    /// The same with bounds.
    BoundedRow([Option<Id>; 2], Vec<Step>),
    /// Appends a limit with this name and these indices, which takes counts and constants in place of a row.
    Limit(String, Vec<Id>, Vec<Step>),
    /// Adds a constant to the small side of the limit.
    Spend(Id),
    /// Adds a constant.
    Constant(Id),
    /// Adds a multiple of an entry.
    Entry(Entry, Id),
    /// Adds a multiple of the inner product of a strip with evenly spaced entries, if it is not empty.
    Product {
        /// The strip.
        strip: Strip,
        /// The entry that its first one multiplies.
        first: Entry,
        /// The same for its last, unless the entries follow each other.
        last: Option<Entry>,
        /// The multiple.
        factor: Id,
    },
    /// Adds a kernel with these constants. Each of its inputs is a row, with its own steps.
    Term(usize, Vec<Id>, Vec<Vec<Step>>),
    /// Gives the row one more piece, which is a row itself. Pieces of one number share their matrix products.
    Piece(usize, Vec<Step>),
    /// Gives the running sum the peak by which its terms are shifted.
    Shift(Entry),
    /// Begins a matrix of this size.
    Matrix(Id),
    /// Says that the next pieces weigh outer products: of the strip's param's rows if it runs down a column, else of its columns.
    Gram(Strip),
    /// Puts an entry into the group that the next count closes.
    Member(Entry),
    /// Counts that group with this weight.
    Count(Id),
}

struct Planner {
    lowering: Lowering,
    names: Names,
    /// The text of each call that makes a corner or a determinant.
    calls: Vec<String>,
    kernels: Vec<Kernel>,
    functions: Vec<Function>,
    /// Each node, by its role and what it computes.
    nodes: HashMap<(Role, Vec<Id>), usize>,
    /// The planned form of data with sums in it, within some indices.
    planned: HashMap<(Id, Symbols), Id>,
    formulas: String,
    /// The title of the statement being planned.
    title: String,
    /// How many steps have been made, roughly.
    pieces: usize,
}
