//! Writes each linear output as the reciprocal work of the primal load case and a dual one.
//!
//! | output                     | what drives its dual                      |
//! |----------------------------|-------------------------------------------|
//! | a displacement or a strain | a load                                    |
//! | a stress                   | an initial strain                         |
//! | a reaction                 | a prescribed displacement of the supports |
//! | a temperature              | a heat load                               |

use rom_algebra::norm;

use super::builder::{Builder, field_at};
use super::terms::merge_term;
use super::{Case, CasePair, LinearOutput, Part, Parts, RoundedSum, Term};
use crate::discrete::Sites;
use crate::expression::{Expr, Product};
use crate::kinematics::Kinematics;
use crate::material::{ExpansionTerm, IsotropicConstants, ThicknessStrain};
use crate::physics::{CellEntry, Functional, MAIN_LOADING, Measure, Output, Physics, SupportMotion};
use crate::problem::Quantity;
use crate::tensor::{FROM_MANDEL, IDENTITY, Tensor, contract, scaled, unit};
use crate::{Result, refuse};

/// The index of the component zz in a tensor.
const ZZ: usize = 2;

/// An output that does not split is answered without a bound, so the errors here reach no user and need no place.
const NO_PLACE: &str = "";

/// What is gathered for one output: the data of its two duals, and the fields of [`LinearOutput`] of the same names.
struct Duals {
    elastic: Case,
    thermal: Case,
    offsets: Vec<Term<RoundedSum>>,
    sensitivities: Vec<Term>,
}

impl Duals {
    fn new(output_name: &str) -> Self {
        Self {
            elastic: Case::unloaded(format!("elastic dual of {output_name}"), Physics::Mechanics),
            thermal: Case::unloaded(format!("thermal dual of {output_name}"), Physics::Heat),
            offsets: Vec::new(),
            sensitivities: Vec::new(),
        }
    }

    /// Adds the sensitivity of a value that is the work of the stress on `factor · strain`. For each part that is its
    /// modulus times the norm of its rows of the strain.
    fn add_stress_sensitivity(&mut self, parts: &Parts, factor: &Expr, strain: &[f64]) {
        for (index, part) in parts.parts.iter().enumerate() {
            let value = parts.only_in_part(index, norm(&strain[part.rows.clone()]));
            self.sensitivities.push(Term { factor: factor * &part.modulus, value });
        }
    }

    /// Adds the offset `factor · Σ weight · value`.
    fn add_offset(&mut self, factor: Expr, weights: &[f64], values: &[f64]) {
        self.offsets.push(Term { factor, value: RoundedSum::dot(weights, values) });
    }
}

impl Builder<'_> {
    /// Appends every output, with its dual cases. The primal cases must be there already.
    pub fn add_outputs(&mut self) {
        let mut thermal_duals = Vec::new();
        for (index, output) in self.discretization.outputs.iter().enumerate() {
            if let Measure::Cell(entry) = &output.measure {
                self.split.outputs.push(Some(self.effective_property(entry)));
                continue;
            }
            let Ok(Duals { elastic, mut thermal, offsets, sensitivities }) = self.find_duals(output) else {
                self.split.outputs.push(None);
                continue;
            };
            let mut linear = LinearOutput { offsets, sensitivities, scale: 1.0, ..LinearOutput::default() };
            if let Some(primal) = self.split.primal[Physics::Mechanics]
                && elastic.has_data()
            {
                let dual = self.split.push_case(elastic);
                linear.elastic = Some(CasePair { primal, dual });
                // Where the temperature drives the displacement, the duals are coupled the other way round.
                if self.split.cases[primal].driver.is_some() {
                    thermal.driver = Some(dual);
                }
            }
            if thermal.driver.is_some() || thermal.has_data() {
                thermal_duals.push((index, thermal));
            }
            self.split.outputs.push(Some(linear));
        }
        // The thermal duals come last, after the elastic duals that drive them.
        for (index, thermal) in thermal_duals {
            self.add_thermal_dual(index, thermal);
        }
    }

    /// Appends the thermal dual of the output with this index.
    fn add_thermal_dual(&mut self, output: usize, thermal: Case) {
        if let Some(linear) = &mut self.split.outputs[output]
            && let Some(primal) = self.split.primal[Physics::Heat]
        {
            linear.thermal = Some(CasePair { primal, dual: self.split.cases.len() });
            self.split.cases.push(thermal);
        }
    }

    /// An effective property of a cell. Its dual is another of the cell's loadings, so it needs no further case.
    fn effective_property(&self, entry: &CellEntry) -> LinearOutput {
        let first_case = self.split.primal[entry.physics].unwrap_or_default();
        let pair = Some(CasePair { primal: first_case + entry.loading, dual: first_case + entry.dual_loading });
        let output = LinearOutput { reciprocal: entry.reciprocal, ..LinearOutput::default() };
        if entry.physics == Physics::Heat {
            // The mean gradients are prescribed, and with no loads the reciprocal work is minus the energy product.
            LinearOutput { thermal: pair, scale: -1.0 / entry.volume, ..output }
        } else {
            LinearOutput { elastic: pair, scale: 1.0 / entry.volume, ..output }
        }
    }

    /// The duals of an output. An error means that the output is not linear, or does not split.
    fn find_duals(&self, output: &Output) -> Result<Duals> {
        let mut duals = Duals::new(&output.name);
        match &output.measure {
            Measure::Reaction(motion) => self.add_reaction(&mut duals, motion),
            Measure::Field(Functional { quantity, is_maximum: false, weight }, sites) => {
                let weight = weight.as_ref().map_or(&Expr::ONE, |weight| &weight.expr);
                for Product { factor, field } in self.separate(weight, sites.positions.iter().copied(), NO_PLACE)? {
                    let densities = field_at_sites(&field, sites)?;
                    let weights: Vec<f64> =
                        sites.weights.iter().zip(&densities).map(|(weight, density)| weight * density).collect();
                    self.add_sum_over_sites(&mut duals, &factor, *quantity, sites, &weights)?;
                }
            }
            _ => refuse!("not linear"),
        }
        Ok(duals)
    }

    /// Adds the work of the reactions on a motion of their supports. Its dual has the opposite motion.
    fn add_reaction(&self, duals: &mut Duals, motion: &SupportMotion) {
        let Some(parts) = &self.split.parts[Physics::Mechanics] else { return };
        let lifting = motion.field(-1.0, parts.unknowns());
        duals.add_stress_sensitivity(parts, &Expr::ONE, &parts.strain(&lifting));
        merge_term(&mut duals.elastic.liftings, &Expr::ONE, lifting);
    }

    /// Adds `factor · Σ weight · quantity`, with a weight for each site.
    fn add_sum_over_sites(
        &self,
        duals: &mut Duals,
        factor: &Expr,
        quantity: Quantity,
        sites: &Sites,
        weights: &[f64],
    ) -> Result<()> {
        let mesh = &self.discretization.mesh;
        let point_weights = || sites.points.transposed_times(weights, self.equations.volume.points.len());
        match quantity {
            Quantity::Displacement(axis) => {
                let forces = sites.nodal_forces(weights, mesh.nodes.len(), axis, mesh.dimension);
                merge_term(&mut duals.elastic.loads, factor, forces);
            }
            Quantity::Temperature => {
                self.add_nodal_temperature(duals, factor, sites.nodes.transposed_times(weights, mesh.nodes.len()));
                let given = self.equations.temperatures.given.as_ref().map_or(&Expr::ZERO, |given| &given.expr);
                for product in self.separate(given, sites.positions.iter().copied(), NO_PLACE)? {
                    duals.add_offset(factor * product.factor, weights, &field_at_sites(&product.field, sites)?);
                }
            }
            Quantity::Stress(component) => self.add_stress_component(duals, factor, &point_weights(), component)?,
            Quantity::Strain(component) => self.add_strain_component(duals, factor, &point_weights(), component)?,
            // It is zero, since every material is elastic.
            Quantity::PlasticStrain => {}
            Quantity::VonMises | Quantity::Potential => refuse!("not linear"),
        }
        Ok(())
    }

    /// Adds `factor · Σ weight · temperature` over the nodes, for the temperature that is solved for or given by
    /// tables.
    fn add_nodal_temperature(&self, duals: &mut Duals, factor: &Expr, weights: Vec<f64>) {
        for table in &self.equations.nodal_temperatures {
            duals.add_offset(factor * &table.scale.expr, &weights, &table.by_node);
        }
        if self.solves_temperature() {
            merge_term(&mut duals.thermal.loads, factor, weights);
        }
    }

    /// Adds `factor · Σ weight · σ_component` over the quadrature points.
    ///
    /// Where the parts of a plane strain stay within the plane, they do not hold the stress zz. That is then
    /// `ν (σ_xx + σ_yy) − E · thermal strain zz`.
    fn add_stress_component(&self, duals: &mut Duals, factor: &Expr, weights: &[f64], component: usize) -> Result<()> {
        self.add_stress_along(duals, factor, weights, &component_direction(component));
        if component != ZZ {
            return Ok(());
        }
        for index in self.equations.materials_in_use() {
            let material = &self.equations.materials[index];
            let Some(IsotropicConstants { young, poisson }) = material.split_in_plane(self.equations.kinematics) else {
                continue;
            };
            for term in self.weights_in_material(index, poisson, weights)? {
                self.add_stress_along(duals, &(factor * term.factor), &term.value, &IDENTITY);
            }
            self.add_thermal_strain(duals, factor, weights, index, |direction| young * -direction[ZZ])?;
        }
        Ok(())
    }

    /// Adds `factor · Σ weight · ε_component` over the quadrature points.
    ///
    /// In plane stress the displacement does not give the strain zz. That is the thermal strain zz, plus a ratio times
    /// a combination of the elastic strains in the plane.
    fn add_strain_component(&self, duals: &mut Duals, factor: &Expr, weights: &[f64], component: usize) -> Result<()> {
        self.add_strain_along(duals, factor, weights, &component_direction(component));
        if component != ZZ || self.equations.kinematics != Kinematics::PlaneStress {
            return Ok(());
        }
        for index in self.equations.materials_in_use() {
            let Some(ThicknessStrain { ratio, in_plane }) = self.equations.materials[index].thickness_strain()? else {
                refuse!("does not split")
            };
            for term in self.weights_in_material(index, &ratio, weights)? {
                self.add_strain_along(duals, &(factor * term.factor), &term.value, &in_plane);
            }
            let thickness_strain = |direction: &Tensor| &ratio * -contract(&in_plane, direction) + direction[ZZ];
            self.add_thermal_strain(duals, factor, weights, index, thickness_strain)?;
        }
        Ok(())
    }

    /// Adds `factor · Σ weight · σ : direction` over the quadrature points. That is the work of the stress on a strain
    /// field, which becomes an initial strain of the dual.
    fn add_stress_along(&self, duals: &mut Duals, factor: &Expr, weights: &[f64], direction: &Tensor) {
        let Some(parts) = &self.split.parts[Physics::Mechanics] else { return };
        let points = &self.equations.volume.points;
        let mut strain = vec![0.0; parts.rows()];
        for part in &parts.parts {
            part.fill(&mut strain[part.rows.clone()], |point| scaled(weights[point] / points[point].weight, direction));
        }
        duals.add_stress_sensitivity(parts, factor, &strain);
        merge_term(&mut duals.elastic.initial_strains, factor, strain);
    }

    /// Adds `factor · Σ weight · B u : direction` over the quadrature points. That is the work of the nodal forces
    /// `Bᵀ (weight · direction)`, which become a load of the dual.
    fn add_strain_along(&self, duals: &mut Duals, factor: &Expr, weights: &[f64], direction: &Tensor) {
        let Some(parts) = &self.split.parts[Physics::Mechanics] else { return };
        let mut forces = vec![0.0; parts.unknowns()];
        parts.volume.add_transposed(&|point| scaled(weights[point], direction), &mut forces);
        let sensitivities = parts.parts.iter().map(|part| strain_sensitivity(part, weights, direction)).collect();
        duals.sensitivities.push(Term { factor: factor.clone(), value: sensitivities });
        merge_term(&mut duals.elastic.loads, factor, forces);
    }

    /// Adds `factor · Σ weight · response(thermal strain)` over the quadrature points of one material. `response` is
    /// the linear function that takes a tensor of thermal strain to its share of the output.
    fn add_thermal_strain(
        &self,
        duals: &mut Duals,
        factor: &Expr,
        weights: &[f64],
        material: usize,
        response: impl Fn(&Tensor) -> Expr,
    ) -> Result<()> {
        let Some(field) = &self.equations.fields[Physics::Mechanics] else { return Ok(()) };
        // Outputs of fields are read under the first loading.
        if !self.equations.is_heated(&field.loadings[MAIN_LOADING]) {
            return Ok(());
        }
        for ExpansionTerm { coefficient: expansion, direction } in
            self.equations.materials[material].expansion_terms()?
        {
            let per_degree = &expansion.expr * response(&direction);
            for term in self.weights_in_material(material, &(&per_degree * self.given_heating()), weights)? {
                duals.add_offset(factor * term.factor, &term.value, &vec![1.0; weights.len()]);
            }
            // The two temperatures of the heating add nothing more to the value, but their rounding must be allowed
            // for.
            for temperature in self.subtracted_temperatures() {
                for term in self.weights_in_material(material, &(&per_degree * temperature), weights)? {
                    let magnitude = term.value.iter().map(|weight| weight.abs()).sum();
                    duals
                        .offsets
                        .push(Term { factor: factor * term.factor, value: RoundedSum { value: 0.0, magnitude } });
                }
            }
            for term in self.weights_in_material(material, &per_degree, weights)? {
                let mut node_weights = vec![0.0; field.operator.node_count];
                field.operator.values().add_transposed(&|point| scaled(term.value[point], &unit(0)), &mut node_weights);
                self.add_nodal_temperature(duals, &(factor * term.factor), node_weights);
            }
        }
        Ok(())
    }

    /// The weight of each quadrature point times `expr`, as terms. They are zero outside one material.
    fn weights_in_material(&self, material: usize, expr: &Expr, weights: &[f64]) -> Result<Vec<Term>> {
        let points = &self.equations.volume.points;
        assert_eq!(weights.len(), points.len());
        let mut terms = Vec::new();
        let is_inside = |element: u32| self.equations.material_of[element as usize] as usize == material;
        let positions = points.iter().filter(|point| is_inside(point.element)).map(|point| point.position);
        for Product { factor, field } in self.separate(expr, positions, NO_PLACE)? {
            let mut value = vec![0.0; points.len()];
            for (index, point) in points.iter().enumerate() {
                if is_inside(point.element) {
                    value[index] = weights[index] * field_at(&field, point.position, NO_PLACE)?;
                }
            }
            terms.push(Term { factor, value });
        }
        Ok(terms)
    }
}

/// The value of a fixed field at each site.
fn field_at_sites(field: &Expr, sites: &Sites) -> Result<Vec<f64>> {
    sites.positions.iter().map(|&position| field_at(field, position, NO_PLACE)).collect()
}

/// The direction whose contraction with a tensor in Mandel's notation is that tensor's plain component.
fn component_direction(component: usize) -> Tensor {
    scaled(FROM_MANDEL[component], &unit(component))
}

/// How much `Σ weight · strain : direction` can change for an error of unit norm in one part's rows, by the
/// Cauchy–Schwarz inequality. The rows are the strain's components times the points' scales and the directions'
/// lengths.
fn strain_sensitivity(part: &Part, weights: &[f64], direction: &Tensor) -> f64 {
    let shortest_direction = part.directions.iter().map(|direction| norm(direction)).fold(f64::INFINITY, f64::min);
    let squared_weights: f64 =
        part.points.iter().map(|point| (weights[point.index as usize] / point.scale).powi(2)).sum();
    norm(direction) / shortest_direction * squared_weights.sqrt()
}
