//! `rom material`: drives one material point along the path of its file, and verifies its material.

use std::path::PathBuf;

use rom::material::{Check, History, MaterialPoint};
use rom::{Error, Result};
use rom_models::file;
use rom_models::table::number_line;
use serde_json::{Map, Value, json};

use crate::console::{self, print};
use crate::input::Settings;

/// The arguments of `rom material`.
#[derive(clap::Args)]
pub struct Options {
    /// Read the material and its load path from this TOML file.
    #[arg(verbatim_doc_comment)]
    file: PathBuf,

    #[command(flatten)]
    settings: Settings,

    /// Print the last step as JSON, instead of every step as CSV.
    #[arg(long, verbatim_doc_comment)]
    json: bool,

    /// Check the material against closed forms and finite differences, and check that
    /// its return mapping converges from trial stresses of up to 30 times the yield stress.
    #[arg(long, verbatim_doc_comment)]
    verify: bool,

    /// Draw the load path and the yield surface on this web page. With --verify, the
    /// page also maps the iterations that the return mapping takes.
    #[arg(long, value_name = "FILE.html", verbatim_doc_comment)]
    plot: Option<PathBuf>,
}

/// Runs `rom material`. A path that ends early or a check that fails is an error, but only after all has been written.
pub fn run(options: &Options) -> Result<()> {
    if let Some(path) = &options.plot {
        crate::report::check_page(path)?;
    }
    let point = MaterialPoint::open(&options.file)?;
    let settings = options.settings.pairs();
    let history = point.drive(&settings)?;
    let checks = if options.verify { point.verify(&settings)? } else { Vec::new() };
    if let Some(path) = &options.plot {
        file::write_text(path, &rom::report::material_page(&point, &settings, &history, &checks)?.finish())?;
    }
    if options.json {
        let mut tree = json!({"outputs": last_step_json(&history)});
        if options.verify {
            tree["checks"] = checks.iter().map(check_json).collect();
        }
        console::print_json(&tree)?;
    } else if options.verify {
        print(console::table(&Check::HEADINGS, checks.iter().map(Check::table_row)))?;
    } else {
        print_csv(&history)?;
    }
    if let Some(failure) = history.failure {
        return Err(failure);
    }
    match checks.iter().find(|check| !check.passed()) {
        Some(check) => Err(Error::computation(format!("this check failed: {}", check.name))),
        None => Ok(()),
    }
}

/// Returns the values of the last step that converged, in the form of the outputs of a full solve.
fn last_step_json(history: &History) -> Map<String, Value> {
    let mut outputs = Map::new();
    if let Some(row) = history.rows.last() {
        for (name, value) in history.columns.iter().zip(row) {
            outputs.insert(name.clone(), json!({"value": value, "error": "reference"}));
        }
    }
    outputs
}

fn check_json(check: &Check) -> Value {
    json!({"name": check.name, "error": check.error, "allowed": check.allowed, "passed": check.passed()})
}

fn print_csv(history: &History) -> Result<()> {
    print(history.columns.join(","))?;
    for row in &history.rows {
        print(number_line(row.iter().copied().map(Some)))?;
    }
    Ok(())
}
