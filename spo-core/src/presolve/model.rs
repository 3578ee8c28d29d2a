//! The reduced model as a [`Problem`]: its own rows, and the user's objective on the variables that remain.

use super::draft::Draft;
use super::splits::Split;
use crate::context::{Context, Point};
use crate::error::Result;
use crate::numeric::sparse::{Scatter, SparseColumns};
use crate::numeric::{meter, refill};
use crate::problem::{Curvature, Evaluator, HessianEntries, Problem, Structure};

pub(crate) struct Reduced<'a> {
    user: &'a dyn Problem,
    structure: Structure,
    curvature: Curvature,
    /// The user's row behind each row.
    origins: Vec<usize>,
    offsets: Vec<f64>,
    jacobian: SparseColumns,
    costs: Vec<f64>,
    constant: f64,
    /// For each variable, the user's variable that it adds to in the objective, and by what factor.
    sources: Vec<Option<(usize, f64)>>,
    /// As [`Draft::base`].
    base: Vec<(usize, f64)>,
}

impl<'a> Reduced<'a> {
    pub(super) fn new(context: &Context<'a>, draft: Draft, splits: &[Split]) -> Self {
        let origins: Vec<usize> = (0..draft.rows.len()).filter(|&i| !draft.rows[i].is_removed).collect();
        let (mut places, mut jacobian) = (vec![0; draft.rows.len()], SparseColumns::default());
        origins.iter().enumerate().for_each(|(place, &i)| places[i] = place);
        draft
            .columns
            .into_iter()
            .for_each(|column| jacobian.push(column.into_iter().map(|(i, entry)| (places[i], entry))));
        let rows = || origins.iter().map(|&i| &draft.rows[i]);
        // A side that costs nothing to cross is no bound.
        let bounds = |side: usize, none: f64| {
            rows().map(|row| if row.slopes[side] == 0.0 { none } else { row.bounds[side] }).collect()
        };
        let slopes: Vec<[f64; 2]> =
            rows().map(|row| row.slopes.map(|slope| if slope == 0.0 { f64::INFINITY } else { slope })).collect();
        let has_corners = slopes.iter().flatten().any(|slope| slope.is_finite());
        let (lower, upper) = draft.bounds.iter().map(|&[lower, upper]| (lower, upper)).unzip();
        let mut counts = context.counts.with_copies(splits.iter().map(|split| (split.variable, split.helper)));
        let fees = counts.fees.clone();
        counts.fees.gather(fees.width(), fees.triplets().map(|(i, group, fee)| (places[i], group, fee)));
        let structure = Structure {
            maximize: context.structure.maximize,
            variables: context.structure.variables.clone(),
            rows: Default::default(),
            lower,
            upper,
            row_lower: bounds(0, f64::NEG_INFINITY),
            row_upper: bounds(1, f64::INFINITY),
            row_slopes: if has_corners { slopes } else { Vec::new() },
            counts,
            helpers: context.structure.helpers.clone(),
            needs_lifting: false,
        };
        Self {
            user: context.problem,
            curvature: context.objective.times(structure.sign()),
            structure,
            offsets: rows().map(|row| row.offset).collect(),
            origins,
            jacobian,
            costs: draft.costs,
            constant: draft.constant,
            sources: draft.sources,
            base: draft.base,
        }
    }

    fn write_rows(&self, variables: &[usize], values: &[f64], out: &mut Vec<f64>) {
        out.clone_from(&self.offsets);
        for (&j, x) in variables.iter().zip(values).filter(|entry| *entry.1 != 0.0) {
            meter::record(self.jacobian.column(j).len());
            self.jacobian.column(j).iter().for_each(|&(i, entry)| out[i] += entry * x);
        }
    }

    /// The value of each row, and the size of its terms.
    pub(super) fn rows_at(&self, point: &Point) -> [Vec<f64>; 2] {
        let (mut rows, mut terms): (_, Vec<f64>) =
            (Vec::new(), self.offsets.iter().map(|offset| offset.abs()).collect());
        self.write_rows(&point.variables, &point.values, &mut rows);
        point
            .entries()
            .for_each(|(j, x)| self.jacobian.column(j).iter().for_each(|&(i, entry)| terms[i] += (entry * x).abs()));
        [rows, terms]
    }

    /// Spreads a value for each row over the user's `count` rows.
    pub(super) fn restore_rows(&self, values: &[f64], count: usize) -> Vec<f64> {
        let mut spread = vec![0.0; count];
        self.origins.iter().zip(values).for_each(|(&i, &value)| spread[i] = value);
        spread
    }
}

impl Problem for Reduced<'_> {
    crate::__through_evaluator!();

    fn structure(&self) -> &Structure {
        &self.structure
    }

    fn objective_curvature(&self) -> Curvature {
        self.curvature
    }

    fn constraint_curvature(&self, _row: usize) -> Curvature {
        Curvature::AFFINE
    }

    /// A variable keeps the ridge of the user's variable that it alone stands for.
    fn ridge(&self, out: &mut [f64]) {
        let (mut ridge, mut carriers) = (vec![0.0; out.len()], vec![0; out.len()]);
        self.user.ridge(&mut ridge);
        self.sources.iter().flatten().for_each(|source| carriers[source.0] += 1);
        for (out, source) in out.iter_mut().zip(&self.sources) {
            *out =
                source.filter(|source| carriers[source.0] == 1).map_or(0.0, |(j, factor)| factor * factor * ridge[j]);
        }
    }

    fn evaluator(&self) -> Box<dyn Evaluator + '_> {
        Box::new(ReducedEvaluator {
            model: self,
            user: self.user.evaluator(),
            is_linear: self.curvature.is_affine(),
            no_multipliers: vec![0.0; self.user.structure().constraint_count()],
            rows: self.offsets.clone(),
            weight: 1.0,
            multipliers: vec![0.0; self.offsets.len()],
            subsets: Default::default(),
            buffers: Default::default(),
        })
    }
}

/// Some variables in the user's terms.
#[derive(Default)]
struct Subset {
    /// The user's variables, each once.
    variables: Vec<usize>,
    /// `(place in the subset, place in variables, factor)`.
    links: Vec<(usize, usize, f64)>,
    /// One more than each user's variable's place.
    seen: Scatter,
}

impl Subset {
    fn set(&mut self, model: &Reduced<'_>, on: &[usize]) {
        self.variables.clear();
        self.links.clear();
        self.seen.reset(model.sources.len());
        for (k, (j, factor)) in on.iter().enumerate().filter_map(|(k, &j)| Some((k, model.sources[j]?))) {
            let place = self.place_of(j);
            self.links.push((k, place, factor));
        }
    }

    /// Takes a variable of the user's in, unless it is there.
    fn place_of(&mut self, j: usize) -> usize {
        if self.seen.dense()[j] == 0.0 {
            self.variables.push(j);
            self.seen.add(j, self.variables.len() as f64);
        }
        self.seen.dense()[j] as usize - 1
    }

    /// The user's values for these values of the subset.
    fn push(&self, values: &[f64], out: &mut Vec<f64>) {
        refill(out, self.variables.len(), 0.0);
        self.links.iter().for_each(|&(k, place, sign)| out[place] += sign * values[k]);
    }

    /// Adds `factor` times the user's derivatives to those of the subset.
    fn pull(&self, factor: f64, derivatives: &[f64], out: &mut [f64]) {
        self.links.iter().for_each(|&(k, place, sign)| out[k] += factor * sign * derivatives[place]);
    }
}

struct ReducedEvaluator<'e> {
    model: &'e Reduced<'e>,
    /// It is not asked if the objective is linear.
    user: Box<dyn Evaluator + 'e>,
    is_linear: bool,
    no_multipliers: Vec<f64>,
    rows: Vec<f64>,
    weight: f64,
    multipliers: Vec<f64>,
    subsets: [Subset; 2],
    buffers: [Vec<f64>; 2],
}

impl ReducedEvaluator<'_> {
    /// Sets the first subset, and makes the first buffer its size. Returns whether the user's evaluator has a part.
    fn select(&mut self, on: &[usize]) -> bool {
        self.subsets[0].set(self.model, if self.is_linear { &[] } else { on });
        refill(&mut self.buffers[0], self.subsets[0].variables.len(), 0.0);
        !self.buffers[0].is_empty()
    }

    /// The entries that `ask` gets from the user's evaluator, if no two variables of the subset share one of the user's.
    fn sparse_hessian(
        &mut self,
        on: &[usize],
        out: &mut HessianEntries,
        ask: impl FnOnce(&mut dyn Evaluator, &[usize], &mut HessianEntries) -> bool,
    ) -> bool {
        out.clear();
        if !self.select(on) {
            return true;
        }
        let Subset { variables, links, .. } = &self.subsets[0];
        let is_sparse = links.len() == variables.len() && ask(&mut *self.user, variables, out);
        out.iter_mut().for_each(|(i, j, value)| {
            (*i, *j, *value) = (links[*i].0, links[*j].0, links[*i].2 * links[*j].2 * *value)
        });
        is_sparse
    }
}

impl Evaluator for ReducedEvaluator<'_> {
    fn move_to(&mut self, variables: &[usize], values: &[f64]) -> f64 {
        self.model.write_rows(variables, values, &mut self.rows);
        let linear =
            variables.iter().zip(values).fold(self.model.constant, |sum, (&j, x)| sum + self.model.costs[j] * x);
        self.select(variables);
        self.subsets[0].push(values, &mut self.buffers[0]);
        for &(j, value) in &self.model.base {
            let place = self.subsets[0].place_of(j);
            self.buffers[0].resize(self.subsets[0].variables.len(), 0.0);
            self.buffers[0][place] += value;
        }
        if self.is_linear { linear } else { linear + self.user.move_to(&self.subsets[0].variables, &self.buffers[0]) }
    }

    fn constraints(&self) -> &[f64] {
        &self.rows
    }

    fn weigh(&mut self, objective: f64, multipliers: &[f64]) {
        self.weight = objective;
        self.multipliers.copy_from_slice(multipliers);
        if !self.is_linear {
            self.user.weigh(objective, &self.no_multipliers);
        }
    }

    fn gradient(&mut self, on: &[usize], out: &mut [f64]) {
        let has_multipliers = self.multipliers.iter().any(|&multiplier| multiplier != 0.0);
        for (slope, &j) in out.iter_mut().zip(on) {
            meter::record(self.model.jacobian.column(j).len());
            let pull = if has_multipliers { self.model.jacobian.dot(j, &self.multipliers) } else { 0.0 };
            *slope = self.weight * self.model.costs[j] + pull;
        }
        if self.select(on) {
            self.user.gradient(&self.subsets[0].variables, &mut self.buffers[0]);
            self.subsets[0].pull(1.0, &self.buffers[0], out);
        }
    }

    fn jacobian(&mut self, on: &[usize], out: &mut SparseColumns) {
        out.clear();
        on.iter().for_each(|&j| out.push_nonzeros(self.model.jacobian.column(j)));
    }

    fn hessian(&mut self, rows: &[usize], columns: &[usize], out: &mut [f64]) {
        out.fill(0.0);
        if !self.select(rows) {
            return;
        }
        self.subsets[1].set(self.model, columns);
        let ([left, right], block) = (&self.subsets, &mut self.buffers[0]);
        refill(block, left.variables.len() * right.variables.len(), 0.0);
        self.user.hessian(&left.variables, &right.variables, block);
        for &(k, place, sign) in &right.links {
            left.pull(sign, &block[place * left.variables.len()..], &mut out[k * rows.len()..]);
        }
    }

    fn hessian_diagonal(&mut self, on: &[usize], out: &mut [f64]) {
        out.fill(0.0);
        if self.select(on) {
            self.user.hessian_diagonal(&self.subsets[0].variables, &mut self.buffers[0]);
            self.subsets[0]
                .links
                .iter()
                .for_each(|&(k, place, factor)| out[k] = factor * factor * self.buffers[0][place]);
        }
    }

    fn hessian_product(&mut self, on: &[usize], direction: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        if self.select(on) {
            let ([subset, _], [product, pushed]) = (&self.subsets, &mut self.buffers);
            subset.push(direction, pushed);
            self.user.hessian_product(&subset.variables, pushed, product);
            subset.pull(1.0, product, out);
        }
    }

    fn hessian_entries(&mut self, on: &[usize], budget: usize, out: &mut HessianEntries) -> bool {
        self.sparse_hessian(on, out, |user, variables, entries| user.hessian_entries(variables, budget, entries))
    }

    fn hessian_in_factors(
        &mut self,
        on: &[usize],
        budget: usize,
        entries: &mut HessianEntries,
        factor: &mut SparseColumns,
    ) -> bool {
        let mut rows = SparseColumns::default();
        let is_sparse = self.sparse_hessian(on, entries, |user, variables, entries| {
            user.hessian_in_factors(variables, budget, entries, &mut rows)
        });
        let links = &self.subsets[0].links;
        factor.clear();
        (0..rows.width())
            .for_each(|i| factor.push(rows.column(i).iter().map(|&(k, value)| (links[k].0, links[k].2 * value))));
        is_sparse
    }

    fn use_gauss_newton(&mut self, approximate: bool) -> bool {
        self.user.use_gauss_newton(approximate)
    }

    fn norms(&mut self, out: &mut [[f64; 2]]) {
        self.user.norms(out);
    }

    fn domain_shortfall(&mut self, margin: f64, on: &[usize], gradient: &mut [f64]) -> f64 {
        gradient.fill(0.0);
        if !self.select(on) {
            return 0.0;
        }
        let shortfall = self.user.domain_shortfall(margin, &self.subsets[0].variables, &mut self.buffers[0]);
        self.subsets[0].pull(1.0, &self.buffers[0], gradient);
        shortfall
    }

    fn omit_constant(&mut self) -> f64 {
        self.user.omit_constant()
    }

    fn column_cost(&self) -> f64 {
        let own = self.model.jacobian.entries().len() as f64 / self.model.structure.free_count().max(1) as f64;
        // A sparse entry costs an indexed load, and no vector instruction shares it.
        4.0 * own + if self.is_linear { 0.0 } else { self.user.column_cost() }
    }

    fn prepare(&mut self, memory_limit: usize) -> Result<()> {
        self.user.prepare(memory_limit)
    }
}
