//! Recognises formulas that overflow as typed or have no derivative, and builds their stable equivalents.

use super::{Function, Graph, Id, Op, Symbol};

/// The rules walk an expression as a tree, so one with more operations, shared ones counted each time, is left alone.
const LARGEST_REWRITTEN: u32 = 4096;
/// A longer sum of exponentials is joined in halves, since a chain of it could pass the limit on operations.
const MOST_CHAINED: usize = 16;

impl Graph {
    /// `ln(argument)`.
    pub(crate) fn stable_ln(&mut self, argument: Id) -> Id {
        let argument = self.real(argument);
        let complement = self.beside_one(argument).and_then(|rest| {
            let negated = self.neg(rest);
            self.as_call(negated, Function::Sigmoid)
        });
        // ln(1 − σ(t)) = −softplus(t), and ln σ(t) = −softplus(−t).
        if let Some(t) = complement.or_else(|| self.as_call(argument, Function::Sigmoid).map(|t| self.neg(t))) {
            let softplus = self.call(Function::Softplus, t);
            return self.neg(softplus);
        }
        self.ln_of_exponentials(argument).unwrap_or_else(|| self.call(Function::Ln, argument))
    }

    /// `top / bottom`.
    pub(crate) fn stable_div(&mut self, top: Id, bottom: Id) -> Id {
        let Some(t) = self.beside_one(bottom).and_then(|rest| self.as_call(rest, Function::Exp)) else {
            return self.div(top, bottom);
        };
        if self.as_call(top, Function::Exp) == Some(t) {
            return self.call(Function::Sigmoid, t);
        }
        let negated = self.neg(t);
        let sigmoid = self.call(Function::Sigmoid, negated);
        self.mul(top, sigmoid)
    }

    /// Whether `id` is a fractional power of something that varies, perhaps times data.
    pub(super) fn is_root(&self, id: Id) -> bool {
        self[id].varies && self.as_root(self.split_factor(id).map_or(id, |factored| factored.1)).is_some()
    }

    /// The radicand and the exponent of a square root or a fractional power.
    fn as_root(&self, id: Id) -> Option<(Id, f64)> {
        match (&self[id].op, &self[id].args[..]) {
            (Op::Call(Function::Sqrt), &[radicand]) => Some((radicand, 0.5)),
            (Op::Pow, &[radicand, exponent]) => {
                self.as_number(exponent).filter(|exponent| exponent.fract() != 0.0).map(|exponent| (radicand, exponent))
            }
            _ => None,
        }
    }

    /// (uᵃ)ᵇ as uᵃᵇ. The chain rule would multiply zero by infinity at u = 0, where the whole may be smooth.
    pub(super) fn power_of_root(&mut self, root: Id, power: f64) -> Id {
        let exponent = self.number(power);
        match (self.split_factor(root), self.as_root(root)) {
            (Some((factor, rest)), _) if power.fract() == 0.0 => {
                let (factor, rest) = (self.pow(factor, exponent), self.pow(rest, exponent));
                self.mul(factor, rest)
            }
            (_, Some((radicand, inner))) => {
                // A whole power would take the negative values that the root refuses.
                let is_safe = (inner * power).fract() != 0.0 || self.is_nonnegative(radicand);
                let radicand = if is_safe { radicand } else { self.call(Function::Nonnegative, radicand) };
                self.powi(radicand, inner * power)
            }
            _ => self.node(Op::Pow, &[root, exponent]),
        }
    }

    /// The square of an absolute value, of a positive part or of a norm is smooth, and needs no corner.
    pub(super) fn square_of_corner(&mut self, corner: Id) -> Id {
        let (op, args, zero, two) =
            (self[corner].op.clone(), self[corner].args.clone(), self.number(0.0), self.number(2.0));
        match (op, &args[..]) {
            (Op::Norm(_), &[squares]) => squares,
            (Op::Larger(_), &[a, b]) if a == zero || b == zero => {
                self.call(Function::RampSquare, if a == zero { b } else { a })
            }
            (Op::Larger(_), &[a, b]) if self.neg(a) == b => self.pow(a, two),
            _ => self.node(Op::Pow, &[corner, two]),
        }
    }

    /// Whether the form of an expression shows that it is never negative.
    fn is_nonnegative(&self, id: Id) -> bool {
        match (&self[id].op, &self[id].args[..]) {
            _ if self[id].size > LARGEST_REWRITTEN => false,
            (Op::Pow, &[_, exponent]) => self.as_number(exponent).is_some_and(|exponent| exponent % 2.0 == 0.0),
            (Op::Add | Op::Mul | Op::Div, &[a, b]) => self.is_nonnegative(a) && self.is_nonnegative(b),
            (Op::Sum(_), &[.., body]) => self.is_nonnegative(body),
            _ => self.as_number(id).is_some_and(|value| value >= 0.0),
        }
    }

    /// `rest`, if `id` is `1 + rest` in either order.
    fn beside_one(&self, id: Id) -> Option<Id> {
        let (Op::Add, &[a, b]) = (&self[id].op, &self[id].args[..]) else { return None };
        [(a, b), (b, a)].into_iter().find(|pair| self.as_number(pair.0) == Some(1.0)).map(|pair| pair.1)
    }

    /// The logarithm of exponentials, their sums, and positive literals.
    fn ln_of_exponentials(&mut self, id: Id) -> Option<Id> {
        if let Some(value) = self.as_number(id) {
            return (value > 0.0).then(|| self.number(value.ln()));
        }
        match (self[id].op.clone(), &self[id].args.clone()[..]) {
            _ if self[id].size > LARGEST_REWRITTEN => None,
            (Op::Call(Function::Exp), &[exponent]) => Some(exponent),
            (Op::Mul, &[a, b]) => {
                let (a, b) = (self.ln_of_exponentials(a)?, self.ln_of_exponentials(b)?);
                Some(self.add(a, b))
            }
            (Op::Add, &[a, b]) => {
                // Taken in one at a time, affine exponents give a form that the rules show to be convex.
                let terms = Some(self.addends(id)).filter(|terms| terms.len() <= MOST_CHAINED).unwrap_or(vec![a, b]);
                let logarithms: Option<Vec<Id>> = terms.into_iter().map(|term| self.ln_of_exponentials(term)).collect();
                logarithms?.into_iter().reduce(|a, b| self.ln_of_two(a, b))
            }
            (Op::Sum(_), _) => {
                let peak = self.largest_exponent(id)?;
                let shifted = self.shift_exponents(id, peak);
                let ln = self.call(Function::Ln, shifted);
                Some(self.add(peak, ln))
            }
            (Op::Running(symbol), &[start, end, filter, body, at]) if self[body].varies => {
                let exponent = self.largest_exponent(body)?;
                let outer = Symbol(symbol.0 + 1);
                let index = self.symbol(outer);
                let [peak, own] =
                    [at, index].map(|at| self.node(Op::RunningPeak(symbol), &[start, end, filter, exponent, at]));
                let body = self.substitute(body, &[(symbol, index)]);
                let shifted = self.shift_exponents(body, own);
                let sum = self.node(Op::Running(outer), &[start, end, filter, shifted, at, own]);
                let ln = self.call(Function::Ln, sum);
                Some(self.add(peak, ln))
            }
            _ => None,
        }
    }

    fn addends(&self, id: Id) -> Vec<Id> {
        if self[id].op == Op::Add {
            self[id].args.iter().flat_map(|&half| self.addends(half)).collect()
        } else {
            vec![id]
        }
    }

    /// ln(eᵃ + eᵇ) = a + softplus(b − a), with the simpler of the two as a.
    fn ln_of_two(&mut self, a: Id, b: Id) -> Id {
        let (a, b) = if (self[a].varies, self[a].size) <= (self[b].varies, self[b].size) { (a, b) } else { (b, a) };
        let difference = self.sub(b, a);
        let softplus = self.call(Function::Softplus, difference);
        self.add(a, softplus)
    }

    /// The largest exponent in nested sums of weighted exponentials.
    fn largest_exponent(&mut self, id: Id) -> Option<Id> {
        if let (Op::Sum(_), Some((over, body))) = (&self[id].op, self.as_loop(id)) {
            let inner = self.largest_exponent(body)?;
            return Some(self.node(Op::Peak(over.symbol), &[over.start, over.end, over.filter, inner]));
        }
        match self.split_factor(id) {
            Some((_, rest)) => self.largest_exponent(rest),
            None => self.as_call(id, Function::Exp),
        }
    }

    fn shift_exponents(&mut self, id: Id, peak: Id) -> Id {
        let mut args = self[id].args.clone();
        let last = args.len() - 1;
        let is_exponential = self[id].op == Op::Call(Function::Exp);
        args[last] = if is_exponential { self.sub(args[last], peak) } else { self.shift_exponents(args[last], peak) };
        self.rebuild(self[id].op.clone(), &args)
    }
}
