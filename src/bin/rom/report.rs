//! `rom report`

use std::path::{Path, PathBuf};

use rom::{Model, Result};
use rom_models::{file, refuse};

#[derive(clap::Args)]
pub struct Options {
    model: PathBuf,
    /// The page to write
    #[arg(short, long, value_name = "FILE.html")]
    output: PathBuf,
}

/// A slip of the hand must not replace an input with a page.
pub fn check_page(path: &Path) -> Result<()> {
    if !["html", "htm"].contains(&file::extension(path).as_str()) {
        refuse!("{}: a report is a web page, so its name must end in .html", path.display());
    }
    file::check_writable(path)
}

pub fn run(options: &Options) -> Result<()> {
    check_page(&options.output)?;
    file::write_text(&options.output, &Model::load(&options.model)?.report()?)
}
