//! `rom sample`: solves a problem at many parameter values, and writes the solutions as a snapshot set.

use std::path::PathBuf;

use rom::batch::Queries;
use rom::{Error, Parameter, Result, Solve};
use rom_models::refuse;
use rom_offline::cluster::Cluster;
use rom_offline::design::{self, Design};
use rom_offline::snapshots::sample;

use crate::console::print;
use crate::input::open_problem;
use crate::progress;
use crate::solver::SolverFlag;

/// The most points in a snapshot set. Each takes a finite-element solve and a file, so more are surely a mistake.
const MAX_POINTS: usize = 1_000_000;
const BYTES_PER_GIGABYTE: f64 = 1e9;

/// The values of `--design`.
#[derive(Clone, Copy, clap::ValueEnum)]
enum Spread {
    /// A Sobol sequence covers the ranges more evenly than random points do
    Sobol,
    /// A Latin hypercube cuts each range into N slices, and puts one point in each
    Lhs,
    /// Each point is drawn at random, independently of the others
    Random,
}

impl Spread {
    fn design(self) -> Design {
        match self {
            Self::Sobol => Design::Sobol,
            Self::Lhs => Design::LatinHypercube,
            Self::Random => Design::Random,
        }
    }
}

/// The arguments of `rom sample`.
#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("points").required(true))]
pub struct Options {
    /// Solve this problem file.
    #[arg(verbatim_doc_comment)]
    problem: PathBuf,

    /// Write the solutions into this folder. An interrupted run resumes from it.
    #[arg(short, long, value_name = "DIR", verbatim_doc_comment)]
    output: PathBuf,

    /// Solve at this many points, spread over the parameter ranges.
    #[arg(long, value_name = "N", group = "points", verbatim_doc_comment)]
    count: Option<usize>,

    /// Solve at all combinations of this many values of each parameter.
    #[arg(long, value_name = "N", group = "points", verbatim_doc_comment)]
    grid: Option<usize>,

    /// Solve at the parameter values in each row of this table.
    #[arg(long, value_name = "FILE.csv", group = "points", verbatim_doc_comment)]
    params: Option<PathBuf>,

    /// Choose how --count spreads its points.
    #[arg(long, value_enum, default_value = "sobol", conflicts_with_all = ["grid", "params"], verbatim_doc_comment)]
    design: Spread,

    /// Seed the points of --count with this number. Another seed gives other points.
    #[arg(long, default_value_t = 0, verbatim_doc_comment)]
    seed: u64,

    /// Let simultaneous solves take at most this many gigabytes of memory together.
    /// By default they may take most of the free memory.
    #[arg(long, value_name = "GB", verbatim_doc_comment)]
    memory: Option<f64>,

    #[command(flatten)]
    solver: SolverFlag,
}

/// Runs `rom sample`. Every process of the cluster makes this call, and they share the solves.
pub fn run(options: &Options, cluster: &dyn Cluster) -> Result<()> {
    let problem = open_problem(&options.problem, options.solver.choice)?;
    let points = requested_points(options, problem.parameters())?;
    let repeats_one_solve = problem.parameters().is_empty() && points.len() > 1;
    if points.is_empty() || points.len() > MAX_POINTS || repeats_one_solve {
        refuse!("a snapshot set has from 1 to {MAX_POINTS} points, and only one if the problem has no parameters");
    }

    if options.memory.is_some_and(|gigabytes| gigabytes.is_nan() || gigabytes < 0.0) {
        refuse!("--memory must be a number of gigabytes");
    }
    let memory_bytes = options.memory.map(|gigabytes| (gigabytes * BYTES_PER_GIGABYTE) as usize);
    let sampled = progress::show_during(|watch| {
        sample(problem.discretization()?, &points, &options.output, memory_bytes, cluster, watch)
    })?;
    if !cluster.leads() {
        return Ok(());
    }
    print(format!("{}: {} snapshots", options.output.display(), sampled.solved))?;
    let failure_count = sampled.failed.len();
    if failure_count > 0 {
        return Err(Error::computation(format!("{failure_count} samples failed, and are left out of the set")));
    }
    Ok(())
}

/// The points that `--params`, `--grid` or `--count` asks for. Each has one value per parameter.
fn requested_points(options: &Options, parameters: &[Parameter]) -> Result<Vec<Vec<f64>>> {
    if let Some(table_path) = &options.params {
        let queries = Queries::open(table_path, parameters, &[])?;
        return queries.map(|query| query.fault.map_or(Ok(query.point), Err)).collect();
    }
    let points = match options.grid {
        Some(values_per_parameter) => design::points(Design::Grid, parameters, values_per_parameter, options.seed)?,
        None => design::points(options.design.design(), parameters, options.count.unwrap_or(0), options.seed)?,
    };
    // One point beyond the limit shows that there are too many, without filling the memory with them.
    Ok(points.take(MAX_POINTS + 1).collect())
}
