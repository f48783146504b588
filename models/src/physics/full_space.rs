//! Corrections among all finite-element fields, by sparse Cholesky factors.

use rayon::prelude::*;
use rom_algebra::{Cholesky, krylov, norm};

use crate::discrete::Dofs;
use crate::newton::{Balance, Space, Stiffness};
use crate::{Error, Result};

pub struct FullSpace<'a> {
    dofs: &'a Dofs,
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
        "the matrix is singular: a part of the body is free to move, as on a hinge of one node or one edge, \
         or the properties differ by too many orders of magnitude",
    )
}

impl<'a> FullSpace<'a> {
    pub fn new(dofs: &'a Dofs) -> Self {
        Self { dofs, factors: [None, None] }
    }

    /// The factor of the tangent's symmetric part.
    pub fn factor(&mut self, balance: &dyn Balance, stiffness: Stiffness) -> Result<&Cholesky> {
        let wanted = fingerprint(balance);
        let held = self.factors.iter().position(|factor| factor.as_ref().is_some_and(|factor| factor.0 == wanted));
        let slot = &mut self.factors[held.unwrap_or(usize::from(stiffness != Stiffness::Initial))];
        let factor = match slot.take() {
            Some((_, factor)) if held.is_some() => factor,
            spent => {
                let mut values = self.dofs.analysis.pattern.zeros();
                balance
                    .moduli()
                    .iter()
                    .for_each(|(operator, moduli)| operator.assemble(self.dofs, &|q| moduli[q], &mut values));
                Cholesky::new(&self.dofs.analysis, &values, spent.map(|spent| spent.1)).map_err(
                    |_| match stiffness {
                        Stiffness::Initial => singular(),
                        Stiffness::Tangent { .. } => Error::computation("the tangent matrix is not positive"),
                    },
                )?
            }
        };
        Ok(&slot.insert((wanted, factor)).1)
    }
}

impl Space for FullSpace<'_> {
    fn correction(&mut self, balance: &dyn Balance, residual: &[f64], stiffness: Stiffness) -> Result<Vec<f64>> {
        let dofs = self.dofs;
        let factor = self.factor(balance, stiffness)?;
        let right = dofs.gather(residual);
        let values = match stiffness {
            Stiffness::Tangent { slack } if balance.has_remainder() => {
                let multiply = |values: &[f64]| dofs.gather(&balance.apply_tangent(&dofs.scatter(values)));
                krylov::minimal_residual(&multiply, &|forces| factor.solved(forces), &right, slack, 60).0
            }
            _ => factor.solved(&right),
        };
        Ok(dofs.scatter(&values))
    }

    fn imbalance(&self, residual: &[f64]) -> f64 {
        norm(&self.dofs.gather(residual))
    }
}
