//! A field's elastic or linearised form at one state. It gives reduction its energy inner product and its liftings.

use rom_algebra::{Matrix, add_scaled};
use rom_models::Result;
use rom_models::discrete::PrescribedValue;
use rom_models::expression::Scope;
use rom_models::newton::{Balance, Linearized, Space, Stiffness};
use rom_models::physics::{Discretization, Field, FullSpace, MAIN_LOADING, Physics};

use crate::design;
use crate::pod::{InnerProduct, Stream, Truncation};

/// The prescribed values are sampled at so many points of the ranges. Data that split have as many patterns as terms, which
/// are far fewer than these samples; for other data, training measures what is missed.
const SAMPLED_POINTS: usize = 48;
/// The points share out the times, so that each has about this many, and every time has some point.
const TIMES_PER_POINT: usize = 24;
/// The liftings take the sampled values to within this share.
const LIFTING_TOLERANCE: f64 = 1e-9;

/// One field's reference problem.
pub struct Reference<'a> {
    pub physics: Physics,
    pub field: &'a Field,
    /// The reference matrix `K`, with plastic flow held back. The energy norm is `√(vᵀ K v)`.
    pub tangent: Linearized,
    /// Prepared to solve with `K`.
    pub space: FullSpace,
    /// Fields in equilibrium, whose combinations take all the values that the conditions prescribe over the ranges.
    pub liftings: Matrix,
    /// A column for each lifting, with the value that it gives to each unknown of each support in turn.
    pub prescribed_patterns: Matrix,
}

impl<'a> Reference<'a> {
    /// One for each field of the problem, linearised at the given parameters and nodal fields.
    pub fn all(discretization: &'a Discretization, parameters: &[f64], nodal: &[Vec<f64>; 3]) -> Result<Vec<Self>> {
        let equations = &discretization.equations;
        let tangents = equations.elastic_tangents(parameters, discretization.problem.end_time(), nodal.clone())?;
        let mut references = Vec::new();
        for (physics, tangent) in Physics::ALL.into_iter().zip(tangents) {
            let (Some(field), Some(tangent)) = (&equations.fields[physics], tangent) else { continue };
            let mut space = FullSpace::new(discretization.dofs(physics)?);
            space.prepare(&tangent, Stiffness::Initial)?;
            let unknowns: Vec<u32> = supported_unknowns(field).collect();
            let patterns = prescribed_patterns(discretization, field, &nodal[Physics::Heat])?;
            let liftings = Matrix::zeros(field.operator.unknowns(), 0);
            let mut reference =
                Self { physics, field, tangent, space, liftings, prescribed_patterns: patterns.clone() };
            for pattern in patterns.iter_columns() {
                let values = unknowns.iter().zip(pattern).map(|(&unknown, &value)| PrescribedValue { unknown, value });
                let lifting = reference.extended(&values.collect::<Vec<_>>())?;
                reference.liftings.push_column(&lifting);
            }
            references.push(reference);
        }
        Ok(references)
    }

    /// The field in equilibrium that has these values at prescribed unknowns, and zero at the other prescribed ones.
    pub fn extended(&self, values: &[PrescribedValue]) -> Result<Vec<f64>> {
        let mut field = vec![0.0; self.field.operator.unknowns()];
        self.field.constraints.impose(&mut field, values);
        let relaxation = self.space.solve(&self.space.test(&self.tangent.apply_tangent(&field)))?;
        add_scaled(&mut field, -1.0, &relaxation);
        Ok(field)
    }
}

fn supported_unknowns(field: &Field) -> impl Iterator<Item = u32> {
    field.loadings[MAIN_LOADING].prescribed.iter().flat_map(|support| &support.unknowns).map(|held| held.unknown)
}

/// An orthonormal basis of the values that a field's conditions prescribe over the ranges and over time.
fn prescribed_patterns(discretization: &Discretization, field: &Field, temperature: &[f64]) -> Result<Matrix> {
    let problem = &discretization.problem;
    let loading = &field.loadings[MAIN_LOADING];
    let mut stream = Stream::new(
        supported_unknowns(field).count(),
        InnerProduct::Euclidean,
        Truncation::Tolerance(LIFTING_TOLERANCE),
    )?;
    let points = design::search_points(&problem.parameters, SAMPLED_POINTS, 0);
    let stride = problem.times.len().div_ceil(TIMES_PER_POINT).min(points.len());
    for (index, point) in points.iter().enumerate() {
        for &time in problem.times.iter().skip(index % stride).step_by(stride) {
            let scope_at = |position, nodal| {
                discretization.equations.temperatures.scope_at(Scope::new(point, time), position, nodal)
            };
            let values = loading.prescribed_values(temperature, scope_at)?;
            stream.push(&values.iter().map(|support| support.value).collect::<Vec<_>>())?;
        }
    }
    Ok(stream.finish()?.modes)
}
