//! Which elements have their `fine` material.
//!
//! A discretization lists the base materials first and their fine versions after them. So an element has its fine
//! material exactly if its material's index is at least the number of materials in the problem file.

use rom_models::physics::Discretization;
use rom_models::refuse;

use crate::Result;

/// Returns the same problem with the fine material in every element that has one. It is an error if none has.
pub(crate) fn with_all_fine_materials(discretization: &Discretization) -> Result<Discretization> {
    let problem = &discretization.problem;
    if !problem.has_fine_materials() {
        refuse!("{}: no material has a `fine` table; add one, as in [materials.NAME.fine]", problem.source.name);
    }
    discretization.with_fine(|_| true)
}

/// Returns for each element whether it has its fine material.
pub(crate) fn fine_elements(discretization: &Discretization) -> Vec<bool> {
    let base_count = discretization.problem.materials.len();
    discretization.equations.material_of.iter().map(|&material| material as usize >= base_count).collect()
}

/// Whether this element has a base material for which there is a fine one.
pub(crate) fn can_become_fine(discretization: &Discretization, element: usize) -> bool {
    let material = discretization.equations.material_of[element] as usize;
    discretization.problem.materials.get(material).is_some_and(|assignment| assignment.fine.is_some())
}
