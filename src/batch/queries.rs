//! Queries that are read one at a time from a table of parameter values.

use std::path::Path;

use rom_models::refuse;
use rom_models::table::{Row, Table};

use crate::point::point;
use crate::{Error, Parameter, Result};

/// One query of a batch.
#[derive(Default)]
pub struct Query {
    /// Where the query comes from, such as a file and a line. Messages about the query start with it.
    pub place: String,
    /// The value of each parameter, in the problem's order.
    pub point: Vec<f64>,
    /// The cells of the input that are not parameters. They are copied to the output.
    pub extras: Vec<String>,
    /// Whether those cells are no UTF-8, so that their code page had to be guessed.
    pub is_encoding_guessed: bool,
    /// Why the row could not be read, if it could not. The values that it lacks are NaN.
    pub fault: Option<Error>,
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

    /// What the user should know of how the table is read.
    pub fn notes(&self) -> Vec<String> {
        let extras = self.extra_names();
        let of_extras = (!extras.is_empty())
            .then(|| format!("these columns are no parameters, and are only carried through: {}", extras.join(", ")));
        let of_units = self.table.units_line.map(|line| {
            format!("{}:{line} is taken for a row of units; no value is converted", self.table.header.source)
        });
        of_extras.into_iter().chain(of_units).collect()
    }

    fn query_of(&self, row: &Row) -> Query {
        let header = &self.table.header;
        let mut query = Query {
            place: header.place(row),
            point: self.defaults.clone(),
            extras: self.extra_columns.iter().map(|&column| row.cells[column].clone()).collect(),
            is_encoding_guessed: row.is_encoding_guessed || self.table.is_encoding_guessed,
            fault: None,
        };
        for (value, column) in query.point.iter_mut().zip(&self.parameter_columns) {
            let Some(column) = *column else { continue };
            *value = header.number(row, column).unwrap_or_else(|fault| {
                query.fault.get_or_insert(fault);
                f64::NAN
            });
        }
        query
    }

    /// The query of a row whose cells cannot be told apart.
    fn unreadable(&self, fault: Error) -> Query {
        Query {
            point: vec![f64::NAN; self.defaults.len()],
            extras: vec![String::new(); self.extra_columns.len()],
            fault: Some(fault),
            ..Query::default()
        }
    }
}

impl Iterator for Queries {
    type Item = Query;

    fn next(&mut self) -> Option<Self::Item> {
        let row = self.table.next_row().transpose()?;
        Some(row.map_or_else(|fault| self.unreadable(fault), |row| self.query_of(&row)))
    }
}
