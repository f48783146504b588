//! Finite-element runs, kept as their outputs and their coordinates in each field's frame.

use rom_models::Result;
use rom_models::physics::{Discretization, Frame, MAIN_LOADING, Physics};

use crate::frame::EnergyFrame;
use crate::reference::Reference;

/// The frames keep each run to within this share of the tolerance, which is below the finest truncation that is tried.
const FRAME_ACCURACY: f64 = 2e-3;
/// What is left of a field below this share of it is the solver's own error.
const SOLVER_NOISE: f64 = 1e-10;

/// One run.
pub struct Run {
    pub point: Vec<f64>,
    pub outputs: Vec<f64>,
    /// All runs have the same times.
    pub steps: Vec<RunStep>,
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

impl<'a> Library<'a> {
    pub fn new(discretization: &'a Discretization, references: &'a [Reference<'a>], tolerance: f64) -> Self {
        let mut frames = [None, None, None];
        for reference in references {
            frames[reference.physics] = Some(EnergyFrame::new(reference));
        }
        Self { discretization, frames, tolerance, largest: [0.0; 3] }
    }

    /// Takes in the nodal fields of a run.
    pub fn digest(&mut self, point: &[f64], mut history: Vec<Frame>) -> Result<Run> {
        let discretization = self.discretization;
        let problem = &discretization.problem;
        let needed = if discretization.equations.has_memory() { problem.times.clone() } else { problem.output_times() };
        history.retain(|frame| needed.contains(&frame.time));
        history.dedup_by_key(|frame| frame.time);
        let mut outputs = vec![0.0; discretization.outputs.len()];
        rom_online::replay(discretization, point, &history, &mut |state| {
            discretization.read_outputs(point, state, MAIN_LOADING, &mut outputs)
        })?;

        let mut steps: Vec<RunStep> =
            history.iter().map(|frame| RunStep { time: frame.time, ..RunStep::default() }).collect();
        for physics in Physics::ALL {
            let Some(frame) = &mut self.frames[physics] else { continue };
            let split = frame.split(history.iter().map(|step| &step.nodal[physics][..]));
            let largest_field =
                (0..history.len()).map(|step| frame.norm(split.remainders.column(step))).fold(0.0, f64::max);
            // A field that grows over many steps has increments that are smaller by their count.
            self.largest[physics] = self.largest[physics].max(largest_field / (history.len() as f64).sqrt());
            let noise = SOLVER_NOISE * history.last().map_or(0.0, |last| frame.norm(&last.nodal[physics]));
            let negligible = (FRAME_ACCURACY * self.tolerance * self.largest[physics]).max(noise);
            let coordinates = frame.absorb(split.remainders, negligible)?;
            for ((step, liftings), coordinates) in steps.iter_mut().zip(split.liftings).zip(coordinates) {
                step.liftings[physics] = liftings;
                step.coordinates[physics] = coordinates;
            }
        }
        Ok(Run { point: point.to_vec(), outputs, steps })
    }
}
