//! `rom verify`

use std::path::PathBuf;

use rom::{Comparison, Error, Model, Result};

use crate::console::{self, duration, print, table};

#[derive(clap::Args)]
pub struct Options {
    model: PathBuf,
    /// The count of random points
    #[arg(long, value_name = "N", default_value_t = 20)]
    samples: usize,
    /// Another seed gives other points
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(options: &Options) -> Result<()> {
    let model = Model::load(&options.model)?;
    let result = console::watched(|watch| model.verify(options.samples, options.seed, watch))?;
    let speedup = result.full_seconds / result.reduced_seconds;
    if options.json {
        console::print_json(&rom::verification_json(&result))?;
    } else {
        let row = |own: &Comparison| {
            let claim = own.largest_claim().map_or("unknown".into(), |claim| format!("{} {claim:.1e}", own.kind));
            let effectivity = own
                .effectivities()
                .map_or("-".into(), |[min, median, max]| format!("{min:.2} / {median:.2} / {max:.2}"));
            vec![own.name.clone(), format!("{:.1e}", own.largest_error()), claim, effectivity]
        };
        let header = ["", "true error", "claimed", "claim over error: least / median / most"];
        print(table(&header, result.outputs.iter().chain(&result.fields).map(row)))?;
        print(format!(
            "\nThe largest relative errors at {} unseen points. Bounds that failed: {}.",
            result.samples,
            result.violations()
        ))?;
        print(format!(
            "A query takes {} and finite elements {}: {speedup:.0} times as fast.",
            duration(result.reduced_seconds),
            duration(result.full_seconds)
        ))?;
    }
    match result.violations() {
        0 => Ok(()),
        count => Err(Error::computation(format!(
            "{count} bounds failed; this is a defect of rom, so please report it with the model file"
        ))),
    }
}
