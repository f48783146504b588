//! The adjoint of a mechanical history, stepped backward in time.
//!
//! An output has a global multiplier for each step's equilibrium, its "dual", and local multipliers for the updates of
//! the internal variables. The local ones are condensed at each point, so each step takes one solve per output, with a
//! tangent that all outputs share. The "multiplier" of a stress, a strain or an internal variable is the output's
//! derivative in it.

use rayon::prelude::*;

use super::Sensitivity;
use crate::Result;
use crate::discrete::Operator;
use crate::kinematics::Kinematics;
use crate::material::{CUMULATED_PLASTIC_STRAIN, Linearisation, Material, Step};
use crate::newton::{Linearized, Space, Stiffness};
use crate::physics::{Equations, Field, Instant, Physics, State};
use crate::tensor::{Tangent, Tensor, add_outer, plus};

/// The least count of points that is worth a thread.
const POINTS_PER_TASK: usize = 512;
/// The index of the thickness component in a [`Tensor`].
const ZZ: usize = 2;

/// What the backward pass needs of one step. It has a few numbers per point, however many internal variables there are.
pub struct Tape {
    time: f64,
    duration: f64,
    /// The nodal temperature at each point.
    temperatures: Vec<f64>,
    strain: Vec<Tensor>,
    /// What each point's material needs in order to linearise its update, one point after the other.
    records: Vec<f64>,
}

impl Tape {
    /// Records the step to the `new` state from the `old` one, or from a virgin one at time zero.
    pub fn new(equations: &Equations, old: Option<&State>, new: &State) -> Self {
        let mut records = Vec::new();
        if equations.has_memory() {
            let longest_state = equations.materials.iter().map(Material::state_size).max().unwrap_or(0);
            let virgin = vec![0.0; longest_state];
            for q in 0..new.points.strain.len() {
                let new_internal = new.points.internal_at(equations, q);
                let old_internal =
                    old.map_or(&virgin[..new_internal.len()], |old| old.points.internal_at(equations, q));
                records.extend(equations.material_at(q).record(old_internal, new_internal));
            }
        }
        Self {
            time: new.time,
            duration: new.time - old.map_or(0.0, |old| old.time),
            temperatures: equations.at_points(&new.nodal[Physics::Heat]),
            strain: new.points.strain.clone(),
            records,
        }
    }

    /// The memory that the tape's arrays hold.
    pub fn bytes(&self) -> usize {
        size_of_val(&self.temperatures[..]) + size_of_val(&self.strain[..]) + size_of_val(&self.records[..])
    }

    /// Linearises the material update at each point. The results are large, so they are written in place and are left
    /// there, each with its possible error.
    fn linearize<'a>(&self, equations: &Equations, parameters: &'a [f64]) -> Vec<Result<LinearizedPoint<'a>>> {
        let instant = Instant::new(parameters, self.time, self.duration);
        let points = &equations.volume.points;
        let mut remaining = &self.records[..];
        let records: Vec<&[f64]> = (0..points.len())
            .map(|q| remaining.split_off(..equations.material_at(q).record_size()).expect("each point has a record"))
            .collect();
        let linearize_point = |q: usize| {
            let step = equations.temperatures.step_at(&instant, false, points[q].position, self.temperatures[q])?;
            let update = equations.material_at(q).linearise(&self.strain[q], &step, records[q])?;
            Ok(LinearizedPoint { step, update })
        };
        (0..points.len()).into_par_iter().with_min_len(POINTS_PER_TASK).map(linearize_point).collect()
    }
}

/// One step, linearised, with the space that solves with its tangent.
pub struct PreparedStep<'a, 's> {
    points: Vec<Result<LinearizedPoint<'a>>>,
    space: &'s dyn Space,
}

/// The backward pass through a history, for several outputs at once.
pub struct Adjoint<'a> {
    equations: &'a Equations,
    field: &'a Field,
    parameters: &'a [f64],
    /// For each output, the multipliers of all internal variables. It has none until the step at which it is read.
    multipliers: Vec<Option<Vec<f64>>>,
}

impl<'a> Adjoint<'a> {
    /// The adjoint of the displacement `field` for so many outputs, before its first step, which is the history's last.
    pub fn new(equations: &'a Equations, field: &'a Field, parameters: &'a [f64], output_count: usize) -> Self {
        Self { equations, field, parameters, multipliers: vec![None; output_count] }
    }

    /// Linearises one step, and prepares the `space` to solve with its tangent. The steps do not depend on each other here,
    /// so several may be prepared at once, each in a space of its own.
    pub fn prepare<'s>(&self, tape: &Tape, space: &'s mut dyn Space) -> Result<PreparedStep<'a, 's>> {
        let points = tape.linearize(self.equations, self.parameters);
        let tangent = LinearizedStep::new(self.equations, &self.field.operator, &points)?.tangent();
        space.prepare(&tangent, Stiffness::Tangent)?;
        Ok(PreparedStep { points, space })
    }

    /// Goes back through one step. `sensitivities` has the derivatives of those outputs that are read at its end.
    ///
    /// Returns each output's dual, which is its change per unit of unbalanced force in this step. An output that this
    /// step cannot affect has none.
    pub fn step(
        &mut self,
        prepared: &PreparedStep,
        sensitivities: &[Option<Sensitivity>],
    ) -> Result<Vec<Option<Vec<f64>>>> {
        assert_eq!(sensitivities.len(), self.multipliers.len());
        self.start_outputs(sensitivities);
        let PreparedStep { points, space } = prepared;
        let step = LinearizedStep::new(self.equations, &self.field.operator, points)?;
        let dual_of = |(multipliers, sensitivity): (&mut Option<Vec<f64>>, &Option<Sensitivity>)| {
            let Some(multipliers) = multipliers else { return Ok(None) };
            let dual = space.solve(&space.test(&step.dual_load(sensitivity.as_ref(), multipliers)?))?;
            step.carry_back(sensitivity.as_ref(), &dual, multipliers)?;
            Ok(Some(dual))
        };
        self.multipliers.par_iter_mut().zip(sensitivities).map(dual_of).collect()
    }

    /// Gives the outputs that are read at this step their first multipliers: their derivatives in the plastic strain.
    /// Where the materials have no memory, the outputs of later steps end here.
    fn start_outputs(&mut self, sensitivities: &[Option<Sensitivity>]) {
        let equations = self.equations;
        if !equations.has_memory() {
            self.multipliers.fill(None);
        }
        for (multipliers, sensitivity) in self.multipliers.iter_mut().zip(sensitivities) {
            let Some(sensitivity) = sensitivity else { continue };
            let multipliers = multipliers.insert(vec![0.0; equations.internal_count()]);
            for (q, &by_plastic_strain) in sensitivity.plastic_strain.iter().enumerate() {
                if let Some(range) = equations.material_at(q).state_range(CUMULATED_PLASTIC_STRAIN) {
                    multipliers[equations.state_starts[q] + range.start] = by_plastic_strain;
                }
            }
        }
    }
}

/// The material update of one point, linearised in the circumstances of its `step`.
struct LinearizedPoint<'a> {
    step: Step<'a>,
    update: Linearisation,
}

/// What a pull-back does with the multipliers of a point's internal variables.
#[derive(Clone, Copy, PartialEq)]
enum InternalMultipliers {
    Keep,
    /// They become those of the variables at the start of the step.
    CarryBack,
}

/// One time step, linearised at every point. Its methods take one output's `multipliers` of all internal variables, and
/// that output's `sensitivity` if it is read at this step.
struct LinearizedStep<'a> {
    equations: &'a Equations,
    operator: &'a Operator,
    points: Vec<&'a LinearizedPoint<'a>>,
}

impl<'a> LinearizedStep<'a> {
    /// Returns the error of the first point that could not be linearised, if there is one.
    fn new(
        equations: &'a Equations,
        operator: &'a Operator,
        points: &'a [Result<LinearizedPoint<'a>>],
    ) -> Result<Self> {
        let points = points.iter().map(|point| point.as_ref().map_err(Clone::clone)).collect::<Result<_>>()?;
        Ok(Self { equations, operator, points })
    }

    /// The consistent tangent of the step. In plane stress the thickness strain is condensed out of it.
    fn tangent(&self) -> Linearized {
        let modulus_at = |point: &&LinearizedPoint| -> Tangent {
            let mut modulus = point.update.tangent;
            if self.equations.kinematics == Kinematics::PlaneStress {
                let thickness_row = modulus[ZZ];
                add_outer(&mut modulus, -1.0 / thickness_row[ZZ], &thickness_row, &thickness_row);
            }
            modulus
        };
        let moduli = self.points.par_iter().with_min_len(POINTS_PER_TASK).map(modulus_at).collect();
        Linearized::new(self.operator.clone(), moduli)
    }

    /// The right side of the dual problem: the output's derivative in this step's displacement, directly and through
    /// each point's strain, stress and internal variables. The multipliers stay as they are.
    fn dual_load(&self, sensitivity: Option<&Sensitivity>, multipliers: &mut [f64]) -> Result<Vec<f64>> {
        let by_strain: Vec<Tensor> = (0..self.points.len())
            .map(|q| self.pull_back(q, [0.0; 6], sensitivity, multipliers, InternalMultipliers::Keep))
            .collect::<Result<_>>()?;
        let mut load = match sensitivity {
            Some(sensitivity) => sensitivity.nodal[Physics::Mechanics].clone(),
            None => vec![0.0; self.operator.unknowns()],
        };
        self.operator.add_transposed(&|q| by_strain[q], &mut load);
        Ok(load)
    }

    /// Turns the multipliers into those of the start of the step. Through equilibrium, the `dual` displacement `z` adds
    /// `−weight · B z` to the multiplier of each point's stress.
    fn carry_back(&self, sensitivity: Option<&Sensitivity>, dual: &[f64], multipliers: &mut [f64]) -> Result<()> {
        for (q, dual_strain) in self.operator.apply(dual).iter().enumerate() {
            if !self.equations.internal_range(q).is_empty() {
                let weight = self.equations.volume.points[q].weight;
                let by_stress = dual_strain.map(|entry| -weight * entry);
                self.pull_back(q, by_stress, sensitivity, multipliers, InternalMultipliers::CarryBack)?;
            }
        }
        Ok(())
    }

    /// The multiplier of one point's strain. That of its stress is `by_stress` plus the output's direct derivative.
    #[inline]
    fn pull_back(
        &self,
        point: usize,
        mut by_stress: Tensor,
        sensitivity: Option<&Sensitivity>,
        multipliers: &mut [f64],
        mode: InternalMultipliers,
    ) -> Result<Tensor> {
        let LinearizedPoint { step, update } = self.points[point];
        let material = self.equations.material_at(point);
        let by_internal = &mut multipliers[self.equations.internal_range(point)];
        let mut direct_by_strain = [0.0; 6];
        if let Some(sensitivity) = sensitivity {
            direct_by_strain = sensitivity.strain[point];
            by_stress = plus(&by_stress, 1.0, &sensitivity.stress[point]);
        }
        if self.equations.kinematics == Kinematics::PlaneStress {
            // The multiplier of σ_zz = 0 is the one that leaves the thickness strain with none.
            let by_strain = material.pull_back(update, step, &by_stress, by_internal, false)?;
            by_stress[ZZ] -= (by_strain[ZZ] + direct_by_strain[ZZ]) / update.tangent[ZZ][ZZ];
        }
        let by_strain =
            material.pull_back(update, step, &by_stress, by_internal, mode == InternalMultipliers::CarryBack)?;
        Ok(plus(&by_strain, 1.0, &direct_by_strain))
    }
}
