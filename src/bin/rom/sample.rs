//! `rom sample`

use std::path::PathBuf;

use rom::batch::Queries;
use rom::{Error, Result, Solve};
use rom_models::refuse;
use rom_offline::cluster::Cluster;
use rom_offline::design::{self, Design};
use rom_offline::snapshots::sample;

use crate::console::{self, print};
use crate::input::open_problem;

const MOST_RUNS: usize = 1_000_000;

#[derive(Clone, Copy, clap::ValueEnum)]
enum Spread {
    /// A low-discrepancy sequence
    Sobol,
    /// A Latin hypercube
    Lhs,
    /// Independent draws
    Random,
}

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("points").required(true))]
pub struct Options {
    /// The problem file
    problem: PathBuf,
    /// The folder for the snapshot set; an interrupted run goes on in it
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
    /// Solve this many points
    #[arg(long, value_name = "N", group = "points")]
    count: Option<usize>,
    /// Solve all combinations of this many values of each parameter
    #[arg(long, value_name = "N", group = "points")]
    grid: Option<usize>,
    /// Solve the points of this table
    #[arg(long, value_name = "FILE.csv", group = "points")]
    params: Option<PathBuf>,
    /// How --count spreads its points
    #[arg(long, value_enum, default_value = "sobol", conflicts_with_all = ["grid", "params"])]
    design: Spread,
    /// Another seed gives other points
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// The memory that solves side by side may take [default: most of what is free]
    #[arg(long, value_name = "GB")]
    memory: Option<f64>,
}

pub fn run(options: &Options, cluster: &dyn Cluster) -> Result<()> {
    let problem = open_problem(&options.problem, None, false)?;
    let design = options
        .grid
        .map_or([Design::Sobol, Design::LatinHypercube, Design::Random][options.design as usize], |_| Design::Grid);
    let points: Vec<Vec<f64>> = match (&options.params, options.count.or(options.grid)) {
        (Some(table), _) => {
            Queries::open(table, problem.parameters(), &[])?.map(|query| Ok(query?.point)).collect::<Result<_>>()?
        }
        (None, count) => design::points(design, problem.parameters(), count.unwrap_or(0), options.seed)?
            .take(MOST_RUNS + 1)
            .collect(),
    };
    if points.is_empty() || points.len() > MOST_RUNS || (problem.parameters().is_empty() && points.len() > 1) {
        refuse!("a snapshot set has from 1 to {MOST_RUNS} points, and only one if the problem has no parameters");
    }
    let memory = options.memory.map(|gigabytes| (gigabytes * 1e9) as usize);
    let sampled =
        console::watched(|watch| sample(&problem.discretization, &points, &options.output, memory, cluster, watch))?;
    if !cluster.leads() {
        return Ok(());
    }
    print(format!("{}: {} snapshots", options.output.display(), sampled.solved))?;
    match &sampled.failed[..] {
        [] => Ok(()),
        failed => Err(Error::computation(format!("{} samples failed, and are left out of the set", failed.len()))),
    }
}
