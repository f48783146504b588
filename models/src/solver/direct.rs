//! The direct solver: a supernodal Cholesky factorisation.

use std::sync::Arc;

use rom_algebra::{Analysis, Cholesky, Matrix, NotPositive, Pattern};

use super::{LinearSolver, SolverMethod};
use crate::{Error, Result, memory};

/// A solve reads each entry of the factor twice, while the factorisation's work for each entry grows with the length of
/// the factor's columns. So one factorisation costs about one solve for each so many bytes in a mean column.
const COLUMN_BYTES_PER_SOLVE: usize = 200;

/// The symbolic factorisation, which all matrices of one pattern share.
pub(super) struct DirectMethod {
    analysis: Arc<Analysis>,
}

impl DirectMethod {
    /// Analyses the pattern, and refuses it if its factor would not fit in memory.
    pub fn new(pattern: Pattern) -> Result<Self> {
        let analysis =
            Analysis::new(pattern).ok_or_else(|| Error::computation("out of memory while analysing the matrix"))?;
        memory::check(analysis.factor_bytes(), "the factorisation of this mesh")?;
        Ok(Self { analysis: Arc::new(analysis) })
    }
}

impl SolverMethod for DirectMethod {
    fn pattern(&self) -> &Pattern {
        &self.analysis.pattern
    }

    fn prepare(
        &self,
        values: &[f64],
        spent: Option<Box<dyn LinearSolver>>,
    ) -> Result<Box<dyn LinearSolver>, NotPositive> {
        let buffer = spent.map(LinearSolver::into_buffer).unwrap_or_default();
        Ok(Box::new(Cholesky::new(&self.analysis, values, buffer)?))
    }

    fn proves_positive(&self, values: &[f64]) -> bool {
        Cholesky::new(&self.analysis, values, Vec::new()).is_ok()
    }

    fn solver_bytes(&self) -> usize {
        self.analysis.factor_bytes()
    }

    fn solves_per_preparation(&self) -> usize {
        self.solver_bytes() / self.pattern().size().max(1) / COLUMN_BYTES_PER_SOLVE
    }
}

impl LinearSolver for Cholesky {
    fn solve_in_place(&self, right_sides: &mut Matrix) -> Result<()> {
        self.substitute(right_sides);
        Ok(())
    }

    fn into_buffer(self: Box<Self>) -> Vec<f64> {
        self.into_values()
    }
}
