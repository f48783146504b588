//! Expressions and tables in the parameters, the position, the time and the temperature.

mod datum;
mod parse;
mod separate;

use std::ops::{Add, Div, Mul, Neg, Sub};

pub use datum::{Allowed, Datum};
pub use parse::{RESERVED_NAMES, parse};
pub use separate::Product;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Variable {
    Parameter(usize),
    Position(usize),
    Time,
    Temperature,
}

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

#[derive(Clone, Debug, PartialEq)]
pub enum Expr {
    Constant(f64),
    Variable(Variable),
    Call(Function, Box<Expr>),
    Binary(Operation, Box<Expr>, Box<Expr>),
    /// Linear between the rising `knots`, constant beyond them.
    Table {
        argument: Box<Expr>,
        knots: Vec<f64>,
        values: Vec<Expr>,
    },
}

/// The values of the variables.
#[derive(Clone, Copy, Debug)]
pub struct Scope<'a> {
    pub parameters: &'a [f64],
    pub position: [f64; 3],
    pub time: f64,
    pub temperature: f64,
}

impl<'a> Scope<'a> {
    pub fn new(parameters: &'a [f64], time: f64) -> Self {
        Self { parameters, position: [0.0; 3], time, temperature: 0.0 }
    }

    pub fn at(self, position: [f64; 3]) -> Self {
        Self { position, ..self }
    }

    pub fn heated_to(self, temperature: f64) -> Self {
        Self { temperature, ..self }
    }
}

impl Function {
    fn apply(self, x: f64) -> f64 {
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

    fn slope(self, x: f64) -> f64 {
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
    #[inline]
    fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::Power => a.powf(b),
            // `f64::min` would hide a NaN from the checks downstream.
            Self::Min | Self::Max if a.is_nan() || b.is_nan() => f64::NAN,
            Self::Min => a.min(b),
            Self::Max => a.max(b),
        }
    }

    fn slopes(self, a: f64, b: f64) -> [f64; 2] {
        match self {
            Self::Add => [1.0, 1.0],
            Self::Subtract => [1.0, -1.0],
            Self::Multiply => [b, a],
            Self::Divide => [1.0 / b, -a / (b * b)],
            Self::Power => [b * a.powf(b - 1.0), a.powf(b) * a.ln()],
            Self::Min | Self::Max if self.apply(a, b) == a => [1.0, 0.0],
            Self::Min | Self::Max => [0.0, 1.0],
        }
    }
}

/// The knots on either side of `x`, and the share of the second. Beyond the ends both are the same knot.
pub fn bracket(knots: &[f64], x: f64) -> (usize, usize, f64) {
    let above = knots.partition_point(|&knot| knot <= x);
    let (low, high) = (above.saturating_sub(1), above.min(knots.len() - 1));
    (low, high, if low == high { 0.0 * x } else { (x - knots[low]) / (knots[high] - knots[low]) })
}

impl Expr {
    pub const ZERO: Self = Self::Constant(0.0);
    pub const ONE: Self = Self::Constant(1.0);
    pub const TEMPERATURE: Self = Self::Variable(Variable::Temperature);

    #[inline]
    pub fn evaluate(&self, scope: &Scope) -> f64 {
        match self {
            Self::Constant(value) => *value,
            Self::Variable(Variable::Parameter(index)) => scope.parameters[*index],
            _ => self.evaluate_branch(scope),
        }
    }

    fn evaluate_branch(&self, scope: &Scope) -> f64 {
        match self {
            Self::Constant(_) | Self::Variable(Variable::Parameter(_)) => self.evaluate(scope),
            Self::Variable(Variable::Position(axis)) => scope.position[*axis],
            Self::Variable(Variable::Time) => scope.time,
            Self::Variable(Variable::Temperature) => scope.temperature,
            Self::Call(function, argument) => function.apply(argument.evaluate(scope)),
            Self::Binary(operation, a, b) => operation.apply(a.evaluate(scope), b.evaluate(scope)),
            Self::Table { argument, knots, values } => {
                let (low, high, share) = bracket(knots, argument.evaluate(scope));
                (1.0 - share) * values[low].evaluate(scope) + share * values[high].evaluate(scope)
            }
        }
    }

    /// The value and its derivative in the temperature.
    pub fn with_slope(&self, scope: &Scope) -> (f64, f64) {
        // An infinite outer slope must not reach the sum through a branch that is constant.
        let chain = |outer: f64, inner: f64| if inner == 0.0 { 0.0 } else { outer * inner };
        match self {
            Self::Constant(_) | Self::Variable(_) => (self.evaluate(scope), f64::from(*self == Self::TEMPERATURE)),
            Self::Call(function, argument) => {
                let (x, slope) = argument.with_slope(scope);
                (function.apply(x), chain(function.slope(x), slope))
            }
            Self::Binary(operation, a, b) => {
                let ((a, a_slope), (b, b_slope)) = (a.with_slope(scope), b.with_slope(scope));
                let [by_a, by_b] = operation.slopes(a, b);
                (operation.apply(a, b), chain(by_a, a_slope) + chain(by_b, b_slope))
            }
            Self::Table { argument, knots, values } => {
                let (x, slope) = argument.with_slope(scope);
                let (low, high, share) = bracket(knots, x);
                let ((a, a_slope), (b, b_slope)) = (values[low].with_slope(scope), values[high].with_slope(scope));
                let rise = if low == high { 0.0 } else { (b - a) / (knots[high] - knots[low]) };
                ((1.0 - share) * a + share * b, (1.0 - share) * a_slope + share * b_slope + rise * slope)
            }
        }
    }

    /// Folds constants, and drops the factors and terms that change nothing.
    pub fn binary(operation: Operation, a: Self, b: Self) -> Self {
        use Operation::{Add, Divide, Multiply, Subtract};
        match (operation, a, b) {
            (_, Self::Constant(a), Self::Constant(b)) => Self::Constant(operation.apply(a, b)),
            (Add | Subtract, kept, Self::Constant(0.0)) | (Add, Self::Constant(0.0), kept) => kept,
            (Multiply | Divide, kept, Self::Constant(1.0)) | (Multiply, Self::Constant(1.0), kept) => kept,
            (Multiply, _, Self::Constant(0.0)) | (Multiply, Self::Constant(0.0), _) => Self::ZERO,
            (_, a, b) => Self::Binary(operation, Box::new(a), Box::new(b)),
        }
    }

    pub fn call(function: Function, argument: Self) -> Self {
        match argument {
            Self::Constant(x) => Self::Constant(function.apply(x)),
            _ => Self::Call(function, Box::new(argument)),
        }
    }

    pub fn constant(&self) -> Option<f64> {
        if let Self::Constant(value) = self { Some(*value) } else { None }
    }

    fn uses(&self, wanted: fn(Variable) -> bool) -> bool {
        match self {
            Self::Constant(_) => false,
            Self::Variable(variable) => wanted(*variable),
            Self::Call(_, argument) => argument.uses(wanted),
            Self::Binary(_, a, b) => a.uses(wanted) || b.uses(wanted),
            Self::Table { argument, values, .. } => {
                argument.uses(wanted) || values.iter().any(|value| value.uses(wanted))
            }
        }
    }

    pub fn uses_temperature(&self) -> bool {
        self.uses(|variable| variable == Variable::Temperature)
    }

    pub fn uses_time(&self) -> bool {
        self.uses(|variable| variable == Variable::Time)
    }

    pub fn uses_position(&self) -> bool {
        self.uses(|variable| matches!(variable, Variable::Position(_)))
    }

    /// Whether it depends on what a query sets: a parameter or the time.
    pub fn uses_query(&self) -> bool {
        self.uses(|variable| matches!(variable, Variable::Parameter(_) | Variable::Time))
    }

    /// This expression with `T` replaced.
    pub fn with_temperature(&self, temperature: &Self) -> Self {
        let inner = |expr: &Self| expr.with_temperature(temperature);
        match self {
            Self::Variable(Variable::Temperature) => temperature.clone(),
            Self::Constant(_) | Self::Variable(_) => self.clone(),
            Self::Call(function, argument) => Self::call(*function, inner(argument)),
            Self::Binary(operation, a, b) => Self::binary(*operation, inner(a), inner(b)),
            Self::Table { argument, knots, values } => Self::Table {
                argument: Box::new(inner(argument)),
                knots: knots.clone(),
                values: values.iter().map(inner).collect(),
            },
        }
    }
}

impl From<f64> for Expr {
    fn from(value: f64) -> Self {
        Self::Constant(value)
    }
}

impl From<&Expr> for Expr {
    fn from(expr: &Expr) -> Self {
        expr.clone()
    }
}

macro_rules! arithmetic {
    ($($name:ident $method:ident $operation:ident),*) => {$(
        impl<Right: Into<Expr>> $name<Right> for Expr {
            type Output = Expr;

            fn $method(self, right: Right) -> Expr {
                Expr::binary(Operation::$operation, self, right.into())
            }
        }

        impl<Right: Into<Expr>> $name<Right> for &Expr {
            type Output = Expr;

            fn $method(self, right: Right) -> Expr {
                Expr::binary(Operation::$operation, self.clone(), right.into())
            }
        }
    )*};
}

arithmetic!(Add add Add, Sub sub Subtract, Mul mul Multiply, Div div Divide);

impl Neg for Expr {
    type Output = Self;

    fn neg(self) -> Self {
        Self::binary(Operation::Multiply, Self::Constant(-1.0), self)
    }
}

#[cfg(test)]
mod tests;
