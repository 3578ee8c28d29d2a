//! The sizes that a model's data suggests for its rows, against which their violations are judged.

use super::Context;
use crate::numeric::scaling;
use crate::numeric::sparse::SparseColumns;
use crate::problem::Evaluator;

/// A constant Jacobian is kept up to this many entries, which take 16 bytes each.
const MOST_KEPT_ENTRIES: usize = 1 << 23;
/// A bound that lets variables grow to this many times what any row demands of them, or to this, says nothing of scale.
const HUGE: f64 = 1e12;
/// A right side that was computed, as `a * x0` is, may be rounding error where zero is meant. It counts as that if it
/// is below this share of its row's largest entry, and of what the model's other bounds allow a variable.
const RESIDUE: f64 = 1e-11;

/// What a row's constant says of its scale.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Constant {
    /// The row misses its bounds at the origin, or has room there.
    Real,
    /// It sits on a bound at the origin.
    Zero,
    /// It does so but for rounding error. This is its largest entry.
    Residue(f64),
}

impl Context<'_> {
    /// Gives each row of the equilibrated Jacobian unit size. A row that is flat here is measured by its violation.
    pub(super) fn weigh_rows(&mut self, evaluator: &mut dyn Evaluator, at_zero: &[f64]) {
        let (mut jacobian, structure) = (SparseColumns::default(), self.structure);
        let variables: Vec<usize> = (0..structure.variable_count()).collect();
        let reaches = self.reaches(evaluator, &variables);
        evaluator.jacobian(&variables, &mut jacobian);
        let rows = || evaluator.constraints().iter().copied().enumerate();
        let constants = self.find_constants(&jacobian, at_zero);
        let weights = scaling::row_weights(&jacobian, &constants);
        let weight = |((i, value), weight): ((usize, f64), f64)| {
            let weights = [weight, 1.0 / self.excess(i, value).abs(), 1.0 / value.abs()];
            weights.into_iter().find(|weight| weight.is_normal()).unwrap_or(1.0)
        };
        self.row_weights = rows().zip(weights).map(weight).collect();

        let largest =
            constants.iter().zip(&self.row_weights).fold(0.0, |largest: f64, (c, weight)| largest.max(c * weight));
        self.row_sizes = self.row_weights.iter().map(|weight| largest / weight).collect();
        jacobian.triplets().for_each(|(i, k, entry)| self.row_sizes[i] += entry.abs() * reaches[k]);
        for (i, size) in self.row_sizes.iter_mut().enumerate() {
            *size = if size.is_normal() && self.problem.constraint_curvature(i).is_affine() {
                *size
            } else {
                f64::INFINITY
            };
        }
        self.jacobian =
            Some(jacobian).filter(|jacobian| self.has_affine_rows && jacobian.entries().len() <= MOST_KEPT_ENTRIES);
    }

    /// Sorts the rows by their constants, and returns how far each is from its farther bound at zero.
    fn find_constants(&mut self, jacobian: &SparseColumns, at_zero: &[f64]) -> Vec<f64> {
        let structure = self.structure;
        let mut entries = vec![0.0f64; at_zero.len()];
        jacobian.entries().iter().for_each(|&(i, entry)| entries[i] = entries[i].max(entry.abs()));
        let distances =
            |i: usize| [structure.row_lower[i], structure.row_upper[i]].map(|bound| (bound - at_zero[i]).abs());
        let demands = entries.iter().enumerate().map(|(i, entry)| self.excess(i, at_zero[i]).abs() / entry);
        let farthest = HUGE * demands.filter(|demand| demand.is_finite()).fold(1.0, f64::max);
        let reaches = entries.iter().enumerate().flat_map(|(i, entry)| distances(i).map(|distance| distance / entry));
        let reaches = reaches.chain(structure.lower.iter().chain(&structure.upper).map(|bound| bound.abs()));
        let residue = RESIDUE * reaches.filter(|&reach| reach <= farthest).fold(0.0, f64::max).min(1.0);
        let kind = |(i, &entry): (usize, &f64)| match distances(i).into_iter().fold(f64::INFINITY, f64::min) {
            0.0 => Constant::Zero,
            nearest if nearest <= residue * entry && entry.is_finite() => Constant::Residue(entry),
            _ => Constant::Real,
        };
        self.row_constants = entries.iter().enumerate().map(kind).collect();
        let size = |(i, &entry): (usize, &f64)| {
            let is_telling = |distance: &f64| entry == 0.0 || (residue * entry..=farthest * entry).contains(distance);
            distances(i).into_iter().filter(|distance| distance.is_finite()).filter(is_telling).fold(0.0, f64::max)
        };
        entries.iter().enumerate().map(size).collect()
    }

    /// How far its bounds, or a Newton step on the objective alone, would take each variable from zero.
    fn reaches(&self, evaluator: &mut dyn Evaluator, variables: &[usize]) -> Vec<f64> {
        let (mut slopes, mut bends) = (vec![0.0; variables.len()], vec![0.0; variables.len()]);
        evaluator.weigh(1.0, &vec![0.0; self.structure.constraint_count()]);
        evaluator.gradient(variables, &mut slopes);
        evaluator.hessian_diagonal(variables, &mut bends);
        let reach = |((&j, slope), bend): ((&usize, f64), f64)| {
            let distances = [slope / bend, self.structure.lower[j], self.structure.upper[j]];
            distances
                .into_iter()
                .filter(|distance| distance.is_finite())
                .fold(0.0, |far: f64, distance| far.max(distance.abs()))
        };
        variables.iter().zip(slopes).zip(bends).map(reach).collect()
    }
}
