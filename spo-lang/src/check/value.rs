//! A checked expression, and the arithmetic on it.

use super::Checker;
use crate::diagnostics::{Checked, Place};
use crate::graph::{Id, Op, Symbol};

/// What the text shows of a sign. A bare param counts as positive, since it is typically a price.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Sign {
    Positive,
    Negative,
    Unknown,
}

impl Sign {
    pub fn times(self, other: Self) -> Self {
        match (self, other) {
            (Self::Unknown, _) | (_, Self::Unknown) => Self::Unknown,
            _ if self == other => Self::Positive,
            _ => Self::Negative,
        }
    }
}

/// A count within a value.
#[derive(Clone, Copy)]
pub struct Count {
    pub place: Place,
    pub sign: Sign,
    /// Whether what it counts may have a gap.
    pub may_have_gap: bool,
}

#[derive(Clone)]
pub struct Value {
    /// None for a scalar, one for a vector, two for a matrix.
    pub sizes: Vec<Id>,
    /// The entry at the axis symbols.
    pub body: Id,
    /// The first variable that enters smoothly.
    pub variable: Option<Place>,
    /// The first count of each kind.
    pub counts: Vec<Count>,
    pub sign: Sign,
}

impl Value {
    pub fn data(body: Id) -> Self {
        Self { sizes: Vec::new(), body, variable: None, counts: Vec::new(), sign: Sign::Positive }
    }

    pub fn kind(&self) -> &'static str {
        ["a scalar", "a vector", "a matrix"][self.sizes.len()]
    }

    /// The first variable or count.
    pub fn varying(&self) -> Option<Place> {
        self.variable.or(self.counts.first().map(|count| count.place))
    }

    /// The result of an operation on this value and `other`.
    pub fn joined(mut self, other: &Self, sizes: Vec<Id>, body: Id) -> Self {
        for count in &other.counts {
            if self.counts.iter().all(|known| (known.sign, known.may_have_gap) != (count.sign, count.may_have_gap)) {
                self.counts.push(*count);
            }
        }
        let sign = if self.sign == other.sign { self.sign } else { Sign::Unknown };
        Self { sizes, body, variable: self.variable.or(other.variable), counts: self.counts, sign }
    }

    /// The product or quotient of this value and `other`, at most one of which has counts.
    pub fn multiplied(self, other: &Self, sizes: Vec<Id>, body: Id) -> Self {
        let scaled = |of: &Self, by: Sign| {
            of.counts.iter().map(|&count| Count { sign: count.sign.times(by), ..count }).collect::<Vec<_>>()
        };
        let counts = [scaled(&self, other.sign), scaled(other, self.sign)].concat();
        Self { counts, sign: self.sign.times(other.sign), ..self.joined(other, sizes, body) }
    }
}

/// The expression in which two sizes meet, for messages.
pub struct Site {
    pub place: Place,
    pub text: String,
}

impl Site {
    pub fn new(place: Place, expr: &impl std::fmt::Display) -> Self {
        let text = expr.to_string();
        let text = if text.chars().count() > 100 { text.chars().take(100).chain(['…']).collect() } else { text };
        Self { place, text }
    }
}

impl Checker<'_> {
    pub(super) fn negate(&mut self, value: Value) -> Value {
        let (sizes, body) = (value.sizes.clone(), self.graph.neg(value.body));
        value.multiplied(&Value { sign: Sign::Negative, ..Value::data(body) }, sizes, body)
    }

    /// The common value of two sizes. Where only the data can tell, it is checked when the model is built.
    pub(super) fn agree(&mut self, a: Id, b: Id, site: &Site) -> Checked<Id> {
        let ((a_base, a_offset), (b_base, b_offset)) = (self.graph.split_offset(a), self.graph.split_offset(b));
        if a_base != b_base {
            return Ok(self.graph.node(Op::Agree(site.text.clone()), &[a, b]));
        }
        if a_offset == b_offset {
            return Ok(a);
        }
        let problem = match a_base {
            None => format!("the sizes in `{}` cannot agree: {a_offset} against {b_offset}", site.text),
            Some(_) => format!(
                "the sizes in `{}` cannot agree: they always differ by {}",
                site.text,
                a_offset.abs_diff(b_offset)
            ),
        };
        self.fail(site.place, problem, "slice the longer side, as in `x[0..n]`, or correct a declaration")
    }

    /// The sizes of an entrywise operation, in which a scalar goes with anything.
    pub(super) fn broadcast(&mut self, a: &[Id], b: &[Id], site: &Site) -> Checked<Vec<Id>> {
        match (a, b) {
            ([], sizes) | (sizes, []) => Ok(sizes.to_vec()),
            _ if a.len() == b.len() => a.iter().zip(b).map(|(&a, &b)| self.agree(a, b, site)).collect(),
            _ => self.fail(
                site.place,
                format!("`{}` combines a vector and a matrix entry by entry", site.text),
                "take a row or a column, as in `a[i, ..]`, or multiply as `matrix * vector`",
            ),
        }
    }

    pub(super) fn refuse_counts(&mut self, value: &Value, operation: &str) -> Checked<()> {
        let Some(&Count { place, .. }) = value.counts.first() else { return Ok(()) };
        let help = "a count may only be added, with a weight made of data: `rho * l0(x)` or `l0(x) <= k`";
        self.fail(place, format!("a count cannot stand {operation}"), help)
    }

    /// Refuses the first count that `is_wrong`.
    pub(super) fn refuse_count(
        &mut self,
        value: &Value,
        is_wrong: impl Fn(&Count) -> bool,
        problem: &str,
        help: &str,
    ) -> Checked<()> {
        value.counts.iter().find(|count| is_wrong(count)).map_or(Ok(()), |count| self.fail(count.place, problem, help))
    }

    /// A count times a variable or another count is not a weighted count.
    pub(super) fn refuse_varying_weights(&mut self, a: &Value, b: &Value) -> Checked<()> {
        for (counted, weight) in [(a, b), (b, a)] {
            if weight.varying().is_some() {
                self.refuse_counts(counted, "in a product with a variable or another count")?;
            }
        }
        Ok(())
    }

    /// `a * b`: the matrix product if `a` is a matrix, and entry by entry otherwise.
    pub(super) fn multiply(&mut self, a: Value, b: &Value, site: &Site) -> Checked<Value> {
        self.refuse_varying_weights(&a, b)?;
        let [row, column] = Symbol::AXES;
        match (&a.sizes[..], &b.sizes[..]) {
            (&[height, width], &[inner, ref rest @ ..]) => {
                let (inner_size, index) = (self.agree(width, inner, site)?, self.graph.symbol(Symbol::INNER));
                let left = self.graph.substitute(a.body, &[(column, index)]);
                let right = self.graph.substitute(b.body, &[(row, index)]);
                let (product, over) = (self.graph.mul(left, right), self.graph.whole_loop(Symbol::INNER, inner_size));
                let (sizes, body) = ([&[height], rest].concat(), self.graph.sum(over, product));
                Ok(a.multiplied(b, sizes, body))
            }
            ([_], [_, _]) => {
                self.fail(site.place, "a vector cannot multiply a matrix from the left", "write `transpose(a) * x`")
            }
            _ => self.hadamard(a, b, site),
        }
    }

    /// The sum of `body` over all entries of `sizes`, with the row as the inner index.
    pub(super) fn sum_entries(&mut self, sizes: &[Id], body: Id) -> Id {
        Symbol::AXES.into_iter().zip(sizes).fold(self.graph.real(body), |body, (axis, &size)| {
            let over = self.graph.whole_loop(axis, size);
            self.graph.sum(over, body)
        })
    }
}
