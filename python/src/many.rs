//! Answers many queries in parallel, into one array.

use numpy::ndarray::{Array2, Array3};
use rayon::prelude::*;
use rom::{Accuracy, Progress, Result, Solve, Value, Watcher};

/// The length of the results' last axis, which holds an output's value, lower bound, upper bound and estimate.
const NUMBERS_PER_OUTPUT: usize = 4;

/// Answers a query for each row of `points`, which must be in standard layout and have a column for each parameter.
///
/// The result's axes are the point, the output, and the four numbers of [`numbers_of`]. Each parallel task takes at
/// least `min_queries_per_task` points.
pub fn solve_many(
    subject: &dyn Solve,
    points: &Array2<f64>,
    min_queries_per_task: usize,
    watch: Watcher,
) -> Result<Array3<f64>> {
    let point = |row: usize| points.row(row).to_slice().expect("the points are in standard layout");
    if let Some(warning) = (0..points.nrows()).find_map(|row| subject.subject().range_warning(point(row))) {
        watch(Progress::Warning(warning))?;
    }

    let output_count = subject.output_names().len();
    let mut results = Array3::from_elem((points.nrows(), output_count, NUMBERS_PER_OUTPUT), f64::NAN);
    let all_numbers = results.as_slice_mut().expect("a new array is in standard layout");
    // A chunk's size must not be zero, even if there are no outputs and so no chunks.
    let rows = all_numbers.par_chunks_mut(NUMBERS_PER_OUTPUT * output_count.max(1)).enumerate();
    rows.with_min_len(min_queries_per_task).try_for_each_init(
        || subject.solver(),
        |solver, (row, row_numbers)| -> Result<()> {
            // A report of progress is where an interrupt stops the work.
            watch(Progress::Stage(String::new()))?;
            let outputs = solver.solve(point(row)).map_err(|error| error.at(format!("point {row}")))?;
            for (output, numbers) in outputs.iter().zip(row_numbers.chunks_mut(NUMBERS_PER_OUTPUT)) {
                numbers.copy_from_slice(&numbers_of(output));
            }
            Ok(())
        },
    )?;
    Ok(results)
}

/// Returns an output's value, lower bound, upper bound and estimate, with NaN for those that it lacks.
fn numbers_of(output: &Value) -> [f64; NUMBERS_PER_OUTPUT] {
    const ABSENT: f64 = f64::NAN;
    match output.accuracy {
        Accuracy::Bound { lower, upper } => [output.value, lower, upper, ABSENT],
        Accuracy::Estimate(estimate) => [output.value, ABSENT, ABSENT, estimate],
        Accuracy::Reference | Accuracy::Unknown => [output.value, ABSENT, ABSENT, ABSENT],
    }
}
