//! Gives each element the material whose regions hold it.

use super::groups::GroupLookup;
use crate::material::Material;
use crate::mesh::Mesh;
use crate::problem::Problem;
use crate::{Error, Result, refuse};

/// The base materials in the file's order, and then the fine version of each in the same order.
pub(super) fn base_and_fine_materials(problem: &Problem) -> Vec<Material> {
    let bases = problem.materials.iter().map(|assignment| &assignment.base);
    let fines = problem.materials.iter().map(|assignment| assignment.fine.as_ref().unwrap_or(&assignment.base));
    bases.chain(fines).cloned().collect()
}

/// For each element, the index of its base material. It is an input error if an element has none, or two.
pub(super) fn assign_base_materials(problem: &Problem, groups: &GroupLookup) -> Result<Vec<u32>> {
    let mesh = groups.mesh;
    let mut material_of: Vec<Option<u32>> = vec![None; mesh.element_count()];
    for (assignment, index) in problem.materials.iter().zip(0..) {
        let mut regions = assignment.regions.clone();
        if assignment.optional {
            regions.names.retain(|name| groups.is_region(name));
        }
        for element in groups.elements(&regions)? {
            if let Some(earlier) = material_of[element as usize].replace(index) {
                refuse!(
                    "{}: {} already has the material `{}`; regions must not overlap",
                    assignment.regions.place,
                    mesh.describe_element(element),
                    problem.materials[earlier as usize].base.name
                );
            }
        }
    }
    match material_of.iter().position(Option::is_none) {
        Some(element) => Err(missing_material(mesh, &material_of, element as u32).at(&problem.source.name)),
        None => Ok(material_of.into_iter().flatten().collect()),
    }
}

/// The error for an element with no material. It names the group that the user most likely forgot: of those that hold
/// the element, the largest that has no material anywhere, or else the largest.
fn missing_material(mesh: &Mesh, material_of: &[Option<u32>], element: u32) -> Error {
    let has_no_material = |element: &u32| material_of[*element as usize].is_none();
    let holders = mesh.groups.iter().filter(|group| group.elements.binary_search(&element).is_ok());
    let region = holders.max_by_key(|group| (group.elements.iter().all(has_no_material), group.elements.len()));
    let element = mesh.describe_element(element);
    Error::input(match region {
        Some(region) => format!(
            "the region `{0}` has no material, as at {element}; add [materials.{0}], or list it under `regions`",
            region.name
        ),
        None => {
            format!(
                "{element} has no material and is in no group; name its region in the mesh, or use regions = \"all\""
            )
        }
    })
}

/// Changes the elements that the problem gives their fine materials from the start from their base material to that
/// one.
pub(super) fn assign_fine_materials(problem: &Problem, groups: &GroupLookup, material_of: &mut [u32]) -> Result<()> {
    if let Some(regions) = &problem.fine_regions {
        for element in groups.elements(regions)? {
            material_of[element as usize] += problem.materials.len() as u32;
        }
    }
    Ok(())
}
