//! The rows of a relaxation: which are active, and their part in a step.
//!
//! They stay out of the variables' factor L. With V = L⁻¹Aᵀ, the multipliers come from the small matrix VᵀV + δ.
//! A row is *watched* once it has had a multiplier or been violated. Any other costs only its value, once in a round.

use crate::context::Context;
use crate::local::Gram;
use crate::numeric::dense::{axpy, dot};
use crate::numeric::updated::UpdatedCholesky;
use crate::numeric::{assign, clamp, refill};

/// The δ of a row, as a share of its size. It lets dependent and unmet rows stand, and costs a bound as small a share.
const SOFTNESS: f64 = 1e-9;
/// A row is met within this share of its terms, unless it is active.
const SLACK: f64 = 1e-10;
/// Each active row costs a solve with the factor at every pivot. With more than this, the restricted solve is quicker.
const MOST_ACTIVE: usize = 64;

#[derive(Clone, Copy)]
struct Row {
    index: usize,
    multiplier: f64,
    bounds: [f64; 2],
    /// The least and the greatest multiplier. They are finite for a corner.
    caps: [f64; 2],
    softness: f64,
    value: f64,
    /// The bound that it is held on, if it is active, and what it still lacks of that.
    target: Option<f64>,
    residual: f64,
    /// How fast the step changes its multiplier if it is active, and else its value.
    rate: f64,
}

impl Row {
    /// What the multiplier may be while it is held on this bound.
    fn multiplier_range(&self, target: f64) -> [f64; 2] {
        [0, 1].map(|side| if target == self.bounds[side] { self.caps[side] } else { 0.0 })
    }

    /// What the value may be while the multiplier rests at zero or on a cap.
    fn value_range(&self) -> [f64; 2] {
        match self.multiplier {
            0.0 => self.bounds,
            ..0.0 => [f64::NEG_INFINITY, self.bounds[0]],
            _ => [self.bounds[1], f64::INFINITY],
        }
    }
}

#[derive(Default)]
pub(super) struct Rows {
    /// The watched rows, and for each of the model's whether it is one.
    rows: Vec<Row>,
    is_watched: Vec<bool>,
    /// V by columns, and the factor of VᵀV + δ.
    normals: Vec<f64>,
    complement: UpdatedCholesky,
    scratch: Vec<f64>,
}

impl Rows {
    /// Starts from these multipliers. The rows that have one are active.
    pub fn load(&mut self, context: &Context<'_>, gram: &Gram, multipliers: &[f64]) {
        let structure = context.structure;
        self.rows.clear();
        refill(&mut self.is_watched, multipliers.len(), false);
        for (i, &multiplier) in multipliers.iter().enumerate() {
            if multiplier != 0.0 || structure.row_lower[i] == structure.row_upper[i] {
                self.watch(context, gram, i, multiplier);
            }
        }
    }

    fn watch(&mut self, context: &Context<'_>, gram: &Gram, index: usize, multiplier: f64) {
        let structure = context.structure;
        let bounds = [structure.row_lower[index], structure.row_upper[index]];
        let [below, above] = structure.row_slopes.get(index).copied().unwrap_or([f64::INFINITY; 2]);
        let caps = [-below, above];
        let multiplier = if bounds[usize::from(multiplier > 0.0)].is_finite() { clamp(multiplier, caps) } else { 0.0 };
        let is_active = (multiplier != 0.0 || bounds[0] == bounds[1]) && !caps.contains(&multiplier);
        let target = is_active.then(|| bounds[usize::from(multiplier > 0.0)]);
        let softness = SOFTNESS * gram.row_sizes[index];
        self.rows.push(Row { index, multiplier, bounds, caps, softness, value: 0.0, target, residual: 0.0, rate: 0.0 });
        self.is_watched[index] = true;
    }

    /// How many rows are watched.
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn are_too_many(&self) -> bool {
        self.rows.iter().filter(|row| row.target.is_some()).count() > MOST_ACTIVE
    }

    pub fn write_multipliers(&self, out: &mut [f64]) {
        out.fill(0.0);
        self.rows.iter().for_each(|row| out[row.index] = row.multiplier);
    }

    /// Takes in the rows' true values, and activates those that are out of range. Returns whether any was.
    pub fn read(&mut self, context: &Context<'_>, gram: &Gram, values: &[f64], fees: &[f64], energy: f64) -> bool {
        let structure = context.structure;
        let value = |i: usize| values[i] + fees.get(i).unwrap_or(&0.0);
        for (i, (lower, upper)) in structure.row_lower.iter().zip(&structure.row_upper).enumerate() {
            if !(lower..=upper).contains(&&value(i)) && !self.is_watched[i] {
                self.watch(context, gram, i, 0.0);
            }
        }
        let mut has_changed = false;
        for row in &mut self.rows {
            row.value = value(row.index);
            let nearest = clamp(row.value, row.value_range());
            if row.target.is_none() && (row.value - nearest).abs() > SLACK * (energy * row.softness / SOFTNESS).sqrt() {
                (row.target, has_changed) = (Some(nearest), true);
            }
            row.residual = row.target.map_or(0.0, |target| row.value - target - row.softness * row.multiplier);
        }
        has_changed
    }

    /// Whether the multipliers are so large that the softness hides rows that cannot be met.
    pub fn are_strained(&self, energy: f64) -> bool {
        let strain: f64 = self.rows.iter().map(|row| row.softness * row.multiplier * row.multiplier).sum();
        strain > SOFTNESS.sqrt() * energy
    }

    /// Finds the multipliers' step, and adds their pull to `half_step`, which holds −L⁻¹g. Returns the step's size.
    pub fn constrain(&mut self, gram: &Gram, factor: &UpdatedCholesky, places: &[usize], half_step: &mut [f64]) -> f64 {
        let size = places.len();
        self.normals.clear();
        self.complement.clear();
        for row in self.rows.iter().filter(|row| row.target.is_some()) {
            let earlier = self.normals.len();
            self.normals.extend(places.iter().map(|&place| gram.row(row.index)[place]));
            let (others, normal) = self.normals.split_at_mut(earlier);
            factor.forward(normal);
            assign(&mut self.scratch, (0..self.complement.size()).map(|r| dot(&others[r * size..][..size], normal)));
            self.complement.push(&mut self.scratch, dot(normal, normal) + row.softness, row.softness);
        }
        let normal = |r: usize| &self.normals[r * size..][..size];
        let active = self.rows.iter().filter(|row| row.target.is_some());
        assign(&mut self.scratch, active.enumerate().map(|(r, row)| row.residual + dot(normal(r), half_step)));
        self.complement.forward(&mut self.scratch);
        self.complement.backward(&mut self.scratch);
        let mut softened = 0.0;
        for (r, (row, &rate)) in self.rows.iter_mut().filter(|row| row.target.is_some()).zip(&self.scratch).enumerate()
        {
            axpy(-rate, normal(r), half_step);
            (row.rate, softened) = (rate, softened + row.softness * rate * rate);
        }
        softened + dot(half_step, half_step)
    }

    /// The share of the step after which a row first changes its state, and its place among the watched.
    pub fn first_change(&mut self, gram: &Gram, places: &[usize], step: &[f64]) -> Option<(f64, usize)> {
        let reach = |(i, row): (usize, &mut Row)| {
            let (level, range) = match row.target {
                Some(target) => (row.multiplier, row.multiplier_range(target)),
                None => {
                    row.rate = places.iter().zip(step).map(|(&place, step)| gram.row(row.index)[place] * step).sum();
                    (row.value, row.value_range())
                }
            };
            let share = (range[usize::from(row.rate > 0.0)] - level) / row.rate;
            (row.rate != 0.0 && share < 1.0).then_some((share.max(0.0), i))
        };
        self.rows.iter_mut().enumerate().filter_map(reach).min_by(|a, b| a.0.total_cmp(&b.0))
    }

    pub fn advance(&mut self, share: f64) {
        for row in &mut self.rows {
            match row.target {
                Some(target) => {
                    row.multiplier = clamp(row.multiplier + share * row.rate, row.multiplier_range(target));
                    row.residual *= 1.0 - share;
                    row.value = target + row.softness * row.multiplier + row.residual;
                }
                None => row.value += share * row.rate,
            }
        }
    }

    /// Releases an active row at the end of its multiplier's range, or activates one at the end of its value's.
    pub fn switch(&mut self, i: usize) {
        let row = &mut self.rows[i];
        let side = usize::from(row.rate > 0.0);
        match row.target.take() {
            Some(target) => row.multiplier = row.multiplier_range(target)[side],
            None => (row.target, row.residual) = (Some(row.value_range()[side]), 0.0),
        }
    }

    /// Takes from the diagonal of the inverse Hessian what the active rows of the last step pin down.
    pub fn pin(&mut self, factor: &UpdatedCholesky, freedoms: &mut [f64]) {
        let (size, count) = (freedoms.len(), self.complement.size());
        self.normals.chunks_mut(size.max(1)).for_each(|normal| factor.backward(normal));
        refill(&mut self.scratch, count, 0.0);
        for (k, freedom) in freedoms.iter_mut().enumerate().filter(|_| count > 0) {
            (0..count).for_each(|r| self.scratch[r] = self.normals[r * size + k]);
            self.complement.forward(&mut self.scratch);
            *freedom = (*freedom - dot(&self.scratch, &self.scratch)).max(SOFTNESS * *freedom);
        }
    }
}
