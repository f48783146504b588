//! The files in the folder of a snapshot set: their names, and the columns of its tables.

use std::path::{Path, PathBuf};

use rom_models::table::{number_line, text_line};

/// The table of the snapshots. It has a column for each parameter, and then [`FILE_COLUMN`].
pub const INDEX: &str = "snapshots.csv";
/// The column of the index that holds each snapshot's path, relative to the index.
pub const FILE_COLUMN: &str = "file";
/// The table of the runs' outputs. It has a column for each parameter, and then one for each output.
pub const OUTPUTS: &str = "outputs.csv";
/// The file that says which inputs the folder's results belong to. It holds the name of their key, with no line end.
pub const INPUTS_MARK: &str = ".inputs";
/// The folder of the checkpoint.
pub const CHECKPOINT: &str = ".checkpoint";

/// A run that was solved, and so has a row in each table.
pub struct SolvedRun<'a> {
    /// Its place among all points of the set, counted from 0.
    pub run: usize,
    /// Its parameters' values.
    pub point: &'a [f64],
    /// Its outputs' values.
    pub outputs: &'a [f64],
}

/// The name of the file with the last state of a run, which is counted from 0.
pub fn run_file_name(run: usize) -> String {
    format!("run{:04}.vtu", run + 1)
}

/// The collection that lists every step of a run with a load history. It lies beside the file with the last state.
pub fn history_file(run_file: &Path) -> PathBuf {
    run_file.with_extension("pvd")
}

/// The text of [`INDEX`].
pub fn index_table(parameters: &[&str], runs: &[SolvedRun]) -> String {
    let mut table = text_line([parameters, &[FILE_COLUMN]].concat());
    for solved in runs {
        if !solved.point.is_empty() {
            table += &cells(solved.point);
            table += ",";
        }
        table += &run_file_name(solved.run);
        table += "\n";
    }
    table
}

/// The text of [`OUTPUTS`].
pub fn outputs_table(parameters: &[&str], outputs: &[&str], runs: &[SolvedRun]) -> String {
    let mut table = text_line([parameters, outputs].concat());
    for solved in runs {
        table += &cells(&[solved.point, solved.outputs].concat());
        table += "\n";
    }
    table
}

/// Numbers with commas between them, each with the fewest digits that read back exactly.
fn cells(numbers: &[f64]) -> String {
    number_line(numbers.iter().copied().map(Some))
}
