//! The Cholesky factorisation `A = L Lᵀ` of a sparse symmetric positive definite matrix.
//!
//! The structure of `L` is analysed once for a pattern, and then serves every matrix with that pattern. `L` is stored
//! by supernodes: runs of columns with the same rows below the diagonal, each of which is one dense block.

use std::sync::Arc;

use faer::Side;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::LltError;
use faer::sparse::linalg::cholesky::supernodal::SupernodalLltRef;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, SymbolicCholesky, SymbolicCholeskyRaw, SymmetricOrdering, factorize_symbolic_cholesky,
};
use faer::sparse::linalg::{SupernodalThreshold, SymbolicSupernodalParams};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};

use crate::threads::parallelism;
use crate::{Matrix, Pattern, substitution};

/// A pivot this far below its diagonal entry is rounding noise, and the matrix singular.
const SMALLEST_PIVOT: f64 = 1e-14;

/// Pairs of a size and a share: supernodes up to that size are merged while at most that share of their entries are
/// zeros. Tighter than `faer`'s default, since every zero is read again by each solve.
const RELAXATION: [(usize, f64); 3] = [(4, 1.0), (16, 0.3), (usize::MAX, 0.05)];

/// The matrix is not positive definite to working precision.
#[derive(Clone, Copy, Debug)]
pub struct NotPositive {
    /// The equation, counted from 0, whose pivot was not positive or was lost in rounding.
    pub equation: usize,
}

impl std::fmt::Display for NotPositive {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "equation {} has no positive pivot", self.equation + 1)
    }
}

/// The symbolic factorisation: a pattern, and the structure of the factor of any matrix that has it.
pub struct Analysis {
    /// The pattern that was analysed.
    pub pattern: Pattern,
    symbolic: SymbolicCholesky<usize>,
}

impl Analysis {
    /// Finds the structure of the factor. Nothing if memory runs out.
    pub fn new(pattern: Pattern) -> Option<Self> {
        let options = CholeskySymbolicParams {
            supernodal_flop_ratio_threshold: SupernodalThreshold::FORCE_SUPERNODAL,
            supernodal_params: SymbolicSupernodalParams { relax: Some(&RELAXATION) },
            ..Default::default()
        };
        // The pattern is already in the METIS order, which spares a permuted copy at each factorisation.
        // Without a permutation the analysis reads the upper triangle, whichever side is named.
        let upper = lower_triangle(&pattern).transpose().to_col_major().ok()?;
        let symbolic =
            factorize_symbolic_cholesky(upper.as_ref(), Side::Upper, SymmetricOrdering::Identity, options).ok()?;
        Some(Self { pattern, symbolic })
    }

    /// The memory that the values of one factor take.
    pub fn factor_bytes(&self) -> usize {
        self.symbolic.len_val() * size_of::<f64>()
    }
}

/// The pattern as `faer` reads it.
fn lower_triangle(pattern: &Pattern) -> SymbolicSparseColMatRef<'_, usize> {
    SymbolicSparseColMatRef::new_checked(pattern.size(), pattern.size(), &pattern.starts, None, &pattern.rows)
}

/// The factor `L` of one matrix.
pub struct Cholesky {
    analysis: Arc<Analysis>,
    factor: Vec<f64>,
}

impl Cholesky {
    /// Factorises the matrix with these values, one for each entry of the analysed pattern.
    ///
    /// The factor is kept in `buffer` if that has the right length, which spares an allocation.
    pub fn new(analysis: &Arc<Analysis>, values: &[f64], buffer: Vec<f64>) -> Result<Self, NotPositive> {
        let symbolic = &analysis.symbolic;
        let mut factor = if buffer.len() == symbolic.len_val() { buffer } else { vec![0.0; symbolic.len_val()] };
        let threads = parallelism(symbolic.len_val());
        let mut scratch = MemBuffer::new(symbolic.factorize_numeric_llt_scratch::<f64>(threads, Default::default()));
        let matrix = SparseColMatRef::new(lower_triangle(&analysis.pattern), values);
        let no_regularisation = Default::default();
        let stack = MemStack::new(&mut scratch);
        symbolic
            .factorize_numeric_llt(
                &mut factor,
                matrix,
                Side::Lower,
                no_regularisation,
                threads,
                stack,
                Default::default(),
            )
            .map_err(|LltError::NonPositivePivot { index }| NotPositive { equation: index })?;
        let cholesky = Self { analysis: Arc::clone(analysis), factor };
        cholesky.check_pivots(values)?;
        Ok(cholesky)
    }

    /// Replaces each column `b` by the solution of `A x = b`, by forward and backward substitution.
    pub fn substitute(&self, columns: &mut Matrix) {
        if columns.rows() > 0 {
            substitution::solve(self.supernodal(), columns);
        }
    }

    /// The factor's block `L_bb` of the border. `L_bb L_bbᵀ` is the Schur complement of the other equations.
    pub(crate) fn border_factor(&self) -> Matrix {
        let interior = self.analysis.pattern.interior_size();
        let border = self.analysis.pattern.size() - interior;
        let mut lower = Matrix::zeros(border, border);
        if border == 0 {
            return lower;
        }
        let factor = self.supernodal();
        for supernode in (0..factor.symbolic().n_supernodes()).map(|index| factor.supernode(index)) {
            let block = supernode.val();
            let columns = supernode.start()..supernode.start() + block.ncols();
            for (j, column) in columns.clone().enumerate().filter(|&(_, column)| column >= interior) {
                for (i, row) in columns.clone().chain(supernode.pattern().iter().copied()).enumerate().skip(j) {
                    lower[(row - interior, column - interior)] = block[(i, j)];
                }
            }
        }
        lower
    }

    /// Gives up the factor for its storage, which the next factorisation can use as its buffer.
    pub fn into_values(self) -> Vec<f64> {
        self.factor
    }

    fn supernodal(&self) -> SupernodalLltRef<'_, usize, f64> {
        match self.analysis.symbolic.raw() {
            SymbolicCholeskyRaw::Supernodal(symbolic) => SupernodalLltRef::new(symbolic, &self.factor),
            SymbolicCholeskyRaw::Simplicial(_) => unreachable!("the analysis forces supernodes"),
        }
    }

    /// Rounding can leave a singular matrix with tiny positive pivots, so each pivot `L_jj²` is compared with `A_jj`.
    fn check_pivots(&self, values: &[f64]) -> Result<(), NotPositive> {
        if values.is_empty() {
            return Ok(());
        }
        let factor = self.supernodal();
        for index in 0..factor.symbolic().n_supernodes() {
            let supernode = factor.supernode(index);
            let block = supernode.val();
            for column in 0..block.ncols() {
                let equation = supernode.start() + column;
                let diagonal = values[self.analysis.pattern.starts[equation]];
                let is_sound = block[(column, column)].powi(2) > SMALLEST_PIVOT * diagonal;
                if !is_sound {
                    return Err(NotPositive { equation });
                }
            }
        }
        Ok(())
    }
}
