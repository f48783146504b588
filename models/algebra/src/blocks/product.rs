//! Products of matrices of blocks. They are formed row by row, so that the product of three needs no matrix in between.

use std::array::from_fn;
use std::sync::Arc;

use rayon::prelude::*;

use super::kernel::grouped;
use super::{BlockMatrix, BlockPattern, with_block_size};

/// The rows that one thread takes at a time.
const CHUNK_ROWS: usize = 128;
/// Stands for the place of a column in which a row has no block.
const ABSENT: u32 = u32::MAX;

impl BlockMatrix {
    /// This matrix times each of the `factors` in turn.
    pub(crate) fn times(&self, factors: &[&Self]) -> Self {
        with_block_size!(self.pattern.size, product(self, factors))
    }
}

/// One row of blocks, while it is summed.
struct RowSum<const C: usize> {
    /// For each column, the place of its block in the two lists below.
    places: Vec<u32>,
    columns: Vec<u32>,
    blocks: Vec<[[f64; C]; C]>,
}

impl<const C: usize> RowSum<C> {
    fn new(column_count: usize) -> Self {
        Self { places: vec![ABSENT; column_count], columns: Vec::new(), blocks: Vec::new() }
    }

    /// Becomes the product of a row, with these `blocks` in these `columns`, and a `matrix`.
    #[inline(always)]
    fn set_product(&mut self, columns: &[u32], blocks: &[[[f64; C]; C]], matrix: &BlockMatrix) {
        for column in self.columns.drain(..) {
            self.places[column as usize] = ABSENT;
        }
        self.blocks.clear();
        for (&row, left) in columns.iter().zip(blocks) {
            let right_blocks = &grouped::<f64, C, C>(&matrix.values)[matrix.pattern.places(row as usize)];
            for (&column, right) in matrix.pattern.columns_of(row as usize).iter().zip(right_blocks) {
                let place = &mut self.places[column as usize];
                if *place == ABSENT {
                    *place = self.columns.len() as u32;
                    self.columns.push(column);
                    self.blocks.push([[0.0; C]; C]);
                }
                for (sum, right) in self.blocks[*place as usize].iter_mut().zip(right) {
                    for k in 0..C {
                        *sum = from_fn(|i| sum[i] + left[k][i] * right[k]);
                    }
                }
            }
        }
    }
}

fn product<const C: usize>(left: &BlockMatrix, factors: &[&BlockMatrix]) -> BlockMatrix {
    let column_count = factors[factors.len() - 1].pattern.column_count;
    let row_count = left.pattern.row_count();
    let allocate = || factors.iter().map(|factor| RowSum::<C>::new(factor.pattern.column_count)).collect::<Vec<_>>();
    let rows_from = |sums: &mut Vec<RowSum<C>>, first_row: usize| {
        let mut pattern = BlockPattern::empty(C, column_count);
        let mut values: Vec<f64> = Vec::new();
        for row in first_row..(first_row + CHUNK_ROWS).min(row_count) {
            row_of_product(left, row, factors, sums);
            let sum = &mut sums[factors.len() - 1];
            sum.columns.sort_unstable();
            pattern.push_row(&sum.columns);
            for &column in &sum.columns {
                values.extend(sum.blocks[sum.places[column as usize] as usize].as_flattened());
            }
        }
        (pattern, values)
    };
    let chunks: Vec<_> = (0..row_count).into_par_iter().step_by(CHUNK_ROWS).map_init(allocate, rows_from).collect();

    let mut pattern = BlockPattern::empty(C, column_count);
    let mut values = Vec::with_capacity(chunks.iter().map(|(_, values)| values.len()).sum());
    for (chunk_pattern, chunk_values) in chunks {
        (0..chunk_pattern.row_count()).for_each(|row| pattern.push_row(chunk_pattern.columns_of(row)));
        values.extend(chunk_values);
    }
    BlockMatrix { pattern: Arc::new(pattern), values }
}

/// Takes one row of `left` through all the factors. There is a sum for each, and the last receives the result.
#[inline(always)]
fn row_of_product<const C: usize>(left: &BlockMatrix, row: usize, factors: &[&BlockMatrix], sums: &mut [RowSum<C>]) {
    let mut columns = left.pattern.columns_of(row);
    let mut blocks = &grouped::<f64, C, C>(&left.values)[left.pattern.places(row)];
    for (sum, factor) in sums.iter_mut().zip(factors) {
        sum.set_product(columns, blocks, factor);
        columns = &sum.columns;
        blocks = &sum.blocks;
    }
}
