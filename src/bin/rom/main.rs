//! The command line. Each command has a file.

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
mod report;
mod sample;
mod solve;
mod train;
mod verify;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use rom::{Error, Result};
use rom_offline::cluster::Cluster;

/// Reduced-order models for solid mechanics that say how wrong their answers can be.
#[derive(Parser)]
#[command(name = "rom", version, after_help = "Start with `rom demo`, or with `rom example` for a problem to edit.")]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Train a built-in problem, and show its certified answer beside the finite-element one
    Demo,
    /// List the built-in examples, or write one out to be edited
    Example(example::Options),
    /// Describe a mesh, a problem or a model
    Info(info::Options),
    /// Answer a query: by finite elements for a problem, or with a reduced model
    Solve(solve::Options),
    /// Build a reduced model
    Train(train::Options),
    /// Solve a design of experiments, and write it as a snapshot set
    Sample(sample::Options),
    /// Train, then sweep the parameters into a table, statistics and a report
    Campaign(campaign::Options),
    /// Estimate what the `fine` materials would change, and where
    ModelError(model_error::Options),
    /// Drive one material point along a path, and verify its material
    Material(material::Options),
    /// Write one self-contained HTML page about a model
    Report(report::Options),
    /// Compare a model with finite elements at unseen points
    Verify(verify::Options),
    /// Turn an Abaqus or CalculiX deck into a problem file
    Import(import::Options),
    /// Print a shell's completions
    Completions { shell: clap_complete::Shell },
}

fn run(command: Command, cluster: &dyn Cluster) -> Result<()> {
    match command {
        Command::Demo => demo::run(),
        Command::Example(options) => example::run(&options),
        Command::Import(options) => import::run(&options),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "rom", &mut script);
            console::print(String::from_utf8_lossy(&script))
        }
        Command::Info(options) => info::run(&options),
        Command::Solve(options) => solve::run(&options),
        Command::Train(options) => train::run(&options, cluster),
        Command::Sample(options) => sample::run(&options, cluster),
        Command::Campaign(options) => campaign::run(&options, cluster),
        Command::ModelError(options) => model_error::run(&options),
        Command::Material(options) => material::run(&options),
        Command::Report(options) => report::run(&options),
        Command::Verify(options) => verify::run(&options),
    }
}

fn main() -> ExitCode {
    let command = Cli::parse().command;
    let shares_work = matches!(command, Command::Train(_) | Command::Sample(_) | Command::Campaign(_));
    // Readers catch the panics of other people's parsers and report the file, so the message waits until it is known
    // that nobody did.
    static LAST_PANIC: std::sync::Mutex<String> = std::sync::Mutex::new(String::new());
    std::panic::set_hook(Box::new(|panic| _ = LAST_PANIC.lock().map(|mut last| *last = panic.to_string())));
    let outcome = std::panic::catch_unwind(|| cluster::run(shares_work, |cluster| run(command, cluster)));
    let defect = |_| {
        Err(Error::computation(format!(
            "a defect of rom; please report it: {}",
            LAST_PANIC.lock().map_or(String::new(), |last| last.clone())
        )))
    };
    ExitCode::from(outcome.unwrap_or_else(defect).map_or_else(|error| console::report(&error), |()| 0))
}
