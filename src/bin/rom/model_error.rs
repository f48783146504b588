//! `rom model-error`

use std::path::PathBuf;

use rom::{Answer, Change, Model, ModelError, Problem, Result, Solve};
use rom_models::physics::FieldWriter;
use rom_models::{file, refuse};
use serde_json::json;

use crate::console::{self, accuracy, number, print, table};
use crate::input::{FileKind, Settings, open_problem};

#[derive(clap::Args)]
pub struct Options {
    /// A problem, or a model whose problem has fine materials
    file: PathBuf,
    #[command(flatten)]
    settings: Settings,
    /// Linearise this many times; the last change says how far to trust the estimate
    #[arg(long, value_name = "N", default_value_t = 1)]
    sweeps: usize,
    /// Also solve with the fine materials, and give the effectivity
    #[arg(long)]
    exact: bool,
    /// Give the fine material to the elements that matter, until the rest would change each output by less than this share
    #[arg(long, value_name = "TOL")]
    adapt: Option<f64>,
    /// Save the adapted problem in this folder
    #[arg(short, long, value_name = "DIR", requires = "adapt")]
    output: Option<PathBuf>,
    /// Write each element's share of the estimates
    #[arg(long, value_name = "OUT.vtu")]
    fields: Option<PathBuf>,
    /// Write a page with the maps
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn warn_of_maxima(estimate: &ModelError) {
    let rough = estimate.changes.iter().filter(|change| change.difference.is_none());
    console::warn(rough.map(|change| format!("`{}` is a maximum and has no derivative, so it gets no estimate; ask for a `mean` over a small region, or a `point`", change.name)));
}

pub fn run(options: &Options) -> Result<()> {
    options.report.iter().try_for_each(|path| crate::report::check_page(path))?;
    options.fields.iter().try_for_each(|path| FieldWriter::new(path, false).map(drop))?;
    let (settings, mut adapted) = (options.settings.pairs(), None);
    let (problem, estimate) = if FileKind::of(&options.file) == FileKind::Model {
        let model = Model::load(&options.file)?;
        if options.adapt.is_some() {
            refuse!("--adapt changes the materials, so it needs the problem file and not a model");
        }
        (
            Problem { discretization: model.inner.discretization()?.clone() },
            model.model_error(&settings, options.sweeps)?,
        )
    } else {
        let problem = open_problem(&options.file, None, false)?;
        let estimate = match options.adapt {
            None => problem.model_error(&settings, options.sweeps)?,
            Some(tolerance) => {
                let (mixed, estimate) = problem.adapt(&settings, tolerance, options.sweeps)?;
                options.output.iter().try_for_each(|folder| mixed.save_mixed(folder))?;
                adapted = Some(mixed.fine_elements());
                estimate
            }
        };
        (problem, estimate)
    };
    console::warn(
        estimate
            .base
            .warnings
            .iter()
            .cloned()
            .chain(problem.fine()?.warnings().into_iter().filter(|own| !problem.warnings().contains(own))),
    );
    warn_of_maxima(&estimate);
    options.fields.iter().try_for_each(|path| estimate.write_map(path))?;
    options.report.iter().try_for_each(|path| file::write_text(path, &estimate.report()))?;
    let exact = options.exact.then(|| problem.fine()?.solve(&settings)).transpose()?;
    let share = adapted.map(|all| (all.iter().filter(|&&is_fine| is_fine).count(), all.len()));
    if options.json {
        show_json(&estimate, exact.as_ref(), share)
    } else {
        show_table(&estimate, exact.as_ref(), share)
    }
}

/// The fine value, and the estimate over the true difference.
fn truth(change: &Change, exact: Option<&Answer>) -> Option<(f64, Option<f64>)> {
    let fine = exact?.output(&change.name).ok()?.value;
    Some((fine, change.difference.map(|own| own / (fine - change.base.value)).filter(|ratio| ratio.is_finite())))
}

fn show_json(estimate: &ModelError, exact: Option<&Answer>, share: Option<(usize, usize)>) -> Result<()> {
    let mut tree = estimate.json();
    for (change, (fine, effectivity)) in
        estimate.changes.iter().filter_map(|change| Some((change, truth(change, exact)?)))
    {
        let output = &mut tree["outputs"][&change.name];
        (output["fine"], output["effectivity"]) = (json!(fine), json!(effectivity));
    }
    exact.iter().for_each(|exact| tree["fine_seconds"] = json!(exact.seconds));
    share.iter().for_each(|&(fine, all)| tree["adapted"] = json!({"fine_elements": fine, "elements": all}));
    console::print_json(&tree)
}

fn show_table(estimate: &ModelError, exact: Option<&Answer>, share: Option<(usize, usize)>) -> Result<()> {
    let optional = |value: Option<f64>| value.map_or("-".to_owned(), rom_models::error::brief);
    let row = |change: &Change| {
        let mut row = vec![change.name.clone(), number(change.base.value), accuracy(&change.base)];
        row.extend(
            [change.difference, change.last_change, change.difference.map(|_| change.magnitude())].map(optional),
        );
        row.extend(
            truth(change, exact).into_iter().flat_map(|(fine, effectivity)| [number(fine), optional(effectivity)]),
        );
        row
    };
    let header = [
        "output",
        "value",
        "reduction error",
        "model-form estimate",
        "last sweep",
        "magnitudes",
        "fine",
        "effectivity",
    ];
    print(table(&header[..if exact.is_some() { 8 } else { 6 }], estimate.changes.iter().map(row)))?;
    share.map_or(Ok(()), |(fine, all)| {
        print(format!("\n{fine} of {all} elements ({:.1}%) have the fine material.", 100.0 * fine as f64 / all as f64))
    })
}
