//! What is proved about a function's second derivatives.

/// What is proved about a function. A `false` means "not proved", never "disproved".
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Curvature {
    /// The degree of a polynomial up to 2, and 3 for anything else.
    pub(crate) degree: u8,
    pub(crate) convex: bool,
    pub(crate) concave: bool,
}

impl Curvature {
    /// Nothing is known.
    pub const UNKNOWN: Self = Self { degree: 3, convex: false, concave: false };
    /// The function does not depend on the variables.
    pub const CONSTANT: Self = Self { degree: 0, ..Self::AFFINE };
    /// The function is affine.
    pub const AFFINE: Self = Self { degree: 1, convex: true, concave: true };
    /// The function has a constant Hessian.
    pub const QUADRATIC: Self = Self { degree: 2, ..Self::UNKNOWN };
    /// The function is convex.
    pub const CONVEX: Self = Self { convex: true, ..Self::UNKNOWN };
    /// The function is concave.
    pub const CONCAVE: Self = Self { concave: true, ..Self::UNKNOWN };

    /// Both claims at once, as in `Curvature::QUADRATIC.and(Curvature::CONVEX)`.
    pub fn and(self, other: Self) -> Self {
        Self {
            degree: self.degree.min(other.degree),
            convex: self.convex | other.convex,
            concave: self.concave | other.concave,
        }
    }

    /// Whether the function does not depend on the variables.
    pub fn is_constant(self) -> bool {
        self.degree == 0
    }

    /// Whether the function is affine or constant.
    pub fn is_affine(self) -> bool {
        self.degree <= 1
    }

    /// Whether the function is a polynomial of degree 2 at most.
    pub fn is_quadratic(self) -> bool {
        self.degree <= 2
    }

    /// Whether the function is convex where it is defined.
    pub fn is_convex(self) -> bool {
        self.convex
    }

    /// Whether the function is concave where it is defined.
    pub fn is_concave(self) -> bool {
        self.concave
    }

    /// The curvature of a sum.
    pub(crate) fn plus(self, other: Self) -> Self {
        Self {
            degree: self.degree.max(other.degree),
            convex: self.convex & other.convex,
            concave: self.concave & other.concave,
        }
    }

    /// The curvature after multiplying by `sign`.
    pub(crate) fn times(self, sign: f64) -> Self {
        if sign < 0.0 { Self { convex: self.concave, concave: self.convex, ..self } } else { self }
    }
}
