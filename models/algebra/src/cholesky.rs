//! Supernodal Cholesky factorisation, analysed once for a pattern.

use std::sync::Arc;

use faer::Side;
use faer::dyn_stack::{MemBuffer, MemStack};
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
pub struct NotPositive;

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
    /// Factorises the matrix with these values. The storage of a `spent` factor is used again.
    pub fn new(analysis: &Arc<Analysis>, values: &[f64], spent: Option<Self>) -> Result<Self, NotPositive> {
        let symbolic = &analysis.symbolic;
        let reusable = spent.map(|spent| spent.factor).filter(|factor| factor.len() == symbolic.len_val());
        let mut factor = reusable.unwrap_or_else(|| vec![0.0; symbolic.len_val()]);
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
            .map_err(|_| NotPositive)?;
        let cholesky = Self { analysis: Arc::clone(analysis), factor };
        if cholesky.pivots_are_sound(values) { Ok(cholesky) } else { Err(NotPositive) }
    }

    fn supernodal(&self) -> SupernodalLltRef<'_, usize, f64> {
        match self.analysis.symbolic.raw() {
            SymbolicCholeskyRaw::Supernodal(symbolic) => SupernodalLltRef::new(symbolic, &self.factor),
            SymbolicCholeskyRaw::Simplicial(_) => unreachable!("the analysis forces supernodes"),
        }
    }

    fn pivots_are_sound(&self, values: &[f64]) -> bool {
        if values.is_empty() {
            return true;
        }
        let factor = self.supernodal();
        (0..factor.symbolic().n_supernodes()).map(|index| factor.supernode(index)).all(|supernode| {
            let diagonal = |j: usize| values[self.analysis.pattern.starts[supernode.start() + j]];
            (0..supernode.val().ncols()).all(|j| supernode.val()[(j, j)].powi(2) > SMALLEST_PIVOT * diagonal(j))
        })
    }

    pub fn solved(&self, right: &[f64]) -> Vec<f64> {
        let mut column = Matrix::from_columns(right.len(), [right]);
        self.solve(&mut column);
        column.into_values()
    }

    /// Replaces each column by the solution for it.
    pub fn solve(&self, columns: &mut Matrix) {
        if columns.rows() > 0 {
            substitution::solve(self.supernodal(), columns);
        }
    }
}
