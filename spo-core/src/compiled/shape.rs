//! The rules that prove a function affine, quadratic, convex or concave.
//!
//! The macro emits each kernel a second time over [`Shape`], since the verdict depends on the signs of the data.

use crate::problem::Curvature;

/// What holds for a scalar function. `spo-lang` has the same list, in its table of functions.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Law {
    /// It is convex.
    Convex,
    /// It is concave.
    Concave,
    /// It never falls.
    Rising,
    /// It is the same at −x, and rises from zero on.
    Even,
    /// It is never negative.
    Nonnegative,
    /// Its logarithm is affine.
    Exponential,
    /// It is the logarithm.
    Logarithm,
}

const EXP: &[Law] = &[Law::Convex, Law::Rising, Law::Nonnegative, Law::Exponential];

/// What is proved about an expression.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Shape {
    pub(super) curvature: Curvature,
    pub(super) nonnegative: bool,
    nonpositive: bool,
    /// Whether its logarithm is convex, as for a sum of exponentials.
    log_convex: bool,
    number: Option<f64>,
    /// Whether it may rise, and whether it may fall, as one marked input rises.
    pub(super) trend: [bool; 2],
}

impl Shape {
    const UNKNOWN: Self = Self::with(Curvature::UNKNOWN, false);

    pub(super) const fn with(curvature: Curvature, nonnegative: bool) -> Self {
        Self { curvature, nonnegative, nonpositive: false, log_convex: false, number: None, trend: [false; 2] }
    }

    /// A known constant.
    pub fn number(value: f64) -> Self {
        Self { number: Some(value), ..Self::between(value, value) }
    }

    /// A constant somewhere in a range.
    pub(super) fn between(low: f64, high: f64) -> Self {
        Self { nonpositive: high <= 0.0, log_convex: low >= 0.0, ..Self::with(Curvature::CONSTANT, low >= 0.0) }
    }

    /// A sum, and also all that holds for each of two alternatives.
    #[must_use]
    pub fn plus(self, other: Self) -> Self {
        Self {
            curvature: self.curvature.plus(other.curvature),
            nonnegative: self.nonnegative & other.nonnegative,
            nonpositive: self.nonpositive & other.nonpositive,
            log_convex: self.log_convex & other.log_convex,
            number: None,
            trend: either(self.trend, other.trend),
        }
    }

    /// The trend of this times a factor that has the signs of `factor`.
    fn trend_times(self, factor: Self) -> [bool; 2] {
        let [rises, falls] = self.trend;
        either(
            [rises, falls].map(|moves| moves && !factor.nonpositive),
            [falls, rises].map(|moves| moves && !factor.nonnegative),
        )
    }

    /// A product.
    #[must_use]
    pub fn times(self, other: Self) -> Self {
        if self.number == Some(0.0) || other.number == Some(0.0) {
            return Self::number(0.0);
        }
        let keeps = |factor: Self, of: Curvature| {
            factor.curvature.is_constant()
                && (of.is_affine() || factor.nonnegative && of.convex || factor.nonpositive && of.concave)
        };
        let convex = |sign: f64| keeps(self, other.curvature.times(sign)) || keeps(other, self.curvature.times(sign));
        let (degree, log_convex) =
            ((self.curvature.degree + other.curvature.degree).min(3), self.log_convex & other.log_convex);
        Self {
            curvature: Curvature { degree, convex: convex(1.0) || log_convex, concave: convex(-1.0) },
            nonnegative: self.nonnegative & other.nonnegative || self.nonpositive & other.nonpositive,
            nonpositive: self.nonnegative & other.nonpositive || self.nonpositive & other.nonnegative,
            log_convex,
            number: self.number.zip(other.number).map(|(a, b)| a * b),
            trend: either(self.trend_times(other), other.trend_times(self)),
        }
    }

    /// A quotient.
    #[must_use]
    pub fn over(self, other: Self) -> Self {
        self.times(other.number.map_or_else(|| other.pow(Self::number(-1.0)), |value| Self::number(1.0 / value)))
    }

    /// A power.
    #[must_use]
    pub fn pow(self, exponent: Self) -> Self {
        let Some(p) = exponent.number else {
            return self
                .number
                .filter(|&base| base > 0.0)
                .map_or(Self { trend: self.plus(exponent).trend_times(Self::UNKNOWN), ..Self::UNKNOWN }, |b| {
                    Self::number(b.ln()).times(exponent).apply(EXP)
                });
        };
        if p == 0.0 || p == 1.0 {
            return if p == 0.0 { Self::number(1.0) } else { self };
        }
        let (base, even) = (self.curvature, p % 2.0 == 0.0);
        // A fractional power is defined only where its base is nonnegative.
        let positive = self.nonnegative || p.fract() != 0.0;
        let convex = match p {
            ..0.0 => positive && base.concave,
            ..1.0 => false,
            _ if even => self.is_bowl_input(),
            _ => positive && base.is_affine() || self.nonnegative && base.convex,
        };
        let degree = if p == 2.0 { (2 * base.degree).min(3) } else { 3 };
        let slope = match p {
            ..0.0 if positive => Self::number(-1.0),
            ..0.0 => Self::UNKNOWN,
            _ if even => self,
            _ => Self::number(1.0),
        };
        self.through(Curvature { degree, convex, concave: 0.0 < p && p < 1.0 && base.concave }, even || positive, slope)
    }

    /// Whether an even convex function of this is convex.
    fn is_bowl_input(self) -> bool {
        let base = self.curvature;
        base.is_affine() || base.convex && self.nonnegative || base.concave && self.nonpositive
    }

    /// A function of this with the given curvature, and a derivative of that shape. A function of a constant is constant.
    fn through(self, curvature: Curvature, nonnegative: bool, slope: Self) -> Self {
        let curvature = if self.curvature.is_constant() { Curvature::CONSTANT } else { curvature };
        Self { trend: self.trend_times(slope), ..Self::with(curvature, nonnegative) }
    }

    /// The root of a sum of squares, which is convex if every square is.
    pub(super) fn norm(self) -> Self {
        self.corner(true)
    }

    /// The largest of pieces whose sum has this shape.
    pub(super) fn corner(self, nonnegative: bool) -> Self {
        self.through(Curvature { convex: self.curvature.convex, ..Curvature::UNKNOWN }, nonnegative, Self::number(1.0))
    }

    /// A function of this, which obeys `laws`.
    #[must_use]
    pub fn apply(self, laws: &[Law]) -> Self {
        let (has, input) = (|law: Law| laws.contains(&law), self.curvature);
        let keeps = |kept: bool| input.is_affine() || has(Law::Rising) && kept;
        let convex = has(Law::Convex) && (keeps(input.convex) || has(Law::Even) && self.is_bowl_input())
            || has(Law::Logarithm) && self.log_convex;
        let curvature = Curvature { degree: 3, convex, concave: has(Law::Concave) && keeps(input.concave) };
        let slope = match () {
            () if has(Law::Rising) => Self::number(1.0),
            () if has(Law::Even) => self,
            () => Self::UNKNOWN,
        };
        Self {
            log_convex: has(Law::Exponential) && input.convex,
            ..self.through(curvature, has(Law::Nonnegative), slope)
        }
    }
}

pub(super) fn either(a: [bool; 2], b: [bool; 2]) -> [bool; 2] {
    [a[0] | b[0], a[1] | b[1]]
}
