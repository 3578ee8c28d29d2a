//! Recognises a sum as the inner product of a matrix param's row or column with a vector.

use super::{Lowering, Part};
use crate::graph::{Id, Loop, Op, Symbol};

/// `factor * Σ matrix[line, along] * vector`, or with the two indices exchanged if `transposed`.
pub struct Product {
    pub factor: Id,
    pub param: usize,
    pub transposed: bool,
    pub line: Id,
    /// The matrix index at the start of the loop.
    pub start: Id,
    pub vector: Vector,
}

/// A weighted sum of outer products of a matrix param's columns, or of its rows if `transposed`.
pub struct Gram {
    pub param: usize,
    pub transposed: bool,
    pub over: Loop,
    pub weight: Id,
}

pub enum Vector {
    /// Evenly spaced entries of a variable, from the first to the last.
    Entries(Id, Id),
    /// An expression in the loop's index, computed once for all lines.
    Computed(Id),
}

impl Lowering {
    /// How far a whole number moves when `symbol` grows by one, if that is a fixed amount.
    fn step(&self, id: Id, symbol: Symbol) -> Option<i64> {
        if !self.graph.depends_on(id, symbol) {
            return Some(0);
        }
        match (&self.graph[id].op, &self.graph[id].args[..]) {
            _ if self.graph[id].size > 1024 => None,
            (Op::Symbol(_), _) => Some(1),
            (Op::WholeAdd, &[a, b]) => self.step(a, symbol)?.checked_add(self.step(b, symbol)?),
            (Op::WholeMul, &[a, b]) => self.graph.as_whole(a)?.checked_mul(self.step(b, symbol)?),
            (Op::Within(_), &[index, size]) if !self.graph.depends_on(size, symbol) => self.step(index, symbol),
            _ => None,
        }
    }

    /// The param, whether it is transposed, and its two indices, if `id` walks along a matrix.
    fn as_strip(&self, id: Id, symbol: Symbol) -> Option<(usize, bool, Id, Id)> {
        let (&Op::Param(param), &[i, j]) = (&self.graph[id].op, &self.graph[id].args[..]) else { return None };
        match (self.step(i, symbol)?, self.step(j, symbol)?) {
            (0, 1) => Some((param, false, i, j)),
            (1, 0) => Some((param, true, j, i)),
            _ => None,
        }
    }

    /// A part of a matrix over `indices`, if it is Σₖ weight(k) · a[k, row] · a[k, column] over all rows or columns of `a`.
    pub fn as_gram(&mut self, part: Part, indices: [Symbol; 2]) -> Option<Gram> {
        let (over, body) = self.graph.as_loop(part.atom).filter(|_| matches!(self.graph[part.atom].op, Op::Sum(_)))?;
        let term = self.graph.mul(part.weight, body);
        let (axes, lines) = (indices[0].bit() | indices[1].bit(), indices.map(|index| self.graph.symbol(index)));
        let (sides, rest): (Vec<Id>, Vec<Id>) =
            self.graph.factors(term).into_iter().partition(|&factor| self.graph[factor].free & axes != 0);
        let &[left, right] = &sides[..] else { return None };
        let [(param, transposed, line, along), other] =
            [self.as_strip(left, over.symbol)?, self.as_strip(right, over.symbol)?];
        let is_whole = |along: Id| {
            let index = if let Op::Within(_) = self.graph[along].op { self.graph[along].args[0] } else { along };
            self.graph[index].op == Op::Symbol(over.symbol)
        };
        let is_fixed = self.graph[over.filter].op == Op::Always
            && (self.graph[over.start].free | self.graph[over.end].free) & axes == 0;
        let is_square =
            (param, transposed) == (other.0, other.1) && ([line, other.2] == lines || [other.2, line] == lines);
        (is_fixed && is_square && is_whole(along) && is_whole(other.3)).then(|| Gram {
            param,
            transposed,
            over,
            weight: self.graph.product(&rest),
        })
    }

    /// `term`, summed over `over`, as a product.
    pub fn as_product(&mut self, over: Loop, term: Id) -> Option<Product> {
        if self.graph[over.filter].op != Op::Always || self.graph[term].counts {
            return None;
        }
        let moves = |&factor: &Id| self.graph[factor].varies || self.graph.depends_on(factor, over.symbol);
        let (mut moving, fixed): (Vec<Id>, Vec<Id>) = self.graph.factors(term).into_iter().partition(moves);
        let (k, strip) =
            moving.iter().enumerate().find_map(|(k, &factor)| Some((k, self.as_strip(factor, over.symbol)?)))?;
        let (param, transposed, line, along) = strip;
        moving.remove(k);
        let (entry, one) = (self.graph.product(&moving), self.graph.whole(1));
        let last = self.graph.sub(over.end, one);
        let steps: Option<Vec<i64>> =
            self.graph[entry].args.iter().map(|&index| self.step(index, over.symbol)).collect();
        let is_spaced =
            steps.is_some_and(|steps| steps.iter().all(|&step| step >= 0) && steps.iter().any(|&step| step > 0));
        let shared_by_lines = self.graph[line].free
            & !(self.graph[entry].free | self.graph[over.start].free | self.graph[over.end].free)
            != 0;
        let vector = if matches!(self.graph[entry].op, Op::Variable(k) if !self.symmetric[k]) && is_spaced {
            let [first, last] = [over.start, last].map(|index| self.graph.substitute(entry, &[(over.symbol, index)]));
            Vector::Entries(first, last)
        } else if shared_by_lines {
            Vector::Computed(entry)
        } else {
            return None;
        };
        let start = self.graph.substitute(along, &[(over.symbol, over.start)]);
        Some(Product { factor: self.graph.product(&fixed), param, transposed, line, start, vector })
    }
}
