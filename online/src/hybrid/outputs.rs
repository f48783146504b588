//! Reactions of a displacement that is not quite in equilibrium.
//!
//! The nodal forces at the supports would carry all of the modes' imbalance. The work of the residual on a smooth motion
//! of the supports is the same in equilibrium, and averages that imbalance out.

use rom_algebra::{Matrix, dot};

use rom_models::physics::{Discretization, Field, Measure};

/// Makes the motions that were carried over from the trained mesh exact at the supports of the changed one. Each output has
/// a column. That of a reaction becomes one at its supports, and zero at all others.
pub(super) fn fit_to_supports(mut motions: Matrix, discretization: &Discretization, field: &Field) -> Matrix {
    for (index, output) in discretization.outputs.iter().enumerate() {
        if let Measure::Reaction(supports) = &output.measure {
            let mut motion = field.constraints.homogeneous_part(motions.column(index));
            field.constraints.impose(&mut motion, &supports.values);
            motions.column_mut(index).copy_from_slice(&motion);
        }
    }
    motions
}

/// The sum of the reactions at the supports that move by one in `motion`.
pub(super) fn reaction(motion: &[f64], residual: &[f64]) -> f64 {
    -dot(motion, residual)
}
