//! A finite-element matrix in blocks, with a *border* of a few equations that are coupled to all others.
//!
//! Its values are the blocks, and then the border's columns by rows: first those of the *interior* equations, which the
//! blocks have, and then the *corner*, which couples the border to itself.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::kernel::grouped_mut;
use super::{BlockMatrix, BlockPattern, Combine, FactorCost, with_block_size};
use crate::graph::Graph;
use crate::ordering::banded_order;
use crate::{Elements, FIXED, add_scaled};

/// The places of a matrix's values. The equation of a block's component is `block · size + component`.
pub struct BorderedPattern {
    pub(super) blocks: Arc<BlockPattern>,
    pub(super) border: usize,
}

/// A [`BorderedPattern`], with the order of the blocks that was chosen for it.
pub struct NumberedBlocks {
    pub pattern: BorderedPattern,
    /// The number of each block's first equation.
    pub first_equations: Vec<usize>,
}

/// A matrix with a [`BorderedPattern`].
pub struct BorderedMatrix {
    pub(crate) blocks: BlockMatrix,
    pub(crate) border: usize,
    /// The border's entries in each row.
    pub(crate) border_rows: Vec<f64>,
}

impl BorderedPattern {
    /// Numbers so many blocks of `size` equations so that coupled ones are near each other. Two blocks are coupled where
    /// they share a clique.
    pub fn from_cliques(size: usize, count: usize, cliques: &[Vec<u32>], border: usize) -> NumberedBlocks {
        let graph = Graph::from_cliques(count, cliques);
        let order = banded_order(&graph);
        let mut numbers = vec![0; count];
        for (&block, number) in order.iter().zip(0u32..) {
            numbers[block as usize] = number;
        }
        let mut blocks = BlockPattern::empty(size, count);
        let mut columns = Vec::new();
        for &block in &order {
            columns.clear();
            columns.extend(graph.neighbours_of(block).iter().chain([&block]).map(|&other| numbers[other as usize]));
            columns.sort_unstable();
            blocks.push_row(&columns);
        }
        let first_equations = numbers.iter().map(|&number| number as usize * size).collect();
        NumberedBlocks { pattern: Self { blocks: Arc::new(blocks), border }, first_equations }
    }

    /// The count of equations before the border.
    pub fn interior_size(&self) -> usize {
        self.blocks.row_count() * self.blocks.size
    }

    /// The count of all equations.
    pub fn size(&self) -> usize {
        self.interior_size() + self.border
    }

    /// The count of a matrix's values.
    pub fn entries(&self) -> usize {
        self.blocks.entries() + self.size() * self.border
    }

    /// Where a matrix's values have the diagonal entry of an equation.
    pub fn diagonal_place(&self, equation: usize) -> usize {
        let size = self.blocks.size;
        match equation.checked_sub(self.interior_size()) {
            Some(index) => self.blocks.entries() + equation * self.border + index,
            None => self.blocks.place(equation / size, equation / size) * size * size + equation % size * (size + 1),
        }
    }

    /// What a Cholesky factor would cost, for a mesh of this dimension.
    pub fn factor_cost(&self, dimension: usize) -> FactorCost {
        FactorCost::forecast(&self.blocks, dimension)
    }

    /// The matrix with these values.
    pub fn matrix(&self, mut values: Vec<f64>) -> BorderedMatrix {
        assert_eq!(values.len(), self.entries());
        let border_rows = values.split_off(self.blocks.entries());
        let blocks = BlockMatrix { pattern: Arc::clone(&self.blocks), values };
        BorderedMatrix { blocks, border: self.border, border_rows }
    }

    /// Adds the elements' matrices to a matrix's values. Each thread fills one range of rows, and sums a copy of the
    /// corner. Only the elements on the boundary between two ranges are computed twice.
    pub fn assemble(&self, elements: &dyn Elements, values: &mut [f64]) {
        assert_eq!(values.len(), self.entries());
        let size = self.blocks.size;
        let (mut blocks, border_rows) = values.split_at_mut(self.blocks.entries());
        let (mut border_rows, corner) = border_rows.split_at_mut(self.interior_size() * self.border);
        let bounds = self.balanced_bounds(elements);
        let mut ranges = Vec::new();
        for (index, &[first, end]) in bounds.array_windows().enumerate() {
            let block_entries = (self.blocks.starts[end] - self.blocks.starts[first]) * size * size;
            ranges.push(RowRange {
                pattern: self,
                equations: first * size..end * size,
                blocks: blocks.split_off_mut(..block_entries).expect("the ranges share the blocks out"),
                border_rows: border_rows.split_off_mut(..(end - first) * size * self.border).expect("and the border"),
                corner: vec![0.0; corner.len()],
                takes_border_elements: index == 0,
            });
        }
        ranges.par_iter_mut().for_each(|range| with_block_size!(size, assemble_range(range, elements)));
        for range in &ranges {
            add_scaled(corner, 1.0, &range.corner);
        }
    }

    /// Rows of blocks that divide the elements about evenly among the threads, judged from a sample of them.
    fn balanced_bounds(&self, elements: &dyn Elements) -> Vec<usize> {
        const SAMPLE: usize = 1000;
        let mut equations = Vec::new();
        for element in (0..elements.count()).step_by(elements.count().div_ceil(SAMPLE).max(1)) {
            elements.equations(element, &mut equations);
        }
        equations.retain(|&equation| (equation as usize) < self.interior_size());
        equations.sort_unstable();
        let threads = rayon::current_num_threads();
        let inner = (1..threads).filter_map(|thread| equations.get(thread * equations.len() / threads));
        let inner = inner.map(|&equation| equation as usize / self.blocks.size);
        [0].into_iter().chain(inner).chain([self.blocks.row_count()]).collect()
    }
}

/// The part of a matrix that one thread fills.
struct RowRange<'a> {
    pattern: &'a BorderedPattern,
    equations: Range<usize>,
    blocks: &'a mut [f64],
    border_rows: &'a mut [f64],
    corner: Vec<f64>,
    /// Whether this thread also takes the elements that have no interior equation.
    takes_border_elements: bool,
}

/// The unknowns of an element that have their equations in one block.
#[derive(Clone, Copy)]
struct LocalBlock<const C: usize> {
    block: usize,
    /// For each component, its row and column in the element's matrix, if the element has it.
    locals: [Option<usize>; C],
}

/// Adds every element that touches a range of rows.
fn assemble_range<const C: usize>(range: &mut RowRange, elements: &dyn Elements) {
    let interior = range.pattern.interior_size();
    let mut equations = Vec::new();
    let mut matrix = Vec::new();
    let mut blocks: Vec<LocalBlock<C>> = Vec::new();
    for (lowest, element) in range.elements_by_lowest_equation(elements) {
        equations.clear();
        elements.equations(element, &mut equations);
        let count = equations.len();
        matrix.clear();
        matrix.resize(count * count, 0.0);
        elements.matrix(element, &mut matrix);
        let entry = |i: usize, j: usize| matrix[i.max(j) * count + i.min(j)];

        blocks.clear();
        for (local, equation) in
            equations.iter().map(|&equation| equation as usize).enumerate().filter(|&(_, equation)| equation < interior)
        {
            if blocks.last().is_none_or(|last| last.block != equation / C || last.locals[equation % C].is_some()) {
                blocks.push(LocalBlock { block: equation / C, locals: [None; C] });
            }
            blocks.last_mut().expect("a block was just added").locals[equation % C] = Some(local);
        }
        blocks.sort_unstable_by_key(|local| local.block);
        range.add_blocks(&blocks, entry);
        if range.pattern.border > 0 {
            range.add_border(&equations, range.equations.contains(&lowest) || lowest >= interior, entry);
        }
    }
}

impl RowRange<'_> {
    /// The lowest equation and the index of each element that this range takes. In that order their rows stay in the cache.
    fn elements_by_lowest_equation(&self, elements: &dyn Elements) -> Vec<(usize, usize)> {
        let mut taken = Vec::new();
        let mut equations = Vec::new();
        for element in 0..elements.count() {
            equations.clear();
            elements.equations(element, &mut equations);
            let lowest = equations.iter().min().map_or(usize::MAX, |&equation| equation as usize);
            let is_at_border = self.takes_border_elements && lowest >= self.pattern.interior_size();
            if is_at_border || equations.iter().any(|&equation| self.equations.contains(&(equation as usize))) {
                taken.push((lowest, element));
            }
        }
        taken.sort_unstable();
        taken
    }

    #[inline]
    fn add_blocks<const C: usize>(&mut self, locals: &[LocalBlock<C>], entry: impl Fn(usize, usize) -> f64) {
        let pattern = &*self.pattern.blocks;
        let first_place = pattern.starts[self.equations.start / C];
        let blocks = grouped_mut::<f64, C, C>(self.blocks);
        for rows in locals.iter().filter(|rows| self.equations.contains(&(rows.block * C))) {
            // Both lists of columns rise, so one walk along the row finds them all.
            let mut place = pattern.starts[rows.block];
            for columns in locals {
                while pattern.columns[place] as usize != columns.block {
                    place += 1;
                }
                for (sums, column) in blocks[place - first_place].iter_mut().zip(columns.locals) {
                    for (sum, row) in sums.iter_mut().zip(rows.locals) {
                        if let (Some(row), Some(column)) = (row, column) {
                            *sum += entry(row, column);
                        }
                    }
                }
            }
        }
    }

    #[inline]
    fn add_border(&mut self, equations: &[u32], fills_corner: bool, entry: impl Fn(usize, usize) -> f64) {
        let interior = self.pattern.interior_size();
        let border = self.pattern.border;
        let free = || equations.iter().enumerate().filter(|(_, equation)| **equation != FIXED);
        for (j, &column) in free().filter(|(_, column)| **column as usize >= interior) {
            let column = column as usize - interior;
            for (i, &row) in free() {
                let row = row as usize;
                if self.equations.contains(&row) {
                    self.border_rows[(row - self.equations.start) * border + column] += entry(i, j);
                } else if fills_corner && row >= interior {
                    self.corner[(row - interior) * border + column] += entry(i, j);
                }
            }
        }
    }
}

impl BorderedMatrix {
    /// The count of equations before the border.
    pub(crate) fn interior_size(&self) -> usize {
        self.blocks.pattern.row_count() * self.blocks.pattern.size
    }

    /// Sets `products` to `A x`, for vectors `x` with so many lanes.
    pub(crate) fn multiply(&self, lanes: usize, vectors: &[f64], products: &mut [f64]) {
        let (interior, at_border) = vectors.split_at(self.interior_size() * lanes);
        let (interior_products, border_products) = products.split_at_mut(interior.len());
        self.blocks.multiply(lanes, interior, Combine::Replace, interior_products);
        if self.border == 0 {
            return;
        }
        border_products.fill(0.0);
        let mut interior_products = interior_products.chunks_exact_mut(lanes);
        for (entries, unknown) in self.border_rows.chunks_exact(self.border).zip(vectors.chunks_exact(lanes)) {
            for (&entry, product) in entries.iter().zip(border_products.chunks_exact_mut(lanes)) {
                add_scaled(product, entry, unknown);
            }
            if let Some(product) = interior_products.next() {
                for (&entry, unknown) in entries.iter().zip(at_border.chunks_exact(lanes)) {
                    add_scaled(product, entry, unknown);
                }
            }
        }
    }
}
