//! A split while it is being found, and the separation of the problem file's expressions, which every step needs.

use super::Split;
use crate::error::brief_point;
use crate::expression::{Datum, Expr, Product, Scope};
use crate::physics::{Discretization, Equations, Physics};
use crate::tensor::Vector;
use crate::{Result, refuse};

/// A problem, and what has been found of its split so far.
pub(super) struct Builder<'a> {
    /// The problem on its mesh.
    pub discretization: &'a Discretization,
    /// The equations of `discretization`.
    pub equations: &'a Equations,
    /// The parts, cases and outputs that are finished.
    pub split: Split,
    /// The index of the material of each elastic part.
    pub part_materials: Vec<usize>,
}

/// The value of a fixed field at a position. The error for a value that is not finite names `place`.
pub(super) fn field_at(field: &Expr, position: Vector, place: &str) -> Result<f64> {
    let value = field.evaluate(&Scope::new(&[], 0.0).at(position));
    if !value.is_finite() {
        refuse!("{place} is not a finite number at {}", brief_point(position));
    }
    Ok(value)
}

impl<'a> Builder<'a> {
    /// Starts with an empty split.
    pub fn new(discretization: &'a Discretization) -> Self {
        Self {
            discretization,
            equations: &discretization.equations,
            split: Split::default(),
            part_materials: Vec::new(),
        }
    }

    /// Writes an expression as a sum of products, each a factor in the parameters and the time, times a fixed field in
    /// x, y and z, for use at the `positions`. The error for an expression that has no such form names `place`.
    pub fn separate(
        &self,
        expr: &Expr,
        positions: impl Iterator<Item = Vector> + Clone,
        place: &str,
    ) -> Result<Vec<Product>> {
        match self.substitute_temperature(expr, place)?.separate_at(positions) {
            Some(products) => Ok(products),
            None => refuse!("{place} is no sum of factors in the parameters times fixed fields in x, y and z"),
        }
    }

    /// Replaces `T` by the formula that gives the temperature. It is an error if `T` is needed and no formula gives it.
    fn substitute_temperature(&self, expr: &Expr, place: &str) -> Result<Expr> {
        if !expr.uses_temperature() {
            return Ok(expr.clone());
        }
        match &self.equations.temperatures.given {
            Some(given) if !self.equations.has_nodal_temperature() => Ok(expr.with_temperature(&given.expr)),
            _ => refuse!("{place} depends on the temperature field"),
        }
    }

    /// Whether the body's temperature is solved for. A cell's heat problems only give its conductivity.
    pub fn solves_temperature(&self) -> bool {
        self.equations.fields[Physics::Heat].is_some() && !self.equations.is_cell
    }

    /// The share of the heating that formulas give: the given temperature less the stress-free one. A cell is heated by
    /// one degree.
    pub fn given_heating(&self) -> Expr {
        if self.equations.is_cell {
            return Expr::ONE;
        }
        let or_zero = |datum: &Option<Datum>| datum.as_ref().map_or(Expr::ZERO, |datum| datum.expr.clone());
        or_zero(&self.equations.temperatures.given) - or_zero(&self.equations.temperatures.stress_free)
    }

    /// The two temperatures that the finite-element solver subtracts to get the heating: the given and the stress-free
    /// one. The list is empty unless the problem has both.
    pub fn subtracted_temperatures(&self) -> Vec<&'a Expr> {
        match (&self.equations.temperatures.given, &self.equations.temperatures.stress_free) {
            (Some(given), Some(stress_free)) => vec![&given.expr, &stress_free.expr],
            _ => Vec::new(),
        }
    }
}
