//! The space of all finite-element fields, in which Newton's corrections come from the sparse solver.

use rayon::prelude::*;

use crate::discrete::{Dofs, PrescribedValue};
use crate::newton::{Balance, Space, Stiffness};
use crate::solver::{LinearSolver, singular};
use crate::{Error, Result};

/// Each Krylov iteration is orthogonalised against all before it, so beyond this many a new matrix is cheaper anyway.
const MOST_KRYLOV_ITERATIONS: usize = 30;

struct PreparedMatrix {
    fingerprint: u64,
    solver: Box<dyn LinearSolver>,
}

/// All fields that meet the constraints. It keeps two matrices ready: the initial one, and the latest tangent.
pub struct FullSpace {
    pub dofs: Dofs,
    /// Indexed by [`Stiffness`].
    prepared: [Option<PreparedMatrix>; 2],
    /// The one of those that solves use.
    current: usize,
}

/// A hash of a tangent's moduli. Equal moduli give equal matrices, which need not be prepared again.
pub fn fingerprint(balance: &dyn Balance) -> u64 {
    let mix = |hash: u64, word: u64| (hash.rotate_left(23) ^ word).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    let of_chunk = |chunk: &[f64]| chunk.iter().fold(1, |hash, value| mix(hash, value.to_bits()));
    let of_moduli = |moduli: &[f64]| moduli.par_chunks(1 << 14).map(of_chunk).collect::<Vec<_>>();
    balance.tangent_terms().iter().flat_map(|term| of_moduli(term.moduli.as_flattened().as_flattened())).fold(1, mix)
}

impl FullSpace {
    /// A space with no matrix prepared yet.
    pub fn new(dofs: &Dofs) -> Self {
        Self { dofs: dofs.clone(), prepared: [None, None], current: 0 }
    }

    /// The solver of the matrix that was prepared last.
    pub fn solver(&self) -> &dyn LinearSolver {
        &*self.prepared[self.current].as_ref().expect("a matrix is prepared before it is solved with").solver
    }

    /// As [`Space::prepare`], for a matrix that the caller assembles. One with the same `fingerprint` is used again.
    pub fn prepare_with(
        &mut self,
        fingerprint: u64,
        stiffness: Stiffness,
        assemble: impl FnOnce(&mut [f64]),
    ) -> Result<()> {
        let is_same = |slot: &Option<PreparedMatrix>| slot.as_ref().is_some_and(|kept| kept.fingerprint == fingerprint);
        if let Some(slot) = self.prepared.iter().position(is_same) {
            self.current = slot;
            return Ok(());
        }
        self.current = stiffness as usize;
        let mut values = self.dofs.pattern().zeros();
        assemble(&mut values);
        let spent = self.prepared[self.current].take().map(|spent| spent.solver);
        let solver = self.dofs.method().prepare(&values, spent).map_err(|cause| match stiffness {
            Stiffness::Initial => singular(),
            Stiffness::Tangent => Error::computation(format!("the tangent matrix is not positive: {cause}")),
        })?;
        self.prepared[self.current] = Some(PreparedMatrix { fingerprint, solver });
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
        Ok(self.dofs.scatter(&self.solver().solve(tested)?))
    }

    fn max_krylov_iterations(&self) -> usize {
        self.dofs.method().solves_per_preparation().min(MOST_KRYLOV_ITERATIONS)
    }
}
