//! The operators, and the small equations that tie y, γ and the bounds' multipliers to their own variable.

use crate::settings::Complementarity;
use std::f64::consts::FRAC_1_SQRT_2;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Operator {
    /// T.
    Full,
    /// T_red. Its step is that of T from the point where y = 1 − γx/ρ.
    Reduced,
    /// T_C. A free variable is split as x⁺ − x⁻, but the part that starts at zero, with y = 1, stays there at every
    /// step. So the split comes down to keeping the other part, which is x times its starting sign.
    Complementary,
}

/// φ(a, b) and its two partial derivatives.
#[derive(Debug, Clone, Copy)]
pub(super) struct Linearised {
    pub value: f64,
    pub by_a: f64,
    pub by_b: f64,
}

impl Complementarity {
    /// At (0, 0) the derivatives are the paper's limit along the path (a − t·drift, b − t).
    pub(super) fn linearise(self, a: f64, b: f64, drift: f64) -> Linearised {
        let radius = a.hypot(b);
        match self {
            Self::Min if a < b || a == b && drift >= 1.0 => Linearised { value: a, by_a: 1.0, by_b: 0.0 },
            Self::Min => Linearised { value: b, by_a: 0.0, by_b: 1.0 },
            Self::FischerBurmeister if radius > 0.0 => {
                Linearised { value: radius - a - b, by_a: a / radius - 1.0, by_b: b / radius - 1.0 }
            }
            Self::FischerBurmeister if drift == 1.0 => {
                Linearised { value: 0.0, by_a: -FRAC_1_SQRT_2 - 1.0, by_b: -FRAC_1_SQRT_2 - 1.0 }
            }
            Self::FischerBurmeister => {
                Linearised { value: 0.0, by_a: -drift / drift.hypot(1.0) - 1.0, by_b: -1.0 / drift.hypot(1.0) - 1.0 }
            }
        }
    }
}

/// `weight · c = slope · dx + offset`, where c is the change of one term in a variable's stationarity equation.
///
/// Nothing is divided, so a weight that tends to zero does no harm. At zero, the relation fixes dx.
#[derive(Debug, Clone, Copy)]
pub(super) struct Relation {
    pub weight: f64,
    pub slope: f64,
    pub offset: f64,
}

impl Relation {
    /// No such term.
    pub const ABSENT: Self = Self { weight: 1.0, slope: 0.0, offset: 0.0 };

    /// The relation for the sum of two terms.
    pub fn plus(self, other: Self) -> Self {
        let (slope, offset) = (
            self.slope * other.weight + other.slope * self.weight,
            self.offset * other.weight + other.offset * self.weight,
        );
        Self { weight: self.weight * other.weight, slope, offset }
    }

    pub fn change(self, dx: f64) -> f64 {
        (self.slope * dx + self.offset) / self.weight
    }
}

/// The two equations of one counted variable, ρ(y − 1) + γx = 0 and its complementarity, linearised.
#[derive(Debug, Clone, Copy)]
pub(super) struct Pair {
    pub x: f64,
    pub y: f64,
    pub gamma: f64,
    pub rho: f64,
    pub complementarity: Linearised,
}

impl Pair {
    fn residual(&self) -> f64 {
        self.rho * (self.y - 1.0) + self.gamma * self.x
    }

    /// For the term γy.
    pub fn relation(&self) -> Relation {
        let (&Self { x, y, gamma, rho, .. }, Linearised { value, by_a, by_b }) = (self, self.complementarity);
        let cross = rho * y - gamma * x;
        Relation {
            weight: by_b * x,
            slope: cross * by_a - y * by_b * gamma,
            offset: cross * value - y * by_b * self.residual(),
        }
    }

    /// (dy, dγ) from dx and the change of γy. Of the three equations in them, the best conditioned two are solved.
    pub fn recover(&self, dx: f64, change: f64) -> (f64, f64) {
        let Linearised { value, by_a, by_b } = self.complementarity;
        let rows = [
            [self.rho, self.x, -self.residual() - self.gamma * dx],
            [by_b, 0.0, -value - by_a * dx],
            [self.gamma, self.y, change],
        ];
        let determinant = |a: &[f64; 3], b: &[f64; 3]| a[0] * b[1] - a[1] * b[0];
        let sizes = [self.rho.hypot(self.x), by_a.hypot(by_b), self.gamma.hypot(self.y)];
        let quality = |&(i, k): &(usize, usize)| (determinant(&rows[i], &rows[k]).abs() / sizes[i] / sizes[k]).max(0.0);
        let (i, k) =
            [(0, 1), (0, 2), (1, 2)].into_iter().max_by(|a, b| quality(a).total_cmp(&quality(b))).unwrap_or((0, 1));
        let (a, b) = (&rows[i], &rows[k]);
        ((a[2] * b[1] - a[1] * b[2]) / determinant(a, b), (a[0] * b[2] - a[2] * b[0]) / determinant(a, b))
    }
}
