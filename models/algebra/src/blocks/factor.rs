//! The Cholesky factor of a matrix of blocks, and a forecast of what it costs.

use std::sync::Arc;

use super::{BlockMatrix, BlockPattern, BorderedMatrix, BorderedPattern};
use crate::graph::Graph;
use crate::{Analysis, Cholesky, Matrix, NotPositive, NumberedPattern, Pattern};

/// The size of a factor under nested dissection, as it is foreseen without ordering the equations.
#[derive(Clone, Copy)]
pub struct FactorCost {
    /// The count of the factor's values.
    pub entries: f64,
    /// The count of multiplications that form it.
    pub operations: f64,
}

impl FactorCost {
    /// The pattern must be banded. A slab of it cuts the mesh in two, as the first separator does, and so has about as many
    /// unknowns `w`. Nested dissection of `n` unknowns leaves about `n √w` entries after `n w^1.5` operations in 3D, and
    /// `n log w` entries after `n w` operations in 2D. The factors are fitted to compact and flat meshes of linear and
    /// quadratic elements, on which the forecast is within a factor of two or three.
    pub(crate) fn forecast(pattern: &BlockPattern, dimension: usize) -> Self {
        let unknowns = (pattern.row_count() * pattern.size) as f64;
        let slab_starts = pattern.slab_starts(1);
        let squared_widths =
            slab_starts.array_windows().map(|[first, end]| (((end - first) * pattern.size) as f64).powi(2));
        let width = squared_widths.sum::<f64>() / unknowns.max(1.0);
        if dimension == 3 {
            Self { entries: 15.0 * unknowns * width.sqrt(), operations: 5.0 * unknowns * width.powf(1.5) }
        } else {
            Self {
                entries: 6.0 * pattern.size as f64 * unknowns * (1.0 + width).ln(),
                operations: 25.0 * unknowns * width,
            }
        }
    }
}

/// The symbolic factorisation of a pattern of blocks.
pub struct BlockAnalysis {
    blocks: Arc<BlockPattern>,
    analysis: Arc<Analysis>,
    /// For each equation, its place in the order of elimination.
    elimination_places: Vec<usize>,
}

/// The factor of one matrix.
pub struct BlockCholesky {
    analysis: Arc<BlockAnalysis>,
    factor: Cholesky,
}

impl BlockAnalysis {
    /// Orders the equations and finds the structure of the factor. Nothing if memory runs out.
    pub fn new(pattern: &BorderedPattern) -> Option<Self> {
        Self::of_blocks(&pattern.blocks, pattern.border)
    }

    pub(crate) fn of_blocks(blocks: &Arc<BlockPattern>, border: usize) -> Option<Self> {
        let mut graph = Graph { starts: vec![0], neighbours: Vec::new() };
        for row in 0..blocks.row_count() {
            graph.neighbours.extend(blocks.columns_of(row).iter().filter(|&&column| column as usize != row));
            graph.starts.push(graph.neighbours.len());
        }
        let NumberedPattern { pattern, first_equations } =
            Pattern::from_graph(&vec![blocks.size; blocks.row_count()], &graph, border);
        let interior_places = first_equations.iter().flat_map(|&first| first..first + blocks.size);
        let elimination_places = interior_places.chain(pattern.interior_size()..pattern.size()).collect();
        Some(Self { blocks: Arc::clone(blocks), analysis: Arc::new(Analysis::new(pattern)?), elimination_places })
    }

    /// The memory that one factor takes.
    pub fn factor_bytes(&self) -> usize {
        self.analysis.factor_bytes()
    }

    /// Whether this is the analysis of that pattern.
    pub(crate) fn suits(&self, blocks: &BlockPattern) -> bool {
        *self.blocks == *blocks
    }

    /// The lower triangle of a matrix, in the order of elimination. An equation that stands for no unknown gets a 1 on the
    /// diagonal.
    fn lower_triangle(&self, blocks: &BlockMatrix, border_rows: &[f64]) -> Vec<f64> {
        let pattern = &self.analysis.pattern;
        let size = self.blocks.size;
        let interior = pattern.interior_size();
        let border = pattern.size() - interior;
        let mut values = pattern.zeros();
        let mut column = vec![0.0; pattern.size()];
        for (equation, &elimination_place) in self.elimination_places.iter().enumerate() {
            // By symmetry, an equation's row is its column.
            for place in if equation < interior { self.blocks.places(equation / size) } else { 0..0 } {
                let first = self.elimination_places[self.blocks.columns[place] as usize * size];
                for (entry, &value) in
                    column[first..].iter_mut().zip(blocks.block(place)[equation % size..].iter().step_by(size))
                {
                    *entry = value;
                }
            }
            column[interior..].copy_from_slice(&border_rows[equation * border..][..border]);
            if column[elimination_place] == 0.0 {
                column[elimination_place] = 1.0;
            }
            for place in pattern.starts[elimination_place]..pattern.starts[elimination_place + 1] {
                values[place] = column[pattern.rows[place]];
            }
        }
        values
    }
}

impl BlockCholesky {
    /// Factorises a matrix with the analysed pattern.
    pub fn new(analysis: &Arc<BlockAnalysis>, matrix: &BorderedMatrix) -> Result<Self, NotPositive> {
        Self::of_blocks(analysis, &matrix.blocks, &matrix.border_rows)
    }

    pub(crate) fn of_blocks(
        analysis: &Arc<BlockAnalysis>,
        blocks: &BlockMatrix,
        border_rows: &[f64],
    ) -> Result<Self, NotPositive> {
        let factor = Cholesky::new(&analysis.analysis, &analysis.lower_triangle(blocks, border_rows), Vec::new())?;
        Ok(Self { analysis: Arc::clone(analysis), factor })
    }

    /// Replaces each column `b` by the solution of `A x = b`.
    pub fn substitute(&self, columns: &mut Matrix) {
        let places = &self.analysis.elimination_places;
        let mut ordered = Matrix::zeros(columns.rows(), columns.columns());
        for (index, column) in columns.iter_columns().enumerate() {
            let ordered = ordered.column_mut(index);
            for (&place, &value) in places.iter().zip(column) {
                ordered[place] = value;
            }
        }
        self.factor.substitute(&mut ordered);
        *columns = ordered.select_rows(places);
    }
}
