//! The curvature along a direction, once the free variables have adjusted to it.
//!
//! A formed Hessian AᵀA has lost half of the data's digits. Where it shows next to no curvature, the model's own
//! Hessian-vector product decides, and that is as accurate as a QR factorisation of A.

use super::ActiveSet;
use crate::local::quadratic::Hessian;
use crate::numeric::dense::dot;
use crate::numeric::{assign, refill};

/// Down to this share of its terms, the formed Hessian gives a curvature to several digits.
pub(super) const TRUSTED: f64 = 1e-9;
/// A smaller share would call for values 10¹¹ times the data's, at which the objective is mostly rounding error.
const USABLE: f64 = 1e-22;
/// A smaller share means columns that agree but for their last few bits. They count as equal.
const FLAT: f64 = (8.0 * f64::EPSILON) * (8.0 * f64::EPSILON);
/// Each round of conjugation gains at least five digits.
const ROUNDS: usize = 4;
/// A curvature that changes by more than this share when only its rounding does is noise.
const REPEATABLE: f64 = 0.01;

/// The Hessian of a programme.
pub(in crate::local::quadratic) struct Operator<'o> {
    pub formed: &'o Hessian,
    /// Added to the diagonal.
    pub added: &'o [f64],
    /// Writes the product with `formed`, computed from the model.
    pub accurate: &'o mut dyn FnMut(&[f64], &mut [f64]),
}

impl Operator<'_> {
    pub(super) fn multiply(&mut self, x: &[f64], accurately: bool, out: &mut [f64]) {
        if accurately {
            (self.accurate)(x, out);
        }
        if !accurately || !out.iter().all(|entry| entry.is_finite()) {
            out.fill(0.0);
            self.formed.accumulate(x, out);
        }
        out.iter_mut().zip(self.added).zip(x).for_each(|((sum, added), x)| *sum += added * x);
    }

    /// The size of each diagonal entry.
    pub(super) fn diagonal(&self) -> impl Iterator<Item = f64> + Clone {
        self.formed.diagonal_sizes().zip(self.added).map(|(own, added)| own + added)
    }

    /// The curvature along a direction if nothing in it cancelled.
    pub(super) fn terms(&self, direction: &[f64]) -> f64 {
        self.diagonal().zip(direction).map(|(entry, d)| entry * d * d).sum()
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Bend {
    Curved(f64),
    /// Positive, but too small to use.
    Unresolved(f64),
    Flat,
    Negative,
}

impl Bend {
    pub fn curvature(self) -> f64 {
        if let Self::Curved(curvature) | Self::Unresolved(curvature) = self { curvature } else { 0.0 }
    }
}

impl ActiveSet {
    /// Makes `direction` conjugate to Z, and finds its curvature.
    pub(super) fn conjugate(&mut self, hessian: &mut Operator<'_>) -> Bend {
        let before = hessian.terms(&self.direction);
        if before == 0.0 && hessian.formed.is_zero() {
            return Bend::Flat;
        }
        refill(&mut self.scratch, self.direction.len(), 0.0);
        hessian.multiply(&self.direction, self.is_ill_conditioned, &mut self.scratch);
        let curvature = self.refine(hessian, self.is_ill_conditioned);
        let terms = before.max(hessian.terms(&self.direction));
        match curvature / terms {
            _ if terms == 0.0 && curvature == 0.0 => Bend::Flat,
            TRUSTED.. => Bend::Curved(curvature),
            share if share > -TRUSTED => self.resolve(hessian, terms),
            _ => Bend::Negative,
        }
    }

    /// One round of conjugation. `scratch` holds the Hessian times the direction, before and after.
    fn refine(&mut self, hessian: &mut Operator<'_>, accurately: bool) -> f64 {
        if self.basis.project(&self.scratch, &mut self.direction) > 0.0 {
            hessian.multiply(&self.direction, accurately, &mut self.scratch);
        }
        dot(&self.direction, &self.scratch)
    }

    fn resolve(&mut self, hessian: &mut Operator<'_>, terms: f64) -> Bend {
        hessian.multiply(&self.direction, true, &mut self.scratch);
        let mut curvature = dot(&self.direction, &self.scratch);
        for _ in 0..ROUNDS {
            if curvature <= FLAT * terms {
                return Bend::Flat;
            }
            let before = std::mem::replace(&mut curvature, self.refine(hessian, true));
            if (curvature - before).abs() <= REPEATABLE * curvature {
                break;
            }
        }
        // Where the user gave the Hessian itself, its product is no better, and other roundings give other values.
        let mut probe = Vec::new();
        let errors = [std::f64::consts::FRAC_PI_3, std::f64::consts::LN_2].map(|factor| {
            assign(&mut probe, self.direction.iter().map(|entry| factor * entry));
            hessian.multiply(&probe, true, &mut self.scratch);
            (dot(&probe, &self.scratch) / (factor * factor) - curvature).abs()
        });
        let is_noise = errors[0].max(errors[1]) > (REPEATABLE * curvature).max(USABLE * terms);
        if is_noise && curvature <= 8.0 * f64::EPSILON * terms || curvature <= FLAT * terms {
            Bend::Flat
        } else if curvature < USABLE * terms {
            self.has_unresolved = true;
            Bend::Unresolved(curvature)
        } else {
            self.is_ill_conditioned = true;
            Bend::Curved(curvature)
        }
    }
}
