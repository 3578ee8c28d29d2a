//! Entries and slices.

use super::Checker;
use super::scope::Meaning;
use super::value::{Site, Value};
use crate::diagnostics::Checked;
use crate::graph::{Id, Op, Symbol};
use crate::syntax::{Expr, ExprKind, Subscript};

/// A checked subscript: its first index, and for a slice the end, where one is given.
struct Pick<'e> {
    start: (Id, Option<&'e Expr>),
    slice_end: Option<Option<(Id, &'e Expr)>>,
}

impl Checker<'_> {
    pub(super) fn index(&mut self, base: &Expr, subscripts: &[Subscript], whole: &Expr) -> Checked<Value> {
        let value = self.value(base);
        let picks: Vec<_> = subscripts.iter().map(|subscript| self.pick(subscript)).collect();
        let (value, picks) = (value?, picks.into_iter().collect::<Checked<Vec<_>>>()?);
        if picks.len() != value.sizes.len() || picks.is_empty() {
            let problem = format!(
                "`{base}` is {}, but is given {} {}",
                value.kind(),
                picks.len(),
                if picks.len() == 1 { "index" } else { "indices" }
            );
            let help = match value.sizes.len() {
                0 => "remove the brackets, or declare it with a size".into(),
                1 => format!("write `{base}[i]`, or `{base}[a..b]` for a slice"),
                _ => format!("write `{base}[i, j]`, or `{base}[i, ..]` for a row"),
            };
            return self.fail(whole.place, problem, help);
        }
        let axes = Symbol::AXES.map(|axis| self.graph.symbol(axis));
        // The entries of a declared name are checked when they are read, under that name.
        let meaning = if let ExprKind::Name(name) = &base.kind { self.scope.meaning(&name.text) } else { None };
        let is_declared = matches!(meaning, Some(Meaning::Param | Meaning::Variable));
        let (mut sizes, mut replacements) = (Vec::new(), Vec::new());
        for ((pick, &size), axis) in picks.iter().zip(&value.sizes).zip(Symbol::AXES) {
            let mut index = pick.start.0;
            if let Some(end) = pick.slice_end {
                pick.start.1.map_or(Ok(()), |expr| self.refuse_outside(base, (index, expr), size, 0))?;
                end.map_or(Ok(()), |end| self.refuse_outside(base, end, size, 0))?;
                let is_whole_axis = pick.start.1.is_none() && end.is_none();
                sizes.push(if is_whole_axis { size } else { self.graph.length(index, end.map_or(size, |end| end.0)) });
                index = self.graph.add(axes[sizes.len() - 1], index);
            } else if let Some(expr) = pick.start.1 {
                self.refuse_outside(base, (index, expr), size, 1)?;
            }
            if !is_declared {
                index = self.graph.node(Op::Within(Site::new(base.place, base).text), &[index, size]);
            }
            replacements.push((axis, index));
        }
        Ok(Value { sizes, body: self.graph.substitute(value.body, &replacements), ..value })
    }

    fn pick<'e>(&mut self, subscript: &'e Subscript) -> Checked<Pick<'e>> {
        let (start, end, inclusive) = match subscript {
            Subscript::One(expr) => {
                return Ok(Pick { start: (self.whole_number(expr, "an index")?, Some(expr)), slice_end: None });
            }
            Subscript::Slice { start, end, inclusive } => (start.as_ref(), end.as_ref(), *inclusive),
        };
        let [first, last] = [start, end].map(|expr| expr.map(|expr| self.whole_number(expr, "the end of a slice")));
        let (zero, beyond) = (self.graph.whole(0), self.graph.whole(inclusive.into()));
        let last = last.transpose()?.map(|last| self.graph.add(last, beyond));
        Ok(Pick { start: (first.transpose()?.unwrap_or(zero), start), slice_end: Some(last.zip(end)) })
    }

    /// Refuses an index that the text alone shows to leave less than `room` before `size`.
    fn refuse_outside(&mut self, base: &Expr, (index, expr): (Id, &Expr), size: Id, room: i64) -> Checked<()> {
        let ((index_base, index), (size_base, size)) = (self.graph.split_offset(index), self.graph.split_offset(size));
        let is_negative = index_base.is_none() && index < 0;
        if !is_negative && (index_base != size_base || index.saturating_add(room) <= size) {
            return Ok(());
        }
        let help = match size_base {
            None if size > 0 => format!("indices count from 0, so the last is {}", size - 1),
            _ => "indices count from 0, so the last is one less than the size".into(),
        };
        self.fail(expr.place, format!("the index `{expr}` is out of range for `{base}`"), help)
    }
}
