//! The pattern of a symmetric finite-element matrix: which of its entries can differ from zero.

use crate::graph::Graph;
use crate::ordering::elimination_order;

/// The places of the entries in a symmetric matrix's lower triangle, by columns. A matrix with this pattern is a slice
/// with a value for each place.
///
/// The equations are numbered in the order of elimination. The *interior* ones come first, and then the *border*, whose
/// equations are coupled to all others.
pub struct Pattern {
    /// Where each column starts among the entries, and where the last one ends. A column starts with its diagonal.
    pub(crate) starts: Vec<usize>,
    /// Each entry's row, in rising order within a column.
    pub(crate) rows: Vec<usize>,
    /// The count of border equations.
    border: usize,
}

/// A [`Pattern`], with the numbering of the equations that was chosen for it.
pub struct NumberedPattern {
    /// The couplings of the equations.
    pub pattern: Pattern,
    /// The number of each block's first equation. Its others follow in turn.
    pub first_equations: Vec<usize>,
}

impl Pattern {
    /// Numbers the equations and finds their couplings.
    ///
    /// A block is the equations of one node, and `sizes` says how many each has. Two blocks are coupled where they
    /// share a clique, such as the nodes of an element. The `border` further equations stay out of the ordering and
    /// come last, so their part of the factor is that of a Schur complement.
    pub fn from_cliques(sizes: &[usize], cliques: &[Vec<u32>], border: usize) -> NumberedPattern {
        Self::from_graph(sizes, &Graph::from_cliques(sizes.len(), cliques), border)
    }

    /// The same for the graph of the blocks' couplings.
    pub(crate) fn from_graph(sizes: &[usize], graph: &Graph, border: usize) -> NumberedPattern {
        let order = elimination_order(graph);
        let mut first_equations = vec![0; sizes.len()];
        let mut interior = 0;
        for &block in &order {
            first_equations[block as usize] = interior;
            interior += sizes[block as usize];
        }
        let equations_of = |block: u32| {
            let first = first_equations[block as usize];
            first..first + sizes[block as usize]
        };
        let border_equations = interior..interior + border;

        let mut pattern = Self { starts: vec![0], rows: Vec::new(), border };
        let mut rows_below = Vec::new();
        for &block in &order {
            let equations = equations_of(block);
            let coupled = graph.neighbours_of(block).iter().flat_map(|&other| equations_of(other));
            rows_below.clear();
            rows_below.extend(coupled.filter(|&row| row >= equations.end));
            rows_below.sort_unstable();
            rows_below.extend(border_equations.clone());
            for column in equations.clone() {
                pattern.push_column((column..equations.end).chain(rows_below.iter().copied()));
            }
        }
        for column in border_equations.clone() {
            pattern.push_column(column..border_equations.end);
        }
        NumberedPattern { pattern, first_equations }
    }

    fn push_column(&mut self, rows: impl Iterator<Item = usize>) {
        self.rows.extend(rows);
        self.starts.push(self.rows.len());
    }

    /// The count of equations, with those of the border.
    pub fn size(&self) -> usize {
        self.starts.len() - 1
    }

    /// The count of equations before the border.
    pub(crate) fn interior_size(&self) -> usize {
        self.size() - self.border
    }

    /// The count of entries in the lower triangle, with the diagonal.
    pub fn entries(&self) -> usize {
        self.rows.len()
    }

    /// The values of a zero matrix with this pattern.
    pub fn zeros(&self) -> Vec<f64> {
        vec![0.0; self.entries()]
    }

    /// Where a matrix's values have the diagonal entry of an equation.
    pub fn diagonal_place(&self, equation: usize) -> usize {
        self.starts[equation]
    }
}
