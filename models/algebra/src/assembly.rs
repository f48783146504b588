//! Parallel assembly of element matrices into a sparse symmetric matrix.
//!
//! Each thread fills one range of the interior columns, so none waits for another. Only the elements on a separator
//! between ranges are computed twice. Any element may add to the *corner*, which is the block that couples the border
//! to itself, so each thread sums a copy of that, and the copies are added at the end.

use std::ops::Range;

use rayon::prelude::*;

use crate::{Pattern, add_scaled};

/// Stands for the equation of an unknown that has none, because its value is prescribed.
pub const FIXED: u32 = u32::MAX;

/// Fewer elements are assembled sooner than threads are woken.
const MIN_PARALLEL_ELEMENTS: usize = 512;

/// The small symmetric matrices whose sum is a sparse matrix.
pub trait Elements: Sync {
    /// The count of elements.
    fn count(&self) -> usize;
    /// Appends the equation of each of the element's unknowns, or [`FIXED`].
    fn equations(&self, element: usize, equations: &mut Vec<u32>);
    /// Adds the element's matrix to a square of zeros. Only entries `[i * size + j]` with `j <= i` are read.
    fn matrix(&self, element: usize, matrix: &mut [f64]);
}

/// The part of the matrix that one thread fills.
struct ColumnRange<'a> {
    columns: Range<usize>,
    /// The values of those columns.
    values: &'a mut [f64],
    /// This thread's sum for the corner.
    corner: Vec<f64>,
    /// Whether this thread also takes the elements that have no interior equation.
    takes_border_elements: bool,
}

/// An unknown of an element that has an equation. They sort by their equations.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct FreeUnknown {
    equation: usize,
    /// Its row and column in the element's matrix.
    local: usize,
}

/// One element's matrix. Its memory serves one element after another.
#[derive(Default)]
struct ElementMatrix {
    /// The count of rows and of columns.
    size: usize,
    values: Vec<f64>,
    /// In the order of their equations.
    free_unknowns: Vec<FreeUnknown>,
}

impl ElementMatrix {
    #[inline]
    fn compute(&mut self, elements: &dyn Elements, element: usize, equations: &[u32]) {
        self.size = equations.len();
        self.values.clear();
        self.values.resize(self.size * self.size, 0.0);
        elements.matrix(element, &mut self.values);
        self.free_unknowns.clear();
        for (local, &equation) in equations.iter().enumerate() {
            if equation != FIXED {
                self.free_unknowns.push(FreeUnknown { equation: equation as usize, local });
            }
        }
        self.free_unknowns.sort_unstable();
    }
}

impl Pattern {
    /// Adds the elements' matrices to the `values` of a matrix with this pattern, which must hold their couplings.
    pub fn assemble(&self, elements: &dyn Elements, values: &mut [f64]) {
        assert_eq!(values.len(), self.entries());
        let interior = self.interior_size();
        let is_small = elements.count() < MIN_PARALLEL_ELEMENTS || interior == 0;
        let threads = if is_small { 1 } else { rayon::current_num_threads() };
        let (interior_values, corner) = values.split_at_mut(self.starts[interior]);
        let mut ranges = self.split_columns(interior_values, threads);
        ranges.par_iter_mut().for_each(|range| self.assemble_range(elements, range));
        for range in &ranges {
            add_scaled(corner, 1.0, &range.corner);
        }
    }

    /// Divides the interior columns into `count` ranges with about equally many entries.
    fn split_columns<'a>(&self, interior_values: &'a mut [f64], count: usize) -> Vec<ColumnRange<'a>> {
        let interior_entries = interior_values.len();
        let mut ranges = Vec::new();
        let mut remaining = interior_values;
        let mut first = 0;
        for index in 0..count {
            let end = self.starts.partition_point(|&start| start < interior_entries * (index + 1) / count);
            let (values, later) = remaining.split_at_mut(self.starts[end] - self.starts[first]);
            let corner = vec![0.0; self.entries() - interior_entries];
            ranges.push(ColumnRange { columns: first..end, values, corner, takes_border_elements: index == 0 });
            remaining = later;
            first = end;
        }
        ranges
    }

    /// Adds every element that touches the range. An element's part of the corner must count once, so it goes to the
    /// range that has the element's lowest equation.
    fn assemble_range(&self, elements: &dyn Elements, range: &mut ColumnRange) {
        let interior = self.interior_size();
        let mut equations = Vec::new();
        let mut matrix = ElementMatrix::default();
        for element in 0..elements.count() {
            equations.clear();
            elements.equations(element, &mut equations);
            let lowest = equations.iter().min().map_or(usize::MAX, |&equation| equation as usize);
            let fills_corner = range.columns.contains(&lowest) || (range.takes_border_elements && lowest >= interior);
            if fills_corner || equations.iter().any(|&equation| range.columns.contains(&(equation as usize))) {
                matrix.compute(elements, element, &equations);
                self.add_element(&matrix, fills_corner, range);
            }
        }
    }

    /// Adds those columns of an element's lower triangle that lie in the range or, with `fills_corner`, in the corner.
    #[inline]
    fn add_element(&self, matrix: &ElementMatrix, fills_corner: bool, range: &mut ColumnRange) {
        let interior = self.interior_size();
        let unknowns = &matrix.free_unknowns[..];
        let mut first_row = 0;
        for &FreeUnknown { equation: column, local: j } in unknowns {
            let target = if range.columns.contains(&column) {
                &mut range.values[self.starts[column] - self.starts[range.columns.start]..]
            } else if fills_corner && column >= interior {
                &mut range.corner[self.starts[column] - self.starts[interior]..]
            } else {
                continue;
            };
            // The rows start at the first unknown with this equation, which need not be this unknown: periodic
            // partners in one element share an equation, and both reach the diagonal.
            first_row += unknowns[first_row..].iter().take_while(|unknown| unknown.equation < column).count();
            // Both lists of rows rise, so one walk down the column finds them all.
            let rows = &self.rows[self.starts[column]..self.starts[column + 1]];
            let mut place = 0;
            for &FreeUnknown { equation: row, local: i } in &unknowns[first_row..] {
                while rows[place] != row {
                    place += 1;
                }
                target[place] += matrix.values[i.max(j) * matrix.size + i.min(j)];
            }
        }
    }
}

/// Some of a list of elements.
pub struct Selection<'a> {
    pub elements: &'a dyn Elements,
    pub chosen: &'a [u32],
}

impl Elements for Selection<'_> {
    fn count(&self) -> usize {
        self.chosen.len()
    }

    fn equations(&self, element: usize, equations: &mut Vec<u32>) {
        self.elements.equations(self.chosen[element] as usize, equations);
    }

    fn matrix(&self, element: usize, matrix: &mut [f64]) {
        self.elements.matrix(self.chosen[element] as usize, matrix);
    }
}
