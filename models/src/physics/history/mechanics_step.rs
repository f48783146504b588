//! The displacement at the end of one time step: an elastic predictor, and Newton's method from there.

use rom_algebra::{add_scaled, norm};

use super::continuation;

use crate::Result;
use crate::newton::{self, Balance, Converged, Space, Stiffness};
use crate::physics::{Equations, Equilibrium, Field, Instant, Physics, State};

/// The share of the predictor's residual that counts towards the scale of the forces. Some must count, since all stress
/// may vanish in free expansion. Little may count, since jumps at prescribed nodes inflate that residual.
const PREDICTOR_RESIDUAL_SHARE: f64 = 1e-3;

/// An iteration may leave this share of the predictor, which Newton's method corrects anyway.
const PREDICTOR_ACCURACY: f64 = 1e-4;

/// The change of the displacement in one step, in two parts.
struct Increment {
    /// What the elastic predictor gave.
    elastic: Vec<f64>,
    /// What plastic flow added to that.
    inelastic: Vec<f64>,
}

/// Solves the displacement, step after step.
pub(super) struct MechanicsStepper<'a, 's> {
    equations: &'a Equations,
    field: &'a Field,
    loading: usize,
    space: &'s mut dyn Space,
    /// The largest force of the steps that converged, against which imbalances are measured.
    force_scale: f64,
    /// The increment of the last step. There is none after Newton's method failed.
    last_increment: Option<Increment>,
    /// If there are any, a linear step is refined only at these times.
    pub refined_times: Option<Vec<f64>>,
}

impl<'a, 's> MechanicsStepper<'a, 's> {
    /// There is a stepper if the equations have a displacement and a space is given for it.
    pub fn new(equations: &'a Equations, loading: usize, space: Option<&'s mut dyn Space>) -> Option<Self> {
        let field = equations.fields[Physics::Mechanics].as_ref()?;
        Some(Self {
            equations,
            field,
            loading,
            space: space?,
            force_scale: 0.0,
            last_increment: None,
            refined_times: None,
        })
    }

    /// Fills in the mechanics of the `new` state, which holds the step's temperature and a first displacement already.
    /// With a `guess` of the increment, the elastic predictor is needed only if Newton's method fails from there.
    pub fn solve(&mut self, old: &State, new: &mut State, instant: Instant<'a>, guess: Option<&[f64]>) -> Result<()> {
        let mut displacement = std::mem::take(&mut new.nodal[Physics::Mechanics]);
        let temperature = &new.nodal[Physics::Heat];
        let mut balance =
            Equilibrium::new(self.equations, self.field, self.loading, instant, temperature, &old.points.internal)?;
        self.space.impose(&mut displacement, &balance.prescribed);
        let converged = if self.equations.has_memory() {
            let old_displacement = &old.nodal[Physics::Mechanics];
            match guess
                .and_then(|guess| self.solve_from_guess(&mut balance, old_displacement, guess, &mut displacement))
            {
                Some(converged) => converged,
                None => self.solve_inelastic(&mut balance, old_displacement, &mut displacement)?,
            }
        } else if self.refined_times.as_ref().is_some_and(|times| !times.contains(&instant.scope.time)) {
            newton::solve_linear_once(&mut balance, self.space, &mut displacement)?
        } else {
            newton::solve_linear(&mut balance, self.space, &mut displacement)?
        };
        new.points = balance.trial;
        new.external = balance.external;
        new.accept(Physics::Mechanics, displacement, converged);
        Ok(())
    }

    /// Changes the `displacement` only if Newton's method converges.
    fn solve_from_guess(
        &mut self,
        balance: &mut Equilibrium,
        old_displacement: &[f64],
        increment: &[f64],
        displacement: &mut [f64],
    ) -> Option<Converged> {
        balance.frozen = true;
        let predictor_residual = balance.residual(displacement);
        balance.frozen = false;
        let mut force_scale = self.force_scale(balance, norm(&predictor_residual.ok()?));

        let mut iterate = old_displacement.to_vec();
        add_scaled(&mut iterate, 1.0, increment);
        self.space.impose(&mut iterate, &balance.prescribed);
        let converged = newton::solve(balance, self.space, &mut iterate, &mut force_scale).ok()?;
        displacement.copy_from_slice(&iterate);
        self.force_scale = force_scale;
        self.last_increment = None;
        Some(converged)
    }

    /// The force against which this step's imbalances are measured.
    fn force_scale(&self, balance: &Equilibrium, predictor_residual: f64) -> f64 {
        self.force_scale.max(norm(&balance.external)).max(PREDICTOR_RESIDUAL_SHARE * predictor_residual)
    }

    fn solve_inelastic(
        &mut self,
        balance: &mut Equilibrium,
        old_displacement: &[f64],
        displacement: &mut [f64],
    ) -> Result<Converged> {
        let predictor_residual = self.predict_elastically(balance, displacement)?;
        let predicted = displacement.to_vec();
        let mut elastic = predicted.clone();
        add_scaled(&mut elastic, -1.0, old_displacement);
        if let Some(last) = self.last_increment.take()
            && let Some(factor) = continuation(&last.elastic, &elastic)
        {
            add_scaled(displacement, factor, &last.inelastic);
        }

        let mut force_scale = self.force_scale(balance, predictor_residual);
        let converged = newton::solve(balance, self.space, displacement, &mut force_scale)?;
        self.force_scale = force_scale;

        let mut inelastic = displacement.to_vec();
        add_scaled(&mut inelastic, -1.0, &predicted);
        self.last_increment = Some(Increment { elastic, inelastic });
        Ok(converged)
    }

    /// Solves the step with plastic flow held back, and returns the norm of the residual that it started from. Every
    /// step starts so, because Newton's method from a plastic tangent diverges at a reversal of the load.
    fn predict_elastically(&mut self, balance: &mut Equilibrium, displacement: &mut [f64]) -> Result<f64> {
        balance.frozen = true;
        let residual = balance.residual(displacement)?;
        add_scaled(
            displacement,
            1.0,
            &self.space.correction(balance, &residual, Stiffness::Initial, PREDICTOR_ACCURACY)?,
        );
        balance.frozen = false;
        Ok(norm(&residual))
    }
}
