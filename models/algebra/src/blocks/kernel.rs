//! The inner loops over a matrix of blocks: its product with vectors, and a sweep of Gauss and Seidel.
//!
//! Memory limits their speed, so several vectors share each pass over the matrix. They are stored side by side: each
//! unknown has a *lane* for each vector. The loops are compiled for each block size `C` and count of lanes `K`.

use std::array::from_fn;
use std::ops::{Add, Mul, Range, Sub};

use rayon::prelude::*;

use super::{BlockMatrix, with_block_size};
use crate::conjugate_gradients::LANES;
use crate::{Loop, run_vectorised};

/// The rows that one thread takes at a time.
const CHUNK_ROWS: usize = 1024;

/// A number in single or double precision.
pub(crate) trait Real:
    Copy + Default + Send + Sync + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self>
{
}

impl Real for f32 {}
impl Real for f64 {}

/// What a product does to the vector that receives it.
#[derive(Clone, Copy)]
pub(crate) enum Combine {
    Replace,
    Add,
    Subtract,
}

/// The values at one node: by component, and then by lane.
type Node<T, const C: usize, const K: usize> = [[T; K]; C];
/// A block, by columns.
type Block<T, const C: usize> = [[T; C]; C];

/// Views a list as one of `C` by `K` arrays.
#[inline(always)]
pub(super) fn grouped<T, const C: usize, const K: usize>(values: &[T]) -> &[[[T; K]; C]] {
    values.as_chunks::<K>().0.as_chunks::<C>().0
}

#[inline(always)]
pub(super) fn grouped_mut<T, const C: usize, const K: usize>(values: &mut [T]) -> &mut [[[T; K]; C]] {
    values.as_chunks_mut::<K>().0.as_chunks_mut::<C>().0
}

/// `sum + block · node`.
#[inline(always)]
fn add_product<T: Real, const C: usize, const K: usize>(
    sum: Node<T, C, K>,
    block: &Block<T, C>,
    node: &Node<T, C, K>,
) -> Node<T, C, K> {
    let mut sum = sum;
    for row in 0..C {
        let mut product: [T; K] = from_fn(|lane| block[0][row] * node[0][lane]);
        for column in 1..C {
            product = from_fn(|lane| product[lane] + block[column][row] * node[column][lane]);
        }
        sum[row] = from_fn(|lane| sum[row][lane] + product[lane]);
    }
    sum
}

/// One row of blocks times the vectors, whose first node has the index `first_node`.
#[inline(always)]
fn row_product<T: Real, const C: usize, const K: usize>(
    matrix: &BlockMatrix<T>,
    row: usize,
    nodes: &[Node<T, C, K>],
    first_node: usize,
) -> Node<T, C, K> {
    let blocks = &grouped::<T, C, C>(&matrix.values)[matrix.pattern.places(row)];
    let terms = blocks.iter().zip(matrix.pattern.columns_of(row));
    if C == 3 && K == 1 {
        // A column of three numbers fills a register together with its neighbour, whose sum is then left out.
        let mut sums = [[T::default(); 4]; 3];
        for (block, &column) in terms {
            let node = &nodes[column as usize - first_node];
            for (component, first) in [0, 3, 5].into_iter().enumerate() {
                let entries = &block.as_flattened()[first..first + 4];
                sums[component] = from_fn(|i| sums[component][i] + entries[i] * node[component][0]);
            }
        }
        return from_fn(|i| [sums[0][i] + sums[1][i] + sums[2][i + 1]; K]);
    }
    let mut sum = [[T::default(); K]; C];
    for (block, &column) in terms {
        sum = add_product(sum, block, &nodes[column as usize - first_node]);
    }
    sum
}

impl<T> BlockMatrix<T> {
    /// Combines `A x` with `results`, for vectors `x` with so many lanes.
    pub(crate) fn multiply(&self, lanes: usize, vectors: &[T], combine: Combine, results: &mut [T])
    where
        T: Real,
    {
        let size = self.pattern.size;
        assert_eq!(vectors.len(), self.pattern.column_count * size * lanes);
        assert_eq!(results.len(), self.pattern.row_count() * size * lanes);
        results.par_chunks_mut(CHUNK_ROWS * size * lanes).enumerate().for_each(|(chunk, results)| {
            let first_row = chunk * CHUNK_ROWS;
            match lanes {
                1 => with_block_size!(size, multiply_rows::<1, T>(self, first_row, vectors, combine, results)),
                _ => with_block_size!(size, multiply_rows::<LANES, T>(self, first_row, vectors, combine, results)),
            }
        });
    }
}

fn multiply_rows<const C: usize, const K: usize, T: Real>(
    matrix: &BlockMatrix<T>,
    first_row: usize,
    vectors: &[T],
    combine: Combine,
    results: &mut [T],
) {
    run_vectorised(MultiplyRows::<T, C, K> {
        matrix,
        first_row,
        vectors: grouped(vectors),
        combine,
        results: grouped_mut(results),
    });
}

struct MultiplyRows<'a, T, const C: usize, const K: usize> {
    matrix: &'a BlockMatrix<T>,
    first_row: usize,
    vectors: &'a [Node<T, C, K>],
    combine: Combine,
    results: &'a mut [Node<T, C, K>],
}

impl<T: Real, const C: usize, const K: usize> Loop for MultiplyRows<'_, T, C, K> {
    #[inline(always)]
    fn run(self) {
        for (row, result) in (self.first_row..).zip(self.results) {
            let product = row_product(self.matrix, row, self.vectors, 0);
            for (result, &product) in result.as_flattened_mut().iter_mut().zip(product.as_flattened()) {
                *result = match self.combine {
                    Combine::Replace => product,
                    Combine::Add => *result + product,
                    Combine::Subtract => *result - product,
                };
            }
        }
    }
}

/// A sweep of Gauss and Seidel over consecutive rows: each node in turn is moved so that its own equations hold.
pub(crate) struct Sweep<'a> {
    pub matrix: &'a BlockMatrix<f32>,
    /// The inverse of each diagonal block.
    pub inverse_diagonal: &'a [f32],
    pub right_sides: &'a [f32],
    pub rows: Range<usize>,
    pub is_backward: bool,
}

impl Sweep<'_> {
    /// Improves a `window` of the solutions, which starts at `first_node` and has all nodes that the rows touch.
    pub fn relax(&self, lanes: usize, first_node: usize, window: &mut [f32]) {
        match lanes {
            1 => with_block_size!(self.matrix.pattern.size, relax_rows::<1>(self, first_node, window)),
            _ => with_block_size!(self.matrix.pattern.size, relax_rows::<LANES>(self, first_node, window)),
        }
    }
}

fn relax_rows<const C: usize, const K: usize>(sweep: &Sweep, first_node: usize, window: &mut [f32]) {
    run_vectorised(RelaxRows::<C, K> { sweep, first_node, nodes: grouped_mut(window) });
}

struct RelaxRows<'a, const C: usize, const K: usize> {
    sweep: &'a Sweep<'a>,
    first_node: usize,
    nodes: &'a mut [Node<f32, C, K>],
}

impl<const C: usize, const K: usize> Loop for RelaxRows<'_, C, K> {
    #[inline(always)]
    fn run(self) {
        let Self { sweep, first_node, nodes } = self;
        let right_sides = grouped::<f32, C, K>(sweep.right_sides);
        let inverses = grouped::<f32, C, C>(sweep.inverse_diagonal);
        for step in 0..sweep.rows.len() {
            let row = if sweep.is_backward { sweep.rows.end - 1 - step } else { sweep.rows.start + step };
            let product = row_product(sweep.matrix, row, nodes, first_node);
            let residual = from_fn(|i| from_fn(|lane| right_sides[row][i][lane] - product[i][lane]));
            nodes[row - first_node] = add_product(nodes[row - first_node], &inverses[row], &residual);
        }
    }
}
