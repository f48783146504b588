//! One value of the problem file: its expression, its place and the range that it must keep to.

use std::sync::Arc;

use super::{Expr, Scope};
use crate::error::{brief, brief_point};
use crate::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Allowed {
    Any,
    Positive,
    NotNegative,
    AtLeastOne,
    Poisson,
}

impl Allowed {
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

#[derive(Clone, Debug)]
pub struct Datum {
    pub expr: Expr,
    /// The file, the line and the key.
    pub place: Arc<str>,
    pub allowed: Allowed,
}

impl Datum {
    /// A value that the program supplies.
    pub fn fixed(value: f64) -> Self {
        Self { expr: Expr::Constant(value), place: "".into(), allowed: Allowed::Any }
    }

    pub(crate) fn checked_if_constant(self) -> Result<Self> {
        if self.expr.constant().is_some() {
            self.value(&Scope::new(&[], 0.0))?;
        }
        Ok(self)
    }

    #[inline]
    pub fn value(&self, scope: &Scope) -> Result<f64> {
        self.checked(self.expr.evaluate(scope), scope)
    }

    /// The value and its derivative in the temperature.
    pub fn with_slope(&self, scope: &Scope) -> Result<(f64, f64)> {
        let (value, slope) = self.expr.with_slope(scope);
        Ok((self.checked(value, scope)?, if slope.is_finite() { slope } else { 0.0 }))
    }

    #[inline]
    fn checked(&self, value: f64, scope: &Scope) -> Result<f64> {
        if self.allowed.admits(value) { Ok(value) } else { Err(self.fault(value, scope)) }
    }

    #[cold]
    fn fault(&self, value: f64, scope: &Scope) -> Error {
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
