//! The built-in examples: the files of `examples/`, compiled in.

use std::path::Path;

use rom_models::error::unknown_name;
use rom_models::mesh::Mesh;
use rom_models::physics::Discretization;
use rom_models::problem::Source;
use rom_models::{file, refuse};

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
        let differs =
            |(name, bytes): &&(&str, &[u8])| std::fs::read(folder.join(name)).is_ok_and(|present| present != *bytes);
        if let Some((name, _)) = self.files.iter().find(differs) {
            refuse!(
                "{} exists and differs from the example's; choose another folder with -o",
                folder.join(name).display()
            );
        }
        file::create_folder(folder)?;
        self.files
            .iter()
            .try_for_each(|(name, bytes)| file::write_atomically(&folder.join(name), |out| out.write_all(bytes)))
    }
}

/// The first example, with no file touched.
pub fn demonstration() -> Result<Problem> {
    let [(problem_name, text), (mesh_name, mesh)] = [0, 1].map(|index| EXAMPLES[0].files[index]);
    let source =
        Source { name: problem_name.into(), text: String::from_utf8_lossy(text).into_owned(), attachments: Vec::new() };
    Ok(Problem {
        whole: Discretization::new(rom_models::problem::Problem::parse(source)?, Mesh::from_gmsh(mesh, mesh_name)?)?,
    })
}
