//! Multigrid, as the preconditioner of conjugate gradients.
//!
//! A sweep of Gauss and Seidel removes the rough part of an error, and leaves the smooth part to a *coarser level* with fewer
//! unknowns. The *prolongation* `P` takes that level's values to the finer one's, and its matrix is `Pᵀ A P`. Quadratic
//! elements coarsen to their corners first. Further levels come from smoothed aggregation, until a Cholesky factor is cheap.
//!
//! The levels' matrices are formed in double precision, so that the coarsest keeps the soft motions of a slender body. The
//! sweeps read copies in single precision.

mod aggregation;
mod level;

use std::borrow::Cow;
use std::sync::{Arc, Mutex, PoisonError};

use self::aggregation::RigidModes;
use self::level::Level;
use crate::conjugate_gradients::PositiveSystem;
use crate::{BlockAnalysis, BlockCholesky, BlockMatrix, BorderedMatrix, FactorCost, Matrix, NotPositive};

/// A level is the coarsest if its factorisation takes at most so many operations for each entry of the finest matrix. That
/// costs about as much as five iterations.
const FACTOR_OPERATIONS_PER_ENTRY: f64 = 200.0;
/// Aggregation that leaves more than this share of the unknowns has come to its end.
const LEAST_COARSENING: f64 = 0.8;

/// What multigrid needs to know of the mesh. It serves all matrices of one pattern.
pub struct Coarsening {
    dimension: usize,
    /// The prolongation from the corners, if the mesh has other nodes too.
    from_corners: Option<Transfer>,
    /// At the corners.
    rigid_modes: RigidModes,
    /// That of the last coarsest level. Its pattern depends on the matrix only through aggregation.
    last_analysis: Mutex<Option<Arc<BlockAnalysis>>>,
}

/// A prolongation `P` with its transpose.
#[derive(Clone)]
struct Transfer {
    prolongation: BlockMatrix,
    restriction: BlockMatrix,
}

impl Transfer {
    fn new(prolongation: BlockMatrix) -> Self {
        Self { restriction: prolongation.transposed(), prolongation }
    }
}

impl Coarsening {
    /// `rigid_modes` has a column for each field that has no strain, and a row for each equation of the corners. Its rows are
    /// zero where there is no unknown.
    pub fn new(dimension: usize, from_corners: Option<BlockMatrix>, rigid_modes: Matrix) -> Self {
        Self {
            dimension,
            from_corners: from_corners.map(Transfer::new),
            rigid_modes: RigidModes { values: rigid_modes, blocks_per_point: 1 },
            last_analysis: Mutex::default(),
        }
    }

    fn factorise(&self, matrix: &BlockMatrix) -> Result<BlockCholesky, NotPositive> {
        let last_analysis = || self.last_analysis.lock().unwrap_or_else(PoisonError::into_inner);
        let kept = last_analysis().clone().filter(|analysis| analysis.suits(&matrix.pattern));
        let analysis = kept.or_else(|| BlockAnalysis::of_blocks(&matrix.pattern, 0).map(Arc::new));
        let analysis = analysis.ok_or(NotPositive { equation: 0 })?;
        *last_analysis() = Some(Arc::clone(&analysis));
        BlockCholesky::of_blocks(&analysis, matrix, &[])
    }
}

/// One matrix with its levels.
pub struct Multigrid {
    matrix: BorderedMatrix,
    /// From the finest on. Their matrices are divided by `scale`.
    levels: Vec<Level>,
    coarsest: BlockCholesky,
    /// The largest entry of the diagonal.
    scale: f64,
    /// The Cholesky factor of the border's corner, which is all that the preconditioner has of the border.
    corner_factor: Matrix,
}

impl Multigrid {
    /// Builds the levels. It is an error if the matrix of one shows that this one is not positive.
    pub fn new(matrix: BorderedMatrix, coarsening: &Coarsening) -> Result<Self, NotPositive> {
        let finest = &matrix.blocks;
        let scale = finest.diagonal().into_iter().fold(f64::MIN_POSITIVE, f64::max);
        let affordable_operations = FACTOR_OPERATIONS_PER_ENTRY * finest.pattern.entries() as f64;
        let mut transfers: Vec<Cow<Transfer>> = Vec::new();
        let mut coarse_matrices = Vec::new();
        if let Some(transfer) = &coarsening.from_corners {
            coarse_matrices.push(transfer.restriction.times(&[finest, &transfer.prolongation]));
            transfers.push(Cow::Borrowed(transfer));
        }
        let mut rigid_modes = None;
        loop {
            let fine = coarse_matrices.last().unwrap_or(finest);
            let cost = FactorCost::forecast(&fine.pattern, coarsening.dimension);
            if !transfers.is_empty() && cost.operations <= affordable_operations {
                break;
            }
            let aggregated = aggregation::coarsen(fine, rigid_modes.as_ref().unwrap_or(&coarsening.rigid_modes))?;
            let transfer = Transfer::new(aggregated.prolongation);
            if transfer.restriction.pattern.row_count() as f64 > LEAST_COARSENING * fine.pattern.row_count() as f64 {
                break;
            }
            coarse_matrices.push(transfer.restriction.times(&[fine, &transfer.prolongation]));
            transfers.push(Cow::Owned(transfer));
            rigid_modes = Some(aggregated.rigid_modes);
        }
        let make_levels = || -> Result<Vec<Level>, NotPositive> {
            let matrices = [finest].into_iter().chain(&coarse_matrices);
            matrices.zip(&transfers).map(|(matrix, transfer)| Level::new(matrix, transfer, scale)).collect()
        };
        // Each of these keeps about one thread busy.
        let (levels, coarsest) =
            rayon::join(make_levels, || coarsening.factorise(coarse_matrices.last().unwrap_or(finest)));
        let (levels, coarsest) = (levels?, coarsest?);

        let interior = matrix.interior_size();
        let corner = &matrix.border_rows[interior * matrix.border..];
        let corner = Matrix::from_fn(matrix.border, matrix.border, |row, column| corner[row * matrix.border + column]);
        let corner_factor = corner.cholesky_factor().ok_or(NotPositive { equation: interior })?;
        Ok(Self { matrix, levels, coarsest, scale, corner_factor })
    }

    /// The matrix that it solves with.
    pub fn matrix(&self) -> &BorderedMatrix {
        &self.matrix
    }

    /// An approximate solution on one level: a sweep, the coarser levels' correction, and the sweep in reverse.
    fn cycle(&self, index: usize, lanes: usize, right_sides: &[f32]) -> Vec<f32> {
        let Some(level) = self.levels.get(index) else { return self.solve_coarsest(lanes, right_sides) };
        let mut solutions = vec![0.0; right_sides.len()];
        level.sweep(lanes, right_sides, &mut solutions, false);
        let coarse_residuals = level.restrict(lanes, &level.residuals(lanes, right_sides, &solutions));
        let mut corrections = self.cycle(index + 1, lanes, &coarse_residuals);
        // A coarser level costs little, so unless it is solved exactly it is visited twice.
        if let Some(coarser) = self.levels.get(index + 1) {
            let second = self.cycle(index + 1, lanes, &coarser.residuals(lanes, &coarse_residuals, &corrections));
            corrections.iter_mut().zip(second).for_each(|(sum, term)| *sum += term);
        }
        level.add_prolonged(lanes, &corrections, &mut solutions);
        level.sweep(lanes, right_sides, &mut solutions, true);
        solutions
    }

    fn solve_coarsest(&self, lanes: usize, right_sides: &[f32]) -> Vec<f32> {
        let rows = right_sides.len() / lanes;
        let mut columns = Matrix::from_fn(rows, lanes, |row, lane| f64::from(right_sides[row * lanes + lane]));
        self.coarsest.substitute(&mut columns);
        columns.transposed().values().iter().map(|value| (self.scale * value) as f32).collect()
    }
}

impl PositiveSystem for Multigrid {
    fn multiply(&self, lanes: usize, vectors: &[f64], products: &mut [f64]) {
        self.matrix.multiply(lanes, vectors, products);
    }

    fn precondition(&self, lanes: usize, residuals: &[f64], responses: &mut [f64]) {
        let (interior, at_border) = residuals.split_at(self.matrix.interior_size() * lanes);
        let rounded: Vec<f32> = interior.iter().map(|&residual| residual as f32).collect();
        let unscale = self.scale.recip();
        for (response, solution) in responses.iter_mut().zip(self.cycle(0, lanes, &rounded)) {
            *response = unscale * f64::from(solution);
        }
        for lane in 0..lanes.min(at_border.len()) {
            let residual: Vec<f64> = at_border[lane..].iter().step_by(lanes).copied().collect();
            let border_responses = responses[interior.len() + lane..].iter_mut().step_by(lanes);
            for (response, solution) in border_responses.zip(self.corner_factor.solve_with_factor(&residual)) {
                *response = solution;
            }
        }
    }
}
