//! `rom import`: turns an Abaqus or CalculiX input file (a deck) into a problem file and its mesh.

use std::path::PathBuf;

use rom::Result;
use rom_models::file;

use crate::console::{self, print};
use crate::input::open_problem;

/// The arguments of `rom import`.
#[derive(clap::Args)]
pub struct Options {
    /// Read this Abaqus or CalculiX input file (.inp).
    #[arg(verbatim_doc_comment)]
    deck: PathBuf,

    /// Write problem.toml and its mesh into this folder.
    #[arg(short, long, value_name = "DIR", verbatim_doc_comment)]
    output: PathBuf,
}

/// Runs `rom import`, and prints the path of the new problem file.
pub fn run(options: &Options) -> Result<()> {
    let imported = rom_models::import::import(&options.deck)?;
    console::warn(&imported.warnings);
    file::write_folder(&options.output, &imported.files)?;

    // Opening the new problem file shows at once whether it passes the checks that a solve would make.
    let problem_path = options.output.join("problem.toml");
    open_problem(&problem_path, rom::SolverChoice::Auto)
        .map_err(|error| error.at("the deck was imported, but cannot be solved as it stands"))?;
    print(problem_path.display())
}
