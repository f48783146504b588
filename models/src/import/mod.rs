//! Turns an Abaqus or CalculiX deck into a problem file with its mesh. The keywords mean what the CalculiX manual says.
//!
//! The work has three stages:
//!
//! 1. [`crate::mesh::abaqus`] reads the syntax, and the keywords of the mesh and its sets.
//! 2. `keywords` reads the other cards into a model, with a file for each family of keywords. A keyword that is not
//!    known to leave the answer alone is refused, never skipped.
//! 3. `problem_file` writes that model in the terms of a problem file.

mod condition;
mod curve;
mod history;
mod keywords;
mod kinematics;
mod problem_file;
mod toml_text;

use std::path::Path;

use keywords::Model;
use kinematics::{kinematics_of, plane_element_prefix};
use problem_file::MESH_FILE;

use crate::file::NamedFile;
use crate::mesh::abaqus::{self, Assembly, Deck};
use crate::{Error, Result, refuse};

/// The contents of the folder that a deck is turned into.
pub struct Imported {
    /// The files, of which the problem file comes last.
    pub files: Vec<NamedFile>,
    /// What was approximated.
    pub warnings: Vec<String>,
}

/// Translates the deck at `path` into a problem file, a mesh, and a table for each uneven temperature field. Nothing is
/// written to disk.
pub fn import(path: &Path) -> Result<Imported> {
    let deck = Deck::read(path)?;
    let mut assembly = Assembly::new(&deck)?;
    let model = Model::read(&assembly)?;
    let kinematics = kinematics_of(&assembly)?;
    let Some(procedure) = model.steps.procedure() else {
        refuse!("{}: the deck has no *STEP with an analysis in it", path.display())
    };

    // The temperature tables name nodes by their labels, which instances may share.
    assembly.draft.node_labels = abaqus::distinct_labels(&assembly.draft.node_labels);
    let deck_name = path.file_name().unwrap_or_default().to_string_lossy();
    let problem = problem_file::write(&deck_name, &model, procedure, kinematics, &mut assembly)?;

    let mesh = assembly.draft.finish().map_err(|error| error.at(path.display()))?;
    let mut mesh_bytes = Vec::new();
    abaqus::write(&mesh, plane_element_prefix(kinematics), &mut mesh_bytes)
        .map_err(|cause| Error::input(cause.to_string()))?;

    let mut files = Vec::new();
    for table in problem.temperature_tables {
        files.push(NamedFile { name: table.file_name.into(), contents: table.text.into_bytes().into() });
    }
    files.push(NamedFile { name: MESH_FILE.into(), contents: mesh_bytes.into() });
    files.push(NamedFile { name: "problem.toml".into(), contents: problem.text.into_bytes().into() });
    Ok(Imported { files, warnings: mesh.warnings })
}
