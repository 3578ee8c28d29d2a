//! `abs`, `max`, `min` and the norms. Each is a largest value, or minus one, which the model must press down.

use super::value::{Sign, Site, Value};
use super::{Checker, Constraint};
use crate::diagnostics::Checked;
use crate::graph::{Function, Id, Law, Op};
use std::collections::HashSet;

/// Which way the model gains from moving a value.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Pressure {
    Down,
    Up,
    Both,
    /// Only the data can tell.
    Unknown,
}

impl Pressure {
    fn times(self, sign: Sign) -> Self {
        match (self, sign) {
            (Self::Both, _) | (_, Sign::Positive) => self,
            (Self::Down, Sign::Negative) => Self::Up,
            (Self::Up, Sign::Negative) => Self::Down,
            _ => Self::Unknown,
        }
    }
}

impl Checker<'_> {
    /// Gives a call its number.
    pub(super) fn register(&mut self, site: &Site) -> usize {
        self.calls.push(Site { place: site.place, text: site.text.clone() });
        self.calls.len() - 1
    }

    pub(super) fn absolute(&mut self, body: Id, call: usize) -> Id {
        let body = self.graph.real(body);
        let negated = self.graph.neg(body);
        if self.graph[body].varies {
            self.graph.larger(call, body, negated)
        } else {
            self.graph.call(Function::Abs, body)
        }
    }

    /// `max` or `min` of several values, entry by entry.
    pub(super) fn extreme(&mut self, is_max: bool, values: &[Value], site: &Site) -> Checked<Value> {
        let call = self.register(site);
        values[1..].iter().try_fold(values[0].clone(), |first, second| {
            let (sizes, [a, b]) = (self.broadcast(&first.sizes, &second.sizes, site)?, [first.body, second.body]);
            let body = if self.graph.is_whole(a) && self.graph.is_whole(b) {
                // The result is whole too, and may end a range: max(a, b) = b + max(a − b, 0).
                let excess = self.graph.length(b, a);
                if is_max { self.graph.add(b, excess) } else { self.graph.sub(a, excess) }
            } else {
                let [a, b] = [a, b].map(|side| self.signed(is_max, side));
                let larger = self.graph.larger(call, a, b);
                self.signed(is_max, larger)
            };
            Ok(Value { sign: Sign::Unknown, ..first.joined(second, sizes, body) })
        })
    }

    /// A real value, or its negative.
    pub(super) fn signed(&mut self, is_positive: bool, id: Id) -> Id {
        let id = self.graph.real(id);
        if is_positive { id } else { self.graph.neg(id) }
    }

    /// An end that is data may be infinite, and then holds nothing.
    pub(super) fn pressure(&self, constraint: &Constraint) -> Pressure {
        match constraint.bounds.map(|end| end.map(|end| self.graph.as_number(end).is_some())) {
            [Some(true), Some(true)] => Pressure::Both,
            [Some(true), _] => Pressure::Up,
            [None, _] => Pressure::Down,
            _ => Pressure::Unknown,
        }
    }

    /// Refuses the first corner that the text alone shows the model to press up.
    pub(super) fn refuse_upturned_corners(&mut self, root: Id, pressure: Pressure) -> Checked<()> {
        let (mut pending, mut seen) = (vec![(root, pressure)], HashSet::new());
        while let Some((id, pressure)) = pending.pop() {
            let node = &self.graph[id];
            if !node.varies || !seen.insert((id, pressure)) {
                continue;
            }
            let inner = match (&node.op, node.op.corner(), self.graph.split_factor(id)) {
                (_, Some(call), _) if matches!(pressure, Pressure::Up | Pressure::Both) => {
                    return self.refuse_corner(call);
                }
                (Op::Peak(_) | Op::RunningPeak(_), ..) => continue,
                (_, Some(_), _) => Pressure::Down,
                (Op::Add | Op::Sum(_) | Op::Running(_), ..) => pressure,
                (Op::Call(function), ..) if function.laws().contains(&Law::Rising) => pressure,
                (.., Some((factor, _))) => pressure.times(self.literal_sign(factor)),
                _ => pressure.times(Sign::Unknown),
            };
            pending.extend(node.args.iter().map(|&argument| (argument, inner)));
        }
        Ok(())
    }

    fn refuse_corner(&mut self, call: usize) -> Checked<()> {
        let Site { place, text } = &self.calls[call];
        let (problem, help) = match text.starts_with("min") {
            true => ("smaller", "a concave corner may be maximised, or held up as in `min(x) >= floor`"),
            false => ("larger", "a convex corner may be minimised, or held down as in `abs(x) <= cap`"),
        };
        let help =
            format!("{help}; for a least size write `x in -hi..=-lo | lo..=hi`, and for a sphere `sumsq(x) == 1`");
        self.fail(*place, format!("the model can gain from making `{text}` {problem}"), help)
    }

    /// The sign of data that is made of literals and sizes.
    fn literal_sign(&self, id: Id) -> Sign {
        let factor = |id: Id| match (&self.graph[id].op, &self.graph[id].args[..]) {
            (&Op::Number(bits), _) => [Sign::Positive, Sign::Negative][usize::from(f64::from_bits(bits) < 0.0)],
            (Op::Real, &[whole]) if matches!(self.graph[whole].op, Op::Size(..) | Op::WholeParam(_)) => Sign::Positive,
            (Op::Div, &[top, bottom]) if self.graph.as_number(top) == Some(1.0) => self.literal_sign(bottom),
            _ => Sign::Unknown,
        };
        self.graph.factors(id).into_iter().map(factor).fold(Sign::Positive, Sign::times)
    }
}
