//! Reads the cards that are not about the mesh into a [`Model`].
//!
//! To support another keyword, write a function for it in the file of its family, and call that from
//! [`Model::read_card`].

mod amplitudes;
mod constraints;
mod initial_conditions;
mod load_cards;
mod loads;
mod materials;
mod mpc;
mod orientations;
mod property_tables;
mod sections;
mod steps;

use amplitudes::Amplitudes;
use constraints::ConstraintCard;
use load_cards::LoadCard;
pub use materials::Material;
use materials::Materials;
use orientations::Orientations;
pub use sections::Section;
use sections::Sections;
pub use steps::Procedure;
use steps::Steps;

use super::Dialect;
use super::blockers::{self, Blockers};
use super::condition::{Catalogue, InitialTemperatures};
use super::curve::Curve;
use super::relation::Relations;
use crate::Result;
use crate::kinematics::Kinematics;
use crate::mesh::abaqus::{Assembly, Card, InstanceCard, Scope};
use crate::mesh::marks;

/// The keywords that a steady answer does not depend on.
#[rustfmt::skip]
const IGNORED_KEYWORDS: &[&str] = &[
    // Requests for output.
    "HEADING", "PREPRINT", "PRINT", "MONITOR", "OUTPUT", "FILEFORMAT", "FILEOUTPUT", "DIAGNOSTICS", "FILTER", "TIMEPOINTS",
    "NODEPRINT", "ELPRINT", "FACEPRINT", "SECTIONPRINT", "ENERGYPRINT", "CONTACTPRINT", "RADIATIONPRINT", "INTERACTIONPRINT",
    "NODEFILE", "ELFILE", "SECTIONFILE", "ENERGYFILE", "CONTACTFILE", "RADIATIONFILE",
    "NODEOUTPUT", "ELEMENTOUTPUT", "ENERGYOUTPUT", "CONTACTOUTPUT", "RADIATIONOUTPUT", "INCREMENTATIONOUTPUT", "INTEGRATEDOUTPUT",
    "INTEGRATEDOUTPUTSECTION", "ELEMENTMATRIXOUTPUT",
    // Settings of a solver.
    "CONTROLS", "SOLVERCONTROLS", "SOLUTIONTECHNIQUE",
    // Properties that act only in analyses, or through keywords, that are refused.
    "SPECIFICHEAT", "LATENTHEAT", "DAMPING", "ELECTRICALCONDUCTIVITY", "PHYSICALCONSTANTS", "FAILSTRESS", "FAILSTRAIN",
    "SURFACEINTERACTION", "SURFACEBEHAVIOR", "FRICTION", "GAPCONDUCTANCE",
];

/// All that a deck says besides its mesh.
pub struct Model<'a> {
    pub dialect: Dialect,
    pub kinematics: Kinematics,
    /// The materials, used or not.
    pub materials: Materials,
    /// The local axes of materials and nodes.
    pub orientations: Orientations,
    /// Which elements have which material.
    pub sections: Sections<'a>,
    /// The ties, equations and couplings.
    pub relations: Relations<'a>,
    /// The temperatures before the first step.
    pub initial_temperatures: InitialTemperatures,
    /// The analysis, its increments, and the supports and loads over time.
    pub steps: Steps<'a>,
    /// What the keys of those conditions number.
    pub catalogue: Catalogue,
    /// What is approximated.
    pub warnings: Vec<String>,
    amplitudes: Amplitudes,
}

/// Refuses the options of the mesh's keywords that are not known to be harmless.
pub fn check_mesh_options(card: &Card) -> Result<()> {
    match card.keyword.as_str() {
        "NODE" => card.allow_options(&["NSET", "SYSTEM", "INPUT"]),
        "ELEMENT" => card.allow_options(&["TYPE", "ELSET", "INPUT"]),
        "NSET" | "ELSET" => {
            card.allow_options(&["NSET", "ELSET", "GENERATE", "INSTANCE", "INTERNAL", "UNSORTED", "FREQUENCY", "INPUT"])
        }
        "INSTANCE" => card.allow_options(&["NAME", "PART"]),
        _ => Ok(()),
    }
}

/// Cards are read in this order, since each may name what the ones before define, wherever that stands in the deck.
fn reading_order(card: &Card) -> u8 {
    match card.keyword.as_str() {
        "AMPLITUDE" | "ORIENTATION" | "TRANSFORM" | "INITIALCONDITIONS" => 0,
        "RIGIDBODY" | "COUPLING" | "KINEMATIC" | "DISTRIBUTING" | "KINEMATICCOUPLING" => 1,
        "TIE" | "EQUATION" | "MPC" | "DISTRIBUTINGCOUPLING" => 2,
        _ => 3,
    }
}

/// Sorts cards for reading, and moves each analysis card to the front of its step, whose period the loads need.
fn in_reading_order<'a, 'b>(cards: &'b [InstanceCard<'a>]) -> Vec<&'b InstanceCard<'a>> {
    let mut cards: Vec<_> = cards.iter().collect();
    cards.sort_by_key(|other| reading_order(other.card));
    let mut step_start = None;
    for index in 0..cards.len() {
        match cards[index].card.keyword.as_str() {
            "STEP" => step_start = Some(index + 1),
            "ENDSTEP" => step_start = None,
            keyword if steps::is_analysis(keyword) => {
                step_start.take().into_iter().for_each(|start| cards[start..=index].rotate_right(1))
            }
            _ => {}
        }
    }
    cards
}

impl<'a> Model<'a> {
    /// Reads the cards that the assembly has set aside. One that cannot be read adds to the `blockers`.
    pub fn read(assembly: &Assembly<'a>, dialect: Dialect, kinematics: Kinematics, blockers: &mut Blockers) -> Self {
        let draft = &assembly.draft;
        let elements =
            (0..draft.entities.len() as u32).filter(|&entity| draft.entities[entity as usize].dimension() > 0);
        let element_nodes: Vec<u32> = elements.flat_map(|element| draft.entity_nodes(element)).copied().collect();
        let mut model = Self {
            dialect,
            kinematics,
            materials: Materials::default(),
            orientations: Orientations::default(),
            sections: Sections::default(),
            relations: Relations::new(marks(draft.nodes.len(), &element_nodes)),
            initial_temperatures: InitialTemperatures::default(),
            steps: Steps::new(dialect),
            catalogue: Catalogue::default(),
            warnings: Vec::new(),
            amplitudes: Amplitudes::default(),
        };
        let history_cards =
            assembly.other_cards.iter().map(|other| other.card).skip_while(|card| card.keyword != "STEP");
        let late_constraints = history_cards.filter(|card| matches!(reading_order(card), 1 | 2));
        blockers.extend(
            late_constraints.map(|card| card.error("constraints must stand before the first step, and hold in all")),
        );
        let mut cards = in_reading_order(&assembly.other_cards).into_iter().peekable();
        while let Some(InstanceCard { instance, card }) = cards.next() {
            let is_its_kind = |next: &&InstanceCard| {
                card.keyword == "COUPLING" && matches!(next.card.keyword.as_str(), "KINEMATIC" | "DISTRIBUTING")
            };
            let coupling_kind = cards.next_if(is_its_kind).map(|next| next.card);
            blockers.note(model.read_card(assembly.scope(instance), card, coupling_kind));
        }
        let is_plastic = model.is_plastic();
        blockers.extend(model.steps.limits(is_plastic, &mut model.warnings));
        model
    }

    /// Whether the answer depends on the path of the loads.
    pub fn is_plastic(&self) -> bool {
        self.steps.procedure().is_some_and(|procedure| procedure.solves_mechanics)
            && self.used_materials().any(|material| material.plasticity.is_some())
    }

    /// Sends a card to the function that reads its keyword. `*COUPLING` comes with the card that gives its kind.
    fn read_card(&mut self, scope: Scope, card: &'a Card, coupling_kind: Option<&Card>) -> Result<()> {
        let Self { dialect, kinematics, .. } = *self;
        let (orientations, relations) = (&self.orientations, &mut self.relations);
        let mut constraint =
            ConstraintCard { card, scope, dialect, dimension: kinematics.dimension(), orientations, relations };
        match card.keyword.as_str() {
            "TIE" => constraint.read_tie(),
            "EQUATION" => constraint.read_equation(),
            "MPC" => constraint.read_mpc(),
            "RIGIDBODY" => constraint.read_rigid_body(),
            "COUPLING" => constraint.read_coupling(coupling_kind),
            "KINEMATICCOUPLING" => constraint.read_kinematic_coupling(),
            "DISTRIBUTINGCOUPLING" => constraint.read_distributing_coupling(),

            "MATERIAL" => self.materials.read_material(card),
            "ELASTIC" => self.materials.read_elastic(card, kinematics),
            "PLASTIC" => self.materials.read_plastic(card),
            "EXPANSION" => self.materials.read_expansion(card, dialect),
            "CONDUCTIVITY" => self.materials.read_conductivity(card, dialect),
            "DENSITY" => self.materials.read_density(card),

            "ORIENTATION" => self.orientations.read_orientation(scope, card),
            "TRANSFORM" => self.orientations.read_transform(scope, card),
            "SOLIDSECTION" => self.sections.read_solid_section(scope, card),
            "SECTIONCONTROLS" => sections::read_section_controls(card, &mut self.warnings),

            "AMPLITUDE" => self.amplitudes.read_amplitude(card),
            "INITIALCONDITIONS" if card.has_choice("TYPE", "TEMPERATURE") || card.has_choice("TYPE", "TEMP") => {
                initial_conditions::read_temperatures(&mut self.initial_temperatures, scope, card)
            }

            "STEP" => self.steps.read_step(card),
            "ENDSTEP" => self.steps.read_end_step(card, &self.initial_temperatures),
            keyword if steps::is_analysis(keyword) => self.steps.read_analysis(card, &mut self.warnings),

            "BOUNDARY" => self.read_loads(scope, card, loads::boundary),
            "CLOAD" => self.read_loads(scope, card, loads::cload),
            "DLOAD" => self.read_loads(scope, card, loads::dload),
            "DSLOAD" => self.read_loads(scope, card, loads::dsload),
            "TEMPERATURE" => self.read_loads(scope, card, loads::temperature),
            "CFLUX" => self.read_loads(scope, card, loads::cflux),
            "DFLUX" => self.read_loads(scope, card, loads::dflux),
            "DSFLUX" => self.read_loads(scope, card, loads::dsflux),
            "FILM" | "SFILM" => self.read_loads(scope, card, loads::film),

            "RESTART" if card.has_option("READ") => Err(card.error("an analysis cannot go on from another's results")),
            keyword if keyword == "RESTART" || IGNORED_KEYWORDS.contains(&keyword) => Ok(()),
            keyword => Err(card.error(blockers::cause_of(keyword))),
        }
    }

    fn read_loads(&mut self, scope: Scope, card: &'a Card, read_line: loads::LineReader) -> Result<()> {
        let Self { dialect, kinematics, amplitudes, orientations, relations, catalogue, steps, warnings, .. } = self;
        LoadCard {
            card,
            scope,
            dialect: *dialect,
            kinematics: *kinematics,
            amplitudes,
            orientations,
            relations,
            catalogue,
            steps,
            warnings,
        }
        .read(read_line)
    }

    /// Returns the material that a section names.
    pub fn material_of(&self, section: &Section) -> Result<&Material> {
        self.materials.named_by(section.card)
    }

    /// Iterates over the materials of the sections. An unknown one is skipped here, and refused when it is written.
    pub fn used_materials(&self) -> impl Iterator<Item = &Material> {
        self.sections.in_use().into_iter().filter_map(|(section, _)| self.material_of(section).ok())
    }

    /// Returns an element's density over the temperature, or `None` if the deck gives it none.
    pub fn density(&self, element: u32) -> Option<&Curve> {
        self.material_of(self.sections.of_element(element)?).ok()?.density.as_ref()
    }
}
