//! Operations that run over a loop.

use super::{Graph, Id, Loop, Op, Symbol};

/// A larger product is not multiplied out to find its diagonal terms.
const LARGEST_EXPANDED: u32 = 256;

impl Graph {
    /// The loop over `0..end` without a filter.
    pub(crate) fn whole_loop(&mut self, symbol: Symbol, end: Id) -> Loop {
        Loop { symbol, start: self.whole(0), end, filter: self.node(Op::Always, &[]) }
    }

    /// The loop and the body of an operation that runs over one.
    pub fn as_loop(&self, id: Id) -> Option<(Loop, Id)> {
        match (self[id].op.bound_symbol(), &self[id].args[..]) {
            (Some(symbol), &[start, end, filter, body, ..]) => Some((Loop { symbol, start, end, filter }, body)),
            _ => None,
        }
    }

    /// A sum over a loop whose symbol is bound already.
    pub(crate) fn sum_over(&mut self, over: Loop, body: Id) -> Id {
        self.node(Op::Sum(over.symbol), &[over.start, over.end, over.filter, body])
    }

    /// Sums `body` over a loop, whose symbol is bound in the result.
    ///
    /// Varying factors that ignore the index move outside, which turns a double sum over `q[i, j] * x[i] * x[j]`
    /// into a matrix product. That is safe only where the range is the same for every outer index.
    pub(crate) fn sum(&mut self, over: Loop, body: Id) -> Id {
        let body = self.real(body);
        if let Some(sum) = self.sum_of_diagonal(over, body) {
            return sum;
        }
        let stays =
            |&factor: &Id| self.depends_on(factor, over.symbol) || !self[factor].varies || self[factor].is_partial;
        let (inside, outside): (Vec<Id>, Vec<Id>) = self.factors(body).into_iter().partition(stays);
        let is_fixed = self[over.filter].op == Op::Always && self[over.start].free | self[over.end].free == 0;
        if is_fixed && !outside.is_empty() && inside.iter().any(|&factor| self[factor].varies) {
            let (inside, outside) = (self.product(&inside), self.product(&outside));
            let sum = self.sum(over, inside);
            return self.mul(outside, sum);
        }
        self.bind(over, body, Op::Sum, &[])
    }

    /// An operation over a loop, whose symbol is bound in the result. `rest` follows the body.
    pub(crate) fn bind(&mut self, over: Loop, body: Id, op: impl FnOnce(Symbol) -> Op, rest: &[Id]) -> Id {
        let bound = Symbol(self[body].loops.max(self[over.filter].loops));
        let replacement = [(over.symbol, self.symbol(bound))];
        let (filter, body) = (self.substitute(over.filter, &replacement), self.substitute(body, &replacement));
        self.node(op(bound), &[&[over.start, over.end, filter, body], rest].concat())
    }

    /// Over a whole axis, only one term of a diagonal matrix is left. An index that has been sliced is never bare.
    fn sum_of_diagonal(&mut self, over: Loop, body: Id) -> Option<Id> {
        let is_axis = over.symbol == Symbol::INNER || Symbol::AXES.contains(&over.symbol);
        if !is_axis || !self[body].is_diagonal || self[body].size > LARGEST_EXPANDED {
            return None;
        }
        let (mut factors, index) = (self.factors(body), self.symbol(over.symbol));
        let other = |(k, &factor): (usize, &Id)| match (&self[factor].op, &self[factor].args[..]) {
            (Op::Same, &[i, j]) if i == index || j == index => Some((k, if i == index { j } else { i })),
            _ => None,
        };
        if let Some((k, other)) =
            factors.iter().enumerate().filter_map(other).find(|found| !self.depends_on(found.1, over.symbol))
        {
            factors.remove(k);
            // The loop's end is where the sizes are compared, so it must stay in the expression.
            let other = match self[over.end].op.clone() {
                Op::Agree(text) => self.node(Op::Within(text), &[other, over.end]),
                _ => other,
            };
            let rest = self.product(&factors);
            return Some(self.substitute(rest, &[(over.symbol, other)]));
        }
        let k = factors.iter().position(|&factor| self[factor].op == Op::Add && self[factor].is_diagonal)?;
        let sums = [0, 1].map(|side| {
            let term = self.product(&[&factors[..k], &self[factors[k]].args[side..=side], &factors[k + 1..]].concat());
            self.sum(over, term)
        });
        Some(self.add(sums[0], sums[1]))
    }
}
