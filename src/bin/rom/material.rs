//! `rom material`

use std::path::PathBuf;

use rom::material::{Check, MaterialPoint};
use rom::{Error, Result};
use rom_models::file;
use rom_models::table::number_line;
use serde_json::{Map, json};

use crate::console::{self, print};
use crate::input::Settings;

#[derive(clap::Args)]
pub struct Options {
    /// A material-point file
    file: PathBuf,
    #[command(flatten)]
    settings: Settings,
    /// Print the last step as JSON, and not every step as CSV
    #[arg(long)]
    json: bool,
    /// Check the material against closed forms and finite differences, and its return mapping up to 30 times yield
    #[arg(long)]
    verify: bool,
    /// Draw the path and the yield surface, and with --verify the return-mapping maps
    #[arg(long, value_name = "FILE.html")]
    plot: Option<PathBuf>,
}

pub fn run(options: &Options) -> Result<()> {
    options.plot.iter().try_for_each(|path| crate::report::check_page(path))?;
    let (point, settings) = (MaterialPoint::open(&options.file)?, options.settings.pairs());
    let history = point.drive(&settings)?;
    let checks = if options.verify { point.verify(&settings)? } else { Vec::new() };
    if let Some(path) = &options.plot {
        file::write_text(path, &rom::report::material_page(&point, &settings, &history, &checks)?.finish())?;
    }
    if options.json {
        let last = history.columns.iter().zip(history.rows.last().into_iter().flatten());
        let mut tree = json!({"outputs": last.map(|(name, value)| (name.clone(), json!({"value": value, "error": "reference"}))).collect::<Map<_, _>>()});
        if options.verify {
            tree["checks"] = checks
                .iter()
                .map(
                    |own| json!({"name": own.name, "error": own.error, "allowed": own.allowed, "passed": own.passed()}),
                )
                .collect();
        }
        console::print_json(&tree)?;
    } else if options.verify {
        let row = |own: &Check| {
            vec![
                own.name.to_owned(),
                format!("{:.1e}", own.error),
                if own.passed() { "passed" } else { "FAILED" }.to_owned(),
            ]
        };
        print(console::table(&["check", "error", ""], checks.iter().map(row)))?;
    } else {
        print(history.columns.join(","))?;
        history.rows.iter().try_for_each(|row| print(number_line(row.iter().copied().map(Some))))?;
    }
    let failed = checks
        .iter()
        .find(|check| !check.passed())
        .map(|check| Error::computation(format!("this check failed: {}", check.name)));
    history.failure.or(failed).map_or(Ok(()), Err)
}
