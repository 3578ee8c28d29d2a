//! The forward pass: every function's rows, and every kernel's outputs.

use super::determinant::Factored;
use crate::compiled::assembly::{Assembly, Role, Term};
use crate::compiled::block::{Affine, Origin, Scratch};
use crate::numeric::dense::sum;
use crate::numeric::sparse::Scatter;
use crate::numeric::{assign, refill};

/// A term's inputs and outputs, one run of rows after another.
#[derive(Default)]
struct TermValues {
    inputs: Vec<f64>,
    outputs: Vec<f64>,
    /// While a local term is evaluated in part: the rows that differ from those at the origin.
    moved: Vec<usize>,
    /// `Some` while that holds, and true if every row's value at the origin is zero.
    rests_at_zero: Option<bool>,
}

/// The rows of a local term that must be computed again, packed for its kernel.
#[derive(Default)]
struct Patch {
    rows: Scatter,
    inputs: Vec<f64>,
    constants: Vec<f64>,
    outputs: Vec<f64>,
}

pub(super) struct Values<'a> {
    pub assembly: &'a Assembly,
    pub omits_constant: bool,
    point: (Vec<usize>, Vec<f64>),
    pub rows: Vec<Vec<f64>>,
    terms: Vec<TermValues>,
    /// For each row of a running sum, the factor on the row before.
    pub carries: Vec<Vec<f64>>,
    /// For each row of a determinant, its factors.
    pub factored: Vec<Vec<Factored>>,
    /// 0, 1, 2, …, as long as the longest node.
    pub counting: Vec<usize>,
    patch: Patch,
    scratch: Scratch,
}

impl<'a> Values<'a> {
    pub fn new(assembly: &'a Assembly) -> Self {
        let rows = assembly.functions.iter().map(|function| vec![0.0; function.affine.height()]).collect();
        let term_values = |term: &Term| TermValues {
            inputs: vec![0.0; term.kernel.inputs * term.height()],
            outputs: vec![0.0; term.kernel.outputs() * term.height()],
            ..TermValues::default()
        };
        let nodes =
            assembly.functions.iter().filter(|function| !matches!(function.role, Role::Objective | Role::Constraint));
        let counting = (0..nodes.map(|node| node.affine.height()).max().unwrap_or(0)).collect();
        let terms = assembly.terms.iter().map(term_values).collect();
        let (point, patch, scratch) = Default::default();
        let carries = vec![Vec::new(); assembly.functions.len()];
        let factored = assembly
            .functions
            .iter()
            .map(|function| function.arrangement.matrices.iter().map(|_| Factored::default()).collect())
            .collect();
        Self { assembly, omits_constant: false, point, rows, terms, carries, factored, counting, patch, scratch }
    }

    /// The variables that may be nonzero, and their values.
    pub fn point(&self) -> (&[usize], &[f64]) {
        (&self.point.0, &self.point.1)
    }

    /// The constants of a function's rows.
    pub fn offset(&self, function: usize) -> &'a [f64] {
        let is_omitted = self.omits_constant && function == self.assembly.objective;
        if is_omitted { &[0.0] } else { &self.assembly.functions[function].affine.offset }
    }

    /// One output of a term's kernel, for every row.
    pub fn output(&self, term: usize, output: usize) -> &[f64] {
        let height = self.assembly.terms[term].height();
        &self.terms[term].outputs[output * height..][..height]
    }

    pub fn move_to(&mut self, variables: &[usize], x: &[f64]) {
        variables.clone_into(&mut self.point.0);
        x.clone_into(&mut self.point.1);
        for (f, function) in self.assembly.functions.iter().enumerate() {
            let mut rows = std::mem::take(&mut self.rows[f]);
            rows.copy_from_slice(self.offset(f));
            self.apply(&function.affine, variables, x, &mut rows);
            if function.role.is_peak() || function.role == Role::Largest {
                rows.fill(f64::NEG_INFINITY);
            }
            for t in function.terms.clone() {
                let term = &self.assembly.terms[t];
                let reached =
                    || variables.iter().flat_map(|&j| term.inputs.iter().map(move |input| input.column_len(j)));
                if term.is_local && 8 * variables.len() < term.height() && 4 * reached().sum::<usize>() < term.height()
                {
                    self.evaluate_in_part(t, variables, x);
                } else {
                    self.evaluate(t, variables, x);
                }
                if function.role == Role::LogDet {
                    self.factor(t);
                }
                self.collect(t, function.role, &mut rows);
            }
            match function.role {
                Role::Running | Role::RunningPeak => self.run(f, &mut rows),
                Role::Largest => self.keep_largest_slopes(f, &rows),
                _ => {}
            }
            if function.role.is_peak() {
                // Any finite shift is right, and an empty sum has no peak.
                rows.iter_mut().filter(|peak| !peak.is_finite()).for_each(|peak| *peak = 0.0);
            }
            self.rows[f] = rows;
        }
    }

    /// Carries each row of a running sum or peak into the next.
    fn run(&mut self, f: usize, rows: &mut [f64]) {
        let (function, carries) = (&self.assembly.functions[f], &mut self.carries[f]);
        refill(carries, rows.len(), 1.0);
        for (carry, peaks) in carries.iter_mut().skip(1).zip(function.arrangement.shifts.windows(2)) {
            let [before, now] = [peaks[0], peaks[1]].map(|(node, row)| self.rows[node][row]);
            *carry = if before == now { 1.0 } else { (before - now).exp() };
        }
        function.arrangement.starts.iter().filter(|&&start| start < rows.len()).for_each(|&start| carries[start] = 0.0);
        for i in (1..rows.len()).filter(|&i| carries[i] != 0.0) {
            rows[i] =
                if function.role.is_peak() { rows[i].max(rows[i - 1]) } else { rows[i] + carries[i] * rows[i - 1] };
        }
    }

    /// The derivative of a corner is that of the first piece to attain it.
    fn keep_largest_slopes(&mut self, f: usize, rows: &[f64]) {
        let mut is_taken = vec![false; rows.len()];
        for t in self.assembly.functions[f].terms.clone() {
            let term = &self.assembly.terms[t];
            let (values, slopes) = self.terms[t].outputs.split_at_mut(term.height());
            for (row, (value, slope)) in values.iter().zip(slopes).enumerate() {
                let target = term.target(row);
                *slope = f64::from(*value == rows[target] && !std::mem::replace(&mut is_taken[target], true));
            }
        }
    }

    /// Gives the first piece of each matrix its value, and every piece its slope.
    fn factor(&mut self, t: usize) {
        let (term, TermValues { inputs, outputs, .. }) = (&self.assembly.terms[t], &mut self.terms[t]);
        let (values, slopes) = outputs.split_at_mut(term.height());
        values.fill(0.0);
        let matrices = &self.assembly.functions[term.function].arrangement.matrices;
        for (matrix, factored) in matrices.iter().zip(&mut self.factored[term.function]).filter(|pair| pair.0.size > 0)
        {
            values[matrix.first] = factored.factor(matrix, &inputs[matrix.pieces()], &mut slopes[matrix.pieces()]);
        }
    }

    /// The values of a term's first input.
    pub fn input(&self, term: usize) -> &[f64] {
        &self.terms[term].inputs[..self.assembly.terms[term].height()]
    }

    /// Adds a map's blocks to `out`.
    fn apply(&mut self, affine: &Affine, variables: &[usize], x: &[f64], out: &mut [f64]) {
        for block in &affine.blocks {
            let (entries, values) = match block.origin {
                Origin::Variables => (variables, x),
                Origin::Node(node) | Origin::Peak(node) => (&self.counting[..], &self.rows[node][..]),
            };
            block.apply(entries, values, out, &mut self.scratch);
        }
    }

    fn evaluate(&mut self, t: usize, variables: &[usize], x: &[f64]) {
        let term = &self.assembly.terms[t];
        let (mut inputs, height) = (std::mem::take(&mut self.terms[t].inputs), term.height());
        for ((input, twin), out) in term.inputs.iter().zip(&term.twins).zip(inputs.chunks_mut(height)) {
            match *twin {
                Some((other, k)) if !term.is_local => {
                    out.copy_from_slice(&self.terms[other].inputs[k * height..][..height])
                }
                _ => {
                    out.copy_from_slice(&input.offset);
                    self.apply(input, variables, x, out);
                }
            }
        }
        let values = &mut self.terms[t];
        term.kernel.run(&inputs, &term.constants, &mut values.outputs);
        (values.inputs, values.rests_at_zero) = (inputs, None);
    }

    /// Recomputes only the rows that this point or the last one reaches.
    fn evaluate_in_part(&mut self, t: usize, variables: &[usize], x: &[f64]) {
        if self.terms[t].rests_at_zero.is_none() {
            self.evaluate(t, &[], &[]);
            self.terms[t].rests_at_zero = Some(self.output(t, 0).iter().all(|&value| value == 0.0));
            self.terms[t].moved.clear();
        }
        let (term, values, patch) = (&self.assembly.terms[t], &mut self.terms[t], &mut self.patch);
        let height = term.height();
        patch.rows.reset(height);
        for (input, z) in term.inputs.iter().zip(values.inputs.chunks_mut(height)) {
            values.moved.iter().for_each(|&row| z[row] = input.offset[row]);
            for (block, (&j, x)) in
                input.blocks.iter().flat_map(|b| variables.iter().zip(x).map(move |entry| (b, entry)))
            {
                block.for_each(j, |row, value| {
                    z[row] += x * value;
                    patch.rows.add(row, 0.0);
                });
            }
        }
        let reached = patch.rows.touched().len();
        values.moved.iter().for_each(|&row| patch.rows.add(row, 0.0));
        let (rows, width) = (patch.rows.touched(), term.kernel.constants);
        assign(&mut values.moved, rows[..reached].iter().copied());
        patch.inputs.clear();
        values.inputs.chunks(height).for_each(|z| patch.inputs.extend(rows.iter().map(|&row| z[row])));
        assign(&mut patch.constants, rows.iter().flat_map(|&row| &term.constants[row * width..][..width]).copied());
        refill(&mut patch.outputs, term.kernel.outputs() * rows.len(), 0.0);
        term.kernel.run(&patch.inputs, &patch.constants, &mut patch.outputs);
        for (out, packed) in values.outputs.chunks_mut(height).zip(patch.outputs.chunks(rows.len().max(1))) {
            rows.iter().zip(packed).for_each(|(&row, &value)| out[row] = value);
        }
    }

    fn collect(&self, t: usize, role: Role, rows: &mut [f64]) {
        let (term, values) = (&self.assembly.terms[t], self.output(t, 0));
        let targeted = values.iter().enumerate().map(|(row, value)| (term.target(row), value));
        match (role, &term.targets[..], self.terms[t].rests_at_zero) {
            (Role::Peak | Role::RunningPeak | Role::Largest, ..) => targeted.for_each(|(target, &value)| {
                rows[target] = if value > rows[target] || value.is_nan() { value } else { rows[target] };
            }),
            (_, &[target], Some(true)) => {
                rows[target as usize] += self.terms[t].moved.iter().map(|&row| values[row]).sum::<f64>()
            }
            (_, &[target], _) => rows[target as usize] += sum(values),
            _ => targeted.for_each(|(target, value)| rows[target] += value),
        }
    }
}
