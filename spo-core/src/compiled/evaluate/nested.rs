//! The Hessian of terms that read nodes, such as a `logsumexp` in each row, as dense products.
//!
//! It is Σ Zₖᵀ diag(φ″ₖₗ) Zₗ, as for any term, but Z is not stored in the model. So its columns are computed once at a
//! point, and packed. Columns that reach the same rows, as the weights of one class do, form a dense panel.

use super::first::Tangents;
use super::second::Bends;
use crate::numeric::dense::{Lane, Panel, inner_products};
use crate::numeric::math::scaled;
use crate::numeric::sparse::Scatter;
use crate::numeric::{meter, refill, sort_on};
use rustc_hash::FxHashMap;

/// With more sets of rows than this, the columns are too unlike for panels to pay.
const MOST_PATTERNS: usize = 64;
/// The most entries that are kept.
const MOST_VALUES: usize = 1 << 24;

/// One column of one input's Jacobian.
#[derive(Clone, Copy)]
struct Packed {
    pattern: usize,
    start: usize,
}

#[derive(Default)]
pub(super) struct Nested {
    /// The rows of each pattern.
    patterns: Vec<Vec<usize>>,
    values: Vec<f64>,
    /// For each variable, where its columns begin: one for each input of each term.
    known: FxHashMap<usize, usize>,
    columns: Vec<Packed>,
    /// Whether the columns at this point have turned out too many or too unlike.
    has_overflowed: bool,
    column: Scatter,
    places: Vec<usize>,
    panel: Vec<f64>,
    product: Vec<f64>,
}

impl Nested {
    /// The point or the Lagrangian has changed.
    pub fn clear(&mut self) {
        self.patterns.clear();
        self.values.clear();
        self.known.clear();
        self.columns.clear();
        self.has_overflowed = false;
    }

    /// Packs the columns of these variables. Returns false if that does not pay.
    pub fn load<'v>(
        &mut self,
        tangents: &mut Tangents<'_>,
        terms: impl Iterator<Item = Bends<'v>> + Clone,
        variables: &[usize],
    ) -> bool {
        for &j in variables {
            let Some(first) = terms.clone().next().filter(|_| !self.has_overflowed && !self.known.contains_key(&j))
            else {
                continue;
            };
            tangents.push_nodes(first.values, j);
            self.known.insert(j, self.columns.len());
            for input in terms.clone().flat_map(|bends| &bends.term.inputs) {
                tangents.column(input, j, &mut self.column);
                let rows = self.column.touched();
                let pattern = self.patterns.iter().position(|known| known == rows).unwrap_or_else(|| {
                    self.patterns.push(rows.to_vec());
                    self.patterns.len() - 1
                });
                self.columns.push(Packed { pattern, start: self.values.len() });
                self.values.extend(self.column.iter().map(|entry| entry.1));
            }
            self.has_overflowed = self.patterns.len() > MOST_PATTERNS || self.values.len() > MOST_VALUES;
        }
        !self.has_overflowed
    }

    /// `(pattern, start, place)` for the column of each variable at one input, by pattern and then by place.
    fn by_pattern(&self, variables: &[usize], input: usize) -> Vec<(usize, usize, usize)> {
        let packed = variables.iter().map(|j| self.columns[self.known[j] + input]);
        let mut columns: Vec<_> =
            packed.zip(0..).map(|(column, place)| (column.pattern, column.start, place)).collect();
        sort_on(&mut columns, |column| column.0);
        columns
    }

    /// Adds a block of the Hessian of `terms`, whose variables are loaded. Of a `symmetric` one, only the upper triangle.
    pub fn add_block<'v>(
        &mut self,
        terms: impl Iterator<Item = Bends<'v>>,
        [rows, columns]: [&[usize]; 2],
        symmetric: bool,
        out: &mut [f64],
    ) {
        let mut first = 0;
        for bends in terms {
            let inputs = bends.term.inputs.len();
            for (k, l) in (0..inputs).flat_map(|k| (0..inputs).map(move |l| (k, l))) {
                let (left, right) = (self.by_pattern(rows, first + k), self.by_pattern(columns, first + l));
                for lanes in left.chunk_by(|a, b| a.0 == b.0) {
                    refill(&mut self.places, bends.term.height(), usize::MAX);
                    self.patterns[lanes[0].0].iter().enumerate().for_each(|(place, &row)| self.places[row] = place);
                    for group in right.chunk_by(|a, b| a.0 == b.0) {
                        if self.fill_panel(lanes[0].0, group, bends.get(k, l)) {
                            self.add_product(lanes, group, (bends.factor(), symmetric), rows.len(), out);
                        }
                    }
                }
            }
            first += inputs;
        }
    }

    /// Writes the weighted columns of a group on the rows of `pattern`, which `places` indexes. False if they share none.
    fn fill_panel(&mut self, pattern: usize, group: &[(usize, usize, usize)], weights: &[f64]) -> bool {
        let (len, rows) = (self.patterns[pattern].len(), &self.patterns[group[0].0]);
        if rows.iter().all(|&row| self.places[row] == usize::MAX) {
            return false;
        }
        let weights: Vec<f64> = rows.iter().map(|&row| weights[row]).collect();
        refill(&mut self.panel, len * group.len(), 0.0);
        for (&(own, start, _), out) in group.iter().zip(self.panel.chunks_mut(len)) {
            let weighted = self.values[start..].iter().zip(&weights).map(|(&z, &weight)| scaled(z, weight));
            if own == pattern {
                out.iter_mut().zip(weighted).for_each(|(entry, value)| *entry = value);
            } else {
                rows.iter().zip(weighted).for_each(|(&row, value)| {
                    out.get_mut(self.places[row]).into_iter().for_each(|entry| *entry = value)
                });
            }
        }
        true
    }

    fn add_product(
        &mut self,
        lanes: &[(usize, usize, usize)],
        group: &[(usize, usize, usize)],
        (factor, symmetric): (f64, bool),
        height: usize,
        out: &mut [f64],
    ) {
        let (len, width) = (self.patterns[lanes[0].0].len(), group.len());
        meter::record(lanes.len() * width * len);
        refill(&mut self.product, lanes.len() * width, 0.0);
        let columns =
            lanes.iter().enumerate().map(|(output, lane)| Lane { column: &self.values[lane.1..][..len], output });
        let needed =
            |output: usize| if symmetric { group.partition_point(|column| column.2 < lanes[output].2) } else { 0 };
        inner_products::<false>(
            columns,
            Panel { values: &self.panel, len, stride: len, width },
            factor,
            needed,
            &mut self.product,
        );
        for (lane, products) in lanes.iter().zip(self.product.chunks(width)) {
            group.iter().zip(products).for_each(|(column, product)| out[column.2 * height + lane.2] += product);
        }
    }

    /// The diagonal entry of a loaded variable, if every term has one input.
    pub fn diagonal<'v>(&self, terms: impl Iterator<Item = Bends<'v>>, j: usize) -> f64 {
        let square = |(bends, column): (Bends<'_>, &Packed)| {
            let (entries, weights) =
                (self.patterns[column.pattern].iter().zip(&self.values[column.start..]), bends.get(0, 0));
            bends.factor() * entries.map(|(&row, &z)| scaled(z * z, weights[row])).sum::<f64>()
        };
        terms.zip(&self.columns[self.known[&j]..]).map(square).sum()
    }
}
