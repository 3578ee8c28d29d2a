//! The functions that rearrange vectors and matrices.

use super::Checker;
use super::value::{Sign, Site, Value};
use crate::diagnostics::Checked;
use crate::graph::{Id, Op, Symbol};
use crate::syntax::Expr;

impl Checker<'_> {
    pub(super) fn transpose(&mut self, value: Value, argument: &Expr) -> Checked<Value> {
        let [height, width] = self.sides(&value, argument, "an inner product is `dot(u, v)`")?;
        let [row, column] = Symbol::AXES;
        let swap = [(row, self.graph.symbol(column)), (column, self.graph.symbol(row))];
        Ok(Value { sizes: vec![width, height], body: self.graph.substitute(value.body, &swap), ..value })
    }

    fn sides(&mut self, value: &Value, argument: &Expr, help: &str) -> Checked<[Id; 2]> {
        match value.sizes[..] {
            [height, width] => Ok([height, width]),
            _ => self.fail(argument.place, format!("`{argument}` is {}, not a matrix", value.kind()), help),
        }
    }

    fn square_side(&mut self, value: &Value, argument: &Expr, site: &Site) -> Checked<Id> {
        let [height, width] = self.sides(value, argument, "`diag(v)` is the matrix of a vector")?;
        self.agree(height, width, site)
    }

    fn height(&mut self, value: &Value, argument: &Expr, site: &Site) -> Checked<Id> {
        let problem = format!("`{argument}` is a scalar, but `{}` needs a vector", site.text);
        value
            .sizes
            .first()
            .copied()
            .map_or_else(|| self.fail(argument.place, problem, "give all of it, as in `x` or `x[1..]`"), Ok)
    }

    /// Each entry less the one before, down the columns of a matrix.
    pub(super) fn diff(&mut self, value: Value, argument: &Expr, site: &Site) -> Checked<Value> {
        let (height, one, row) =
            (self.height(&value, argument, site)?, self.graph.whole(1), self.graph.symbol(Symbol::AXES[0]));
        // The index is no longer that of a whole axis.
        let [this, next] = [row, self.graph.add(row, one)].map(|index| match self.graph[value.body].is_diagonal {
            true => self.graph.node(Op::Within(site.text.clone()), &[index, height]),
            false => index,
        });
        let [this, next] = [this, next].map(|index| self.graph.substitute(value.body, &[(Symbol::AXES[0], index)]));
        let sizes = [&[self.graph.length(one, height)], &value.sizes[1..]].concat();
        Ok(Value { sizes, body: self.graph.sub(next, this), sign: Sign::Unknown, ..value })
    }

    /// Running sums, down the columns of a matrix.
    pub(super) fn cumsum(&mut self, value: Value, argument: &Expr, site: &Site) -> Checked<Value> {
        let (height, row) = (self.height(&value, argument, site)?, Symbol::AXES[0]);
        let (over, at, body) =
            (self.graph.whole_loop(row, height), self.graph.symbol(row), self.graph.real(value.body));
        Ok(Value { body: self.graph.bind(over, body, Op::Running, &[at]), ..value })
    }

    /// The matrix of a vector, or the diagonal of a matrix.
    pub(super) fn diag(&mut self, value: Value, argument: &Expr, site: &Site) -> Checked<Value> {
        let size = self.height(&value, argument, site)?;
        if value.sizes.len() == 2 {
            return self.diagonal(value, argument, site);
        }
        let identity = self.identity(size);
        Ok(Value { sizes: identity.sizes, body: self.graph.mul(identity.body, value.body), ..value })
    }

    pub(super) fn diagonal(&mut self, value: Value, argument: &Expr, site: &Site) -> Checked<Value> {
        let (size, row) = (self.square_side(&value, argument, site)?, self.graph.symbol(Symbol::AXES[0]));
        Ok(Value { sizes: vec![size], body: self.graph.substitute(value.body, &[(Symbol::AXES[1], row)]), ..value })
    }

    pub(super) fn identity(&mut self, size: Id) -> Value {
        let (axes, zero) = (Symbol::AXES.map(|axis| self.graph.symbol(axis)), self.graph.whole(0));
        Value { sizes: vec![self.graph.length(zero, size); 2], ..Value::data(self.graph.node(Op::Same, &axes)) }
    }

    pub(super) fn logdet(&mut self, value: &Value, argument: &Expr, site: &Site) -> Checked<Value> {
        let (size, body) = (self.square_side(value, argument, site)?, self.graph.real(value.body));
        if !self.graph.is_affine(body) {
            let help = format!(
                "declare `var p[n, n]: symmetric`, add the constraint `p == {argument};` and write `logdet(p)`"
            );
            return self.fail(
                argument.place,
                "`logdet` takes a matrix that is affine in the variables, which this is not",
                help,
            );
        }
        let indices = [0, 1].map(|k| Symbol(self.graph[body].loops + k));
        let replacements = [0, 1].map(|k| (Symbol::AXES[k], self.graph.symbol(indices[k])));
        let (matrix, call) = (self.graph.substitute(body, &replacements), self.register(site));
        let body = self.graph.node(Op::LogDet(indices, call), &[size, matrix]);
        Ok(Value { variable: value.variable.or(Some(site.place)), sign: Sign::Unknown, ..Value::data(body) })
    }
}
