//! Writes the `[materials.NAME]` sections: one for each material in each orientation that it is used in.

use super::analysis::Analysis;
use crate::Result;
use crate::import::keywords::{Material, Section};
use crate::import::toml_text::{components_line, key, list, number_list, quoted};
use crate::mesh::abaqus::Assembly;

/// A material in one orientation, with the element sets that have it.
struct OrientedMaterial<'a> {
    name: &'a str,
    /// The lines of its properties and its orientation.
    lines: String,
    set_names: Vec<&'a str>,
}

/// Writes the materials that the deck's sections use, with only the properties that the analysis needs.
pub fn material_sections(analysis: &Analysis, assembly: &Assembly) -> Result<String> {
    let materials = oriented_materials(analysis, assembly)?;
    let mut text = String::new();
    for (index, material) in materials.iter().enumerate() {
        let is_name_taken = materials[..index].iter().any(|earlier| earlier.name == material.name);
        let name = if is_name_taken { format!("{}_{}", material.name, index + 1) } else { material.name.to_owned() };
        let regions = list(material.set_names.iter().map(|set_name| quoted(set_name)));
        text += &format!("\n[materials.{}]\nregions = {regions}\n{}", key(&name), material.lines);
    }
    Ok(text)
}

/// Gathers the deck's sections that have the same material in the same orientation.
fn oriented_materials<'a>(analysis: &Analysis<'a>, assembly: &Assembly) -> Result<Vec<OrientedMaterial<'a>>> {
    let mut materials: Vec<OrientedMaterial> = Vec::new();
    for section in analysis.model.sections.all() {
        let material = analysis.model.material_of(section)?;
        let lines = property_lines(analysis, section, material)? + &orientation_line(analysis, assembly, section)?;
        match materials.iter_mut().find(|known| known.name == material.name && known.lines == lines) {
            Some(known) => known.set_names.push(&section.set_name),
            None => {
                materials.push(OrientedMaterial { name: &material.name, lines, set_names: vec![&section.set_name] })
            }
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
    let Some(name) = section.card.option("ORIENTATION") else {
        return Ok(String::new());
    };
    let Some([x_axis, y_axis, _]) = analysis.model.orientations.find(assembly.scope(&section.instance), name) else {
        return Err(section.card.error(format!("the orientation {name} is not defined")));
    };
    Ok(components_line("orientation", &["x", "y"], &[number_list(&x_axis), number_list(&y_axis)]))
}
