//! `*SOLID SECTION`: gives a set of elements its material, its orientation and, in a plane model, its thickness.

use std::collections::BTreeMap;

use crate::Result;
use crate::mesh::abaqus::{Card, Scope};

/// The thickness that both a deck and a problem file assume if none is given.
const DEFAULT_THICKNESS: f64 = 1.0;

/// One `*SOLID SECTION` of one instance.
pub struct Section<'a> {
    /// The card. Its material and orientation are looked up once the whole deck is read, since they may follow it.
    pub card: &'a Card,
    /// The instance that the card belongs to.
    pub instance: String,
    /// The name of its element set in the mesh.
    pub set_name: String,
    thickness: f64,
}

/// The sections of a deck.
#[derive(Default)]
pub struct Sections<'a> {
    sections: Vec<Section<'a>>,
    index_by_element: BTreeMap<u32, usize>,
}

impl<'a> Sections<'a> {
    /// Reads `*SOLID SECTION`. An element that has several sections keeps the last.
    pub fn read_solid_section(&mut self, scope: Scope, card: &'a Card) -> Result<()> {
        card.allow_options(&["ELSET", "MATERIAL", "ORIENTATION", "CONTROLS", "STACKDIRECTION", "OFFSET"])?;
        if card.real_option("OFFSET")?.is_some_and(|offset| offset != 0.0) {
            return Err(card.error("an OFFSET other than zero is not supported"));
        }
        let set = scope.element_set(card, card.required_option("ELSET")?)?;
        let thickness = read_thickness(scope, card)?;
        // The element that names a coupling's reference node needs no material.
        let entities = &scope.assembly.draft.entities;
        let elements = set.elements.iter().filter(|&&element| entities[element as usize].dimension() > 0);
        self.index_by_element.extend(elements.map(|&element| (element, self.sections.len())));
        self.sections.push(Section {
            card,
            instance: scope.instance.to_owned(),
            set_name: set.name.clone(),
            thickness,
        });
        Ok(())
    }

    /// Returns the sections that some elements keep, in the order of reading, each with those elements in rising order.
    pub fn in_use(&self) -> Vec<(&Section<'a>, Vec<u32>)> {
        let mut sections: Vec<_> = self.sections.iter().map(|section| (section, Vec::new())).collect();
        self.index_by_element.iter().for_each(|(&element, &index)| sections[index].1.push(element));
        sections.retain(|(_, elements)| !elements.is_empty());
        sections
    }

    /// Returns the section of an element, if it has one.
    pub fn of_element(&self, element: u32) -> Option<&Section<'a>> {
        self.sections.get(*self.index_by_element.get(&element)?)
    }

    /// Returns the thickness of a plane stress or plane strain model, unless it is the default.
    pub fn thickness(&self) -> Result<Option<f64>> {
        let sections = self.in_use();
        let thickness = sections.first().map_or(DEFAULT_THICKNESS, |(section, _)| section.thickness);
        match sections.iter().find(|(section, _)| section.thickness != thickness) {
            Some((other, _)) => Err(other.card.error("all sections must have the same thickness")),
            None => Ok((thickness != DEFAULT_THICKNESS).then_some(thickness)),
        }
    }
}

/// Reads `*SECTION CONTROLS`. Of all that it sets, only the control of hourglass modes acts in a static, undamaged solid.
pub fn read_section_controls(card: &Card, warnings: &mut Vec<String>) -> Result<()> {
    card.allow_options(&[
        "NAME",
        "HOURGLASS",
        "DISTORTIONCONTROL",
        "LENGTHRATIO",
        "SECONDORDERACCURACY",
        "KINEMATICSPLIT",
        "ELEMENTDELETION",
        "MAXDEGRADATION",
        "VISCOSITY",
    ])?;
    let stiffness_factor = card.lines().next().map_or(Ok(0.0), |line| line.real(0))?;
    if card.choice("HOURGLASS").is_some_and(|control| control != "STIFFNESS") || ![0.0, 1.0].contains(&stiffness_factor)
    {
        warnings.push(format!(
            "{}: linear elements with reduced integration keep their usual hourglass stiffness, so coarse meshes of them will bend \
             more; C3D8I is nearest to the enhanced control",
            card.place
        ));
    }
    Ok(())
}

/// Reads the thickness from a section's data line. Solid and axisymmetric elements have none, and ignore the number.
fn read_thickness(scope: Scope, card: &Card) -> Result<f64> {
    let Some(line) = card.lines().next() else {
        return Ok(DEFAULT_THICKNESS);
    };
    let thickness = line.real(0)?;
    let mut element_types = scope.assembly.continuum_types.iter();
    let is_plane = element_types.any(|element_type| element_type.dimension == 2 && !element_type.name.contains("AX"));
    Ok(if is_plane && thickness > 0.0 { thickness } else { DEFAULT_THICKNESS })
}
