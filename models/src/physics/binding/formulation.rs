//! Chooses how each element's strain is relaxed against locking.

use std::sync::Arc;

use rayon::prelude::*;

use crate::discrete::{Geometry, IncompatibleModes, Patch, Quadrature, Relaxation};
use crate::element::{Family, Formulation};
use crate::expression::Scope;
use crate::kinematics::Kinematics;
use crate::material::{Material, Step};
use crate::physics::Temperatures;
use crate::problem::{Assignment, Problem};
use crate::tensor::{Tangent, isotropic};
use crate::{Error, Result};

/// Plastic flow keeps the volume, so its incompatible modes are condensed with a bulk modulus of so many shear moduli.
const PLASTIC_BULK_RATIO: f64 = 1e4;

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

fn elastic_stiffness(material: &Material, kinematics: Kinematics, scope: Scope) -> Result<Tangent> {
    Ok(material.elastic_part().update_in(kinematics, &[0.0; 6], &Step::at(scope), &[], &mut [])?.tangent)
}
