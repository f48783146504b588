//! Reads a snapshot set: a table of parameter values, with a file or a row of a matrix for each of its rows.

use std::cmp::Ordering;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use rom_models::problem::Parameter;
use rom_models::results::Results;
use rom_models::table::{Header, Row, Table};
use rom_models::{Error, Result, file, npy, refuse};

use crate::format::v1::set::{FILE_COLUMN, INDEX};
use crate::format::{self, Version};

/// Parameter values, and where the snapshot of each is. Snapshots are read when asked for.
pub struct SnapshotSet {
    /// The parameters' names.
    pub names: Vec<String>,
    /// For each snapshot, the parameters' values in the order of `names`.
    pub points: Vec<Vec<f64>>,
    /// The array to take from the snapshots, where the user names one.
    pub field: Option<String>,
    /// For each snapshot, the table and the line that hold its point, for messages.
    places: Vec<String>,
    storage: Storage,
}

enum Storage {
    /// A file for each snapshot.
    Files(Vec<PathBuf>),
    /// One `.npy` array, whose first axis runs over the snapshots.
    Matrix { path: PathBuf, reader: Mutex<npy::Reader> },
}

impl SnapshotSet {
    /// Opens the set at `path`: a table with a column `file`, a folder with such a table, or a `.npy` matrix. A matrix,
    /// and only a matrix, comes with the `table` of its rows' parameters.
    ///
    /// With a problem's `parameters`, each must have a column. Without, every column of numbers is a parameter.
    pub fn open(
        path: &Path,
        table: Option<&Path>,
        field: Option<&str>,
        parameters: Option<&[Parameter]>,
    ) -> Result<Self> {
        let table_path = find_table(path, table)?;
        let has_files = table.is_none();
        let mut expected_columns: Vec<&str> =
            parameters.unwrap_or_default().iter().map(|parameter| parameter.name.as_str()).collect();
        expected_columns.push(FILE_COLUMN);
        let mut table = Table::open(&table_path, &expected_columns)?;
        let rows = table.rows()?;
        let header = &table.header;

        let file_column = if has_files { Some(header.require(FILE_COLUMN)?) } else { None };
        let columns: Vec<usize> = match parameters {
            Some(parameters) => {
                parameters.iter().map(|parameter| header.require(&parameter.name)).collect::<Result<_>>()?
            }
            None => numeric_columns(header, &rows, file_column)?,
        };
        let point_in = |row: &Row| columns.iter().map(|&column| header.number(row, column)).collect();
        let points: Vec<Vec<f64>> = rows.iter().map(point_in).collect::<Result<_>>()?;
        if points.is_empty() {
            refuse!("{}: the table has no rows", table_path.display());
        }
        let places: Vec<String> = rows.iter().map(|row| header.place(row)).collect();
        refuse_duplicates(&points, &places)?;

        let storage = match file_column {
            Some(column) => Storage::files(&table_path, &rows, column, &places)?,
            None => Storage::matrix(path, &table_path, points.len())?,
        };
        let names = columns.iter().map(|&column| header.names[column].clone()).collect();
        Ok(Self { names, points, field: field.map(str::to_owned), places, storage })
    }

    /// Reads the snapshot of a row, counted from 0.
    pub fn read(&self, row: usize) -> Result<Results> {
        let results = match &self.storage {
            Storage::Files(paths) => Results::read(&paths[row]),
            Storage::Matrix { reader, .. } => {
                let mut reader = reader.lock().unwrap_or_else(PoisonError::into_inner);
                let snapshot_shape = reader.shape[1..].to_vec();
                reader.slice(row).map(|values| Results::bare(snapshot_shape, values))
            }
        };
        results.map_err(|error| error.at(&self.places[row]))
    }

    /// Puts the table's line and the snapshot's file before an error about that snapshot.
    pub fn blame(&self, row: usize, error: Error) -> Error {
        let snapshot = match &self.storage {
            Storage::Files(paths) => paths[row].display().to_string(),
            Storage::Matrix { path, .. } => format!("row {} of {}", row + 1, path.display()),
        };
        error.at(snapshot).at(&self.places[row])
    }

    /// The file of a row's snapshot. A row of a matrix has none.
    pub(super) fn file(&self, row: usize) -> Option<&Path> {
        match &self.storage {
            Storage::Files(paths) => Some(&paths[row]),
            Storage::Matrix { .. } => None,
        }
    }
}

impl Storage {
    /// The files that a column names, relative to the table. They must all be there.
    fn files(table_path: &Path, rows: &[Row], column: usize, places: &[String]) -> Result<Self> {
        let folder = table_path.with_file_name("");
        let mut paths = Vec::new();
        for (row, place) in rows.iter().zip(places) {
            // A table may have been written on Windows.
            let path = folder.join(row.cells[column].replace('\\', "/"));
            if !path.is_file() {
                refuse!("{place}: the file {} is missing", path.display());
            }
            paths.push(path);
        }
        Ok(Self::Files(paths))
    }

    /// The matrix at `path`, which must have as many rows as its table.
    fn matrix(path: &Path, table_path: &Path, row_count: usize) -> Result<Self> {
        let reader = npy::Reader::open(path)?;
        if reader.shape.len() < 2 || reader.shape[0] != row_count {
            refuse!(
                "{} has the shape {:?}, but {} has {row_count} rows; each row of the matrix is a snapshot",
                path.display(),
                reader.shape,
                table_path.display()
            );
        }
        Ok(Self::Matrix { path: path.to_owned(), reader: Mutex::new(reader) })
    }
}

/// The table that holds the parameters' values of the set at `path`.
fn find_table(path: &Path, table: Option<&Path>) -> Result<PathBuf> {
    let is_matrix = file::extension(path) == "npy";
    match table {
        Some(table) if is_matrix => Ok(table.to_owned()),
        Some(_) => refuse!("--params goes with a .npy matrix; {} has its parameters in its own table", path.display()),
        None if is_matrix => {
            refuse!("{} is a matrix of snapshots, so it needs their parameters: add --params FILE.csv", path.display())
        }
        None if path.is_dir() => index_in(path),
        // The index of a folder may also be named directly, and that must not get round the folder's version.
        None if path.ends_with(INDEX) => index_in(&path.with_file_name("")),
        None => Ok(path.to_owned()),
    }
}

fn index_in(folder: &Path) -> Result<PathBuf> {
    match format::folder_version(folder)? {
        Version::V1 => Ok(folder.join(INDEX)),
    }
}

/// The named columns that hold a number in some row, apart from the column of files.
fn numeric_columns(header: &Header, rows: &[Row], file_column: Option<usize>) -> Result<Vec<usize>> {
    let mut columns = Vec::new();
    for (column, name) in header.names.iter().enumerate() {
        let is_candidate = Some(column) != file_column && !name.is_empty();
        if is_candidate && rows.iter().any(|row| header.number(row, column).is_ok()) {
            // This refuses a name that two columns share.
            header.find(name)?;
            columns.push(column);
        }
    }
    Ok(columns)
}

/// Refuses two rows with the same parameters, which sorting makes neighbours.
fn refuse_duplicates(points: &[Vec<f64>], places: &[String]) -> Result<()> {
    let mut order: Vec<usize> = (0..points.len()).collect();
    order.sort_by(|&a, &b| points[a].partial_cmp(&points[b]).unwrap_or(Ordering::Equal));
    for &[earlier, later] in order.array_windows() {
        if points[earlier] == points[later] {
            refuse!(
                "{}: this row is a duplicate: it has the same parameters as {}; remove one",
                places[later],
                places[earlier]
            );
        }
    }
    Ok(())
}
