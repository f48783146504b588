//! Expressions and tables in the parameters, the position, the time and the temperature.
//!
//! [`parse()`] turns the text of a problem file into an [`Expr`], which is evaluated in a [`Scope`]. A [`Datum`] adds
//! the expression's place in the file and its valid range. For certified models, [`Expr::separate_at`] writes an
//! expression as a sum of [`Product`]s.

mod arithmetic;
mod datum;
mod operation;
mod parse;
mod scope;
mod separate;
mod tree;

pub use datum::{Allowed, Datum};
pub use operation::{Function, Operation};
pub use parse::{RESERVED_NAMES, parse};
pub use scope::{Scope, Variable};
pub use separate::{ConstantMultiple, Product};
pub use tree::{Expr, KnotInterval, ValueAndSlope, bracket};

#[cfg(test)]
mod tests;
