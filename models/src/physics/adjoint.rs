//! The adjoint of a mechanical history, stepped backward. The materials' multipliers are condensed at each point, so each
//! step takes one solve with the tangent that all outputs share.

use rayon::prelude::*;

use super::{Equations, Field, Instant, Physics, Sensitivity, State};
use crate::Result;
use crate::kinematics::Kinematics;
use crate::material::{CUMULATED_PLASTIC_STRAIN, Linearisation, Material, Step};
use crate::newton::{Linearized, Space, Stiffness};
use crate::tensor::{Tensor, add_outer, plus};

/// What the backward pass needs of one step. It has a few numbers a point, however many internal variables there are.
pub struct Tape {
    time: f64,
    duration: f64,
    temperatures: Vec<f64>,
    strain: Vec<Tensor>,
    records: Vec<f64>,
}

impl Tape {
    pub fn new(equations: &Equations, old: Option<&State>, new: &State) -> Self {
        let longest_state = equations.materials.iter().map(Material::state_size).max().unwrap_or(0);
        let virgin = vec![0.0; longest_state];
        let mut records = Vec::new();
        for q in (0..new.points.strain.len()).filter(|_| equations.has_memory()) {
            let new_state = new.points.internal_at(equations, q);
            let old_state = old.map_or(&virgin[..new_state.len()], |old| old.points.internal_at(equations, q));
            records.extend(equations.material_at(q).record(old_state, new_state));
        }
        let (duration, temperatures) =
            (new.time - old.map_or(0.0, |old| old.time), equations.at_points(&new.nodal[Physics::Heat]));
        Self { time: new.time, duration, temperatures, strain: new.points.strain.clone(), records }
    }

    pub fn bytes(&self) -> usize {
        8 * (self.temperatures.len() + 6 * self.strain.len() + self.records.len())
    }
}

pub struct Adjoint<'a> {
    equations: &'a Equations,
    field: &'a Field,
    parameters: &'a [f64],
    /// By output: the multipliers of the internal variables; nothing before the output's own step is reached.
    multipliers: Vec<Option<Vec<f64>>>,
}

impl<'a> Adjoint<'a> {
    pub fn new(equations: &'a Equations, field: &'a Field, parameters: &'a [f64], outputs: usize) -> Self {
        Self { equations, field, parameters, multipliers: vec![None; outputs] }
    }

    /// Takes the derivatives of the outputs that are read at this step. Returns each output's dual: its change per unit
    /// of unbalanced force in this step.
    pub fn step(
        &mut self,
        tape: &Tape,
        outputs: &[Option<Sensitivity>],
        space: &mut dyn Space,
    ) -> Result<Vec<Option<Vec<f64>>>> {
        let (equations, operator, starts) = (self.equations, &self.field.operator, &self.equations.state_starts);
        if !equations.has_memory() {
            self.multipliers.fill(None);
        }
        for (multipliers, output) in
            self.multipliers.iter_mut().zip(outputs).filter_map(|(own, output)| Some((own, output.as_ref()?)))
        {
            let multipliers = multipliers.insert(vec![0.0; starts[starts.len() - 1]]);
            for q in 0..tape.strain.len() {
                if let Some(range) = equations.material_at(q).state_range(CUMULATED_PLASTIC_STRAIN) {
                    multipliers[starts[q] + range.start] = output.plastic_strain[q];
                }
            }
        }
        if self.multipliers.iter().all(Option::is_none) {
            return Ok(vec![None; outputs.len()]);
        }
        let (instant, points, mut rest) =
            (Instant::new(self.parameters, tape.time, tape.duration), &equations.volume.points, &tape.records[..]);
        let records: Vec<&[f64]> =
            (0..points.len()).filter_map(|q| rest.split_off(..equations.material_at(q).record_size())).collect();
        let linearise = |(q, record): (usize, &&[f64])| {
            let step = equations.temperatures.step_at(&instant, false, points[q].position, tape.temperatures[q])?;
            Ok((step, equations.material_at(q).linearise(&tape.strain[q], &step, record)?))
        };
        // These are large, so they are written in place and not moved again.
        let attempts: Vec<Result<_>> = records.par_iter().enumerate().with_min_len(512).map(linearise).collect();
        let linear: Vec<&(Step, Linearisation)> =
            attempts.iter().map(|attempt| attempt.as_ref().map_err(Clone::clone)).collect::<Result<_>>()?;
        let is_thin = equations.kinematics == Kinematics::PlaneStress;
        let condensed = |(_, own): &&(Step, Linearisation)| {
            let mut tangent = own.tangent;
            if is_thin {
                add_outer(&mut tangent, -1.0 / own.tangent[2][2], &own.tangent[2], &own.tangent[2]);
            }
            tangent
        };
        space.prepare(
            &Linearized::new(operator.clone(), linear.par_iter().with_min_len(512).map(condensed).collect()),
            Stiffness::Tangent,
        )?;
        let pull =
            |q: usize, mut stress: Tensor, output: Option<&Sensitivity>, multipliers: &mut [f64], commit: bool| {
                let ((step, own), state, material) =
                    (linear[q], &mut multipliers[starts[q]..starts[q + 1]], equations.material_at(q));
                let direct = output.map_or([0.0; 6], |output| output.strain[q]);
                stress = output.map_or(stress, |output| plus(&stress, 1.0, &output.stress[q]));
                if is_thin {
                    // The multiplier of σ_zz = 0 is the one that leaves the thickness strain with none.
                    stress[2] -=
                        (material.pull_back(own, step, &stress, state, false)?[2] + direct[2]) / own.tangent[2][2];
                }
                Ok(plus(&material.pull_back(own, step, &stress, state, commit)?, 1.0, &direct))
            };
        let load = |(multipliers, output): (&mut Option<Vec<f64>>, &Option<Sensitivity>)| {
            let (Some(multipliers), output) = (multipliers, output.as_ref()) else { return Ok(None) };
            let by_strain: Vec<Tensor> =
                (0..points.len()).map(|q| pull(q, [0.0; 6], output, multipliers, false)).collect::<Result<_>>()?;
            let mut load = output
                .map_or_else(|| vec![0.0; operator.unknowns()], |output| output.nodal[Physics::Mechanics].clone());
            operator.add_transposed(&|q| by_strain[q], &mut load);
            Ok(Some(load))
        };
        let loads: Vec<_> = self.multipliers.par_iter_mut().zip(outputs).map(load).collect::<Result<_>>()?;
        let duals: Vec<_> = loads
            .iter()
            .map(|load| load.as_ref().map(|load| space.solve(&space.test(load))).transpose())
            .collect::<Result<_>>()?;
        self.multipliers.par_iter_mut().zip(outputs).zip(&duals).try_for_each(|((multipliers, output), dual)| {
            let (Some(multipliers), Some(dual)) = (multipliers, dual) else { return Ok(()) };
            for (q, strain) in operator.apply(dual).iter().enumerate().filter(|(q, _)| starts[*q] < starts[q + 1]) {
                pull(q, strain.map(|entry| -points[q].weight * entry), output.as_ref(), multipliers, true)?;
            }
            Ok::<(), crate::Error>(())
        })?;
        Ok(duals)
    }
}
