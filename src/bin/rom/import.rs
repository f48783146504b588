//! `rom import`

use std::path::PathBuf;

use rom::Result;
use rom_models::file;

use crate::console::{self, print};
use crate::input::open_problem;

#[derive(clap::Args)]
pub struct Options {
    /// An Abaqus or CalculiX input file
    deck: PathBuf,
    /// The folder for problem.toml and its mesh
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
}

pub fn run(options: &Options) -> Result<()> {
    let imported = rom_models::import::import(&options.deck)?;
    console::warn(&imported.warnings);
    file::write_folder(&options.output, imported.files.iter().map(|(name, bytes)| (name.as_str(), &bytes[..])))?;
    let path = options.output.join("problem.toml");
    open_problem(&path, None, false)
        .map_err(|error| error.at("the deck was imported, but cannot be solved as it stands"))?;
    print(path.display())
}
