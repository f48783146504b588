//! Queries that are read one at a time from a table of parameter values.

use std::path::Path;

use rom_models::refuse;
use rom_models::table::{Row, Table};

use crate::point::point;
use crate::{Parameter, Result};

/// One query of a batch.
pub struct Query {
    /// Where the query comes from, such as a file and a line. Messages about the query start with it.
    pub place: String,
    /// The value of each parameter, in the problem's order.
    pub point: Vec<f64>,
    /// The cells of the input that are not parameters. They are copied to the output.
    pub extras: Vec<String>,
}

/// An iterator over the rows of a table of parameter values, which yields a [`Query`] for each row.
pub struct Queries {
    table: Table,
    /// For each parameter, its column in the table, if it has one.
    parameter_columns: Vec<Option<usize>>,
    /// For each parameter, the value that it takes if it has no column.
    defaults: Vec<f64>,
    /// The columns that are not parameters.
    extra_columns: Vec<usize>,
}

impl Queries {
    /// Opens the table and reads its header. A parameter with no column takes its value from `settings`, or else its
    /// default. A parameter that has both a column and a setting is refused.
    pub fn open(path: &Path, parameters: &[Parameter], settings: &[(&str, f64)]) -> Result<Self> {
        let names: Vec<&str> = parameters.iter().map(|parameter| parameter.name.as_str()).collect();
        let defaults = point(parameters, settings)?;
        let table = Table::open(path, &names)?;
        let parameter_columns = table.header.parameter_columns(&names)?;
        for (name, column) in names.iter().zip(&parameter_columns) {
            let is_set = settings.iter().any(|(set_name, _)| set_name == name);
            if is_set && column.is_some() {
                refuse!("{name} is given by --set and by a column of {}; remove one", path.display());
            }
        }
        let all_columns = 0..table.header.names.len();
        let extra_columns = all_columns.filter(|&column| !parameter_columns.contains(&Some(column))).collect();
        Ok(Self { table, parameter_columns, defaults, extra_columns })
    }

    /// Returns the names of the columns that are not parameters, in the order of [`Query::extras`].
    pub fn extra_names(&self) -> Vec<String> {
        self.extra_columns.iter().map(|&column| self.table.header.names[column].clone()).collect()
    }

    fn query_of(&self, row: &Row) -> Result<Query> {
        let header = &self.table.header;
        let mut point = self.defaults.clone();
        for (value, column) in point.iter_mut().zip(&self.parameter_columns) {
            if let Some(column) = *column {
                *value = header.number(row, column)?;
            }
        }
        let extras = self.extra_columns.iter().map(|&column| row.cells[column].clone()).collect();
        Ok(Query { place: header.place(row), point, extras })
    }
}

impl Iterator for Queries {
    type Item = Result<Query>;

    fn next(&mut self) -> Option<Self::Item> {
        let row = self.table.next_row().transpose()?;
        Some(row.and_then(|row| self.query_of(&row)))
    }
}
