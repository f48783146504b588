//! Writes the `[materials.NAME]` sections: one for each material in each orientation that it is used in.

use super::analysis::Analysis;
use super::groups::find_or_add;
use super::suggestions::Suggestions;
use crate::Result;
use crate::axes::Axes;
use crate::import::keywords::{Material, Section};
use crate::import::toml_text::{axes, key, list, quoted};
use crate::kinematics::Kinematics;
use crate::mesh::Group;
use crate::mesh::abaqus::Assembly;

/// A material in one orientation, with the element sets that have it.
struct OrientedMaterial<'a> {
    name: &'a str,
    /// The lines of its properties and its orientation.
    lines: String,
    set_names: Vec<String>,
}

/// Writes the materials that the deck's sections use, with only the properties that the analysis needs.
pub fn material_sections(
    analysis: &Analysis,
    assembly: &mut Assembly,
    suggestions: &mut Suggestions,
) -> Result<String> {
    let materials = oriented_materials(analysis, assembly)?;
    let mut text = String::new();
    for (index, material) in materials.iter().enumerate() {
        let is_name_taken = materials[..index].iter().any(|earlier| earlier.name == material.name);
        let name = if is_name_taken { format!("{}_{}", material.name, index + 1) } else { material.name.to_owned() };
        suggestions.consider_material(&name, &material.lines);
        let regions = list(material.set_names.iter().map(|set_name| quoted(set_name)));
        text += &format!("\n[materials.{}]\nregions = {regions}\n{}", key(&name), material.lines);
    }
    Ok(text)
}

/// Gathers the deck's sections that have the same material in the same orientation.
fn oriented_materials<'a>(analysis: &Analysis<'a>, assembly: &mut Assembly) -> Result<Vec<OrientedMaterial<'a>>> {
    let mut materials: Vec<OrientedMaterial> = Vec::new();
    for (section, elements) in analysis.model.sections.in_use() {
        let set_name = find_or_add(&mut assembly.draft, &section.set_name, Group { elements, ..Group::default() });
        let material = analysis.model.material_of(section)?;
        let lines = property_lines(analysis, section, material)? + &orientation_line(analysis, assembly, section)?;
        match materials.iter_mut().find(|known| known.name == material.name && known.lines == lines) {
            Some(known) => known.set_names.push(set_name),
            None => materials.push(OrientedMaterial { name: &material.name, lines, set_names: vec![set_name] }),
        }
    }
    Ok(materials)
}

fn property_lines(analysis: &Analysis, section: &Section, material: &Material) -> Result<String> {
    let missing = |keyword: &str| section.card.error(format!("the material {} has no *{keyword}", material.name));
    let procedure = analysis.procedure;
    let mut lines = String::new();
    if procedure.solves_mechanics {
        lines += material.elasticity.as_deref().ok_or_else(|| missing("ELASTIC"))?;
    }
    if procedure.solves_mechanics && analysis.has_temperature {
        lines += material.expansion.as_deref().unwrap_or("expansion = 0\n");
    }
    if procedure.solves_heat {
        lines += material.conductivity.as_deref().ok_or_else(|| missing("CONDUCTIVITY"))?;
    }
    if procedure.solves_mechanics {
        lines += material.plasticity.as_deref().unwrap_or_default();
    }
    Ok(lines)
}

/// Returns the line that gives the material's axes, or an empty text if the section has no orientation.
fn orientation_line(analysis: &Analysis, assembly: &Assembly, section: &Section) -> Result<String> {
    let Some(mut orientation) =
        analysis.model.orientations.named_by(assembly.scope(&section.instance), section.card)?
    else {
        return Ok(String::new());
    };
    // In the plane of a body of revolution, a cylinder round its axis has the same directions everywhere.
    if analysis.model.kinematics == Kinematics::Axisymmetric
        && let Some(cylinder) = orientation.cylinder
        && [cylinder.origin[0], cylinder.origin[2], cylinder.direction[0], cylinder.direction[2]] == [0.0; 4]
    {
        orientation = Axes { cylinder: None, rotation: orientation.at([1.0, 0.0, 0.0]) };
    }
    Ok(format!("orientation = {}\n", axes(orientation)))
}
