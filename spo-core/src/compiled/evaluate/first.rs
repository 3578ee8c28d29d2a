//! First derivatives: in reverse for a gradient, and forward for the column of one variable.

use super::values::Values;
use crate::compiled::assembly::Assembly;
use crate::compiled::block::{Affine, Origin, Pull, Scratch};
use crate::numeric::assign;
use crate::numeric::dense::Panel;
use crate::numeric::math::scaled;
use crate::numeric::sparse::Scatter;

/// The derivative of one scalar by the rows of every function.
pub(super) struct Adjoints<'a> {
    assembly: &'a Assembly,
    pub rows: Vec<Vec<f64>>,
    slopes: Vec<f64>,
    scratch: Scratch,
}

impl<'a> Adjoints<'a> {
    pub fn new(assembly: &'a Assembly) -> Self {
        let rows = assembly.functions.iter().map(|function| vec![0.0; function.affine.height()]).collect();
        Self { assembly, rows, slopes: Vec::new(), scratch: Scratch::default() }
    }

    pub fn clear(&mut self) {
        self.rows.iter_mut().for_each(|rows| rows.fill(0.0));
    }

    /// Carries the seeded adjoints down to the nodes, and adds those of the variables `on` to `out`.
    pub fn sweep(&mut self, values: &Values<'_>, on: &[usize], out: &mut [f64]) {
        let mut slopes = std::mem::take(&mut self.slopes);
        for (f, function) in self.assembly.functions.iter().enumerate().rev() {
            let mut seeds = std::mem::take(&mut self.rows[f]);
            for (i, &carry) in values.carries[f].iter().enumerate().skip(1).rev() {
                seeds[i - 1] += scaled(carry, seeds[i]);
            }
            if seeds.iter().any(|&seed| seed != 0.0) {
                self.pull(values, &function.affine, (1.0, &seeds), on, out);
                for t in function.terms.clone() {
                    let term = &self.assembly.terms[t];
                    for (k, input) in term.inputs.iter().enumerate().filter(|_| !(on.is_empty() && term.is_direct)) {
                        let derivative = values.output(t, 1 + k);
                        if let [target] = term.targets[..] {
                            self.pull(values, input, (seeds[target as usize], derivative), on, out);
                        } else {
                            let pairs = term.targets.iter().zip(derivative);
                            assign(&mut slopes, pairs.map(|(&target, &slope)| scaled(seeds[target as usize], slope)));
                            self.pull(values, input, (1.0, &slopes), on, out);
                        }
                    }
                }
            }
            self.rows[f] = seeds;
        }
        self.slopes = slopes;
    }

    /// Multiplies `factor * vector` by the transposed map, into the nodes' adjoints and into `out`.
    pub fn pull(
        &mut self,
        values: &Values<'_>,
        map: &Affine,
        (factor, vector): (f64, &[f64]),
        on: &[usize],
        out: &mut [f64],
    ) {
        for block in map.blocks.iter().filter(|_| factor != 0.0) {
            let (on, out) = match block.origin {
                Origin::Variables => (on, &mut *out),
                Origin::Node(node) => (&values.counting[..self.rows[node].len()], &mut self.rows[node][..]),
                Origin::Peak(_) => continue,
            };
            block.pull(Panel::vector(vector), Pull::times(factor), on, out, &mut self.scratch);
        }
    }
}

/// The derivative of every function's rows by one variable.
pub(super) struct Tangents<'a> {
    assembly: &'a Assembly,
    rows: Vec<Scatter>,
    input: Scatter,
}

impl<'a> Tangents<'a> {
    pub fn new(assembly: &'a Assembly) -> Self {
        Self { assembly, rows: vec![Scatter::default(); assembly.functions.len()], input: Scatter::default() }
    }

    /// Differentiates every node by variable `j`, as [`push`](Self::push) and [`column`](Self::column) need.
    pub fn push_nodes(&mut self, values: &Values<'_>, j: usize) {
        for &node in &self.assembly.nodes {
            self.push(values, node, j);
        }
    }

    /// The derivative of a function by variable `j`.
    pub fn push(&mut self, values: &Values<'_>, f: usize, j: usize) -> &Scatter {
        let function = &self.assembly.functions[f];
        let (mut out, mut column) = (std::mem::take(&mut self.rows[f]), std::mem::take(&mut self.input));
        self.column(&function.affine, j, &mut out);
        for t in function.terms.clone() {
            let term = &self.assembly.terms[t];
            for (k, input) in term.inputs.iter().enumerate() {
                self.column(input, j, &mut column);
                let slopes = values.output(t, 1 + k);
                column.iter().for_each(|(row, value)| out.add(term.target(row), scaled(value, slopes[row])));
            }
        }
        if function.role.is_running() {
            std::mem::swap(&mut out, &mut column);
            run(&column, &values.carries[f], &mut out);
        }
        (self.rows[f], self.input) = (out, column);
        &self.rows[f]
    }

    /// The same as [`column`](Self::column), in a buffer of its own.
    pub fn input(&mut self, map: &Affine, j: usize) -> &Scatter {
        let mut column = std::mem::take(&mut self.input);
        self.column(map, j, &mut column);
        self.input = column;
        &self.input
    }

    /// The derivative of a map by variable `j`, through the nodes too.
    pub fn column(&self, map: &Affine, j: usize, out: &mut Scatter) {
        out.reset(map.height());
        for block in &map.blocks {
            match block.origin {
                Origin::Variables => block.for_each(j, |row, value| out.add(row, value)),
                Origin::Node(node) => {
                    // This is the inner loop of every derivative through nodes, so the usual kind of block is told once.
                    let sparse = block.as_plain_sparse();
                    for (entry, tangent) in self.rows[node].iter() {
                        match sparse.zip(block.column_of(entry)).map(|(sparse, column)| sparse.column(column)) {
                            Some((rows, values)) => {
                                rows.iter().zip(values).for_each(|(&row, value)| out.add(row, tangent * value))
                            }
                            None => block.for_each(entry, |row, value| out.add(row, tangent * value)),
                        }
                    }
                }
                Origin::Peak(_) => {}
            }
        }
    }
}

/// The running sums of `own`, from its first entry to the end of the run that has its last.
fn run(own: &Scatter, carries: &[f64], out: &mut Scatter) {
    out.reset(carries.len());
    let (Some(&first), Some(&last), mut sum) = (own.touched().iter().min(), own.touched().iter().max(), 0.0) else {
        return;
    };
    for i in (first..carries.len()).take_while(|&i| i <= last || carries[i] != 0.0) {
        sum = carries[i] * sum + own.dense()[i];
        out.add(i, sum);
    }
}
