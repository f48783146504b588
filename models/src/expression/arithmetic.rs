//! Rust's operators on expressions, so that code can build one as `&young / (&poisson + 1.0)`.
//!
//! The left operand is an expression or a reference to one. The right operand may also be a number.

use std::ops::{Add, Div, Mul, Neg, Sub};

use super::operation::Operation;
use super::tree::Expr;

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

/// Implements one of Rust's operator traits for `Expr` and for `&Expr`.
macro_rules! implement_operator {
    ($operator:ident, $method:ident, $operation:expr) => {
        impl<Right: Into<Expr>> $operator<Right> for Expr {
            type Output = Expr;

            fn $method(self, right: Right) -> Expr {
                Expr::binary($operation, self, right.into())
            }
        }

        impl<Right: Into<Expr>> $operator<Right> for &Expr {
            type Output = Expr;

            fn $method(self, right: Right) -> Expr {
                Expr::binary($operation, self.clone(), right.into())
            }
        }
    };
}

implement_operator!(Add, add, Operation::Add);
implement_operator!(Sub, sub, Operation::Subtract);
implement_operator!(Mul, mul, Operation::Multiply);
implement_operator!(Div, div, Operation::Divide);

impl Neg for Expr {
    type Output = Self;

    fn neg(self) -> Self {
        Self::binary(Operation::Multiply, Self::Constant(-1.0), self)
    }
}
