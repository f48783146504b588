//! The default hybrid of a hyper-reduced model: the trained modes on the changed mesh, and more grown from the residual.
//!
//! The potential and the temperature are solved in full. The mechanics is integrated on all elements, and each step is
//! solved in the modes. Its residual is then solved for in a region, with a factor that is kept, and the result joins the
//! modes. That is repeated until neither the displacement nor any output moves by much.
//!
//! Nothing is proven. Two more histories are integrated beside the answer's: they stop one and two modes short in every
//! step. An output's estimate comes from its values in those.

mod body;
mod modes;
mod region;
mod stepper;
mod work;

use std::ops::Range;

use rom_algebra::Matrix;
use rom_models::physics::{Field, Physics};
use rom_models::tensor::Tangent;
use rom_models::{ErrorKind, Result};

use self::body::{Body, Iterate, Step};
use self::modes::Origin;
use self::region::RegionSolver;
use self::stepper::{Goal, Stepper};
use super::transfer::Transfer;
use super::{Conducted, Hybrid, LayeredRegion, Solved};
use crate::hyper::{TrainedBases, Window};
use crate::points::{Flow, MaterialPoints};
use crate::projection::Liftings;
use crate::{Accuracy, Answer, Value};

pub fn knob(name: &str, default: f64) -> f64 {
    static KNOBS: std::sync::LazyLock<std::collections::HashMap<String, f64>> = std::sync::LazyLock::new(|| {
        std::env::vars().filter_map(|(name, text)| Some((name, text.parse().ok()?))).collect()
    });
    KNOBS.get(name).copied().unwrap_or(default)
}

/// A region starts with so many layers: one to absorb the change, and one to pass it on.
const FIRST_LAYERS: usize = 2;
/// The last correction of a step may change each output, and the displacement, by this share of the tolerance.
const CORRECTION_SHARE: f64 = 0.25;
/// Each further pass is this much stricter, and there are at most so many.
const TIGHTENING: f64 = 0.2;
const MOST_PASSES: usize = 3;
/// Finite elements themselves are converged only to about this share of an output.
const SOLVER_NOISE: f64 = 1e-7;

/// How a solve ended.
pub(super) enum Outcome {
    Solved(Solved),
    /// Plain finite elements should answer, for this reason.
    GaveUp(&'static str),
}

const COSTS_MORE: Outcome = Outcome::GaveUp("by a count of the work, a hybrid would take longer than they do");

/// A history that stops short of the answer's in every step.
struct Shadow {
    materials: MaterialPoints,
    outputs: Vec<f64>,
}

/// One query.
struct Query<'a> {
    hybrid: &'a Hybrid<'a>,
    parameters: &'a [f64],
    body: &'a Body<'a>,
    conducted: &'a Conducted,
    /// The trained liftings and modes on the changed mesh, and the modes that each run of steps uses.
    columns: Matrix,
    windows: &'a [Window],
    /// Each output's largest magnitude in training.
    scales: &'a [f64],
    /// The size that each output is expected to have.
    expected: Vec<f64>,
}

/// Answers a query, unless plain finite elements should.
pub(super) fn solve(hybrid: &Hybrid, parameters: &[f64]) -> Result<Outcome> {
    let Some(field) = &hybrid.discretization.equations.fields[Physics::Mechanics] else { return Ok(COSTS_MORE) };
    let trained = hybrid.model.trained_bases(parameters)?;
    let model_answer = hybrid.trusted_model_answer(parameters);
    let region = first_region(hybrid, &trained, model_answer.as_ref());
    // With no memory, finite elements need only the one factor.
    if region.nodes.len() == field.operator.node_count && !hybrid.discretization.equations.has_memory() {
        return Ok(COSTS_MORE);
    }
    match solve_from(hybrid, parameters, field, &trained, region, model_answer) {
        Err(error) if error.kind() == ErrorKind::Computation => {
            Ok(Outcome::GaveUp("the hybrid's iterations did not converge"))
        }
        outcome => outcome,
    }
}

/// The layers round the change, where the trained modes can be trusted outside them. Otherwise, and in 2D, where a factor
/// costs only a few sweeps, it is the whole mesh.
fn first_region(hybrid: &Hybrid, trained: &TrainedBases, model_answer: Option<&Answer>) -> LayeredRegion {
    let mesh = &hybrid.discretization.mesh;
    let is_known = |answer: &&Answer| answer.outputs.iter().all(|output| output.accuracy != Accuracy::Unknown);
    let modes_suffice = model_answer.filter(is_known).is_some_and(|answer| hybrid.is_enough(answer, &trained.scales));
    let is_flat = mesh.dimension == 2 && hybrid.discretization.equations.has_memory();
    if (modes_suffice || knob("PARTIAL", 0.0) > 0.0)
        && !is_flat
        && !hybrid.core.is_empty()
        && hybrid.change.removed_share <= super::MOST_CHANGED_SHARE
        && knob("WHOLE", 0.0) == 0.0
    {
        hybrid.layered_region(knob("LAYERS", FIRST_LAYERS as f64) as usize)
    } else {
        LayeredRegion { layers: 0, nodes: (0..mesh.nodes.len() as u32).collect() }
    }
}

fn solve_from(
    hybrid: &Hybrid,
    parameters: &[f64],
    field: &Field,
    trained: &TrainedBases,
    region: LayeredRegion,
    model_answer: Option<Answer>,
) -> Result<Outcome> {
    let started = std::time::Instant::now();
    let components = field.operator.components();
    let transfer =
        Transfer::new(&hybrid.model.discretization()?.mesh, &hybrid.discretization.mesh, &hybrid.change.node_origins);
    let basis = trained.fields[Physics::Mechanics].as_ref().expect("a model has a basis for each field");
    let columns = transfer.apply(&basis.columns, components);
    let liftings = Liftings::new(
        Matrix::from_columns(columns.rows(), columns.iter_columns().take(basis.liftings)),
        &field.constraints,
    );
    let body =
        Body::new(&hybrid.discretization, field, transfer.apply(&hybrid.model.bulk()?.support_motions, components));
    let conducted = hybrid.solve_conduction(parameters)?;
    let elastic_moduli = elastic_moduli(&body, &body.step(parameters, 0.0, &conducted.history[0])?)?;
    let expected = match model_answer {
        Some(answer) => answer.outputs.iter().map(|output| output.value.abs()).collect(),
        None => vec![0.0; trained.scales.len()],
    };
    let query = Query {
        hybrid,
        parameters,
        body: &body,
        conducted: &conducted,
        columns,
        windows: &trained.windows,
        scales: &trained.scales,
        expected,
    };
    if knob("DEBUG", 0.0) > 0.0 {
        eprintln!("transferred {:?}", started.elapsed());
    }
    let region = RegionSolver::new(hybrid, field, &elastic_moduli, region)?;
    if knob("DEBUG", 0.0) > 0.0 {
        eprintln!("ordered {:?}", started.elapsed());
    }
    query.take_passes(&mut Stepper::new(hybrid, &body, &liftings, &elastic_moduli, region))
}

/// The moduli of a virgin body in a step, with its flow held back.
fn elastic_moduli(body: &Body, step: &Step) -> Result<Vec<Tangent>> {
    let point_count = body.field.operator.quadrature.points.len();
    let mut materials = body.virgin_materials();
    let mut moduli = vec![[[0.0; 6]; 6]; point_count];
    let mut unstrained = Iterate { strain: vec![[0.0; 6]; point_count], ..Iterate::default() };
    body.begin_step(step, &mut materials)?;
    body.update_stress(step, &mut materials, Flow::HeldBack, &mut unstrained, &mut moduli)?;
    Ok(moduli)
}

impl Query<'_> {
    /// Passes through the history, each time more strictly, until the estimates meet the tolerance.
    fn take_passes(mut self, stepper: &mut Stepper) -> Result<Outcome> {
        let mut strictness = knob("SHARE", CORRECTION_SHARE);
        for _ in 0..MOST_PASSES {
            let Some(solved) = self.pass(stepper, strictness)? else { return Ok(COSTS_MORE) };
            if self.hybrid.is_enough(&solved.answer, self.scales) {
                return Ok(Outcome::Solved(solved));
            }
            self.expected = solved.answer.outputs.iter().map(|output| output.value.abs()).collect();
            strictness *= TIGHTENING;
            stepper.restart();
        }
        Ok(Outcome::GaveUp("the hybrid did not reach the tolerance"))
    }

    /// Solves every step. Returns nothing as soon as that has cost more than finite elements would have.
    fn pass(&self, stepper: &mut Stepper, strictness: f64) -> Result<Option<Solved>> {
        let outputs = &self.hybrid.discretization.outputs;
        let mut values = vec![0.0; outputs.len()];
        let mut shadows = [(); 2].map(|()| Shadow { materials: self.body.virgin_materials(), outputs: values.clone() });
        let mut history = self.conducted.history.clone();
        let mut trained_modes = 0..0;
        let mut start_time = 0.0;
        let mut flowing_steps = 0;
        let mut work_at_start = stepper.work;
        for (index, frame) in self.conducted.history.iter().enumerate() {
            let work_before_modes = stepper.work;
            self.use_window_at(frame.time, &mut trained_modes, stepper);
            if index == 0 {
                // That work is spent, whichever way the solve goes on.
                work_at_start += stepper.work - work_before_modes;
            }
            let step = self.body.step(self.parameters, start_time, frame)?;
            if knob("DEBUG", 0.0) > 0.0 {
                eprintln!("step {index} modes {} work {:.2e}", stepper.modes.count(), stepper.work);
            }
            self.solve_step(&step, stepper, strictness)?;
            self.accept_step(&step, stepper, &mut shadows, &mut values)?;
            history[index].nodal[Physics::Mechanics].clone_from(&stepper.iterate.displacement);
            start_time = frame.time;

            flowing_steps += usize::from(stepper.modes.soft_point_count() > 0);
            let full_work = stepper.region.work().scaled_to(stepper.sweep_work());
            let steps_left = history.len() - index - 1;
            let work_left = (stepper.work - work_at_start) * steps_left as f64 / (index + 1) as f64;
            let flowing_in_all = flowing_steps * history.len() / (index + 1);
            if knob("DEBUG", 0.0) > 0.0 && steps_left == 0 {
                eprintln!(
                    "work {:.2e} full {:.2e}",
                    stepper.work,
                    full_work.of_finite_elements(history.len(), flowing_in_all)
                );
            }
            if flowing_steps > 1 && work_left > full_work.of_finite_elements(history.len(), flowing_in_all) {
                return Ok(None);
            }
        }
        let region = stepper.region.region.summary(&self.hybrid.discretization.mesh);
        Ok(Some(Solved { answer: self.answer(&values, &shadows), history, region }))
    }

    /// Gives the stepper the trained modes of the window that holds a time, unless it has them.
    fn use_window_at(&self, time: f64, present: &mut Range<usize>, stepper: &mut Stepper) {
        let window =
            &self.windows[self.windows.partition_point(|window| window.end < time).min(self.windows.len() - 1)];
        if window.modes == *present {
            return;
        }
        *present = window.modes.clone();
        stepper.modes.retain(|_, origin| origin != Origin::Trained);
        for mode in window.modes.clone() {
            stepper.add_mode(Origin::Trained, self.body.field.constraints.homogeneous_part(self.columns.column(mode)));
        }
    }

    /// The indices of the mechanical outputs whose time `is_picked`.
    fn outputs_at(&self, is_picked: impl Fn(f64) -> bool) -> Vec<usize> {
        let outputs = &self.hybrid.discretization.outputs;
        (0..outputs.len())
            .filter(|&index| self.conducted.outputs[index].is_none() && is_picked(outputs[index].time))
            .collect()
    }

    fn solve_step(&self, step: &Step, stepper: &mut Stepper, strictness: f64) -> Result<()> {
        let hybrid = self.hybrid;
        let now = step.instant.scope.time;
        let has_memory = hybrid.discretization.equations.has_memory();
        let allowed_change = |index: usize, value: f64| {
            let is_due = hybrid.discretization.outputs[index].time == now;
            strictness
                * hybrid.allowed_error(
                    if is_due { value } else { value.abs().max(self.expected[index]) },
                    self.scales[index],
                )
        };
        let watched = self.outputs_at(|time| time == now || (has_memory && time > now));
        stepper.solve(
            step,
            &Goal {
                energy: knob("ENERGY", 1.0) * strictness * hybrid.options.tolerance,
                watched: &watched,
                allowed_change: &allowed_change,
            },
        )
    }

    /// Reads the outputs that are due, and moves the materials of all three histories on.
    fn accept_step(
        &self,
        step: &Step,
        stepper: &mut Stepper,
        shadows: &mut [Shadow; 2],
        values: &mut [f64],
    ) -> Result<()> {
        let due = self.outputs_at(|time| time == step.instant.scope.time);
        let read = |materials: &MaterialPoints, iterate: &Iterate, values: &mut [f64]| {
            for (&index, value) in due.iter().zip(self.body.outputs(&due, step, materials, iterate)?) {
                values[index] = value;
            }
            Ok(())
        };
        read(&stepper.materials, &stepper.iterate, values)?;
        stepper.materials.accept();
        for (shadow, iterate) in shadows.iter_mut().zip(&mut stepper.earlier_iterates) {
            self.body.begin_step(step, &mut shadow.materials)?;
            self.body.update_stress(step, &mut shadow.materials, Flow::Free, iterate, &mut [])?;
            if !due.is_empty() {
                // A shadow's own history of flow moves its displacement too.
                self.body.update_residual(step, iterate);
                let modes = &stepper.modes;
                let coefficients =
                    modes.solve_in(&modes.indices_of(Origin::Trained), &modes.project(&iterate.residual))?;
                rom_algebra::add_scaled(&mut iterate.displacement, 1.0, &modes.combine(&coefficients));
                self.body.evaluate(step, &mut shadow.materials, Flow::Free, iterate)?;
            }
            read(&shadow.materials, iterate, &mut shadow.outputs)?;
            shadow.materials.accept();
        }
        Ok(())
    }

    /// The outputs with their estimates. The last correction is about as large as the error that it leaves, and the one
    /// before stands in where it vanishes by chance.
    fn answer(&self, values: &[f64], shadows: &[Shadow; 2]) -> Answer {
        let [last, second_last] = shadows;
        let output = |index: usize| {
            if let Some(value) = self.conducted.outputs[index] {
                return Value::new(value, Accuracy::Reference);
            }
            let value = values[index];
            let last_change = (value - last.outputs[index]).abs();
            let change_before = (last.outputs[index] - second_last.outputs[index]).abs();
            if knob("SHADOW", 0.0) > 0.0 {
                eprintln!("shadow {index} {value:e} {last_change:e} {change_before:e}");
            }
            Value::new(value, Accuracy::Estimate(last_change + 0.5 * change_before + SOLVER_NOISE * value.abs()))
        };
        Answer { outputs: (0..values.len()).map(output).collect(), ..Answer::default() }
    }
}
