//! Chooses how each element's strain is relaxed against locking.

use std::sync::Arc;

use rayon::prelude::*;
use rom_algebra::{add_scaled, norm};

use crate::discrete::{Geometry, IncompatibleModes, Patch, Quadrature, Relaxation};
use crate::element::{Family, Formulation};
use crate::expression::Scope;
use crate::kinematics::Kinematics;
use crate::material::{Material, Step};
use crate::mesh::Mesh;
use crate::physics::{Equations, Physics, Temperatures};
use crate::problem::{Assignment, Problem};
use crate::tensor::{Tangent, Vector, isotropic};
use crate::{Error, Result};

/// Plastic flow keeps the volume, so its incompatible modes are condensed with a bulk modulus of so many shear moduli.
const PLASTIC_BULK_RATIO: f64 = 1e4;

/// Two stiffnesses have one shape if, scaled to one shear modulus, they differ by less than this share. The error in bending is of the
/// second order in that, and so a few percent at most.
const SAME_SHAPE: f64 = 0.3;

/// The fine material counts too, so that the base and the fine model share one formulation.
fn may_flow(assignment: &Assignment) -> bool {
    assignment.base.is_plastic() || assignment.fine.as_ref().is_some_and(Material::is_plastic)
}

/// The relaxation of each element of the `volume`, which has the base material of that index.
pub(super) fn relaxations(
    problem: &Problem,
    geometry: Geometry,
    volume: &Quadrature,
    base_material_of: &[u32],
) -> Result<Arc<[Relaxation]>> {
    if problem.mechanics.is_none() && problem.cell.is_none() {
        return Ok(Arc::default());
    }
    let defaults: Vec<f64> = problem.parameters.iter().map(|parameter| parameter.default).collect();
    let temperatures = Temperatures::of(problem);
    let relaxation = |patch: &Patch| {
        let mesh = geometry.mesh;
        let kind = mesh.kind(patch.element);
        let assignment = &problem.materials[base_material_of[patch.element as usize] as usize];
        // In plane stress the thickness is free to change, so no flow locks.
        let keeps_volume = may_flow(assignment) && geometry.kinematics != Kinematics::PlaneStress;
        if kind.formulation() != Formulation::IncompatibleModes || assignment.base.elasticity.is_none() {
            let is_linear_box = kind.is_linear() && matches!(kind.family(), Family::Quadrilateral | Family::Hexahedron);
            return Ok(if is_linear_box && keeps_volume { Relaxation::MeanDilatation } else { Relaxation::None });
        }
        let stiffness = if keeps_volume {
            isotropic(PLASTIC_BULK_RATIO, 1.0)
        } else {
            let scope = Scope::new(&defaults, problem.end_time()).at(mesh.centre(patch.element));
            let temperature = temperatures.stress_free.as_ref().map_or(Ok(0.0), |datum| datum.value(&scope))?;
            elastic_stiffness(&assignment.base, geometry.kinematics, scope.heated_to(temperature))?
        };
        match IncompatibleModes::new(mesh, volume, patch, &stiffness) {
            Some(modes) => Ok(Relaxation::IncompatibleModes(Box::new(modes))),
            None => Err(Error::input(format!("{} is too flat", mesh.describe_element(patch.element)))),
        }
    };
    Ok(volume.patches.par_iter().map(relaxation).collect::<Result<Vec<_>>>()?.into())
}

/// A warning for each material whose incompatible modes are condensed with another stiffness than it may have. They are then less
/// free than they should be.
pub(in crate::physics) fn condensation_warnings(problem: &Problem, mesh: &Mesh, equations: &Equations) -> Vec<String> {
    let mut warnings = Vec::new();
    let mut is_judged = vec![false; problem.materials.len()];
    for element in mesh.all_elements().into_iter().filter(|_| equations.fields[Physics::Mechanics].is_some()) {
        // Fine materials follow the base ones.
        let index = equations.material_of[element as usize] as usize % problem.materials.len();
        if mesh.kind(element).formulation() != Formulation::IncompatibleModes
            || std::mem::replace(&mut is_judged[index], true)
        {
            continue;
        }
        let assignment = &problem.materials[index];
        let cause = if may_flow(assignment) && equations.kinematics != Kinematics::PlaneStress {
            "plastic flow, so elastic bending is too stiff: by about 40% with one element through the thickness, and 10% with two"
        } else if changes_shape(problem, assignment, equations, mesh.centre(element)).unwrap_or(false) {
            "the default parameters and the base material, so bending is too stiff where Poisson's ratio or the anisotropy differs"
        } else {
            continue;
        };
        warnings.push(format!(
            "the incompatible modes of {} and its like are made for {cause}; use more elements, or quadratic ones",
            mesh.describe_element(element)
        ));
    }
    warnings
}

/// Whether a stiffness is far from a multiple of the default one, at either end of some parameter's range or in the fine material.
fn changes_shape(problem: &Problem, assignment: &Assignment, equations: &Equations, position: Vector) -> Result<bool> {
    let shape = |material: &Material, parameters: &[f64]| -> Result<Vec<f64>> {
        let scope = Scope::new(parameters, problem.end_time()).at(position);
        let temperature = equations.temperatures.stress_free.as_ref().map_or(Ok(0.0), |datum| datum.value(&scope))?;
        let stiffness = elastic_stiffness(material, equations.kinematics, scope.heated_to(temperature))?;
        Ok(stiffness.as_flattened().iter().map(|entry| entry / stiffness[3][3]).collect())
    };
    let defaults: Vec<f64> = problem.parameters.iter().map(|parameter| parameter.default).collect();
    let condensed = shape(&assignment.base, &defaults)?;
    let mut others = assignment.fine.iter().map(|fine| shape(fine, &defaults)).collect::<Result<Vec<_>>>()?;
    for (index, parameter) in problem.parameters.iter().enumerate() {
        for end in [0.0, 1.0] {
            let mut parameters = defaults.clone();
            parameters[index] = parameter.at(end);
            others.push(shape(&assignment.base, &parameters)?);
        }
    }
    Ok(others.into_iter().any(|mut other| {
        add_scaled(&mut other, -1.0, &condensed);
        norm(&other) > SAME_SHAPE * norm(&condensed)
    }))
}

fn elastic_stiffness(material: &Material, kinematics: Kinematics, scope: Scope) -> Result<Tangent> {
    Ok(material.elastic_part().update_in(kinematics, &[0.0; 6], &Step::at(scope), &[], &mut [])?.tangent)
}
