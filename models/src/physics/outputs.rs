//! The one way to evaluate outputs: weighted sums over sites, reactions, and the means of a cell.

use std::array::from_fn;
use std::sync::Arc;

use super::{Equations, MAIN_LOADING, Physics, State, Temperatures};
use crate::Result;
use crate::discrete::{Constraints, PrescribedValue, Sites, WeightedUnknown};
use crate::expression::{Datum, Scope, ValueAndSlope};
use crate::problem::{OutputKind, Quantity, Reduction};
use crate::tensor::{FROM_MANDEL, Tensor, von_mises};

/// One entry of a problem's `[outputs]`, bound to the mesh.
#[derive(Clone)]
pub struct Output {
    pub name: String,
    /// The time at which it is read, which is the end of a step.
    pub time: f64,
    pub measure: Measure,
}

/// What an output measures.
#[derive(Clone)]
pub enum Measure {
    /// A mean, an integral, a point value or a maximum of a field, over these sites.
    Field(Functional, Arc<Sites>),
    /// The work of the reactions on a motion of their supports, which is their sum along its direction.
    Reaction(Arc<SupportMotion>),
    /// An effective property of a cell.
    Cell(CellEntry),
}

/// A unit motion of some supports of the displacement, with all others at rest.
pub struct SupportMotion {
    /// The values of the supports that move.
    pub values: Vec<PrescribedValue>,
    /// The unknowns that move with them while all free ones are zero.
    moved: Vec<WeightedUnknown>,
}

impl SupportMotion {
    pub(super) fn new(constraints: &Constraints, values: Vec<PrescribedValue>) -> Self {
        let mut field = vec![0.0; constraints.unknowns()];
        constraints.impose(&mut field, &values);
        let moved = (0..).zip(field).filter(|(_, weight)| *weight != 0.0);
        Self { values, moved: moved.map(|(unknown, weight)| WeightedUnknown { unknown, weight }).collect() }
    }

    /// The motion times a factor, as a field of so many unknowns.
    pub fn field(&self, factor: f64, unknowns: usize) -> Vec<f64> {
        let mut field = vec![0.0; unknowns];
        self.moved.iter().for_each(|term| field[term.unknown as usize] = factor * term.weight);
        field
    }
}

/// One component of a cell's mean strain or mean flux under one loading.
#[derive(Clone, Copy, Debug)]
pub struct CellEntry {
    /// Heat for a conductivity, and mechanics for the other properties.
    pub physics: Physics,
    /// The index of the field's loading under which the component is read.
    pub loading: usize,
    /// The index of the unit loading that does work on this component, and so solves the output's dual problem.
    pub dual_loading: usize,
    /// The mean unknown of this component.
    pub unknown: usize,
    /// The component of the strain tensor or of the flux vector.
    pub component: usize,
    /// The cell's volume, with its pores.
    pub volume: f64,
    /// Whether the output is the reciprocal of the component, as Young's modulus is of a compliance.
    pub reciprocal: bool,
}

impl Output {
    /// The index of the loading under which this output is read.
    pub fn loading(&self) -> usize {
        match &self.measure {
            Measure::Cell(entry) => entry.loading,
            Measure::Field(..) | Measure::Reaction(_) => MAIN_LOADING,
        }
    }

    /// The output's value in a state. `reading` must be that of the same state.
    pub fn evaluate(&self, state: &State, reading: &Reading) -> Result<f64> {
        Ok(match &self.measure {
            Measure::Field(functional, sites) => functional.evaluate(sites, reading)?,
            Measure::Reaction(motion) => {
                let residual = &state.residuals[Physics::Mechanics];
                motion.moved.iter().map(|term| -term.weight * residual[term.unknown as usize]).sum()
            }
            Measure::Cell(entry) => entry.evaluate(state),
        })
    }
}

impl CellEntry {
    fn evaluate(&self, state: &State) -> f64 {
        if self.physics == Physics::Heat {
            // The mean gradient is prescribed, and its reaction is the integral of the flux over the cell.
            return -state.residuals[Physics::Heat][self.unknown] / self.volume;
        }
        let strain = state.nodal[Physics::Mechanics][self.unknown] * FROM_MANDEL[self.component];
        if self.reciprocal { strain.recip() } else { strain }
    }
}

/// The values that sites interpolate, by node and by volume point. A reduced model fills it with only those that its
/// sites need.
#[derive(Clone, Copy)]
pub struct Reading<'a> {
    /// The parameters and the time.
    pub scope: Scope<'a>,
    /// The count of displacement components per node.
    pub dimension: usize,
    /// The formulas that add to the nodal temperature.
    pub temperatures: &'a Temperatures,
    /// The nodal values of each [`Physics`]. They are empty for a field that is not there.
    pub nodal: [&'a [f64]; 3],
    /// The strain at each point.
    pub strain: &'a [Tensor],
    /// The stress at each point.
    pub stress: &'a [Tensor],
    /// The cumulated plastic strain at each point.
    pub plastic_strain: &'a [f64],
}

impl<'a> Reading<'a> {
    /// The reading of a state, given the cumulated plastic strain at its points.
    pub fn new(equations: &'a Equations, parameters: &'a [f64], state: &'a State, plastic_strain: &'a [f64]) -> Self {
        let mut nodal = state.nodal.each_ref().map(Vec::as_slice);
        if equations.is_cell {
            // A cell's heat field is the response to a unit gradient, and no temperature of the body.
            nodal[Physics::Heat] = &[];
        }
        Self {
            scope: Scope::new(parameters, state.time),
            dimension: equations.kinematics.dimension(),
            temperatures: &equations.temperatures,
            nodal,
            strain: &state.points.strain,
            stress: &state.points.stress,
            plastic_strain,
        }
    }

    fn temperature_at(&self, sites: &Sites, site: usize) -> Result<f64> {
        let nodal = self.nodal[Physics::Heat];
        let nodal_part = if nodal.is_empty() { 0.0 } else { sites.nodes.combine(site, |node| nodal[node]) };
        Ok(self.temperatures.scope_at(self.scope, sites.positions[site], nodal_part)?.temperature)
    }

    /// The stress at a site, recovered from the points of its element.
    pub fn stress_at(&self, sites: &Sites, site: usize) -> Tensor {
        from_fn(|k| sites.points.combine(site, |point| self.stress[point][k]))
    }

    /// A quantity's value at a site. Strains and stresses are tensor components, without Mandel's factors.
    pub(super) fn quantity_at(&self, quantity: Quantity, sites: &Sites, site: usize) -> Result<f64> {
        let Sites { nodes, points, .. } = sites;
        Ok(match quantity {
            Quantity::Temperature => self.temperature_at(sites, site)?,
            Quantity::Potential => nodes.combine(site, |node| self.nodal[Physics::Electric][node]),
            Quantity::Displacement(axis) => {
                nodes.combine(site, |node| self.nodal[Physics::Mechanics][node * self.dimension + axis])
            }
            Quantity::Strain(k) => FROM_MANDEL[k] * points.combine(site, |point| self.strain[point][k]),
            Quantity::Stress(k) => FROM_MANDEL[k] * points.combine(site, |point| self.stress[point][k]),
            Quantity::VonMises => von_mises(&self.stress_at(sites, site)),
            Quantity::PlasticStrain => points.combine(site, |point| self.plastic_strain[point]),
        })
    }
}

/// How one number is made of a field: its sum over some sites with their weights, or its largest value there.
#[derive(Clone, Debug)]
pub struct Functional {
    pub quantity: Quantity,
    /// Whether the largest value is taken, and not the sum.
    pub is_maximum: bool,
    /// The formula under the output's key `weight`, which multiplies the quantity at each site.
    pub weight: Option<Datum>,
}

impl Functional {
    /// The functional that an output asks for. A reaction or an effective property has none.
    pub fn requested(kind: &OutputKind) -> Option<Self> {
        let OutputKind::Field { quantity, reduction, weight, .. } = kind else { return None };
        Some(Self::new(*quantity, *reduction, weight.clone()))
    }

    /// Means, integrals and point values have the same functional, and differ in their sites.
    pub(super) fn new(quantity: Quantity, reduction: Reduction, weight: Option<Datum>) -> Self {
        Self { quantity, is_maximum: reduction == Reduction::Max, weight }
    }

    /// The formula `weight` at a site, with its derivative in the temperature. It is 1 if there is none.
    pub(super) fn weight_at(&self, sites: &Sites, site: usize, reading: &Reading) -> Result<ValueAndSlope> {
        let Some(weight) = &self.weight else { return Ok(ValueAndSlope { value: 1.0, slope: 0.0 }) };
        let temperature = if weight.expr.uses_temperature() { reading.temperature_at(sites, site)? } else { 0.0 };
        weight.with_slope(&reading.scope.at(sites.positions[site]).heated_to(temperature))
    }

    /// The quantity at a site, times the formula `weight`.
    pub fn integrand(&self, sites: &Sites, site: usize, reading: &Reading) -> Result<f64> {
        Ok(reading.quantity_at(self.quantity, sites, site)? * self.weight_at(sites, site, reading)?.value)
    }

    /// The functional's value over these sites. It allocates nothing.
    pub fn evaluate(&self, sites: &Sites, reading: &Reading) -> Result<f64> {
        if self.is_maximum { self.maximum(sites, reading) } else { self.weighted_sum(sites, reading) }
    }

    fn maximum(&self, sites: &Sites, reading: &Reading) -> Result<f64> {
        let mut largest = f64::MIN;
        for site in 0..sites.count() {
            largest = largest.max(self.integrand(sites, site, reading)?);
        }
        Ok(largest)
    }

    /// Kahan's compensated sum, so that a long one stays within a certified model's allowance for rounding.
    fn weighted_sum(&self, sites: &Sites, reading: &Reading) -> Result<f64> {
        let mut sum = 0.0;
        let mut rounding_error = 0.0;
        for site in 0..sites.count() {
            let term = sites.weights[site] * self.integrand(sites, site, reading)? - rounding_error;
            let next_sum = sum + term;
            rounding_error = (next_sum - sum) - term;
            sum = next_sum;
        }
        Ok(sum)
    }
}
