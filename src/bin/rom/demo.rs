//! `rom demo`: trains a model of a built-in composite, and compares its answer and its speed with finite elements.

use std::time::Instant;

use rom::{Answer, Model, Result, Solve, TrainOptions, examples};

use crate::console::{self, print};
use crate::numbers::{describe_error, duration, ten_digits};
use crate::progress;

/// The relative error that training allows in each output.
const TOLERANCE: f64 = 1e-6;
/// A query takes microseconds, which is too short to time alone, so the mean of this many is shown.
const TIMED_QUERIES: u32 = 1000;

/// Runs `rom demo`.
pub fn run() -> Result<()> {
    let problem = examples::demonstration()?;
    print(format!(
        "A periodic cell of a fibre composite, with {} unknowns and {} parameters.",
        problem.full_order.total_unknowns(),
        problem.parameters().len()
    ))?;

    let started = Instant::now();
    let options = TrainOptions::with_tolerance(TOLERANCE);
    let model = progress::show_during(|watch| problem.train_watched(&options, watch))?;
    print(format!("Trained in {}. For glass fibres in epoxy:\n", duration(started.elapsed().as_secs_f64())))?;

    let reduced_answer = model.solve(&[])?;
    let full_answer = problem.solve(&[])?;
    print(comparison_table(&reduced_answer, &full_answer))?;

    print(format!(
        "\nA query takes {}; finite elements take {}.",
        duration(mean_query_seconds(&model)?),
        duration(full_answer.seconds)
    ))?;
    print("To edit this problem: rom example composite")
}

fn comparison_table(reduced_answer: &Answer, full_answer: &Answer) -> String {
    let mut rows = Vec::new();
    for ((name, reduced), (_, full)) in reduced_answer.outputs.iter().zip(&full_answer.outputs) {
        rows.push(vec![name.clone(), ten_digits(reduced.value), describe_error(reduced), ten_digits(full.value)]);
    }
    console::table(&["output", "reduced model", "error", "finite elements"], rows)
}

/// The mean time of a query at the default parameter values.
fn mean_query_seconds(model: &Model) -> Result<f64> {
    let mut solver = model.solver();
    let defaults = rom::batch::point(model.parameters(), &[])?;
    let started = Instant::now();
    for _ in 0..TIMED_QUERIES {
        solver.solve(&defaults)?;
    }
    Ok(started.elapsed().as_secs_f64() / f64::from(TIMED_QUERIES))
}
