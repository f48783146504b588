//! Columns that go to a temporary file once memory has no room for them.
//!
//! The columns are kept in blocks. Where a block ends depends on sizes alone, so no result depends on what was on disk.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError};

use rom_algebra::Matrix;
use rom_models::{Error, Result};

/// A block ends when it has this many columns and this many bytes. Products with it are then about as quick as with any.
const BLOCK_COLUMNS: usize = 8;
const BLOCK_BYTES: usize = 1 << 24;

/// The memory that all full blocks of a training share, and the folder for those that find none.
pub struct Shelf {
    free_bytes: AtomicUsize,
    folder: PathBuf,
    block_bytes: usize,
}

impl Shelf {
    pub fn new(memory_bytes: usize, folder: PathBuf) -> Self {
        Self { free_bytes: AtomicUsize::new(memory_bytes), folder, block_bytes: BLOCK_BYTES }
    }

    /// A shelf with no memory, whose blocks are as small as they can be.
    #[cfg(test)]
    pub fn without_memory() -> Self {
        Self { block_bytes: 0, ..Self::new(0, std::env::temp_dir()) }
    }

    fn reserve(&self, bytes: usize) -> bool {
        self.free_bytes.fetch_update(Ordering::Relaxed, Ordering::Relaxed, |free| free.checked_sub(bytes)).is_ok()
    }

    fn error(&self, cause: io::Error) -> Error {
        Error::file("keep the bases that do not fit in memory in", &self.folder, cause)
    }
}

/// A matrix that only ever gains columns.
pub struct Columns<'a> {
    shelf: &'a Shelf,
    /// The count of the columns of each full block.
    block_columns: usize,
    /// The first full blocks.
    in_memory: Vec<Matrix>,
    /// The full blocks that follow those. The system removes the file when it is closed, even after a crash.
    file: Option<Mutex<File>>,
    blocks_in_file: usize,
    /// The last block, which is not full.
    open: Matrix,
}

impl<'a> Columns<'a> {
    pub fn new(rows: usize, shelf: &'a Shelf) -> Self {
        let block_columns = BLOCK_COLUMNS.max(shelf.block_bytes / (size_of::<f64>() * rows.max(1)));
        Self {
            shelf,
            block_columns,
            in_memory: Vec::new(),
            file: None,
            blocks_in_file: 0,
            open: Matrix::zeros(rows, 0),
        }
    }

    pub fn rows(&self) -> usize {
        self.open.rows()
    }

    pub fn count(&self) -> usize {
        (self.in_memory.len() + self.blocks_in_file) * self.block_columns + self.open.columns()
    }

    /// Their size, in memory and on disk together.
    pub fn bytes(&self) -> usize {
        self.rows() * self.count() * size_of::<f64>()
    }

    pub fn push(&mut self, column: &[f64]) -> Result<()> {
        self.open.push_column(column);
        if self.open.columns() < self.block_columns {
            return Ok(());
        }
        let block = std::mem::replace(&mut self.open, Matrix::zeros(column.len(), 0));
        if self.file.is_none() && self.shelf.reserve(size_of_val(block.values())) {
            self.in_memory.push(block);
            return Ok(());
        }
        self.write(&block).map_err(|cause| self.shelf.error(cause))
    }

    fn write(&mut self, block: &Matrix) -> io::Result<()> {
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(Mutex::new(tempfile::tempfile_in(&self.shelf.folder)?)),
        };
        let file = file.get_mut().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::End(0))?;
        file.write_all(bytemuck::cast_slice(block.values()))?;
        self.blocks_in_file += 1;
        Ok(())
    }

    /// Shows `visit` each block that has a column from `first_column` on, with the index of that block's first column.
    pub fn for_each_block(&self, first_column: usize, mut visit: impl FnMut(usize, &Matrix)) -> Result<()> {
        let first_block = first_column / self.block_columns;
        for (index, block) in self.in_memory.iter().enumerate().skip(first_block) {
            visit(index * self.block_columns, block);
        }
        let in_file = first_block.saturating_sub(self.in_memory.len())..self.blocks_in_file;
        if let Some(file) = self.file.as_ref().filter(|_| !in_file.is_empty()) {
            let mut block = Matrix::zeros(self.rows(), self.block_columns);
            for index in in_file {
                read_block(file, index, &mut block).map_err(|cause| self.shelf.error(cause))?;
                visit((self.in_memory.len() + index) * self.block_columns, &block);
            }
        }
        visit(self.count() - self.open.columns(), &self.open);
        Ok(())
    }

    /// A combination of the columns for each list of weights. A list may be shorter than their count, or longer if it ends in
    /// zeros.
    pub fn combinations(&self, weights: &[&[f64]]) -> Result<Matrix> {
        let mut sums = Matrix::zeros(self.rows(), weights.len());
        self.for_each_block(0, |start, block| {
            let weight = |row: usize, list: usize| weights[list].get(start + row).copied().unwrap_or(0.0);
            sums.add_product(1.0, block, &Matrix::from_fn(block.columns(), weights.len(), weight));
        })?;
        Ok(sums)
    }
}

fn read_block(file: &Mutex<File>, index: usize, block: &mut Matrix) -> io::Result<()> {
    let bytes: &mut [u8] = bytemuck::cast_slice_mut(block.values_mut());
    let mut file = file.lock().unwrap_or_else(PoisonError::into_inner);
    file.seek(SeekFrom::Start((index * bytes.len()) as u64))?;
    file.read_exact(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The shelf has room for one block, so the columns end up in all three places.
    #[test]
    fn columns_come_back_from_memory_and_from_disk() {
        let shelf =
            Shelf { free_bytes: AtomicUsize::new(BLOCK_COLUMNS * 3 * size_of::<f64>()), ..Shelf::without_memory() };
        let mut columns = Columns::new(3, &shelf);
        (0..30).for_each(|index| columns.push(&[f64::from(index), 1.0, f64::from(index * index)]).unwrap());
        assert_eq!((columns.in_memory.len(), columns.blocks_in_file, columns.count()), (1, 2, 30));
        assert_eq!(columns.combinations(&[&[1.0; 30]]).unwrap().values(), [435.0, 30.0, 8555.0]);
        let mut starts = Vec::new();
        columns.for_each_block(17, |start, block| starts.push((start, block[(0, 0)]))).unwrap();
        assert_eq!(starts, [(16, 16.0), (24, 24.0)]);
    }

    #[test]
    fn a_folder_that_cannot_be_written_is_named() {
        let shelf = Shelf { folder: "no/such/folder".into(), ..Shelf::without_memory() };
        let mut columns = Columns::new(1, &shelf);
        let error = (0..BLOCK_COLUMNS).try_for_each(|_| columns.push(&[1.0])).unwrap_err();
        assert!(error.to_string().contains("no/such/folder"), "{error}");
    }
}
