//! Finite-element runs, kept as their outputs and their coordinates in each field's frame.

use rom_algebra::{add_scaled, dot};
use rom_models::Result;
use rom_models::physics::{Discretization, Frame, MAIN_LOADING, Measure, Output, Physics, State};
use rom_models::problem::Quantity;

use crate::frame::EnergyFrame;
use crate::reference::Reference;
use crate::snapshots::SolvedRun;

/// The frames keep each run to within this share of the tolerance, which is below the finest truncation that is tried.
const FRAME_ACCURACY: f64 = 2e-3;
/// What is left of a field below this share of it is the solver's own error.
const FIELD_NOISE: f64 = 1e-10;

/// One run.
pub struct Run {
    pub point: Vec<f64>,
    pub outputs: Vec<f64>,
    /// For each output, the size of the field that it is read from. It tells an output that is small from one that is noise.
    pub field_sizes: Vec<f64>,
    /// All runs have the same times.
    pub steps: Vec<RunStep>,
    /// The energy norm of what no earlier run could represent of this one's increments, in the last field that is solved.
    pub novelty: f64,
}

/// The fields at the end of one step. Each list is by physics.
#[derive(Clone, Default)]
pub struct RunStep {
    pub time: f64,
    pub liftings: [Vec<f64>; 3],
    /// Of the field less its liftings. The frames grow, and coordinates beyond the end of a list are zero.
    pub coordinates: [Vec<f64>; 3],
}

/// The frames that hold all runs.
pub struct Library<'a> {
    discretization: &'a Discretization,
    /// By physics.
    pub frames: [Option<EnergyFrame<'a>>; 3],
    tolerance: f64,
    /// By physics: the largest increment so far, in the energy norm.
    largest: [f64; 3],
}

fn largest_magnitude(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |largest, value| largest.max(value.abs()))
}

/// The size that an output would have if its field had its largest component everywhere. Weights are left out.
fn field_size(output: &Output, state: &State) -> f64 {
    let Measure::Field(functional, sites) = &output.measure else {
        return largest_magnitude(&state.residuals[Physics::Mechanics]);
    };
    let field = match functional.quantity {
        Quantity::Potential => &state.nodal[Physics::Electric],
        Quantity::Temperature => &state.nodal[Physics::Heat],
        Quantity::Displacement(_) => &state.nodal[Physics::Mechanics],
        Quantity::Strain(_) | Quantity::PlasticStrain => state.points.strain.as_flattened(),
        Quantity::Stress(_) | Quantity::VonMises => state.points.stress.as_flattened(),
    };
    let measure = if functional.is_maximum { 1.0 } else { sites.weights.iter().sum() };
    if functional.weight.is_some() { 0.0 } else { measure * largest_magnitude(field) }
}

/// The energy norm of the increments of a history's `coordinates`, in the vectors from `first` on.
fn novelty(coordinates: &[Vec<f64>], first: usize) -> f64 {
    let mut square = 0.0;
    for (step, after) in coordinates.iter().enumerate() {
        let mut increment = after[first..].to_vec();
        if step > 0 {
            add_scaled(&mut increment, -1.0, &coordinates[step - 1][first..]);
        }
        square += dot(&increment, &increment);
    }
    square.sqrt()
}

impl<'a> Library<'a> {
    /// A library with no runs, for a training to this tolerance.
    pub fn new(discretization: &'a Discretization, references: &'a [Reference<'a>], tolerance: f64) -> Self {
        let mut frames = [None, None, None];
        for reference in references {
            frames[reference.physics] = Some(EnergyFrame::new(reference));
        }
        Self { discretization, frames, tolerance, largest: [0.0; 3] }
    }

    /// Takes in the nodal fields of a run.
    pub fn add_run(&mut self, point: &[f64], SolvedRun { frames: mut history, outputs }: SolvedRun) -> Result<Run> {
        let discretization = self.discretization;
        let problem = &discretization.problem;
        let needed = if discretization.equations.has_memory() { problem.times.clone() } else { problem.output_times() };
        history.retain(|frame| needed.contains(&frame.time));
        history.dedup_by_key(|frame| frame.time);

        let mut run = self.read_outputs(point, &history)?;
        if outputs.len() == run.outputs.len() {
            run.outputs = outputs;
        }
        for physics in discretization.physics() {
            self.absorb(physics, &history, &mut run)?;
        }
        Ok(run)
    }

    /// A run with its outputs, whose steps have no fields yet.
    fn read_outputs(&self, point: &[f64], history: &Vec<Frame>) -> Result<Run> {
        let discretization = self.discretization;
        let mut outputs = vec![0.0f64; discretization.outputs.len()];
        let mut field_sizes = outputs.clone();
        rom_online::replay(discretization, point, history, &mut |state| {
            for (size, output) in field_sizes.iter_mut().zip(&discretization.outputs) {
                *size = size.max(field_size(output, state));
            }
            discretization.read_outputs(point, state, MAIN_LOADING, &mut outputs)
        })?;
        let steps = history.iter().map(|frame| RunStep { time: frame.time, ..RunStep::default() }).collect();
        Ok(Run { point: point.to_vec(), outputs, field_sizes, steps, novelty: 0.0 })
    }

    /// Widens one field's frame to hold the history, and gives the run its coordinates there.
    fn absorb(&mut self, physics: Physics, history: &[Frame], run: &mut Run) -> Result<()> {
        let Some(frame) = &mut self.frames[physics] else { return Ok(()) };
        let split = frame.split(history.iter().map(|step| &step.nodal[physics][..]));
        let largest_remainder =
            split.remainders.iter_columns().map(|remainder| frame.norm(remainder)).fold(0.0, f64::max);
        // A field that grows over many steps has increments that are smaller by their count.
        self.largest[physics] = self.largest[physics].max(largest_remainder / (history.len() as f64).sqrt());
        let size = |step: &&Frame| rom_algebra::norm(&step.nodal[physics]);
        let largest_step = history.iter().max_by(|a, b| size(a).total_cmp(&size(b)));
        let noise = FIELD_NOISE * largest_step.map_or(0.0, |step| frame.norm(&step.nodal[physics]));

        let earlier_size = frame.size();
        let coordinates =
            frame.absorb(split.remainders, noise.max(FRAME_ACCURACY * self.tolerance * self.largest[physics]))?;
        run.novelty = novelty(&coordinates, earlier_size);
        for ((step, liftings), coordinates) in run.steps.iter_mut().zip(split.liftings).zip(coordinates) {
            step.liftings[physics] = liftings;
            step.coordinates[physics] = coordinates;
        }
        Ok(())
    }
}
