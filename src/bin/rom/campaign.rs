//! `rom campaign`

use std::path::PathBuf;
use std::time::Instant;

use rom::campaign::{Statistics, statistics, sweep};
use rom::report::{Chart, Series, Style, model_page};
use rom::{Error, Model, Result, Solve};
use rom_models::error::brief;
use rom_models::file;
use rom_offline::cluster::Cluster;
use rom_offline::design::{self, Design};
use rom_offline::journal::{Journal, Key};
use rom_offline::snapshots::claim_folder;
use serde_json::{Map, json};

use crate::console::{self, print};
use crate::input::open_problem;
use crate::train::{Training, require_tolerance, summarise};

#[derive(clap::Args)]
pub struct Options {
    /// The problem file
    problem: PathBuf,
    /// The folder for model.rom, results.csv, summary.json and report.html
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
    /// Sweep all combinations of this many values of each parameter
    #[arg(long, value_name = "N", conflicts_with = "samples")]
    grid: Option<usize>,
    /// Sweep this many random points
    #[arg(long, value_name = "N", default_value_t = 1000)]
    samples: usize,
    /// Another seed gives other points
    #[arg(long, default_value_t = 0)]
    seed: u64,
    #[command(flatten)]
    training: Training,
}

const COLUMNS: [&str; 9] = ["output", "mean", "std", "min", "5%", "median", "95%", "max", "largest error"];

fn row(own: &Statistics) -> Vec<String> {
    let numbers = [
        own.mean,
        own.deviation(),
        own.range[0],
        own.quantile(0.05),
        own.quantile(0.5),
        own.quantile(0.95),
        own.range[1],
    ];
    let error =
        own.widest.map_or(own.word.to_owned(), |widest| format!("{} {}", own.word, console::rounded_up(widest)));
    [own.name.clone()].into_iter().chain(numbers.map(brief)).chain([error]).collect()
}

pub fn run(options: &Options, cluster: &dyn Cluster) -> Result<()> {
    let (started, problem, folder) = (Instant::now(), open_problem(&options.problem, None, false)?, &options.output);
    let (design, count) = options.grid.map_or((Design::Random, options.samples), |count| (Design::Grid, count));
    let points = design::points(design, problem.parameters(), count, options.seed)?;
    let (total, mut training, inputs) =
        (points.len(), options.training.options(), Key::of_problem(&problem.discretization));
    let [model_path, table, checkpoint] = ["model.rom", "results.csv", ".checkpoint"].map(|name| folder.join(name));
    claim_folder(
        folder,
        &inputs.clone().with((format!("{training:?}"), design as u8, count, options.seed)),
        "results.csv",
    )?;
    training.checkpoint = Some(checkpoint.clone());
    if cluster.broadcast(0, vec![f64::from(model_path.exists())]) == [0.0] {
        let model = console::watched(|watch| rom::train(Some(&problem), &training, cluster, watch))?;
        if cluster.leads() {
            model.save(&model_path)?;
            summarise(&model, &model_path, started)?;
        }
        cluster.meet();
    }
    let model = Model::load(&model_path)?;
    if cluster.broadcast(0, vec![f64::from(table.exists())]) == [0.0] {
        console::watched(|watch| sweep(&model, points, &checkpoint, &table, cluster, watch))?;
    }
    if !cluster.leads() {
        return Ok(());
    }
    Journal::remove(&checkpoint, &inputs);
    let all = statistics(&model, &table)?;
    let outputs: Map<_, _> = all.iter().map(|own| (own.name.clone(), own.json())).collect();
    file::write_text(&folder.join("summary.json"), &format!("{:#}\n", json!({"points": total, "outputs": outputs})))?;
    let mut page = model_page(&model)?;
    page.heading(&format!("The sweep of {total} points"));
    page.table(&COLUMNS, all.iter().map(row));
    let distribution = |own: &Statistics| {
        Series::new("", Style::Line, (0..=200).map(|k| (own.quantile(f64::from(k) / 200.0), f64::from(k) / 200.0)))
    };
    page.figures(
        all.iter().map(|own| Chart::new(&own.name, "share of the points below", [distribution(own)]).figure()),
    );
    file::write_text(&folder.join("report.html"), &page.finish())?;
    print(console::table(&COLUMNS, all.iter().map(row)))?;
    print(format!(
        "{total} points are in {}, after {}.",
        table.display(),
        console::duration(started.elapsed().as_secs_f64())
    ))?;
    match all.first().map(|own| total - own.count) {
        Some(failed @ 1..) => {
            Err(Error::computation(format!("{failed} of the queries failed; their outputs are empty")))
        }
        _ => require_tolerance(&model),
    }
}
