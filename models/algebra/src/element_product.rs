//! The product `Bᵀ (D B)` of an element's small dense matrices.

use std::array::from_fn;

use crate::{Loop, run_vectorised};

/// The rows of `D B` are padded with zeros to a multiple of this many columns, which fill two vector registers.
pub const ELEMENT_TILE: usize = 8;

/// One entry of `B`.
#[derive(Clone, Copy)]
pub struct StrainEntry {
    /// Where its row of `D B` starts, in tiles.
    pub first_tile: usize,
    pub value: f64,
}

/// Adds one row of `Bᵀ (D B)` to the leading entries of that row, given the entries of the same column of `B` that are not
/// zero.
pub fn add_element_row(strains: &[StrainEntry], stresses: &[[f64; ELEMENT_TILE]], row: &mut [f64]) {
    run_vectorised(AddRow { strains, stresses, row });
}

struct AddRow<'a> {
    strains: &'a [StrainEntry],
    stresses: &'a [[f64; ELEMENT_TILE]],
    row: &'a mut [f64],
}

impl Loop for AddRow<'_> {
    #[inline(always)]
    fn run(self) {
        for (tile, entries) in self.row.chunks_mut(ELEMENT_TILE).enumerate() {
            let mut sums = [0.0; ELEMENT_TILE];
            for strain in self.strains {
                let stress = &self.stresses[strain.first_tile + tile];
                sums = from_fn(|k| sums[k] + strain.value * stress[k]);
            }
            entries.iter_mut().zip(sums).for_each(|(entry, sum)| *entry += sum);
        }
    }
}
