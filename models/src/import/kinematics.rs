//! Whether a deck is a solid, a plane or an axisymmetric model. A deck says so by the types of its elements.

use crate::Result;
use crate::kinematics::Kinematics;
use crate::mesh::abaqus::Assembly;

/// Returns the kinematics that all the elements share, and refuses a deck whose elements share none.
pub fn kinematics_of(assembly: &Assembly) -> Result<Kinematics> {
    if let Some(structural) = assembly.structural_cards.first() {
        return Err(structural.card.error("bars, beams and shells are not supported"));
    }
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
