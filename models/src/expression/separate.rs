//! Writes an expression as a sum of factors that a query sets, times fixed fields.

use super::{Expr, Function, Operation};

const MOST_TERMS: usize = 64;

/// `factor(parameters, t) * field(x, y, z)`.
#[derive(Clone, Debug)]
pub struct Product {
    pub factor: Expr,
    pub field: Expr,
}

impl Product {
    fn map(&self, apply: impl Fn(Expr) -> Expr) -> Self {
        Self { factor: apply(self.factor.clone()), field: apply(self.field.clone()) }
    }
}

impl Expr {
    /// Nothing where there is no such sum, as when a parameter stands inside a function of the position.
    pub fn separate(&self) -> Option<Vec<Product>> {
        if self.uses_temperature() {
            return None;
        } else if *self == Self::ZERO {
            return Some(Vec::new());
        } else if !self.uses_position() && self.uses_query() {
            return Some(vec![Product { factor: self.clone(), field: Self::ONE }]);
        } else if !self.uses_query() {
            return Some(vec![Product { factor: Self::ONE, field: self.clone() }]);
        }
        merged(match self {
            Self::Binary(operation, a, b) => separate_binary(*operation, a, b)?,
            Self::Call(Function::Abs, argument) => {
                vec![argument.as_product()?.map(|part| Self::call(Function::Abs, part))]
            }
            Self::Call(Function::Sqrt, argument) => separate_binary(Operation::Power, argument, &Self::Constant(0.5))?,
            Self::Call(Function::Exp, argument) => {
                let (mut factor, mut field) = (Self::ZERO, Self::ZERO);
                for term in argument.separate()? {
                    match (term.factor.uses_query(), term.field.uses_position()) {
                        (true, true) => return None,
                        (true, false) => factor = factor + term.factor * term.field,
                        (false, _) => field = field + term.factor * term.field,
                    }
                }
                vec![Product { factor, field }.map(|part| Self::call(Function::Exp, part))]
            }
            Self::Table { argument, knots, values } => {
                let mut terms = Vec::new();
                for (k, value) in values.iter().enumerate() {
                    let values = (0..knots.len()).map(|j| Self::Constant(f64::from(j == k))).collect();
                    let hat = Self::Table { argument: argument.clone(), knots: knots.clone(), values };
                    if hat.uses_position() && hat.uses_query() {
                        return None;
                    }
                    terms.extend(multiplied(&hat.separate()?, &value.separate()?));
                }
                terms
            }
            _ => return None,
        })
    }

    /// A constant and the rest, whose product this is.
    pub fn without_constant(&self) -> (f64, Self) {
        match self {
            Self::Constant(value) => (*value, Self::ONE),
            Self::Binary(operation @ (Operation::Multiply | Operation::Divide), a, b) => {
                let ((a_scale, a), (b_scale, b)) = (a.without_constant(), b.without_constant());
                (operation.apply(a_scale, b_scale), Self::binary(*operation, a, b))
            }
            _ => (1.0, self.clone()),
        }
    }

    /// The one product that this expression is, if it is one.
    pub fn as_product(&self) -> Option<Product> {
        <[Product; 1]>::try_from(self.separate()?).ok().map(|[product]| product)
    }
}

fn separate_binary(operation: Operation, a: &Expr, b: &Expr) -> Option<Vec<Product>> {
    Some(match operation {
        Operation::Add => [a.separate()?, b.separate()?].concat(),
        Operation::Subtract => [a.separate()?, multiplied(&Expr::Constant(-1.0).separate()?, &b.separate()?)].concat(),
        Operation::Multiply => multiplied(&a.separate()?, &b.separate()?),
        Operation::Divide => multiplied(&a.separate()?, &[b.as_product()?.map(|part| Expr::ONE / part)]),
        Operation::Power => {
            let (base, exponent) = (a.separate()?, b.constant()?);
            let whole = exponent.fract() == 0.0;
            match &base[..] {
                // Under a fractional power a negative part gives NaN, which is refused later.
                [product] => vec![product.map(|part| Expr::binary(Operation::Power, part, b.clone()))],
                _ if whole && (1.0..=4.0).contains(&exponent) => {
                    (1..exponent as usize).try_fold(base.clone(), |power, _| merged(multiplied(&power, &base)))?
                }
                _ => return None,
            }
        }
        Operation::Min | Operation::Max => return None,
    })
}

fn multiplied(left: &[Product], right: &[Product]) -> Vec<Product> {
    let times = |a: &Product, b: &Product| Product { factor: &a.factor * &b.factor, field: &a.field * &b.field };
    left.iter().flat_map(|a| right.iter().map(move |b| times(a, b))).collect()
}

/// Joins the terms that share a factor or a field.
fn merged(terms: Vec<Product>) -> Option<Vec<Product>> {
    let mut kept: Vec<Product> = Vec::new();
    for mut term in terms {
        if term.field.constant().is_some() {
            term = Product { factor: term.factor * term.field, field: Expr::ONE };
        }
        match kept.iter_mut().find(|other| other.field == term.field || other.factor == term.factor) {
            Some(other) if other.field == term.field => other.factor = &other.factor + term.factor,
            Some(other) => other.field = &other.field + term.field,
            None => kept.push(term),
        }
        if kept.len() > MOST_TERMS {
            return None;
        }
    }
    Some(kept)
}
