//! Steps a sampled model through time.

use std::sync::Arc;

use rom_models::Result;
use rom_models::aitken::Turns;
use rom_models::kinematics::Kinematics;
use rom_models::material::Material;
use rom_models::physics::{Functional, Instant, Physics, Temperatures, advance_with_cuts};
use rom_models::problem::Problem;

use super::conduction::{ConductionProblem, ConductionSolver};
use super::data::{Integrand, SampledModel};
use super::elastic::ElasticResponse;
use super::equilibrium::{EquilibriumProblem, EquilibriumSolver, PackedStage};
use super::form::Circumstances;
use super::kernel::PackedRows;
use super::outputs::OutputReader;
use crate::points::PointLayout;
use crate::projection::blame_reduced_solve;

/// Limits on the modes of each physics that leave none out.
pub const ALL_MODES: [usize; 3] = [usize::MAX; 3];

/// The potential and the temperature take turns until the temperature changes by less than this share.
const TURN_TOLERANCE: f64 = 1e-8;

/// A sampled model arranged for queries.
pub struct Engine {
    problem: Arc<Problem>,
    model: SampledModel,
    materials: Vec<Material>,
    temperatures: Temperatures,
    functionals: Vec<Option<Functional>>,
    layout: PointLayout,
    elastic_response: ElasticResponse,
    all_rows: PackedRows,
    stages: Vec<PackedStage>,
    /// By physics: whether its conduction depends on the temperature.
    depends_on_temperature: [bool; 3],
    /// The times that the outputs need.
    times: Vec<f64>,
}

/// The state of a query, and the memory that it works in. A query allocates nothing.
#[derive(Default)]
pub struct Workspace {
    /// By physics, at the end of the last step. Those of heat are the temperature coefficients.
    pub coefficients: [Vec<f64>; 3],
    /// The outputs of the last query.
    pub outputs: Vec<f64>,
    /// The coefficients at the start of the present step.
    step_start: [Vec<f64>; 3],
    /// For the potential and the temperature.
    conduction: [ConductionSolver; 2],
    turns: Turns,
    mechanics: EquilibriumSolver,
    reader: OutputReader,
}

impl Engine {
    /// The model must have passed its check against this problem, unless it was just built for it.
    pub fn new(model: SampledModel, problem: Arc<Problem>) -> Self {
        let materials: Vec<Material> = problem.materials.iter().map(|assignment| assignment.base.clone()).collect();
        let points = &model.stress.points;
        let kinematics = problem.kinematics.unwrap_or(Kinematics::Spatial);
        let temperatures = Temperatures::of(&problem);
        let has_nodal_temperature = points.temperatures.rows() > 0;
        let layout = PointLayout::new(
            kinematics,
            &materials,
            &temperatures,
            has_nodal_temperature,
            points.positions.clone(),
            points.materials.clone(),
        );
        let depends_on_temperature = Physics::ALL.map(|physics| {
            let mut terms = model.fields[physics].iter().flat_map(|field| &field.form.terms);
            terms.any(|term| depends_on_temperature(&term.integrand, &materials))
        });
        Self {
            functionals: problem.outputs.iter().map(|request| Functional::requested(&request.kind)).collect(),
            all_rows: PackedRows::new(&points.trial, 0..points.trial.columns(), 0..points.trial.rows()),
            stages: model.stress.stages.iter().map(|stage| PackedStage::new(&model.stress, stage)).collect(),
            elastic_response: ElasticResponse::new(points, &layout, &materials, &model.stress.is_elastically_projected),
            times: if layout.has_memory() { problem.times.clone() } else { problem.output_times() },
            problem,
            model,
            materials,
            temperatures,
            layout,
            depends_on_temperature,
        }
    }

    /// The data that it was made from.
    pub fn model(&self) -> &SampledModel {
        &self.model
    }

    /// The count of points times that of steps, to which the time of a query is about in proportion.
    pub fn point_steps(&self) -> usize {
        self.model.stress.points.count() * self.times.len()
    }

    /// Memory for one thread's queries.
    pub fn workspace(&self) -> Workspace {
        let model = &self.model;
        let size = |physics: Physics| model.fields[physics].as_ref().map_or(0, |field| field.size());
        let mut coefficients = Physics::ALL.map(|physics| vec![0.0; size(physics)]);
        coefficients[Physics::Heat] = vec![0.0; model.temperature_coefficients(&self.problem)];
        let mechanics = model.fields[Physics::Mechanics].as_ref();
        Workspace {
            step_start: coefficients.clone(),
            coefficients,
            outputs: vec![0.0; model.outputs.len()],
            conduction: [Physics::Electric, Physics::Heat].map(|physics| ConductionSolver::new(size(physics))),
            turns: Turns::new(size(Physics::Heat)),
            mechanics: mechanics
                .map(|field| {
                    EquilibriumSolver::new(field, &model.stress, &self.layout, &self.elastic_response, &self.stages)
                })
                .unwrap_or_default(),
            reader: OutputReader::new(model),
        }
    }

    /// Leaves the outputs in the workspace. Each field uses no more leading modes than its entry of `mode_limits`.
    pub fn solve(&self, parameters: &[f64], mode_limits: [usize; 3], workspace: &mut Workspace) -> Result<()> {
        self.follow(parameters, &self.times, mode_limits, workspace, &mut |_, _| {})
    }

    /// The same through the given `times`, which must hold all steps if a material has a memory. `observe` is shown each
    /// time and the coefficients there.
    pub fn follow(
        &self,
        parameters: &[f64],
        times: &[f64],
        mode_limits: [usize; 3],
        workspace: &mut Workspace,
        observe: &mut dyn FnMut(f64, &[Vec<f64>; 3]),
    ) -> Result<()> {
        for (coefficients, field) in workspace.coefficients.iter_mut().zip(&self.model.fields) {
            if let Some(field) = field {
                coefficients.copy_from_slice(&field.start);
            }
        }
        workspace.mechanics.reset();
        let mut reached = None;
        for &time in times {
            advance_with_cuts(parameters, reached, time, self.layout.has_memory(), &mut |instant, _| {
                copy_coefficients(&workspace.coefficients, &mut workspace.step_start);
                let outcome = self.step(instant, mode_limits, workspace);
                if outcome.is_err() {
                    copy_coefficients(&workspace.step_start, &mut workspace.coefficients);
                }
                outcome
            })
            .map_err(blame_reduced_solve)?;
            reached = Some(time);
            self.read_outputs(Instant::new(parameters, time, 0.0), workspace)?;
            observe(time, &workspace.coefficients);
        }
        Ok(())
    }

    fn circumstances<'a>(&'a self, instant: Instant<'a>, coefficients: [&'a [f64]; 3]) -> Circumstances<'a> {
        Circumstances {
            kinematics: self.layout.kinematics,
            materials: &self.materials,
            temperatures: &self.temperatures,
            instant,
            coefficients,
        }
    }

    fn step(&self, instant: Instant, mode_limits: [usize; 3], workspace: &mut Workspace) -> Result<()> {
        // The exact projections would hide a value that is not valid.
        for datum in &self.problem.query_data {
            datum.value(&instant.scope)?;
        }
        let tables = self.problem.mechanics.iter().flat_map(|mechanics| &mechanics.nodal_temperatures);
        for (coefficient, table) in workspace.coefficients[Physics::Heat].iter_mut().zip(tables) {
            *coefficient = table.scale.value(&instant.scope)?;
        }
        self.conduct_both(Instant { ramp: 1.0, ..instant }, mode_limits, workspace)?;

        let Some(field) = &self.model.fields[Physics::Mechanics] else { return Ok(()) };
        let stages = &self.model.stress.stages;
        let stage_index = stages.partition_point(|stage| stage.end < instant.scope.time).min(stages.len() - 1);
        let [potential, temperature, displacement] = &mut workspace.coefficients;
        let problem = EquilibriumProblem {
            field,
            sampling: &self.model.stress,
            layout: &self.layout,
            elastic_response: &self.elastic_response,
            all_rows: &self.all_rows,
            stage_index,
            packed: &self.stages[stage_index],
            at: self.circumstances(instant, [potential, temperature, &[]]),
            modes: stages[stage_index].modes.len().min(mode_limits[Physics::Mechanics]),
            tolerance: self.model.newton_tolerance,
            least_step: self.model.least_step,
        };
        workspace.mechanics.step(&problem, displacement)
    }

    /// Where the potential's equations depend on the temperature, the two fields take turns until they agree.
    fn conduct_both(&self, instant: Instant, mode_limits: [usize; 3], workspace: &mut Workspace) -> Result<()> {
        let is_mutual = self.depends_on_temperature[Physics::Electric] && self.model.fields[Physics::Heat].is_some();
        if is_mutual {
            workspace.turns.begin(&workspace.coefficients[Physics::Heat]);
        }
        loop {
            self.conduct(Physics::Electric, instant, mode_limits, workspace)?;
            self.conduct(Physics::Heat, instant, mode_limits, workspace)?;
            if !is_mutual || workspace.turns.has_settled(&mut workspace.coefficients[Physics::Heat], TURN_TOLERANCE)? {
                return Ok(());
            }
        }
    }

    fn conduct(
        &self,
        physics: Physics,
        instant: Instant,
        mode_limits: [usize; 3],
        workspace: &mut Workspace,
    ) -> Result<()> {
        let Some(field) = &self.model.fields[physics] else { return Ok(()) };
        // Taking a vector out allocates nothing.
        let mut coefficients = std::mem::take(&mut workspace.coefficients[physics]);
        let problem = ConductionProblem {
            physics,
            field,
            at: self.circumstances(instant, workspace.coefficients.each_ref().map(Vec::as_slice)),
            modes: (field.size() - field.liftings).min(mode_limits[physics]),
            is_linear: physics == Physics::Electric || !self.depends_on_temperature[physics],
        };
        let outcome = workspace.conduction[physics as usize].solve(&problem, &mut coefficients);
        workspace.coefficients[physics] = coefficients;
        outcome
    }

    /// Reads the outputs that are due at this instant.
    fn read_outputs(&self, instant: Instant, workspace: &mut Workspace) -> Result<()> {
        let at = self.circumstances(instant, workspace.coefficients.each_ref().map(Vec::as_slice));
        for (index, request) in self.problem.outputs.iter().enumerate() {
            if request.time != instant.scope.time {
                continue;
            }
            let functional = self.functionals[index].as_ref();
            let value = workspace.reader.read(
                &self.model.outputs[index],
                functional,
                &at,
                &self.layout,
                &workspace.mechanics,
            )?;
            if !value.is_finite() {
                rom_models::refuse!(
                    "{}: the value overflows at these parameters; check their sizes and units",
                    request.place
                );
            }
            workspace.outputs[index] = value;
        }
        Ok(())
    }
}

fn copy_coefficients(source: &[Vec<f64>; 3], target: &mut [Vec<f64>; 3]) {
    for (source, target) in source.iter().zip(target) {
        target.copy_from_slice(source);
    }
}

/// Whether a flux of conduction changes with the temperature, beyond what its trial value does.
fn depends_on_temperature(integrand: &Integrand, materials: &[Material]) -> bool {
    let conductivity_does = |physics: Physics| {
        let properties = materials.iter().filter_map(|material| physics.conductivity(material).ok());
        properties.flat_map(|property| property.data()).any(|datum| datum.expr.uses_temperature())
    };
    match integrand {
        Integrand::Load { density } => density.expr.uses_temperature(),
        Integrand::ThermalStress => true,
        Integrand::Conduction(physics) => conductivity_does(*physics),
        Integrand::Film { coefficient, ambient } => {
            coefficient.expr.uses_temperature() || ambient.expr.uses_temperature()
        }
        Integrand::JouleHeat => conductivity_does(Physics::Electric),
    }
}
