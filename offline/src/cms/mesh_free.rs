//! Makes the sampled model with which component modes answer without the mesh. `rom_online::cms` says how it is used.

use std::sync::Arc;

use rom_algebra::Matrix;
use rom_models::Result;
use rom_models::physics::{Discretization, Frame, Measure, Physics};
use rom_online::Answer;
use rom_online::cms::{self, Engine, MeshFree, MeshFreeEngine};

use super::adaptation::Adaptation;
use crate::frame::EnergyFrame;
use crate::reference::Reference;
use crate::sampled::{Accuracy, Bases, Sampler, StressRule, Trajectory, TrajectoryStep, Window};
use crate::snapshots::Runs;
use crate::{Job, design};

/// The share of the tolerance by which a query without the mesh may differ from one on it.
pub const SHARE_OF_TOLERANCE: f64 = 0.05;
/// The cubature rules and the potential's modes are made this accurate, as a share of the tolerance.
const SAMPLING_SHARE: f64 = 1e-3;

/// What is left of a field below this share of it is rounding.
const ROUNDING: f64 = 1e-9;
/// The fresh points of one check, and the most checks. The points of a check that fails join the snapshots.
const FRESH_POINTS: usize = 8;
const MOST_CHECKS: usize = 5;
/// The component modes' solutions over the ranges mostly span far fewer directions than the modes do, so a query uses those.
/// Once so many checks have failed, it takes all modes instead.
const CHECKS_OF_SOLUTIONS: usize = 3;

/// What spans the space in which a query answers.
#[derive(Clone, Copy, PartialEq)]
enum AnsweringSpace {
    Solutions,
    ComponentModes,
}

/// What a query on the mesh and finite elements show at one point.
struct Solution {
    point: Vec<f64>,
    /// The values and signed estimates of the query on the mesh.
    values: Vec<f64>,
    signed_estimates: Vec<f64>,
    /// By physics.
    duals: [Vec<Vec<f64>>; 3],
    /// The fields of that query, and those of finite elements. The rules must serve both, since the estimate moves from
    /// the one towards the other.
    reduced_history: Vec<Frame>,
    full_history: Vec<Frame>,
}

impl Solution {
    fn new(adaptation: &mut Adaptation, point: Vec<f64>, job: &Job) -> Result<Self> {
        let discretization = adaptation.discretization;
        let mut duals: [Vec<Vec<f64>>; 3] = Default::default();
        let answers = cms::solve(discretization, &mut adaptation.workspace, &point, &mut |weighed| {
            duals[weighed.physics].push(weighed.dual.to_vec());
            Ok(())
        })?;
        let mut reduced = Vec::new();
        cms::follow(
            discretization,
            &mut adaptation.workspace.primal,
            &point,
            &discretization.problem.output_times(),
            &mut |state| {
                reduced.push(Frame { time: state.time, nodal: state.nodal.clone() });
                Ok(())
            },
        )?;
        Ok(Self {
            values: answers.iter().map(|answer| answer.value).collect(),
            signed_estimates: answers.iter().map(|answer| answer.shares.unwrap_or_default().iter().sum()).collect(),
            duals,
            reduced_history: reduced,
            full_history: Runs { discretization, job }.solve(&point)?,
            point,
        })
    }

    /// By output: how far a query without the mesh is from the value, or from the corrected value, of the one on it.
    ///
    /// On the mesh a reaction is a sum of nodal forces, and without it the work on a motion of the supports. Those agree only
    /// once they are corrected.
    fn discrepancies(&self, engine: &MeshFreeEngine, discretization: &Discretization) -> Result<Vec<f64>> {
        let mut answer = Answer::default();
        engine.answer(&self.point, &mut engine.workspace(), &mut answer)?;
        let discrepancy = |(index, output): (usize, &rom_online::Value)| {
            let of_value = output.value - self.values[index];
            let of_estimate = output.shares.unwrap_or_default().iter().sum::<f64>() - self.signed_estimates[index];
            let is_reaction = matches!(discretization.outputs[index].measure, Measure::Reaction(_));
            (of_value + of_estimate).abs().max(if is_reaction { 0.0 } else { of_value.abs() })
        };
        Ok(answer.outputs.iter().enumerate().map(discrepancy).collect())
    }
}

/// One field's modes: those that answer, and after them those of the duals.
struct FieldModes<'a> {
    frame: EnergyFrame<'a>,
    answering: usize,
}

/// Each column over the size that `size` gives it. One of no size is left out.
fn normalised(columns: &Matrix, size: impl Fn(usize) -> f64) -> Matrix {
    let scaled = |index: usize| {
        let size = size(index);
        (size > 0.0).then(|| columns.column(index).iter().map(|entry| entry / size).collect::<Vec<_>>())
    };
    Matrix::from_columns(columns.rows(), (0..columns.columns()).filter_map(scaled))
}

impl<'a> FieldModes<'a> {
    fn new(
        reference: &'a Reference<'a>,
        engine: &Engine,
        solutions: &[Solution],
        space: AnsweringSpace,
        tolerance: f64,
    ) -> Result<Self> {
        let physics = reference.physics;
        let mut frame = EnergyFrame::new(reference);
        let length = reference.field.operator.unknowns();
        let accuracy = (SAMPLING_SHARE * tolerance).max(ROUNDING);
        match &engine.primal[physics] {
            Some(basis) if space == AnsweringSpace::ComponentModes => {
                let identity = Matrix::identity(basis.size());
                let modes = Matrix::from_columns(length, identity.iter_columns().map(|unit| basis.field(unit)));
                frame.absorb(normalised(&modes, |mode| frame.norm(modes.column(mode))), ROUNDING)?;
            }
            // The potential has no component modes.
            _ => {
                let frames = solutions.iter().flat_map(|solution| &solution.reduced_history);
                let fields: Vec<&[f64]> = frames.map(|step| &step.nodal[physics][..]).collect();
                let remainders = frame.split(fields.iter().copied()).remainders;
                frame.absorb(normalised(&remainders, |index| frame.norm(fields[index])), accuracy)?;
            }
        }
        let answering = frame.size();

        let duals = Matrix::from_columns(length, solutions.iter().flat_map(|solution| &solution.duals[physics]));
        frame.absorb(normalised(&duals, |index| frame.norm(duals.column(index))), accuracy)?;
        Ok(Self { frame, answering })
    }
}

fn trajectory(fields: &[Option<FieldModes>; 3], point: &[f64], history: &[Frame]) -> Trajectory {
    let step = |frame: &Frame| {
        let coefficients = Physics::ALL.map(|physics| {
            let Some(modes) = &fields[physics] else { return Vec::new() };
            let split = modes.frame.split([&frame.nodal[physics][..]].into_iter());
            [split.liftings.concat(), modes.frame.coordinates(&split.remainders).into_values()].concat()
        });
        TrajectoryStep { time: frame.time, coefficients }
    };
    Trajectory { parameters: point.to_vec(), steps: history.iter().map(step).collect() }
}

/// The sampled model that these solutions give, with no allowances yet.
fn reduce(
    sampler: &Sampler,
    engine: &Engine,
    solutions: &[Solution],
    space: AnsweringSpace,
    scales: &[f64],
    tolerance: f64,
) -> Result<MeshFree> {
    let mut fields = [None, None, None];
    for reference in sampler.references {
        fields[reference.physics] = Some(FieldModes::new(reference, engine, solutions, space, tolerance)?);
    }
    let basis = |modes: &FieldModes| modes.frame.basis(&Matrix::identity(modes.frame.size()));
    let mut bases = Bases { fields: fields.each_ref().map(|modes| modes.as_ref().map(basis)), windows: Vec::new() };
    if let Some(basis) = &bases.fields[Physics::Mechanics] {
        bases.windows.push(Window {
            end: sampler.discretization.problem.end_time(),
            modes: basis.liftings..basis.columns.columns(),
        });
    }
    let of_solution = |solution: &Solution| {
        [&solution.reduced_history, &solution.full_history].map(|history| trajectory(&fields, &solution.point, history))
    };
    let trajectories: Vec<Trajectory> = solutions.iter().flat_map(of_solution).collect();
    let share = SAMPLING_SHARE * tolerance;
    let accuracy = Accuracy {
        forces: [share; 3],
        outputs: scales.iter().map(|scale| share * scale).collect(),
        newton_tolerance: share.max(ROUNDING),
        seed: 0,
    };
    Ok(MeshFree {
        model: sampler.build(&bases, &trajectories, StressRule::Cubature, &accuracy)?.model,
        answering_modes: fields.each_ref().map(|modes| modes.as_ref().map_or(0, |modes| modes.answering)),
        allowances: vec![0.0; scales.len()],
    })
}

/// Reduces the adapted model from its solutions at the given points, and checks it against the mesh at fresh ones.
pub fn train(
    adaptation: &mut Adaptation,
    references: &[Reference],
    points: Vec<Vec<f64>>,
    scales: &[f64],
    job: &Job,
) -> Result<MeshFree> {
    let discretization = adaptation.discretization;
    let tolerance = job.settings.tolerance;
    let sampler = Sampler::new(discretization, references)?;
    let engine = Engine::new(&adaptation.data, discretization, &adaptation.bulk);
    let mut solutions: Vec<Solution> =
        points.into_iter().map(|point| Solution::new(adaptation, point, job)).collect::<Result<_>>()?;
    let parameters = &discretization.problem.parameters;
    for check in 1.. {
        let space =
            if check <= CHECKS_OF_SOLUTIONS { AnsweringSpace::Solutions } else { AnsweringSpace::ComponentModes };
        let mut mesh_free = reduce(&sampler, &engine, &solutions, space, scales, tolerance)?;
        let mesh_free_engine = MeshFreeEngine::new(&mesh_free, Arc::clone(&discretization.problem));
        let fresh_count = if parameters.is_empty() { 0 } else { FRESH_POINTS * check };
        for point in design::sobol(parameters, fresh_count, 1000 + check as u64) {
            solutions.push(Solution::new(adaptation, point, job)?);
        }
        for solution in &solutions {
            for (allowance, discrepancy) in
                mesh_free.allowances.iter_mut().zip(solution.discrepancies(&mesh_free_engine, discretization)?)
            {
                *allowance = allowance.max(discrepancy);
            }
        }
        let is_close = mesh_free
            .allowances
            .iter()
            .zip(scales)
            .all(|(allowance, scale)| *allowance <= SHARE_OF_TOLERANCE * tolerance * scale);
        if is_close || check == MOST_CHECKS || parameters.is_empty() {
            return Ok(mesh_free);
        }
    }
    unreachable!("the last check returns")
}
