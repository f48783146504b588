//! One value of the problem file: its expression, its place and the range that it must keep to.

use std::sync::Arc;

use super::scope::Scope;
use super::tree::{Expr, ValueAndSlope};
use crate::error::{brief, brief_point};
use crate::{Error, Result};

/// The range in which a value makes physical sense. No range includes infinity or NaN.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Allowed {
    /// Any finite number.
    Any,
    /// Above 0.
    Positive,
    /// 0 or above.
    NotNegative,
    /// 1 or above.
    AtLeastOne,
    /// Above −1 and below 0.5, where an isotropic stiffness is positive definite.
    Poisson,
}

impl Allowed {
    /// Says whether `value` lies in this range.
    #[inline]
    pub fn admits(self, value: f64) -> bool {
        value.is_finite()
            && match self {
                Self::Any => true,
                Self::Positive => value > 0.0,
                Self::NotNegative => value >= 0.0,
                Self::AtLeastOne => value >= 1.0,
                Self::Poisson => value > -1.0 && value < 0.5,
            }
    }

    /// Returns the clause of an error message that states this range.
    pub fn demand(self) -> &'static str {
        match self {
            Self::Any => "it must be a finite number",
            Self::Positive => "it must be positive",
            Self::NotNegative => "it must not be negative",
            Self::AtLeastOne => "it must be at least 1",
            Self::Poisson => {
                "Poisson's ratio must lie above -1 and below 0.5; for a nearly incompressible material take 0.499"
            }
        }
    }
}

/// A value of the problem file, which is checked against its range each time that it is evaluated.
#[derive(Clone, Debug)]
pub struct Datum {
    /// The number, formula or table that the file gives.
    pub expr: Expr,
    /// The file, the line and the key, for messages.
    pub place: Arc<str>,
    /// The range that the value must lie in.
    pub allowed: Allowed,
}

impl Datum {
    /// Makes a constant that the program supplies, and that therefore has no place in a file.
    pub fn fixed(value: f64) -> Self {
        Self { expr: Expr::Constant(value), place: "".into(), allowed: Allowed::Any }
    }

    /// Refuses a constant that is out of range, so that the error comes while the file is read.
    pub(crate) fn checked_if_constant(self) -> Result<Self> {
        if self.expr.constant().is_some() {
            self.value(&Scope::new(&[], 0.0))?;
        }
        Ok(self)
    }

    /// Returns the value in `scope`, or an input error if it is out of range there.
    #[inline]
    pub fn value(&self, scope: &Scope) -> Result<f64> {
        self.checked(self.expr.evaluate(scope), scope)
    }

    /// Returns the checked value, and its derivative with respect to the temperature.
    ///
    /// A slope that is not finite, such as that of `sqrt(T)` at zero, counts as zero.
    pub fn with_slope(&self, scope: &Scope) -> Result<ValueAndSlope> {
        let ValueAndSlope { value, slope } = self.expr.with_slope(scope);
        let value = self.checked(value, scope)?;
        let slope = if slope.is_finite() { slope } else { 0.0 };
        Ok(ValueAndSlope { value, slope })
    }

    #[inline]
    fn checked(&self, value: f64, scope: &Scope) -> Result<f64> {
        if self.allowed.admits(value) { Ok(value) } else { Err(self.out_of_range(value, scope)) }
    }

    /// The error for a value out of range, with the temperature, point and time where they matter.
    #[cold]
    fn out_of_range(&self, value: f64, scope: &Scope) -> Error {
        let mut circumstances = String::new();
        if self.expr.uses_temperature() {
            circumstances += &format!(" at the temperature T = {}", brief(scope.temperature));
        }
        if self.expr.uses_position() || self.expr.uses_temperature() {
            circumstances += &format!(" at the point {}", brief_point(scope.position));
        }
        if self.expr.uses_time() {
            circumstances += &format!(" at t = {}", brief(scope.time));
        }
        Error::input(format!("{} is {}{circumstances}; {}", self.place, brief(value), self.allowed.demand()))
    }
}
