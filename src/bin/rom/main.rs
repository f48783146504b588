//! The `rom` program: its list of commands, and its exit status.
//!
//! Each command has a module with its `Options` and a function `run`. The doc comments on the commands and on the
//! fields of their options are the texts of `--help`; `-h` shows only their first paragraphs. They are printed
//! verbatim, so their lines are kept short enough for a terminal.

mod answer;
mod campaign;
mod cluster;
mod console;
mod demo;
mod example;
mod import;
mod info;
mod input;
mod material;
mod model_error;
mod numbers;
mod progress;
mod report;
mod sample;
mod solve;
mod solver;
mod train;
mod training;
mod verify;

use std::panic::{self, UnwindSafe};
use std::process::ExitCode;
use std::sync::Mutex;

use clap::{CommandFactory, Parser, Subcommand};
use clap_complete::Shell;
use rom::{Error, Result};
use rom_offline::cluster::Cluster;

const CLOSING_HELP: &str = "\
Start with `rom demo`, or run `rom example` to get a problem that you can edit.
`rom COMMAND --help` explains a command and its flags.";

/// Build reduced-order models for solid mechanics that say how wrong their answers can be.
///
/// A problem is a TOML file that gives a mesh, materials, loads, parameters and outputs.
/// A model is a fast approximation of a problem, which `rom train` builds. A query asks
/// either of them for the outputs at one set of parameter values. A model's answer comes
/// with a bound on its error, which is proven, or with an estimate, which is the error's
/// expected size. Where there is neither, the error is marked as unknown.
#[derive(Parser)]
#[command(name = "rom", version, after_help = CLOSING_HELP, verbatim_doc_comment)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Train a model of a built-in composite, and compare it with finite elements.
    #[command(verbatim_doc_comment)]
    Demo,

    /// List the built-in examples, or write one out for you to edit.
    #[command(verbatim_doc_comment)]
    Example(example::Options),

    /// Describe a mesh, a problem or a model.
    #[command(verbatim_doc_comment)]
    Info(info::Options),

    /// Compute the outputs of a problem or a model at given parameter values.
    ///
    /// A problem file is solved by finite elements. A model combines its modes, which are
    /// precomputed shapes on the mesh, and says what is known about the error.
    ///
    /// Given a model with --mesh or --roi, this is a hybrid solve. It uses finite elements
    /// in a region of the mesh, and the model's modes everywhere else.
    #[command(verbatim_doc_comment)]
    Solve(solve::Options),

    /// Build a reduced model from a problem file or from stored solutions.
    ///
    /// A model describes the solution by modes, which are precomputed shapes on the mesh.
    /// A basis is a set of modes, and a snapshot is a stored finite-element solution.
    ///
    /// If the tolerance is out of reach, the best model is saved and the exit code is 1.
    /// With --snapshots, that gives only a warning. An interrupted training resumes from
    /// the folder MODEL.checkpoint.
    #[command(verbatim_doc_comment)]
    Train(train::Options),

    /// Solve a problem at many parameter values, and save the solutions.
    ///
    /// Each saved finite-element solution is called a snapshot, and `rom train` can build
    /// a model from the set of them. A point is one value for each parameter. Choose from
    /// 1 to 1,000,000 points with one of the flags --count, --grid and --params.
    #[command(verbatim_doc_comment)]
    Sample(sample::Options),

    /// Train a model, query it over the parameter ranges, and summarise the results.
    ///
    /// The model is queried at many points, where a point is one value for each parameter.
    /// The training flags are those of `rom train`. A model describes the solution by
    /// modes, which are precomputed shapes on the mesh, and a basis is a set of modes.
    #[command(verbatim_doc_comment)]
    Campaign(campaign::Options),

    /// Estimate how the outputs would change with better material models.
    ///
    /// A material in the problem file may have a `fine` table, which gives a better model
    /// of it. This command estimates what the fine materials would change, and which
    /// elements are responsible, without solving the problem with those materials.
    #[command(verbatim_doc_comment)]
    ModelError(model_error::Options),

    /// Apply a load path to a single point of a material, and check its response.
    #[command(verbatim_doc_comment)]
    Material(material::Options),

    /// Describe a model on one web page, which works offline.
    #[command(verbatim_doc_comment)]
    Report(report::Options),

    /// Compare a model with finite elements at new parameter values.
    ///
    /// The values are drawn at random, and training has not used them. The true errors are
    /// shown beside the model's bounds or estimates. If a bound fails, the exit code is 1.
    #[command(verbatim_doc_comment)]
    Verify(verify::Options),

    /// Turn an Abaqus or CalculiX input file into a problem file.
    #[command(verbatim_doc_comment)]
    Import(import::Options),

    /// Print a script that lets your shell complete the commands and flags of rom.
    #[command(verbatim_doc_comment)]
    Completions {
        /// Print the script for this shell.
        #[arg(verbatim_doc_comment)]
        shell: Shell,
    },
}

impl Command {
    /// Whether the command can share its work among the processes of an MPI job.
    fn shares_work(&self) -> bool {
        matches!(self, Self::Train(_) | Self::Sample(_) | Self::Campaign(_))
    }

    fn run(self, cluster: &dyn Cluster) -> Result<()> {
        match self {
            Self::Demo => demo::run(),
            Self::Example(options) => example::run(&options),
            Self::Info(options) => info::run(&options),
            Self::Solve(options) => solve::run(&options),
            Self::Train(options) => train::run(&options, cluster),
            Self::Sample(options) => sample::run(&options, cluster),
            Self::Campaign(options) => campaign::run(&options, cluster),
            Self::ModelError(options) => model_error::run(&options),
            Self::Material(options) => material::run(&options),
            Self::Report(options) => report::run(&options),
            Self::Verify(options) => verify::run(&options),
            Self::Import(options) => import::run(&options),
            Self::Completions { shell } => print_completions(shell),
        }
    }
}

fn print_completions(shell: Shell) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "rom", &mut script);
    console::print(String::from_utf8_lossy(&script))
}

/// Runs `job`, and turns a panic into an error that asks for a bug report.
///
/// The file readers catch the panics of third-party parsers, and report the file instead. So a panic's message is not
/// printed when it happens, but stored until it is known that nothing caught it.
fn catch_defects(job: impl FnOnce() -> Result<()> + UnwindSafe) -> Result<()> {
    static LAST_PANIC: Mutex<String> = Mutex::new(String::new());
    panic::set_hook(Box::new(|panic| {
        if let Ok(mut message) = LAST_PANIC.lock() {
            *message = panic.to_string();
        }
    }));
    panic::catch_unwind(job).unwrap_or_else(|_| {
        let message = LAST_PANIC.lock().map_or(String::new(), |message| message.clone());
        Err(Error::computation(format!("a defect of rom; please report it: {message}")))
    })
}

fn main() -> ExitCode {
    let command = Cli::parse().command;
    let shares_work = command.shares_work();
    match catch_defects(|| cluster::run(shares_work, |cluster| command.run(cluster))) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => ExitCode::from(console::report_error(&error)),
    }
}
