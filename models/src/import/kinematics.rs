//! Whether a deck is a solid, a plane or an axisymmetric model. A deck says so by the types of its elements.

use super::blockers::Blockers;
use crate::Result;
use crate::kinematics::Kinematics;
use crate::mesh::abaqus::{Assembly, plain_cause};

/// Returns the kinematics that all the elements share. Elements that cannot be solved, or share none, add to the `blockers`.
pub fn kinematics_of(assembly: &Assembly, blockers: &mut Blockers) -> Kinematics {
    let structural = assembly
        .structural_cards
        .iter()
        .filter(|structural| structural.dimension > 0)
        .map(|structural| structural.card);
    blockers.extend(structural.map(|card| card.error(plain_cause(&card.choice("TYPE").unwrap_or_default()))));
    blockers.note(shared_kinematics(assembly)).unwrap_or(Kinematics::Spatial)
}

fn shared_kinematics(assembly: &Assembly) -> Result<Kinematics> {
    let has_solids = assembly.continuum_types.iter().any(|element_type| element_type.dimension == 3);
    let mut shared = None;
    for plane_type in assembly.continuum_types.iter().filter(|element_type| element_type.dimension == 2) {
        let card = plane_type.first_card;
        let kinematics = kinematics_of_plane_type(&plane_type.name);
        if has_solids {
            return Err(card.error("plane and solid elements cannot be mixed"));
        }
        if kinematics == Kinematics::GeneralizedPlaneStrain {
            return Err(card.error("generalized plane strain elements are not supported"));
        }
        if shared.is_some_and(|earlier| earlier != kinematics) {
            return Err(card.error("plane stress, plane strain and axisymmetric elements cannot be mixed"));
        }
        shared = Some(kinematics);
    }
    Ok(shared.unwrap_or(Kinematics::Spatial))
}

/// Plane heat-transfer elements (`DC2D`) count as plane strain.
fn kinematics_of_plane_type(name: &str) -> Kinematics {
    if name.starts_with("CPS") {
        Kinematics::PlaneStress
    } else if name.starts_with("CPEG") {
        Kinematics::GeneralizedPlaneStrain
    } else if name.starts_with("CAX") || name.starts_with("DCAX") {
        Kinematics::Axisymmetric
    } else {
        Kinematics::PlaneStrain
    }
}

/// Returns the prefix of the names of plane elements in the written mesh. A solid has none to name, so any will do.
pub fn plane_element_prefix(kinematics: Kinematics) -> &'static str {
    match kinematics {
        Kinematics::PlaneStress => "CPS",
        Kinematics::PlaneStrain | Kinematics::Spatial => "CPE",
        Kinematics::GeneralizedPlaneStrain => "CPEG",
        Kinematics::Axisymmetric => "CAX",
    }
}
