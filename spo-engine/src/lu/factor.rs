//! Factors a basis afresh: its triangular part by singletons, and the nucleus that remains by Markowitz's rule.
//!
//! See Suhl and Suhl, "Computing sparse LU factorizations for large-scale linear programming bases" (1990).

use super::Lu;
use super::markowitz::{LEAST_PIVOT, Nucleus};
use crate::lines::Lines;
use crate::matrix::{Entry, Matrix};
use crate::program::{Limits, Stop};
use crate::vector::{assign, refill};

/// The slot of a row that has no pivot yet.
const OPEN: usize = usize::MAX;
/// Entries that are visited between two looks at the clock.
const WORK_PER_LOOK: usize = 1 << 20;

/// A *slot* is a column's place in the basis as it was given.
#[derive(Clone, Default)]
pub(super) struct Workspace {
    /// The slots that have an entry in each row.
    pattern: Lines<usize>,
    /// How many entries each row and each slot has among the open slots and rows.
    row_counts: Vec<usize>,
    slot_counts: Vec<usize>,
    /// The slot that has its pivot in each row.
    slots: Vec<usize>,
    is_pivoted: Vec<bool>,
    /// Each pivot's row and value, in the order of elimination.
    pivots: Vec<Entry>,
    singletons: Vec<Singleton>,
    nucleus: Nucleus,
}

#[derive(Clone, Copy)]
enum Singleton {
    Row(usize),
    Slot(usize),
}

impl Workspace {
    fn load(&mut self, columns: &Matrix, basis: &[usize]) {
        let size = basis.len();
        refill(&mut self.row_counts, size, 0);
        basis.iter().flat_map(|&j| columns.column(j)).for_each(|entry| self.row_counts[entry.0] += 1);
        assign(&mut self.slot_counts, basis.iter().map(|&j| columns.column(j).len()));
        self.pattern.reset(self.row_counts.iter().copied());
        for (slot, &j) in basis.iter().enumerate() {
            columns.column(j).iter().for_each(|entry| self.pattern.push(entry.0, slot));
        }
        refill(&mut self.slots, size, OPEN);
        refill(&mut self.is_pivoted, size, false);
        self.pivots.clear();
        // The last is taken first, and a singleton column adds nothing to L.
        assign(&mut self.singletons, (0..size).filter(|&i| self.row_counts[i] == 1).map(Singleton::Row));
        self.singletons.extend((0..size).filter(|&slot| self.slot_counts[slot] == 1).map(Singleton::Slot));
    }

    fn record(&mut self, row: usize, slot: usize, pivot: f64) {
        self.slots[row] = slot;
        self.is_pivoted[slot] = true;
        self.pivots.push((row, pivot));
    }

    /// The slot and the entry of the next pivot that is alone in its row or in its column.
    fn next_singleton(&mut self, columns: &Matrix, basis: &[usize]) -> Option<(usize, Entry)> {
        loop {
            let (slot, row) = match self.singletons.pop()? {
                Singleton::Slot(slot) => (Some(slot).filter(|&slot| !self.is_pivoted[slot]), None),
                Singleton::Row(i) => (self.pattern.line(i).iter().copied().find(|&s| !self.is_pivoted[s]), Some(i)),
            };
            let Some(slot) = slot else { continue };
            let is_pivot = |entry: &&Entry| self.slots[entry.0] == OPEN && row.is_none_or(|row| row == entry.0);
            if let Some(&entry) = columns.column(basis[slot]).iter().find(is_pivot)
                && entry.1.abs() >= LEAST_PIVOT
            {
                return Some((slot, entry));
            }
        }
    }
}

impl Lu {
    /// Factors the `basis` among `columns`, and reorders it by the rows of its pivots.
    ///
    /// The last columns must be those of −I. They replace the columns that depend on others, which are returned.
    pub fn factor(&mut self, columns: &Matrix, basis: &mut [usize], limits: &Limits<'_>) -> Result<Vec<usize>, Stop> {
        let size = basis.len();
        self.workspace.load(columns, basis);
        self.lower.columns.reset(std::iter::repeat_n(0, size));
        self.upper.columns.reset(std::iter::repeat_n(0, size));
        self.eliminate_singletons(columns, basis);
        let nucleus_work = self.eliminate_nucleus(columns, basis, limits)?;
        let dependent = self.complete_with_slacks(columns.width() - size, basis);

        let Workspace { slots, pivots, row_counts: ordered, .. } = &mut self.workspace;
        assign(ordered, slots.iter().map(|&slot| basis[slot]));
        basis.copy_from_slice(ordered);
        self.upper.columns.permute(slots);
        let nonzeros = self.upper.finish(pivots.iter().copied())
            + self.lower.finish(pivots.iter().rev().map(|pivot| (pivot.0, 1.0)));
        self.eta_positions.clear();
        self.eta_rows.clear(size);
        self.factor_work = 4 * size + nonzeros + nucleus_work / 8;
        self.solve_work = 0;
        self.work += 10 * self.factor_work;
        Ok(dependent)
    }

    fn eliminate_singletons(&mut self, columns: &Matrix, basis: &[usize]) {
        let work = &mut self.workspace;
        while let Some((slot, (row, pivot))) = work.next_singleton(columns, basis) {
            let others = columns.column(basis[slot]).iter().copied().filter(|entry| entry.0 != row);
            self.upper.columns.replace(slot, others.clone().filter(|entry| work.slots[entry.0] != OPEN));
            let open = others.filter(|entry| work.slots[entry.0] == OPEN);
            self.lower.columns.replace(row, open.map(|(i, value)| (i, value / pivot)));
            work.record(row, slot, pivot);
            for &(i, _) in self.lower.columns.line(row) {
                work.row_counts[i] -= 1;
                work.singletons.extend((work.row_counts[i] == 1).then_some(Singleton::Row(i)));
            }
            for &other in work.pattern.line(row).iter().filter(|&&other| !work.is_pivoted[other]) {
                work.slot_counts[other] -= 1;
                work.singletons.extend((work.slot_counts[other] == 1).then_some(Singleton::Slot(other)));
            }
        }
    }

    /// Returns the entries visited.
    fn eliminate_nucleus(&mut self, columns: &Matrix, basis: &[usize], limits: &Limits<'_>) -> Result<usize, Stop> {
        let work = &mut self.workspace;
        if work.pivots.len() == basis.len() {
            return Ok(0);
        }
        work.nucleus.reset(basis.len());
        for slot in (0..basis.len()).filter(|&slot| !work.is_pivoted[slot]) {
            let entries = columns.column(basis[slot]).iter().copied();
            self.upper.columns.replace(slot, entries.clone().filter(|entry| work.slots[entry.0] != OPEN));
            work.nucleus.add_column(slot, entries.filter(|entry| work.slots[entry.0] == OPEN));
        }
        work.nucleus.list_rows();
        let mut next_look = WORK_PER_LOOK;
        while let Some((row, slot)) = work.nucleus.choose_pivot() {
            let pivot = work.nucleus.eliminate(row, slot, &mut self.lower.columns, &mut self.upper.columns);
            work.record(row, slot, pivot);
            if work.nucleus.work > next_look {
                next_look = work.nucleus.work + WORK_PER_LOOK;
                limits.check()?;
                limits.require(work.nucleus.bytes())?;
            }
        }
        Ok(work.nucleus.work)
    }

    /// Gives each row without a pivot its slack, in place of a column without one.
    fn complete_with_slacks(&mut self, first_slack: usize, basis: &mut [usize]) -> Vec<usize> {
        let work = &mut self.workspace;
        let rows: Vec<usize> = (0..basis.len()).filter(|&i| work.slots[i] == OPEN).collect();
        let slots: Vec<usize> = (0..basis.len()).filter(|&slot| !work.is_pivoted[slot]).collect();
        let replace = |(row, slot): (usize, usize)| {
            self.upper.columns.clear(slot);
            work.record(row, slot, -1.0);
            std::mem::replace(&mut basis[slot], first_slack + row)
        };
        rows.into_iter().zip(slots).map(replace).collect()
    }
}
