//! Evaluates expressions that hold no variable, and runs loops.

use super::Machine;
use super::arithmetic::Operation;
use crate::compiled::Strip;
use crate::error::Result;
use spo_lang::graph::{Id, Loop, Op, Symbols};

/// A larger subexpression is kept until one of its indices changes, so that sharing in the graph saves time here too.
const MOST_REPEATED: u32 = 12;

/// The numbers of the indices in a set.
fn members(mut set: Symbols) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let first = (set != 0).then(|| set.trailing_zeros() as usize);
        set &= set.wrapping_sub(1);
        first
    })
}

/// The values of some indices. Few are the rule, and those need no allocation.
pub(super) enum Key {
    Few([i64; 4], usize),
    Many(Vec<i64>),
}

impl std::ops::Deref for Key {
    type Target = [i64];

    fn deref(&self) -> &[i64] {
        match self {
            Self::Few(values, len) => &values[..*len],
            Self::Many(values) => values,
        }
    }
}

impl Machine<'_, '_> {
    pub(super) fn key(&self, set: Symbols) -> Key {
        let (values, len, mut few) = (members(set).map(|k| self.indices[k]), set.count_ones() as usize, [0; 4]);
        if len > few.len() {
            return Key::Many(values.collect());
        }
        few.iter_mut().zip(values).for_each(|(slot, value)| *slot = value);
        Key::Few(few, len)
    }

    fn set_index(&mut self, symbol: usize, value: i64) {
        self.clock += 1;
        (self.indices[symbol], self.changed[symbol]) = (value, self.clock);
    }

    /// Runs `body` for each pass. A node's loops may reuse the index of the loop that reads it, so that is put back.
    pub(super) fn each(&mut self, over: Loop, mut body: impl FnMut(&mut Self) -> Result<()>) -> Result<()> {
        let (start, end, symbol) = (self.whole(over.start)?, self.whole(over.end)?, usize::from(over.symbol.0));
        let (outer, is_filtered) = (self.indices[symbol], !matches!(self.graph[over.filter].op, Op::Always));
        for index in self.builder.range(start, end)? {
            self.set_index(symbol, index);
            if !is_filtered || self.holds(over.filter)? {
                body(self)?;
            }
        }
        self.set_index(symbol, outer);
        Ok(())
    }

    /// Refuses at once a nest of loops, the outermost first, whose ranges already show that it has too many passes.
    pub(super) fn foresee(&mut self, nest: impl Iterator<Item = Loop>) -> Result<()> {
        let (graph, mut passes, mut outer) = (self.graph, 1i64, 0);
        for over in nest {
            if (graph[over.start].free | graph[over.end].free) & outer != 0 {
                break;
            }
            let (start, end) = (self.whole(over.start)?, self.whole(over.end)?);
            passes = passes.saturating_mul(end.saturating_sub(start).max(0));
            self.builder.allow_passes(passes, start..end)?;
            if passes == 0 || !matches!(graph[over.filter].op, Op::Always) {
                break;
            }
            outer |= over.symbol.bit();
        }
        Ok(())
    }

    #[inline]
    fn kept(&mut self, id: Id, compute: impl FnOnce(&mut Self) -> Result<u64>) -> Result<u64> {
        let node = &self.graph[id];
        if node.size <= MOST_REPEATED && node.loops == 0 {
            return compute(self);
        }
        let (time, bits) = self.known[id.0];
        if time > 0 && members(node.free).all(|symbol| self.changed[symbol] <= time) {
            return Ok(bits);
        }
        let bits = compute(self)?;
        self.known[id.0] = (self.clock, bits);
        Ok(bits)
    }

    #[inline]
    pub(super) fn whole(&mut self, id: Id) -> Result<i64> {
        match self.graph[id].op {
            Op::Whole(value) => Ok(value),
            Op::Symbol(symbol) => Ok(self.indices[usize::from(symbol.0)]),
            Op::Size(param, axis) => Ok(self.builder.size(param, axis)),
            _ => self.kept(id, |machine| machine.compute_whole(id).map(i64::cast_unsigned)).map(u64::cast_signed),
        }
    }

    fn compute_whole(&mut self, id: Id) -> Result<i64> {
        let node = &self.graph[id];
        let [a, b] = self.position(&node.args)?;
        Ok(match &node.op {
            &Op::WholeParam(param) => self.builder.whole(param, [a, b])?,
            Op::WholeAdd => a.saturating_add(b),
            Op::WholeMul => a.saturating_mul(b),
            Op::Length => a.max(0),
            Op::Quotient => self.builder.divide(a, b)?.0,
            Op::Remainder => self.builder.divide(a, b)?.1,
            Op::Agree(text) => self.builder.agree(a, b, text)?,
            Op::Within(text) => self.builder.within(a, b, text)?,
            op => unreachable!("{op:?} is not a whole number"),
        })
    }

    pub(super) fn holds(&mut self, id: Id) -> Result<bool> {
        let (graph, args) = (self.graph, &self.graph[id].args);
        Ok(match &graph[id].op {
            Op::Always => true,
            Op::And => self.holds(args[0])? && self.holds(args[1])?,
            Op::Or => self.holds(args[0])? || self.holds(args[1])?,
            Op::Not => !self.holds(args[0])?,
            Op::Compare(operator) if graph.is_whole(args[0]) => {
                compare(operator, self.whole(args[0])?, self.whole(args[1])?)
            }
            Op::Compare(operator) => compare(operator, self.real(args[0])?, self.real(args[1])?),
            op => unreachable!("{op:?} is not a condition"),
        })
    }

    #[inline]
    pub(super) fn real(&mut self, id: Id) -> Result<f64> {
        match self.graph[id].op {
            Op::Number(bits) => Ok(f64::from_bits(bits)),
            _ => self.kept(id, |machine| machine.compute_real(id).map(f64::to_bits)).map(f64::from_bits),
        }
    }

    fn compute_real(&mut self, id: Id) -> Result<f64> {
        let node = &self.graph[id];
        match node.op {
            Op::Param(param) => self.position(&node.args).and_then(|at| self.builder.real(param, at)),
            Op::Real => Ok(self.whole(node.args[0])? as f64),
            Op::Same => self.position(&node.args).map(|[a, b]| f64::from(a == b)),
            Op::Threshold => self.real(node.args[0]).and_then(|delta| self.builder.threshold(delta)),
            Op::Remembered => self.remembered(id),
            _ => match self.graph.as_loop(id) {
                Some((over, body)) => self.reduction(id, over, body),
                None => {
                    let mut arguments = [0.0; 3];
                    for (value, &arg) in arguments.iter_mut().zip(&node.args) {
                        *value = self.real(arg)?;
                    }
                    Ok(Operation::of(self.graph, id).value(arguments))
                }
            },
        }
    }

    fn remembered(&mut self, id: Id) -> Result<f64> {
        let key = self.key(self.graph[id].free);
        if let Some(value) = self.builder.recall_number(id.0, &key, 0) {
            return Ok(value);
        }
        let value = self.real(self.graph[id].args[0])?;
        self.builder.keep_numbers(id.0, &key, vec![value]);
        Ok(value)
    }

    fn reduction(&mut self, id: Id, over: Loop, body: Id) -> Result<f64> {
        let graph = self.graph;
        let (mut total, join): (f64, fn(f64, f64) -> f64) = match graph[id].op {
            Op::Product { param, transposed, key, .. } => return self.product(id, over, (param, transposed), key),
            Op::Running(_) => return self.running(id, over, body),
            Op::Sum(_) => (0.0, |a, b| a + b),
            Op::Largest(..) => (f64::NEG_INFINITY, f64::max),
            _ => (f64::MIN, f64::max),
        };
        let inner = |&(_, body): &(Loop, Id)| graph.as_loop(body).filter(|_| matches!(graph[body].op, Op::Sum(_)));
        self.foresee(std::iter::successors(Some((over, body)), inner).map(|nested| nested.0))?;
        self.each(over, |machine| machine.real(body).map(|value| total = join(total, value)))?;
        Ok(total)
    }

    fn values(&mut self, over: Loop, body: Id) -> Result<Vec<f64>> {
        let mut values = Vec::new();
        self.each(over, |machine| machine.real(body).map(|value| values.push(value)))?;
        Ok(values)
    }

    /// One of the running sums of `body`, which are computed together.
    fn running(&mut self, id: Id, over: Loop, body: Id) -> Result<f64> {
        let key = self.key(self.graph[body].free & !over.symbol.bit() | self.graph[over.end].free);
        let at = self.whole(self.graph[id].args[4])?;
        if self.builder.recall_number(id.0, &key, at).is_none() {
            let (mut sums, mut total) = (self.values(over, body)?, 0.0);
            for sum in &mut sums {
                total += *sum;
                *sum = total;
            }
            self.builder.keep_numbers(id.0, &key, sums);
        }
        Ok(self.builder.recall_number(id.0, &key, at).unwrap_or(f64::NAN))
    }

    /// One line of a matrix-vector product, which is computed for all lines at once.
    fn product(&mut self, id: Id, over: Loop, (param, transposed): (usize, bool), key: Symbols) -> Result<f64> {
        let [.., body, line, start, factor] = self.graph[id].args[..] else { unreachable!("a product has a strip") };
        let len = self.whole(over.end)?.saturating_sub(self.whole(over.start)?);
        if len <= 0 {
            return Ok(0.0);
        }
        let (strip, line, key) =
            (Strip { param, transposed, start: self.whole(start)?, len }, self.whole(line)?, self.key(key));
        let value = match self.builder.recall_product(id.0, &key, strip, line)? {
            Some(value) => value,
            None => {
                let vector = self.values(over, body)?;
                self.builder.keep_product(id.0, &key, strip, line, &vector)?
            }
        };
        Ok(value * self.real(factor)?)
    }
}

fn compare<T: PartialOrd>(operator: &str, a: T, b: T) -> bool {
    match operator {
        "==" => a == b,
        "!=" => a != b,
        "<" => a < b,
        "<=" => a <= b,
        ">" => a > b,
        _ => a >= b,
    }
}
