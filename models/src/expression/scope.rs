//! The variables of an expression, and their values.

/// A quantity that an expression can depend on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Variable {
    /// The parameter with this index among the problem's parameters.
    Parameter(usize),
    /// The coordinate along this axis: 0 for `x`, 1 for `y` and 2 for `z`.
    Position(usize),
    /// The time `t`.
    Time,
    /// The temperature `T`.
    Temperature,
}

/// The values of all variables, for which an expression is evaluated.
#[derive(Clone, Copy, Debug)]
pub struct Scope<'a> {
    /// The value of each of the problem's parameters.
    pub parameters: &'a [f64],
    /// The coordinates `x`, `y` and `z`.
    pub position: [f64; 3],
    /// The time `t`.
    pub time: f64,
    /// The temperature `T`.
    pub temperature: f64,
}

impl<'a> Scope<'a> {
    /// Makes the scope of a query at one time, with the position at the origin and the temperature zero.
    pub fn new(parameters: &'a [f64], time: f64) -> Self {
        Self { parameters, position: [0.0; 3], time, temperature: 0.0 }
    }

    /// Returns this scope with another position.
    pub fn at(self, position: [f64; 3]) -> Self {
        Self { position, ..self }
    }

    /// Returns this scope with another temperature.
    pub fn heated_to(self, temperature: f64) -> Self {
        Self { temperature, ..self }
    }
}
