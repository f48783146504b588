//! Rebuilds a field from readings at a few of its entries.

use rom_algebra::Matrix;
use rom_models::mesh::sorted;
use rom_models::{Result, refuse};

/// Readings determine the modes' coefficients only if the least singular value of the modes' rows at those entries is
/// above this share of the greatest. Below it, rounding alone would change the field.
const MIN_SINGULAR_SHARE: f64 = 1e-12;

/// An entry of the field at which a reading says most.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Sensor {
    /// The entry's index in the flattened field, counted from 0.
    pub index: usize,
    /// Which of a point's values it is, counted from 0.
    pub component: usize,
    /// The point's position, where the snapshots have coordinates.
    pub position: Option<[f64; 3]>,
}

impl Sensor {
    #[doc(hidden)]
    pub fn new(index: usize, component: usize, position: Option<[f64; 3]>) -> Self {
        Self { index, component, position }
    }
}

/// Gappy reconstruction: the combination of the columns of `modes` that fits readings at some rows best, by least
/// squares. With fewer different rows than modes, it uses as many leading modes as there are such rows.
///
/// Readings that do not determine the combination are refused.
pub fn gappy(modes: &Matrix, rows: &[usize], readings: &[f64]) -> Result<Vec<f64>> {
    if let Some(row) = rows.iter().find(|&&row| row >= modes.rows()) {
        refuse!("there is no entry {row}: the field has {}, counted from 0", modes.rows());
    }
    if rows.is_empty() || rows.len() != readings.len() {
        refuse!("give at least one reading, and an entry for each");
    }
    let mut modes_at_rows = modes.select_rows(rows);
    let different_rows = sorted(rows.to_vec()).len();
    modes_at_rows.truncate(different_rows);
    if has_full_rank(&modes_at_rows)
        && let Some(coefficients) = modes_at_rows.least_squares(&Matrix::from_columns(rows.len(), [readings]))
    {
        return Ok(modes.leading_combination(coefficients.values()));
    }
    refuse!("these readings do not determine the field; take them at the model's sensors")
}

fn has_full_rank(matrix: &Matrix) -> bool {
    let Some(factors) = matrix.clone().left_singular(&mut |_| 0) else { return false };
    match (factors.values.first(), factors.values.last()) {
        (Some(greatest), Some(&least)) => least > MIN_SINGULAR_SHARE * greatest,
        _ => false,
    }
}
