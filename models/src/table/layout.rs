//! Works out a table's delimiter, header and decimal mark from a sample of its first bytes.

use std::cmp::Reverse;

use super::number::{DecimalMark, decimal_mark, parse_with_either_mark};
use super::rows::{Row, RowReader};

/// The delimiters to try. On a tie the first wins, so a lone column keeps its decimal commas.
const DELIMITERS: [u8; 4] = [b';', b'\t', b',', b'|'];
/// Titles and notes may come before the header, but not more than a page of them.
const ROWS_SEARCHED_FOR_NAMES: usize = 50;

/// One way to read the sample: a delimiter, and the header that the table then has.
pub(super) struct Layout {
    /// The byte between two cells.
    pub delimiter: u8,
    /// The index of the header among the rows that are not empty.
    pub header_row: usize,
    /// How many of the expected names the search for them met in the header.
    matched_names: usize,
    sample_rows: Vec<Row>,
}

impl Layout {
    /// Chooses the layout whose header has most of the `expected` names, and among equals most columns. Returns `None`
    /// if no delimiter gives a header.
    pub fn detect(sample: &[u8], expected: &[&str]) -> Option<Self> {
        // `max_by_key` keeps the last of equals.
        let layouts =
            DELIMITERS.iter().rev().filter_map(|&delimiter| Self::with_delimiter(delimiter, sample, expected));
        layouts.max_by_key(|layout| (layout.matched_names, layout.sample_rows[layout.header_row].cells.len()))
    }

    fn with_delimiter(delimiter: u8, sample: &[u8], expected: &[&str]) -> Option<Self> {
        let mut reader = RowReader::new(delimiter, sample);
        let mut sample_rows = Vec::new();
        while let Ok(Some(row)) = reader.next_row() {
            sample_rows.push(row);
        }
        match row_with_most_names(&sample_rows, expected) {
            Some(header_row) => {
                let matched_names = count_expected_names(&sample_rows[header_row], expected);
                Some(Self { delimiter, header_row, matched_names, sample_rows })
            }
            None => {
                Some(Self { delimiter, header_row: row_above_numbers(&sample_rows)?, matched_names: 0, sample_rows })
            }
        }
    }

    /// Returns the header's cells, without the empty ones at its end.
    pub fn column_names(&self) -> Vec<String> {
        let mut names = self.sample_rows[self.header_row].cells.clone();
        while names.last().is_some_and(String::is_empty) {
            names.pop();
        }
        names
    }

    /// The row under the header, if it holds units: it has no number, and has a unit above a number of the next row.
    pub fn units_row(&self) -> Option<&Row> {
        let [units, first, ..] = &self.sample_rows[self.header_row + 1..] else { return None };
        let above_numbers =
            || units.cells.iter().zip(&first.cells).filter(|(_, below)| is_number(below)).map(|(cell, _)| cell);
        let are_units = above_numbers().any(|cell| !cell.is_empty()) && above_numbers().all(|cell| could_be_unit(cell));
        (are_units && !has_number(units)).then_some(units)
    }

    /// Whether the header's code page had to be guessed.
    pub fn is_encoding_guessed(&self) -> bool {
        self.sample_rows[self.header_row].is_encoding_guessed
    }

    /// Returns the first decimal mark that a number shows beyond doubt. If there are `expected` names only their
    /// columns count, since the others may hold any text.
    pub fn decimal_mark(&self, expected: &[&str]) -> Option<DecimalMark> {
        let names = self.column_names();
        let holds_numbers =
            |column: usize| expected.is_empty() || names.get(column).is_some_and(|name| is_among(name, expected));
        let cells = self.sample_rows[self.header_row + 1..].iter().flat_map(|row| row.cells.iter().enumerate());
        cells.filter(|&(column, _)| holds_numbers(column)).find_map(|(_, cell)| decimal_mark(cell))
    }
}

/// Says whether a cell is one of the names, ignoring case.
pub(super) fn is_among(cell: &str, names: &[&str]) -> bool {
    let cell = cell.to_lowercase();
    names.iter().any(|name| name.to_lowercase() == cell)
}

fn count_expected_names(row: &Row, expected: &[&str]) -> usize {
    row.cells.iter().filter(|cell| is_among(cell, expected)).count()
}

/// The first of the rows with most of the `expected` names, if any row has one.
fn row_with_most_names(rows: &[Row], expected: &[&str]) -> Option<usize> {
    let counts = rows.iter().take(ROWS_SEARCHED_FOR_NAMES).map(|row| count_expected_names(row, expected));
    let (index, count) = counts.enumerate().max_by_key(|&(index, count)| (count, Reverse(index)))?;
    (count > 0).then_some(index)
}

fn is_number(cell: &str) -> bool {
    parse_with_either_mark(cell).is_some()
}

fn has_number(row: &Row) -> bool {
    row.cells.iter().any(|cell| is_number(cell))
}

/// Tells a unit from a mistyped number, and from a spreadsheet's word for a missing one.
fn could_be_unit(cell: &str) -> bool {
    let is_bracketed = cell.starts_with(['[', '(']);
    let letters: Vec<char> = format!(" {}", cell.strip_prefix("1/").unwrap_or(cell)).chars().collect();
    // A digit is an exponent, as in mm2, m^3 or K-1.
    let is_exponent = |&[before, digit]: &[char; 2]| {
        !digit.is_numeric()
            || before.is_alphabetic()
            || ['^', '⁻'].contains(&before)
            || (before == '-' && letters[1].is_alphabetic())
    };
    let is_missing =
        cell.starts_with('#') || is_among(cell.trim_start_matches('-'), &["nan", "inf", "na", "n/a", "null", "none"]);
    (is_bracketed || letters.array_windows().all(is_exponent)) && !is_missing
}

/// The first row without numbers that has numbers below it, or else the first row if it has no numbers. Where two such rows follow
/// each other and the upper one is as full, the lower one holds the units.
fn row_above_numbers(rows: &[Row]) -> Option<usize> {
    let Some(lower) = rows.array_windows().position(|[above, below]| !has_number(above) && has_number(below)) else {
        return (!has_number(rows.first()?)).then_some(0);
    };
    let filled = |row: &Row| row.cells.iter().filter(|cell| !cell.is_empty()).count();
    // A title has one cell, so a lone column shows its unit only by brackets.
    let is_header = |upper: &usize| {
        let is_full = filled(&rows[*upper]) >= filled(&rows[lower + 1]) && !has_number(&rows[*upper]);
        is_full && (filled(&rows[*upper]) > 1 || rows[lower].cells[0].starts_with(['[', '(']))
    };
    Some(lower.checked_sub(1).filter(is_header).unwrap_or(lower))
}
