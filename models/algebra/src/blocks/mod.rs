//! Sparse matrices of small square blocks, one for each pair of coupled nodes. The iterative solver works with these.
//!
//! A block has a row and a column for each component of a node, and is stored by columns. A component that is no unknown,
//! such as a supported one, keeps its place, and its row and column are zero. Both triangles are stored, so that each
//! thread can take some rows.

mod bordered;
mod factor;
mod kernel;
mod product;

use std::ops::Range;
use std::sync::Arc;

pub use bordered::{BorderedMatrix, BorderedPattern, NumberedBlocks};
pub use factor::{BlockAnalysis, BlockCholesky, FactorCost};
pub(crate) use kernel::{Combine, Sweep};
use rayon::prelude::*;

/// Calls `function::<C>(…)` for a block size that is known only at run time. Further generic arguments follow `C`.
macro_rules! with_block_size {
    ($size:expr, $function:ident $(::<$($generic:tt),*>)? ($($argument:expr),*)) => {
        match $size {
            1 => $function::<1 $($(, $generic)*)?>($($argument),*),
            2 => $function::<2 $($(, $generic)*)?>($($argument),*),
            3 => $function::<3 $($(, $generic)*)?>($($argument),*),
            size => unreachable!("no field has {size} components"),
        }
    };
}
pub(crate) use with_block_size;

/// The places of a matrix's blocks, by rows.
#[derive(PartialEq)]
pub struct BlockPattern {
    /// The count of rows and of columns in a block.
    pub(crate) size: usize,
    /// Where each row's blocks start, and where the last row's end.
    pub(crate) starts: Vec<usize>,
    /// Each block's column, in rising order within a row.
    pub(crate) columns: Vec<u32>,
    pub(crate) column_count: usize,
}

/// A matrix of blocks.
#[derive(Clone)]
pub struct BlockMatrix<T = f64> {
    pub(crate) pattern: Arc<BlockPattern>,
    pub(crate) values: Vec<T>,
}

/// One number in a row of a matrix.
#[derive(Clone, Copy)]
pub struct RowEntry {
    pub column: usize,
    pub value: f64,
}

impl BlockPattern {
    /// A pattern with no rows yet.
    pub(crate) fn empty(size: usize, column_count: usize) -> Self {
        Self { size, starts: vec![0], columns: Vec::new(), column_count }
    }

    /// Appends a row with blocks in these rising columns.
    pub(crate) fn push_row(&mut self, columns: &[u32]) {
        self.columns.extend(columns);
        self.starts.push(self.columns.len());
    }

    /// The count of rows of blocks.
    pub(crate) fn row_count(&self) -> usize {
        self.starts.len() - 1
    }

    /// The count of numbers in all blocks.
    pub(crate) fn entries(&self) -> usize {
        self.columns.len() * self.size * self.size
    }

    /// The indices of a row's blocks.
    #[inline(always)]
    pub(crate) fn places(&self, row: usize) -> Range<usize> {
        self.starts[row]..self.starts[row + 1]
    }

    /// The columns of a row's blocks.
    #[inline(always)]
    pub(crate) fn columns_of(&self, row: usize) -> &[u32] {
        &self.columns[self.places(row)]
    }

    /// The index of a block that the pattern has.
    #[inline]
    pub(crate) fn place(&self, row: usize, column: usize) -> usize {
        self.starts[row] + self.columns_of(row).binary_search(&(column as u32)).expect("the pattern has the block")
    }

    /// Divides the rows of a symmetric pattern into *slabs* of at least `least_rows`, each of which is coupled only to the
    /// one before it and the one after it. Returns where each starts, and where the last ends.
    pub(crate) fn slab_starts(&self, least_rows: usize) -> Vec<usize> {
        let mut starts = vec![0];
        let mut start = 0;
        let mut reach = 0;
        while start < self.row_count() {
            let end = reach.max(start + least_rows).min(self.row_count());
            let last_columns = (start..end).filter_map(|row| self.columns_of(row).last());
            reach = last_columns.max().map_or(0, |&column| column as usize + 1);
            starts.push(end);
            start = end;
        }
        starts
    }
}

impl BlockMatrix {
    /// A matrix with so many rows and columns of blocks. `fill_row` appends the entries of one row of numbers, and those of
    /// one column add up.
    pub fn from_rows(
        size: usize,
        row_count: usize,
        column_count: usize,
        mut fill_row: impl FnMut(usize, &mut Vec<RowEntry>),
    ) -> Self {
        let mut pattern = BlockPattern::empty(size, column_count);
        let mut values = Vec::new();
        let mut rows = vec![Vec::new(); size];
        let mut columns = Vec::new();
        for block_row in 0..row_count {
            for (component, entries) in rows.iter_mut().enumerate() {
                entries.clear();
                fill_row(block_row * size + component, entries);
            }
            columns.clear();
            columns.extend(rows.iter().flatten().map(|entry| (entry.column / size) as u32));
            columns.sort_unstable();
            columns.dedup();
            pattern.push_row(&columns);
            values.resize(pattern.entries(), 0.0);
            for (component, entries) in rows.iter().enumerate() {
                for &RowEntry { column, value } in entries {
                    values[(pattern.place(block_row, column / size) * size + column % size) * size + component] +=
                        value;
                }
            }
        }
        Self { pattern: Arc::new(pattern), values }
    }

    /// The numbers of the block with this index.
    #[inline]
    pub(crate) fn block(&self, place: usize) -> &[f64] {
        let length = self.pattern.size * self.pattern.size;
        &self.values[place * length..][..length]
    }

    /// The diagonal of a square matrix.
    pub(crate) fn diagonal(&self) -> Vec<f64> {
        let blocks = (0..self.pattern.row_count()).map(|row| self.block(self.pattern.place(row, row)));
        blocks.flat_map(|block| block.iter().step_by(self.pattern.size + 1)).copied().collect()
    }

    /// This matrix times a factor, in single precision.
    pub(crate) fn rounded(&self, factor: f64) -> BlockMatrix<f32> {
        let values = self.values.par_iter().with_min_len(1 << 16).map(|value| (factor * value) as f32).collect();
        BlockMatrix { pattern: Arc::clone(&self.pattern), values }
    }

    /// The transpose.
    pub(crate) fn transposed(&self) -> Self {
        let pattern = &*self.pattern;
        let size = pattern.size;
        let mut starts = vec![0; pattern.column_count + 1];
        for &column in &pattern.columns {
            starts[column as usize + 1] += 1;
        }
        for column in 0..pattern.column_count {
            starts[column + 1] += starts[column];
        }
        let mut next_places = starts.clone();
        let mut columns = vec![0; pattern.columns.len()];
        let mut values = vec![0.0; self.values.len()];
        for row in 0..pattern.row_count() {
            for place in pattern.places(row) {
                let new_place = &mut next_places[pattern.columns[place] as usize];
                columns[*new_place] = row as u32;
                for (j, block_column) in self.block(place).chunks_exact(size).enumerate() {
                    for (i, &value) in block_column.iter().enumerate() {
                        values[(*new_place * size + i) * size + j] = value;
                    }
                }
                *new_place += 1;
            }
        }
        Self { pattern: Arc::new(BlockPattern { size, starts, columns, column_count: pattern.row_count() }), values }
    }
}
