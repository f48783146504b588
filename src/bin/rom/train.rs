//! `rom train`

use std::path::{Path, PathBuf};
use std::time::Instant;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use rom::{Error, Method, Model, Result, TrainOptions};
use rom_models::{file, refuse};

use crate::console::{self, duration, print};
use crate::input::open_problem;

const METHODS: [Method; 1] = [Method::ReducedBasis];

#[derive(clap::Args)]
pub struct Options {
    /// The problem file
    problem: PathBuf,
    /// The model file to write
    #[arg(short, long, value_name = "MODEL")]
    output: PathBuf,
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
    /// The most modes in any one basis [default: 150]
    #[arg(long, value_name = "N")]
    max_modes: Option<usize>,
}

fn method(name: String) -> Method {
    METHODS.into_iter().find(|method| method.name() == name).unwrap_or(Method::ReducedBasis)
}

impl Training {
    pub fn options(&self) -> TrainOptions {
        let mut options = TrainOptions::default();
        (options.tolerance, options.field_tolerance) = (self.tol, self.field_tol);
        (options.method, options.max_modes) = (self.method, self.max_modes);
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

pub fn run(options: &Options) -> Result<()> {
    let started = Instant::now();
    check_output(&options.output)?;
    let problem = open_problem(&options.problem, None, false)?;
    let model = console::watched(|watch| problem.train_watched(&options.training.options(), watch))?;
    model.save(&options.output)?;
    summarise(&model, &options.output, started)?;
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
