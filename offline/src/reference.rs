//! A field's elastic or linearised form at one state: the inner products and the liftings that reduction is based on.

use rom_algebra::{Matrix, add_scaled};
use rom_models::Result;
use rom_models::expression::Scope;
use rom_models::newton::{Balance, Linearized, Space, Stiffness};
use rom_models::physics::{Discretization, Field, FullSpace, Physics};

use crate::design;
use crate::pod::{InnerProduct, Stream, Truncation};

pub struct Reference<'a> {
    pub physics: Physics,
    pub field: &'a Field,
    pub tangent: Linearized,
    /// With the tangent's factor.
    pub space: FullSpace,
    /// Fields in equilibrium, whose combinations take all the values that the conditions prescribe over the ranges.
    pub liftings: Matrix,
}

impl<'a> Reference<'a> {
    /// One for each field, at the given nodal fields.
    pub fn all(discretization: &'a Discretization, parameters: &[f64], nodal: &[Vec<f64>; 3]) -> Result<Vec<Self>> {
        let tangents =
            discretization.equations.elastic_tangents(parameters, discretization.problem.end_time(), nodal.clone())?;
        let present = Physics::ALL.into_iter().zip(tangents).filter_map(|(physics, tangent)| {
            Some((physics, discretization.equations.fields[physics].as_ref()?, tangent?))
        });
        present
            .map(|(physics, field, tangent)| Self::new(discretization, physics, field, tangent, &nodal[Physics::Heat]))
            .collect()
    }

    fn new(
        discretization: &Discretization,
        physics: Physics,
        field: &'a Field,
        tangent: Linearized,
        temperature: &[f64],
    ) -> Result<Self> {
        let mut space = FullSpace::new(discretization.dofs(physics)?);
        space.prepare(&tangent, Stiffness::Initial)?;
        let (problem, loading, components) = (&discretization.problem, &field.loadings[0], field.operator.components());
        let unknowns: Vec<u32> =
            loading.prescribed.iter().flat_map(|own| own.unknowns.iter().map(|held| held.unknown)).collect();
        let mut stream = Stream::new(unknowns.len(), InnerProduct::Euclidean, Truncation::Tolerance(1e-9))?;
        for point in design::searching(&problem.parameters, 48, 0) {
            for &time in problem.times.iter().rev().step_by(problem.times.len().div_ceil(24)) {
                let scope_at = |position, nodal| {
                    discretization.equations.temperatures.scope_at(Scope::new(&point, time), position, nodal)
                };
                stream.push(
                    &loading
                        .values(components, temperature, scope_at)?
                        .iter()
                        .map(|support| support.value)
                        .collect::<Vec<_>>(),
                )?;
            }
        }
        let mut reference =
            Self { physics, field, tangent, space, liftings: Matrix::zeros(field.operator.unknowns(), 0) };
        for pattern in stream.finish()?.modes.iter_columns() {
            let lifting = reference.extended(unknowns.iter().copied().zip(pattern.iter().copied()))?;
            reference.liftings.push_column(&lifting);
        }
        Ok(reference)
    }

    /// The field in equilibrium that has these values at fixed unknowns, and zero at the other fixed ones.
    pub fn extended(&self, values: impl Iterator<Item = (u32, f64)>) -> Result<Vec<f64>> {
        let mut field = vec![0.0; self.liftings.rows()];
        values.for_each(|(unknown, value)| field[unknown as usize] = value);
        self.field.constraints.complete(&mut field);
        let relaxation = self.space.solve(&self.space.test(&self.tangent.apply_tangent(&field)))?;
        add_scaled(&mut field, -1.0, &relaxation);
        Ok(field)
    }
}
