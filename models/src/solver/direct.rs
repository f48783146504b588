//! The direct solver: a supernodal Cholesky factorisation.

use std::sync::Arc;

use rom_algebra::{Analysis, Cholesky, Elements, Matrix, NotPositive, Pattern};

use super::{LinearSolver, SolverMethod};
use crate::{Error, Result, memory};

/// A solve reads each entry of the factor twice, while the factorisation's work for each entry grows with the length of
/// the factor's columns. So one factorisation costs about one solve for each so many bytes in a mean column.
const COLUMN_BYTES_PER_SOLVE: usize = 200;

/// The symbolic factorisation, which all matrices of one pattern share.
pub(crate) struct DirectMethod {
    analysis: Arc<Analysis>,
}

/// Refuses a factor of so many bytes if it does not fit in memory.
pub(super) fn check_factor_fits(bytes: usize) -> Result<()> {
    memory::check_or(bytes, "the factorisation of this mesh", "use a coarser mesh or --solver iterative")
}

/// About how many solves with a Cholesky factor of a method's matrices cost as much as that factor.
pub fn solves_per_factorisation(method: &dyn SolverMethod) -> usize {
    method.factor_bytes() / method.size().max(1) / COLUMN_BYTES_PER_SOLVE
}

pub(super) fn out_of_memory() -> Error {
    Error::computation("out of memory while analysing the matrix")
}

impl DirectMethod {
    /// Analyses the pattern, and refuses it if its factor would not fit in memory.
    pub fn new(pattern: Pattern) -> Result<Self> {
        let analysis = Analysis::new(pattern).ok_or_else(out_of_memory)?;
        check_factor_fits(analysis.factor_bytes())?;
        Ok(Self { analysis: Arc::new(analysis) })
    }
}

impl SolverMethod for DirectMethod {
    fn size(&self) -> usize {
        self.analysis.pattern.size()
    }

    fn entries(&self) -> usize {
        self.analysis.pattern.entries()
    }

    fn diagonal_place(&self, equation: usize) -> usize {
        self.analysis.pattern.diagonal_place(equation)
    }

    fn assemble(&self, elements: &dyn Elements, values: &mut [f64]) {
        self.analysis.pattern.assemble(elements, values);
    }

    fn prepare(
        &self,
        values: Vec<f64>,
        spent: Option<Box<dyn LinearSolver>>,
    ) -> Result<Box<dyn LinearSolver>, NotPositive> {
        let buffer = spent.map(LinearSolver::into_buffer).unwrap_or_default();
        Ok(Box::new(Cholesky::new(&self.analysis, &values, buffer)?))
    }

    fn is_iterative(&self) -> bool {
        false
    }

    fn solver_bytes(&self) -> usize {
        self.analysis.factor_bytes()
    }

    fn factor_bytes(&self) -> usize {
        self.analysis.factor_bytes()
    }
}

impl LinearSolver for Cholesky {
    fn solve_within(&self, right_sides: &mut Matrix, _: f64) -> Result<usize> {
        self.substitute(right_sides);
        Ok(1)
    }

    fn into_buffer(self: Box<Self>) -> Vec<f64> {
        self.into_values()
    }
}
