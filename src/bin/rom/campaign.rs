//! `rom campaign`: trains a model, queries it at many points (the sweep), and writes statistics and a report.
//!
//! A step whose file exists already is skipped, so running the same command again resumes an interrupted campaign.

use std::path::{Path, PathBuf};
use std::time::Instant;

use rom::campaign::{Statistics, statistics, sweep};
use rom::report::{Chart, Series, Style, model_page};
use rom::{Model, Problem, Result, Solve, TrainOptions};
use rom_models::error::brief;
use rom_models::file;
use rom_offline::cluster::Cluster;
use rom_offline::design::{self, Design};
use rom_offline::journal::{CampaignInputs, Journal, Key};
use rom_offline::snapshots::claim_folder;
use serde_json::{Map, json};

use crate::console::{self, print};
use crate::input::open_problem;
use crate::numbers::{duration, rounded_up};
use crate::progress;
use crate::solve::require_no_failed_queries;
use crate::training::{TrainingFlags, print_summary, require_tolerance};

const MODEL_FILE: &str = "model.rom";
const RESULTS_FILE: &str = "results.csv";
const SUMMARY_FILE: &str = "summary.json";
const REPORT_FILE: &str = "report.html";
const CHECKPOINT_FOLDER: &str = ".checkpoint";

const STATISTICS_COLUMNS: [&str; 9] = ["output", "mean", "std", "min", "5%", "median", "95%", "max", "largest error"];
/// The straight segments of a distribution's curve. Each is about a pixel high, so the curve looks smooth.
const DISTRIBUTION_SEGMENTS: u32 = 200;

/// The arguments of `rom campaign`.
#[derive(clap::Args)]
pub struct Options {
    /// Study this problem file.
    #[arg(verbatim_doc_comment)]
    problem: PathBuf,

    /// Write model.rom, results.csv, summary.json and report.html into this folder.
    #[arg(short, long, value_name = "DIR", verbatim_doc_comment)]
    output: PathBuf,

    /// Query the model at all combinations of this many values of each parameter.
    #[arg(long, value_name = "N", conflicts_with = "samples", verbatim_doc_comment)]
    grid: Option<usize>,

    /// Query the model at this many random points of the parameter ranges.
    #[arg(long, value_name = "N", default_value_t = 1000, verbatim_doc_comment)]
    samples: usize,

    /// Seed the random points with this number. Another seed gives other points.
    #[arg(long, default_value_t = 0, verbatim_doc_comment)]
    seed: u64,

    #[command(flatten)]
    training: TrainingFlags,
}

/// Runs `rom campaign`. Every process of the cluster makes this call, and the leading one writes the results.
pub fn run(options: &Options, cluster: &dyn Cluster) -> Result<()> {
    let started = Instant::now();
    let problem = open_problem(&options.problem, options.training.solver.choice)?;
    let (design, count) = match options.grid {
        Some(values_per_parameter) => (Design::Grid, values_per_parameter),
        None => (Design::Random, options.samples),
    };
    let points = design::points(design, problem.parameters(), count, options.seed)?;
    let point_count = points.len();

    // The folder is tied to all the inputs, so that a resumed campaign never mixes the results of different ones.
    let folder = &options.output;
    let mut train_options = options.training.to_options();
    let problem_key = Key::of_full_order(&problem.full_order)?;
    let inputs = CampaignInputs {
        method: train_options.method,
        tolerance: train_options.tolerance,
        field_tolerance: train_options.field_tolerance,
        max_modes: train_options.max_modes,
        modes: train_options.modes,
        rule: train_options.rule,
        subdomains: train_options.cms.subdomains,
        regions: &train_options.cms.regions,
        reduced_duals: train_options.cms.reduced_duals,
        full_duals: train_options.cms.full_duals,
        refines_evenly: train_options.cms.even,
        design,
        count,
        seed: options.seed,
    };
    let claim = |problem_key: &Key| claim_folder(folder, &Key::of_campaign(problem_key, &inputs), RESULTS_FILE);
    if let Err(refusal) = claim(&problem_key) {
        // A campaign that was begun on an image's mesh may go on with its pixels.
        problem.discretization().and_then(|meshed| claim(&Key::of_problem(meshed))).map_err(|_| refusal)?;
    }

    let checkpoint = folder.join(CHECKPOINT_FOLDER);
    train_options.checkpoint = Some(checkpoint.clone());
    let model_path = folder.join(MODEL_FILE);
    if !exists_for_leader(&model_path, cluster) {
        train_and_save(&problem, &train_options, &model_path, started, cluster)?;
    }
    let model = Model::load(&model_path)?;

    let results_path = folder.join(RESULTS_FILE);
    if !exists_for_leader(&results_path, cluster) {
        progress::show_during(|watch| sweep(&model, points, &checkpoint, &results_path, cluster, watch))?;
    }
    if !cluster.leads() {
        return Ok(());
    }
    Journal::remove(&checkpoint, &problem_key);
    summarise_sweep(&model, folder, point_count, started)?;
    require_tolerance(&model)
}

/// Whether the leading process sees this file. All processes get its answer, so that they take the same branch.
fn exists_for_leader(path: &Path, cluster: &dyn Cluster) -> bool {
    const LEADER_RANK: usize = 0;
    // A cluster sends only numbers, so the answer travels as 0 or 1.
    cluster.broadcast(LEADER_RANK, vec![f64::from(path.exists())]) != [0.0]
}

/// Trains a model on all processes, and returns once the leading one has saved it.
fn train_and_save(
    problem: &Problem,
    options: &TrainOptions,
    model_path: &Path,
    started: Instant,
    cluster: &dyn Cluster,
) -> Result<()> {
    let model = progress::show_during(|watch| rom::train(Some(problem), options, cluster, watch))?;
    if cluster.leads() {
        model.save(model_path)?;
        print_summary(&model, model_path, started)?;
    }
    cluster.barrier();
    Ok(())
}

/// Writes and prints the statistics of the finished sweep in `folder`. Failed queries then give an error.
fn summarise_sweep(model: &Model, folder: &Path, point_count: usize, started: Instant) -> Result<()> {
    let results_path = folder.join(RESULTS_FILE);
    let outputs = statistics(model, &results_path)?;
    write_summary(&folder.join(SUMMARY_FILE), &outputs, point_count)?;
    write_report(&folder.join(REPORT_FILE), model, &outputs, point_count)?;

    print(console::table(&STATISTICS_COLUMNS, outputs.iter().map(statistics_row)))?;
    let elapsed = duration(started.elapsed().as_secs_f64());
    print(format!("{point_count} points are in {}, after {elapsed}.", results_path.display()))?;

    // A query that fails gives none of its outputs, so the count of any one of them will do.
    let failure_count = outputs.first().map_or(0, |output| point_count - output.count);
    require_no_failed_queries(failure_count)
}

fn write_summary(path: &Path, outputs: &[Statistics], point_count: usize) -> Result<()> {
    let by_name: Map<_, _> = outputs.iter().map(|output| (output.name.clone(), output.json())).collect();
    let summary = json!({"points": point_count, "outputs": by_name});
    file::write_text(path, &format!("{summary:#}\n"))
}

/// Writes the model's page, followed by the statistics and the distribution of each output.
fn write_report(path: &Path, model: &Model, outputs: &[Statistics], point_count: usize) -> Result<()> {
    let mut page = model_page(model)?;
    page.heading(&format!("The sweep of {point_count} points"));
    page.table(&STATISTICS_COLUMNS, outputs.iter().map(statistics_row));
    page.figures(outputs.iter().map(|output| distribution_chart(output).figure()));
    file::write_text(path, &page.finish())
}

/// One output's cells under [`STATISTICS_COLUMNS`].
fn statistics_row(output: &Statistics) -> Vec<String> {
    let Statistics { min, max, .. } = *output;
    let largest_error = match output.largest_error {
        Some(error) => format!("{} {}", output.error_word, rounded_up(error)),
        None => output.error_word.to_owned(),
    };
    vec![
        output.name.clone(),
        brief(output.mean),
        brief(output.deviation()),
        brief(min),
        brief(output.quantile(0.05)),
        brief(output.quantile(0.5)),
        brief(output.quantile(0.95)),
        brief(max),
        largest_error,
    ]
}

/// The cumulative distribution of an output over the sweep.
fn distribution_chart(output: &Statistics) -> Chart {
    let points = (0..=DISTRIBUTION_SEGMENTS).map(|step| {
        let fraction_below = f64::from(step) / f64::from(DISTRIBUTION_SEGMENTS);
        (output.quantile(fraction_below), fraction_below)
    });
    Chart::new(&output.name, "share of the points below", [Series::new("", Style::Line, points)])
}
