//! The built-in examples. The files of `examples/` are compiled in, so that an installed program can write them out.

use std::borrow::Cow;
use std::path::Path;

use rom_models::error::unknown_name;
use rom_models::file::{self, NamedFile};
use rom_models::mesh::Mesh;
use rom_models::physics::Discretization;
use rom_models::problem::Source;

use crate::{Error, Problem, Result};

/// A problem that is ready to run, with all its files.
pub struct Example {
    /// The name by which `rom example` knows it, which is also its folder in `examples/`.
    pub name: &'static str,
    /// One line that says what it shows.
    pub summary: &'static str,
    /// Its files. The first is the one to start with.
    pub files: &'static [NamedFile],
}

/// Makes an [`Example`] from its name, its summary and the names of its files.
macro_rules! example {
    ($name:literal, $summary:literal, $($file:literal),+) => {
        Example {
            name: $name,
            summary: $summary,
            files: &[$(NamedFile {
                name: Cow::Borrowed($file),
                contents: Cow::Borrowed(include_bytes!(concat!("../examples/", $name, "/", $file))),
            }),+],
        }
    };
}

/// All examples, in the order in which `rom example` lists them.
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

/// Returns the example with this name, in any case. The error for an unknown name suggests the nearest one.
pub fn find(name: &str) -> Result<&'static Example> {
    let unknown = || Error::input(unknown_name("example", name, EXAMPLES.iter().map(|example| example.name)));
    EXAMPLES.iter().find(|example| example.name.eq_ignore_ascii_case(name)).ok_or_else(unknown)
}

impl Example {
    /// Returns the name of the file to start with, which is usually the problem file.
    pub fn main_file(&self) -> &'static str {
        &self.files[0].name
    }

    /// Writes the files into a folder. It never overwrites a file that the user has changed, and fails instead.
    pub fn write(&self, folder: &Path) -> Result<()> {
        file::write_folder(folder, self.files)
    }
}

/// Returns the problem of `rom demo`, which is the example `composite`, without touching any file.
pub fn demonstration() -> Result<Problem> {
    let [problem_file, mesh_file, ..] = find("composite")?.files else {
        unreachable!("the example starts with its problem file and its mesh");
    };
    let text = String::from_utf8_lossy(&problem_file.contents).into_owned();
    let source = Source { name: problem_file.name.to_string(), text, attachments: Vec::new() };
    let problem = rom_models::problem::Problem::parse(source)?;
    let mesh = Mesh::from_gmsh(&mesh_file.contents, &mesh_file.name)?;
    Ok(Problem { full_order: Discretization::new(problem, mesh)?.into() })
}
