//! `rom train`

use std::path::{Path, PathBuf};
use std::time::Instant;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use rom::{Error, Method, Model, Result, Rule, Snapshots, TrainOptions};
use rom_models::{file, refuse};
use rom_offline::cluster::Cluster;
use rom_offline::journal::{Journal, Key};

use crate::console::{self, duration, print};
use crate::input::open_problem;

const METHODS: [Method; 4] = [Method::ReducedBasis, Method::Pod, Method::Cms, Method::Hyper];

#[derive(clap::Args)]
pub struct Options {
    /// The problem file
    #[arg(required_unless_present = "snapshots")]
    problem: Option<PathBuf>,
    /// The model file to write
    #[arg(short, long, value_name = "MODEL")]
    output: PathBuf,
    /// Build the bases from this snapshot set: a folder, its CSV file, or a .npy matrix
    #[arg(long, value_name = "SET")]
    snapshots: Option<PathBuf>,
    /// The parameters of the rows of a .npy matrix
    #[arg(long, value_name = "FILE.csv", requires = "snapshots")]
    params: Option<PathBuf>,
    /// The array to take from the snapshots
    #[arg(long, value_name = "NAME", requires = "snapshots")]
    field: Option<String>,
    #[command(flatten)]
    training: Training,
}

#[derive(clap::Args)]
pub struct Training {
    /// The error allowed in each output, relative to its largest magnitude [default: 1e-4, or 1e-2 for hyper]
    #[arg(long, allow_negative_numbers = true)]
    tol: Option<f64>,
    /// The error allowed in the fields, relative, in the energy norm
    #[arg(long, value_name = "TOL", allow_negative_numbers = true)]
    field_tol: Option<f64>,
    /// How to reduce the problem [default: as `rom info PROBLEM` says]
    #[arg(long, value_parser = PossibleValuesParser::new(METHODS.map(Method::name)).map(method))]
    method: Option<Method>,
    /// The most modes in any one basis [default: 150, or 600 for cms]
    #[arg(long, value_name = "N")]
    max_modes: Option<usize>,
    /// For POD: keep exactly this many modes
    #[arg(long, value_name = "N")]
    modes: Option<usize>,
    /// For hyper: how the elements are chosen [default: cubature]
    #[arg(long, value_parser = PossibleValuesParser::new(["cubature", "deim"]).map(|name| if name == "deim" { Rule::Deim } else { Rule::Cubature }))]
    rule: Option<Rule>,
    /// For cms: the count of subdomains [default: 16]
    #[arg(long, value_name = "N", conflicts_with = "regions")]
    subdomains: Option<usize>,
    /// For cms: take these groups as the subdomains
    #[arg(long, value_name = "GROUP,…", value_delimiter = ',')]
    regions: Vec<String>,
    /// For cms: solve the duals in a richer reduced space, and not in full
    #[arg(long)]
    reduced_duals: bool,
    /// For cms: refine all subspaces alike, as the benchmarks do for comparison
    #[arg(long, hide = true)]
    even: bool,
}

fn method(name: String) -> Method {
    METHODS.into_iter().find(|method| method.name() == name).unwrap_or(Method::ReducedBasis)
}

impl Training {
    pub fn options(&self) -> TrainOptions {
        let mut options = TrainOptions::default();
        (options.tolerance, options.field_tolerance) = (self.tol, self.field_tol);
        (options.method, options.max_modes, options.modes) = (self.method, self.max_modes, self.modes);
        (options.rule, options.cms.reduced_duals, options.cms.even) = (self.rule, self.reduced_duals, self.even);
        (options.cms.subdomains, options.cms.regions) = (self.subdomains, self.regions.clone());
        options
    }
}

/// A slip of the hand must not replace a problem file or a mesh with a model.
pub fn check_output(path: &Path) -> Result<()> {
    if path.metadata().is_ok_and(|file| file.is_file() && file.len() > 0)
        && crate::input::FileKind::of(path) != crate::input::FileKind::Model
    {
        refuse!("{} exists and is no model; choose another name with -o", path.display());
    }
    file::check_writable(path)
}

pub fn run(options: &Options, cluster: &dyn Cluster) -> Result<()> {
    let started = Instant::now();
    check_output(&options.output)?;
    let problem = options.problem.as_ref().map(|path| open_problem(path, None, false)).transpose()?;
    let (mut training, checkpoint) = (options.training.options(), options.output.with_added_extension("checkpoint"));
    training.checkpoint = Some(checkpoint.clone());
    training.snapshots = options.snapshots.as_ref().map(|path| {
        let mut snapshots = Snapshots::new(path);
        (snapshots.parameters, snapshots.field) = (options.params.clone(), options.field.clone());
        snapshots
    });
    let trained = console::watched(|watch| rom::train(problem.as_ref(), &training, cluster, watch));
    let model = trained.inspect_err(|_| Journal::remove_if_empty(&checkpoint))?;
    cluster.meet();
    if !cluster.leads() {
        return Ok(());
    }
    model.save(&options.output)?;
    problem.iter().for_each(|problem| Journal::remove(&checkpoint, &Key::of_problem(&problem.discretization)));
    summarise(&model, &options.output, started)?;
    if options.snapshots.is_some() && !model.reached_tolerance() {
        console::warn([format!(
            "these snapshots do not reach the tolerance {:e}; add more of them for a better model",
            model.inner.head.record.tolerance
        )]);
        return Ok(());
    }
    require_tolerance(&model)
}

pub fn summarise(model: &Model, path: &Path, started: Instant) -> Result<()> {
    let (record, seconds) = (&model.inner.head.record, started.elapsed().as_secs_f64());
    let modes = record.rounds.last().map_or(0, |round| round.modes);
    let word = if model.inner.is_certified() { "bound" } else { "estimate" };
    print(format!(
        "{}: method {}, {modes} modes, largest relative {word} {:.1e}, trained in {}",
        path.display(),
        record.method.name(),
        record.error,
        duration(seconds)
    ))?;
    if let Some(cost) = model.training_cost() {
        let (share, megabytes) = (100.0 * cost.solver_seconds / seconds, cost.basis_bytes.div_ceil(1_000_000));
        console::note(format!("factorisations and solves took {share:.0}% of the time; the bases held {megabytes} MB"));
    }
    Ok(())
}

pub fn require_tolerance(model: &Model) -> Result<()> {
    let record = &model.inner.head.record;
    if record.reached {
        return Ok(());
    }
    Err(Error::computation(format!(
        "the tolerance {:e} was not reached: the error is {:.1e}. The best model is saved; \
         for a better one raise --max-modes or narrow the ranges, unless this is the level of rounding",
        record.tolerance, record.error
    )))
}
