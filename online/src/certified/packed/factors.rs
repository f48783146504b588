//! Numbers the distinct expressions of a model, so that a query evaluates each only once.

use rom_models::expression::Expr;

/// The distinct expressions that have been met so far.
#[derive(Default)]
pub struct Factors {
    /// The expressions, in the order of their indices.
    pub expressions: Vec<Expr>,
}

impl Factors {
    /// The index of an expression, which is appended if it is new.
    pub fn index(&mut self, expr: &Expr) -> usize {
        if let Some(index) = self.expressions.iter().position(|known| known == expr) {
            return index;
        }
        self.expressions.push(expr.clone());
        self.expressions.len() - 1
    }
}
