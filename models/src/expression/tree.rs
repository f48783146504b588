//! The tree of an expression: how it is built, evaluated and differentiated, and which variables it uses.

use super::operation::{Function, Operation};
use super::scope::{Scope, Variable};

/// A formula or a table in the parameters, the position, the time and the temperature.
#[derive(Clone, Debug, PartialEq)]
pub enum Expr {
    /// A number.
    Constant(f64),
    /// A variable, whose value the [`Scope`] gives.
    Variable(Variable),
    /// A function and its argument.
    Call(Function, Box<Expr>),
    /// An operation, its left operand and its right operand.
    Binary(Operation, Box<Expr>, Box<Expr>),
    /// A function of `argument` that is linear between the knots and constant beyond them.
    Table {
        /// What the table is looked up by.
        argument: Box<Expr>,
        /// Values of the argument, in rising order. There is at least one.
        knots: Vec<f64>,
        /// The table's value at each knot.
        values: Vec<Expr>,
    },
}

/// A function's value and its derivative at one argument.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ValueAndSlope {
    /// The function's value.
    pub value: f64,
    /// Its derivative. For an expression, that is with respect to the temperature.
    pub slope: f64,
}

/// The knots on either side of an argument. Beyond the ends of a table, both are the end knot.
pub struct KnotInterval {
    /// The index of the knot below.
    pub low: usize,
    /// The index of the knot above.
    pub high: usize,
    /// How far the argument lies from the low knot towards the high one. It is NaN unless the argument is finite.
    pub fraction: f64,
}

/// Finds `x` among rising `knots`, for linear interpolation.
pub fn bracket(knots: &[f64], x: f64) -> KnotInterval {
    let first_above = knots.partition_point(|&knot| knot <= x);
    let low = first_above.saturating_sub(1);
    let high = first_above.min(knots.len() - 1);
    // `0.0 * x` passes a NaN on to the checks downstream.
    let fraction = if low == high { 0.0 * x } else { (x - knots[low]) / (knots[high] - knots[low]) };
    KnotInterval { low, high, fraction }
}

/// The value at `fraction` of the way from `low` to `high`.
#[inline]
fn interpolate(low: f64, high: f64, fraction: f64) -> f64 {
    (1.0 - fraction) * low + fraction * high
}

/// The chain rule `outer · inner`. An infinite outer derivative must not turn the slope of a constant into NaN.
#[inline]
fn chain_rule(outer: f64, inner: f64) -> f64 {
    if inner == 0.0 { 0.0 } else { outer * inner }
}

impl Expr {
    /// The constant 0.
    pub const ZERO: Self = Self::Constant(0.0);
    /// The constant 1.
    pub const ONE: Self = Self::Constant(1.0);
    /// The variable `T`.
    pub const TEMPERATURE: Self = Self::Variable(Variable::Temperature);

    /// Builds `left operation right`. It folds constants, and drops the factors and terms that change nothing.
    pub fn binary(operation: Operation, left: Self, right: Self) -> Self {
        use Operation::{Add, Divide, Multiply, Subtract};
        match (operation, left, right) {
            (_, Self::Constant(left), Self::Constant(right)) => Self::Constant(operation.apply(left, right)),
            (Add | Subtract, kept, Self::Constant(0.0)) | (Add, Self::Constant(0.0), kept) => kept,
            (Multiply | Divide, kept, Self::Constant(1.0)) | (Multiply, Self::Constant(1.0), kept) => kept,
            (Multiply, _, Self::Constant(0.0)) | (Multiply, Self::Constant(0.0), _) => Self::ZERO,
            (_, left, right) => Self::Binary(operation, Box::new(left), Box::new(right)),
        }
    }

    /// Builds `function(argument)`, which is a constant if the argument is one.
    pub fn call(function: Function, argument: Self) -> Self {
        match argument {
            Self::Constant(x) => Self::Constant(function.apply(x)),
            _ => Self::Call(function, Box::new(argument)),
        }
    }

    /// Returns this expression with `temperature` substituted for the variable `T`.
    pub fn with_temperature(&self, temperature: &Self) -> Self {
        let substituted = |expr: &Self| expr.with_temperature(temperature);
        match self {
            Self::Variable(Variable::Temperature) => temperature.clone(),
            Self::Constant(_) | Self::Variable(_) => self.clone(),
            Self::Call(function, argument) => Self::call(*function, substituted(argument)),
            Self::Binary(operation, left, right) => Self::binary(*operation, substituted(left), substituted(right)),
            Self::Table { argument, knots, values } => Self::Table {
                argument: Box::new(substituted(argument)),
                knots: knots.clone(),
                values: values.iter().map(substituted).collect(),
            },
        }
    }

    /// Returns the value for the variables in `scope`. It may be infinite or NaN; nothing is checked.
    #[inline]
    pub fn evaluate(&self, scope: &Scope) -> f64 {
        // Most data are a number or a parameter. These cases are inlined, which a recursive function cannot be.
        match self {
            Self::Constant(value) => *value,
            Self::Variable(Variable::Parameter(index)) => scope.parameters[*index],
            _ => self.evaluate_recursively(scope),
        }
    }

    fn evaluate_recursively(&self, scope: &Scope) -> f64 {
        match self {
            Self::Constant(_) | Self::Variable(Variable::Parameter(_)) => self.evaluate(scope),
            Self::Variable(Variable::Position(axis)) => scope.position[*axis],
            Self::Variable(Variable::Time) => scope.time,
            Self::Variable(Variable::Temperature) => scope.temperature,
            Self::Call(function, argument) => function.apply(argument.evaluate(scope)),
            Self::Binary(operation, left, right) => operation.apply(left.evaluate(scope), right.evaluate(scope)),
            Self::Table { argument, knots, values } => {
                let KnotInterval { low, high, fraction } = bracket(knots, argument.evaluate(scope));
                interpolate(values[low].evaluate(scope), values[high].evaluate(scope), fraction)
            }
        }
    }

    /// Returns the value, and its derivative with respect to the temperature `T`.
    pub fn with_slope(&self, scope: &Scope) -> ValueAndSlope {
        match self {
            Self::Variable(Variable::Temperature) => ValueAndSlope { value: scope.temperature, slope: 1.0 },
            Self::Constant(_) | Self::Variable(_) => ValueAndSlope { value: self.evaluate(scope), slope: 0.0 },
            Self::Call(function, argument) => {
                let x = argument.with_slope(scope);
                ValueAndSlope {
                    value: function.apply(x.value),
                    slope: chain_rule(function.derivative(x.value), x.slope),
                }
            }
            Self::Binary(operation, left, right) => {
                let left = left.with_slope(scope);
                let right = right.with_slope(scope);
                let partials = operation.partials(left.value, right.value);
                let slope = chain_rule(partials.by_left, left.slope) + chain_rule(partials.by_right, right.slope);
                ValueAndSlope { value: operation.apply(left.value, right.value), slope }
            }
            Self::Table { argument, knots, values } => {
                let x = argument.with_slope(scope);
                let KnotInterval { low, high, fraction } = bracket(knots, x.value);
                let at_low = values[low].with_slope(scope);
                let at_high = values[high].with_slope(scope);
                let by_x = if low == high { 0.0 } else { (at_high.value - at_low.value) / (knots[high] - knots[low]) };
                let slope = interpolate(at_low.slope, at_high.slope, fraction) + by_x * x.slope;
                ValueAndSlope { value: interpolate(at_low.value, at_high.value, fraction), slope }
            }
        }
    }

    /// Returns the number that this expression is, if it is a constant.
    pub fn constant(&self) -> Option<f64> {
        if let Self::Constant(value) = self { Some(*value) } else { None }
    }

    /// Says whether the expression depends on the temperature `T`.
    pub fn uses_temperature(&self) -> bool {
        self.uses(|variable| variable == Variable::Temperature)
    }

    /// Says whether the expression depends on the time `t`.
    pub fn uses_time(&self) -> bool {
        self.uses(|variable| variable == Variable::Time)
    }

    /// Says whether the expression depends on `x`, `y` or `z`.
    pub fn uses_position(&self) -> bool {
        self.uses(|variable| matches!(variable, Variable::Position(_)))
    }

    /// Says whether the expression depends on what a query sets: a parameter or the time.
    pub fn uses_query(&self) -> bool {
        self.uses(|variable| matches!(variable, Variable::Parameter(_) | Variable::Time))
    }

    /// Whether any variable in the tree passes the test.
    fn uses(&self, test: fn(Variable) -> bool) -> bool {
        match self {
            Self::Constant(_) => false,
            Self::Variable(variable) => test(*variable),
            Self::Call(_, argument) => argument.uses(test),
            Self::Binary(_, left, right) => left.uses(test) || right.uses(test),
            Self::Table { argument, values, .. } => argument.uses(test) || values.iter().any(|value| value.uses(test)),
        }
    }
}
