//! Compares a model with finite elements at points that training has not seen.

use std::time::Instant;

use rom_algebra::add_scaled;
use rom_models::expression::Scope;
use rom_models::newton::SOLVER_NOISE;
use rom_models::physics::{self, Discretization, FullOrder, Physics, State};
use rom_models::problem::describe_point;
use rom_models::solver::FULL_ACCURACY;
use rom_models::split::Split;
use rom_models::voxels::ImageCell;
use rom_models::{Error, Result};
use rom_online::{Accuracy, Model, Value, Workspace};

use crate::design::{self, Design};
use crate::{Progress, Watcher};

/// Training draws from small seeds and from Sobol sequences. These bits take the user's seed far from those.
const UNSEEN_SEED_BITS: u64 = 0x5EED_0000_0000;
/// A query is repeated for at least this long. One of microseconds would otherwise be timed at the cost of refilling
/// the caches after the finite-element solve.
const MIN_TIMING_SECONDS: f64 = 5e-4;

/// An iterative solve is taken to miss a field by at most this share of it, in the energy norm.
const ITERATION_LEEWAY: f64 = FULL_ACCURACY;

/// An estimate is the expected size of an error. It covers errors of up to so many times itself.
pub const COVERED_ESTIMATES: f64 = 3.0;

/// How one output or field fared.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Comparison {
    /// The name of the output or the field.
    pub name: String,
    /// What the model says of its error: `bound`, `estimate` or `unknown`.
    pub kind: &'static str,
    /// The largest magnitude of the finite-element values; for a field, of its energy norm.
    pub scale: f64,
    /// The true error at each point.
    pub errors: Vec<f64>,
    /// The half-width of the bound, or the estimate, at each point that has one.
    pub claims: Vec<f64>,
    /// The count of points at which a bound failed.
    pub violations: usize,
    /// The count of points at which the error was more than three times its estimate.
    pub underestimates: usize,
    /// The true errors at the points that have a claim.
    claimed_errors: Vec<f64>,
}

impl Comparison {
    /// The largest true error over `scale`.
    pub fn largest_error(&self) -> f64 {
        self.largest_over_scale(&self.errors).unwrap_or(0.0)
    }

    /// The largest bound or estimate over `scale`.
    pub fn largest_claim(&self) -> Option<f64> {
        self.largest_over_scale(&self.claims)
    }

    /// The least, the median and the greatest ratio of the bound or estimate to the true error.
    pub fn effectivities(&self) -> Option<[f64; 3]> {
        let mut ratios: Vec<f64> =
            self.claims.iter().zip(&self.claimed_errors).map(|(claim, error)| claim / error).collect();
        ratios.retain(|ratio| ratio.is_finite());
        ratios.sort_by(f64::total_cmp);
        let least = *ratios.first()?;
        let median = ratios[ratios.len() / 2];
        let greatest = *ratios.last()?;
        Some([least, median, greatest])
    }

    fn new(name: &str, kind: &'static str) -> Self {
        Self {
            name: name.to_owned(),
            kind,
            scale: 0.0,
            errors: Vec::new(),
            claims: Vec::new(),
            violations: 0,
            underestimates: 0,
            claimed_errors: Vec::new(),
        }
    }

    /// Where the finite-element values are all zero, the values are taken as they are.
    fn largest_over_scale(&self, values: &[f64]) -> Option<f64> {
        let largest = values.iter().copied().reduce(f64::max)?;
        Some(if self.scale > 0.0 { largest / self.scale } else { largest })
    }

    /// Adds one point of an output: the model's answer, and the finite-element value, which an iteration may have missed by
    /// `leeway`.
    fn add_output(&mut self, answer: &Value, truth: f64, leeway: f64) {
        let error = (answer.value - truth).abs();
        self.scale = self.scale.max(truth.abs());
        self.errors.push(error);
        let claim = match answer.accuracy {
            Accuracy::Bound { lower, upper } => {
                self.violations += usize::from(!(lower - leeway..=upper + leeway).contains(&truth));
                0.5 * (upper - lower)
            }
            Accuracy::Estimate(estimate) => {
                self.underestimates += usize::from(error > COVERED_ESTIMATES * estimate + SOLVER_NOISE * truth.abs());
                estimate
            }
            Accuracy::Reference | Accuracy::Unknown => return,
        };
        self.kind = answer.accuracy.word();
        self.claims.push(claim);
        self.claimed_errors.push(error);
    }

    /// Adds one point of a field: the energy norms of the finite-element field and of the true error, and the bound.
    fn add_field(&mut self, field_norm: f64, error: f64, bound: f64, leeway: f64) {
        self.scale = self.scale.max(field_norm);
        self.errors.push(error);
        self.claims.push(bound);
        self.claimed_errors.push(error);
        if error.is_nan() || error > bound + leeway * field_norm {
            self.violations += 1;
        }
    }
}

/// A model's answers beside those of finite elements.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Verification {
    /// The count of points.
    pub samples: usize,
    /// A comparison for each output.
    pub outputs: Vec<Comparison>,
    /// A comparison for each field that has a bound, in the energy norm.
    pub fields: Vec<Comparison>,
    /// The mean time of a finite-element solve.
    pub full_seconds: f64,
    /// The mean time of a reduced query.
    pub reduced_seconds: f64,
    /// For component mode synthesis: the part of that time that the error estimate takes.
    pub estimate_seconds: Option<f64>,
}

impl Verification {
    /// The count of bounds that failed. Anything but zero is a defect of rom.
    pub fn violations(&self) -> usize {
        self.outputs.iter().chain(&self.fields).map(|comparison| comparison.violations).sum()
    }
}

/// Compares a model with finite elements at `samples` random points of the ranges. The same seed gives the same points.
pub fn verify(model: &Model, samples: usize, seed: u64, watch: Watcher) -> Result<Verification> {
    let points: Vec<Vec<f64>> =
        design::points(Design::Random, &model.head.parameters, samples, seed ^ UNSEEN_SEED_BITS)?.collect();
    verify_at(model, &points, watch)
}

/// Compares a model with finite elements at the given points.
pub fn verify_at(model: &Model, points: &[Vec<f64>], watch: Watcher) -> Result<Verification> {
    let mut verifier = Verifier::new(model, points.len())?;
    for (point, number) in points.iter().zip(1..) {
        watch(Progress::Stage(format!("finite elements at point {number} of {}", points.len())))?;
        let at_point = |error: Error| error.at(format!("at {}", describe_point(&model.head.parameters, point)));
        let truth = verifier.solve_in_full(point).map_err(at_point)?;
        verifier.query(point).map_err(at_point)?;
        verifier.compare_outputs(point, &truth.outputs)?;
        verifier.compare_fields(point, &truth.nodal)?;
    }
    Ok(verifier.result)
}

/// The finite-element solution at one point.
struct Truth {
    outputs: Vec<f64>,
    /// By physics, the nodal field at the end of the history.
    nodal: [Vec<f64>; 3],
}

/// A verification under way.
struct Verifier<'a> {
    model: &'a Model,
    /// The problem on its mesh, or on the mesh of the cell's phases.
    discretization: &'a Discretization,
    /// The image, if both the model and finite elements work on its pixels.
    cell: Option<&'a ImageCell>,
    /// The share of the finite-element fields that may be wrong.
    leeway: f64,
    /// Holds the model's answer at the present point.
    workspace: Workspace,
    /// Gives the energy norms. Only a model that bounds its fields has one, so it is made when first needed.
    split: Option<Split>,
    result: Verification,
}

impl<'a> Verifier<'a> {
    fn new(model: &'a Model, samples: usize) -> Result<Self> {
        let full_order: &FullOrder = model.full_order()?;
        let cell = full_order.on_pixels();
        let discretization = if cell.is_some() { full_order.outline() } else { full_order.meshed()? };
        let mut is_iterative = cell.is_some();
        // The equations are numbered and ordered now, so that this does not count as time of the first solve.
        for physics in discretization.physics().filter(|_| cell.is_none()) {
            is_iterative |= discretization.dofs(physics)?.method().is_iterative();
        }
        let leeway = if is_iterative { ITERATION_LEEWAY } else { 0.0 };
        let result = Verification {
            samples,
            outputs: model.output_names().iter().map(|name| Comparison::new(name, "unknown")).collect(),
            fields: Vec::new(),
            full_seconds: 0.0,
            reduced_seconds: 0.0,
            estimate_seconds: None,
        };
        Ok(Self { model, discretization, cell, leeway, workspace: model.workspace(), split: None, result })
    }

    /// Solves by finite elements, and times that.
    fn solve_in_full(&mut self, point: &[f64]) -> Result<Truth> {
        let started = Instant::now();
        let mut nodal: [Vec<f64>; 3] = Default::default();
        let outputs = match self.cell {
            Some(cell) => {
                let (outputs, state) = cell.solve_with_state(point)?;
                nodal = state.nodal;
                outputs
            }
            None => self.discretization.solve_observed(point, false, &mut |state: &State| {
                nodal.clone_from(&state.nodal);
                Ok(())
            })?,
        };
        self.result.full_seconds += started.elapsed().as_secs_f64() / self.result.samples as f64;
        Ok(Truth { outputs, nodal })
    }

    /// Leaves the model's answer in the workspace, and times the query.
    fn query(&mut self, point: &[f64]) -> Result<()> {
        let started = Instant::now();
        let mut repeats = 0u32;
        while repeats == 0 || started.elapsed().as_secs_f64() < MIN_TIMING_SECONDS {
            self.model.answer(point, &mut self.workspace)?;
            repeats += 1;
        }
        let samples = self.result.samples as f64;
        self.result.reduced_seconds += started.elapsed().as_secs_f64() / f64::from(repeats) / samples;
        if let Some(seconds) = self.workspace.cms.estimate_seconds {
            *self.result.estimate_seconds.get_or_insert(0.0) += seconds / samples;
        }
        Ok(())
    }

    fn compare_outputs(&mut self, point: &[f64], truths: &[f64]) -> Result<()> {
        let answers = &self.workspace.answer.outputs;
        let reaches = self.model.output_reaches(point)?;
        for (index, comparison) in self.result.outputs.iter_mut().enumerate() {
            comparison.add_output(&answers[index], truths[index], self.leeway * reaches[index]);
        }
        Ok(())
    }

    /// Compares the energy norm of each field's true error with its bound, at the end of the history.
    fn compare_fields(&mut self, point: &[f64], truths: &[Vec<f64>; 3]) -> Result<()> {
        if self.workspace.answer.fields.is_empty() {
            return Ok(());
        }
        let mut reduced = self.reduced_fields(point)?;
        // The bounds come in the order of the physics that the problem has.
        for (index, physics) in self.discretization.physics().enumerate() {
            add_scaled(&mut reduced[physics], -1.0, &truths[physics]);
            let field_norm = self.energy_norm(physics, &truths[physics], point)?;
            let error = self.energy_norm(physics, &reduced[physics], point)?;
            let bound = &self.workspace.answer.fields[index];
            if index == self.result.fields.len() {
                self.result.fields.push(Comparison::new(bound.field, "bound"));
            }
            self.result.fields[index].add_field(field_norm, error, bound.energy_norm, self.leeway);
        }
        Ok(())
    }

    /// The model's nodal fields at the end of the history, where finite elements have theirs.
    fn reduced_fields(&self, point: &[f64]) -> Result<[Vec<f64>; 3]> {
        let end_time = self.discretization.problem.end_time();
        if self.cell.is_some()
            && let Some(state) = self.model.image_state(point, end_time)?
        {
            return Ok(state.nodal);
        }
        let mut reduced: [Vec<f64>; 3] = Default::default();
        self.model.rebuild(point, &[end_time], &mut |state: &State| {
            reduced.clone_from(&state.nodal);
            Ok(())
        })?;
        Ok(reduced)
    }

    /// The energy norm of a field, with the moduli at the end of the history.
    fn energy_norm(&mut self, physics: Physics, field: &[f64], point: &[f64]) -> Result<f64> {
        let end_time = self.discretization.problem.end_time();
        if let Some(cell) = self.cell {
            return cell.energy_norm(physics, field, physics::Instant::new(point, end_time, 0.0));
        }
        let split = match &mut self.split {
            Some(split) => split,
            empty => empty.insert(Split::new(self.discretization)?),
        };
        let parts = split.parts[physics].as_ref().expect("each field of a linear problem has parts");
        Ok(parts.energy_norm(field, &Scope::new(point, end_time)))
    }
}
