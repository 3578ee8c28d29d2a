//! A quadratic programme held by its matrices, so that a gradient costs no pass over the data.

use crate::context::{Context, Point};
use crate::numeric::dense::combine;
use crate::numeric::sparse::SparseColumns;
use crate::numeric::{assign, meter, refill};
use crate::problem::Evaluator;

/// The most entries of the Hessian, and of the Jacobian. They take 128 MB.
const MOST_ENTRIES: usize = 4000 * 4000;
/// A gradient is gathered where it is wanted on less than one in so many variables, and else formed in full.
const GATHERED: usize = 4;

pub(crate) struct Gram {
    size: usize,
    /// For each variable of the model, its place here.
    places: Vec<u32>,
    /// The columns of the Hessian, then the rows of the Jacobian, then the gradient at zero.
    columns: Vec<f64>,
    /// The Jacobian again, column by column.
    jacobian: Vec<f64>,
    /// The objective and the rows at zero.
    value: f64,
    offsets: Vec<f64>,
    pub diagonal: Vec<f64>,
    /// For each row, its largest squared entry once the Hessian has a unit diagonal.
    pub row_sizes: Vec<f64>,
}

impl Gram {
    /// Whether the model on so many of its variables can be held.
    pub fn suits(context: &Context<'_>, size: usize) -> bool {
        let entries = size * size.max(context.structure.constraint_count());
        context.is_quadratic_program()
            && !context.is_linear_program()
            && entries <= MOST_ENTRIES
            && 4 * size_of::<f64>() * entries <= context.memory_limit
    }

    /// About the nanoseconds that forming it takes.
    pub fn cost(context: &Context<'_>, size: usize) -> f64 {
        (size * size) as f64 * (1.0 + context.column_cost / 20.0)
    }

    /// The model on these variables, which it must suit. `None` if time runs out. The evaluator is left at zero.
    pub fn new(context: &Context<'_>, evaluator: &mut dyn Evaluator, variables: &[usize]) -> Option<Self> {
        let (size, m) = (variables.len(), context.structure.constraint_count());
        let (mut columns, mut jacobian) = (vec![0.0; size * (size + m + 1)], SparseColumns::default());
        let (hessian, rest) = columns.split_at_mut(size * size);
        let (value, offsets) = (evaluator.move_to(&[], &[]), evaluator.constraints().to_vec());
        evaluator.weigh(1.0, &vec![0.0; m]);
        evaluator.gradient(variables, &mut rest[m * size..]);
        context.jacobian(evaluator, variables, &mut jacobian);
        context.hessian(evaluator, variables, variables, hessian).then_some(())?;
        let (diagonal, mut row_sizes) =
            (hessian.iter().step_by(size + 1).copied().collect::<Vec<_>>(), vec![0.0f64; m]);
        let mut by_column = vec![0.0; size * m];
        for (i, k, entry) in jacobian.triplets() {
            by_column[k * m + i] = entry;
            rest[i * size + k] = entry;
            row_sizes[i] = row_sizes[i].max(if diagonal[k] > 0.0 { entry * entry / diagonal[k] } else { 0.0 });
        }
        let mut places = vec![u32::MAX; context.structure.variable_count()];
        variables.iter().zip(0..).for_each(|(&j, place)| places[j] = place);
        Some(Self { size, places, columns, jacobian: by_column, value, offsets, diagonal, row_sizes })
    }

    #[inline]
    pub fn place(&self, j: usize) -> usize {
        self.places[j] as usize
    }

    /// The Hessian's column at a place, by places.
    #[inline]
    pub fn column(&self, place: usize) -> &[f64] {
        &self.columns[place * self.size..][..self.size]
    }

    /// A row of the Jacobian, by places.
    #[inline]
    pub fn row(&self, i: usize) -> &[f64] {
        self.column(self.size + i)
    }

    /// A column of the Jacobian, by its place.
    fn jacobian_column(&self, place: usize) -> &[f64] {
        &self.jacobian[place * self.offsets.len()..][..self.offsets.len()]
    }

    fn linear(&self) -> &[f64] {
        self.row(self.offsets.len())
    }

    /// The Hessian on these variables.
    pub fn block(&self, rows: &[usize], columns: &[usize]) -> impl Iterator<Item = f64> {
        columns.iter().flat_map(move |&j| rows.iter().map(move |&i| self.column(self.place(j))[self.place(i)]))
    }
}

/// Evaluates the model from its matrices.
pub(crate) struct GramEvaluator<'g> {
    pub gram: &'g Gram,
    /// The nonzeros of the point, by places.
    entries: Vec<(usize, f64)>,
    rows: Vec<f64>,
    weight: f64,
    /// The rows that have a multiplier, each with it.
    multipliers: Vec<(usize, f64)>,
    places: Vec<usize>,
    whole: Vec<f64>,
}

impl<'g> GramEvaluator<'g> {
    pub fn new(gram: &'g Gram) -> Self {
        let (rows, multipliers) = (gram.offsets.clone(), Vec::new());
        Self { gram, entries: Vec::new(), rows, weight: 1.0, multipliers, places: Vec::new(), whole: Vec::new() }
    }

    /// Moves to a point without finding its objective.
    pub fn stand_at(&mut self, entries: impl Iterator<Item = (usize, f64)>) {
        let gram = self.gram;
        assign(&mut self.entries, entries.filter(|entry| entry.1 != 0.0).map(|(j, x)| (gram.place(j), x)));
        self.rows.copy_from_slice(&gram.offsets);
        combine(self.entries.iter().map(|&(place, x)| (x, gram.jacobian_column(place))), &mut self.rows);
    }

    /// The objective at the point, from the Lagrangian's gradient on its variables. Then the size of its terms.
    pub fn objective(&self, point: &Point, gradient: impl Iterator<Item = f64>) -> [f64; 2] {
        let (gram, mut energy) = (self.gram, 0.0);
        let (mut value, mut terms) = (gram.value, gram.value.abs());
        for ((j, x), slope) in point.entries().zip(gradient) {
            let (place, mut own) = (gram.place(j), slope);
            for &(i, multiplier) in &self.multipliers {
                own -= multiplier * gram.row(i)[place];
                terms += (x * multiplier * gram.row(i)[place]).abs();
            }
            value += 0.5 * x * (own + gram.linear()[place]);
            terms += (x * gram.linear()[place]).abs();
            energy += x.abs() * gram.diagonal[place].sqrt();
        }
        [value, terms + energy * energy]
    }
}

impl Evaluator for GramEvaluator<'_> {
    fn move_to(&mut self, variables: &[usize], values: &[f64]) -> f64 {
        let (gram, entries) = (self.gram, variables.iter().copied().zip(values.iter().copied()));
        self.stand_at(entries);
        let bent = |place: usize| self.entries.iter().map(|&(other, x)| gram.column(place)[other] * x).sum::<f64>();
        self.entries.iter().fold(gram.value, |sum, &(place, x)| sum + x * (gram.linear()[place] + 0.5 * bent(place)))
    }

    fn constraints(&self) -> &[f64] {
        &self.rows
    }

    fn weigh(&mut self, objective: f64, multipliers: &[f64]) {
        self.weight = objective;
        assign(&mut self.multipliers, multipliers.iter().copied().enumerate().filter(|entry| entry.1 != 0.0));
    }

    fn gradient(&mut self, on: &[usize], out: &mut [f64]) {
        let gram = self.gram;
        let pulls = self.multipliers.iter().map(|&(i, multiplier)| (multiplier, gram.row(i)));
        let own = self.entries.iter().map(|&(place, x)| (self.weight * x, gram.column(place)));
        let mut terms = own.chain(pulls).chain([(self.weight, gram.linear())]);
        meter::record(on.len() * self.entries.len());
        if GATHERED * on.len() >= gram.size {
            refill(&mut self.whole, gram.size, 0.0);
            combine(terms, &mut self.whole);
            return out.iter_mut().zip(on).for_each(|(slope, &j)| *slope = self.whole[gram.place(j)]);
        }
        assign(&mut self.places, on.iter().map(|&j| gram.place(j)));
        out.fill(0.0);
        while let Some((p, a)) = terms.next() {
            let [(q, b), (r, c), (s, d)] = [(); 3].map(|()| terms.next().unwrap_or((0.0, a)));
            let (b, c, d) = (&b[..a.len()], &c[..a.len()], &d[..a.len()]);
            out.iter_mut()
                .zip(&self.places)
                .for_each(|(sum, &k)| *sum += (p * a[k] + q * b[k]) + (r * c[k] + s * d[k]));
        }
    }

    fn jacobian(&mut self, on: &[usize], out: &mut SparseColumns) {
        out.clear();
        on.iter().for_each(|&j| out.push(self.gram.jacobian_column(self.gram.place(j)).iter().copied().enumerate()));
    }

    fn hessian(&mut self, rows: &[usize], columns: &[usize], out: &mut [f64]) {
        out.iter_mut().zip(self.gram.block(rows, columns)).for_each(|(out, entry)| *out = self.weight * entry);
    }

    fn hessian_diagonal(&mut self, on: &[usize], out: &mut [f64]) {
        out.iter_mut().zip(on).for_each(|(out, &j)| *out = self.weight * self.gram.diagonal[self.gram.place(j)]);
    }
}
