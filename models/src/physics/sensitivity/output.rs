//! The partial derivatives of an output in the state that it is read from.

use crate::Result;
use crate::discrete::{Operator, Sites};
use crate::physics::{Equations, Functional, Measure, Output, Physics, Reading, State, SupportMotion};
use crate::problem::Quantity;
use crate::tensor::{FROM_MANDEL, Tensor, deviator, plus, scaled, unit, von_mises};

/// An output's derivatives in the nodal fields and in what the points hold, each with all the others fixed.
#[derive(Clone, Debug)]
pub struct Sensitivity {
    /// The derivative in each unknown of each [`Physics`]. It is empty for a field that the state does not have.
    pub nodal: [Vec<f64>; 3],
    /// The derivative in each point's strain.
    pub strain: Vec<Tensor>,
    /// The derivative in each point's stress.
    pub stress: Vec<Tensor>,
    /// The derivative in each point's cumulated plastic strain.
    pub plastic_strain: Vec<f64>,
}

impl Output {
    /// Whether the output has a derivative everywhere. A maximum has none where its place jumps.
    pub fn is_smooth(&self) -> bool {
        !matches!(&self.measure, Measure::Field(functional, _) if functional.is_maximum)
    }

    /// The output's derivatives at a state, whose `reading` is given too. Those of a maximum are taken at its present
    /// place. An effective property gets zeros, since its dual is one of the cell's loadings.
    pub fn sensitivity(&self, equations: &Equations, state: &State, reading: &Reading) -> Result<Sensitivity> {
        let point_count = equations.volume.points.len();
        let mut sensitivity = Sensitivity {
            nodal: state.nodal.each_ref().map(|values| vec![0.0; values.len()]),
            strain: vec![[0.0; 6]; point_count],
            stress: vec![[0.0; 6]; point_count],
            plastic_strain: vec![0.0; point_count],
        };
        match &self.measure {
            Measure::Reaction(motion) => {
                if let Some(field) = &equations.fields[Physics::Mechanics] {
                    sensitivity.stress = reaction_by_stress(&field.operator, motion);
                }
            }
            Measure::Field(functional, sites) if functional.is_maximum => {
                if let Some(site) = site_of_maximum(functional, sites, reading)? {
                    sensitivity.add_integrand(1.0, functional, sites, site, reading)?;
                }
            }
            Measure::Field(functional, sites) => {
                for (site, &weight) in sites.weights.iter().enumerate() {
                    sensitivity.add_integrand(weight, functional, sites, site, reading)?;
                }
            }
            Measure::Cell(_) => {}
        }
        Ok(sensitivity)
    }
}

/// A reaction's derivative in each point's stress. By virtual work the reaction is `Σ weight · σ : B v` less the loads,
/// where `v` is the motion of its supports.
fn reaction_by_stress(operator: &Operator, motion: &SupportMotion) -> Vec<Tensor> {
    let strains = operator.apply(&motion.field(1.0, operator.unknowns()));
    strains.iter().zip(&operator.quadrature.points).map(|(strain, point)| scaled(point.weight, strain)).collect()
}

/// The site where a functional's integrand is largest, unless there are no sites.
fn site_of_maximum(functional: &Functional, sites: &Sites, reading: &Reading) -> Result<Option<usize>> {
    let values: Vec<f64> =
        (0..sites.count()).map(|site| functional.integrand(sites, site, reading)).collect::<Result<_>>()?;
    Ok((0..values.len()).max_by(|&a, &b| values[a].total_cmp(&values[b])))
}

impl Sensitivity {
    /// Adds the derivatives of `site_weight` times the functional's integrand at one site. The integrand is the product
    /// of a quantity and a formula, which may depend on the temperature.
    fn add_integrand(
        &mut self,
        site_weight: f64,
        functional: &Functional,
        sites: &Sites,
        site: usize,
        reading: &Reading,
    ) -> Result<()> {
        let formula = functional.weight_at(sites, site, reading)?;
        if formula.slope != 0.0 {
            let by_temperature = formula.slope * reading.quantity_at(functional.quantity, sites, site)?;
            self.add_quantity(site_weight * by_temperature, Quantity::Temperature, sites, site, reading);
        }
        self.add_quantity(site_weight * formula.value, functional.quantity, sites, site, reading);
        Ok(())
    }

    /// Adds the derivatives of `factor` times a quantity at one site.
    fn add_quantity(&mut self, factor: f64, quantity: Quantity, sites: &Sites, site: usize, reading: &Reading) {
        let add_at_nodes = |derivatives: &mut [f64], components: usize, axis: usize| {
            // A temperature that only a formula gives has no nodal values.
            if !derivatives.is_empty() {
                for (node, share) in sites.nodes.row(site) {
                    derivatives[node * components + axis] += factor * share;
                }
            }
        };
        let add_at_points = |derivatives: &mut [Tensor], direction: Tensor| {
            for (point, share) in sites.points.row(site) {
                derivatives[point] = plus(&derivatives[point], factor * share, &direction);
            }
        };
        match quantity {
            Quantity::Temperature => add_at_nodes(&mut self.nodal[Physics::Heat], 1, 0),
            Quantity::Potential => add_at_nodes(&mut self.nodal[Physics::Electric], 1, 0),
            Quantity::Displacement(axis) => add_at_nodes(&mut self.nodal[Physics::Mechanics], reading.dimension, axis),
            Quantity::Strain(k) => add_at_points(&mut self.strain, scaled(FROM_MANDEL[k], &unit(k))),
            Quantity::Stress(k) => add_at_points(&mut self.stress, scaled(FROM_MANDEL[k], &unit(k))),
            Quantity::VonMises => add_at_points(&mut self.stress, von_mises_gradient(&reading.stress_at(sites, site))),
            Quantity::PlasticStrain => {
                for (point, share) in sites.points.row(site) {
                    self.plastic_strain[point] += factor * share;
                }
            }
        }
    }
}

/// The derivative `3 s / (2 σ_vm)` of the von Mises stress, for the deviator `s`. It is taken as zero where `s` is.
fn von_mises_gradient(stress: &Tensor) -> Tensor {
    scaled(1.5 / von_mises(stress).max(f64::MIN_POSITIVE), &deviator(stress))
}
