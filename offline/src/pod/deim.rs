//! Rows of a basis at which its combinations are well determined.

use rom_algebra::{Matrix, add_scaled};
use rom_models::{Result, refuse};

/// Each mode's row is where the earlier ones interpolate it worst, so the first `k` rows serve the first `k` modes.
pub fn deim(modes: &Matrix) -> Result<Vec<usize>> {
    let (mut residuals, mut rows) = (Matrix::zeros(modes.rows(), 0), Vec::<usize>::new());
    for mode in modes.iter_columns() {
        let mut residual = mode.to_vec();
        for (earlier, &row) in residuals.iter_columns().zip(&rows) {
            let share = residual[row] / earlier[row];
            add_scaled(&mut residual, -share, earlier);
        }
        let largest = mode.iter().fold(0.0, |largest: f64, entry| largest.max(entry.abs()));
        match (0..residual.len()).max_by(|&a, &b| residual[a].abs().total_cmp(&residual[b].abs())) {
            Some(row) if residual[row].abs() > 1e-13 * largest => rows.push(row),
            _ => refuse!("mode {} depends on those before it, or is not finite", rows.len() + 1),
        }
        residuals.push_column(&residual);
    }
    Ok(rows)
}

/// Q-DEIM: the pivots of a QR factorisation of the transposed basis. It does not depend on the order of the modes.
pub fn pivoted_deim(modes: &Matrix) -> Result<Vec<usize>> {
    if deim(modes)?.is_empty() {
        return Ok(Vec::new());
    }
    Ok(modes.transposed().pivot_order()[..modes.columns()].to_vec())
}
