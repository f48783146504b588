//! What several commands take: a file of some kind, and values for the parameters.

use std::path::Path;

use rom::{Problem, Result};
use rom_models::mesh::Mesh;
use rom_models::table::parse_real;
use rom_models::{file, refuse};

use crate::console;

#[derive(Clone, Copy, PartialEq)]
pub enum FileKind {
    Mesh,
    Problem,
    Model,
}

impl FileKind {
    pub fn of(path: &Path) -> Self {
        match file::extension(path).as_str() {
            _ if rom_online::is_model_file(path) => Self::Model,
            "rom" => Self::Model,
            extension if Mesh::EXTENSIONS.contains(&extension) => Self::Mesh,
            _ => Self::Problem,
        }
    }
}

pub fn open_problem(path: &Path, mesh: Option<&Path>, fine: bool) -> Result<Problem> {
    match FileKind::of(path) {
        FileKind::Problem => {}
        FileKind::Mesh => {
            refuse!("{} is a mesh; name it in a problem file (`rom example` writes one to start from)", path.display())
        }
        FileKind::Model => refuse!("{} is a model, and this needs a problem file", path.display()),
    }
    let problem = mesh.map_or_else(|| Problem::open(path), |mesh| Problem::open_with_mesh(path, mesh))?;
    let problem = if fine { problem.fine()? } else { problem };
    console::warn(problem.warnings());
    Ok(problem)
}

#[derive(clap::Args)]
pub struct Settings {
    /// Give a parameter a value; the others take their defaults
    #[arg(long = "set", value_name = "NAME=VALUE", value_parser = setting)]
    values: Vec<(String, f64)>,
}

impl Settings {
    pub fn pairs(&self) -> Vec<(&str, f64)> {
        self.values.iter().map(|(name, value)| (name.as_str(), *value)).collect()
    }
}

fn setting(text: &str) -> Result<(String, f64), String> {
    let (name, value) = text.split_once('=').ok_or("write it as NAME=VALUE")?;
    Ok((name.trim().to_owned(), parse_real(value.trim()).ok_or(format!("`{value}` is not a finite number"))?))
}
