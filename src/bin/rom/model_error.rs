//! `rom model-error`: estimates how the outputs would change if the `fine` materials replaced the base materials.

use std::path::PathBuf;

use rom::report::text::brief_or_dash;
use rom::{Answer, Change, Model, ModelError, Problem, Result, Solve};
use rom_models::physics::FieldWriter;
use rom_models::{file, refuse};
use serde_json::json;

use crate::answer::warn_of_maxima;
use crate::console::{self, print};
use crate::input::{FileKind, Settings, open_problem};
use crate::numbers::{describe_error, ten_digits};
use crate::report::check_page;
use crate::solver::SolverFlag;

/// The arguments of `rom model-error`.
#[derive(clap::Args)]
pub struct Options {
    /// Start from this problem file or model file. The problem must have fine materials.
    #[arg(verbatim_doc_comment)]
    file: PathBuf,

    #[command(flatten)]
    settings: Settings,

    /// Pass over the load history this many times, from 1 to 100.
    ///
    /// Each pass, or sweep, corrects the displacements and estimates again. The less the
    /// last sweep moves the estimate, the more you can trust it.
    #[arg(long, value_name = "N", default_value_t = 1, verbatim_doc_comment)]
    sweeps: usize,

    /// Also solve with the fine materials, to check the estimate.
    ///
    /// This prints the effectivity, which is the estimate divided by the true difference.
    /// Ideally it is 1.
    #[arg(long, verbatim_doc_comment)]
    exact: bool,

    /// Give the fine material only to the elements that matter most.
    ///
    /// Elements are added until the remaining ones would change each output by less than
    /// the fraction TOL of its value. TOL lies between 0 and 1. This needs a problem file.
    #[arg(long, value_name = "TOL", verbatim_doc_comment)]
    adapt: Option<f64>,

    /// Save the problem that --adapt makes into this folder.
    #[arg(short, long, value_name = "DIR", requires = "adapt", verbatim_doc_comment)]
    output: Option<PathBuf>,

    /// Write each element's share of each estimate to this file, for ParaView.
    #[arg(long, value_name = "OUT.vtu", verbatim_doc_comment)]
    fields: Option<PathBuf>,

    /// Write a web page with the estimates and maps of the elements' shares.
    #[arg(long, value_name = "FILE.html", verbatim_doc_comment)]
    report: Option<PathBuf>,

    /// Print JSON instead of a table.
    #[arg(long, verbatim_doc_comment)]
    json: bool,

    #[command(flatten)]
    solver: SolverFlag,
}

/// An estimate, with the problem that it is about.
struct Study {
    /// The problem as it was given, before any adaptation.
    problem: Problem,
    estimate: ModelError,
    /// What `--adapt` chose, if it was given.
    adaptation: Option<Adaptation>,
}

/// How many of the mesh's elements have their fine material after `--adapt`.
struct Adaptation {
    fine_elements: usize,
    elements: usize,
}

impl Adaptation {
    fn of(adapted_problem: &Problem) -> Self {
        let is_fine = adapted_problem.fine_elements();
        Self { fine_elements: is_fine.iter().filter(|&&is_fine| is_fine).count(), elements: is_fine.len() }
    }
}

/// An output's estimate, checked against a solve with the fine materials.
struct ExactCheck {
    fine_value: f64,
    /// The estimated difference divided by the true one, if there is an estimate and the ratio is finite.
    effectivity: Option<f64>,
}

impl ExactCheck {
    /// Returns `None` if the fine problem was not solved.
    fn of(change: &Change, fine_answer: Option<&Answer>) -> Option<Self> {
        let fine_value = fine_answer?.output(&change.name).ok()?.value;
        let true_difference = fine_value - change.base.value;
        let ratio = change.difference.map(|difference| difference / true_difference);
        Some(Self { fine_value, effectivity: ratio.filter(|ratio| ratio.is_finite()) })
    }
}

/// Runs `rom model-error`.
pub fn run(options: &Options) -> Result<()> {
    check_output_paths(options)?;
    let settings = options.settings.pairs();
    let study = if FileKind::of(&options.file) == FileKind::Model {
        study_model(options, &settings)?
    } else {
        study_problem(options, &settings)?
    };
    print_warnings(&study)?;

    if let Some(path) = &options.fields {
        study.estimate.write_map(path)?;
    }
    if let Some(path) = &options.report {
        file::write_text(path, &study.estimate.report())?;
    }
    let fine_answer = if options.exact { Some(study.problem.fine()?.solve(&settings)?) } else { None };
    if options.json { print_json(&study, fine_answer.as_ref()) } else { print_table(&study, fine_answer.as_ref()) }
}

/// Refuses a path that cannot be written before any time is spent on the estimate.
fn check_output_paths(options: &Options) -> Result<()> {
    if let Some(path) = &options.report {
        check_page(path)?;
    }
    if let Some(path) = &options.fields {
        FieldWriter::new(path, false)?;
    }
    Ok(())
}

/// Makes the estimate from a model's reduced solution.
fn study_model(options: &Options, settings: &[(&str, f64)]) -> Result<Study> {
    let model = Model::load(&options.file)?.with_solver(options.solver.choice);
    if options.adapt.is_some() {
        refuse!("--adapt changes the materials, so it needs the problem file and not a model");
    }
    let problem = Problem { full_order: model.inner.full_order()?.clone() };
    let estimate = model.model_error(settings, options.sweeps)?;
    Ok(Study { problem, estimate, adaptation: None })
}

/// Makes the estimate from a problem's finite-element solution. With `--adapt`, it is that of the adapted problem.
fn study_problem(options: &Options, settings: &[(&str, f64)]) -> Result<Study> {
    let problem = open_problem(&options.file, options.solver.choice)?;
    let Some(tolerance) = options.adapt else {
        let estimate = problem.model_error(settings, options.sweeps)?;
        return Ok(Study { problem, estimate, adaptation: None });
    };
    let (adapted_problem, estimate) = problem.adapt(settings, tolerance, options.sweeps)?;
    if let Some(folder) = &options.output {
        adapted_problem.save_mixed(folder)?;
    }
    Ok(Study { problem, estimate, adaptation: Some(Adaptation::of(&adapted_problem)) })
}

/// Prints the warnings about the base answer, those that only the fine materials bring, and those about maxima.
fn print_warnings(study: &Study) -> Result<()> {
    let base_problem_warnings = study.problem.warnings();
    let mut fine_problem_warnings = study.problem.fine()?.warnings();
    fine_problem_warnings.retain(|warning| !base_problem_warnings.contains(warning));

    console::warn(&study.estimate.base.warnings);
    console::warn(fine_problem_warnings);
    warn_of_maxima(&study.estimate);
    Ok(())
}

fn print_json(study: &Study, fine_answer: Option<&Answer>) -> Result<()> {
    let mut json = study.estimate.json();
    for change in &study.estimate.changes {
        if let Some(check) = ExactCheck::of(change, fine_answer) {
            let output = &mut json["outputs"][&change.name];
            output["fine"] = json!(check.fine_value);
            output["effectivity"] = json!(check.effectivity);
        }
    }
    if let Some(fine_answer) = fine_answer {
        json["fine_seconds"] = json!(fine_answer.seconds);
    }
    if let Some(adaptation) = &study.adaptation {
        json["adapted"] = json!({"fine_elements": adaptation.fine_elements, "elements": adaptation.elements});
    }
    console::print_json(&json)
}

fn print_table(study: &Study, fine_answer: Option<&Answer>) -> Result<()> {
    let mut header = vec!["output", "value", "reduction error", "model-form estimate", "last sweep", "magnitudes"];
    if fine_answer.is_some() {
        header.extend(["fine", "effectivity"]);
    }
    let rows = study.estimate.changes.iter().map(|change| table_row(change, fine_answer));
    print(console::table(&header, rows))?;

    if let Some(Adaptation { fine_elements, elements }) = study.adaptation {
        let percentage = 100.0 * fine_elements as f64 / elements as f64;
        print(format!("\n{fine_elements} of {elements} elements ({percentage:.1}%) have the fine material."))?;
    }
    Ok(())
}

fn table_row(change: &Change, fine_answer: Option<&Answer>) -> Vec<String> {
    let magnitude = change.difference.is_some().then(|| change.magnitude());
    let mut row = vec![
        change.name.clone(),
        ten_digits(change.base.value),
        describe_error(&change.base),
        brief_or_dash(change.difference),
        brief_or_dash(change.last_change),
        brief_or_dash(magnitude),
    ];
    if let Some(check) = ExactCheck::of(change, fine_answer) {
        row.push(ten_digits(check.fine_value));
        row.push(brief_or_dash(check.effectivity));
    }
    row
}
