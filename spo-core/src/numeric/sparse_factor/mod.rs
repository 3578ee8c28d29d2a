//! LDLᵀ of a sparse KKT matrix, with the pivoting of Bunch and Kaufman.
//!
//! faer orders the matrix, but its sparse LDLᵀ does not pivot, and so needs a regularisation that swamps a long chain of
//! equalities. Here a variable and its row form one 2 × 2 pivot, and only a pivot that is truly zero is replaced.

mod inverse;
mod ordering;

pub(crate) use inverse::SelectedInverse;

use super::sparse::Scatter;
use super::{assign, meter, refill};
use ordering::Ordering;

/// A pivot may be this much smaller than the largest entry of its column. Less is sparser, and more is stabler.
const THRESHOLD: f64 = 0.1;
/// The same where every other choice would fill the matrix, as beside a budget row. Refinement makes up for it.
const SPARING_THRESHOLD: f64 = 1e-10;
/// A column counts as dense beside one that is this many times shorter.
const DENSE_RATIO: usize = 40;
/// What is left of a sum below this share of its largest term is rounding error.
const CANCELLED: f64 = 1e-13;
/// Entries of the factor that are computed between two looks at the clock.
const ENTRIES_PER_LOOK: usize = 1 << 14;

/// What stands in for a pivot of zero.
#[derive(Clone, Copy)]
pub(crate) struct Regularisation {
    /// The first so many columns are variables, and the rest are rows.
    pub variables: usize,
    pub of_variable: f64,
    pub of_row: f64,
}

/// One column of L, with its row of D⁻¹.
#[derive(Clone, Copy)]
struct Pivot {
    column: usize,
    /// The other column of a 2 × 2 pivot, or the column itself.
    partner: usize,
    /// The entries of D⁻¹ on the diagonal and at the partner.
    inverse: [f64; 2],
    /// Where its entries of L end.
    end: usize,
}

#[derive(Default)]
pub(crate) struct SparseFactor {
    /// The upper triangle. Repeated positions add up.
    pub entries: Vec<(usize, usize, f64)>,
    /// A lasting number for each column, by which the next matrix may keep this one's order. It may be empty.
    pub labels: Vec<usize>,
    /// How many eigenvalues are positive, and how many pivots of variables were zero.
    pub positive: usize,
    pub flat: usize,
    pivots: Vec<Pivot>,
    lower: Vec<(usize, f64)>,
    ordering: Ordering,
    remaining: Remaining,
    residual: Vec<f64>,
}

/// The Schur complement. Updates are appended to a column, and added up when it is read or has doubled.
#[derive(Default)]
struct Remaining {
    columns: Vec<Vec<(usize, f64)>>,
    summed_len: Vec<usize>,
    /// The value, and its largest term.
    diagonal: Vec<[f64; 2]>,
    is_eliminated: Vec<bool>,
    sums: Scatter,
    largest_term: Vec<f64>,
    /// The columns of the current pivot, side by side.
    front: Vec<(usize, [f64; 2])>,
}

impl Remaining {
    fn load(&mut self, size: usize, entries: &[(usize, usize, f64)]) {
        self.columns.resize_with(size.max(self.columns.len()), Vec::new);
        self.columns[..size].iter_mut().for_each(Vec::clear);
        refill(&mut self.diagonal, size, [0.0; 2]);
        refill(&mut self.is_eliminated, size, false);
        refill(&mut self.largest_term, size, 0.0);
        entries.iter().for_each(|&(i, j, value)| self.add(i, j, value));
        assign(&mut self.summed_len, self.columns[..size].iter().map(Vec::len));
    }

    #[inline]
    fn add(&mut self, i: usize, j: usize, value: f64) {
        if i == j {
            let [sum, largest] = self.diagonal[i];
            self.diagonal[i] = [sum + value, largest.max(value.abs())];
        } else if value != 0.0 {
            self.columns[i].push((j, value));
            self.columns[j].push((i, value));
        }
    }

    fn diagonal(&self, j: usize) -> f64 {
        let [sum, largest] = self.diagonal[j];
        if sum.abs() <= CANCELLED * largest { 0.0 } else { sum }
    }

    /// Adds up a column, and returns its largest entry.
    fn sum(&mut self, j: usize) -> f64 {
        self.sums.reset(self.diagonal.len());
        for (i, value) in self.columns[j].drain(..).filter(|entry| !self.is_eliminated[entry.0]) {
            self.sums.add(i, value);
            self.largest_term[i] = self.largest_term[i].max(value.abs());
        }
        let is_left = |&(i, sum): &(usize, f64)| sum.abs() > CANCELLED * std::mem::take(&mut self.largest_term[i]);
        self.columns[j].extend(self.sums.iter().filter(is_left));
        self.summed_len[j] = self.columns[j].len();
        self.columns[j].iter().fold(0.0, |largest, entry| entry.1.abs().max(largest))
    }

    /// The pivot with which to go on when it is the turn of column `p`: the same column twice, or two.
    fn choose(&mut self, p: usize) -> [usize; 2] {
        let (largest, own) = (self.sum(p), self.diagonal(p).abs());
        let large = self.columns[p].iter().filter(|entry| entry.1.abs() >= THRESHOLD * largest);
        let shortest = large.min_by_key(|entry| self.summed_len[entry.0]).filter(|_| own < THRESHOLD * largest);
        let Some(&(r, coupling)) = shortest else { return [p; 2] };
        if self.summed_len[r] > DENSE_RATIO * self.summed_len[p] && own >= SPARING_THRESHOLD * largest {
            return [p; 2];
        }
        let beside = self.sum(r);
        if own * beside >= THRESHOLD * coupling * coupling {
            [p; 2]
        } else if self.diagonal(r).abs() >= beside {
            [r; 2]
        } else {
            [p, r]
        }
    }

    /// Takes the pivot's columns into `front`. Returns the entry that joins them.
    fn gather(&mut self, [p, r]: [usize; 2]) -> f64 {
        (self.is_eliminated[p], self.is_eliminated[r]) = (true, true);
        self.sums.reset(self.diagonal.len());
        self.columns[r].iter().filter(|_| p != r).for_each(|&(i, value)| self.sums.add(i, value));
        let beside = self.sums.dense();
        let own = self.columns[p].iter().filter(|entry| entry.0 != r);
        assign(&mut self.front, own.map(|&(i, value)| (i, [value, beside[i]])));
        self.front.iter().for_each(|&(i, [_, shared])| self.sums.add(i, -shared));
        let rest = self.sums.iter().filter(|&(i, value)| i != p && value != 0.0);
        self.front.extend(rest.map(|(i, value)| (i, [0.0, value])));
        self.columns[p].iter().find(|entry| entry.0 == r).map_or(0.0, |entry| entry.1)
    }

    /// Subtracts F D⁻¹ Fᵀ for the front F, where D⁻¹ is [a b; b c].
    fn update(&mut self, [a, b, c]: [f64; 3]) {
        let front = std::mem::take(&mut self.front);
        meter::record(front.len() * front.len());
        for (k, &(i, [u, v])) in front.iter().enumerate() {
            let left = [a * u + b * v, b * u + c * v];
            // Beside a pivot of zero, most of a dense row's products vanish. They need not be visited.
            let others = front[..=k].iter().take_while(|other| left[1] != 0.0 || other.1[0] != 0.0);
            others.for_each(|&(j, [s, t])| self.add(i, j, -(left[0] * s + left[1] * t)));
        }
        for &(i, _) in &front {
            if self.columns[i].len() > 2 * self.summed_len[i] + DENSE_RATIO {
                self.sum(i);
            }
        }
        self.front = front;
    }
}

impl SparseFactor {
    /// Factors `entries`. Returns false if `should_stop` said so, and the bytes needed if they exceed `memory_limit`.
    pub fn factor(
        &mut self,
        size: usize,
        regularisation: Regularisation,
        memory_limit: usize,
        should_stop: impl Fn() -> bool,
    ) -> Result<bool, f64> {
        let last_len = self.len();
        self.ordering.choose(size, &self.entries, &self.labels, last_len).ok_or(8.0 * (size as f64).powi(2))?;
        self.remaining.load(size, &self.entries);
        self.pivots.clear();
        self.lower.clear();
        (self.positive, self.flat) = (0, 0);
        let mut next_look = 0;
        for turn in 0..size {
            while !self.remaining.is_eliminated[self.ordering.order[turn]] {
                let pivot = self.remaining.choose(self.ordering.order[turn]);
                self.eliminate(pivot, regularisation);
            }
            // The Schur complement holds each entry twice, and up to twice that before it is added up.
            let needed = 5 * size_of_val(&self.lower[..]);
            if needed > memory_limit {
                return Err(needed as f64);
            }
            if self.lower.len() > next_look {
                next_look = self.lower.len() + ENTRIES_PER_LOOK;
                if should_stop() {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }

    fn eliminate(&mut self, [p, r]: [usize; 2], regularisation: Regularisation) {
        let (first, second) = (self.remaining.diagonal(p), self.remaining.diagonal(r));
        let coupling = self.remaining.gather([p, r]);
        let inverse @ [a, b, c] = if p == r {
            let is_variable = p < regularisation.variables;
            let pivot = match first {
                0.0 if is_variable => regularisation.of_variable,
                0.0 => -regularisation.of_row,
                pivot => pivot,
            };
            self.flat += usize::from(first == 0.0 && is_variable);
            self.positive += usize::from(pivot > 0.0);
            [1.0 / pivot, 0.0, 0.0]
        } else {
            // The rule above chooses a pair only if its determinant is negative.
            self.positive += 1;
            [second, -coupling, first].map(|entry| entry / (first * second - coupling * coupling))
        };
        let halves = [(p, r, [a, b], [a, b]), (r, p, [c, b], [b, c])];
        for (column, partner, inverse, [s, t]) in halves.into_iter().take(1 + usize::from(p != r)) {
            let multipliers = self.remaining.front.iter().map(|&(i, [u, v])| (i, s * u + t * v));
            self.lower.extend(multipliers.filter(|entry| entry.1 != 0.0));
            self.pivots.push(Pivot { column, partner, inverse, end: self.lower.len() });
        }
        self.remaining.update(inverse);
    }

    /// The entries of the factor, as a measure of the work of one solve.
    pub fn len(&self) -> usize {
        self.lower.len() + self.pivots.len()
    }

    /// Solves for one right-hand side, with one round of refinement.
    pub fn solve(&mut self, rhs: &mut [f64]) {
        let mut residual = std::mem::take(&mut self.residual);
        rhs.clone_into(&mut residual);
        self.substitute(rhs);
        for &(i, j, value) in &self.entries {
            residual[i] -= value * rhs[j];
            residual[j] -= if i == j { 0.0 } else { value * rhs[i] };
        }
        self.substitute(&mut residual);
        rhs.iter_mut().zip(&residual).for_each(|(x, correction)| *x += correction);
        self.residual = residual;
    }

    /// Solves without refinement.
    pub fn substitute(&self, x: &mut [f64]) {
        self.substitute_lanes::<1>(x.as_chunks_mut().0);
    }

    /// The same for several right-hand sides, stored side by side, in one pass over the factor.
    #[inline(always)]
    pub fn substitute_lanes<const LANES: usize>(&self, x: &mut [[f64; LANES]]) {
        let mix =
            |a: f64, u: [f64; LANES], b: f64, v: [f64; LANES]| std::array::from_fn(|lane| a * u[lane] + b * v[lane]);
        meter::record(2 * LANES * self.len());
        for (k, pivot) in self.pivots.iter().enumerate() {
            let value = x[pivot.column];
            self.column(k).iter().for_each(|&(i, multiplier)| x[i] = mix(1.0, x[i], -multiplier, value));
        }
        let mut pivots = self.pivots.iter();
        while let Some(&Pivot { column, partner, inverse: [a, b], .. }) = pivots.next() {
            let (u, v) = (x[column], x[partner]);
            if let Some(second) = (column != partner).then(|| pivots.next()).flatten() {
                x[partner] = mix(b, u, second.inverse[0], v);
            }
            x[column] = mix(a, u, b, v);
        }
        for (k, pivot) in self.pivots.iter().enumerate().rev() {
            x[pivot.column] =
                self.column(k).iter().fold(x[pivot.column], |sum, &(i, multiplier)| mix(1.0, sum, -multiplier, x[i]));
        }
    }

    #[inline]
    fn column(&self, k: usize) -> &[(usize, f64)] {
        &self.lower[if k == 0 { 0 } else { self.pivots[k - 1].end }..self.pivots[k].end]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use nalgebra::{DMatrix, DVector};

    fn factored(size: usize, variables: usize, entries: Vec<(usize, usize, f64)>) -> SparseFactor {
        let mut factor = SparseFactor { entries, ..SparseFactor::default() };
        let regularisation = Regularisation { variables, of_variable: 1e-10, of_row: 1e-10 };
        assert_eq!(factor.factor(size, regularisation, usize::MAX, || false), Ok(true));
        factor
    }

    #[test]
    fn solves_and_inertia_agree_with_dense_algebra() {
        let mut rng = fastrand::Rng::with_seed(2);
        for size in 2..60 {
            let mut entries: Vec<_> = (1..size).map(|j| (j - 1, j, 1.0 + rng.f64())).collect();
            entries.extend((0..size).map(|j| (rng.usize(..=j), j, rng.f64() - 0.5)));
            entries.push((0, 0, 0.5));
            let mut dense = DMatrix::zeros(size, size);
            entries.iter().for_each(|&(i, j, value)| dense[(i, j)] += value);
            dense.fill_lower_triangle_with_upper_triangle();
            let (mut factor, x) = (factored(size, size, entries), DVector::from_fn(size, |_, _| rng.f64()));
            let mut found = &dense * &x;
            factor.solve(found.as_mut_slice());
            assert!((found - x).amax() < 1e-9, "size {size}");
            let (whole, mut selected) = (dense.clone().try_inverse().unwrap(), SelectedInverse::new(&factor).unwrap());
            for (i, j) in (0..size).map(|j| (rng.usize(..size), j)).chain((0..size).map(|j| (j, j))) {
                assert!((selected.entry(i, j).unwrap() - whole[(i, j)]).abs() < 1e-9 * whole.amax(), "size {size}");
            }
            assert_eq!(factor.positive, dense.symmetric_eigenvalues().iter().filter(|&&value| value > 0.0).count());
        }
    }

    #[test]
    fn a_budget_row_causes_no_fill_and_a_repeated_row_no_failure() {
        let n = 2000;
        let entries = (0..n).flat_map(|j| [(j, j, 1e-6), (j, n, 1.0), (j, n + 1, 1.0)]).collect();
        let mut factor = factored(n + 2, n, entries);
        let mut x = [vec![0.0; n], vec![1.0; 2]].concat();
        factor.solve(&mut x);
        assert!(factor.len() < 4 * n && factor.positive == n);
        assert!(x[..n].iter().all(|x| (x * n as f64 - 1.0).abs() < 1e-9));
    }
}
