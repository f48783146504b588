//! The built-in examples: the files of `examples/`, compiled in.

use std::path::Path;

use rom_models::error::unknown_name;
use rom_models::file;
use rom_models::mesh::Mesh;
use rom_models::physics::Discretization;
use rom_models::problem::Source;

use crate::{Error, Problem, Result};

pub struct Example {
    pub name: &'static str,
    pub summary: &'static str,
    /// The first is the one to start with.
    pub files: &'static [(&'static str, &'static [u8])],
}

macro_rules! example {
    ($name:literal, $summary:literal, $($file:literal),+) => {
        Example { name: $name, summary: $summary, files: &[$(($file, include_bytes!(concat!("../examples/", $name, "/", $file)))),+] }
    };
}

pub const EXAMPLES: &[Example] = &[
    example!(
        "composite",
        "Effective expansion, stiffness and conductivity of a fibre composite",
        "problem.toml",
        "cell.msh",
        "cte.toml"
    ),
    example!("plate", "A heated two-material plate with a cooled hole, in plane strain", "problem.toml", "plate.msh"),
    example!(
        "volume-fraction",
        "Effective expansion against the fibre fraction, from a segmented image",
        "problem.toml",
        "rings.png"
    ),
    example!(
        "bar",
        "A notched plastic bar, and the same with a pore: small enough to train in seconds",
        "problem.toml",
        "bar.msh",
        "bar_pore.msh",
        "make_meshes.py"
    ),
    example!(
        "microspring",
        "An electro-thermal actuator in 2D, for component mode synthesis",
        "problem.toml",
        "microspring.msh"
    ),
    example!(
        "bridge",
        "A Joule-heated bridge in 3D, whose properties depend on the temperature",
        "problem.toml",
        "bridge.msh"
    ),
    example!(
        "seal",
        "A glass-to-metal seal, for model-form error",
        "problem.toml",
        "viscoelastic.toml",
        "seal.msh",
        "volumetric.csv",
        "deviatoric.csv"
    ),
    example!("deck", "A CalculiX deck of a heated bracket, for `rom import`", "bracket.inp"),
    example!(
        "beam",
        "A plastic cantilever, and the same with a pore, for hyper-reduced and hybrid models",
        "problem.toml",
        "beam.inp",
        "beam_pore.inp"
    ),
    example!("sheet", "A material point of anisotropic aluminium sheet, for `rom material`", "material.toml"),
    example!("module", "Temperature, warpage and die stress of a power module, in 3D", "problem.toml", "module.msh"),
];

pub fn find(name: &str) -> Result<&'static Example> {
    let unknown = || Error::input(unknown_name("example", name, EXAMPLES.iter().map(|example| example.name)));
    EXAMPLES.iter().find(|example| example.name.eq_ignore_ascii_case(name)).ok_or_else(unknown)
}

impl Example {
    /// Files that the user has changed are never overwritten.
    pub fn write(&self, folder: &Path) -> Result<()> {
        file::write_folder(folder, self.files.iter().copied())
    }
}

/// The first example, with no file touched.
pub fn demonstration() -> Result<Problem> {
    let [(problem_name, text), (mesh_name, mesh)] = [0, 1].map(|index| EXAMPLES[0].files[index]);
    let source =
        Source { name: problem_name.into(), text: String::from_utf8_lossy(text).into_owned(), attachments: Vec::new() };
    Ok(Problem {
        discretization: Discretization::new(
            rom_models::problem::Problem::parse(source)?,
            Mesh::from_gmsh(mesh, mesh_name)?,
        )?,
    })
}
