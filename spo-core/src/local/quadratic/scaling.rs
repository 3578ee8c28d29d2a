//! Scales for the KKT matrix that cancel the units of variables, constraints and the objective.

use super::Subproblem;
use crate::numeric::{assign, refill};
use spo_engine::vector::larger;

/// Curvature below this share of the slope, in the units of a step, is as good as none.
const FAINT: f64 = 1e-3;

fn or_one(value: f64) -> f64 {
    if value.is_normal() { value } else { 1.0 }
}

impl Subproblem {
    /// `weights` are those of the rows in the whole model.
    pub fn equilibrate(&mut self, weights: &[f64]) {
        let point = std::mem::take(&mut self.point);
        self.equilibrate_at(&point, weights);
        self.point = point;
    }

    fn equilibrate_at(&mut self, x: &[f64], weights: &[f64]) {
        let n = x.len();
        refill(&mut self.weights, n, 0.0);
        refill(&mut self.scales, n, 0.0);
        self.scales.extend(weights);
        if self.is_soft || weights.is_empty() {
            return self.scale_variables(x, 1.0);
        }
        // The rows and the Hessian have unrelated units. One factor on all rows brings them to the same size.
        self.scale_variables(x, 0.0);
        self.scale_rows();
        (0..n).filter(|&k| !self.jacobian.column(k).is_empty()).for_each(|k| self.weights[k] = 1.0 / self.scales[k]);
        self.weights.extend(&self.scales[n..]);
        let balance = self.balance(x);
        self.scales[n..].iter_mut().for_each(|scale| *scale *= balance);
        self.scale_variables(x, 1.0);
        self.scale_rows();
    }

    /// The largest entry in a column of the Jacobian, with its rows scaled.
    fn column_size(&self, k: usize) -> f64 {
        let rows = &self.scales[self.gradient.len()..];
        let size = |&(i, value): &(usize, f64)| (rows[i] * value).abs();
        // Four running maxima do not wait for one another.
        let (fours, rest) = self.jacobian.column(k).as_chunks::<4>();
        let maxima = fours.iter().fold([0.0; 4], |most, four| std::array::from_fn(|l| larger(most[l], size(&four[l]))));
        rest.iter().map(size).chain(maxima).fold(0.0, larger)
    }

    /// Gives each column size one. A variable that enters only linearly gets the scale of a step of its own size.
    fn scale_variables(&mut self, x: &[f64], hessian_share: f64) {
        for (k, x) in x.iter().enumerate() {
            let size = self.column_size(k).max(hessian_share * self.hessian.diagonal[k].abs().sqrt());
            self.scales[k] =
                1.0 / if size.is_normal() { size } else { or_one((self.gradient[k].abs() / x.abs().max(1.0)).sqrt()) };
        }
    }

    fn scale_rows(&mut self) {
        let (variables, rows) = self.scales.split_at_mut(self.gradient.len());
        refill(&mut self.scratch, rows.len(), 0.0);
        for (k, scale) in variables.iter().enumerate() {
            self.jacobian
                .column(k)
                .iter()
                .for_each(|&(i, value)| self.scratch[i] = larger(self.scratch[i], (scale * value).abs()));
        }
        rows.iter_mut()
            .zip(&self.scratch)
            .filter(|(_, size)| size.is_normal())
            .for_each(|(scale, size)| *scale = 1.0 / size);
    }

    /// The median ratio of curvature to column size, or without curvature that of the slope to the point's size.
    fn balance(&mut self, x: &[f64]) -> f64 {
        let (n, mut ratios) = (x.len(), std::mem::take(&mut self.scratch));
        assign(
            &mut ratios,
            (0..n).map(|k| self.hessian.diagonal[k].abs().sqrt() / self.weights[k]).filter(|ratio| ratio.is_normal()),
        );
        let middle = ratios.len() / 2;
        let curved = if ratios.is_empty() { 0.0 } else { *ratios.select_nth_unstable_by(middle, f64::total_cmp).1 };
        self.scratch = ratios;
        let slope = (0..n).fold(0.0, |slope: f64, k| slope.max((self.gradient[k] * self.scales[k]).abs()));
        let sizes = (0..n)
            .map(|k| x[k] / self.scales[k])
            .chain(self.rows.iter().zip(&self.scales[n..]).map(|(row, scale)| row * scale));
        let sloped = (slope / or_one(sizes.fold(0.0, |size, value| size.max(value.abs())))).sqrt();
        or_one(if curved > FAINT * sloped { curved } else { sloped })
    }
}
