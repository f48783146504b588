//! `rom demo`

use std::time::Instant;

use rom::{Result, Solve, TrainOptions, examples};

use crate::console::{self, accuracy, duration, number, print, table};

pub fn run() -> Result<()> {
    let problem = examples::demonstration()?;
    print(format!(
        "A periodic cell of a fibre composite, with {} unknowns and {} parameters.",
        problem.discretization.total_unknowns(),
        problem.parameters().len()
    ))?;
    let started = Instant::now();
    let model = console::watched(|watch| problem.train_watched(&TrainOptions::with_tolerance(1e-6), watch))?;
    print(format!("Trained in {}. For glass fibres in epoxy:\n", duration(started.elapsed().as_secs_f64())))?;
    let (reduced, full) = (model.solve(&[])?, problem.solve(&[])?);
    let rows = reduced
        .outputs
        .iter()
        .zip(&full.outputs)
        .map(|((name, own), (_, truth))| vec![name.clone(), number(own.value), accuracy(own), number(truth.value)]);
    print(table(&["output", "reduced model", "error", "finite elements"], rows))?;

    const REPEATS: u32 = 1000;
    let (mut solver, point, started) = (model.solver(), rom::batch::point(model.parameters(), &[])?, Instant::now());
    (0..REPEATS).try_for_each(|_| solver.solve(&point).map(drop))?;
    let query = started.elapsed().as_secs_f64() / f64::from(REPEATS);
    print(format!("\nA query takes {}; finite elements take {}.", duration(query), duration(full.seconds)))?;
    print("To edit this problem: rom example composite")
}
