//! The command line. Each command has a file.

mod console;
mod demo;
mod example;
mod info;
mod input;
mod solve;
mod train;
mod verify;

use std::process::ExitCode;

use clap::{Parser, Subcommand};
use rom::{ErrorKind, Result};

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
    /// Compare a model with finite elements at unseen points
    Verify(verify::Options),
}

fn run(command: Command) -> Result<()> {
    match command {
        Command::Demo => demo::run(),
        Command::Example(options) => example::run(&options),
        Command::Info(options) => info::run(&options),
        Command::Solve(options) => solve::run(&options),
        Command::Train(options) => train::run(&options),
        Command::Verify(options) => verify::run(&options),
    }
}

fn main() -> ExitCode {
    match run(Cli::parse().command) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            console::note(format!("error: {error}"));
            ExitCode::from(if error.kind() == ErrorKind::Input { 2 } else { 1 })
        }
    }
}
