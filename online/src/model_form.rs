//! The dual-weighted estimate of what other materials would make of each output, from a history that is already known.
//!
//! The fine laws are integrated along the base displacements, which leaves forces unbalanced. The fine model's adjoint,
//! linearised there, weights them. Conduction is cheap and does not depend on the displacement, so it is solved outright.

use rom_algebra::{add_scaled, dot, norm};
use rom_models::line_search::line_search;
use rom_models::newton::{Balance, Space, Stiffness};
use rom_models::physics::{
    Adjoint, Discretization, Equilibrium, FullSpace, Instant, Observer, Physics, Reading, Sensitivity, State, Tape,
};
use rom_models::tensor::{Tensor, contract, plus};
use rom_models::{Result, refuse};

/// The estimated value of one output under the fine materials.
#[derive(Clone, Debug, Default)]
pub struct Correction {
    pub value: f64,
    /// How far the last sweep moved it; nothing after a single one.
    pub last_change: Option<f64>,
    /// By element. They sum to `value` less the base value.
    pub contributions: Vec<f64>,
}

pub struct Estimate {
    /// Nothing for an output with no derivative.
    pub outputs: Vec<Option<Correction>>,
    /// What the backward pass kept of the history.
    pub tape_bytes: usize,
}

/// The part of a base state that is needed later.
struct Known {
    time: f64,
    nodal: [Vec<f64>; 3],
    stress: Vec<Tensor>,
    /// Only at the times of outputs.
    readings: Option<(Vec<Tensor>, Vec<f64>)>,
}

/// The base model's states, which need not be in equilibrium.
#[derive(Default)]
pub struct BaseHistory(Vec<Known>);

impl BaseHistory {
    /// `run` shows its observer every step.
    pub fn record<T>(base: &Discretization, run: impl FnOnce(Observer) -> Result<T>) -> Result<(Self, T)> {
        let mut history = Self::default();
        let mut keep = |state: &State| {
            let is_read = base.outputs.iter().any(|output| output.time == state.time);
            let readings =
                is_read.then(|| (state.points.strain.clone(), state.points.plastic_strains(&base.equations)));
            history.0.push(Known {
                time: state.time,
                nodal: state.nodal.clone(),
                stress: state.points.stress.clone(),
                readings,
            });
            Ok(())
        };
        let result = run(&mut keep)?;
        Ok((history, result))
    }

    /// Puts the finite-element potential and temperature of this problem in place of the recorded ones.
    pub fn conduct_as(&mut self, fine: &Discretization, parameters: &[f64]) -> Result<()> {
        let mut steps = self.0.iter_mut();
        let mut replace = |state: &State| {
            let conducted = [Physics::Electric, Physics::Heat];
            steps.next().into_iter().for_each(|known| {
                conducted.into_iter().for_each(|physics| known.nodal[physics].clone_from(&state.nodal[physics]))
            });
            Ok(())
        };
        fine.without_mechanics().0.solve_observed(parameters, true, &mut replace).map(drop)
    }

    /// One Newton step in each time step, each from the states that the corrected ones before it leave.
    fn correct(&mut self, fine: &Discretization, parameters: &[f64], space: &mut FullSpace) -> Result<()> {
        let (equations, Some(field)) = (&fine.equations, &fine.equations.fields[Physics::Mechanics]) else {
            return Ok(());
        };
        let (mut old, mut before) = (rom_models::physics::PointStates::virgin(equations).internal, 0.0);
        let mut carried = vec![0.0; field.operator.unknowns()];
        for Known { time, nodal: [_, temperature, displacement], .. } in &mut self.0 {
            let mut balance = Equilibrium::new(
                equations,
                field,
                0,
                Instant::new(parameters, *time, *time - before),
                temperature,
                &old,
            )?;
            let mut start = displacement.clone();
            add_scaled(&mut start, 1.0, &carried);
            let residual = balance.residual(&start)?;
            let (change, mut reached) = (space.correction(&balance, &residual, Stiffness::Tangent)?, Vec::new());
            line_search(dot(&change, &residual), |length| {
                reached = start.iter().zip(&change).map(|(start, change)| start + length * change).collect();
                Ok(dot(&change, &balance.residual(&reached)?))
            })?;
            carried = reached.iter().zip(&*displacement).map(|(new, old)| new - old).collect();
            (old, before, *displacement) = (balance.trial.internal, *time, reached);
        }
        Ok(())
    }

    /// One forward and one backward pass.
    fn sweep(&self, fine: &Discretization, parameters: &[f64], space: Option<&mut FullSpace>) -> Result<Estimate> {
        let (equations, count) = (&fine.equations, fine.outputs.len());
        let (points, mut values, mut maps) =
            (&equations.volume.points, vec![0.0; count], vec![vec![0.0; fine.mesh.element_count()]; count]);
        let (mut old, mut steps) = (None::<State>, Vec::new());
        for known in &self.0 {
            let mut state = equations.state_from(parameters, known.time, known.nodal.clone(), old.as_ref())?;
            fine.read_outputs(parameters, &state, 0, &mut values)?;
            let relief: Vec<Tensor> =
                known.stress.iter().zip(&state.points.stress).map(|(base, fine)| plus(base, -1.0, fine)).collect();
            let mut sensitivities: Vec<Option<Sensitivity>> = vec![None; count];
            if let Some((base_strain, base_plastic)) = &known.readings {
                let plastic = state.points.plastic_strains(equations);
                let reading = Reading::new(equations, parameters, &state, &plastic);
                for (index, output) in fine
                    .outputs
                    .iter()
                    .enumerate()
                    .filter(|(_, output)| output.time == known.time && output.is_smooth())
                {
                    let own = sensitivities[index].insert(output.sensitivity(equations, &state, &reading)?);
                    for (q, point) in points.iter().enumerate().take(relief.len()) {
                        let by_strain = contract(&own.strain[q], &plus(&state.points.strain[q], -1.0, &base_strain[q]));
                        maps[index][point.element as usize] += by_strain - contract(&own.stress[q], &relief[q])
                            + own.plastic_strain[q] * (plastic[q] - base_plastic[q]);
                    }
                }
            }
            steps.push((
                Tape::new(equations, old.as_ref(), &state),
                std::mem::take(&mut state.residuals[Physics::Mechanics]),
                relief,
                sensitivities,
            ));
            old = Some(state);
        }
        if let (Some(field), Some(space)) = (&equations.fields[Physics::Mechanics], space) {
            let mut adjoint = Adjoint::new(equations, field, parameters, count);
            // Until the models part there is nothing to weigh, so the adjoint need not go back so far.
            let sizes: Vec<[f64; 2]> =
                steps.iter().map(|step| [norm(&space.test(&step.1)), norm(step.2.as_flattened())]).collect();
            let largest = [0, 1].map(|k| sizes.iter().map(|own| own[k]).fold(0.0, f64::max));
            let alike = sizes.iter().take_while(|own| (0..2).all(|k| own[k] < 1e-11 * largest[k])).count();
            for (tape, residual, relief, sensitivities) in steps[alike..].iter().rev() {
                for (index, dual) in adjoint
                    .step(tape, sensitivities, space)?
                    .into_iter()
                    .enumerate()
                    .filter_map(|(index, dual)| Some((index, dual?)))
                {
                    values[index] += dot(&dual, residual);
                    // The base stress is in equilibrium, so the residual is the divergence of what the fine law takes from it.
                    let works = field.operator.apply(&dual).into_iter().zip(relief).zip(points);
                    works.for_each(|((strain, relief), point)| {
                        maps[index][point.element as usize] += point.weight * contract(&strain, relief)
                    });
                }
            }
        }
        let correction = |((value, contributions), output): ((f64, Vec<f64>), &rom_models::physics::Output)| {
            output.is_smooth().then_some(Correction { value, last_change: None, contributions })
        };
        Ok(Estimate {
            outputs: values.into_iter().zip(maps).zip(&fine.outputs).map(correction).collect(),
            tape_bytes: steps.iter().map(|step| step.0.bytes()).sum(),
        })
    }

    /// The map is that of the first sweep. What it does not account for, such as the work of later sweeps, is spread in
    /// proportion to its magnitudes.
    pub fn estimate(
        mut self,
        fine: &Discretization,
        parameters: &[f64],
        base_values: &[f64],
        sweeps: usize,
    ) -> Result<Estimate> {
        if fine.equations.is_cell {
            refuse!(
                "a cell's effective properties are linear, so compare `rom solve` with `rom solve --fine`: it costs the same"
            );
        }
        let mut space = fine.equations.fields[Physics::Mechanics]
            .as_ref()
            .map(|_| fine.dofs(Physics::Mechanics).map(FullSpace::new))
            .transpose()?;
        let mut estimate = self.sweep(fine, parameters, space.as_mut())?;
        for _ in 1..sweeps {
            space.iter_mut().try_for_each(|space| self.correct(fine, parameters, space))?;
            for (own, later) in estimate
                .outputs
                .iter_mut()
                .flatten()
                .zip(self.sweep(fine, parameters, space.as_mut())?.outputs.into_iter().flatten())
            {
                (own.last_change, own.value) = (Some(later.value - own.value), later.value);
            }
        }
        for (own, base) in
            estimate.outputs.iter_mut().zip(base_values).filter_map(|(own, base)| Some((own.as_mut()?, base)))
        {
            let (map, count) = (&mut own.contributions, fine.mesh.element_count() as f64);
            let (rest, magnitude) =
                (own.value - base - map.iter().sum::<f64>(), map.iter().map(|share| share.abs()).sum::<f64>());
            map.iter_mut().for_each(|share| {
                *share += rest * if magnitude > 0.0 { share.abs() / magnitude } else { count.recip() }
            });
        }
        Ok(estimate)
    }
}
