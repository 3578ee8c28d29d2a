//! Constructors that simplify as they build.

use super::{Function, Graph, Id, Op, Symbol};

/// The range and the filter of a loop.
#[derive(Debug, Clone, Copy)]
pub struct Loop {
    /// Its index.
    pub symbol: Symbol,
    /// The first value.
    pub start: Id,
    /// One more than the last.
    pub end: Id,
    /// The condition under which a pass is made.
    pub filter: Id,
}

impl Graph {
    /// A node of the same kind over new arguments.
    pub(crate) fn rebuild(&mut self, op: Op, args: &[Id]) -> Id {
        match (op, args) {
            (Op::WholeAdd | Op::Add, &[a, b]) => self.add(a, b),
            (Op::WholeMul | Op::Mul, &[a, b]) => self.mul(a, b),
            (Op::Div, &[a, b]) => self.div(a, b),
            (Op::Pow, &[a, b]) => self.pow(a, b),
            (Op::Real, &[a]) => self.real(a),
            (Op::Larger(call), &[a, b]) => self.larger(call, a, b),
            (Op::Norm(_), &[squares]) if !self[squares].varies => self.call(Function::Sqrt, squares),
            (Op::Same, &[i, j]) if i == j => self.number(1.0),
            (op, args) => self.node(op, args),
        }
    }

    pub(crate) fn whole(&mut self, value: i64) -> Id {
        self.node(Op::Whole(value), &[])
    }

    pub(crate) fn number(&mut self, value: f64) -> Id {
        self.node(Op::Number((value + 0.0).to_bits()), &[])
    }

    pub(crate) fn symbol(&mut self, symbol: Symbol) -> Id {
        self.node(Op::Symbol(symbol), &[])
    }

    /// The same value as a real number. Arithmetic is redone in reals, where it cannot saturate.
    pub(crate) fn real(&mut self, id: Id) -> Id {
        match (self[id].op.clone(), self[id].args.clone()) {
            (Op::Whole(value), _) => self.number(value as f64),
            (op @ (Op::WholeAdd | Op::WholeMul), args) if self[id].size < 64 => {
                let args = [self.real(args[0]), self.real(args[1])];
                self.rebuild(op, &args)
            }
            _ if self.is_whole(id) => self.node(Op::Real, &[id]),
            _ => id,
        }
    }

    /// A whole number as a base, if it has one, plus a literal.
    pub(crate) fn split_offset(&self, id: Id) -> (Option<Id>, i64) {
        match (&self[id].op, &self[id].args[..]) {
            (&Op::Whole(value), _) => (None, value),
            (Op::WholeAdd, &[base, offset]) => {
                self.as_whole(offset).map_or((Some(id), 0), |offset| (Some(base), offset))
            }
            _ => (Some(id), 0),
        }
    }

    /// `end - start`, or zero if that is negative.
    pub(crate) fn length(&mut self, start: Id, end: Id) -> Id {
        let ((low, low_offset), (high, high_offset)) = (self.split_offset(start), self.split_offset(end));
        let offset = high_offset.saturating_sub(low_offset);
        if low == high {
            return self.whole(offset.max(0));
        }
        let difference = self.sub(end, start);
        let is_count = high.is_some_and(|high| matches!(self[high].op, Op::Size(..) | Op::WholeParam(_)));
        if low.is_none() && is_count && offset >= 0 { difference } else { self.node(Op::Length, &[difference]) }
    }

    fn whole_add(&mut self, a: Id, b: Id) -> Option<Id> {
        let ((a, a_offset), (b, b_offset)) = (self.split_offset(a), self.split_offset(b));
        let offset = self.whole(a_offset.checked_add(b_offset)?);
        let base = match (a, b) {
            (Some(a), Some(b)) => self.node(Op::WholeAdd, &[a, b]),
            (Some(base), None) | (None, Some(base)) => base,
            (None, None) => return Some(offset),
        };
        Some(if self.as_whole(offset) == Some(0) { base } else { self.node(Op::WholeAdd, &[base, offset]) })
    }

    fn whole_mul(&mut self, a: Id, b: Id) -> Option<Id> {
        Some(match (self.as_whole(a), self.as_whole(b)) {
            (Some(a), Some(b)) => self.whole(a.checked_mul(b)?),
            (Some(1), _) => b,
            (_, Some(_)) => return self.whole_mul(b, a),
            _ => self.node(Op::WholeMul, &[a, b]),
        })
    }

    /// A literal for `operation` of two literals, if that is finite.
    fn fold(&mut self, a: Id, b: Id, operation: fn(f64, f64) -> f64) -> Option<Id> {
        let value = operation(self.as_number(a)?, self.as_number(b)?);
        value.is_finite().then(|| self.number(value))
    }

    pub(crate) fn add(&mut self, a: Id, b: Id) -> Id {
        if let Some(sum) = (self.is_whole(a) && self.is_whole(b)).then(|| self.whole_add(a, b)).flatten() {
            return sum;
        }
        let (a, b) = (self.real(a), self.real(b));
        match (self.as_number(a), self.as_number(b)) {
            (Some(0.0), _) => b,
            (_, Some(0.0)) => a,
            _ => self.fold(a, b, |a, b| a + b).unwrap_or_else(|| self.node(Op::Add, &[a, b])),
        }
    }

    /// A balanced sum, so that its depth is the logarithm of its length.
    pub(crate) fn add_all(&mut self, parts: &[Id]) -> Id {
        match parts {
            [] => self.number(0.0),
            [only] => *only,
            _ => {
                let (left, right) = parts.split_at(parts.len().div_ceil(2));
                let (left, right) = (self.add_all(left), self.add_all(right));
                self.add(left, right)
            }
        }
    }

    pub(crate) fn neg(&mut self, a: Id) -> Id {
        let minus_one = self.whole(-1);
        self.mul(minus_one, a)
    }

    pub(crate) fn sub(&mut self, a: Id, b: Id) -> Id {
        let negated = self.neg(b);
        self.add(a, negated)
    }

    /// The data factor of a varying product, and the rest. [`mul`](Self::mul) keeps data outermost and first.
    pub(crate) fn split_factor(&self, id: Id) -> Option<(Id, Id)> {
        match (&self[id].op, &self[id].args[..]) {
            (Op::Mul, &[data, rest]) if self[rest].varies && !self[data].varies => Some((data, rest)),
            _ => None,
        }
    }

    pub(crate) fn mul(&mut self, a: Id, b: Id) -> Id {
        if let Some(product) = (self.is_whole(a) && self.is_whole(b)).then(|| self.whole_mul(a, b)).flatten() {
            return product;
        }
        let (a, b) = (self.real(a), self.real(b));
        match (self.as_number(a), self.as_number(b)) {
            (Some(0.0), _) | (_, Some(1.0)) => return a,
            (_, Some(0.0)) | (Some(1.0), _) => return b,
            (Some(_), Some(_)) => return self.fold(a, b, |a, b| a * b).unwrap_or_else(|| self.node(Op::Mul, &[a, b])),
            (None, Some(_)) => return self.mul(b, a),
            _ => {}
        }
        let literal_factor = (self[b].op == Op::Mul).then(|| self[b].args[0]);
        match (self[a].varies, self[b].varies, self.split_factor(a), self.split_factor(b)) {
            (true, false, ..) => self.mul(b, a),
            (false, true, _, Some((data, rest))) => {
                let data = self.mul(a, data);
                self.mul(data, rest)
            }
            (true, true, Some((data, rest)), _) => {
                let rest = self.mul(rest, b);
                self.mul(data, rest)
            }
            (true, true, None, Some(_)) => self.mul(b, a),
            (true, true, ..) if a == b => self.powi(a, 2.0),
            (true, true, ..) if self.as_call(b, Function::Ln) == Some(a) => self.call(Function::Entropy, a),
            (true, true, ..) if self.as_call(a, Function::Ln) == Some(b) => self.call(Function::Entropy, b),
            _ => match literal_factor.and_then(|factor| self.fold(a, factor, |a, b| a * b)) {
                Some(factor) => self.mul(factor, self[b].args[1]),
                None => self.node(Op::Mul, &[a, b]),
            },
        }
    }

    pub(crate) fn div(&mut self, a: Id, b: Id) -> Id {
        let (a, b, one) = (self.real(a), self.real(b), self.number(1.0));
        if b == one {
            return a;
        }
        if self[a].varies && !self[b].varies {
            let inverse = self.div(one, b);
            return self.mul(inverse, a);
        }
        self.fold(a, b, |a, b| a / b).unwrap_or_else(|| self.node(Op::Div, &[a, b]))
    }

    pub(crate) fn pow(&mut self, base: Id, exponent: Id) -> Id {
        let (base, exponent) = (self.real(base), self.real(exponent));
        match self.as_number(exponent) {
            Some(0.0) => self.number(1.0),
            Some(1.0) => base,
            Some(2.0) if self[base].op.corner().is_some() => self.square_of_corner(base),
            Some(power) if self.is_root(base) => self.power_of_root(base, power),
            _ => self.fold(base, exponent, f64::powf).unwrap_or_else(|| self.node(Op::Pow, &[base, exponent])),
        }
    }

    pub(crate) fn powi(&mut self, base: Id, exponent: f64) -> Id {
        let exponent = self.number(exponent);
        self.pow(base, exponent)
    }

    pub(crate) fn call(&mut self, function: Function, argument: Id) -> Id {
        let argument = self.real(argument);
        self.node(Op::Call(function), &[argument])
    }

    pub(crate) fn larger(&mut self, call: usize, a: Id, b: Id) -> Id {
        let (a, b) = (self.real(a), self.real(b));
        self.node(if self[a].varies || self[b].varies { Op::Larger(call) } else { Op::Call(Function::Max) }, &[a, b])
    }

    /// The factors of a product, at any depth.
    pub(crate) fn factors(&self, id: Id) -> Vec<Id> {
        let (mut factors, mut pending) = (Vec::new(), vec![id]);
        while let Some(id) = pending.pop() {
            // A product of shared products could unfold without end.
            if self[id].op == Op::Mul && factors.len() + pending.len() < 64 {
                pending.extend(self[id].args.iter().rev());
            } else {
                factors.push(id);
            }
        }
        factors
    }

    pub(crate) fn product(&mut self, factors: &[Id]) -> Id {
        let one = self.number(1.0);
        factors.iter().fold(one, |product, &factor| self.mul(product, factor))
    }
}
