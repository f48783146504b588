//! Snapshot sets: reading them, making them, and seeing them as fields of a problem.

mod runs;
mod sample;

use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use rom_models::problem::Parameter;
use rom_models::results::Results;
use rom_models::table::Table;
use rom_models::{Error, Result, file, npy, refuse};
pub use runs::Runs;
pub use sample::{Sampled, claim_folder, sample};

pub const INDEX: &str = "snapshots.csv";

enum Storage {
    Files(Vec<PathBuf>),
    /// A snapshot a row.
    Matrix(PathBuf, Mutex<npy::Reader>),
}

/// Parameter values, and where the snapshot of each is. Snapshots are read when asked for.
pub struct SnapshotSet {
    pub names: Vec<String>,
    pub points: Vec<Vec<f64>>,
    /// The table and the line of each point.
    places: Vec<String>,
    storage: Storage,
    /// The array to use, where the user names one.
    pub field: Option<String>,
}

impl SnapshotSet {
    /// With a problem's `parameters`, each must have a column. Without, every column of numbers is a parameter.
    pub fn open(
        path: &Path,
        table: Option<&Path>,
        field: Option<&str>,
        parameters: Option<&[Parameter]>,
    ) -> Result<Self> {
        let index = match (file::extension(path) == "npy", table) {
            (true, Some(table)) => table.to_owned(),
            (true, None) => refuse!(
                "{} is a matrix of snapshots, so it needs their parameters: add --params FILE.csv",
                path.display()
            ),
            (false, Some(_)) => {
                refuse!("--params goes with a .npy matrix; {} has its parameters in its own table", path.display())
            }
            (false, None) => {
                if path.is_dir() {
                    path.join(INDEX)
                } else {
                    path.to_owned()
                }
            }
        };
        let known: Vec<&str> = parameters.unwrap_or_default().iter().map(|parameter| parameter.name.as_str()).collect();
        let mut rows = Table::open(&index, &[&known[..], &["file"]].concat())?;
        let (all, header) = (rows.rows()?, &rows.header);
        let files = if table.is_some() { None } else { Some(header.require("file")?) };
        let numeric = |column: &usize| {
            Some(*column) != files
                && !header.names[*column].is_empty()
                && all.iter().any(|row| header.number(row, *column).is_ok())
        };
        let columns: Vec<usize> = match parameters {
            Some(_) => known.iter().map(|name| header.require(name)).collect::<Result<_>>()?,
            None => (0..header.names.len())
                .filter(numeric)
                .map(|column| header.find(&header.names[column]).map(|_| column))
                .collect::<Result<_>>()?,
        };
        let points: Vec<Vec<f64>> = all
            .iter()
            .map(|row| columns.iter().map(|&column| header.number(row, column)).collect())
            .collect::<Result<_>>()?;
        let places: Vec<String> = all.iter().map(|row| header.place(row)).collect();
        if points.is_empty() {
            refuse!("{}: the table has no rows", index.display());
        }
        let mut order: Vec<usize> = (0..points.len()).collect();
        order.sort_by(|&a, &b| points[a].partial_cmp(&points[b]).unwrap_or(std::cmp::Ordering::Equal));
        if let Some(pair) = order.windows(2).find(|pair| points[pair[0]] == points[pair[1]]) {
            refuse!(
                "{}: this row is a duplicate: it has the same parameters as {}; remove one",
                places[pair[1]],
                places[pair[0]]
            );
        }
        let storage = match files {
            Some(column) => {
                let paths: Vec<PathBuf> =
                    all.iter().map(|row| index.with_file_name("").join(row.cells[column].replace('\\', "/"))).collect();
                if let Some(row) = paths.iter().position(|path| !path.is_file()) {
                    refuse!("{}: the file {} is missing", places[row], paths[row].display());
                }
                Storage::Files(paths)
            }
            None => {
                let reader = npy::Reader::open(path)?;
                if reader.shape.len() < 2 || reader.shape[0] != points.len() {
                    refuse!(
                        "{} has the shape {:?}, but {} has {} rows; each row of the matrix is a snapshot",
                        path.display(),
                        reader.shape,
                        index.display(),
                        points.len()
                    );
                }
                Storage::Matrix(path.to_owned(), Mutex::new(reader))
            }
        };
        Ok(Self {
            names: columns.iter().map(|&column| header.names[column].clone()).collect(),
            points,
            places,
            storage,
            field: field.map(str::to_owned),
        })
    }

    fn file(&self, row: usize) -> Option<&Path> {
        if let Storage::Files(paths) = &self.storage { Some(&paths[row]) } else { None }
    }

    /// Puts the row and its file before an error.
    pub fn blame(&self, row: usize, error: Error) -> Error {
        match &self.storage {
            Storage::Files(paths) => error.at(paths[row].display()),
            Storage::Matrix(path, _) => error.at(format!("row {} of {}", row + 1, path.display())),
        }
        .at(&self.places[row])
    }

    pub fn read(&self, row: usize) -> Result<Results> {
        match &self.storage {
            Storage::Files(paths) => Results::read(&paths[row]),
            Storage::Matrix(_, reader) => {
                let mut reader = reader.lock().unwrap_or_else(PoisonError::into_inner);
                reader.slice(row).map(|values| Results::bare(reader.shape[1..].to_vec(), values))
            }
        }
        .map_err(|error| error.at(&self.places[row]))
    }
}
