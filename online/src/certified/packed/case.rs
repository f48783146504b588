//! One load case, laid out as matrices that take its coefficients to its strains, its stress and their radii.

use std::ops::Range;

use rom_algebra::norm;
use rom_models::physics::Physics;

use super::factors::Factors;
use crate::certified::data::{Column, KnownColumn, ReducedCase};
use crate::certified::kernel::{BlockMatrix, MatrixColumn};

/// The squares of numbers below this may underflow, so any norm may be short by as much.
pub const UNDERFLOW: f64 = 1e-140;

/// The slot that always holds 1. It stands in for the driver's coefficient where a column has none, which spares a
/// branch.
const UNIT_SLOT: usize = 0;

/// The first slot that belongs to a case.
pub const FIRST_FREE_SLOT: usize = UNIT_SLOT + 1;

/// Where the coefficients of a case's columns stand in the list of all coefficients. The ranges follow one another, and
/// each belongs to the list of [`ReducedCase`] of the same name.
pub struct Slots {
    pub liftings: Range<usize>,
    pub modes: Range<usize>,
    pub initial_strains: Range<usize>,
    pub load_stresses: Range<usize>,
    pub stress_modes: Range<usize>,
}

/// How a query sets a coefficient that needs no solve:
/// `coefficients[slot] = factors[factor] · coefficients[driver_slot]`.
pub struct KnownCoefficient {
    /// The slot that is set.
    pub slot: usize,
    /// The index of its factor.
    pub factor: usize,
    /// The slot of a coefficient of the case's driver, or the slot that holds 1.
    pub driver_slot: usize,
}

/// A load case, ready for queries. Each matrix multiplies a list with an entry for every slot.
pub struct PackedCase {
    /// Whether this is a case of heat or of elasticity.
    pub physics: Physics,
    /// Where its coefficients stand.
    pub slots: Slots,
    /// The coefficients of its liftings, initial strains and load stresses.
    pub known_coefficients: Vec<KnownCoefficient>,
    /// The matrix that takes the coefficients to the total strain `B u_r`.
    pub total_strain: BlockMatrix,
    /// The matrix that takes the coefficients to the initial strain `e₀`.
    pub initial_strain: BlockMatrix,
    /// The matrix that takes the coefficients to the equilibrated stress `σ̂`.
    pub equilibrated_stress: BlockMatrix,
    /// The matrix that takes the coefficients' magnitudes to the radius of `B u_r − e₀` in each part.
    pub strain_radii: BlockMatrix,
    /// The matrix that takes the coefficients' magnitudes to the radius of `σ̂` in each part.
    pub stress_radii: BlockMatrix,
}

/// A column with the slot of its coefficient.
struct SlottedColumn<'a> {
    slot: usize,
    column: &'a Column,
}

impl Slots {
    /// Gives a case's columns consecutive slots, from `first` on.
    pub fn new(case: &ReducedCase, first: usize) -> Self {
        let liftings = first..first + case.liftings.len();
        let modes = liftings.end..liftings.end + case.modes.len();
        let initial_strains = modes.end..modes.end + case.initial_strains.len();
        let load_stresses = initial_strains.end..initial_strains.end + case.load_stresses.len();
        let stress_modes = load_stresses.end..load_stresses.end + case.stress_modes.len();
        Self { liftings, modes, initial_strains, load_stresses, stress_modes }
    }

    /// The slots of the liftings and the modes, whose coefficients give the case's field.
    #[inline]
    pub fn kinematic(&self) -> Range<usize> {
        self.liftings.start..self.modes.end
    }

    /// The slots of all the case's columns.
    #[inline]
    pub fn all(&self) -> Range<usize> {
        self.liftings.start..self.stress_modes.end
    }
}

impl PackedCase {
    /// Lays out a case in vectors whose parts have the rows `part_rows`.
    pub fn new(
        case: &ReducedCase,
        slots: Slots,
        driver_slots: Option<&Slots>,
        part_rows: &[Range<usize>],
        factors: &mut Factors,
    ) -> Self {
        let columns: Vec<SlottedColumn> =
            slots.all().zip(case.columns()).map(|(slot, column)| SlottedColumn { slot, column }).collect();
        let (strains, stresses) = columns.split_at(case.kinematic_count() + case.initial_strains.len());
        let (total_strains, initial_strains) = strains.split_at(case.kinematic_count());
        let rows = part_rows.last().map_or(0, |last| last.end);
        let query_rounding = query_rounding(columns.len(), rows);
        Self {
            physics: case.physics,
            known_coefficients: known_coefficients(case, &slots, driver_slots, factors),
            slots,
            total_strain: coordinate_matrix(total_strains, part_rows),
            initial_strain: coordinate_matrix(initial_strains, part_rows),
            equilibrated_stress: coordinate_matrix(stresses, part_rows),
            strain_radii: radius_matrix(strains, part_rows.len(), query_rounding),
            stress_radii: radius_matrix(stresses, part_rows.len(), query_rounding),
        }
    }
}

fn known_coefficients(
    case: &ReducedCase,
    slots: &Slots,
    driver_slots: Option<&Slots>,
    factors: &mut Factors,
) -> Vec<KnownCoefficient> {
    let liftings = slots.liftings.clone().zip(&case.liftings);
    let initial_strains = slots.initial_strains.clone().zip(&case.initial_strains);
    let load_stresses = slots.load_stresses.clone().zip(&case.load_stresses);
    let mut coefficients = Vec::new();
    for (slot, KnownColumn { factor, driver_column, .. }) in liftings.chain(initial_strains).chain(load_stresses) {
        let driver_slot = match driver_column {
            Some(column) => {
                driver_slots.expect("only a driven case names a driver's column").kinematic().start + column
            }
            None => UNIT_SLOT,
        };
        coefficients.push(KnownCoefficient { slot, factor: factors.index(factor), driver_slot });
    }
    coefficients
}

/// The worst rounding of a query's sums, as a share of the norms of the columns that are summed.
///
/// Each addition may lose `ε / 2`. There is one for each column, and then those of the dot products and norms over the
/// rows. Those are spread over eight partial sums, so a quarter of the rows is twice the length of any of them.
fn query_rounding(columns: usize, rows: usize) -> f64 {
    0.5 * f64::EPSILON * (columns + rows / 4) as f64
}

/// The matrix that takes the coefficients to the combination of these columns, part after part.
fn coordinate_matrix(columns: &[SlottedColumn], part_rows: &[Range<usize>]) -> BlockMatrix {
    let mut matrix = BlockMatrix::default();
    for (part, rows) in part_rows.iter().enumerate() {
        let part_columns: Vec<MatrixColumn> = columns
            .iter()
            .map(|&SlottedColumn { slot, column }| MatrixColumn { input: slot, entries: &column.parts[part] })
            .collect();
        matrix.push_rows(rows.len(), &part_columns);
    }
    matrix
}

/// The matrix that takes the coefficients' magnitudes to the radius of the combination of these columns in each part.
/// Each stored radius is widened by the rounding and the underflow of the query itself.
fn radius_matrix(columns: &[SlottedColumn], parts: usize, query_rounding: f64) -> BlockMatrix {
    let widened_radii = |column: &Column| -> Vec<f64> {
        (0..parts).map(|part| column.radii[part] + query_rounding * norm(&column.parts[part]) + UNDERFLOW).collect()
    };
    let radii: Vec<Vec<f64>> = columns.iter().map(|slotted| widened_radii(slotted.column)).collect();
    let matrix_columns: Vec<MatrixColumn> =
        columns.iter().zip(&radii).map(|(slotted, entries)| MatrixColumn { input: slotted.slot, entries }).collect();
    BlockMatrix::new(parts, &matrix_columns)
}
