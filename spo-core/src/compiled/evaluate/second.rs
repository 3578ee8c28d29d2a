//! Second derivatives. The Lagrangian's Hessian is Σ Zₖᵀ diag(φ″ₖₗ) Zₗ over every term's pairs of inputs, where Z is
//! an input's Jacobian and each row of φ″ is weighted by the adjoint of the row that it adds into.

use super::determinant::Curved;
use super::first::{Adjoints, Tangents};
use super::nested::Nested;
use super::panels::{Factors, Panels};
use super::product::{Direction, Products};
use super::values::Values;
use crate::compiled::assembly::{Assembly, Role, Term};
use crate::compiled::block::{Pull, Scratch};
use crate::numeric::dense::Panel;
use crate::numeric::math::scaled;
use crate::numeric::refill;
use crate::numeric::sparse::{Positions, Scatter, SparseColumns};
use crate::problem::HessianEntries;

/// Fewer columns of a Hessian through nodes are cheaper one by one, in reverse, than from every row's packed column.
const LEAST_PACKED: usize = 3;
/// A row of at least this many entries stays in a factor, while there is at most one such row for so many variables.
const LONG_ROW: usize = 64;
const VARIABLES_PER_FACTOR_ROW: usize = 4;

/// How a term's second derivatives enter the Lagrangian.
#[derive(Default, Clone)]
struct Weighting {
    /// Zero if the term does not enter.
    factor: f64,
    /// The second derivatives, where they are not the kernel's own times one factor.
    adjusted: Vec<f64>,
    /// If it holds the pieces of determinants, the weight of each of those.
    determinants: Vec<f64>,
}

/// A term with its weighted second derivatives.
#[derive(Clone, Copy)]
pub(super) struct Bends<'v> {
    pub term: &'v Term,
    t: usize,
    weighting: &'v Weighting,
    pub values: &'v Values<'v>,
}

impl<'v> Bends<'v> {
    /// The factor that all rows have in common.
    pub fn factor(self) -> f64 {
        self.weighting.factor
    }

    /// The determinants whose pieces it holds. Their second derivatives couple its rows, and its kernel has none.
    pub fn determinants(self) -> Option<Curved<'v>> {
        let (f, weights) = (self.term.function, &self.weighting.determinants[..]);
        let matrices = &self.values.assembly.functions[f].arrangement.matrices;
        (!weights.is_empty()).then(|| Curved { term: self.term, matrices, factored: &self.values.factored[f], weights })
    }

    /// φ″ₖₗ for every row, before the common factor.
    pub fn get(self, k: usize, l: usize) -> &'v [f64] {
        let (output, height) = (self.term.kernel.second(k, l), self.term.height());
        match &self.weighting.adjusted[..] {
            [] => self.values.output(self.t, output),
            adjusted => &adjusted[(output - self.term.kernel.second(0, 0)) * height..][..height],
        }
    }
}

pub(super) struct Hessians<'a> {
    assembly: &'a Assembly,
    pub gauss_newton: bool,
    /// If there is such a list, no other term enters.
    pub only_terms: Option<Vec<usize>>,
    weightings: Vec<Weighting>,
    work: Work<'a>,
}

struct Work<'a> {
    tangents: Tangents<'a>,
    adjoints: Adjoints<'a>,
    products: Products<'a>,
    nested: Nested,
    /// For each input of a term, Z[.., j].
    columns: Vec<Scatter>,
    /// Σₗ φ″ₖₗ ∘ Zₗ[.., j] for one input k.
    bent: Scatter,
    positions: Positions,
    /// The positions of the Hessian columns that go through panels.
    dense: Vec<usize>,
    panels: Panels,
    by_column: SparseColumns,
    by_row: SparseColumns,
    /// For each row of a term, whether it has gone into the factor.
    is_in_factor: Vec<bool>,
    scratch: Scratch,
}

impl<'a> Hessians<'a> {
    pub fn new(assembly: &'a Assembly) -> Self {
        let widest = assembly.terms.iter().map(|term| term.inputs.len()).max().unwrap_or(0);
        let work = Work {
            tangents: Tangents::new(assembly),
            adjoints: Adjoints::new(assembly),
            products: Products::new(assembly),
            nested: Nested::default(),
            columns: vec![Scatter::default(); widest],
            bent: Scatter::default(),
            positions: Positions::default(),
            dense: Vec::new(),
            panels: Panels::default(),
            by_column: SparseColumns::default(),
            by_row: SparseColumns::default(),
            is_in_factor: Vec::new(),
            scratch: Scratch::default(),
        };
        Self {
            assembly,
            gauss_newton: false,
            only_terms: None,
            weightings: vec![Weighting::default(); assembly.terms.len()],
            work,
        }
    }

    /// Weights each term by the Lagrangian's adjoints.
    pub fn weigh(&mut self, values: &Values<'_>, adjoints: &Adjoints<'_>) {
        self.work.nested.clear();
        for (t, (term, weighting)) in self.assembly.terms.iter().zip(&mut self.weightings).enumerate() {
            let seeds = &adjoints.rows[term.function];
            let approximate = self.gauss_newton && term.kernel.is_square;
            weighting.adjusted.clear();
            let role = self.assembly.functions[term.function].role;
            if self.only_terms.as_ref().is_some_and(|terms| !terms.contains(&t)) {
                weighting.factor = 0.0;
                continue;
            }
            if role.overrides_kernels() {
                weighting.factor = f64::from(role == Role::LogDet && seeds.iter().any(|&seed| seed != 0.0));
                weighting.determinants.clone_from(seeds);
                continue;
            }
            if let (&[target], false) = (&term.targets[..], approximate) {
                weighting.factor = seeds[target as usize];
                continue;
            }
            weighting.factor = if seeds.iter().any(|&seed| seed != 0.0) { 1.0 } else { 0.0 };
            for (k, l) in (0..term.inputs.len()).flat_map(|l| (0..=l).map(move |k| (k, l))) {
                let [value, by_k, by_l, exact] =
                    [0, 1 + k, 1 + l, term.kernel.second(k, l)].map(|o| values.output(t, o));
                weighting.adjusted.extend((0..term.height()).map(|row| {
                    // For φ = r², the Gauss-Newton part 2∇r∇rᵀ is ∇φ∇φᵀ / 2φ.
                    let bend = if approximate && value[row] != 0.0 {
                        by_k[row] / value[row] * by_l[row] / 2.0
                    } else {
                        exact[row]
                    };
                    scaled(seeds[term.target(row)], bend)
                }));
            }
        }
    }

    /// The terms that enter the Lagrangian, beside the workspace.
    fn split<'v>(&'v mut self, values: &'v Values<'v>) -> (impl Iterator<Item = Bends<'v>> + Clone, &'v mut Work<'a>) {
        let terms = self.assembly.terms.iter().zip(&self.weightings).enumerate();
        let entering = terms.filter(|(_, (_, weighting))| weighting.factor != 0.0);
        (entering.map(move |(t, (term, weighting))| Bends { term, t, weighting, values }), &mut self.work)
    }

    pub fn block(&mut self, values: &Values<'_>, rows: &[usize], columns: &[usize], out: &mut [f64]) {
        out.fill(0.0);
        if out.is_empty() {
            return;
        }
        self.work.positions.set(self.assembly.structure.variable_count(), rows);
        let (terms, work) = self.split(values);
        let symmetric = rows == columns;
        for curved in terms.clone().filter_map(Bends::determinants) {
            curved.add_block(values, &mut work.tangents, [rows, columns], out);
        }
        let terms = terms.filter(|bends| bends.determinants().is_none());
        for bends in terms.clone().filter(|bends| bends.term.is_flat) {
            for k in 0..bends.term.inputs.len() {
                work.add_direct(bends, k, columns, symmetric, out);
            }
        }
        let indirect = terms.filter(|bends| !bends.term.is_flat);
        let is_packed = |work: &mut Work<'_>| {
            columns.len() >= LEAST_PACKED
                && [rows, columns].iter().all(|on| work.nested.load(&mut work.tangents, indirect.clone(), on))
        };
        if indirect.clone().next().is_some() && is_packed(work) {
            work.nested.add_block(indirect, [rows, columns], symmetric, out);
        } else if indirect.clone().next().is_some() {
            for (&j, out) in columns.iter().zip(out.chunks_mut(rows.len())) {
                work.add_through_nodes(values, indirect.clone(), j, rows, out);
            }
        }
        if symmetric {
            let n = rows.len();
            (0..n).for_each(|j| (0..j).for_each(|i| out[i * n + j] = out[j * n + i]));
        }
    }

    pub fn product(&mut self, values: &Values<'_>, direction: Direction<'_>, out: &mut [f64]) {
        out.fill(0.0);
        let (terms, work) = self.split(values);
        work.products.add(values, terms, direction, direction.variables, out);
    }

    pub fn diagonal(&mut self, values: &Values<'_>, on: &[usize], out: &mut [f64]) {
        out.fill(0.0);
        let (terms, work) = self.split(values);
        for curved in terms.clone().filter_map(Bends::determinants) {
            on.chunks(1)
                .zip(out.chunks_mut(1))
                .for_each(|(j, entry)| curved.add_block(values, &mut work.tangents, [j, j], entry));
        }
        let terms = terms.filter(|bends| bends.determinants().is_none());
        for bends in terms.clone().filter(|bends| bends.term.is_flat) {
            let inputs = bends.term.inputs.iter().enumerate();
            let blocks = inputs.flat_map(|(k, input)| input.on_variables().map(move |block| (k, block)));
            for (seen, (k, block)) in blocks.clone().enumerate() {
                let how = Pull { square: true, ..Pull::times(bends.weighting.factor) };
                block.pull(Panel::vector(bends.get(k, k)), how, on, out, &mut work.scratch);
                for (l, other) in blocks.clone().take(seen) {
                    block.add_crossed(other, (2.0 * how.factor, bends.get(k, l)), on, out);
                }
            }
        }
        let indirect = terms.filter(|bends| !bends.term.is_flat);
        if indirect.clone().next().is_none() {
            return;
        }
        let is_simple = indirect.clone().all(|bends| bends.term.inputs.len() == 1);
        for (&j, entry) in on.iter().zip(out) {
            if is_simple && work.nested.load(&mut work.tangents, indirect.clone(), &[j]) {
                *entry += work.nested.diagonal(indirect.clone(), j);
                continue;
            }
            work.tangents.push_nodes(values, j);
            for bends in indirect.clone() {
                work.differentiate_inputs(bends.term, j);
                for k in 0..bends.term.inputs.len() {
                    work.bend(bends, k);
                    *entry += work.columns[k].iter().map(|(row, z)| z * work.bent.dense()[row]).sum::<f64>();
                }
            }
        }
    }

    pub fn entries(
        &mut self,
        values: &Values<'_>,
        on: &[usize],
        budget: usize,
        out: &mut HessianEntries,
        mut factor: Option<&mut SparseColumns>,
    ) -> bool {
        out.clear();
        let (mut terms, work) = self.split(values);
        terms.all(|bends| {
            bends.determinants().is_none() && work.add_entries(bends, on, budget, out, factor.as_deref_mut())
        })
    }
}

impl Work<'_> {
    fn differentiate_inputs(&mut self, term: &Term, j: usize) {
        term.inputs.iter().zip(&mut self.columns).for_each(|(input, column)| self.tangents.column(input, j, column));
    }

    /// Fills `bent` for input `k` from `columns`.
    fn bend(&mut self, bends: Bends<'_>, k: usize) {
        self.bent.reset(bends.term.height());
        for (l, column) in self.columns[..bends.term.inputs.len()].iter().enumerate() {
            let second = bends.get(k, l);
            column.iter().for_each(|(row, z)| self.bent.add(row, bends.weighting.factor * scaled(z, second[row])));
        }
    }

    /// Adds Zₖᵀ Σₗ diag(φ″ₖₗ) Zₗ: short columns one by one, and long ones together in panels.
    fn add_direct(&mut self, bends: Bends<'_>, k: usize, columns: &[usize], symmetric: bool, out: &mut [f64]) {
        let (term, factor) = (bends.term, bends.weighting.factor);
        let (height, outputs) = (term.height(), self.positions.members().len());
        // A product such as z₀z₁ has no φ″₀₀, and skipping it spares a pass over a matrix.
        let is_live = |l: usize| term.inputs.len() == 1 || bends.get(k, l).iter().any(|&bend| bend != 0.0);
        let live = (0..term.inputs.len()).fold(0u64, |mask, l| mask | u64::from(is_live(l)) << l);
        let inputs = term.inputs.iter().enumerate().filter(|(l, _)| live >> l & 1 == 1);
        let blocks =
            inputs.clone().flat_map(|(l, input)| input.on_variables().map(move |block| (block, bends.get(k, l))));
        self.dense.clear();
        for (place, (&j, out)) in columns.iter().zip(out.chunks_mut(outputs)).enumerate() {
            match inputs.clone().map(|(_, input)| input.column_len(j)).sum::<usize>() {
                0 => {}
                len if 8 * len >= height => self.dense.push(place),
                _ => {
                    self.bent.reset(height);
                    for (block, second) in blocks.clone() {
                        block.for_each(j, |row, z| self.bent.add(row, factor * z * second[row]));
                    }
                    term.inputs[k]
                        .on_variables()
                        .for_each(|block| block.pull_sparse(&self.bent, &self.positions, out, &mut self.scratch));
                }
            }
        }
        let factors = Factors { left: &term.inputs[k], factor, right: blocks };
        self.panels.add(&factors, [self.positions.members(), columns], &self.dense, symmetric, out);
    }

    /// Adds one Hessian column of the terms that read nodes: forward to their inputs, then back to the variables.
    fn add_through_nodes<'v>(
        &mut self,
        values: &Values<'_>,
        terms: impl Iterator<Item = Bends<'v>>,
        j: usize,
        rows: &[usize],
        out: &mut [f64],
    ) {
        self.tangents.push_nodes(values, j);
        self.adjoints.clear();
        for bends in terms {
            self.differentiate_inputs(bends.term, j);
            for (k, input) in bends.term.inputs.iter().enumerate() {
                self.bend(bends, k);
                if !self.bent.touched().is_empty() {
                    self.adjoints.pull(values, input, (1.0, self.bent.dense()), rows, out);
                }
            }
        }
        self.adjoints.sweep(values, rows, out);
    }

    /// Puts the long convex rows of a term with one input into the factor, if they are few beside the `variables`.
    fn move_long_rows(&mut self, bends: Bends<'_>, variables: usize, factor: &mut SparseColumns) {
        let weights = bends.get(0, 0).iter().map(|bend| bends.factor() * bend).enumerate();
        let long = weights
            .filter(|&(row, weight)| self.by_row.column(row).len() >= LONG_ROW && weight > 0.0 && weight.is_finite());
        if VARIABLES_PER_FACTOR_ROW * (factor.width() + long.clone().count()) <= variables {
            for (row, weight) in long {
                factor.push(self.by_row.column(row).iter().map(|&(place, z)| (place, weight.sqrt() * z)));
                self.is_in_factor[row] = true;
            }
        }
    }

    /// Appends one term's upper triangle by a sparse product. Row `r` of input `k` is stacked at `r * inputs + k`.
    fn add_entries(
        &mut self,
        bends: Bends<'_>,
        on: &[usize],
        budget: usize,
        out: &mut HessianEntries,
        factor: Option<&mut SparseColumns>,
    ) -> bool {
        let (term, inputs) = (bends.term, bends.term.inputs.len());
        self.by_column.clear();
        for &j in on {
            if !term.is_direct {
                self.tangents.push_nodes(bends.values, j);
            }
            self.differentiate_inputs(term, j);
            let columns = self.columns[..inputs].iter().enumerate();
            self.by_column
                .push(columns.flat_map(|(k, column)| column.iter().map(move |(row, z)| (row * inputs + k, z))));
            if self.by_column.entries().len() > budget {
                return false;
            }
        }
        self.by_row.gather(term.height() * inputs, self.by_column.triplets().map(|(row, place, z)| (place, row, z)));
        refill(&mut self.is_in_factor, term.height(), false);
        if let Some(factor) = factor.filter(|_| inputs == 1) {
            self.move_long_rows(bends, on.len(), factor);
        }
        let len = |row: usize, k: usize| self.by_row.column(row * inputs + k).len();
        let products = |(k, l): (usize, usize)| -> usize {
            let live =
                bends.get(k, l).iter().enumerate().filter(|&(row, &bend)| bend != 0.0 && !self.is_in_factor[row]);
            live.map(|(row, _)| len(row, k) * len(row, l)).sum()
        };
        if (0..inputs).flat_map(|k| (0..inputs).map(move |l| (k, l))).map(products).sum::<usize>() > budget {
            return false;
        }
        for place in 0..on.len() {
            self.bent.reset(on.len());
            for &(stacked, z) in self.by_column.column(place) {
                let (row, l) = (stacked / inputs, stacked % inputs);
                for k in (0..inputs).filter(|&k| bends.get(k, l)[row] != 0.0 && !self.is_in_factor[row]) {
                    let weight = bends.weighting.factor * bends.get(k, l)[row] * z;
                    let partners = self.by_row.column(row * inputs + k).iter().take_while(|entry| entry.0 <= place);
                    partners.for_each(|&(other, value)| self.bent.add(other, weight * value));
                }
            }
            out.extend(self.bent.iter().map(|(other, value)| (other, place, value)));
        }
        true
    }
}
