//! LDLᵀ of a sparse symmetric indefinite matrix, by the multifrontal method with threshold pivoting.
//!
//! See Duff and Reid, "The multifrontal solution of indefinite sparse symmetric linear equations" (1983). The order and
//! the assembly tree are kept for as long as the pattern is.

mod front;
mod inverse;
mod ordering;
mod solve;
#[cfg(test)]
mod tests;
mod tree;

pub(crate) use front::is_definite;
pub(crate) use inverse::SelectedInverse;
pub(crate) use solve::Part;

use crate::program::{Limits, Stop};
use crate::vector::assign;
use front::Front;
use ordering::Ordering;
use pulp::Arch;
use std::ops::Range;
use tree::{Forest, Tree};

/// Delayed pivots may grow a front by this many columns, or by its own size. That bounds the fill-in of pivoting.
const LEAST_DELAY_ROOM: usize = 24;
/// A front with at least so many pivots and rows is solved with as a dense block.
const DENSE_PIVOTS: usize = 4;
const DENSE_ROWS: usize = 24;
/// Entries of fronts that are computed between two looks at the clock.
const ENTRIES_PER_LOOK: usize = 1 << 19;

/// How pivots are chosen.
#[derive(Clone, Copy)]
pub(crate) struct Pivoting {
    /// A pivot is at least this share of its column. Less is sparser, and more is stabler.
    pub threshold: f64,
    /// A column with no larger entry left is zero, and its pivot gets the size of the replacement.
    pub negligible: f64,
    pub replacement: f64,
    /// The first so many columns are variables, whose replacements are positive. The rest are rows.
    pub variables: usize,
}

impl Pivoting {
    /// Takes the pivots as they come, as a Cholesky factorisation does. A zero one counts as negative.
    pub const NONE: Self = Self { threshold: 0.0, negligible: 0.0, replacement: 1.0, variables: 0 };
}

/// Looks at the clock after every so many entries, also within one huge front.
struct Pace<'l> {
    limits: &'l Limits<'l>,
    unseen: usize,
}

impl Pace<'_> {
    #[inline(always)]
    fn spend(&mut self, entries: usize) -> Result<(), Stop> {
        self.unseen += entries;
        if self.unseen > ENTRIES_PER_LOOK {
            self.unseen = 0;
            self.limits.check()?;
        }
        Ok(())
    }
}

/// What the analysis foresees.
pub(crate) struct Cost {
    /// About the nanoseconds that a factorisation takes.
    pub factorisation: f64,
    pub nonzeros: f64,
}

/// One column of L, with its row of D⁻¹.
#[derive(Clone, Copy)]
struct Pivot {
    column: usize,
    /// The other column of a 2 × 2 pivot, or the column itself.
    partner: usize,
    /// The entries of D⁻¹ on the diagonal and at the partner.
    inverse: [f64; 2],
    /// Where the rows and the values of its entries of L begin, and how many there are.
    first_row: usize,
    first_value: usize,
    len: usize,
}

/// Pivots whose columns of L are the tails of one list of rows.
#[derive(Clone)]
struct Supernode {
    pivots: Range<usize>,
    rows: Range<usize>,
}

/// What the fronts that have not been assembled yet hand to their parents.
#[derive(Clone, Default)]
struct Stack {
    /// For each, how many columns it has, and how many of the first were delayed.
    shapes: Vec<(usize, usize)>,
    indices: Vec<usize>,
    /// Lower triangles, by columns.
    values: Vec<f64>,
}

/// A symmetric matrix and its factors.
#[derive(Clone, Default)]
pub(crate) struct Ldl {
    /// `(row, column, value)` for one of the two triangles, entry by entry. Repeated positions add up.
    pub entries: Vec<(usize, usize, f64)>,
    /// A lasting number for each column, by which the next matrix may keep this one's order.
    pub labels: Vec<usize>,
    /// The positions and the size for which the tree was made.
    pattern: Vec<(usize, usize)>,
    analysed_size: usize,
    ordering: Ordering,
    tree: Tree,
    forest: Forest,

    pivots: Vec<Pivot>,
    supernodes: Vec<Supernode>,
    rows: Vec<usize>,
    values: Vec<f64>,

    front: Front,
    stack: Stack,
    /// Each column's place in the current front, and those of one child's columns.
    places: Vec<usize>,
    child_places: Vec<usize>,
    /// For each front, how many pivots have been delayed to it.
    delayed: Vec<usize>,
    gathered: Vec<f64>,
    residual: Vec<f64>,
    original: Vec<f64>,
    /// About the nanoseconds spent since the caller last took the count.
    pub work: f64,
}

impl Ldl {
    /// The entries of the factors.
    pub fn nonzeros(&self) -> usize {
        self.values.len() + self.pivots.len()
    }

    /// How many eigenvalues are positive. A variable's zero pivot counts as one.
    pub fn positive_pivots(&self) -> usize {
        self.front.positive
    }

    pub fn is_singular(&self) -> bool {
        !self.front.zero_pivots.is_empty()
    }

    /// Takes the order of a matrix with the same labels.
    pub fn inherit_order(&mut self, other: &Self) {
        self.ordering.clone_from(&other.ordering);
    }

    /// Orders the matrix unless its pattern is the last one's.
    pub fn analyse(&mut self, limits: &Limits<'_>) -> Result<Cost, Stop> {
        /// The nanoseconds that the analysis takes for each column and each entry.
        const ANALYSIS_COST: f64 = 40.0;
        let size = self.labels.len();
        let positions = self.entries.iter().map(|&(i, j, _)| (i, j));
        if size != self.analysed_size || !positions.clone().eq(self.pattern.iter().copied()) {
            assign(&mut self.pattern, positions);
            self.analysed_size = usize::MAX;
            self.ordering.analyse(&self.labels, &self.pattern, &mut self.tree, &mut self.forest, limits)?;
            self.analysed_size = size;
            self.work += ANALYSIS_COST * (size + self.entries.len()) as f64;
        }
        Ok(Cost { factorisation: self.tree.cost, nonzeros: self.tree.nonzeros as f64 })
    }

    pub fn factor(&mut self, rule: &Pivoting, limits: &Limits<'_>) -> Result<(), Stop> {
        self.work += self.analyse(limits)?.factorisation;
        // The largest front and the stack take at most four times the room of the factor.
        limits.require((5 * size_of::<f64>() * self.tree.nonzeros) as f64)?;
        self.pivots.clear();
        self.supernodes.clear();
        self.rows.clear();
        self.values.clear();
        self.stack.shapes.clear();
        self.stack.indices.clear();
        self.stack.values.clear();
        self.front.positive = 0;
        self.front.zero_pivots.clear();
        self.places.resize(self.labels.len(), 0);
        assign(&mut self.delayed, self.tree.nodes.iter().map(|_| 0));
        Arch::new().dispatch(
            #[inline(always)]
            || self.factor_fronts(rule, limits),
        )
    }

    #[inline(always)]
    fn factor_fronts(&mut self, rule: &Pivoting, limits: &Limits<'_>) -> Result<(), Stop> {
        let pace = &mut Pace { limits, unseen: 0 };
        for node in 0..self.tree.nodes.len() {
            self.assemble(node, pace)?;
            let summed = self.delayed[node] + self.tree.nodes[node].own;
            let parent = self.tree.nodes[node].parent;
            let room =
                |parent: usize| LEAST_DELAY_ROOM.max(self.tree.nodes[parent].indices.len()) - self.delayed[parent];
            self.front.factor(summed, parent.map_or(0, room), rule, limits)?;
            self.keep_columns(pace)?;
            if let Some(parent) = parent {
                self.delayed[parent] += summed - self.front.blocks.len();
                self.hand_on(summed, pace)?;
            }
            pace.spend(self.front.size().pow(2))?;
        }
        Ok(())
    }

    /// Sums a front from the matrix's own entries and from what its children hand on. Delayed columns come first.
    #[inline(always)]
    fn assemble(&mut self, node: usize, pace: &mut Pace<'_>) -> Result<(), Stop> {
        let Self { front, stack, tree, places, child_places, .. } = self;
        let first_child = stack.shapes.len() - tree.nodes[node].children;
        let children = &stack.shapes[first_child..];
        let first_index = stack.indices.len() - children.iter().map(|shape| shape.0).sum::<usize>();
        let first_value = stack.values.len() - children.iter().map(|shape| shape.0 * (shape.0 + 1) / 2).sum::<usize>();
        front.indices.clear();
        children.iter().fold(first_index, |start, &(len, delayed)| {
            front.indices.extend(&stack.indices[start..start + delayed]);
            start + len
        });
        front.indices.extend(&tree.indices[tree.nodes[node].indices.clone()]);
        front.indices.iter().enumerate().for_each(|(place, &column)| places[column] = place);
        front.clear(pace)?;
        let size = front.size();
        for &entry in tree.entries.line(node) {
            let (i, j, value) = self.entries[entry];
            front.values[places[i].min(places[j]) * size + places[i].max(places[j])] += value;
        }
        let mut indices = &stack.indices[first_index..];
        let mut values = &stack.values[first_value..];
        for &(len, _) in children {
            assign(child_places, indices[..len].iter().map(|&column| places[column]));
            for (k, &place) in child_places.iter().enumerate() {
                let column = &mut front.values[place * size..][..size];
                child_places[k..].iter().zip(values).for_each(|(&row, value)| column[row] += value);
                values = &values[len - k..];
                pace.spend(len - k)?;
            }
            indices = &indices[len..];
        }
        stack.shapes.truncate(first_child);
        stack.indices.truncate(first_index);
        stack.values.truncate(first_value);
        Ok(())
    }

    /// Copies the front's columns of L: whole if it is large, and else without their zeros.
    #[inline(always)]
    fn keep_columns(&mut self, pace: &mut Pace<'_>) -> Result<(), Stop> {
        let front = &self.front;
        let is_dense = front.blocks.len() >= DENSE_PIVOTS && front.size() >= DENSE_ROWS;
        let shared_rows = self.rows.len();
        if is_dense {
            self.rows.extend(&front.indices);
            let pivots = self.pivots.len()..self.pivots.len() + front.blocks.len();
            self.supernodes.push(Supernode { pivots, rows: shared_rows..self.rows.len() });
        }
        for (j, block) in front.blocks.iter().enumerate() {
            let top = j.max(block.partner) + 1;
            let first_value = self.values.len();
            let first_row = if is_dense { shared_rows + top } else { self.rows.len() };
            if is_dense {
                self.values.extend_from_slice(front.column(j, top));
                pace.spend(front.size() - top)?;
            } else {
                for (&value, &row) in front.column(j, top).iter().zip(&front.indices[top..]).filter(|e| *e.0 != 0.0) {
                    self.values.push(value);
                    self.rows.push(row);
                }
            }
            self.pivots.push(Pivot {
                column: front.indices[j],
                partner: front.indices[block.partner],
                inverse: block.inverse,
                first_row,
                first_value,
                len: self.values.len() - first_value,
            });
        }
        Ok(())
    }

    /// Puts the front's Schur complement on the stack.
    #[inline(always)]
    fn hand_on(&mut self, summed: usize, pace: &mut Pace<'_>) -> Result<(), Stop> {
        let first = self.front.blocks.len();
        self.stack.shapes.push((self.front.size() - first, summed - first));
        self.stack.indices.extend(&self.front.indices[first..]);
        for j in first..self.front.size() {
            self.stack.values.extend_from_slice(self.front.column(j, j));
            pace.spend(self.front.size() - j)?;
        }
        Ok(())
    }

    #[inline(always)]
    fn column(&self, pivot: &Pivot) -> impl Iterator<Item = (usize, f64)> + '_ {
        let rows = &self.rows[pivot.first_row..][..pivot.len];
        rows.iter().copied().zip(self.values[pivot.first_value..][..pivot.len].iter().copied())
    }
}
