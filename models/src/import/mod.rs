//! Turns an Abaqus or CalculiX deck into a problem file with its mesh. The keywords mean what the CalculiX manual says.
//!
//! A keyword that is not known to leave the answer alone is refused, never skipped.

mod conditions;
mod materials;
mod steps;
mod timeline;

use std::fmt::Write;
use std::path::Path;

use materials::Materials;
use steps::Steps;

use crate::mesh::abaqus::{self, Assembly, Card, Deck};
use crate::mesh::sorted;
use crate::{Result, refuse};

/// Requests for output, and settings of a solver or of a transient that a steady answer does not depend on.
const HARMLESS: [&str; 21] = [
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

/// The files of a problem's folder; the problem file comes last.
pub struct Imported {
    pub files: Vec<(String, Vec<u8>)>,
    pub warnings: Vec<String>,
}

/// A number that reads back exactly.
fn number(value: f64) -> String {
    if value == 0.0 || (1e-4..1e9).contains(&value.abs()) { format!("{}", value + 0.0) } else { format!("{value:e}") }
}

fn quoted(text: &str) -> String {
    let escaped =
        |c: char| if c.is_control() || c == '"' || c == '\\' { format!("\\u{:04x}", c as u32) } else { c.to_string() };
    format!("\"{}\"", text.chars().map(escaped).collect::<String>())
}

fn list(items: impl IntoIterator<Item = String>) -> String {
    format!("[{}]", items.into_iter().collect::<Vec<_>>().join(", "))
}

/// A table over a variable, or the one value that it has.
fn table(variable: &str, points: &[(f64, String)]) -> String {
    match points {
        [(_, first), rest @ ..] if rest.iter().all(|point| point.1 == *first) => first.clone(),
        _ => format!(
            "{{ {variable} = {}, values = {} }}",
            list(points.iter().map(|p| number(p.0))),
            list(points.iter().map(|p| p.1.clone()))
        ),
    }
}

/// The problem file's word for the deck's elements, and the prefix of their names.
fn kinematics(assembly: &Assembly) -> Result<Option<(&'static str, &'static str)>> {
    let top = assembly.element_types.iter().map(|own| own.1).max().unwrap_or(0);
    let mut found = None;
    for (name, dimension, card) in &assembly.element_types {
        let own = match name.get(..3) {
            _ if *dimension < top => return Err(card.fault("plane and solid elements cannot be mixed")),
            _ if top == 3 => continue,
            _ if name.starts_with("CPEG") => {
                return Err(card.fault("generalized plane strain elements are not supported"));
            }
            Some("CPS") => ("plane-stress", "CPS"),
            Some("CAX" | "DCA") => ("axisymmetric", "CAX"),
            _ => ("plane-strain", "CPE"),
        };
        if found.replace(own).is_some_and(|other| other != own) {
            return Err(card.fault("plane stress, plane strain and axisymmetric elements cannot be mixed"));
        }
    }
    Ok(found)
}

pub fn import(path: &Path) -> Result<Imported> {
    let deck = Deck::read(path)?;
    let mut assembly = Assembly::new(&deck)?;
    let (mut materials, mut steps) = (Materials::default(), Steps::default());
    let cards: Vec<(String, &Card)> = std::mem::take(&mut assembly.other_cards);
    // Amplitudes may be defined after the loads that use them.
    cards.iter().filter(|(_, card)| card.keyword == "AMPLITUDE").try_for_each(|(_, card)| steps.amplitude(card))?;
    for (instance, card) in
        cards.iter().filter(|(_, card)| card.keyword != "AMPLITUDE" && !HARMLESS.contains(&card.keyword.as_str()))
    {
        if !materials.read(&assembly, instance, card)? && !steps.read(&assembly, instance, card)? {
            return Err(card.fault("this keyword is not supported, and leaving it out could change the answer"));
        }
    }
    if let Some(card) = assembly.structural_card() {
        return Err(card.fault("bars, beams and shells are not supported"));
    }
    let (kinematics, name) = (kinematics(&assembly)?, path.file_name().unwrap_or_default().to_string_lossy());
    let draft = &mut assembly.draft;
    if sorted(draft.node_labels.clone()).len() < draft.node_labels.len() {
        draft.node_labels = (1..=draft.nodes.len() as u64).collect();
    }
    let Some(procedure) = steps.procedure() else {
        refuse!("{}: the deck has no *STEP with an analysis in it", path.display())
    };
    let mut text = format!("# Imported from {}. Units are the deck's.\n[mesh]\nfile = \"mesh.inp\"\n", quoted(&name));
    if let Some((word, prefix)) = kinematics {
        _ = writeln!(text, "kinematics = \"{word}\"");
        materials
            .thickness()
            .filter(|_| prefix != "CAX")
            .into_iter()
            .for_each(|thickness| _ = writeln!(text, "thickness = {}", number(thickness)));
    }
    text += "\n# To vary a value, declare a parameter here and write its name, in quotes, in place of the number:\n\
             # [parameters]\n# stiffness = { range = [150e3, 250e3] }\n";
    let mut files = Vec::new();
    let written = steps.write(&mut assembly, &materials, kinematics.map_or(3, |_| 2), &mut files)?;
    text += &materials.write(&assembly, procedure, written.has_temperature)?;
    text += &written.text;
    let mesh = assembly.draft.finish().map_err(|error| error.at(path.display()))?;
    let mut bytes = Vec::new();
    abaqus::write(&mesh, kinematics.map_or("CPE", |own| own.1), &mut bytes)
        .map_err(|cause| crate::Error::input(cause.to_string()))?;
    files.extend([("mesh.inp".to_owned(), bytes), ("problem.toml".to_owned(), text.into_bytes())]);
    Ok(Imported { files, warnings: mesh.warnings })
}
