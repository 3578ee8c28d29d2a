//! The filter that accepts or rejects a trial point, with the constants of Wächter and Biegler (2006, section 2.3).

/// A point must beat each entry by this share of the entry's violation: in violation, or in the barrier function.
const VIOLATION_MARGIN: f64 = 1e-5;
const BARRIER_MARGIN: f64 = 1e-8;
/// The share of the promised decrease that a step from a nearly feasible point must deliver.
const ARMIJO: f64 = 1e-8;
/// The powers of the slope and of the violation in the switching condition.
const SLOPE_POWER: f64 = 2.3;
const VIOLATION_POWER: f64 = 1.1;
/// A violation below the first one over this is small, and one above the first times this is never accepted.
const VIOLATION_RANGE: f64 = 1e4;
/// Values of the barrier function that agree to this share are equal.
const ROUNDING: f64 = 10.0 * f64::EPSILON;

/// The two things that a step may improve.
#[derive(Clone, Copy)]
pub(super) struct Merit {
    /// The ℓ1 norm of the primal residuals.
    pub violation: f64,
    /// The objective less μ Σ ln s.
    pub barrier: f64,
}

impl Merit {
    fn improves_on(self, other: Self) -> bool {
        self.violation < (1.0 - VIOLATION_MARGIN) * other.violation
            || self.barrier <= other.barrier - BARRIER_MARGIN * other.violation + ROUNDING * other.barrier.abs()
    }
}

pub(super) struct Filter {
    entries: Vec<Merit>,
    first_violation: f64,
}

impl Filter {
    pub fn new(first_violation: f64) -> Self {
        Self { entries: Vec::new(), first_violation: first_violation.max(1.0) }
    }

    /// Forgets the entries, which belong to one value of μ.
    pub fn clear(&mut self) {
        self.entries.clear();
    }

    /// Judges the end of a step of this `length`, along which the barrier function starts with this `slope`.
    pub fn accepts(&mut self, current: Merit, trial: Merit, length: f64, slope: f64) -> bool {
        let is_admitted = trial.barrier.is_finite()
            && trial.violation <= VIOLATION_RANGE * self.first_violation
            && self.entries.iter().all(|&entry| trial.improves_on(entry));
        let descends = slope < 0.0 && length * (-slope).powf(SLOPE_POWER) > current.violation.powf(VIOLATION_POWER);
        let decreases = trial.barrier <= current.barrier + ARMIJO * length * slope + ROUNDING * current.barrier.abs();
        let is_nearly_feasible = current.violation <= self.first_violation / VIOLATION_RANGE;
        let is_accepted =
            is_admitted && if descends && is_nearly_feasible { decreases } else { trial.improves_on(current) };
        if is_accepted && !(descends && decreases) {
            self.entries.push(current);
        }
        is_accepted
    }
}
