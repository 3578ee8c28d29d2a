//! The model as the user wrote it.

mod declarations;
mod expressions;
mod print;
mod statements;
mod tokens;

pub(crate) use statements::parse;

use crate::diagnostics::{Place, Reported};

/// The deepest nesting of brackets, calls, signs and powers.
pub(crate) const MOST_NESTING: usize = 64;

pub(crate) struct Model {
    pub attributes: Vec<syn::Attribute>,
    pub visibility: syn::Visibility,
    pub name: syn::Ident,
    pub params: Vec<Declaration>,
    pub variables: Vec<Declaration>,
    pub lets: Vec<Let>,
    pub objectives: Vec<Objective>,
    pub constraints: Vec<Constraint>,
    /// The names in statements that could not be read. They may be declarations or uses.
    pub unread: Vec<String>,
}

pub(crate) type Let = (Name, Expr);

#[derive(Clone)]
pub(crate) struct Name {
    pub text: String,
    pub place: Place,
}

/// A param or a variable.
pub(crate) struct Declaration {
    pub docs: Vec<syn::Attribute>,
    pub name: Name,
    pub sizes: Vec<Expr>,
    /// Declared `: usize`.
    pub is_whole: bool,
    pub is_symmetric: bool,
    /// The alternatives after `in`, unless there is just one range.
    pub choices: Vec<Choice>,
    pub lower: Option<Expr>,
    pub upper: Option<Expr>,
    pub broken: Option<Reported>,
}

impl Declaration {
    fn new(docs: Vec<syn::Attribute>, name: Name) -> Self {
        let (sizes, is_whole, is_symmetric, choices, lower, upper, broken) = Default::default();
        Self { docs, name, sizes, is_whole, is_symmetric, choices, lower, upper, broken }
    }
}

pub(crate) struct Objective {
    pub keyword: Place,
    pub maximize: bool,
    pub expr: Expr,
}

pub(crate) struct Constraint {
    pub name: Option<Name>,
    pub family: Vec<Generator>,
    /// A comparison, or the expression before `in`.
    pub relation: Expr,
    pub choices: Vec<Choice>,
}

/// A value or a range: one alternative of `0 | lo..=hi`.
pub(crate) struct Choice {
    pub first: Expr,
    pub last: Option<Expr>,
}

/// `for index in start..end if filter`.
pub(crate) struct Generator {
    pub index: Name,
    pub start: Expr,
    pub end: Expr,
    pub inclusive: bool,
    pub filters: Vec<Expr>,
}

pub(crate) struct Expr {
    pub kind: ExprKind,
    pub place: Place,
}

pub(crate) enum ExprKind {
    Whole(i64),
    Real(f64),
    Name(Name),
    Parenthesized(Box<Expr>),
    Negate(Box<Expr>),
    Not(Box<Expr>),
    Power(Box<Expr>, Box<Expr>),
    /// Operators of one precedence, flat so that a long sum is not a deep tree.
    Chain(Level, Box<Expr>, Vec<(Operator, Expr)>),
    Index(Box<Expr>, Vec<Subscript>),
    Call(Name, Vec<Expr>),
    /// `function(body for …)`.
    Comprehension(Name, Box<Expr>, Vec<Generator>),
    Broken(Reported),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Level {
    Or,
    And,
    Comparison,
    Sum,
    Product,
}

#[derive(Clone, Copy)]
pub(crate) struct Operator {
    pub text: &'static str,
    pub place: Place,
}

pub(crate) enum Subscript {
    One(Expr),
    Slice { start: Option<Expr>, end: Option<Expr>, inclusive: bool },
}
