//! The LU factors of a simplex basis, kept current by the update of Forrest and Tomlin.
//!
//! The basis is ordered so that the column at position i has its pivot in row i, and one index serves both. See
//! Huangfu and Hall, "Novel update techniques for the revised simplex method" (2015).

mod factor;
mod markowitz;
mod triangle;

use crate::matrix::Matrix;
use crate::vector::{NEGLIGIBLE, SparseVector, assign};
use factor::Workspace;
use triangle::{Search, Triangle};

/// The weight of the last solve in the running mean of a density.
const DENSITY_WEIGHT: f64 = 0.1;

/// What the solves for one kind of right-hand side have been like.
#[derive(Clone, Copy, Default)]
pub(crate) struct Density(f64);

impl Density {
    fn record(&mut self, result: &SparseVector) {
        self.0 += DENSITY_WEIGHT * (result.density() - self.0);
    }
}

/// B = L R⁻¹ U, where R is the product of the row transformations that updates have added.
#[derive(Clone, Default)]
pub(crate) struct Lu {
    lower: Triangle,
    upper: Triangle,
    /// Each transformation subtracts from the entry at its position the product of its row with the vector.
    eta_positions: Vec<usize>,
    eta_rows: Matrix,
    /// R L⁻¹ a for the column a that may enter, and U⁻ᵀ e for the position e that it may take.
    spike: Vec<(usize, f64)>,
    leaving_row: Vec<(usize, f64)>,
    search: Search,
    workspace: Workspace,
    /// The entries that the last factorisation visited, and those that solves have visited since.
    factor_work: usize,
    solve_work: usize,
    /// The entries visited since the caller last took the count.
    pub work: usize,
}

impl Lu {
    /// The updates since the last factorisation.
    pub fn updates(&self) -> usize {
        self.eta_positions.len()
    }

    /// Whether the solves since the last factorisation have cost several times as much as a new one.
    pub fn is_worn(&self) -> bool {
        /// An entry costs the factorisation about this many times what it costs a solve.
        const FACTOR_WEIGHT: usize = 25;
        /// Rounding errors call for a new factor after the most updates, and nothing does before the fewest.
        const FEWEST_UPDATES: usize = 40;
        const MOST_UPDATES: usize = 1000;
        self.updates() >= MOST_UPDATES
            || self.updates() >= FEWEST_UPDATES && self.solve_work > FACTOR_WEIGHT * self.factor_work
    }

    fn count(&mut self, work: usize) {
        self.solve_work += work;
        self.work += work;
    }

    /// Solves B x = b in place (FTRAN).
    pub fn solve(&mut self, vector: &mut SparseVector, density: &mut Density) {
        self.solve_lower(vector, *density);
        self.solve_upper(vector, density);
    }

    /// The same for the column that the next [`update`](Self::update) brings in.
    pub fn solve_entering(&mut self, vector: &mut SparseVector, density: &mut Density) {
        self.solve_lower(vector, *density);
        assign(&mut self.spike, vector.entries().filter(|entry| entry.1.abs() > NEGLIGIBLE));
        self.solve_upper(vector, density);
    }

    fn solve_lower(&mut self, vector: &mut SparseVector, density: Density) {
        let work = self.lower.solve(vector, density.0, &mut self.search);
        for (k, &position) in self.eta_positions.iter().enumerate() {
            let product = self.eta_rows.dot(k, &vector.values);
            if product != 0.0 {
                vector.add(position, -product);
            }
        }
        self.count(work + self.eta_rows.nonzeros() + 2 * self.updates());
    }

    fn solve_upper(&mut self, vector: &mut SparseVector, density: &mut Density) {
        let work = self.upper.solve(vector, density.0, &mut self.search);
        density.record(vector);
        self.count(work);
    }

    /// Solves Bᵀ y = c in place (BTRAN). If c is a unit vector, the next update may replace the column at its position.
    pub fn solve_transposed(&mut self, vector: &mut SparseVector, density: &mut Density) {
        let mut work = self.upper.solve_transposed(vector, density.0, &mut self.search);
        assign(&mut self.leaving_row, vector.entries());
        for (k, &position) in self.eta_positions.iter().enumerate().rev() {
            let value = vector.values[position];
            if value.abs() > NEGLIGIBLE {
                self.eta_rows.column(k).iter().for_each(|&(i, entry)| vector.add(i, -value * entry));
                work += self.eta_rows.column(k).len();
            }
        }
        work += self.lower.solve_transposed(vector, density.0, &mut self.search);
        density.record(vector);
        self.count(work + self.updates());
    }

    /// Replaces the column at `position`. `pivot` is the entry there of the entering column's solve.
    pub fn update(&mut self, position: usize, pivot: f64) {
        let diagonal = self.upper.diagonal(position);
        let others = self.leaving_row.iter().filter(|entry| entry.0 != position);
        self.eta_rows.push(others.map(|&(i, value)| (i, -value * diagonal)));
        self.eta_positions.push(position);
        self.spike.retain(|entry| entry.0 != position);
        self.upper.move_to_end(position, pivot * diagonal, &self.spike);
    }
}
