//! `*SOLID SECTION`: gives a set of elements its material, its orientation and, in a plane model, its thickness.

use std::collections::HashMap;

use crate::Result;
use crate::mesh::abaqus::{Card, Scope};

/// The thickness that both a deck and a problem file assume if none is given.
const DEFAULT_THICKNESS: f64 = 1.0;

/// A section with at least one element.
pub struct Section<'a> {
    /// The card. Its material and orientation are looked up once the whole deck is read, since they may follow it.
    pub card: &'a Card,
    /// The instance that the card belongs to.
    pub instance: String,
    /// The name of its element set in the mesh.
    pub set_name: String,
}

/// The sections of a deck.
#[derive(Default)]
pub struct Sections<'a> {
    sections: Vec<Section<'a>>,
    index_by_element: HashMap<u32, usize>,
    /// The thickness that all sections share.
    thickness: Option<f64>,
}

impl<'a> Sections<'a> {
    /// Reads `*SOLID SECTION`.
    pub fn read_solid_section(&mut self, scope: Scope, card: &'a Card) -> Result<()> {
        card.allow_options(&["ELSET", "MATERIAL", "ORIENTATION"])?;
        let set = scope.element_set(card, card.required_option("ELSET")?)?;
        let index = self.sections.len();
        for &element in &set.elements {
            let earlier_index = self.index_by_element.insert(element, index);
            if earlier_index.is_some_and(|earlier| earlier != index) {
                return Err(card.error("some of these elements already have a section"));
            }
        }
        let thickness = read_thickness(scope, card)?;
        if self.thickness.is_some_and(|earlier| earlier != thickness) {
            return Err(card.error("all sections must have the same thickness"));
        }
        self.thickness = Some(thickness);
        if !set.elements.is_empty() {
            self.sections.push(Section { card, instance: scope.instance.to_owned(), set_name: set.name.clone() });
        }
        Ok(())
    }

    /// Returns the sections in the order of reading.
    pub fn all(&self) -> &[Section<'a>] {
        &self.sections
    }

    /// Returns the section of an element, if it has one.
    pub fn of_element(&self, element: u32) -> Option<&Section<'a>> {
        self.sections.get(*self.index_by_element.get(&element)?)
    }

    /// Returns the thickness of a plane stress or plane strain model, unless it is the default.
    pub fn thickness(&self) -> Option<f64> {
        self.thickness.filter(|&thickness| thickness != DEFAULT_THICKNESS)
    }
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
