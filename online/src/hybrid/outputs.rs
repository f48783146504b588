//! Reactions of a displacement that is not quite in equilibrium.

use rom_algebra::dot;

/// The sum of the reactions at the supported `unknowns`, as the work of the `residual` on a smooth `motion` of the body in
/// which they move by one. The nodal forces at the supports themselves would carry all of the modes' imbalance, which
/// that work averages out.
pub(super) fn reaction(unknowns: &[u32], motion: &[f64], residual: &[f64]) -> f64 {
    // Nodes that the trained mesh lacks may not move by exactly one.
    let shortfall: f64 =
        unknowns.iter().map(|&unknown| (1.0 - motion[unknown as usize]) * residual[unknown as usize]).sum();
    -dot(motion, residual) - shortfall
}
