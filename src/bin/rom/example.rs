//! `rom example`

use std::path::PathBuf;

use rom::Result;
use rom::examples::{self, EXAMPLES};

use crate::console::{print, table};

#[derive(clap::Args)]
pub struct Options {
    /// The example to write; without it, they are listed
    name: Option<String>,
    /// The folder to write to [default: the example's name]
    #[arg(short, long, value_name = "DIR", requires = "name")]
    output: Option<PathBuf>,
}

pub fn run(options: &Options) -> Result<()> {
    let Some(name) = &options.name else {
        return print(table(
            &[],
            EXAMPLES.iter().map(|example| vec![example.name.to_owned(), example.summary.to_owned()]),
        ));
    };
    let example = examples::find(name)?;
    let folder = options.output.clone().unwrap_or_else(|| example.name.into());
    example.write(&folder)?;
    print(folder.join(example.files[0].0).display())
}
