//! `rom verify`: compares a model with finite elements at parameter values that training did not use.

use std::path::PathBuf;

use rom::{Comparison, Error, Model, Result, Verification};

use crate::console::{self, print};
use crate::numbers::duration;
use crate::progress;
use crate::solver::SolverFlag;

/// The arguments of `rom verify`.
#[derive(clap::Args)]
pub struct Options {
    /// Check this model file, which `rom train` wrote.
    #[arg(verbatim_doc_comment)]
    model: PathBuf,

    /// Compare at this many random points of the parameter ranges.
    #[arg(long, value_name = "N", default_value_t = 20, verbatim_doc_comment)]
    samples: usize,

    /// Seed the random points with this number. Another seed gives other points.
    #[arg(long, default_value_t = 0, verbatim_doc_comment)]
    seed: u64,

    /// Print JSON instead of a table.
    #[arg(long, verbatim_doc_comment)]
    json: bool,

    #[command(flatten)]
    solver: SolverFlag,
}

/// Runs `rom verify`. A bound that does not hold gives an error, after the comparison has been printed.
pub fn run(options: &Options) -> Result<()> {
    let model = Model::load(&options.model)?.with_solver(options.solver.choice);
    let verification = progress::show_during(|watch| model.verify(options.samples, options.seed, watch))?;
    if options.json {
        console::print_json(&rom::verification_json(&verification))?;
    } else {
        print_table(&verification)?;
    }
    console::warn(verification.outputs.iter().filter_map(underestimate_warning));
    let failed_bounds = verification.violations();
    if failed_bounds > 0 {
        return Err(Error::computation(format!(
            "{failed_bounds} bounds failed; this is a defect of rom, so please report it with the model file"
        )));
    }
    Ok(())
}

fn underestimate_warning(comparison: &Comparison) -> Option<String> {
    let Comparison { name, underestimates, errors, .. } = comparison;
    (*underestimates > 0).then(|| {
        format!(
            "the error of `{name}` passed three times its estimate at {underestimates} of {} points; if that is more than \
             1 in 20, do not trust its estimates, and train with a smaller --tol or check answers with `rom solve --tol`",
            errors.len()
        )
    })
}

fn print_table(verification: &Verification) -> Result<()> {
    let header = ["", "true error", "claimed", "claim over error: least / median / most"];
    let comparisons = verification.outputs.iter().chain(&verification.fields);
    print(console::table(&header, comparisons.map(table_row)))?;
    print(format!(
        "\nThe largest relative errors at {} unseen points. Bounds that failed: {}.",
        verification.samples,
        verification.violations()
    ))?;
    let speedup = verification.full_seconds / verification.reduced_seconds;
    print(format!(
        "A query takes {} and finite elements {}: {speedup:.0} times as fast.",
        duration(verification.reduced_seconds),
        duration(verification.full_seconds)
    ))
}

/// The row of one output or field. A claim is the model's bound or estimate, and its effectivity is the claim divided
/// by the true error.
fn table_row(comparison: &Comparison) -> Vec<String> {
    let claim = match comparison.largest_claim() {
        Some(claim) => format!("{} {claim:.1e}", comparison.kind),
        None => "unknown".into(),
    };
    let effectivities = match comparison.effectivities() {
        Some([min, median, max]) => format!("{min:.2} / {median:.2} / {max:.2}"),
        None => "-".into(),
    };
    vec![comparison.name.clone(), format!("{:.1e}", comparison.largest_error()), claim, effectivities]
}
