//! Separation of variables: writes an expression as `Σ factor(parameters, t) · field(x, y, z)`.
//!
//! A certified model integrates each field over the mesh once, in training, and evaluates only the factors in a query.
//! Wherever all factors and fields are finite, their sum of products must be the expression. Otherwise the model would
//! put a bound on a problem that has no solution, such as one with the root of a negative number for a load.

use super::operation::{Function, Operation};
use super::scope::Scope;
use super::tree::Expr;
use crate::tensor::Vector;

/// Each term costs training a solve, and products of sums multiply their counts, so a longer sum is given up.
const MAX_TERMS: usize = 64;
/// A sum is multiplied out under integer powers up to this one.
const MAX_EXPANDED_POWER: f64 = 4.0;

/// One term `factor(parameters, t) · field(x, y, z)` of a separated expression.
#[derive(Clone, Debug)]
pub struct Product {
    /// The part that a query sets. It does not depend on the position.
    pub factor: Expr,
    /// The part that is fixed in training. It depends on the position alone.
    pub field: Expr,
}

impl Product {
    /// Applies the same function to the factor and to the field.
    fn map(self, function: impl Fn(Expr) -> Expr) -> Self {
        Self { factor: function(self.factor), field: function(self.field) }
    }
}

/// An expression written as `constant * remainder`, so that those which differ only by a constant can be recognised.
pub struct ConstantMultiple {
    /// The product of the constant factors.
    pub constant: f64,
    /// The product of the other factors.
    pub remainder: Expr,
}

impl Expr {
    /// Writes this expression as a sum of products, for use at the given `positions`.
    ///
    /// Returns `None` if there is no such sum, as when a parameter stands inside a function of the position, or if the
    /// expression depends on the temperature.
    ///
    /// The positions matter only for a fractional power such as `sqrt(b * z)`, which is `sqrt(b) · sqrt(z)` where `z` is
    /// positive but `sqrt(-b) · sqrt(-z)` where it is negative. A query with the wrong sign of `b` makes the factor
    /// NaN. If `z` has both signs, the field is NaN at some of the positions. The caller must refuse both. At any other
    /// position, a term is either right or not finite.
    pub fn separate_at(&self, positions: impl Iterator<Item = Vector> + Clone) -> Option<Vec<Product>> {
        Separator { sign_of: &|field| Sign::at(field, positions.clone()) }.terms(self)
    }

    /// Pulls the constants out of a product or a quotient.
    pub fn factor_out_constant(&self) -> ConstantMultiple {
        match self {
            Self::Constant(value) => ConstantMultiple { constant: *value, remainder: Self::ONE },
            Self::Binary(operation @ (Operation::Multiply | Operation::Divide), left, right) => {
                let left = left.factor_out_constant();
                let right = right.factor_out_constant();
                ConstantMultiple {
                    constant: operation.apply(left.constant, right.constant),
                    remainder: Self::binary(*operation, left.remainder, right.remainder),
                }
            }
            _ => ConstantMultiple { constant: 1.0, remainder: self.clone() },
        }
    }
}

/// The sign of a field at all the positions where it is used.
#[derive(Clone, Copy)]
enum Sign {
    /// Positive somewhere, and negative nowhere.
    Positive,
    /// Negative somewhere, and positive nowhere.
    Negative,
    /// Neither positive nor negative anywhere.
    Zero,
    /// Positive somewhere and negative somewhere else.
    Mixed,
}

impl Sign {
    fn at(field: &Expr, positions: impl Iterator<Item = Vector>) -> Self {
        let mut has_positive = false;
        let mut has_negative = false;
        for position in positions {
            let value = field.evaluate(&Scope::new(&[], 0.0).at(position));
            has_positive |= value > 0.0;
            has_negative |= value < 0.0;
        }
        match (has_positive, has_negative) {
            (true, false) => Self::Positive,
            (false, true) => Self::Negative,
            (false, false) => Self::Zero,
            (true, true) => Self::Mixed,
        }
    }
}

/// The rules of separation. Each returns `None` where the variables do not separate.
struct Separator<'a> {
    sign_of: &'a dyn Fn(&Expr) -> Sign,
}

impl Separator<'_> {
    /// The terms of any expression.
    fn terms(&self, expr: &Expr) -> Option<Vec<Product>> {
        if expr.uses_temperature() {
            return None;
        }
        if *expr == Expr::ZERO {
            return Some(Vec::new());
        }
        if !expr.uses_query() {
            return Some(vec![Product { factor: Expr::ONE, field: expr.clone() }]);
        }
        if !expr.uses_position() {
            return Some(vec![Product { factor: expr.clone(), field: Expr::ONE }]);
        }
        let terms = match expr {
            Expr::Binary(operation, left, right) => self.binary(*operation, left, right)?,
            Expr::Call(function, argument) => vec![self.call(*function, argument)?],
            Expr::Table { argument, knots, values } => self.table(argument, knots, values)?,
            Expr::Constant(_) | Expr::Variable(_) => return None,
        };
        collect_like_terms(terms)
    }

    /// The term of an expression that has exactly one.
    fn single_term(&self, expr: &Expr) -> Option<Product> {
        only_term(self.terms(expr)?)
    }

    fn binary(&self, operation: Operation, left: &Expr, right: &Expr) -> Option<Vec<Product>> {
        match operation {
            Operation::Add => Some([self.terms(left)?, self.terms(right)?].concat()),
            Operation::Subtract => {
                let minus_one = Product { factor: Expr::ONE, field: Expr::Constant(-1.0) };
                Some([self.terms(left)?, multiply_out(&[minus_one], &self.terms(right)?)].concat())
            }
            Operation::Multiply => Some(multiply_out(&self.terms(left)?, &self.terms(right)?)),
            Operation::Divide => {
                let reciprocal = self.single_term(right)?.map(|part| Expr::ONE / part);
                Some(multiply_out(&self.terms(left)?, &[reciprocal]))
            }
            Operation::Power => self.power(left, right.constant()?),
            Operation::Min | Operation::Max => None,
        }
    }

    fn call(&self, function: Function, argument: &Expr) -> Option<Product> {
        let parts = match function {
            Function::Abs => self.single_term(argument)?,
            Function::Sqrt => self.signed_for_root(self.single_term(argument)?),
            Function::Exp => return self.exponential(argument),
            _ => return None,
        };
        Some(parts.map(|part| Expr::call(function, part)))
    }

    /// `(f g)^p = f^p g^p` for a single product. A sum is multiplied out, if the exponent is a small positive integer.
    fn power(&self, base: &Expr, exponent: f64) -> Option<Vec<Product>> {
        let base_terms = self.terms(base)?;
        let is_integer = exponent.fract() == 0.0;
        if let [term] = &base_terms[..] {
            let parts = if is_integer { term.clone() } else { self.signed_for_root(term.clone()) };
            return Some(vec![parts.map(|part| Expr::binary(Operation::Power, part, Expr::Constant(exponent)))]);
        }
        if !is_integer || !(1.0..=MAX_EXPANDED_POWER).contains(&exponent) {
            return None;
        }
        let mut power = base_terms.clone();
        for _ in 1..exponent as usize {
            power = collect_like_terms(multiply_out(&power, &base_terms))?;
        }
        Some(power)
    }

    /// Chooses the signs of a product's two parts so that a fractional power can be taken of each.
    ///
    /// Whatever the sign of the field is taken to be, two parts that are not negative multiply to the original product,
    /// and a negative part makes the power NaN. So a wrong sign can cause a refusal, but never a wrong number.
    fn signed_for_root(&self, product: Product) -> Product {
        match (self.sign_of)(&product.field) {
            // With mixed signs no choice helps: for any factor but zero, the power is NaN in a part of the body.
            Sign::Positive | Sign::Mixed => product,
            Sign::Negative => product.map(|part| -part),
            // The product is zero for a factor of either sign. The field `−|g|` has a root only where it is zero.
            Sign::Zero => Product {
                factor: Expr::call(Function::Abs, product.factor),
                field: -Expr::call(Function::Abs, product.field),
            },
        }
    }

    /// `exp(f + g) = exp(f) exp(g)`, where no term of the exponent depends on both the query and the position.
    fn exponential(&self, exponent: &Expr) -> Option<Product> {
        let mut query_sum = Expr::ZERO;
        let mut position_sum = Expr::ZERO;
        for term in self.terms(exponent)? {
            if !term.factor.uses_query() {
                position_sum = position_sum + term.factor * term.field;
            } else if !term.field.uses_position() {
                query_sum = query_sum + term.factor * term.field;
            } else {
                return None;
            }
        }
        Some(Product { factor: Expr::call(Function::Exp, query_sum), field: Expr::call(Function::Exp, position_sum) })
    }

    /// A table is `Σ hat_k(argument) · values[k]`, where the hat function `hat_k` is 1 at knot `k` and 0 at the others.
    fn table(&self, argument: &Expr, knots: &[f64], values: &[Expr]) -> Option<Vec<Product>> {
        if argument.uses_position() && argument.uses_query() {
            return None;
        }
        let mut terms = Vec::new();
        for (knot, value) in values.iter().enumerate() {
            let mut hat_values = vec![Expr::ZERO; knots.len()];
            hat_values[knot] = Expr::ONE;
            let hat = Expr::Table { argument: Box::new(argument.clone()), knots: knots.to_vec(), values: hat_values };
            terms.extend(multiply_out(&self.terms(&hat)?, &self.terms(value)?));
        }
        Some(terms)
    }
}

fn only_term(terms: Vec<Product>) -> Option<Product> {
    let [term] = <[Product; 1]>::try_from(terms).ok()?;
    Some(term)
}

/// The terms of the product of two sums.
fn multiply_out(left_terms: &[Product], right_terms: &[Product]) -> Vec<Product> {
    let mut terms = Vec::new();
    for left in left_terms {
        for right in right_terms {
            terms.push(Product { factor: &left.factor * &right.factor, field: &left.field * &right.field });
        }
    }
    terms
}

/// Joins the terms that share a factor or a field. Returns `None` if more than [`MAX_TERMS`] remain.
fn collect_like_terms(terms: Vec<Product>) -> Option<Vec<Product>> {
    let mut collected: Vec<Product> = Vec::new();
    for mut term in terms {
        // All uniform fields are written as 1, so that they count as the same field.
        if term.field.constant().is_some() {
            term = Product { factor: term.factor * term.field, field: Expr::ONE };
        }
        match collected.iter_mut().find(|like| like.field == term.field || like.factor == term.factor) {
            Some(like) if like.field == term.field => like.factor = &like.factor + term.factor,
            Some(like) => like.field = &like.field + term.field,
            None => collected.push(term),
        }
        if collected.len() > MAX_TERMS {
            return None;
        }
    }
    Some(collected)
}
