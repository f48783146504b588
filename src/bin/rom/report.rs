//! `rom report`: describes a model on one self-contained web page.

use std::path::{Path, PathBuf};

use rom::{Model, Result};
use rom_models::{file, refuse};

/// The arguments of `rom report`.
#[derive(clap::Args)]
pub struct Options {
    /// Describe this model file, which `rom train` wrote.
    #[arg(verbatim_doc_comment)]
    model: PathBuf,

    /// Write the page to this file.
    #[arg(short, long, value_name = "FILE.html", verbatim_doc_comment)]
    output: PathBuf,
}

/// Runs `rom report`.
pub fn run(options: &Options) -> Result<()> {
    check_page(&options.output)?;
    let model = Model::load(&options.model)?;
    file::write_text(&options.output, &model.report()?)
}

/// Checks that a web page can be written to `path`. The name must be that of a web page, so that a mistyped command
/// cannot overwrite an input file.
pub fn check_page(path: &Path) -> Result<()> {
    if !["html", "htm"].contains(&file::extension(path).as_str()) {
        refuse!("{}: a report is a web page, so its name must end in .html", path.display());
    }
    file::check_writable(path)
}
