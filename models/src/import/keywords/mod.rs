//! Reads the cards that are not about the mesh into a [`Model`].
//!
//! To support another keyword, write a function for it in the file of its family, and call that from
//! [`Model::read_card`].

mod amplitudes;
mod initial_conditions;
mod load_cards;
mod loads;
mod materials;
mod orientations;
mod property_tables;
mod sections;
mod steps;

use amplitudes::Amplitudes;
use load_cards::LoadCard;
pub use materials::Material;
use materials::Materials;
use orientations::Orientations;
pub use sections::Section;
use sections::Sections;
pub use steps::Procedure;
use steps::Steps;

use super::condition::{InitialTemperatures, SpinAxis};
use crate::Result;
use crate::mesh::abaqus::{Assembly, Card, Scope};

/// Requests for output, and settings of a solver or of a transient that a steady answer does not depend on.
const IGNORED_KEYWORDS: &[&str] = &[
    "HEADING",
    "PREPRINT",
    "NODEPRINT",
    "ELPRINT",
    "FACEPRINT",
    "SECTIONPRINT",
    "NODEFILE",
    "ELFILE",
    "OUTPUT",
    "NODEOUTPUT",
    "ELEMENTOUTPUT",
    "ENERGYOUTPUT",
    "ENERGYPRINT",
    "PRINT",
    "MONITOR",
    "RESTART",
    "CONTROLS",
    "SPECIFICHEAT",
    "DAMPING",
    "PHYSICALCONSTANTS",
    "TIMEPOINTS",
];

/// All that a deck says besides its mesh.
#[derive(Default)]
pub struct Model<'a> {
    /// The materials, used or not.
    pub materials: Materials,
    /// The named systems of material axes.
    pub orientations: Orientations,
    /// Which elements have which material.
    pub sections: Sections<'a>,
    /// The temperatures before the first step.
    pub initial_temperatures: InitialTemperatures,
    /// The analysis, its increments, and the supports and loads over time.
    pub steps: Steps<'a>,
    /// The distinct axes of the centrifugal loads.
    pub spin_axes: Vec<SpinAxis>,
    amplitudes: Amplitudes,
}

impl<'a> Model<'a> {
    /// Reads the cards that the assembly has set aside.
    pub fn read(assembly: &Assembly<'a>) -> Result<Self> {
        let mut model = Self::default();
        let mut cards: Vec<_> = assembly.other_cards.iter().collect();
        // Amplitudes are read first, since they may be defined after the loads that use them.
        cards.sort_by_key(|other| other.card.keyword != "AMPLITUDE");
        for other in cards {
            model.read_card(assembly.scope(&other.instance), other.card)?;
        }
        Ok(model)
    }

    /// Sends a card to the function that reads its keyword.
    fn read_card(&mut self, scope: Scope, card: &'a Card) -> Result<()> {
        let load_card = LoadCard { card, scope, amplitudes: &self.amplitudes };
        let steps = &mut self.steps;
        match card.keyword.as_str() {
            "MATERIAL" => self.materials.read_material(card),
            "ELASTIC" => self.materials.read_elastic(card),
            "PLASTIC" => self.materials.read_plastic(card),
            "EXPANSION" => self.materials.read_expansion(card),
            "CONDUCTIVITY" => self.materials.read_conductivity(card),
            "DENSITY" => self.materials.read_density(card),

            "ORIENTATION" => self.orientations.read_orientation(scope, card),
            "SOLIDSECTION" => self.sections.read_solid_section(scope, card),

            "AMPLITUDE" => self.amplitudes.read_amplitude(card),
            "INITIALCONDITIONS" if card.has_choice("TYPE", "TEMPERATURE") => {
                initial_conditions::read_temperatures(&mut self.initial_temperatures, scope, card)
            }

            "STEP" => steps.read_step(card),
            "STATIC" => steps.read_static(card),
            "HEATTRANSFER" => steps.read_heat_transfer(card),
            "UNCOUPLEDTEMPERATURE-DISPLACEMENT" | "COUPLEDTEMPERATURE-DISPLACEMENT" => {
                steps.read_temperature_displacement(card)
            }
            "ENDSTEP" => steps.read_end_step(card, &self.initial_temperatures),

            "BOUNDARY" => load_card.read(steps, loads::boundary),
            "CLOAD" => load_card.read(steps, loads::cload),
            "DLOAD" => load_card.read(steps, |line| loads::dload(line, &mut self.spin_axes)),
            "DSLOAD" => load_card.read(steps, loads::dsload),
            "TEMPERATURE" => load_card.read(steps, loads::temperature),
            "CFLUX" => load_card.read(steps, loads::cflux),
            "DFLUX" => load_card.read(steps, loads::dflux),
            "DSFLUX" => load_card.read(steps, loads::dsflux),
            "FILM" | "SFILM" => load_card.read(steps, loads::film),

            keyword if IGNORED_KEYWORDS.contains(&keyword) => Ok(()),
            _ => Err(card.error("this keyword is not supported, and leaving it out could change the answer")),
        }
    }

    /// Returns the material that a section names.
    pub fn material_of(&self, section: &Section) -> Result<&Material> {
        self.materials.named_by(section.card)
    }

    /// Iterates over the materials of the sections. An unknown one is skipped here, and refused when it is written.
    pub fn used_materials(&self) -> impl Iterator<Item = &Material> {
        self.sections.all().iter().filter_map(|section| self.material_of(section).ok())
    }

    /// Returns an element's density at a temperature, or `None` if the deck gives it none.
    pub fn density(&self, element: u32, temperature: f64) -> Option<f64> {
        let section = self.sections.of_element(element)?;
        let material = self.material_of(section).ok()?;
        Some(material.density.as_ref()?.at(temperature))
    }
}
