//! Single entries of the inverse, by Takahashi's recurrence: Z = D⁻¹L⁻¹ + (I − Lᵀ)Z.
//!
//! Those on the pattern of L cost about as much as the factorisation. Any other is found from later ones, and kept.

use super::Ldl;
use rustc_hash::FxHashMap;

/// Entries off the pattern may cost this many times the factor's size, beyond which they are not local.
const MOST_EXTRA: usize = 8;

/// The inverse of a factored matrix, entry by entry.
pub(crate) struct SelectedInverse<'f> {
    factor: &'f Ldl,
    /// For each column, the number of its pivot.
    turns: Vec<usize>,
    /// For each pivot, the entries on the diagonal and at its partner.
    blocks: Vec<[f64; 2]>,
    /// One for each entry of L.
    on_pattern: Vec<f64>,
    extra: FxHashMap<(usize, usize), f64>,
    pending: Vec<(usize, usize)>,
}

impl<'f> SelectedInverse<'f> {
    /// `None` if too many entries are needed.
    pub fn new(factor: &'f Ldl) -> Option<Self> {
        let mut turns = vec![0; factor.pivots.len()];
        factor.pivots.iter().enumerate().for_each(|(turn, pivot)| turns[pivot.column] = turn);
        let blocks = vec![[0.0; 2]; turns.len()];
        let on_pattern = vec![0.0; factor.values.len()];
        let mut inverse = Self { factor, turns, blocks, on_pattern, extra: FxHashMap::default(), pending: Vec::new() };
        for (turn, pivot) in factor.pivots.iter().enumerate().rev() {
            let mut diagonal = pivot.inverse[0];
            for (place, (i, multiplier)) in (pivot.first_value..).zip(factor.column(pivot)) {
                inverse.on_pattern[place] = inverse.combine(turn, i)?;
                diagonal -= multiplier * inverse.on_pattern[place];
            }
            let is_first_of_pair = inverse.turns[pivot.partner] > turn;
            let joint = if is_first_of_pair { pivot.inverse[1] + inverse.combine(turn, pivot.partner)? } else { 0.0 };
            inverse.blocks[turn] = [diagonal, joint];
        }
        Some(inverse)
    }

    /// −Σₗ Lₗₖ Zₗⱼ for the pivot k with this number.
    fn combine(&mut self, turn: usize, j: usize) -> Option<f64> {
        let mut column = self.factor.column(&self.factor.pivots[turn]);
        column.try_fold(0.0, |sum, (l, multiplier)| Some(sum - multiplier * self.entry(l, j)?))
    }

    /// The earlier pivot's number and the later column.
    fn key(&self, i: usize, j: usize) -> (usize, usize) {
        if self.turns[i] <= self.turns[j] { (self.turns[i], j) } else { (self.turns[j], i) }
    }

    fn known(&self, (turn, j): (usize, usize)) -> Option<f64> {
        let pivot = &self.factor.pivots[turn];
        match self.factor.column(pivot).position(|entry| entry.0 == j) {
            Some(place) => Some(self.on_pattern[pivot.first_value + place]),
            None if j == pivot.column || j == pivot.partner => Some(self.blocks[turn][usize::from(j != pivot.column)]),
            None if pivot.len == 0 => Some(0.0),
            None => self.extra.get(&(turn, j)).copied(),
        }
    }

    /// `None` if too many entries are needed.
    pub fn entry(&mut self, i: usize, j: usize) -> Option<f64> {
        let wanted = self.key(i, j);
        if let Some(value) = self.known(wanted) {
            return Some(value);
        }
        self.pending.push(wanted);
        while let Some(&(turn, j)) =
            self.pending.last().filter(|_| self.extra.len() <= MOST_EXTRA * self.factor.nonzeros())
        {
            let mut terms =
                self.factor.column(&self.factor.pivots[turn]).map(|(l, multiplier)| (self.key(l, j), multiplier));
            match terms.try_fold(0.0, |sum, (key, multiplier)| {
                self.known(key).map(|value| sum - multiplier * value).ok_or(key)
            }) {
                Ok(value) => {
                    self.extra.insert((turn, j), value);
                    self.pending.pop();
                }
                Err(missing) => self.pending.push(missing),
            }
        }
        self.known(wanted)
    }
}
