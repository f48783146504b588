//! Equilibrium: the material update at every point, and the forces that its stresses leave unbalanced.

use rayon::prelude::*;

use super::{Equations, Field, Loading};
use crate::Result;
use crate::discrete::{Operator, PrescribedValue};
use crate::expression::Scope;
use crate::material::Step;
use crate::newton::{Balance, TangentTerm};

use crate::tensor::{Tangent, Tensor, scaled};

/// Points that one thread takes at a time.
const CHUNK: usize = 512;

/// What the volume's points hold.
#[derive(Clone, Debug, Default)]
pub struct PointStates {
    pub strain: Vec<Tensor>,
    pub stress: Vec<Tensor>,
    pub internal: Vec<f64>,
}

impl PointStates {
    pub fn virgin(equations: &Equations) -> Self {
        let count = equations.volume.points.len();
        Self {
            strain: vec![[0.0; 6]; count],
            stress: vec![[0.0; 6]; count],
            internal: vec![0.0; equations.state_starts[count]],
        }
    }

    pub fn internal_at(&self, equations: &Equations, point: usize) -> &[f64] {
        &self.internal[equations.state_starts[point]..equations.state_starts[point + 1]]
    }

    pub fn plastic_strains(&self, equations: &Equations) -> Vec<f64> {
        (0..self.strain.len())
            .map(|q| equations.material_at(q).cumulated_plastic_strain(self.internal_at(equations, q)))
            .collect()
    }
}

/// The end of a time step.
#[derive(Clone, Copy, Debug)]
pub struct Instant<'a> {
    pub scope: Scope<'a>,
    pub duration: f64,
    /// The share of all loads and heating that acts: below 1 only where the first step is cut.
    pub ramp: f64,
}

impl<'a> Instant<'a> {
    pub fn new(parameters: &'a [f64], time: f64, duration: f64) -> Self {
        Self { scope: Scope::new(parameters, time), duration, ramp: 1.0 }
    }
}

/// One step from a converged state. The trial state is kept apart until the caller accepts it.
pub struct Equilibrium<'a> {
    equations: &'a Equations,
    operator: &'a Operator,
    loading: &'a Loading,
    instant: Instant<'a>,
    /// What the nodes give to each point's temperature.
    temperatures: Vec<f64>,
    old: &'a [f64],
    pub external: Vec<f64>,
    pub prescribed: Vec<PrescribedValue>,
    pub frozen: bool,
    pub trial: PointStates,
    pub tangents: Vec<Tangent>,
}

impl<'a> Equilibrium<'a> {
    /// `old` holds the internal variables that the step starts from.
    pub fn new(
        equations: &'a Equations,
        field: &'a Field,
        loading: usize,
        instant: Instant<'a>,
        temperature: &[f64],
        old: &'a [f64],
    ) -> Result<Self> {
        let (operator, loading) = (&field.operator, &field.loadings[loading]);
        let temperature = if equations.has_nodal_temperature() { temperature } else { &[] };
        let scope_at = |position, nodal| equations.temperatures.scope_at(instant.scope, position, nodal);
        let mut external = loading.forces(operator, temperature, scope_at)?;
        let mut prescribed = loading.values(operator.components(), temperature, scope_at)?;
        external
            .iter_mut()
            .chain(prescribed.iter_mut().map(|support| &mut support.value))
            .for_each(|value| *value *= instant.ramp);
        let (temperatures, trial) = (equations.at_points(temperature), PointStates::virgin(equations));
        let tangents = vec![[[0.0; 6]; 6]; temperatures.len()];
        Ok(Self {
            equations,
            operator,
            loading,
            instant,
            temperatures,
            old,
            external,
            prescribed,
            frozen: false,
            trial,
            tangents,
        })
    }

    pub fn step(&self, point: usize) -> Result<Step<'a>> {
        let position = self.equations.volume.points[point].position;
        self.equations.temperatures.step_at(&self.instant, self.loading.heated, position, self.temperatures[point])
    }

    /// Updates every point to the given strains.
    pub fn respond(&mut self, mut strain: Vec<Tensor>) -> Result<()> {
        let (mut stress, mut internal) =
            (std::mem::take(&mut self.trial.stress), std::mem::take(&mut self.trial.internal));
        let mut tangents = std::mem::take(&mut self.tangents);
        let (equations, starts, count) = (self.equations, &self.equations.state_starts, strain.len());
        let mut rest = &mut internal[..];
        let length = |first: usize| starts[count.min(first + CHUNK)] - starts[first];
        let states: Vec<&mut [f64]> =
            (0..count).step_by(CHUNK).filter_map(|first| rest.split_off_mut(..length(first))).collect();
        let chunks =
            (strain.par_chunks_mut(CHUNK), stress.par_chunks_mut(CHUNK), tangents.par_chunks_mut(CHUNK), states);
        let fault = chunks.into_par_iter().enumerate().find_map_first(|(chunk, (strain, stress, tangents, states))| {
            let first = chunk * CHUNK;
            let update = |k: usize| {
                let (q, step) = (first + k, Step { frozen: self.frozen, ..self.step(first + k)? });
                let (old, new) = (
                    &self.old[starts[q]..starts[q + 1]],
                    &mut states[starts[q] - starts[first]..starts[q + 1] - starts[first]],
                );
                let response = equations.material_at(q).update_in(equations.kinematics, &strain[k], &step, old, new)?;
                (strain[k], stress[k], tangents[k]) = (response.strain, response.stress, response.tangent);
                Ok(())
            };
            (0..CHUNK.min(count - first)).try_for_each(update).err()
        });
        (self.trial, self.tangents) = (PointStates { strain, stress, internal }, tangents);
        fault.map_or(Ok(()), Err)
    }
}

impl Balance for Equilibrium<'_> {
    fn residual(&mut self, displacement: &[f64]) -> Result<Vec<f64>> {
        self.respond(self.operator.apply(displacement))?;
        let (mut forces, points) = (self.external.clone(), &self.equations.volume.points);
        self.operator.add_transposed(&|q| scaled(-points[q].weight, &self.trial.stress[q]), &mut forces);
        Ok(forces)
    }

    fn tangent_terms(&self) -> Vec<TangentTerm<'_>> {
        vec![TangentTerm { operator: self.operator, moduli: &self.tangents }]
    }
}
