//! Finds a table's columns by name, and reads the numbers in them.

use super::layout::is_among;
use super::number::{DecimalMark, is_ambiguous, parse_with_either_mark};
use super::rows::Row;
use crate::error::{likeness, unknown_name};
use crate::{Error, Result, refuse};

/// The names of a table's columns, and how its numbers are spelt.
#[derive(Clone)]
pub struct Header {
    /// The name of the table's file, for messages.
    pub source: String,
    /// The name of each column.
    pub names: Vec<String>,
    /// The decimal mark, if a number near the start of the table showed it.
    pub(super) decimal_mark: Option<DecimalMark>,
}

impl Header {
    /// Returns the place of a row as `file:line`, for messages.
    pub fn place(&self, row: &Row) -> String {
        format!("{}:{}", self.source, row.line)
    }

    /// Returns the column of exactly that name, or else the one that differs in case only. Two such are an error.
    pub fn find(&self, name: &str) -> Result<Option<usize>> {
        let mut columns = self.columns_where(|column_name| column_name == name);
        if columns.is_empty() {
            columns = self.columns_where(|column_name| is_among(column_name, &[name]));
        }
        if columns.len() > 1 {
            refuse!("{}: the column `{name}` appears twice; keep one", self.source);
        }
        Ok(columns.first().copied())
    }

    fn columns_where(&self, name_matches: impl Fn(&str) -> bool) -> Vec<usize> {
        (0..self.names.len()).filter(|&column| name_matches(&self.names[column])).collect()
    }

    /// Returns the column that [`Self::find`] finds, or an error that lists the columns if there is none.
    pub fn require(&self, name: &str) -> Result<usize> {
        match self.find(name)? {
            Some(column) => Ok(column),
            None => refuse!("{}: no column `{name}`; it has: {}", self.source, self.names.join(", ")),
        }
    }

    /// Returns the column of each parameter, or `None` for a parameter that has none.
    ///
    /// Any other column is refused if it looks like a misspelling of a parameter that has none, since the default would
    /// quietly stand in. So is a table with no parameter at all.
    pub fn parameter_columns(&self, parameters: &[&str]) -> Result<Vec<Option<usize>>> {
        let mut columns = Vec::new();
        let mut parameters_without_column = Vec::new();
        for &parameter in parameters {
            // Where parameters differ in case only, a column belongs to the one that it spells exactly.
            let spells_another = |name: &str| name != parameter && parameters.contains(&name);
            let column = self.find(parameter)?.filter(|&column| !spells_another(&self.names[column]));
            if column.is_none() {
                parameters_without_column.push(parameter);
            }
            columns.push(column);
        }
        let has_no_parameter = columns.iter().all(Option::is_none);
        for (column, name) in self.names.iter().enumerate() {
            if columns.contains(&Some(column)) {
                continue;
            }
            if has_no_parameter || parameters_without_column.iter().any(|parameter| could_misspell(name, parameter)) {
                refuse!("{}: in the header, {}", self.source, unknown_name("parameter", name, parameters));
            }
        }
        Ok(columns)
    }

    /// Reads the finite number in one cell of a row. The error gives the place, the column and the cell.
    pub fn number(&self, row: &Row, column: usize) -> Result<f64> {
        let cell = &row.cells[column];
        let fault = if is_ambiguous(cell, self.decimal_mark) {
            "could hold a decimal mark or a thousands separator; write all numbers like 1234.5"
        } else if let Some(value) = parse_with_either_mark(cell) {
            return Ok(value);
        } else if cell.is_empty() {
            "is empty; give a number"
        } else {
            "is not a finite number"
        };
        Err(Error::input(format!("{}: column `{}`: `{cell}` {fault}", self.place(row), self.names[column])))
    }
}

/// Whether a column's name is close to a parameter's, as it is or without a unit as in `load (kN)`.
fn could_misspell(column_name: &str, parameter: &str) -> bool {
    /// This allows two slips in five letters.
    const MIN_LIKENESS: f64 = 0.6;

    let first_word = column_name.split([' ', '(', '[']).next().unwrap_or(column_name);
    likeness(column_name, parameter).max(likeness(first_word, parameter)) >= MIN_LIKENESS
}
