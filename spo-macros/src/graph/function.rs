//! The scalar functions. Each has the name of its implementation in `spo_core`'s `math` module.

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Function {
    Exp,
    Ln,
    Sqrt,
    Sin,
    Cos,
    Tan,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Softplus,
    Sigmoid,
    Huber,
    // Of data only.
    Abs,
    Min,
    Max,
    // Only rewriting and differentiation make these.
    Entropy,
    LnOrZero,
    Nonnegative,
    SigmoidSlope,
    HuberSlope,
    HuberBend,
}

impl Function {
    /// The smooth functions of one argument that a model may call.
    pub const SMOOTH: [Self; 12] = {
        use Function::*;
        [Exp, Ln, Sqrt, Sin, Cos, Tan, Atan, Sinh, Cosh, Tanh, Softplus, Sigmoid]
    };

    pub fn name(self) -> &'static str {
        match self {
            Self::Exp => "exp",
            Self::Ln => "ln",
            Self::Sqrt => "sqrt",
            Self::Sin => "sin",
            Self::Cos => "cos",
            Self::Tan => "tan",
            Self::Atan => "atan",
            Self::Sinh => "sinh",
            Self::Cosh => "cosh",
            Self::Tanh => "tanh",
            Self::Softplus => "softplus",
            Self::Sigmoid => "sigmoid",
            Self::Huber => "huber",
            Self::Abs => "abs",
            Self::Min => "min",
            Self::Max => "max",
            Self::Entropy => "entropy",
            Self::LnOrZero => "ln_or_zero",
            Self::Nonnegative => "nonnegative",
            Self::SigmoidSlope => "sigmoid_slope",
            Self::HuberSlope => "huber_slope",
            Self::HuberBend => "huber_bend",
        }
    }

    /// The method of `spo_core`'s `Shape` that holds its rule of convexity.
    pub fn convexity_rule(self) -> &'static str {
        match self {
            Self::Exp | Self::Ln | Self::Sqrt | Self::Softplus | Self::Entropy | Self::Nonnegative => self.name(),
            Self::Cosh | Self::Huber => "bowl",
            _ => "other",
        }
    }
}
