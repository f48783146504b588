//! The space of all finite-element fields, in which Newton's corrections come from the sparse solver.

use rayon::prelude::*;

use crate::discrete::{Dofs, PrescribedValue};
use crate::newton::{Balance, DEFAULT_TOLERANCE, Space, Stiffness};
use crate::solver::{FULL_ACCURACY, LinearSolver, singular, solves_per_factorisation};
use crate::{Error, Result};

/// Each Krylov iteration is orthogonalised against all before it, so beyond this many a new matrix is cheaper anyway.
const MOST_KRYLOV_ITERATIONS: usize = 30;
/// The count of numbers that one thread hashes at a time. It is fixed, so that a hash does not depend on the threads.
const HASH_CHUNK: usize = 1 << 14;

/// A matrix that is ready for solves, and the [`fingerprint`] by which it is known again.
struct PreparedMatrix {
    fingerprint: u64,
    solver: Box<dyn LinearSolver>,
}

/// All fields that meet the constraints. It keeps two matrices ready: the initial one, and the latest tangent.
pub struct FullSpace {
    /// The numbering of the equations, which is the order of a tested residual.
    pub dofs: Dofs,
    initial: Option<PreparedMatrix>,
    tangent: Option<PreparedMatrix>,
    /// Which of the two matrices the solves use.
    current: Stiffness,
    /// The imbalance that Newton's method may leave, as a share of the forces.
    pub tolerance: f64,
}

/// A hash of a tangent's moduli. Equal moduli give equal matrices, which need not be prepared again.
pub fn fingerprint(balance: &dyn Balance) -> u64 {
    let hash_of_chunk = |chunk: &[f64]| hash(chunk.iter().map(|value| value.to_bits()));
    let mut chunk_hashes: Vec<u64> = Vec::new();
    for term in balance.tangent_terms() {
        chunk_hashes.par_extend(term.moduli.as_flattened().as_flattened().par_chunks(HASH_CHUNK).map(hash_of_chunk));
    }
    hash(chunk_hashes.into_iter())
}

/// A multiplicative hash by 2⁶⁴ over the golden ratio. The rotation brings the well-mixed high bits down.
fn hash(words: impl Iterator<Item = u64>) -> u64 {
    words.fold(1, |hash: u64, word| (hash.rotate_left(23) ^ word).wrapping_mul(0x9E37_79B9_7F4A_7C15))
}

impl FullSpace {
    /// A space with no matrix prepared yet.
    pub fn new(dofs: &Dofs) -> Self {
        Self {
            dofs: dofs.clone(),
            initial: None,
            tangent: None,
            current: Stiffness::Initial,
            tolerance: DEFAULT_TOLERANCE,
        }
    }

    /// The solver of the matrix that was prepared last.
    pub fn solver(&self) -> &dyn LinearSolver {
        &*self.prepared(self.current).expect("a matrix is prepared before it is solved with").solver
    }

    fn prepared(&self, stiffness: Stiffness) -> Option<&PreparedMatrix> {
        match stiffness {
            Stiffness::Initial => self.initial.as_ref(),
            Stiffness::Tangent => self.tangent.as_ref(),
        }
    }

    /// As [`Space::prepare`], for a matrix whose values `assemble` adds to zeros, in the order of the pattern. If one
    /// of the matrices that are kept has the same `fingerprint`, that is used and nothing is assembled.
    pub fn prepare_with(
        &mut self,
        fingerprint: u64,
        stiffness: Stiffness,
        assemble: impl FnOnce(&mut [f64]),
    ) -> Result<()> {
        for kept in [Stiffness::Initial, Stiffness::Tangent] {
            if self.prepared(kept).is_some_and(|matrix| matrix.fingerprint == fingerprint) {
                self.current = kept;
                return Ok(());
            }
        }
        self.current = stiffness;
        let mut values = self.dofs.zero_matrix();
        assemble(&mut values);
        let slot = match stiffness {
            Stiffness::Initial => &mut self.initial,
            Stiffness::Tangent => &mut self.tangent,
        };
        let spent = slot.take().map(|spent| spent.solver);
        let solver = self.dofs.method().prepare(values, spent).map_err(|cause| match stiffness {
            Stiffness::Initial => singular(),
            Stiffness::Tangent => Error::computation(format!("the tangent matrix is not positive: {cause}")),
        })?;
        *slot = Some(PreparedMatrix { fingerprint, solver });
        Ok(())
    }
}

impl Space for FullSpace {
    fn impose(&mut self, field: &mut [f64], prescribed: &[PrescribedValue]) {
        self.dofs.constraints().impose(field, prescribed);
    }

    fn test(&self, residual: &[f64]) -> Vec<f64> {
        self.dofs.gather(residual)
    }

    fn prepare(&mut self, balance: &dyn Balance, stiffness: Stiffness) -> Result<()> {
        let dofs = self.dofs.clone();
        self.prepare_with(fingerprint(balance), stiffness, |values| {
            for term in balance.tangent_terms() {
                dofs.assemble(term.operator, &|point| term.moduli[point], values);
            }
        })
    }

    fn solve(&self, tested: &[f64]) -> Result<Vec<f64>> {
        self.solve_within(tested, FULL_ACCURACY)
    }

    fn solve_within(&self, tested: &[f64], accuracy: f64) -> Result<Vec<f64>> {
        Ok(self.dofs.scatter(&self.solver().solve(tested, accuracy)?))
    }

    fn tolerance(&self) -> f64 {
        self.tolerance
    }

    fn max_krylov_iterations(&self) -> usize {
        let method = self.dofs.method();
        // An iterative solve with an older matrix costs as much as one with the present matrix.
        if method.is_iterative() { 0 } else { solves_per_factorisation(method).min(MOST_KRYLOV_ITERATIONS) }
    }
}
