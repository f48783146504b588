//! Brings stresses into equilibrium, and gives each a radius for the *defect* that remains.
//!
//! A stress `σ` that should balance the load `f` leaves the residual `r = Bᵀ σ − f`. Its defect is the stress `θ B K⁻¹ r`, without
//! which it would be in equilibrium, whatever the moduli `θ` of `K`. A direct solve measures the defect. An iteration cannot, so its
//! norm `√(rᵀ K⁻¹ r)` is bounded from above instead, and nothing is assumed of how far the iteration got.

use rayon::prelude::*;
use rom_algebra::add_scaled;
use rom_models::Result;
use rom_models::solver::FULL_ACCURACY;
use rom_online::certified::Column;

use super::body::ResidualBound;
use super::field::FullOrderField;
use super::frame::ROUNDING;

/// A defect of this share of a stress is near the floor that rounding sets, so none is asked to be smaller.
const SMALLEST_DEFECT: f64 = 1e-13;

/// The largest defect that any stress may keep, as a share of it, after a direct solve and after an iteration.
const LARGEST_DEFECT: f64 = 1e-7;
const LARGEST_ITERATED_DEFECT: f64 = 1e-3;

/// Each digit of an iteration takes time, so it leaves this share of the relative error `η` that the tolerance allows a field. An
/// output's bound is a product of two of those, and may be far smaller than the product of the fields' norms.
const ITERATED_SHARE_OF_ERROR: f64 = 1e-4;
/// The tolerance may be one for the fields, which is `η` itself. So no more than this share of it is left either.
const ITERATED_SHARE_OF_FIELD_TOLERANCE: f64 = 1e-2;

/// A query takes each stress mode to do no work on the field. So a mode's defect falsifies its coefficient, however little the mode
/// matters, and may be at most this share of `η`.
const LARGEST_SHARE_OF_ERROR: f64 = 0.1;

/// An iteration aims this far below what is allowed, so that a second one is seldom needed.
const AIM: f64 = 0.05;

/// A defect is measured in floating point too, so its radius is this many times what was measured.
const DEFECT_MARGIN: f64 = 4.0;

/// A defect that a correction does not bring below this share of what it was has reached the floor of rounding.
const DEFECT_STAGNATION: f64 = 0.25;

/// A stress on its way to equilibrium.
pub struct UnbalancedStress<'a> {
    /// The stress, as a strain vector.
    pub values: Vec<f64>,
    /// The nodal load that it must balance, or `None` for zero load.
    pub load: Option<&'a [f64]>,
    /// Its size as a share of the stress that it will be part of. Its defect enters the bounds times about this share.
    pub importance: f64,
}

/// How the balancing of one stress ended.
#[derive(Clone, Default)]
struct Balanced {
    /// Whether the stress is another than was given.
    has_changed: bool,
    /// The radius in each part for the defect that remains.
    radii: Vec<f64>,
}

/// What is known of a residual without a solve.
struct BoundedResidual {
    /// The bound on its defect in the reference energy norm, without and with the allowance for rounding.
    bound: f64,
    bound_with_rounding: f64,
    /// The defect that may remain, in the same norm.
    allowed: f64,
}

impl FullOrderField<'_> {
    /// The defect that a stress of this importance may keep, as a share of its energy norm.
    fn allowed_defect(&self, importance: f64) -> f64 {
        if self.residual_bound.is_none() {
            return (SMALLEST_DEFECT / importance).clamp(SMALLEST_DEFECT, LARGEST_DEFECT);
        }
        let settings = &self.job.settings;
        let for_fields = ITERATED_SHARE_OF_FIELD_TOLERANCE * settings.field_tolerance.unwrap_or(settings.tolerance);
        let allowed = (ITERATED_SHARE_OF_ERROR * settings.tolerance.sqrt()).min(for_fields);
        let largest = LARGEST_ITERATED_DEFECT.min(LARGEST_SHARE_OF_ERROR * self.wanted_error);
        (allowed / importance.min(1.0)).min(largest).max(SMALLEST_DEFECT)
    }

    /// The accuracy of a solve from which a stress of this importance is to come, so that it will need no correction.
    pub fn accuracy_for(&self, importance: f64) -> f64 {
        (AIM * self.allowed_defect(importance)).max(FULL_ACCURACY)
    }

    /// A stress in equilibrium with each nodal load, as a column.
    pub fn load_stresses(&mut self, loads: &[Vec<f64>]) -> Result<Vec<Column>> {
        let unstressed =
            |load| UnbalancedStress { values: vec![0.0; self.strain_length()], load: Some(load), importance: 1.0 };
        let stresses = loads.iter().map(Vec::as_slice).map(unstressed).collect();
        self.equilibrate(stresses, vec![Column::zeros(self.moduli.len()); loads.len()])
    }

    /// Brings stresses into equilibrium, and returns their columns, whose radii allow for the defects that remain.
    /// `columns` are those of the stresses as they are given. A stress that needs no change keeps its coordinates.
    pub fn equilibrate(
        &mut self,
        mut stresses: Vec<UnbalancedStress>,
        mut columns: Vec<Column>,
    ) -> Result<Vec<Column>> {
        assert_eq!(stresses.len(), columns.len());
        let balanced = if self.residual_bound.is_some() {
            self.balance_by_iteration(&mut stresses)?
        } else {
            self.balance_directly(&mut stresses)?
        };
        let changed: Vec<usize> = (0..stresses.len()).filter(|&index| balanced[index].has_changed).collect();
        let changed_values: Vec<Vec<f64>> =
            changed.iter().map(|&index| std::mem::take(&mut stresses[index].values)).collect();
        drop(stresses);
        for (&index, column) in changed.iter().zip(self.absorb(&changed_values)?) {
            columns[index] = column;
        }
        for (column, balanced) in columns.iter_mut().zip(&balanced) {
            add_scaled(&mut column.radii, 1.0, &balanced.radii);
        }
        Ok(columns)
    }

    /// Removes what iterations have left of the stresses' defects, for a use that has no radii. The first of them balance the `loads`,
    /// and the others zero load.
    pub fn polish(&mut self, stresses: &mut [Vec<f64>], loads: &[Vec<f64>]) -> Result<()> {
        if self.residual_bound.is_none() {
            return Ok(());
        }
        let mut residuals: Vec<Vec<f64>> = stresses.par_iter().map(|stress| self.body.forces(stress)).collect();
        residuals.iter_mut().zip(loads).for_each(|(residual, load)| add_scaled(residual, -1.0, load));
        let accuracy = (SMALLEST_DEFECT / self.allowed_defect(1.0)).clamp(FULL_ACCURACY, AIM);
        for (stress, defect) in stresses.iter_mut().zip(self.defects(&residuals, accuracy)?) {
            add_scaled(stress, -1.0, &defect);
        }
        Ok(())
    }

    /// Subtracts its defect from each stress, again and again, until that defect is allowed or stops falling.
    fn balance_directly(&mut self, stresses: &mut [UnbalancedStress]) -> Result<Vec<Balanced>> {
        let mut balanced = vec![Balanced::default(); stresses.len()];
        let mut removed_defects = vec![f64::INFINITY; stresses.len()];
        let mut pending: Vec<usize> = (0..stresses.len()).collect();
        while !pending.is_empty() {
            let residuals: Vec<Vec<f64>> = pending.par_iter().map(|&index| self.residual(&stresses[index])).collect();
            let defects = self.defects(&residuals, FULL_ACCURACY)?;
            for (index, defect) in std::mem::take(&mut pending).into_iter().zip(defects) {
                let stress = &mut stresses[index];
                let part_norms = self.part_norms(&defect);
                let defect_norm = energy_norm(&part_norms, &self.moduli);
                let allowed = self.allowed_defect(stress.importance)
                    * energy_norm(&self.part_norms(&stress.values), &self.moduli);
                if defect_norm > allowed && defect_norm < DEFECT_STAGNATION * removed_defects[index] {
                    add_scaled(&mut stress.values, -1.0, &defect);
                    removed_defects[index] = defect_norm;
                    balanced[index].has_changed = true;
                    pending.push(index);
                } else {
                    balanced[index].radii = part_norms.iter().map(|part_norm| DEFECT_MARGIN * part_norm).collect();
                }
            }
        }
        Ok(balanced)
    }

    /// Corrects each stress until the bound on its defect is allowed or stops falling.
    ///
    /// The bound may be far above the defect, so the corrections are often negligible. The stress then stays as it was, which
    /// spares the frames a column, and their sum joins its radii.
    fn balance_by_iteration(&mut self, stresses: &mut [UnbalancedStress]) -> Result<Vec<Balanced>> {
        let mut corrections: Vec<Vec<f64>> = vec![Vec::new(); stresses.len()];
        let mut balanced = vec![Balanced::default(); stresses.len()];
        let mut last_bounds = vec![f64::INFINITY; stresses.len()];
        let mut pending: Vec<usize> = (0..stresses.len()).collect();
        while !pending.is_empty() {
            let measured: Vec<_> = pending.par_iter().map(|&index| self.bound_residual(&stresses[index])).collect();
            let mut residuals = Vec::new();
            let mut accuracy = AIM;
            for (index, (residual, bounded)) in std::mem::take(&mut pending).into_iter().zip(measured) {
                let is_corrected = !corrections[index].is_empty();
                let is_stopped_early = is_corrected && self.job.settings.iterations.is_some();
                if bounded.bound > bounded.allowed
                    && bounded.bound < DEFECT_STAGNATION * last_bounds[index]
                    && !is_stopped_early
                {
                    accuracy = accuracy.min(AIM * bounded.allowed / bounded.bound);
                    last_bounds[index] = bounded.bound;
                    residuals.push(residual);
                    pending.push(index);
                } else {
                    balanced[index] =
                        self.settle(&stresses[index].values, &std::mem::take(&mut corrections[index]), &bounded);
                }
            }
            let defects = self.defects(&residuals, accuracy.max(FULL_ACCURACY))?;
            for (&index, defect) in pending.iter().zip(defects) {
                add_scaled(&mut stresses[index].values, -1.0, &defect);
                corrections[index].resize(defect.len(), 0.0);
                add_scaled(&mut corrections[index], -1.0, &defect);
            }
        }
        Ok(balanced)
    }

    /// The residual of a stress, and the bound on its defect.
    fn bound_residual(&self, stress: &UnbalancedStress) -> (Vec<f64>, BoundedResidual) {
        let ResidualBound { of, magnification } =
            self.residual_bound.as_ref().expect("an iterative solver has a bound");
        let residual = self.residual(stress);
        let bound = of(residual.clone());
        let norm = energy_norm(&self.part_norms(&stress.values), &self.reference_moduli);
        let rounding = ROUNDING * magnification * norm;
        let allowed = (self.allowed_defect(stress.importance) * norm).max(rounding);
        (residual, BoundedResidual { bound, bound_with_rounding: bound + rounding, allowed })
    }

    /// The radii of a stress that has had a `correction` added, or an empty one.
    ///
    /// The defect with the reference moduli has `Σ |part p|² / θ_p ≤ bound²`, so each of its parts is within `√θ_p bound`.
    fn settle(&self, corrected: &[f64], correction: &[f64], residual: &BoundedResidual) -> Balanced {
        let rounding_of =
            |vector: &[f64]| self.by_part(vector, |part, values| ROUNDING * self.body.part_magnitude(part, values));
        let mut radii = rounding_of(corrected);
        for (radius, modulus) in radii.iter_mut().zip(&self.reference_moduli) {
            *radius += modulus.sqrt() * residual.bound_with_rounding;
        }
        if correction.is_empty() {
            return Balanced { has_changed: false, radii };
        }
        let correction_norms = self.part_norms(correction);
        let has_changed = energy_norm(&correction_norms, &self.reference_moduli) > residual.allowed;
        if !has_changed {
            add_scaled(&mut radii, 1.0, &correction_norms);
            add_scaled(&mut radii, 1.0, &rounding_of(correction));
        }
        Balanced { has_changed, radii }
    }

    /// `Bᵀ σ − f`.
    fn residual(&self, stress: &UnbalancedStress) -> Vec<f64> {
        let mut forces = self.body.forces(&stress.values);
        if let Some(load) = stress.load {
            add_scaled(&mut forces, -1.0, load);
        }
        forces
    }

    /// The defect `θ B K⁻¹ r` of each residual, with the present moduli.
    fn defects(&mut self, residuals: &[Vec<f64>], accuracy: f64) -> Result<Vec<Vec<f64>>> {
        let fields = self.solve(residuals, accuracy)?;
        Ok(fields.par_iter().map(|field| self.stress(&self.moduli, field)).collect())
    }

    fn part_norms(&self, vector: &[f64]) -> Vec<f64> {
        self.by_part(vector, |part, values| self.body.part_norm(part, values))
    }
}

/// The energy norm of a stress that has these plain norms in the parts.
fn energy_norm(part_norms: &[f64], moduli: &[f64]) -> f64 {
    part_norms.iter().zip(moduli).map(|(norm, modulus)| norm * norm / modulus).sum::<f64>().sqrt()
}
