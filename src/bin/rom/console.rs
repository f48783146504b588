//! Printing. Results go to standard output, and notes, warnings and errors go to standard error.

use std::fmt::Display;
use std::io::{self, Write};

use rom::{Error, ErrorKind, Result};

/// The exit status when a computation fell short, for example of its tolerance.
const EXIT_COMPUTATION_FAILED: u8 = 1;
/// The exit status when the usage or the input was wrong.
const EXIT_BAD_INPUT: u8 = 2;

/// Checks the outcome of a write to standard output.
///
/// A reader that has closed the pipe, as `head` does, wants no more. That is no fault, so the exit status is 0.
pub fn check_write(outcome: io::Result<()>) -> Result<()> {
    match outcome {
        Ok(()) => Ok(()),
        Err(cause) if cause.kind() == io::ErrorKind::BrokenPipe => std::process::exit(0),
        Err(cause) => Err(Error::input(format!("cannot write the results: {cause}"))),
    }
}

/// Prints `text` and a newline to standard output.
pub fn print(text: impl Display) -> Result<()> {
    check_write(writeln!(io::stdout(), "{text}"))
}

/// Prints indented JSON to standard output.
pub fn print_json(json: &serde_json::Value) -> Result<()> {
    print(format!("{json:#}"))
}

/// Prints `text` and a newline to standard error.
pub fn note(text: impl Display) {
    // If standard error fails, there is nowhere left to report that.
    _ = writeln!(io::stderr(), "{text}");
}

/// Prints each warning on a line of standard error.
pub fn warn<T: Display>(warnings: impl IntoIterator<Item = T>) {
    for warning in warnings {
        note(format!("warning: {warning}"));
    }
}

/// Prints an error to standard error, and returns the exit status that goes with it.
pub fn report_error(error: &Error) -> u8 {
    note(format!("error: {error}"));
    if error.kind() == ErrorKind::Input { EXIT_BAD_INPUT } else { EXIT_COMPUTATION_FAILED }
}

/// Lays out a header and rows in left-aligned columns. Rows may differ in length, and an empty header is left out.
pub fn table(header: &[&str], rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let mut all_rows: Vec<Vec<String>> = vec![header.iter().map(|&name| name.to_owned()).collect()];
    all_rows.extend(rows);
    all_rows.retain(|row| !row.is_empty());

    let widths = column_widths(&all_rows);
    let mut lines = Vec::new();
    for row in &all_rows {
        let line: String = row.iter().zip(&widths).map(|(cell, &width)| format!("{cell:width$}  ")).collect();
        lines.push(line.trim_end().to_owned());
    }
    lines.join("\n")
}

/// The number of characters in the longest cell of each column.
fn column_widths(rows: &[Vec<String>]) -> Vec<usize> {
    let column_count = rows.iter().map(Vec::len).max().unwrap_or(0);
    let mut widths = vec![0; column_count];
    for row in rows {
        for (width, cell) in widths.iter_mut().zip(row) {
            *width = cell.chars().count().max(*width);
        }
    }
    widths
}
