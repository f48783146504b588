//! Steps the coupled fields through time, in whatever spaces the caller supplies.
//!
//! Each step solves the potential, then the temperature, then the displacement. A step that fails is cut into pieces.

mod conduction_step;
mod continuation;
mod cuts;
mod mechanics_step;

use conduction_step::ConductionStepper;
pub use continuation::continuation;
pub use cuts::advance_with_cuts;
use mechanics_step::MechanicsStepper;

use super::{Equations, Frame, Instant, Physics, PointStates, State};

use crate::Result;
use crate::newton::Space;

/// A function that is shown the converged states of a solve. An error from it ends the solve.
pub type Observer<'a> = &'a mut dyn FnMut(&State) -> Result<()>;

/// For each [`Physics`], the space in which its field is sought. A field with no space is not solved.
pub type Spaces<'a> = [Option<&'a mut dyn Space>; 3];

/// The solution of a problem's history under one loading, at one point of its parameters.
pub struct Solver<'a, 's> {
    equations: &'a Equations,
    parameters: &'a [f64],
    conduction: ConductionStepper<'a, 's>,
    mechanics: Option<MechanicsStepper<'a, 's>>,
    /// The last state that converged. At first it is the virgin state, at time zero.
    pub state: State,
    /// Whether any step, or any piece of one, has converged.
    has_started: bool,
    /// An approximate history, which may be empty.
    guide: &'a [Frame],
}

impl<'a, 's> Solver<'a, 's> {
    /// A solver at time zero. Each field that has a space is driven by its loading of this index.
    pub fn new(equations: &'a Equations, mut spaces: Spaces<'s>, parameters: &'a [f64], loading: usize) -> Self {
        let mut state = State { points: PointStates::virgin(equations), ..State::default() };
        for physics in Physics::ALL {
            if let Some(field) = &equations.fields[physics] {
                state.nodal[physics] = vec![0.0; field.operator.unknowns()];
            }
        }
        let mechanics = MechanicsStepper::new(equations, loading, spaces[Physics::Mechanics].take());
        let conduction = ConductionStepper::new(equations, loading, spaces);
        Self { equations, parameters, conduction, mechanics, state, has_started: false, guide: &[] }
    }

    /// Starts Newton's method in each step from the displacement's increment in an approximate history, such as a reduced
    /// model's. That saves iterations, and changes the answer only within their tolerance.
    pub fn guided_by(self, guide: &'a [Frame]) -> Self {
        Self { guide, ..self }
    }

    /// Spares a linear displacement its refinement at all but the given times. What that would have removed stays in the residual.
    pub fn refining_only_at(mut self, times: Vec<f64>) -> Self {
        if let Some(mechanics) = &mut self.mechanics {
            mechanics.refined_times = Some(times);
        }
        self
    }

    /// The guide's increment from the last converged state to an instant, if it has both.
    fn guessed_increment(&self, instant: &Instant) -> Option<Vec<f64>> {
        let displacement_at =
            |time: f64| Some(&self.guide.iter().find(|frame| frame.time == time)?.nodal[Physics::Mechanics]);
        let mut increment = displacement_at(instant.scope.time).filter(|_| instant.ramp == 1.0)?.clone();
        if self.has_started {
            rom_algebra::add_scaled(&mut increment, -1.0, displacement_at(self.state.time)?);
        }
        Some(increment)
    }

    /// Takes a step to each of the rising `times`. The observer sees the end of each step, and after a failure the last
    /// state that was reached.
    pub fn follow(mut self, times: &[f64], observe: Observer) -> Result<()> {
        for &time in times {
            let start_time = self.state.time;
            let outcome = self.advance(time);
            if outcome.is_ok() || self.state.time > start_time {
                observe(&self.state)?;
            }
            outcome?;
        }
        Ok(())
    }

    /// Takes one step to `end_time`. If the materials have memory, a step that fails is cut into pieces.
    /// After an error `state` is the last that converged.
    pub fn advance(&mut self, end_time: f64) -> Result<()> {
        let start_time = self.has_started.then_some(self.state.time);
        advance_with_cuts(self.parameters, start_time, end_time, self.equations.has_memory(), &mut |instant, time| {
            self.state = State { time, ..self.solve_at(instant)? };
            self.has_started = true;
            Ok(())
        })
    }

    /// Solves every field at an instant, from the last converged state.
    fn solve_at(&mut self, instant: Instant<'a>) -> Result<State> {
        let mut state = State { nodal: self.state.nodal.clone(), ..State::default() };
        for physics in Physics::ALL {
            if self.starts_from_zero(physics) {
                state.nodal[physics].fill(0.0);
            }
        }
        state.set_tabulated_temperature(self.equations, &instant.scope)?;
        self.conduction.solve(&mut state, instant.scope, self.has_started)?;
        let guessed_increment = self.guessed_increment(&instant);
        if let Some(mechanics) = &mut self.mechanics {
            mechanics.solve(&self.state, &mut state, instant, guessed_increment.as_deref())?;
        }
        Ok(state)
    }

    /// A linear field starts from zero, so that no rounding is left of earlier steps. None does where the current
    /// depends on the temperature, since the last step's fields are then the first guess of an iteration.
    fn starts_from_zero(&self, physics: Physics) -> bool {
        let is_linear = match physics {
            Physics::Mechanics => !self.equations.has_memory(),
            Physics::Electric | Physics::Heat => !self.equations.depends_on_temperature(physics),
        };
        is_linear && !self.equations.depends_on_temperature(Physics::Electric)
    }
}
