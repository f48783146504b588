//! Mechanical equilibrium: the material update at every point, and the forces that its stresses leave unbalanced.

use rayon::prelude::*;

use super::{Equations, Field, Instant, Loading, PointStates};
use crate::Result;
use crate::discrete::{Operator, PrescribedValue};
use crate::material::Step;
use crate::newton::{Balance, TangentTerm};
use crate::tensor::{Tangent, Tensor, scaled};

/// The count of points that one thread takes at a time.
const CHUNK: usize = 512;

/// The equations `f − Σ weight · Bᵀ σ(B u) = 0` at the end of one time step.
///
/// The materials are always integrated from the internal variables that the step starts with. The trial state that
/// this gives is kept apart until the caller accepts it.
pub struct Equilibrium<'a> {
    equations: &'a Equations,
    operator: &'a Operator,
    loading: &'a Loading,
    instant: Instant<'a>,
    /// The nodal temperature at each point.
    temperatures: Vec<f64>,
    old_internal: &'a [f64],
    /// The external forces `f`.
    pub external: Vec<f64>,
    /// The values that the supports give to the displacement.
    pub prescribed: Vec<PrescribedValue>,
    /// Whether plastic flow is held back, as in an elastic predictor.
    pub frozen: bool,
    /// The points' state at the displacement whose residual was taken last.
    pub trial: PointStates,
    /// The consistent tangent at each point, in that state.
    pub tangents: Vec<Tangent>,
}

/// What drives the displacement at the end of a time step.
pub struct StepLoads {
    /// The external forces.
    pub external: Vec<f64>,
    /// The values that the supports give to the displacement.
    pub prescribed: Vec<PrescribedValue>,
}

impl StepLoads {
    /// Those of the field's loading of this index. `nodal_temperature` is that at the end of the step.
    pub fn new(
        equations: &Equations,
        field: &Field,
        loading: usize,
        instant: &Instant,
        nodal_temperature: &[f64],
    ) -> Result<Self> {
        let loading = &field.loadings[loading];
        let nodal_temperature = if equations.has_nodal_temperature() { nodal_temperature } else { &[] };
        let scope_at = |position, nodal_part| equations.temperatures.scope_at(instant.scope, position, nodal_part);

        let mut external = loading.forces(&field.operator, nodal_temperature, scope_at)?;
        for force in &mut external {
            *force *= instant.ramp;
        }
        let mut prescribed = loading.prescribed_values(nodal_temperature, scope_at)?;
        for support in &mut prescribed {
            support.value *= instant.ramp;
        }
        Ok(Self { external, prescribed })
    }
}

/// The results at some consecutive points, which one thread writes.
struct PointChunk<'a> {
    first_point: usize,
    /// The strains to update to. Plane stress fills in their thickness component.
    strain: &'a mut [Tensor],
    stress: &'a mut [Tensor],
    tangents: &'a mut [Tangent],
    internal: &'a mut [f64],
}

impl<'a> Equilibrium<'a> {
    /// The step that ends at `instant`, under the field's loading of this index. `nodal_temperature` is that at the end
    /// of the step, and `old_internal` holds the internal variables at its start.
    pub fn new(
        equations: &'a Equations,
        field: &'a Field,
        loading: usize,
        instant: Instant<'a>,
        nodal_temperature: &[f64],
        old_internal: &'a [f64],
    ) -> Result<Self> {
        let StepLoads { external, prescribed } =
            StepLoads::new(equations, field, loading, &instant, nodal_temperature)?;
        let nodal_temperature = if equations.has_nodal_temperature() { nodal_temperature } else { &[] };
        Ok(Self {
            equations,
            operator: &field.operator,
            loading: &field.loadings[loading],
            instant,
            temperatures: equations.at_points(nodal_temperature),
            old_internal,
            external,
            prescribed,
            frozen: false,
            trial: PointStates::virgin(equations),
            tangents: vec![[[0.0; 6]; 6]; equations.volume.points.len()],
        })
    }

    /// Updates the trial state and the tangent of every point to these strains. The error of the first point that
    /// fails is returned, whatever the count of threads.
    pub(super) fn update_points(&mut self, strain: Vec<Tensor>) -> Result<()> {
        // The arrays are taken out while the threads write to them, and go back even after an error.
        let mut trial = PointStates { strain, ..std::mem::take(&mut self.trial) };
        let mut tangents = std::mem::take(&mut self.tangents);
        let chunks = self.split_into_chunks(&mut trial, &mut tangents);
        let first_error = chunks.into_par_iter().find_map_first(|chunk| self.update_chunk(chunk).err());
        self.trial = trial;
        self.tangents = tangents;
        first_error.map_or(Ok(()), Err)
    }

    fn split_into_chunks<'b>(&self, trial: &'b mut PointStates, tangents: &'b mut [Tangent]) -> Vec<PointChunk<'b>> {
        assert_eq!(trial.strain.len(), tangents.len());
        let starts = &self.equations.state_starts;
        let mut remaining_internal = &mut trial.internal[..];
        let mut chunks = Vec::new();
        let strains_and_stresses = trial.strain.chunks_mut(CHUNK).zip(trial.stress.chunks_mut(CHUNK));
        for ((strain, stress), tangents) in strains_and_stresses.zip(tangents.chunks_mut(CHUNK)) {
            let first_point = chunks.len() * CHUNK;
            let internal_count = starts[first_point + strain.len()] - starts[first_point];
            let internal = remaining_internal.split_off_mut(..internal_count).expect("the points share the state out");
            chunks.push(PointChunk { first_point, strain, stress, tangents, internal });
        }
        chunks
    }

    fn update_chunk(&self, chunk: PointChunk) -> Result<()> {
        let equations = self.equations;
        let first_internal = equations.state_starts[chunk.first_point];
        for (k, strain) in chunk.strain.iter_mut().enumerate() {
            let point = chunk.first_point + k;
            let step = self.step_at(point)?;
            let range = equations.internal_range(point);
            let new = &mut chunk.internal[range.start - first_internal..range.end - first_internal];
            let old = &self.old_internal[range];
            let response = equations.material_at(point).update_in(equations.kinematics, strain, &step, old, new)?;
            *strain = response.strain;
            chunk.stress[k] = response.stress;
            chunk.tangents[k] = response.tangent;
        }
        Ok(())
    }

    /// The circumstances of the material's update at one point.
    #[inline]
    fn step_at(&self, point: usize) -> Result<Step<'a>> {
        let position = self.equations.volume.points[point].position;
        let nodal_part = self.temperatures[point];
        let step = self.equations.temperatures.step_at(&self.instant, self.loading.heated, position, nodal_part)?;
        Ok(Step { frozen: self.frozen, ..step })
    }
}

impl Balance for Equilibrium<'_> {
    fn residual(&mut self, displacement: &[f64]) -> Result<Vec<f64>> {
        self.update_points(self.operator.apply(displacement))?;
        let points = &self.equations.volume.points;
        let mut residual = self.external.clone();
        self.operator.add_transposed(&|q| scaled(-points[q].weight, &self.trial.stress[q]), &mut residual);
        Ok(residual)
    }

    fn tangent_terms(&self) -> Vec<TangentTerm<'_>> {
        vec![TangentTerm { operator: self.operator, moduli: &self.tangents }]
    }
}
