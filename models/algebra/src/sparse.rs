//! The pattern of a symmetric finite-element matrix, and parallel assembly into it.

use std::ops::Range;

use rayon::prelude::*;

use crate::ordering::Graph;

/// Stands for the equation of an unknown that has none.
pub const FIXED: u32 = u32::MAX;

/// A sum of small symmetric matrices.
pub trait Elements: Sync {
    fn count(&self) -> usize;
    /// Appends the equations of the element's unknowns.
    fn equations(&self, element: usize, equations: &mut Vec<u32>);
    /// Adds the element's matrix to a square of zeros. Only entries `[i * size + j]` with `j <= i` are read.
    fn matrix(&self, element: usize, matrix: &mut [f64]);
}

/// The lower triangle by columns, with the equations numbered in the order of elimination.
pub struct Pattern {
    pub(crate) starts: Vec<usize>,
    pub(crate) rows: Vec<usize>,
    border: usize,
}

impl Pattern {
    /// Blocks (the nodes) of the given sizes are coupled where they share a clique. The `border` equations are coupled
    /// to all; they stay out of the ordering and come last, so their part of the factor is that of a Schur complement.
    /// Also returns each block's first equation.
    pub fn new(sizes: &[usize], cliques: &[Vec<u32>], border: usize) -> (Self, Vec<usize>) {
        let graph = Graph::from_cliques(sizes.len(), cliques);
        let order = graph.elimination_order();
        let (mut firsts, mut interior) = (vec![0; sizes.len()], 0);
        for &block in &order {
            firsts[block as usize] = interior;
            interior += sizes[block as usize];
        }
        let equations = |block: u32| firsts[block as usize]..firsts[block as usize] + sizes[block as usize];
        let mut pattern = Self { starts: vec![0], rows: Vec::new(), border };
        let mut below = Vec::new();
        for &block in &order {
            let own = equations(block);
            below.clear();
            below.extend(graph.around(block).iter().flat_map(|&other| equations(other)).filter(|&row| row >= own.end));
            below.sort_unstable();
            below.extend(interior..interior + border);
            for column in own.clone() {
                pattern.push_column((column..own.end).chain(below.iter().copied()));
            }
        }
        (interior..interior + border).for_each(|column| pattern.push_column(column..interior + border));
        (pattern, firsts)
    }

    fn push_column(&mut self, rows: impl Iterator<Item = usize>) {
        self.rows.extend(rows);
        self.starts.push(self.rows.len());
    }

    pub fn size(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn entries(&self) -> usize {
        self.rows.len()
    }

    /// Raises each diagonal entry by a share of itself.
    pub fn stiffen_diagonal(&self, values: &mut [f64], share: f64) {
        self.starts[..self.size()].iter().for_each(|&start| values[start] *= 1.0 + share);
    }

    /// The values of a zero matrix with this pattern.
    pub fn zeros(&self) -> Vec<f64> {
        vec![0.0; self.rows.len()]
    }

    /// Adds the elements to `values`. Each thread owns a range of columns, so none waits for another; only the elements
    /// on a separator between ranges are computed twice.
    pub fn assemble(&self, elements: &dyn Elements, values: &mut [f64]) {
        let interior = self.size() - self.border;
        let threads = if elements.count() < 512 || interior == 0 { 1 } else { rayon::current_num_threads() };
        let (mut rest, corner) = values.split_at_mut(self.starts[interior]);
        let mut shares = Vec::new();
        let mut first = 0;
        for share in 1..=threads {
            let end = self.starts.partition_point(|&start| start < self.starts[interior] * share / threads);
            let (own, tail) = rest.split_at_mut(self.starts[end] - self.starts[first]);
            shares.push((first..end, own));
            (first, rest) = (end, tail);
        }
        let corners: Vec<Vec<f64>> = (shares.into_par_iter().enumerate())
            .map(|(share, (columns, own))| self.assemble_columns(elements, columns, own, share == 0))
            .collect();
        corners.iter().for_each(|part| crate::add_scaled(corner, 1.0, part));
    }

    /// Returns the border's own block, summed over the elements whose first equation is among `columns`.
    fn assemble_columns(
        &self,
        elements: &dyn Elements,
        columns: Range<usize>,
        own: &mut [f64],
        takes_rest: bool,
    ) -> Vec<f64> {
        let interior = self.size() - self.border;
        let mut corner = vec![0.0; self.rows.len() - self.starts[interior]];
        let (mut equations, mut sorted, mut matrix) = (Vec::new(), Vec::new(), Vec::new());
        for element in 0..elements.count() {
            equations.clear();
            elements.equations(element, &mut equations);
            let lowest = equations.iter().min().map_or(usize::MAX, |&equation| equation as usize);
            let leads = columns.contains(&lowest) || (takes_rest && lowest >= interior);
            if !leads && !equations.iter().any(|&equation| columns.contains(&(equation as usize))) {
                continue;
            }
            let size = equations.len();
            matrix.clear();
            matrix.resize(size * size, 0.0);
            elements.matrix(element, &mut matrix);
            sorted.clear();
            sorted.extend((0..size).filter(|&i| equations[i] != FIXED).map(|i| (equations[i] as usize, i)));
            sorted.sort_unstable();
            let mut from = 0;
            for &(column, j) in &sorted {
                let target = match column {
                    _ if columns.contains(&column) => &mut own[self.starts[column] - self.starts[columns.start]..],
                    _ if leads && column >= interior => &mut corner[self.starts[column] - self.starts[interior]..],
                    _ => continue,
                };
                // Periodic partners in one element share an equation, and both reach the diagonal.
                from += sorted[from..].iter().take_while(|entry| entry.0 < column).count();
                let rows = &self.rows[self.starts[column]..self.starts[column + 1]];
                let mut at = 0;
                for &(row, i) in &sorted[from..] {
                    while rows[at] != row {
                        at += 1;
                    }
                    target[at] += matrix[i.max(j) * size + i.min(j)];
                }
            }
        }
        corner
    }
}
