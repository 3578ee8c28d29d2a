//! The operations of the graph.

use super::{Function, Symbol, Symbols};

/// What a node does. It gives a whole number, a condition or a real number.
///
/// One that runs over a loop has the loop's start, end and filter as its first arguments, and then its body.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Op {
    /// A whole literal.
    Whole(i64),
    /// An index.
    Symbol(Symbol),
    /// A side of a param.
    Size(usize, usize),
    /// An entry of a `usize` param.
    WholeParam(usize),
    /// A sum that saturates.
    WholeAdd,
    /// A product that saturates.
    WholeMul,
    /// The larger of its argument and zero.
    Length,
    /// Of Euclidean division.
    Quotient,
    /// Of Euclidean division.
    Remainder,
    /// Two sizes that must be equal, in the quoted expression.
    Agree(String),
    /// An index and the length that it must lie within, of the quoted expression.
    Within(String),

    /// The condition that always holds.
    Always,
    /// By an operator of Rust.
    Compare(&'static str),
    /// The second argument is looked at only if the first holds.
    And,
    /// The second argument is looked at only if the first does not hold.
    Or,
    /// The opposite condition.
    Not,

    /// A real literal, by its bits.
    Number(u64),
    /// A whole number as a real one.
    Real,
    /// An entry of a real param.
    Param(usize),
    /// An entry of a variable.
    Variable(usize),
    /// a + b.
    Add,
    /// a · b.
    Mul,
    /// a / b.
    Div,
    /// aᵇ.
    Pow,
    /// c · aᵖ, which is zero whenever c is. The derivatives of a power with a run-time exponent have this form.
    ScaledPow,
    /// A function from the table.
    Call(Function),
    /// Data that must be positive.
    Threshold,
    /// The sum over a loop.
    Sum(Symbol),
    /// The largest value over a loop. It only shifts exponents, so its derivative counts as zero.
    Peak(Symbol),
    /// The sum over a loop from zero, up to and with the index after the body. All such sums are computed together.
    ///
    /// With one more argument, a [`RunningPeak`](Self::RunningPeak) M, term k of sum i is multiplied by exp(Mₖ − Mᵢ).
    Running(Symbol),
    /// The same for a [`Peak`](Self::Peak).
    RunningPeak(Symbol),
    /// 1 where two indices are equal, and 0 elsewhere.
    Same,
    /// The larger of two values. The number is that of the call that it comes from.
    Larger(usize),
    /// The largest value over a loop.
    Largest(Symbol, usize),
    /// The root of a sum of squares.
    Norm(usize),
    /// Of a size, and a matrix of that size over two indices.
    LogDet([Symbol; 2], usize),
    /// An affine expression under a count or with a gap, and the user's text for it.
    Counted(String),
    /// 1 if any of the entries that its argument adds up is nonzero.
    Nonzero,
    /// An expression that is computed apart, to keep a kernel small.
    Apart,

    /// A kernel's input.
    Input(usize),
    /// A kernel's constant.
    Constant(usize),
    /// Data that is computed once for each value of its free indices.
    Remembered,
    /// A sum of data over a loop: its body, times a strip of a matrix param. After the body come the strip's line and
    /// start, and a factor. It is computed for all lines at once.
    Product {
        /// The loop's index.
        symbol: Symbol,
        /// The matrix.
        param: usize,
        /// Whether the strip runs down a column.
        transposed: bool,
        /// The indices for each value of which the product is kept.
        key: Symbols,
    },
}

impl Op {
    /// The call that a corner comes from.
    pub(crate) fn corner(&self) -> Option<usize> {
        if let Self::Larger(call) | Self::Largest(_, call) | Self::Norm(call) = *self { Some(call) } else { None }
    }

    /// The index of its loop.
    pub(super) fn bound_symbol(&self) -> Option<Symbol> {
        match *self {
            Self::Sum(symbol)
            | Self::Peak(symbol)
            | Self::Running(symbol)
            | Self::RunningPeak(symbol)
            | Self::Largest(symbol, _)
            | Self::Product { symbol, .. } => Some(symbol),
            _ => None,
        }
    }
}
