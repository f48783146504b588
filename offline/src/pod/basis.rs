//! The result of a proper orthogonal decomposition.

use rom_algebra::{Matrix, norm};

/// Orthonormal modes, and how well they represent their snapshots.
pub struct Basis {
    /// The modes as columns, the most important first.
    pub modes: Matrix,
    /// The singular values in falling order. Those of the discarded modes follow, as far as they are known.
    pub singular_values: Vec<f64>,
    /// A limit on the snapshots' relative projection error, as `Truncation::Tolerance` measures it.
    pub error: f64,
}

impl Basis {
    /// Keeps the fewest modes that meet a looser tolerance, and no more than `max_modes`. It leaves `error` as it was.
    pub fn truncate(&mut self, tolerance: f64, max_modes: usize) {
        let values = &self.singular_values;
        let allowed = tolerance * norm(values);
        let needed = (0..values.len()).find(|&kept| norm(&values[kept..]) <= allowed).unwrap_or(values.len());
        self.modes.truncate(needed.min(max_modes));
    }
}
