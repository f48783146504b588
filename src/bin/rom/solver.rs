//! The flag that chooses how finite-element equations are solved.

use clap::builder::{PossibleValuesParser, TypedValueParser};
use rom::SolverChoice;

/// The flag `--solver`, which every command that solves by finite elements has.
#[derive(clap::Args, Clone, Copy)]
pub struct SolverFlag {
    /// Solve the finite-element equations in this way.
    ///
    /// `direct` factorises the matrix. `iterative` uses conjugate gradients, which need
    /// far less time and memory on large meshes and images. `auto` takes the one that
    /// should be quicker and fits in memory.
    #[arg(long = "solver", value_name = "SOLVER", default_value = "auto", value_parser = parser(), verbatim_doc_comment)]
    pub choice: SolverChoice,
}

fn parser() -> impl TypedValueParser<Value = SolverChoice> {
    PossibleValuesParser::new(SolverChoice::ALL.map(SolverChoice::name)).try_map(|name| name.parse::<SolverChoice>())
}
