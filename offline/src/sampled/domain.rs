//! Ryckelynck's reduced integration domain: the elements round the rows that DEIM picks in the modes and in the stresses.
//! Only the equations strictly inside it are tested, so the elements outside it need not be integrated.

use rom_algebra::Matrix;
use rom_models::Result;
use rom_models::discrete::Constraints;
use rom_models::mesh::{Mesh, marks, sorted};
use rom_models::physics::{Discretization, MAIN_LOADING, Physics};
use rom_online::hyper::FieldBasis;

use super::replay::Sketches;
use super::sites::Places;
use super::{Bases, Build};
use crate::pod::deim::deim;

/// Sketched fluxes whose singular values are below this share of the largest add no row.
const SMALLEST_FLUX_MODE: f64 = 1e-6;

/// The rows that DEIM picks in the span of some columns.
fn telling_rows(columns: Matrix) -> Result<Vec<usize>> {
    let mut rank = |values: &[f64]| values.iter().filter(|&&value| value > SMALLEST_FLUX_MODE * values[0]).count();
    columns.left_singular(&mut rank).map_or(Ok(Vec::new()), |factors| deim(&factors.vectors))
}

/// The nodes at which a field's liftings and modes are told apart.
fn telling_nodes(discretization: &Discretization, basis: &FieldBasis) -> Result<Vec<u32>> {
    let components = basis.columns.rows() / discretization.mesh.nodes.len();
    let columns = |range: std::ops::Range<usize>| {
        Matrix::from_columns(basis.columns.rows(), range.map(|column| basis.columns.column(column)))
    };
    let rows =
        [telling_rows(columns(0..basis.liftings))?, telling_rows(columns(basis.liftings..basis.columns.columns()))?];
    Ok(rows.concat().into_iter().map(|row| (row / components) as u32).collect())
}

/// The displacement's basis with zeros at the nodes that touch a sampled element outside the domain. Regions that are
/// projected exactly cost nothing, so all their equations are tested.
pub(super) fn test_modes(build: &Build, basis: &FieldBasis, sketches: &Sketches, layers: usize) -> Result<Matrix> {
    let discretization = build.discretization();
    let mesh = &discretization.mesh;
    let sites = &build.stress_sites;
    let element_of = |site: usize| discretization.equations.volume.points[sites.origins[site]].element;
    let mut nodes = telling_nodes(discretization, basis)?;
    for window in &sketches.windows {
        let rows = telling_rows(window.stresses.sums.clone())?;
        nodes.extend(rows.into_iter().flat_map(|row| mesh.element(element_of(row / sites.points.components()))));
    }
    // Without a loaded equation, nothing would drive the modes.
    let division = build.divisions[Physics::Mechanics].as_ref().expect("a displacement basis has its equations");
    let loads =
        Matrix::from_columns(basis.columns.rows(), division.exact.loads.iter().map(|term| term.matrix.values()));
    nodes.extend(telling_rows(loads)?.into_iter().map(|row| (row / mesh.dimension) as u32));
    for (term, sketch) in division.sampled.iter().zip(&sketches.terms[Physics::Mechanics]) {
        if let Places::Load { load, .. } = term.places {
            let rows = telling_rows(sketch.sums.clone())?;
            nodes.extend(rows.into_iter().flat_map(|site| load.sites.nodes.row(site)).map(|(node, _)| node as u32));
        }
    }

    let constraints = &build.sampler.reference(Physics::Mechanics).field.constraints;
    add_constrained_nodes(&mut nodes, constraints, mesh);
    let mut domain = mesh.elements_touching(&nodes);
    for _ in 0..layers {
        domain = mesh.grown(&domain);
    }
    let mut is_outside = vec![false; constraints.unknowns()];
    for site in (0..sites.weights.len()).filter(|&site| sites.weights[site] > 0.0) {
        if domain.binary_search(&element_of(site)).is_err() {
            for unknown in rom_online::projection::unknowns_of(mesh.element(element_of(site)), mesh.dimension) {
                is_outside[unknown] = true;
            }
        }
    }
    // The equation of a free unknown takes in those of all that depend on it.
    for dependency in constraints.dependencies() {
        if is_outside[dependency.dependent as usize] {
            dependency.terms.iter().for_each(|term| is_outside[term.unknown as usize] = true);
        }
    }
    let mut tests = basis.columns.clone();
    for column in 0..tests.columns() {
        let test = tests.column_mut(column);
        test.iter_mut().zip(&is_outside).filter(|(_, is_outside)| **is_outside).for_each(|(value, _)| *value = 0.0);
        constraints.complete(test);
    }
    Ok(tests)
}

/// Adds the nodes that the given ones depend on, and then those that depend on any of them, so that their equations are whole.
fn add_constrained_nodes(nodes: &mut Vec<u32>, constraints: &Constraints, mesh: &Mesh) {
    let node_of = |unknown: u32| unknown / mesh.dimension as u32;
    let is_given = marks(mesh.nodes.len(), nodes);
    for dependency in
        constraints.dependencies().iter().filter(|dependency| is_given[node_of(dependency.dependent) as usize])
    {
        nodes.extend(dependency.terms.iter().map(|term| node_of(term.unknown)));
    }
    let is_given = marks(mesh.nodes.len(), nodes);
    for dependency in constraints.dependencies() {
        if dependency.terms.iter().any(|term| is_given[node_of(term.unknown) as usize]) {
            nodes.push(node_of(dependency.dependent));
        }
    }
}

/// The domain on which a hybrid solve with a condensed region tests the modes: round the rows that DEIM picks in each
/// basis, round the `sampled` elements, which tell the stresses apart, and round a few sites of each load and film.
pub fn integration_domain(discretization: &Discretization, bases: &Bases, sampled: &[u32]) -> Result<Vec<u32>> {
    const SITES_OF_A_CONDITION: usize = 4;
    let mesh = &discretization.mesh;
    let mut nodes: Vec<u32> = sampled.iter().map(|&element| mesh.element(element)[0]).collect();
    for (basis, field) in bases.fields.iter().zip(&discretization.equations.fields) {
        let (Some(basis), Some(field)) = (basis, field) else { continue };
        nodes.extend(telling_nodes(discretization, basis)?);
        for load in &field.loadings[MAIN_LOADING].loads {
            let stride = if load.is_nodal { 1 } else { load.sites.count().div_ceil(SITES_OF_A_CONDITION).max(1) };
            nodes.extend(
                (0..load.sites.count())
                    .step_by(stride)
                    .flat_map(|site| load.sites.nodes.row(site))
                    .map(|(node, _)| node as u32),
            );
        }
        for patches in field.films.iter().map(|film| &film.operator.quadrature.patches) {
            let stride = patches.len().div_ceil(SITES_OF_A_CONDITION).max(1);
            nodes.extend(patches.iter().step_by(stride).flat_map(|patch| mesh.element(patch.element)));
        }
    }
    Ok(mesh.elements_touching(&sorted(nodes)))
}
