//! The derivatives of the elastic equations in the temperature, which give the load of an output's thermal dual
//! problem.

use rayon::prelude::*;

use super::Sensitivity;
use crate::Result;
use crate::expression::Scope;
use crate::physics::{Equations, Field, Instant, MAIN_LOADING, Physics, State};
use crate::tensor::{Tensor, contract, plus, scaled, unit};

/// The step of the central differences, as a share of the largest temperature. Near the cube root of the machine's
/// precision it balances their truncation against their rounding.
const RELATIVE_DIFFERENCE_STEP: f64 = 1e-5;

/// How the response at one point changes with its temperature, while the displacement is fixed.
pub struct ThermalSlopes {
    /// `∂ε/∂T`. The strain changes only in plane stress, through the thickness.
    strain: Tensor,
    /// `∂σ/∂T`.
    stress: Tensor,
}

impl Equations {
    /// For elastic materials, the derivatives of the strain and the stress in the temperature, at each point.
    ///
    /// Central differences through the material update take in every property that depends on the temperature, and are
    /// exact where none does.
    pub fn thermal_slopes(&self, parameters: &[f64], state: &State) -> Result<Vec<ThermalSlopes>> {
        let instant = Instant::new(parameters, state.time, 0.0);
        let temperatures = self.at_points(&state.nodal[Physics::Heat]);
        let largest = temperatures.iter().fold(1.0f64, |largest, temperature| largest.max(temperature.abs()));
        let shift = RELATIVE_DIFFERENCE_STEP * largest;

        let response_at = |point: usize, temperature: f64| {
            let step = self.temperatures.step_at(&instant, false, self.volume.points[point].position, temperature)?;
            self.material_at(point).update_in(self.kinematics, &state.points.strain[point], &step, &[], &mut [])
        };
        let slope = |warmer: &Tensor, cooler: &Tensor| scaled(0.5 / shift, &plus(warmer, -1.0, cooler));
        let slopes_at = |point: usize| {
            let warmer = response_at(point, temperatures[point] + shift)?;
            let cooler = response_at(point, temperatures[point] - shift)?;
            Ok(ThermalSlopes {
                strain: slope(&warmer.strain, &cooler.strain),
                stress: slope(&warmer.stress, &cooler.stress),
            })
        };
        (0..state.points.strain.len()).into_par_iter().map(slopes_at).collect()
    }

    /// The load of an output's thermal dual problem: `∂(J + z · r) / ∂T` for each nodal temperature `T`.
    ///
    /// `J` is the output, whose derivatives are `output`. `r` is the elastic residual, and `z` the output's mechanical
    /// `dual`, which is not read if there is no mechanics. `slopes` are the [`thermal_slopes`](Self::thermal_slopes).
    pub fn thermal_dual_load(
        &self,
        parameters: &[f64],
        state: &State,
        slopes: &[ThermalSlopes],
        output: &Sensitivity,
        dual: &[f64],
    ) -> Result<Vec<f64>> {
        let mut dual_load = output.nodal[Physics::Heat].clone();
        let Some(field) = &self.fields[Physics::Mechanics] else { return Ok(dual_load) };
        let points = &self.volume.points;
        assert_eq!(slopes.len(), points.len());

        let dual_strains = field.operator.apply(dual);
        let by_temperature = |q: usize| {
            let by_stress = plus(&output.stress[q], -points[q].weight, &dual_strains[q]);
            contract(&output.strain[q], &slopes[q].strain) + contract(&by_stress, &slopes[q].stress)
        };
        field.operator.values().add_transposed(&|q| scaled(by_temperature(q), &unit(0)), &mut dual_load);

        let scope = Scope::new(parameters, state.time);
        add_work_slope_of_loads(field, scope, &state.nodal[Physics::Heat], dual, &mut dual_load)?;
        Ok(dual_load)
    }
}

/// Adds `∂(z · f) / ∂T` to `dual_load`, for the `dual` displacement `z` and those loads `f` that depend on the
/// temperature.
fn add_work_slope_of_loads(
    field: &Field,
    scope: Scope,
    nodal_temperature: &[f64],
    dual: &[f64],
    dual_load: &mut [f64],
) -> Result<()> {
    for load in field.loadings[MAIN_LOADING].loads.iter().filter(|load| load.density.expr.uses_temperature()) {
        let sites = &load.sites;
        for site in 0..sites.count() {
            let temperature = sites.nodes.combine(site, |node| nodal_temperature[node]);
            let density = load.density.with_slope(&scope.at(sites.positions[site]).heated_to(temperature))?;
            let work_slope = sites.weights[site] * density.slope * load.along(site, field.operator.components(), dual);
            for (node, share) in sites.nodes.row(site) {
                dual_load[node] += share * work_slope;
            }
        }
    }
    Ok(())
}
