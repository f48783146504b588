//! Supernodal Cholesky factorisation, analysed once for a pattern.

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

use crate::{Matrix, Pattern, parallelism, substitution};

/// A pivot this far below its diagonal entry is rounding noise, and the matrix singular.
const SMALLEST_PIVOT: f64 = 1e-14;

/// Supernodes up to each size are merged while at most this share of their entries are zeros. Tighter than the default,
/// since every zero is read again by each solve.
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

/// A pattern and the structure of its factor.
pub struct Analysis {
    pub pattern: Pattern,
    symbolic: SymbolicCholesky<usize>,
}

impl Analysis {
    /// Nothing if memory runs out.
    pub fn new(pattern: Pattern) -> Option<Self> {
        let options = CholeskySymbolicParams {
            supernodal_flop_ratio_threshold: SupernodalThreshold::FORCE_SUPERNODAL,
            supernodal_params: SymbolicSupernodalParams { relax: Some(&RELAXATION) },
            ..Default::default()
        };
        // The pattern is already in the METIS order, which spares a permuted copy at each factorisation.
        // Without a permutation the analysis reads the upper triangle, whichever side is named.
        let upper = structure(&pattern).transpose().to_col_major().ok()?;
        let symbolic = factorize_symbolic_cholesky(upper.as_ref(), Side::Upper, SymmetricOrdering::Identity, options);
        Some(Self { symbolic: symbolic.ok()?, pattern })
    }

    pub fn factor_bytes(&self) -> usize {
        self.symbolic.len_val() * size_of::<f64>()
    }
}

fn structure(pattern: &Pattern) -> SymbolicSparseColMatRef<'_, usize> {
    SymbolicSparseColMatRef::new_checked(pattern.size(), pattern.size(), &pattern.starts, None, &pattern.rows)
}

pub struct Cholesky {
    analysis: Arc<Analysis>,
    factor: Vec<f64>,
}

impl Cholesky {
    /// Factorises the matrix with these values. The factor is kept in `buffer`, if that has the right length.
    pub fn new(analysis: &Arc<Analysis>, values: &[f64], buffer: Vec<f64>) -> Result<Self, NotPositive> {
        let symbolic = &analysis.symbolic;
        let mut factor = if buffer.len() == symbolic.len_val() { buffer } else { vec![0.0; symbolic.len_val()] };
        let threads = parallelism(symbolic.len_val());
        let mut scratch = MemBuffer::new(symbolic.factorize_numeric_llt_scratch::<f64>(threads, Default::default()));
        let matrix = SparseColMatRef::new(structure(&analysis.pattern), values);
        let stack = MemStack::new(&mut scratch);
        symbolic
            .factorize_numeric_llt(
                &mut factor,
                matrix,
                Side::Lower,
                Default::default(),
                threads,
                stack,
                Default::default(),
            )
            .map_err(|LltError::NonPositivePivot { index }| NotPositive { equation: index })?;
        let cholesky = Self { analysis: Arc::clone(analysis), factor };
        cholesky.check_pivots(values)?;
        Ok(cholesky)
    }

    fn supernodal(&self) -> SupernodalLltRef<'_, usize, f64> {
        match self.analysis.symbolic.raw() {
            SymbolicCholeskyRaw::Supernodal(symbolic) => SupernodalLltRef::new(symbolic, &self.factor),
            SymbolicCholeskyRaw::Simplicial(_) => unreachable!("the analysis forces supernodes"),
        }
    }

    fn check_pivots(&self, values: &[f64]) -> Result<(), NotPositive> {
        if values.is_empty() {
            return Ok(());
        }
        let factor = self.supernodal();
        for supernode in (0..factor.symbolic().n_supernodes()).map(|index| factor.supernode(index)) {
            for (column, equation) in (0..supernode.val().ncols()).zip(supernode.start()..) {
                let diagonal = values[self.analysis.pattern.starts[equation]];
                let is_sound = supernode.val()[(column, column)].powi(2) > SMALLEST_PIVOT * diagonal;
                if !is_sound {
                    return Err(NotPositive { equation });
                }
            }
        }
        Ok(())
    }

    /// The factor's storage, for the next factorisation to use again.
    pub fn into_values(self) -> Vec<f64> {
        self.factor
    }

    /// Replaces each column by the solution for it, by forward and backward substitution.
    pub fn substitute(&self, columns: &mut Matrix) {
        if columns.rows() > 0 {
            substitution::solve(self.supernodal(), columns);
        }
    }
}
