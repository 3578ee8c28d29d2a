//! `l0` and `nonzero`.

use super::Checker;
use super::value::{Count, Sign, Site, Value};
use crate::diagnostics::Checked;
use crate::graph::{Id, Loop, Op};
use crate::syntax::{Expr, Name};

impl Checker<'_> {
    /// The count of all entries of the arguments, over all passes of some loops.
    pub(super) fn count<'e>(
        &mut self,
        name: &Name,
        arguments: impl Iterator<Item = (Value, &'e Expr)>,
        loops: &[Loop],
    ) -> Checked<Value> {
        let (counts_each, mut totals, mut may_have_gap) = (name.text == "l0", Vec::new(), true);
        for (value, expr) in arguments {
            let entry = self.counted(&value, expr, &format!("`{}`", name.text))?;
            let has_gap = |id: Id| matches!(self.graph[id].op, Op::Variable(k) if self.may_have_gap[k]);
            may_have_gap &= self.graph.reachable(&[entry]).into_iter().any(has_gap);
            let entry = if counts_each { self.graph.node(Op::Nonzero, &[entry]) } else { entry };
            totals.push(self.sum_entries(&value.sizes, entry));
        }
        let total = self.graph.add_all(&totals);
        let total = loops.iter().rev().fold(total, |body, &over| self.graph.sum(over, body));
        let body = if counts_each { total } else { self.graph.node(Op::Nonzero, &[total]) };
        Ok(Value { counts: vec![Count { place: name.place, sign: Sign::Positive, may_have_gap }], ..Value::data(body) })
    }

    /// An entry of a variable as it is, and any other affine expression under its text. `user` is what needs it.
    pub(super) fn counted(&mut self, value: &Value, expr: &Expr, user: &str) -> Checked<Id> {
        let body = self.graph.real(value.body);
        if !self.graph.is_affine(body) {
            let help = format!("declare a variable `z`, add the constraint `z == {expr};` and use `z` here");
            return self.fail(expr.place, format!("{user} takes an affine expression, which this is not"), help);
        }
        let is_variable = matches!(self.graph[body].op, Op::Variable(_));
        Ok(if is_variable { body } else { self.graph.node(Op::Counted(Site::new(expr.place, expr).text), &[body]) })
    }
}
