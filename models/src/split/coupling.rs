//! How a temperature that is solved for acts on elasticity, and how an elastic dual acts back on heat.

use super::terms::merge_term;
use super::{Split, Term};
use crate::expression::Expr;
use crate::physics::{Equations, Physics};
use crate::tensor::{scaled, unit};

/// One term of the thermal strain of a solved temperature. In each row of one elastic part, that term is
/// `factor · multiplier · temperature`, with the temperature taken at the row's point.
#[derive(Clone, Debug)]
pub struct Coupling {
    /// The index of the elastic part.
    pub part: usize,
    /// The expansion's factor `α_k`, an expression in the parameters and the time.
    pub factor: Expr,
    /// A number for each row of the part.
    pub multipliers: Vec<f64>,
}

impl Split {
    /// The initial strain that a nodal temperature field causes, as terms with strain vectors.
    pub fn thermal_strains(&self, equations: &Equations, temperature: &[f64]) -> Vec<Term> {
        let Some(parts) = &self.parts[Physics::Mechanics] else { return Vec::new() };
        let point_temperatures = equations.at_points(temperature);
        let mut terms = Vec::new();
        for coupling in &self.couplings {
            let part = &parts.parts[coupling.part];
            let mut strain = vec![0.0; parts.rows()];
            for ((row, multiplier), point) in part.rows.clone().zip(&coupling.multipliers).zip(part.row_points()) {
                strain[row] = multiplier * point_temperatures[point];
            }
            merge_term(&mut terms, &coupling.factor, strain);
        }
        terms
    }

    /// The nodal heat load whose work on any temperature field is the work of that field's thermal strain on the stress
    /// of `factor · strain`. This is how an elastic dual loads its thermal dual.
    pub fn thermal_loads(&self, factor: &Expr, strain: &[f64]) -> Vec<Term> {
        let Some(parts) = &self.parts[Physics::Mechanics] else { return Vec::new() };
        let interpolation = parts.volume.values();
        let mut terms = Vec::new();
        for coupling in &self.couplings {
            let part = &parts.parts[coupling.part];
            let mut point_loads = vec![0.0; interpolation.quadrature.points.len()];
            for ((row, multiplier), point) in part.rows.clone().zip(&coupling.multipliers).zip(part.row_points()) {
                point_loads[point] += strain[row] * multiplier;
            }
            let mut load = vec![0.0; interpolation.node_count];
            interpolation.add_transposed(&|point| scaled(point_loads[point], &unit(0)), &mut load);
            merge_term(&mut terms, &(factor * &part.modulus * &coupling.factor), load);
        }
        terms
    }
}
