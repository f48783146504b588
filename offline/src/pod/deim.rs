//! The discrete empirical interpolation method (DEIM): rows of a basis at which its combinations are well determined.

use rom_algebra::{Matrix, add_scaled};
use rom_models::{Result, refuse};

/// A mode depends on the earlier ones if they interpolate it to within this share of its largest entry, which is
/// rounding.
const MIN_RESIDUAL: f64 = 1e-13;

/// Chooses a row for each column of `modes`. Modes that are not independent and finite are refused.
///
/// Each mode's row is where the earlier modes interpolate it worst, so the first `k` rows serve the first `k` modes.
pub fn deim(modes: &Matrix) -> Result<Vec<usize>> {
    let mut rows: Vec<usize> = Vec::new();
    // These span the same space as the modes so far, and each is zero at the rows of those before it. So they
    // interpolate one at a time, with no system to solve.
    let mut residuals = Matrix::zeros(modes.rows(), 0);
    for mode in modes.iter_columns() {
        let mut residual = mode.to_vec();
        for (earlier, &row) in residuals.iter_columns().zip(&rows) {
            let coefficient = residual[row] / earlier[row];
            add_scaled(&mut residual, -coefficient, earlier);
        }
        let largest_entry = mode.iter().map(|entry| entry.abs()).fold(0.0, f64::max);
        let worst_row = (0..residual.len()).max_by(|&a, &b| residual[a].abs().total_cmp(&residual[b].abs()));
        match worst_row {
            Some(row) if residual[row].abs() > MIN_RESIDUAL * largest_entry => rows.push(row),
            _ => refuse!("mode {} depends on those before it, or is not finite", rows.len() + 1),
        }
        residuals.push_column(&residual);
    }
    Ok(rows)
}

/// Chooses a row for each column of `modes` by Q-DEIM: the pivots of a QR factorisation of the transposed basis. The
/// choice does not depend on the order of the modes.
pub fn pivoted_deim(modes: &Matrix) -> Result<Vec<usize>> {
    // Pivoting never fails, so `deim` is run to refuse modes that are dependent or not finite.
    if deim(modes)?.is_empty() {
        return Ok(Vec::new());
    }
    Ok(modes.transposed().pivot_order()[..modes.columns()].to_vec())
}
