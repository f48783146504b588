//! Adds modes to the two bases of a case. Each basis is kept orthonormal in the energy norm at the reference moduli.

use rayon::prelude::*;
use rom_algebra::{add_scaled, dot};
use rom_models::Result;
use rom_models::physics::Physics;
use rom_online::certified::Column;

use super::balance::UnbalancedStress;
use super::builder::{Builder, CaseField};

/// A vector that keeps less than this share of its norm outside a basis adds nothing to it. The square of this share is
/// near the rounding of the energies from which it is found.
pub const DEPENDENT: f64 = 1e-7;

/// The most passes of Gram–Schmidt orthogonalisation for a kinematic mode.
const MOST_PASSES: usize = 3;

/// A pass that leaves a field more than this share of its energy has lost few digits, and needs no repeat.
const STABLE_ENERGY_SHARE: f64 = 1e-3;

/// A stress of unit energy may be left with less than this outside the other modes once it is in equilibrium. It was then made
/// of rounding or of their defects, and is no stress mode. Queries would cancel it against them, and so magnify their radii.
const LEAST_BALANCED_ENERGY: f64 = 0.01;

/// A stress that may become a stress mode. It must be in equilibrium with zero load, but for rounding.
pub struct StressCandidate {
    /// The index of the case.
    pub case: usize,
    /// The stress, in the frames.
    pub stress: Column,
    /// Its size as a share of the case's stress. A mode's defect in equilibrium enters the bounds times about this
    /// share.
    pub importance: f64,
}

/// A field as the sum of its projection on a case's modes, and perhaps a multiple of a new mode.
struct Decomposition {
    case: usize,
    /// The strain of the projection.
    projection: Column,
    new_mode: Option<NewMode>,
}

struct NewMode {
    /// The nodal values, of unit energy.
    values: Vec<f64>,
    /// The mode's coefficient in the field.
    coefficient: f64,
}

impl Builder<'_> {
    /// Adds to each case the part of a field that its modes miss. There must be at most one field for each case, and
    /// each must vanish wherever values are prescribed. Returns the strain of each field, as a column.
    pub fn add_modes(&mut self, physics: Physics, fields: Vec<CaseField>) -> Result<Vec<Column>> {
        let decompositions: Vec<Decomposition> =
            fields.into_par_iter().map(|field| self.decompose(physics, field)).collect();
        let new_modes = decompositions.iter().filter_map(|decomposition| decomposition.new_mode.as_ref());
        let mode_values: Vec<Vec<f64>> = new_modes.map(|mode| mode.values.clone()).collect();
        let mut mode_strains = self.field_mut(physics).absorb_strains_of(&mode_values)?.into_iter();

        let mut field_strains = Vec::new();
        let mut nodal_modes = Vec::new();
        for Decomposition { case, projection, new_mode } in decompositions {
            let mut field_strain = projection;
            if let Some(NewMode { values, coefficient }) = new_mode {
                let mode_strain = mode_strains.next().expect("every new mode has been absorbed");
                field_strain.add(|_| coefficient, &mode_strain);
                self.data.cases[case].modes.push(mode_strain);
                nodal_modes.push(CaseField { case, values });
            }
            field_strains.push(field_strain);
        }
        self.add_nodal_fields(nodal_modes)?;
        Ok(field_strains)
    }

    /// Orthogonalises a field against its case's modes, by Gram–Schmidt passes in the reference energy.
    fn decompose(&self, physics: Physics, CaseField { case, mut values }: CaseField) -> Decomposition {
        let field = self.field(physics);
        let reduced = &self.data.cases[case];
        let modes = &self.nodal[case].fields[reduced.liftings.len()..];
        let mut projection = Column::zeros(field.reference_moduli.len());
        let mut initial_energy = 0.0;
        let mut remaining_energy = 0.0;
        for pass in 0..MOST_PASSES {
            let forces = field.reference_forces(&values);
            let energy = dot(&values, &forces);
            if pass == 0 {
                initial_energy = energy;
            }
            remaining_energy = energy;
            for (mode, mode_strain) in modes.iter().zip(&reduced.modes) {
                let overlap = dot(mode, &forces);
                add_scaled(&mut values, -overlap, mode);
                projection.add(|_| overlap, mode_strain);
                remaining_energy -= overlap * overlap;
            }
            if remaining_energy > STABLE_ENERGY_SHARE * energy {
                break;
            }
        }
        let is_independent = remaining_energy > DEPENDENT.powi(2) * initial_energy && remaining_energy > 0.0;
        if !is_independent {
            return Decomposition { case, projection, new_mode: None };
        }
        let coefficient = remaining_energy.sqrt();
        for value in &mut values {
            *value /= coefficient;
        }
        // Orthogonalising has magnified the rounding in the constraints too.
        field.body.constrain(&mut values);
        Decomposition { case, projection, new_mode: Some(NewMode { values, coefficient }) }
    }

    /// Adds to each case the part of a stress that its stress modes miss. There must be at most one stress for each
    /// case.
    ///
    /// Orthogonalising magnifies a stress's defect in equilibrium, so that defect is measured afterwards, and mended
    /// where it could matter.
    pub fn add_stress_modes(&mut self, physics: Physics, candidates: Vec<StressCandidate>) -> Result<()> {
        let compliances = self.field(physics).reference_compliances();
        let mut cases = Vec::new();
        let mut importances = Vec::new();
        let mut modes = Vec::new();
        for StressCandidate { case, stress, importance } in candidates {
            if let Some(mode) = orthonormalise(stress, &self.data.cases[case].stress_modes, &compliances) {
                cases.push(case);
                importances.push(importance);
                modes.push(mode);
            }
        }
        let field = self.field_mut(physics);
        let mut stresses = Vec::new();
        for (values, importance) in field.expand(&mut modes)?.into_iter().zip(importances) {
            stresses.push(UnbalancedStress { values, load: None, importance });
        }
        for (case, mode) in cases.into_iter().zip(field.equilibrate(stresses, modes)?) {
            let modes = &mut self.data.cases[case].stress_modes;
            if orthogonal_part(mode.clone(), modes, &compliances).norm(&compliances).powi(2) > LEAST_BALANCED_ENERGY {
                modes.push(mode);
            }
        }
        Ok(())
    }
}

/// The part of a stress that is orthogonal to some orthonormal modes.
fn orthogonal_part(mut stress: Column, modes: &[Column], compliances: &[f64]) -> Column {
    // The second pass removes what rounding left of the modes in the first.
    for _ in 0..2 {
        for mode in modes {
            let overlap = stress.product(mode, compliances);
            stress.add(|_| -overlap, mode);
        }
    }
    stress
}

/// That part, scaled to unit norm. It is `None` if too little is left.
fn orthonormalise(stress: Column, modes: &[Column], compliances: &[f64]) -> Option<Column> {
    let initial_norm = stress.norm(compliances);
    let mut stress = orthogonal_part(stress, modes, compliances);
    let remaining_norm = stress.norm(compliances);
    let is_independent = remaining_norm > DEPENDENT * initial_norm;
    if !is_independent {
        return None;
    }
    for coordinate in stress.parts.iter_mut().flatten() {
        *coordinate /= remaining_norm;
    }
    Some(stress)
}
