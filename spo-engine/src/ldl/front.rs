//! The partial factorisation of one dense frontal matrix, with 1 × 1 and 2 × 2 pivots that pass a threshold test.
//!
//! Only its fully summed columns may be pivots. Those that fail the test are delayed to the parent's front.

use super::{Pace, Pivoting};
use crate::program::{Limits, Stop};
use crate::vector::larger;
use spo_linalg::{MatMut, MatRef, subtract_lower_product};

/// Columns that are factored together before the rest of the front is updated by one matrix product.
pub(super) const PANEL: usize = 32;
/// An update with fewer multiply-adds is quicker in plain loops.
const LEAST_PRODUCT: usize = 6000;
/// A pivot that may not be delayed is raised to at least this share of its column (static pivoting).
const LEAST_FORCED: f64 = 1e-10;

/// A pivot's row of D⁻¹.
#[derive(Clone, Copy)]
pub(super) struct Block {
    /// The place in the front of the other column of a 2 × 2 pivot, or of the column itself.
    pub partner: usize,
    /// The entries on the diagonal and at the partner.
    pub inverse: [f64; 2],
}

#[derive(Clone, Copy)]
enum Choice {
    Single(usize),
    Pair(usize, usize),
}

#[derive(Clone, Default)]
pub(super) struct Front {
    /// The matrix's column at each place.
    pub indices: Vec<usize>,
    /// A square by columns, of which only the lower triangle is used. Room from larger fronts follows it.
    pub values: Vec<f64>,
    /// One for each column that has been eliminated.
    pub blocks: Vec<Block>,
    /// Of all fronts so far: how many eigenvalues are positive, and the columns whose pivot was zero.
    pub positive: usize,
    pub zero_pivots: Vec<usize>,
    /// The columns of L D for the current panel, below the panel.
    weighted: Vec<f64>,
    /// The columns of the current pivot within the panel, before they were divided.
    saved: [Vec<f64>; 2],
}

#[inline(always)]
fn largest(values: &[f64]) -> f64 {
    let (chunks, rest) = values.as_chunks::<4>();
    let lanes = chunks.iter().fold([0.0; 4], |most, chunk| std::array::from_fn(|k| larger(most[k], chunk[k].abs())));
    lanes.iter().chain(rest).fold(0.0, |most, value| larger(most, value.abs()))
}

#[inline(always)]
pub(super) fn subtract(factor: f64, column: &[f64], out: &mut [f64]) {
    if factor != 0.0 {
        out.iter_mut().zip(column).for_each(|(sum, value)| *sum -= factor * value);
    }
}

/// Whether the dense matrix with this lower triangle, by columns, is positive definite.
pub(crate) fn is_definite(values: Vec<f64>, limits: &Limits<'_>) -> Result<bool, Stop> {
    let size = values.len().isqrt();
    let mut front = Front { indices: (0..size).collect(), values, ..Front::default() };
    front.factor(size, 0, &Pivoting::NONE, limits)?;
    Ok(front.positive == size)
}

impl Front {
    #[inline(always)]
    pub fn size(&self) -> usize {
        self.indices.len()
    }

    /// Zeroes the matrix for the current indices.
    #[inline(always)]
    pub(super) fn clear(&mut self, pace: &mut Pace<'_>) -> Result<(), Stop> {
        let size = self.size();
        if size <= PANEL {
            self.values.resize(self.values.len().max(size * size), 0.0);
            self.values[..size * size].fill(0.0);
        } else {
            if self.values.len() < size * size {
                // Fresh zeros take neither time nor memory until they are written, and the upper triangle never is.
                self.values = Vec::new();
                self.values = vec![0.0; size * size];
            }
            for (j, column) in self.values.chunks_mut(size).take(size).enumerate() {
                column[j..].fill(0.0);
                pace.spend(size - j)?;
            }
        }
        self.blocks.clear();
        Ok(())
    }

    /// Column `j`, from row `top` down.
    #[inline(always)]
    pub fn column(&self, j: usize, top: usize) -> &[f64] {
        &self.values[j * self.size() + top..(j + 1) * self.size()]
    }

    #[inline(always)]
    fn get(&self, i: usize, j: usize) -> f64 {
        self.values[i.min(j) * self.size() + i.max(j)]
    }

    /// Eliminates the first `summed` columns, but for at most `most_delayed`.
    #[inline(always)]
    pub fn factor(
        &mut self,
        summed: usize,
        most_delayed: usize,
        rule: &Pivoting,
        limits: &Limits<'_>,
    ) -> Result<(), Stop> {
        let mut end = 0;
        while end < summed {
            end = summed.min(end + PANEL);
            let first = self.blocks.len();
            let mut cursor = first;
            self.weighted.clear();
            while self.blocks.len() < end {
                let must_pivot =
                    end - self.blocks.len() > if end == summed { most_delayed } else { most_delayed.max(PANEL) };
                match self.choose(&mut cursor, end, rule).or_else(|| must_pivot.then(|| self.force(end, rule))) {
                    Some(Choice::Single(j)) => self.eliminate_single(j, end),
                    Some(Choice::Pair(j, partner)) => self.eliminate_pair(j, partner, end),
                    None => break,
                }
            }
            self.update_rest(first, end);
            if self.size() > 8 * PANEL {
                limits.check()?;
            }
        }
        Ok(())
    }

    /// The largest entry that remains in column `j`, off the diagonal and not in row `except`.
    #[inline(always)]
    fn largest_beside(&self, j: usize, except: usize) -> f64 {
        let before =
            (self.blocks.len()..j).filter(|&i| i != except).fold(0.0, |most, i| larger(most, self.get(j, i).abs()));
        let below = self.column(j, j + 1);
        match except.checked_sub(j + 1) {
            Some(skipped) => before.max(largest(&below[..skipped])).max(largest(&below[skipped + 1..])),
            None => larger(before, largest(below)),
        }
    }

    /// The next sound pivot among the columns before `end`, which are tried in a circle from `cursor`.
    #[inline(always)]
    fn choose(&mut self, cursor: &mut usize, end: usize, rule: &Pivoting) -> Option<Choice> {
        let first = self.blocks.len();
        for _ in first..end {
            let j = if (first..end).contains(cursor) { *cursor } else { first };
            *cursor = j + 1;
            let own = self.get(j, j).abs();
            let beside = self.largest_beside(j, j);
            if own <= rule.negligible && beside <= rule.negligible {
                self.replace_zero_pivot(j, rule);
                return Some(Choice::Single(j));
            }
            if own >= rule.threshold * beside {
                return Some(Choice::Single(j));
            }
            let others = (first..end).filter(|&i| i != j);
            let partner = others.max_by(|&a, &b| self.get(a, j).abs().total_cmp(&self.get(b, j).abs()));
            if let Some(partner) = partner.filter(|&partner| self.is_sound_pair(j, partner, rule)) {
                return Some(Choice::Pair(j.min(partner), j.max(partner)));
            }
        }
        None
    }

    /// Whether no multiplier of the 2 × 2 pivot exceeds the inverse of the threshold (Duff and Reid, 1983).
    fn is_sound_pair(&self, j: usize, k: usize, rule: &Pivoting) -> bool {
        let [a, b, c] = [self.get(j, j), self.get(j, k), self.get(k, k)];
        let determinant = (a * c - b * b).abs();
        if b.abs() <= rule.negligible || determinant < 0.5 * b * b {
            return false;
        }
        let beside = [self.largest_beside(j, k), self.largest_beside(k, j)];
        let growth = (c.abs() * beside[0] + b.abs() * beside[1]).max(b.abs() * beside[0] + a.abs() * beside[1]);
        rule.threshold * growth <= determinant
    }

    fn replace_zero_pivot(&mut self, j: usize, rule: &Pivoting) {
        let size = self.size();
        (self.blocks.len()..j).for_each(|i| self.values[i * size + j] = 0.0);
        self.values[j * size + j..(j + 1) * size].fill(0.0);
        let is_variable = self.indices[j] < rule.variables;
        self.values[j * size + j] = if is_variable { rule.replacement } else { -rule.replacement };
        self.zero_pivots.push(self.indices[j]);
    }

    /// The least bad 1 × 1 pivot, which is raised if it is next to zero.
    fn force(&mut self, end: usize, rule: &Pivoting) -> Choice {
        let first = self.blocks.len();
        let shares = (first..end).map(|j| (j, self.get(j, j).abs() / self.largest_beside(j, j)));
        let (j, share) = shares.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((first, 0.0));
        if share < LEAST_FORCED {
            let sign = if self.indices[j] < rule.variables { 1.0 } else { -1.0 };
            let place = j * self.size() + j;
            self.values[place] = sign * LEAST_FORCED * self.largest_beside(j, j);
        }
        Choice::Single(j)
    }

    /// Exchanges the places `i` ≤ `j`, as rows and as columns.
    #[inline(always)]
    fn swap(&mut self, i: usize, j: usize) {
        if i == j {
            return;
        }
        let size = self.size();
        self.indices.swap(i, j);
        (0..i).for_each(|k| self.values.swap(k * size + i, k * size + j));
        (i + 1..j).for_each(|k| self.values.swap(i * size + k, k * size + j));
        (j + 1..size).for_each(|k| self.values.swap(i * size + k, j * size + k));
        self.values.swap(i * size + i, j * size + j);
    }

    /// Keeps the undivided entries of column `j` from row `top` on, for the updates within the panel and beyond it.
    #[inline(always)]
    fn save(&mut self, slot: usize, j: usize, top: usize, end: usize) {
        let column = &self.values[j * self.indices.len()..][..self.indices.len()];
        self.saved[slot].clear();
        self.saved[slot].extend_from_slice(&column[top..end]);
        self.weighted.extend_from_slice(&column[end..]);
    }

    /// Updates the panel's columns from `top` on by the finished column `j`.
    #[inline(always)]
    fn update_panel(&mut self, slot: usize, j: usize, top: usize) {
        let size = self.size();
        let (done, rest) = self.values.split_at_mut(top * size);
        let column = &done[j * size..][..size];
        for (k, &factor) in self.saved[slot].iter().enumerate() {
            subtract(factor, &column[top + k..], &mut rest[k * size + top + k..(k + 1) * size]);
        }
    }

    #[inline(always)]
    fn eliminate_single(&mut self, chosen: usize, end: usize) {
        let j = self.blocks.len();
        let size = self.size();
        self.swap(j, chosen);
        let inverse = 1.0 / self.get(j, j);
        self.positive += usize::from(inverse > 0.0);
        self.blocks.push(Block { partner: j, inverse: [inverse, 0.0] });
        self.save(0, j, j + 1, end);
        self.values[j * size + j + 1..(j + 1) * size].iter_mut().for_each(|value| *value *= inverse);
        self.update_panel(0, j, j + 1);
    }

    #[inline(always)]
    fn eliminate_pair(&mut self, first: usize, second: usize, end: usize) {
        let j = self.blocks.len();
        let size = self.size();
        self.swap(j, first);
        self.swap(j + 1, second);
        let [a, b, c] = [self.get(j, j), self.get(j, j + 1), self.get(j + 1, j + 1)];
        let determinant = a * c - b * b;
        self.positive += if determinant < 0.0 { 1 } else { 2 * usize::from(a > 0.0) };
        let [a, b, c] = [c, -b, a].map(|entry| entry / determinant);
        self.blocks.push(Block { partner: j + 1, inverse: [a, b] });
        self.blocks.push(Block { partner: j, inverse: [c, b] });
        self.save(0, j, j + 2, end);
        self.save(1, j + 1, j + 2, end);
        let (left, right) = self.values[j * size..(j + 2) * size].split_at_mut(size);
        for (u, v) in left[j + 2..].iter_mut().zip(&mut right[j + 2..]) {
            (*u, *v) = (a * *u + b * *v, b * *u + c * *v);
        }
        self.update_panel(0, j, j + 2);
        self.update_panel(1, j + 1, j + 2);
    }

    /// Updates the columns from `end` on by the pivots from `first` on.
    #[inline(always)]
    fn update_rest(&mut self, first: usize, end: usize) {
        let size = self.size();
        let count = self.blocks.len() - first;
        let rest = size - end;
        let (done, trailing) = self.values[..size * size].split_at_mut(end * size);
        if count * rest * rest / 2 >= LEAST_PRODUCT && count > 1 {
            let lower = MatRef::from_column_major_slice(&done[first * size..][..count * size], size, count);
            let weighted = MatRef::from_column_major_slice(&self.weighted, rest, count);
            let out = MatMut::from_column_major_slice_mut(trailing, size, rest);
            return subtract_lower_product(out.subrows_mut(end, rest), lower.subrows(end, rest), weighted.transpose());
        }
        for pivot in 0..count {
            let column = &done[(first + pivot) * size + end..][..rest];
            for (k, &factor) in self.weighted[pivot * rest..][..rest].iter().enumerate() {
                subtract(factor, &column[k..], &mut trailing[k * size + end + k..(k + 1) * size]);
            }
        }
    }
}
