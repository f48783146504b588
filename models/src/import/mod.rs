//! Turns an Abaqus or CalculiX deck into a problem file with its mesh.
//!
//! The work has three stages:
//!
//! 1. [`crate::mesh::abaqus`] reads the syntax, and the keywords of the mesh and its sets.
//! 2. `keywords` reads the other cards into a model, with a file for each family of keywords. A keyword or an option that is not
//!    known to leave the answer alone is refused, never skipped.
//! 3. `problem_file` writes that model in the terms of a problem file.

mod blockers;
mod condition;
mod curve;
mod dialect;
mod history;
mod keywords;
mod kinematics;
mod problem_file;
mod relation;
mod toml_text;

use std::path::Path;

use blockers::Blockers;
pub use dialect::Dialect;
use keywords::Model;
use kinematics::{kinematics_of, plane_element_prefix};
use problem_file::MESH_FILE;

use crate::file::NamedFile;
use crate::mesh::abaqus::{self, Assembly, Deck};
use crate::{Error, Result, refuse};

/// What the user may decide about an import.
#[derive(Clone, Copy, Default)]
pub struct ImportOptions {
    /// By default the deck's cards tell it.
    pub dialect: Option<Dialect>,
    /// Whether to take steps with `NLGEOM` as if displacements were small.
    pub small_strain: bool,
}

/// The contents of the folder that a deck is turned into.
pub struct Imported {
    /// The files, of which the problem file comes last.
    pub files: Vec<NamedFile>,
    /// What was approximated.
    pub warnings: Vec<String>,
    /// What was assumed, and what the user could do next.
    pub notes: Vec<String>,
}

/// Translates the deck at `path` into a problem file, a mesh, and a table for each uneven temperature field. Nothing is
/// written to disk.
pub fn import(path: &Path, options: ImportOptions) -> Result<Imported> {
    let deck = Deck::read(path)?;
    let (dialect, reason) =
        options.dialect.map_or_else(|| Dialect::of(&deck), |dialect| (dialect, "as asked".to_owned()));
    let mut assembly = Assembly::with_faults(&deck)?;
    let mut blockers = Blockers::default();
    blockers.extend(std::mem::take(&mut assembly.faults));
    let kinematics = kinematics_of(&assembly, &mut blockers);
    blockers.extend(
        assembly
            .overlaid_elements()
            .map(|overlay| Error::input(format!("{overlay}; overlaid elements are not supported"))),
    );
    blockers.extend(deck.cards.iter().filter_map(|card| keywords::check_mesh_options(card).err()));
    let model = Model::read(&assembly, dialect, kinematics, &mut blockers);
    if !options.small_strain {
        blockers.note(model.steps.require_small_displacements());
    }
    blockers.require_none()?;
    let Some(procedure) = model.steps.procedure() else {
        refuse!("{}: the deck has no *STEP with an analysis in it", path.display())
    };

    // Tables and equations name nodes by their labels, which instances may share.
    assembly.draft.node_labels = abaqus::distinct_labels(&assembly.draft.node_labels);
    let deck_name = path.file_name().unwrap_or_default().to_string_lossy();
    let problem = problem_file::write(&deck_name, &model, procedure, options.small_strain, &mut assembly)?;

    let mut mesh = assembly.draft.finish().map_err(|error| error.at(path.display()))?;
    problem.adjusted_ties.iter().try_for_each(|tie| tie.close_gaps(&mut mesh))?;
    let mut mesh_bytes = Vec::new();
    abaqus::write(&mesh, plane_element_prefix(kinematics), &mut mesh_bytes)
        .map_err(|cause| Error::input(cause.to_string()))?;

    let mut files = Vec::new();
    for table in problem.temperature_tables {
        files.push(NamedFile { name: table.file_name.into(), contents: table.text.into_bytes().into() });
    }
    files.push(NamedFile { name: MESH_FILE.into(), contents: mesh_bytes.into() });
    files.push(NamedFile { name: "problem.toml".into(), contents: problem.text.into_bytes().into() });
    let mut notes = vec![format!("the deck is read as {dialect} would read it, {reason}; --dialect chooses")];
    if !problem.suggested_parameters.is_empty() {
        notes.push(format!("problem.toml suggests these parameters: {}", problem.suggested_parameters.join(", ")));
    }
    Ok(Imported { files, warnings: [mesh.warnings, model.warnings].concat(), notes })
}
