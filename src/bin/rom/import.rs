//! `rom import`: turns an Abaqus or CalculiX input file (a deck) into a problem file and its mesh.

use std::path::PathBuf;

use rom::Result;
use rom_models::file;
use rom_models::import::{Dialect, ImportOptions, import};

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

    /// Read the deck as this program would, where the two differ.
    ///
    /// By default the deck's own cards tell which it was written for.
    #[arg(long, value_enum, ignore_case = true, verbatim_doc_comment)]
    dialect: Option<DialectName>,

    /// Take steps with NLGEOM as if displacements were small.
    ///
    /// `rom solve` then estimates what large displacements would change in each output,
    /// and warns if that is more than 3%.
    #[arg(long, verbatim_doc_comment)]
    small_strain: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum DialectName {
    Abaqus,
    Calculix,
}

/// Runs `rom import`, and prints the path of the new problem file.
pub fn run(options: &Options) -> Result<()> {
    let dialect = options.dialect.map(|name| match name {
        DialectName::Abaqus => Dialect::Abaqus,
        DialectName::Calculix => Dialect::Calculix,
    });
    let imported = import(&options.deck, ImportOptions { dialect, small_strain: options.small_strain })?;
    imported.notes.iter().for_each(|note| console::note(format!("note: {note}")));
    console::warn(&imported.warnings);
    file::write_folder(&options.output, &imported.files)?;

    // Opening the new problem file shows at once whether it passes the checks that a solve would make.
    let problem_path = options.output.join("problem.toml");
    open_problem(&problem_path, rom::SolverChoice::Auto)
        .map_err(|error| error.at("the deck was imported, but cannot be solved as it stands"))?;
    print(problem_path.display())
}
