//! Passes through the load history, each more strict than the last, until the estimates meet the tolerance.

use rom_algebra::add_scaled;
use rom_models::Result;
use rom_models::physics::Physics;

use super::body::{Body, Step};
use super::guide::Guide;

use super::shadows::Shadows;
use super::stepper::{Goal, Stepper};
use super::work::WorkForecast;
use super::{COSTS_MORE, Outcome};
use crate::hybrid::{Conducted, Hybrid, Region, Solved};
use crate::{Accuracy, Answer, Value};

/// The last correction of a step may change the displacement by this share of the tolerance, in the energy norm.
const CORRECTION_SHARE: f64 = 0.25;
/// A step may leave each output short of its limit by this share of the tolerance. Every step is held to both shares, since
/// later ones do not make up for local flow that took another path.
const REMAINDER_SHARE: f64 = 0.4;

/// Each further pass is this much stricter, and there are at most so many.
const TIGHTENING: f64 = 0.2;
const MOST_PASSES: usize = 3;

/// One query.
pub(super) struct Query<'a> {
    pub hybrid: &'a Hybrid<'a>,
    pub parameters: &'a [f64],
    pub body: &'a Body<'a>,
    pub conducted: &'a Conducted,
    pub guide: Guide,
    /// Each output's largest magnitude in training.
    pub scales: &'a [f64],
}

impl Query<'_> {
    /// Answers the query with a stepper that is at rest.
    pub fn take_passes(mut self, stepper: &mut Stepper) -> Result<Outcome> {
        let mut strictness = 1.0;
        for _ in 0..MOST_PASSES {
            let Some(solved) = self.pass(stepper, strictness)? else { return Ok(COSTS_MORE) };
            if self.hybrid.is_enough(&solved.answer, self.scales) {
                return Ok(Outcome::Solved(solved));
            }
            self.guide.expected = solved.answer.outputs.iter().map(|output| output.value.abs()).collect();
            strictness *= TIGHTENING;
            stepper.restart();
        }
        Ok(Outcome::GaveUp("the hybrid did not reach the tolerance"))
    }

    /// Solves every step. Returns nothing as soon as finite elements would finish sooner.
    fn pass(&self, stepper: &mut Stepper, strictness: f64) -> Result<Option<Solved>> {
        let mut values = vec![0.0; self.scales.len()];

        let mut remainders = values.clone();
        let mut shadows = Shadows::new(self.body);
        let mut history = self.conducted.history.clone();

        let mut forecast = WorkForecast::new(history.len(), stepper.work);
        let mut start_time = 0.0;
        let mut increment = Vec::new();
        for (index, frame) in self.conducted.history.iter().enumerate() {
            let step = self.body.step(self.parameters, start_time, frame, self.guide.typical_increment)?;
            let start = stepper.iterate.displacement.clone();
            let due = self.outputs_at(|time| time == frame.time);

            self.solve_step(&step, &self.guide.guess(index, &increment), stepper, strictness)?;
            for (&index, value) in
                due.iter().zip(self.body.outputs(&due, &step, &stepper.materials, &stepper.iterate)?)
            {
                values[index] = value;
            }
            for (&index, trend) in
                self.watched_at(frame.time).iter().zip(&stepper.trends).filter(|(index, _)| due.contains(index))
            {
                remainders[index] = trend.remainder();
            }

            stepper.materials.accept();
            shadows.follow(self.body, &step, stepper, &due)?;
            history[index].nodal[Physics::Mechanics].clone_from(&stepper.iterate.displacement);
            increment.clone_from(&stepper.iterate.displacement);
            add_scaled(&mut increment, -1.0, &start);
            start_time = frame.time;

            forecast.count_step(stepper.modes.soft_point_count() > 0);
            if forecast.favours_finite_elements(stepper.work, stepper.costs) {
                return Ok(None);
            }
        }
        let output = |(index, &value): (usize, &f64)| {
            if let Some(exact) = self.conducted.outputs[index] {
                return Value::new(exact, Accuracy::Reference);
            }
            // Both measure the same error of a sum. A maximum follows one point, which may lag in the last step by itself.
            let of_shadows = shadows.estimate(index, value);
            let is_sum = self.hybrid.discretization.outputs[index].is_smooth();
            let estimate = if is_sum { of_shadows.max(remainders[index]) } else { of_shadows + remainders[index] };
            Value::new(value, Accuracy::Estimate(estimate))
        };
        let answer = Answer { outputs: values.iter().enumerate().map(output).collect(), ..Answer::default() };
        Ok(Some(Solved { answer, history, region: Region { share: 1.0, ..Region::default() } }))
    }

    /// The indices of the mechanical outputs whose time `is_picked`.
    fn outputs_at(&self, is_picked: impl Fn(f64) -> bool) -> Vec<usize> {
        let outputs = &self.hybrid.discretization.outputs;
        (0..outputs.len())
            .filter(|&index| self.conducted.outputs[index].is_none() && is_picked(outputs[index].time))
            .collect()
    }

    /// The indices of the mechanical outputs that the step at a time can affect.
    fn watched_at(&self, now: f64) -> Vec<usize> {
        let has_memory = self.hybrid.discretization.equations.has_memory();
        self.outputs_at(|time| time == now || (has_memory && time > now))
    }

    fn solve_step(&self, step: &Step, guess: &[f64], stepper: &mut Stepper, strictness: f64) -> Result<()> {
        let hybrid = self.hybrid;
        let now = step.instant.scope.time;

        let allowed_change = |index: usize, value: f64| {
            let is_due = hybrid.discretization.outputs[index].time == now;
            let size = if is_due { value } else { value.abs().max(self.guide.expected[index]) };
            strictness * REMAINDER_SHARE * hybrid.allowed_error(size, self.scales[index])
        };
        let watched = self.watched_at(now);
        let correction_size = CORRECTION_SHARE * strictness * hybrid.options.tolerance * step.typical_increment;
        stepper.solve(step, guess, &Goal { correction_size, watched: &watched, allowed_change: &allowed_change })
    }
}
