//! The materials of the whole changed mesh along one history of displacements, and the outputs that they give.

use rayon::prelude::*;
use rom_algebra::Matrix;
use rom_models::Result;
use rom_models::expression::Scope;
use rom_models::physics::{Discretization, Field, Frame, Instant, MAIN_LOADING, Measure, Physics, Reading, StepLoads};
use rom_models::problem::Quantity;
use rom_models::tensor::{Tangent, Tensor, scaled};

use crate::hybrid::outputs::{fit_to_supports, reaction};
use crate::points::{Flow, MaterialPoints, PointLayout, PointResults};

/// What all histories on the changed mesh share.
pub(super) struct Body<'a> {
    pub discretization: &'a Discretization,
    pub field: &'a Field,
    layout: PointLayout,
    /// For each reaction among the outputs, a smooth motion in which its supports move by one.
    support_motions: Matrix,
}

/// One time step, with all that does not depend on the displacement.
pub(super) struct Step<'a> {
    pub instant: Instant<'a>,
    /// The potential and the temperature.
    conducted: &'a Frame,
    /// The nodal part of the temperature at each point.
    point_temperatures: Vec<f64>,
    pub loads: StepLoads,
    /// The energy norm of a large increment of the displacement, against which corrections are measured.
    pub typical_increment: f64,
}

/// One displacement in a step, with what follows from it.
#[derive(Clone, Default)]
pub(super) struct Iterate {
    pub displacement: Vec<f64>,
    pub strain: Vec<Tensor>,
    pub stress: Vec<Tensor>,
    /// The external less the internal forces.
    pub residual: Vec<f64>,
}

impl<'a> Body<'a> {
    pub fn new(discretization: &'a Discretization, field: &'a Field) -> Self {
        let equations = &discretization.equations;
        let points = &equations.volume.points;
        let layout = PointLayout::new(
            equations.kinematics,
            &equations.materials,
            &equations.temperatures,
            equations.has_nodal_temperature(),
            points.iter().map(|point| point.position).collect(),
            points.iter().map(|point| equations.material_of[point.element as usize]).collect(),
        );
        Self { discretization, field, layout, support_motions: Matrix::default() }
    }

    /// Takes the motions that were carried over from the trained mesh. No reaction can be read without them.
    pub fn set_support_motions(&mut self, motions: Matrix) {
        self.support_motions = fit_to_supports(motions, self.discretization, self.field);
    }

    /// The moduli of a virgin body in the step that ends with the `conducted` fields, with its flow held back.
    pub fn elastic_moduli(&self, parameters: &[f64], conducted: &Frame) -> Result<Vec<Tangent>> {
        let step = self.step(parameters, 0.0, conducted, 0.0)?;
        let mut materials = self.virgin_materials();
        let mut moduli = vec![[[0.0; 6]; 6]; self.field.operator.quadrature.points.len()];
        let mut at_rest = Iterate { displacement: vec![0.0; self.field.operator.unknowns()], ..Iterate::default() };
        self.begin_step(&step, &mut materials)?;
        self.update_stress(&step, &mut materials, Flow::HeldBack, &mut at_rest, &mut moduli)?;
        Ok(moduli)
    }

    /// The materials before any load.
    pub fn virgin_materials(&self) -> MaterialPoints {
        MaterialPoints::new(&self.layout)
    }

    /// The step from `start_time` to the time of the `conducted` fields.
    pub fn step<'s>(
        &self,
        parameters: &'s [f64],
        start_time: f64,
        conducted: &'s Frame,
        typical_increment: f64,
    ) -> Result<Step<'s>> {
        let equations = &self.discretization.equations;
        let instant = Instant::new(parameters, conducted.time, conducted.time - start_time);
        let temperature = &conducted.nodal[Physics::Heat];
        let loads = StepLoads::new(equations, self.field, MAIN_LOADING, &instant, temperature)?;
        Ok(Step { instant, conducted, point_temperatures: equations.at_points(temperature), loads, typical_increment })
    }

    /// Evaluates the materials' data for a step.
    pub fn begin_step(&self, step: &Step, materials: &mut MaterialPoints) -> Result<()> {
        let equations = &self.discretization.equations;
        let nodal_temperature = |point: usize| step.point_temperatures[point];
        materials.begin_step(
            &self.layout,
            &equations.materials,
            &equations.temperatures,
            &step.instant,
            nodal_temperature,
        )
    }

    /// Sets the iterate's strain and stress from its displacement, and the `tangents` too unless that list is empty.
    pub fn update_stress(
        &self,
        step: &Step,
        materials: &mut MaterialPoints,
        flow: Flow,
        iterate: &mut Iterate,
        tangents: &mut [Tangent],
    ) -> Result<()> {
        self.field.operator.apply_into(&iterate.displacement, &mut iterate.strain);
        self.update_materials(step, materials, flow, iterate, tangents)
    }

    /// The same at the strain that the iterate has.
    pub fn update_materials(
        &self,
        step: &Step,
        materials: &mut MaterialPoints,
        flow: Flow,
        iterate: &mut Iterate,
        tangents: &mut [Tangent],
    ) -> Result<()> {
        iterate.stress.resize(iterate.strain.len(), [0.0; 6]);
        let results = PointResults { strains: &mut iterate.strain, stresses: &mut iterate.stress, tangents };
        materials.update_all(&self.layout, &self.discretization.equations.materials, &step.instant, flow, results)
    }

    /// Sets the iterate's residual from its stress.
    pub fn update_residual(&self, step: &Step, iterate: &mut Iterate) {
        let points = &self.field.operator.quadrature.points;
        iterate.residual.clone_from(&step.loads.external);
        self.field
            .operator
            .add_transposed(&|point| scaled(-points[point].weight, &iterate.stress[point]), &mut iterate.residual);
    }

    /// Sets the iterate's strain, stress and residual from its displacement.
    pub fn evaluate(
        &self,
        step: &Step,
        materials: &mut MaterialPoints,
        flow: Flow,
        iterate: &mut Iterate,
        tangents: &mut [Tangent],
    ) -> Result<()> {
        self.update_stress(step, materials, flow, iterate, tangents)?;
        self.update_residual(step, iterate);
        Ok(())
    }

    /// Whether the output of an index reads the displacement or the total strain, which no material state enters.
    pub fn reads_displacement(&self, index: usize) -> bool {
        let Measure::Field(functional, _) = &self.discretization.outputs[index].measure else { return false };
        matches!(functional.quantity, Quantity::Displacement(_) | Quantity::Strain(_))
    }

    /// The outputs with these indices, as they would be if they were read at this iterate. The materials must have been
    /// tried at its strain last.
    pub fn outputs(
        &self,
        indices: &[usize],
        step: &Step,
        materials: &MaterialPoints,
        iterate: &Iterate,
    ) -> Result<Vec<f64>> {
        let equations = &self.discretization.equations;
        let mut plastic_strain = vec![0.0; iterate.strain.len()];
        materials.trial_plastic_strains(&self.layout, &mut plastic_strain);
        let [potential, temperature, _] = &step.conducted.nodal;
        let read = |&index: &usize| {
            let output = &self.discretization.outputs[index];
            let reading = Reading {
                scope: Scope { time: output.time, ..step.instant.scope },
                dimension: equations.kinematics.dimension(),
                temperatures: &equations.temperatures,
                nodal: [potential, temperature, &iterate.displacement],
                strain: &iterate.strain,
                stress: &iterate.stress,
                plastic_strain: &plastic_strain,
            };
            match &output.measure {
                Measure::Field(functional, sites) => functional.evaluate(sites, &reading),
                Measure::Reaction(_) => Ok(reaction(self.support_motions.column(index), &iterate.residual)),
                Measure::Cell(_) => unreachable!("a cell has no hyper-reduced model"),
            }
        };
        indices.par_iter().map(read).collect()
    }
}
