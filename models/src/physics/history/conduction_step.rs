//! The potential and the temperature at one instant. Joule heat couples them, and so may the electric conductivity.

use rom_algebra::norm;

use crate::aitken::Turns;

use crate::Result;
use crate::discrete::PrescribedValue;
use crate::expression::Scope;
use crate::newton::{self, Balance, Space};
use crate::physics::{Conduction, Equations, Field, Physics, State};

/// Solves the two conduction fields, step after step.
pub(super) struct ConductionStepper<'a, 's> {
    equations: &'a Equations,
    electric: Option<FieldStepper<'a, 's>>,
    heat: Option<FieldStepper<'a, 's>>,
}

impl<'a, 's> ConductionStepper<'a, 's> {
    /// A field is solved if the equations have it and `spaces` has a space for it.
    pub fn new(equations: &'a Equations, loading: usize, mut spaces: [Option<&'s mut dyn Space>; 3]) -> Self {
        let mut stepper = |physics: Physics| {
            let field = equations.fields[physics].as_ref()?;
            let space = spaces[physics].take()?;
            Some(FieldStepper { equations, physics, field, loading, space, force_scale: 0.0 })
        };
        Self { equations, electric: stepper(Physics::Electric), heat: stepper(Physics::Heat) }
    }

    /// Replaces the state's potential and temperature by the solutions. `has_guess` says whether the state holds the
    /// temperature of an earlier step.
    pub fn solve(&mut self, state: &mut State, scope: Scope<'a>, has_guess: bool) -> Result<()> {
        match &mut self.heat {
            Some(heat) if self.equations.depends_on_temperature(Physics::Electric) => {
                if !has_guess {
                    heat.solve(state, scope, Vec::new())?;
                }
                self.take_turns(state, scope)
            }
            _ => self.take_turn(state, scope),
        }
    }

    /// Solves the potential at the state's temperature, and then the temperature under that potential's Joule heat.
    fn take_turn(&mut self, state: &mut State, scope: Scope<'a>) -> Result<()> {
        let mut joule_heat = Vec::new();
        if let Some(electric) = &mut self.electric {
            joule_heat = electric.solve(state, scope, Vec::new())?;
        }
        if let Some(heat) = &mut self.heat {
            heat.solve(state, scope, joule_heat)?;
        }
        Ok(())
    }

    /// Where the electric conductivity depends on the temperature, the two fields take turns until they agree.
    fn take_turns(&mut self, state: &mut State, scope: Scope<'a>) -> Result<()> {
        let mut turns = Turns::new(state.nodal[Physics::Heat].len());
        turns.begin(&state.nodal[Physics::Heat]);
        loop {
            self.take_turn(state, scope)?;
            if turns.has_settled(&mut state.nodal[Physics::Heat], newton::DEFAULT_TOLERANCE)? {
                return Ok(());
            }
        }
    }
}

/// Solves one conduction field, step after step.
struct FieldStepper<'a, 's> {
    equations: &'a Equations,
    physics: Physics,
    field: &'a Field,
    loading: usize,
    space: &'s mut dyn Space,
    /// The largest residual that Newton's method has started from. It is zero before the first nonlinear solve.
    force_scale: f64,
}

impl<'a> FieldStepper<'a, '_> {
    /// Replaces this field in the state by its solution under a `source` per volume, which may be empty. Returns the
    /// power per volume that the flux dissipates at each point.
    fn solve(&mut self, state: &mut State, scope: Scope<'a>, source: Vec<f64>) -> Result<Vec<f64>> {
        let mut solution = std::mem::take(&mut state.nodal[self.physics]);
        let loading = &self.field.loadings[self.loading];
        let prescribed = loading.prescribed_values(&[], |position, _| Ok(scope.at(position)))?;
        self.space.impose(&mut solution, &prescribed);

        let temperature = &state.nodal[Physics::Heat];
        let mut balance = Conduction::new(self.equations, self.physics, self.field, self.loading, scope, temperature);
        balance.source = source;
        let converged = if balance.has_remainder() {
            if self.force_scale == 0.0 {
                // The first guess solves the equations with their data taken at one uniform temperature.
                balance.frozen_at = Some(mean_boundary_temperature(self.field, &prescribed, &scope));
                self.force_scale = norm(&balance.residual(&solution)?);
                newton::solve_linear(&mut balance, self.space, &mut solution)?;
                balance.frozen_at = None;
            }
            newton::solve(&mut balance, self.space, &mut solution, &mut self.force_scale)?
        } else {
            newton::solve_linear(&mut balance, self.space, &mut solution)?
        };
        let Conduction { power, fluxes, .. } = balance;
        state.set_flux(self.physics, fluxes);
        state.accept(self.physics, solution, converged);
        Ok(power)
    }
}

/// The mean of the prescribed and the ambient temperatures. The data are surely valid at the temperatures that the
/// conditions name, while they may not be at zero.
fn mean_boundary_temperature(field: &Field, prescribed: &[PrescribedValue], scope: &Scope) -> f64 {
    let ambients = field.films.iter().map(|film| film.ambient.expr.evaluate(scope));
    let temperatures: Vec<f64> = prescribed.iter().map(|support| support.value).chain(ambients).collect();
    temperatures.iter().sum::<f64>() / temperatures.len().max(1) as f64
}
