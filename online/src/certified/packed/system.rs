//! The reduced linear systems, gathered into batches that are solved together.
//!
//! Each case has two. With `ℓ` for its lifting, `e₀` for its initial strain and `σ_f` for its load stress, they are:
//!
//! - Galerkin's equations for the coefficients `a` of the modes `v`:
//!   `Σ_j ⟨B v_i, B v_j⟩_D a_j = f(v_i) − ⟨B v_i, B ℓ − e₀⟩_D`.
//! - The equations that make `η` least, for the coefficients `b` of the stress modes `τ`:
//!   `Σ_j ⟨τ_i, τ_j⟩_D⁻¹ b_j = τ_i · (B ℓ − e₀) − ⟨τ_i, σ_f⟩_D⁻¹`.
//!
//! The second does not involve the first, since a self-equilibrated stress does no work on a mode.

use std::cmp::Reverse;
use std::ops::Range;

use rom_models::physics::Physics;

use super::case::{PackedCase, Slots};
use crate::certified::data::{Certified, Column, ReducedCase, Stage};
use crate::certified::kernel::{BlockMatrix, LaneMatrices, MatrixColumn};

/// Which of a case's two bases a system is for.
#[derive(Clone, Copy)]
pub enum Basis {
    /// The kinematic modes. The weights of the parts are their moduli.
    Kinematic,
    /// The stress modes. The weights of the parts are the reciprocals of their moduli.
    Stress,
}

/// The cases of one stage of a query, with their systems.
pub struct PackedStage {
    /// The indices of the cases.
    pub cases: Vec<usize>,
    /// The systems of those cases that have any unknowns.
    pub batches: Vec<Batch>,
}

/// Systems of one physics that are solved together, one in each lane of a vector.
pub struct Batch {
    /// The physics whose moduli weight the parts.
    pub physics: Physics,
    /// The system of each lane that is used.
    pub systems: Vec<ReducedSystem>,
    /// The systems' matrices.
    pub matrices: LaneMatrices,
}

/// The unknowns and the right side of one system. The right side is a fixed matrix times a list of multipliers.
pub struct ReducedSystem {
    /// Which basis the system is for.
    pub basis: Basis,
    /// The slots of the coefficients that it is solved for.
    pub unknowns: Range<usize>,
    /// The multiplier of each column of `right_side`.
    pub multipliers: Vec<Multiplier>,
    /// The matrix that takes the multipliers to the right side.
    pub right_side: BlockMatrix,
}

/// The factor of one term of a right side: a known coefficient, perhaps times the weight of a part.
pub struct Multiplier {
    /// The slot of the coefficient.
    pub slot: usize,
    /// The part whose weight multiplies it, if any.
    pub part: Option<usize>,
}

/// One term of a right side, with an entry for each mode.
struct RightSideTerm {
    multiplier: Multiplier,
    entries: Vec<f64>,
}

/// One basis of one case, while it waits for a lane.
struct CaseBasis<'a> {
    case: &'a ReducedCase,
    slots: &'a Slots,
    basis: Basis,
}

/// A lifting or an initial strain, with the sign that it has in `B ℓ − e₀`.
struct KnownStrain<'a> {
    slot: usize,
    column: &'a Column,
    sign: f64,
}

impl PackedStage {
    /// Gathers the systems of one stage into batches of at most `lanes`.
    pub fn new(data: &Certified, packed_cases: &[PackedCase], stage: Stage, lanes: usize) -> Self {
        let cases: Vec<usize> = (0..data.cases.len()).filter(|&index| data.cases[index].stage() == stage).collect();
        let mut bases = Vec::new();
        for &index in &cases {
            for basis in [Basis::Kinematic, Basis::Stress] {
                bases.push(CaseBasis { case: &data.cases[index], slots: &packed_cases[index].slots, basis });
            }
        }
        bases.retain(|basis| !basis.modes().is_empty());
        // A batch costs as much as its largest system, so systems of like size go together.
        bases.sort_by_key(|basis| Reverse(basis.modes().len()));
        let physics = stage.physics();
        let parts = data.moduli[physics].len();
        Self { cases, batches: bases.chunks(lanes).map(|bases| Batch::new(bases, physics, parts, lanes)).collect() }
    }
}

impl Batch {
    fn new(bases: &[CaseBasis], physics: Physics, parts: usize, lanes: usize) -> Self {
        let sizes: Vec<usize> = bases.iter().map(|basis| basis.modes().len()).collect();
        let entry = |lane: usize, part: usize, row: usize, column: usize| {
            let modes = bases[lane].modes();
            modes[row].part_product(&modes[column], part)
        };
        Self {
            physics,
            systems: bases.iter().map(|basis| basis.system(parts)).collect(),
            matrices: LaneMatrices::new(&sizes, lanes, parts, entry),
        }
    }
}

impl CaseBasis<'_> {
    fn modes(&self) -> &[Column] {
        match self.basis {
            Basis::Kinematic => &self.case.modes,
            Basis::Stress => &self.case.stress_modes,
        }
    }

    fn system(&self, parts: usize) -> ReducedSystem {
        let (unknowns, mut terms) = match self.basis {
            Basis::Kinematic => (self.slots.modes.clone(), self.galerkin_right_side(parts)),
            Basis::Stress => (self.slots.stress_modes.clone(), self.stress_right_side(parts)),
        };
        terms.retain(|term| term.entries.iter().any(|&entry| entry != 0.0));
        let columns: Vec<MatrixColumn> =
            terms.iter().enumerate().map(|(input, term)| MatrixColumn { input, entries: &term.entries }).collect();
        let right_side = BlockMatrix::new(unknowns.len(), &columns);
        let multipliers = terms.into_iter().map(|term| term.multiplier).collect();
        ReducedSystem { basis: self.basis, unknowns, multipliers, right_side }
    }

    /// The terms of `f(v_i) − ⟨B v_i, B ℓ − e₀⟩_D`.
    fn galerkin_right_side(&self, parts: usize) -> Vec<RightSideTerm> {
        let mut terms = Vec::new();
        for KnownStrain { slot, column, sign } in self.known_strains() {
            terms.extend((0..parts).map(|part| self.weighted_term(slot, part, -sign, column)));
        }
        let mode_columns = self.case.liftings.len()..self.case.kinematic_count();
        for (load, slot) in self.slots.load_stresses.clone().enumerate() {
            let entries = mode_columns.clone().map(|column| self.case.work.values[(load, column)]).collect();
            terms.push(RightSideTerm { multiplier: Multiplier { slot, part: None }, entries });
        }
        terms
    }

    /// The terms of `τ_i · (B ℓ − e₀) − ⟨τ_i, σ_f⟩_D⁻¹`.
    fn stress_right_side(&self, parts: usize) -> Vec<RightSideTerm> {
        let mut terms = Vec::new();
        let unit_weights = vec![1.0; parts];
        for KnownStrain { slot, column, sign } in self.known_strains() {
            let entries = self.modes().iter().map(|mode| sign * mode.product(column, &unit_weights)).collect();
            terms.push(RightSideTerm { multiplier: Multiplier { slot, part: None }, entries });
        }
        for (slot, load_stress) in self.slots.load_stresses.clone().zip(&self.case.load_stresses) {
            terms.extend((0..parts).map(|part| self.weighted_term(slot, part, -1.0, &load_stress.column)));
        }
        terms
    }

    /// One part's share of `sign · ⟨mode_i, column⟩`, where the column's coefficient is in `slot`.
    fn weighted_term(&self, slot: usize, part: usize, sign: f64, column: &Column) -> RightSideTerm {
        let entries = self.modes().iter().map(|mode| sign * mode.part_product(column, part)).collect();
        RightSideTerm { multiplier: Multiplier { slot, part: Some(part) }, entries }
    }

    /// The columns of `B ℓ − e₀`.
    fn known_strains(&self) -> Vec<KnownStrain<'_>> {
        let mut strains = Vec::new();
        for (slot, lifting) in self.slots.liftings.clone().zip(&self.case.liftings) {
            strains.push(KnownStrain { slot, column: &lifting.column, sign: 1.0 });
        }
        for (slot, initial_strain) in self.slots.initial_strains.clone().zip(&self.case.initial_strains) {
            strains.push(KnownStrain { slot, column: &initial_strain.column, sign: -1.0 });
        }
        strains
    }
}
