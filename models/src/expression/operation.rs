//! The functions and binary operations of expressions, with their derivatives.

/// A function of one argument. Angles are in radians.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Function {
    Exp,
    Ln,
    Log10,
    Sqrt,
    Abs,
    Sin,
    Cos,
    Tan,
    Atan,
}

/// An operation on a left and a right operand.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Operation {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Min,
    Max,
}

/// The partial derivatives of an [`Operation`] with respect to its operands.
pub(super) struct Partials {
    pub by_left: f64,
    pub by_right: f64,
}

impl Function {
    /// Returns the function's value at `x`.
    #[inline]
    pub(super) fn apply(self, x: f64) -> f64 {
        match self {
            Self::Exp => x.exp(),
            Self::Ln => x.ln(),
            Self::Log10 => x.log10(),
            Self::Sqrt => x.sqrt(),
            Self::Abs => x.abs(),
            Self::Sin => x.sin(),
            Self::Cos => x.cos(),
            Self::Tan => x.tan(),
            Self::Atan => x.atan(),
        }
    }

    /// Returns the function's derivative at `x`.
    #[inline]
    pub(super) fn derivative(self, x: f64) -> f64 {
        match self {
            Self::Exp => x.exp(),
            Self::Ln => 1.0 / x,
            Self::Log10 => std::f64::consts::LOG10_E / x,
            Self::Sqrt => 0.5 / x.sqrt(),
            Self::Abs => x.signum(),
            Self::Sin => x.cos(),
            Self::Cos => -x.sin(),
            Self::Tan => x.cos().powi(-2),
            Self::Atan => 1.0 / (1.0 + x * x),
        }
    }
}

impl Operation {
    /// Returns the operation's result for these operands.
    #[inline]
    pub(super) fn apply(self, left: f64, right: f64) -> f64 {
        match self {
            Self::Add => left + right,
            Self::Subtract => left - right,
            Self::Multiply => left * right,
            Self::Divide => left / right,
            Self::Power => left.powf(right),
            // `f64::min` would hide a NaN from the checks downstream.
            Self::Min | Self::Max if left.is_nan() || right.is_nan() => f64::NAN,
            Self::Min => left.min(right),
            Self::Max => left.max(right),
        }
    }

    /// Returns the operation's partial derivatives at these operands. On a tie, `min` and `max` follow the left one.
    #[inline]
    pub(super) fn partials(self, left: f64, right: f64) -> Partials {
        match self {
            Self::Add => Partials { by_left: 1.0, by_right: 1.0 },
            Self::Subtract => Partials { by_left: 1.0, by_right: -1.0 },
            Self::Multiply => Partials { by_left: right, by_right: left },
            Self::Divide => Partials { by_left: 1.0 / right, by_right: -left / (right * right) },
            Self::Power => Partials { by_left: right * left.powf(right - 1.0), by_right: left.powf(right) * left.ln() },
            Self::Min | Self::Max if self.apply(left, right) == left => Partials { by_left: 1.0, by_right: 0.0 },
            Self::Min | Self::Max => Partials { by_left: 0.0, by_right: 1.0 },
        }
    }
}
