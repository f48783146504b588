//! The inputs that several commands take: a file that may be of several kinds, and values for the parameters.

use std::path::Path;

use rom::{Problem, Result, SolverChoice};
use rom_models::mesh::Mesh;
use rom_models::table::parse_real;
use rom_models::{file, refuse};

use crate::console;

/// What a file that is named on the command line holds.
#[derive(Clone, Copy, PartialEq)]
pub enum FileKind {
    Mesh,
    Problem,
    Model,
}

impl FileKind {
    /// Recognises a model by its contents or its extension, and a mesh by its extension. Any other file is taken for a
    /// problem file.
    pub fn of(path: &Path) -> Self {
        let extension = file::extension(path);
        if rom_online::is_model_file(path) || extension == "rom" {
            Self::Model
        } else if Mesh::can_be_at(path) {
            Self::Mesh
        } else {
            Self::Problem
        }
    }
}

/// Refuses a mesh or a model where a problem file is needed, with a message that says what the file is.
pub fn require_problem_file(path: &Path) -> Result<()> {
    match FileKind::of(path) {
        FileKind::Problem => Ok(()),
        FileKind::Mesh => {
            refuse!("{} is a mesh; name it in a problem file (`rom example` writes one to start from)", path.display())
        }
        FileKind::Model => refuse!("{} is a model, and this needs a problem file", path.display()),
    }
}

/// Reads a problem file with its mesh, and prints its warnings.
pub fn open_problem(path: &Path, solver: SolverChoice) -> Result<Problem> {
    require_problem_file(path)?;
    let problem = Problem::open(path)?.with_solver(solver);
    console::warn(problem.warnings());
    Ok(problem)
}

/// The parameter values that are given with `--set`.
#[derive(clap::Args)]
pub struct Settings {
    /// Give a parameter a value, and repeat the flag to set several.
    /// The other parameters take their defaults.
    #[arg(long = "set", value_name = "NAME=VALUE", value_parser = parse_setting, verbatim_doc_comment)]
    values: Vec<Setting>,
}

impl Settings {
    /// Returns each parameter's name with its value, in the form that [`rom::Solve::solve`] takes.
    pub fn pairs(&self) -> Vec<(&str, f64)> {
        self.values.iter().map(|setting| (setting.name.as_str(), setting.value)).collect()
    }
}

/// One `--set NAME=VALUE`.
#[derive(Clone)]
struct Setting {
    name: String,
    value: f64,
}

fn parse_setting(text: &str) -> Result<Setting, String> {
    let (name, value_text) = text.split_once('=').ok_or("write it as NAME=VALUE")?;
    let value = parse_real(value_text.trim()).ok_or_else(|| format!("`{value_text}` is not a finite number"))?;
    Ok(Setting { name: name.trim().to_owned(), value })
}
