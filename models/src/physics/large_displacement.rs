//! Estimates what large displacements would change in the outputs of a small-strain solution `u₁`.
//!
//! The finite-strain equations have the Green strain `E = B u + ½ Hᵀ H`, with `H = ∇u`, the same moduli `D`, and pressures that
//! follow their faces. Their solution is expanded in powers of the load, `u = u₁ + u₂ + u₃`. Each term `uₙ` takes one linear solve:
//!
//! `K uₙ = fₙ − Σ w (Bᵀ D Qₙ + ∇ᵀ Pₙ)`, with `Qₙ = ½ Σ Hᵢᵀ Hⱼ` and `Pₙ = Σ Hᵢ Sⱼ` over `i + j = n`,
//!
//! where `Sₙ = D (B uₙ + Qₙ)` is that term's stress, and `fₙ` the change of the pressures' forces. The third term is needed because
//! a bent part has no second one across its length: its stiffening shows in the third.

use std::array::from_fn;
use std::sync::Arc;

use rom_algebra::add_scaled;

use super::{
    Direction, Discretization, Equilibrium, Field, FullSpace, Instant, Load, Loading, MAIN_LOADING, Measure, Output,
    Physics, Reading, State,
};
use crate::Result;
use crate::discrete::{Geometry, Operator, Sites};
use crate::kinematics::Kinematics;
use crate::newton::{Balance, Space, Stiffness};
use crate::problem::Quantity;
use crate::solver::FULL_ACCURACY;
use crate::tensor::{
    IDENTITY_MATRIX, Matrix3, Tensor, apply, cofactors, dot3, plus, scaled, symmetric_product, to_matrix,
};

/// The highest power of the load that is kept.
const ORDER: usize = 3;
/// An output near zero is judged against this share of the largest value of its field.
const SMALL_OUTPUT_SHARE: f64 = 0.1;

/// What large displacements would do to one output.
#[derive(Clone, Copy, Debug, Default)]
pub struct LargeDisplacementChange {
    /// The estimate of its value with them, less its value without.
    pub difference: f64,
    /// The size of that difference, as a share of the output's.
    pub share: f64,
}

/// Watches the steps of a solve by finite elements, and makes the estimates at those where outputs are read.
pub struct LargeDisplacements<'a> {
    discretization: &'a Discretization,
    field: &'a Field,
    parameters: &'a [f64],
    space: FullSpace,
    old_time: f64,
    old_internal: Vec<f64>,
    /// One for each output.
    pub changes: Vec<LargeDisplacementChange>,
}

/// One term of the expansion, at each point.
struct Term {
    gradients: Vec<Matrix3>,
    stresses: Vec<Tensor>,
}

impl<'a> LargeDisplacements<'a> {
    /// The result is `None` unless the problem asks for the estimates.
    pub fn new(discretization: &'a Discretization, parameters: &'a [f64]) -> Result<Option<Self>> {
        let field = discretization.equations.fields[Physics::Mechanics].as_ref();
        let Some(field) = field.filter(|_| discretization.problem.estimates_large_displacements()) else {
            return Ok(None);
        };
        Ok(Some(Self {
            discretization,
            field,
            parameters,
            space: FullSpace::new(discretization.dofs(Physics::Mechanics)?),
            old_time: 0.0,
            old_internal: vec![0.0; discretization.equations.internal_count()],
            changes: vec![LargeDisplacementChange::default(); discretization.outputs.len()],
        }))
    }

    /// Takes the next state of the history. With a memory, the terms have the moduli of that state's step.
    pub fn observe(&mut self, state: &State) -> Result<()> {
        let Self { discretization, parameters, .. } = *self;
        let equations = &discretization.equations;
        let is_due = |output: &Output| output.time == state.time;
        if discretization.outputs.iter().any(is_due) {
            let (corrected, flow) = self.corrected(state)?;
            let mut plastic_strain = state.points.plastic_strains(equations);
            let reading = Reading::new(equations, parameters, state, &plastic_strain);
            let mut sizes = Vec::new();
            for (index, output) in discretization.outputs.iter().enumerate().filter(|(_, output)| is_due(output)) {
                let value = output.evaluate(state, &reading)?;
                sizes.push((index, value, value.abs().max(SMALL_OUTPUT_SHARE * self.field_size(output, state))));
            }
            add_scaled(&mut plastic_strain, 1.0, &flow);
            let reading = Reading::new(equations, parameters, &corrected, &plastic_strain);
            for (index, value, size) in sizes {
                let difference = discretization.outputs[index].evaluate(&corrected, &reading)? - value;
                self.changes[index] =
                    LargeDisplacementChange { difference, share: difference.abs() / size.max(f64::MIN_POSITIVE) };
            }
        }
        self.old_time = state.time;
        self.old_internal.clone_from(&state.points.internal);
        Ok(())
    }

    /// The value that an output would have if its field were everywhere at its largest.
    fn field_size(&self, output: &Output, state: &State) -> f64 {
        let largest = |values: &[f64]| values.iter().fold(0.0, |largest: f64, value| largest.max(value.abs()));
        let Measure::Field(functional, sites) = &output.measure else {
            return largest(&state.residuals[Physics::Mechanics]);
        };
        let weight = if functional.is_maximum { 1.0 } else { sites.weights.iter().sum() };
        weight
            * match functional.quantity {
                _ if functional.weight.is_some() => 0.0,
                Quantity::Displacement(_) => largest(&state.nodal[Physics::Mechanics]),
                Quantity::Stress(_) | Quantity::VonMises => largest(state.points.stress.as_flattened()),
                _ => largest(state.points.strain.as_flattened()),
            }
    }

    /// The state with all terms, which has the Green strain and the Cauchy stress, and what they add to each point's plastic strain.
    fn corrected(&mut self, state: &State) -> Result<(State, Vec<f64>)> {
        let equations = &self.discretization.equations;
        let operator = &self.field.operator;
        let points = &operator.quadrature.points;
        let instant = Instant::new(self.parameters, state.time, state.time - self.old_time);
        let temperature = &state.nodal[Physics::Heat];
        let mut balance =
            Equilibrium::new(equations, self.field, MAIN_LOADING, instant, temperature, &self.old_internal)?;
        balance.residual(&state.nodal[Physics::Mechanics])?;
        if self.space.prepare(&balance, Stiffness::Tangent).is_err() {
            balance.frozen = true;
            balance.residual(&state.nodal[Physics::Mechanics])?;
            self.space.prepare(&balance, Stiffness::Initial)?;
        }

        let mut total = state.clone();
        let mut terms = vec![Term {
            gradients: gradients(operator, &state.nodal[Physics::Mechanics]),
            stresses: state.points.stress.clone(),
        }];
        let mut pressure_forces = self.pressure_forces(state, &vec![0.0; operator.unknowns()])?;
        while terms.len() < ORDER {
            let mut forces = self.pressure_forces(state, &total.nodal[Physics::Mechanics])?;
            let earlier = std::mem::replace(&mut pressure_forces, forces.clone());
            add_scaled(&mut forces, -1.0, &earlier);
            let mut strains: Vec<Tensor> = (0..points.len()).map(|point| quadratic_strain(&terms, point)).collect();
            operator
                .add_transposed(&|q| scaled(-points[q].weight, &apply(&balance.tangents[q], &strains[q])), &mut forces);
            subtract_turned_stresses(operator, &terms, &mut forces);

            let displacement = self.space.solve_within(&self.space.test(&forces), FULL_ACCURACY)?;
            add_scaled(strains.as_flattened_mut(), 1.0, operator.apply(&displacement).as_flattened());
            let stresses: Vec<Tensor> =
                strains.iter().zip(&balance.tangents).map(|(strain, moduli)| apply(moduli, strain)).collect();
            add_scaled(&mut forces, -1.0, &balance.apply_tangent(&displacement));
            add_scaled(&mut total.residuals[Physics::Mechanics], 1.0, &forces);
            add_scaled(&mut total.nodal[Physics::Mechanics], 1.0, &displacement);
            add_scaled(total.points.strain.as_flattened_mut(), 1.0, strains.as_flattened());
            add_scaled(total.points.stress.as_flattened_mut(), 1.0, stresses.as_flattened());
            terms.push(Term { gradients: gradients(operator, &displacement), stresses });
        }
        for (stress, gradient) in
            total.points.stress.iter_mut().zip(gradients(operator, &total.nodal[Physics::Mechanics]))
        {
            *stress = cauchy_stress(stress, gradient);
        }

        let mut flow = balance.trial.plastic_strains(equations);
        balance.update_points(total.points.strain.clone())?;
        flow.iter_mut().zip(balance.trial.plastic_strains(equations)).for_each(|(flow, after)| *flow = after - *flow);
        Ok((total, flow))
    }

    /// The nodal forces of the pressures, on their faces as a displacement moves them.
    fn pressure_forces(&self, state: &State, displacement: &[f64]) -> Result<Vec<f64>> {
        let mut mesh = (*self.discretization.mesh).clone();
        for (node, motion) in mesh.nodes.iter_mut().zip(displacement.chunks_exact(self.field.operator.components())) {
            add_scaled(&mut node[..motion.len()], 1.0, motion);
        }
        let geometry = Geometry { mesh: &mesh, ..self.discretization.geometry() };
        let mut pressures = Loading::default();
        for load in &self.field.loadings[MAIN_LOADING].loads {
            if let Direction::Inward(faces) = &load.direction {
                let sites = Sites { positions: load.sites.positions.clone(), ..Sites::on_faces(geometry, faces, None) };
                pressures.loads.push(Load { sites: Arc::new(sites), ..load.clone() });
            }
        }
        let scope = Instant::new(self.parameters, state.time, 0.0).scope;
        let scope_at =
            |position, nodal_part| self.discretization.equations.temperatures.scope_at(scope, position, nodal_part);
        pressures.forces(&self.field.operator, &state.nodal[Physics::Heat], scope_at)
    }
}

/// The displacement gradient of a unit motion of one node along an axis, from that node's shape function.
fn unit_gradient(kinematics: Kinematics, axis: usize, [_, by_x, by_y, last]: [f64; 4]) -> Matrix3 {
    let mut gradient = [[0.0; 3]; 3];
    gradient[axis] = [by_x, by_y, if kinematics == Kinematics::Spatial { last } else { 0.0 }];
    if kinematics == Kinematics::Axisymmetric && axis == 0 {
        gradient[2][2] = last;
    }
    gradient
}

/// `H = ∇u` at each point, with a row for each component of `u`.
fn gradients(operator: &Operator, displacement: &[f64]) -> Vec<Matrix3> {
    let quadrature = &operator.quadrature;
    let at_point = |(patch, point)| {
        let mut gradient = [[0.0; 3]; 3];
        for (&node, &shape) in quadrature.nodes(patch).iter().zip(quadrature.shapes(patch, point)) {
            for (axis, unknown) in operator.unknowns_at(node as usize).enumerate() {
                let unit = unit_gradient(operator.kinematics, axis, shape);
                add_scaled(gradient.as_flattened_mut(), displacement[unknown], unit.as_flattened());
            }
        }
        gradient
    };
    quadrature.each_point().map(at_point).collect()
}

/// `Qₙ` at a point, for the term that follows these.
fn quadratic_strain(terms: &[Term], point: usize) -> Tensor {
    let mut strain = [0.0; 6];
    for (first, second) in terms.iter().zip(terms.iter().rev()) {
        for (left, right) in first.gradients[point].into_iter().zip(second.gradients[point]) {
            strain = plus(&strain, 0.5, &symmetric_product(left, right));
        }
    }
    strain
}

/// Subtracts `Σ w ∇ᵀ Pₙ` from `forces`, for the term that follows these.
fn subtract_turned_stresses(operator: &Operator, terms: &[Term], forces: &mut [f64]) {
    let quadrature = &operator.quadrature;
    for (patch, point) in quadrature.each_point() {
        let mut turned = [[0.0; 3]; 3];
        for (first, second) in terms.iter().zip(terms.iter().rev()) {
            let stress = to_matrix(&second.stresses[point]);
            let product = first.gradients[point].map(|row| stress.map(|column| dot3(row, column)));
            add_scaled(turned.as_flattened_mut(), quadrature.points[point].weight, product.as_flattened());
        }
        for (&node, &shape) in quadrature.nodes(patch).iter().zip(quadrature.shapes(patch, point)) {
            for (axis, unknown) in operator.unknowns_at(node as usize).enumerate() {
                let unit = unit_gradient(operator.kinematics, axis, shape);
                forces[unknown] -= (0..3).map(|row| dot3(turned[row], unit[row])).sum::<f64>();
            }
        }
    }
}

/// `F S Fᵀ / det F`, for the deformation gradient `F = I + H`.
fn cauchy_stress(second_piola: &Tensor, gradient: Matrix3) -> Tensor {
    let deformation: Matrix3 = from_fn(|i| from_fn(|j| IDENTITY_MATRIX[i][j] + gradient[i][j]));
    let volume_ratio = dot3(deformation[0], cofactors(deformation)[0]);
    let column = |j: usize| deformation.map(|row| row[j]);
    let mut stress = [0.0; 6];
    for (i, row) in to_matrix(second_piola).into_iter().enumerate() {
        for (j, entry) in row.into_iter().enumerate() {
            stress = plus(&stress, entry / volume_ratio, &symmetric_product(column(i), column(j)));
        }
    }
    stress
}
