//! Corrections among all finite-element fields, by sparse Cholesky factors.

use rayon::prelude::*;
use rom_algebra::Cholesky;

use crate::discrete::Dofs;
use crate::newton::{Balance, Space, Stiffness};
use crate::{Error, Result};

pub struct FullSpace {
    pub dofs: Dofs,
    current: usize,
    /// The initial matrix's factor and the latest tangent's, each with its fingerprint.
    factors: [Option<(u64, Cholesky)>; 2],
}

/// Equal moduli give equal matrices, whose factor need not be found again.
pub fn fingerprint(balance: &dyn Balance) -> u64 {
    let mix = |hash: u64, word: u64| (hash.rotate_left(23) ^ word).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    let of_chunk = |chunk: &[f64]| chunk.iter().fold(1, |hash, value| mix(hash, value.to_bits()));
    let of_moduli = |moduli: &[f64]| moduli.par_chunks(1 << 14).map(of_chunk).collect::<Vec<_>>();
    balance.moduli().iter().flat_map(|(_, moduli)| of_moduli(moduli.as_flattened().as_flattened())).fold(1, mix)
}

pub fn singular() -> Error {
    Error::input(
        "the matrix is singular: a part of the body is free to move, as on a hinge of one node or one edge or in a \
         single layer of reduced-integration elements, \
         or the properties differ by too many orders of magnitude",
    )
}

impl FullSpace {
    pub fn new(dofs: &Dofs) -> Self {
        Self { dofs: dofs.clone(), current: 0, factors: [None, None] }
    }

    /// The factor that was prepared last.
    pub fn factor(&self) -> &Cholesky {
        &self.factors[self.current].as_ref().expect("a matrix is prepared before it is solved with").1
    }

    /// As `prepare`, for a matrix that the caller assembles and names.
    pub fn prepare_with(&mut self, name: u64, stiffness: Stiffness, assemble: impl FnOnce(&mut [f64])) -> Result<()> {
        let held = self.factors.iter().position(|factor| factor.as_ref().is_some_and(|factor| factor.0 == name));
        self.current = held.unwrap_or(stiffness as usize);
        if held.is_none() {
            let mut values = self.dofs.analysis.pattern.zeros();
            assemble(&mut values);
            let spent = self.factors[self.current].take().map(|spent| spent.1);
            let factor = Cholesky::new(&self.dofs.analysis, &values, spent).map_err(|_| match stiffness {
                Stiffness::Initial => singular(),
                Stiffness::Tangent => Error::computation("the tangent matrix is not positive"),
            })?;
            self.factors[self.current] = Some((name, factor));
        }
        Ok(())
    }
}

impl Space for FullSpace {
    fn test(&self, residual: &[f64]) -> Vec<f64> {
        self.dofs.gather(residual)
    }

    fn prepare(&mut self, balance: &dyn Balance, stiffness: Stiffness) -> Result<()> {
        let dofs = self.dofs.clone();
        self.prepare_with(fingerprint(balance), stiffness, |values| {
            balance.moduli().iter().for_each(|(operator, moduli)| operator.assemble(&dofs, &|q| moduli[q], values));
        })
    }

    fn solve(&self, tested: &[f64]) -> Vec<f64> {
        self.dofs.scatter(&self.factor().solved(tested))
    }

    /// A factorisation costs more solves the denser its factor is.
    fn patience(&self) -> usize {
        (self.dofs.analysis.factor_bytes() / self.dofs.count().max(1) / 200).min(30)
    }
}
