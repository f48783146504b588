//! `rom example`: lists the built-in examples, or writes one into a folder.

use std::path::PathBuf;

use rom::Result;
use rom::examples::{self, EXAMPLES};

use crate::console::{self, print};

/// The arguments of `rom example`.
#[derive(clap::Args)]
pub struct Options {
    /// Write the example of this name. Without a name, the examples are listed.
    #[arg(verbatim_doc_comment)]
    name: Option<String>,

    /// Write the files into this folder. By default it has the example's name.
    #[arg(short, long, value_name = "DIR", requires = "name", verbatim_doc_comment)]
    output: Option<PathBuf>,
}

/// Runs `rom example`. After writing an example, it prints the path of the file to start with.
pub fn run(options: &Options) -> Result<()> {
    let Some(name) = &options.name else { return list_examples() };
    let example = examples::find(name)?;
    let folder = options.output.clone().unwrap_or_else(|| example.name.into());
    example.write(&folder)?;
    print(folder.join(example.main_file()).display())
}

fn list_examples() -> Result<()> {
    let rows = EXAMPLES.iter().map(|example| vec![example.name.to_owned(), example.summary.to_owned()]);
    print(console::table(&[], rows))
}
