//! The table of scalar functions. A new smooth function is one more row here.

use super::formula::Formula;

/// Where a function is implemented, under its own name.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Code {
    /// As a method of `f64`.
    Std,
    /// In `spo_core`'s `math` module, which is for what `f64` lacks or cannot vectorise.
    Core,
}

/// What holds for a function of its first argument. `spo_core` has the same list, and composes them.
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

/// Who may call a function.
#[derive(PartialEq)]
enum Use {
    /// A model, with one argument.
    Smooth,
    /// Only the check, the rewrites and derivatives.
    Inner,
}

struct Row {
    name: &'static str,
    usage: Use,
    code: Code,
    laws: &'static [Law],
    slope: for<'g> fn(Formula<'g>, Formula<'g>) -> Formula<'g>,
}

macro_rules! table {
    ($($variant:ident $name:literal $usage:ident $code:ident [$($law:ident)*] $slope:expr;)*) => {
        /// A scalar function.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
        pub enum Function {
            $(#[doc = concat!("`", $name, "`.")] $variant,)*
        }

        const ALL: &[Function] = &[$(Function::$variant),*];
        const ROWS: &[Row] = {
            use Function::*;
            &[$(Row { name: $name, usage: Use::$usage, code: Code::$code, laws: &[$(Law::$law),*], slope: $slope }),*]
        };
    };
}

// The last column is the derivative by the first argument, from that argument `x` and the function's value `f`.
table! {
    Exp "exp" Smooth Core [Convex Rising Nonnegative Exponential] |_, f| f;
    Ln "ln" Smooth Core [Concave Rising Logarithm] |x, _| 1.0 / x;
    Sqrt "sqrt" Smooth Std [Concave Rising Nonnegative] |_, f| 0.5 / f;
    Sin "sin" Smooth Std [] |_, f| f.with(Cos);
    Cos "cos" Smooth Std [] |_, f| -1.0 * f.with(Sin);
    Tan "tan" Smooth Std [] |_, f| 1.0 + f * f;
    Atan "atan" Smooth Std [Rising] |x, _| 1.0 / (1.0 + x * x);
    Sinh "sinh" Smooth Std [Rising] |_, f| f.with(Cosh);
    Cosh "cosh" Smooth Std [Convex Even Nonnegative] |_, f| f.with(Sinh);
    // 1 − tanh² loses every digit in the tails; 4σ′(2x) is the same and loses none.
    Tanh "tanh" Smooth Std [Rising] |x, _| 4.0 * (2.0 * x).call(SigmoidSlope);
    Softplus "softplus" Smooth Core [Convex Rising Nonnegative] |_, f| f.with(Sigmoid);
    Sigmoid "sigmoid" Smooth Core [Rising Nonnegative] |_, f| f.with(SigmoidSlope);

    SigmoidSlope "sigmoid_slope" Inner Core [] |_, f| f * (1.0 + -2.0 * f.with(Sigmoid));
    Huber "huber" Inner Core [Convex Even Nonnegative] |_, f| f.with(HuberSlope);
    HuberSlope "huber_slope" Inner Core [] |_, f| f.with(HuberBend);
    HuberBend "huber_bend" Inner Core [] |x, _| 0.0 * x;
    Entropy "entropy" Inner Core [Convex] |_, f| 1.0 + f.with(Ln);
    LnOrZero "ln_or_zero" Inner Core [] |x, _| 1.0 / x;
    Nonnegative "nonnegative" Inner Core [Concave Rising Nonnegative] |x, _| 1.0 + 0.0 * x;
    Square "square" Inner Core [Convex Even Nonnegative] |x, _| 2.0 * x;
    Ramp "ramp" Inner Core [] |_, f| f.with(RampSlope);
    RampSlope "ramp_slope" Inner Core [] |x, _| 0.0 * x;
    RampSquare "ramp_square" Inner Core [Convex Rising Nonnegative] |_, f| 2.0 * f.with(Ramp);
    // These only ever meet data.
    Abs "abs" Inner Std [] |x, _| 0.0 * x;

    Max "max" Inner Std [] |x, _| 0.0 * x;
}

impl Function {
    fn row(self) -> &'static Row {
        &ROWS[self as usize]
    }

    /// The smooth functions of one argument that a model may call.
    pub(crate) fn smooth() -> impl Iterator<Item = Self> + Clone {
        ALL.iter().copied().filter(|function| function.row().usage == Use::Smooth)
    }

    /// Its name in the language, and in its implementation.
    pub fn name(self) -> &'static str {
        self.row().name
    }

    /// Where it is implemented.
    pub fn code(self) -> Code {
        self.row().code
    }

    /// What holds for it.
    pub fn laws(self) -> &'static [Law] {
        self.row().laws
    }

    /// The derivative of `call` by its first `argument`.
    pub(crate) fn slope<'g>(self, argument: Formula<'g>, call: Formula<'g>) -> Formula<'g> {
        (self.row().slope)(argument, call)
    }
}
