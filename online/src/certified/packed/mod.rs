//! A certified model's numbers, laid out for the kernels. All that does not depend on the query is worked out here,
//! once.
//!
//! A query evaluates each distinct expression into a list of *factors*, and keeps the coefficients of all columns of
//! all cases in one list, where each has a *slot*. The types here refer to both by their indices.

mod case;
mod factors;
mod output;
mod system;

use std::ops::Range;

use case::{FIRST_FREE_SLOT, Slots};
pub use case::{PackedCase, UNDERFLOW};
use factors::Factors;
pub use output::{PackedBoundedOutput, PackedOutput, PackedPairing, PackedWork};
use rom_models::expression::Expr;
use rom_models::physics::Physics;
pub use system::{Basis, Batch, PackedStage, ReducedSystem};

use super::data::{Certified, Modulus, Stage};
use super::kernel::padded;

/// A certified model, ready for queries.
pub struct Packed {
    /// The distinct expressions, each of which is evaluated once per query.
    pub factors: Vec<Expr>,
    /// For each physics, the modulus of each part.
    pub moduli: [Vec<PackedModulus>; 3],
    /// For each physics, the rows of each part in the vectors of a case, padded to full blocks.
    pub part_rows: [Vec<Range<usize>>; 3],
    /// For each elastic part, the terms of its thermal strain.
    pub poincare: Vec<Vec<PackedPoincare>>,
    /// The index of the temperature's case, if it drives the displacement.
    pub driving_temperature: Option<usize>,
    /// For each physics, the index of the case whose field is the answer's.
    pub primal: [Option<usize>; 3],
    /// The load cases, in the model's order.
    pub cases: Vec<PackedCase>,
    /// The stages, in the order in which they are solved.
    pub stages: [PackedStage; 3],
    /// The outputs, in the problem's order.
    pub outputs: Vec<PackedOutput>,
    /// The count of lanes that the stages' batches are laid out for.
    pub lanes: usize,
}

/// The modulus `θ_p` of one part.
pub struct PackedModulus {
    /// The index of the factor that is its value.
    pub factor: usize,
    /// The reference value `θ_p,ref`.
    pub reference: f64,
    /// Where the problem file gives it, for messages.
    pub place: String,
}

/// One term of the thermal strain of an elastic part.
#[derive(Clone)]
pub struct PackedPoincare {
    /// The index of the factor `α_k`.
    pub factor: usize,
    /// The Poincaré constant `c_k`.
    pub constant: f64,
}

impl Packed {
    /// Lays out a model for vectors with this many lanes. The model must pass [`Certified::check`].
    pub fn new(data: &Certified, lanes: usize) -> Self {
        let mut factors = Factors::default();
        let part_rows = Physics::ALL.map(|physics| part_rows(data, physics));
        let cases = pack_cases(data, &part_rows, &mut factors);
        let stages = Stage::ALL.map(|stage| PackedStage::new(data, &cases, stage, lanes));
        let moduli = data.moduli.each_ref().map(|moduli| pack_moduli(moduli, &mut factors));
        let mut poincare = vec![Vec::new(); data.moduli[Physics::Mechanics].len()];
        for term in &data.poincare {
            poincare[term.part].push(PackedPoincare { factor: factors.index(&term.factor), constant: term.constant });
        }
        let outputs = data.outputs.iter().map(|output| PackedOutput::new(output, &cases, &mut factors)).collect();
        Self {
            factors: factors.expressions,
            moduli,
            part_rows,
            poincare,
            driving_temperature: if data.poincare.is_empty() { None } else { data.primal[Physics::Heat] },
            primal: data.primal,
            cases,
            stages,
            outputs,
            lanes,
        }
    }

    /// The length of the list of all coefficients.
    pub fn slot_count(&self) -> usize {
        next_free_slot(&self.cases)
    }

    /// Picks the coefficients of one case's liftings and modes from the list of all coefficients.
    pub fn field_coefficients<'a>(&self, case: usize, coefficients: &'a [f64]) -> &'a [f64] {
        &coefficients[self.cases[case].slots.kinematic()]
    }
}

/// The rows of each part in the vectors of one physics. A part has as many as its longest column, padded to full
/// blocks.
fn part_rows(data: &Certified, physics: Physics) -> Vec<Range<usize>> {
    let mut ranges = Vec::new();
    let mut start = 0;
    for part in 0..data.moduli[physics].len() {
        let columns = data.cases.iter().filter(|case| case.physics == physics).flat_map(|case| case.columns());
        let longest = columns.map(|column| column.parts[part].len()).max().unwrap_or(0);
        let end = start + padded(longest);
        ranges.push(start..end);
        start = end;
    }
    ranges
}

fn next_free_slot(cases: &[PackedCase]) -> usize {
    cases.last().map_or(FIRST_FREE_SLOT, |last| last.slots.all().end)
}

fn pack_cases(data: &Certified, part_rows: &[Vec<Range<usize>>; 3], factors: &mut Factors) -> Vec<PackedCase> {
    let mut cases: Vec<PackedCase> = Vec::new();
    for case in &data.cases {
        let slots = Slots::new(case, next_free_slot(&cases));
        let driver_slots = case.driver.map(|driver| &cases[driver].slots);
        cases.push(PackedCase::new(case, slots, driver_slots, &part_rows[case.physics], factors));
    }
    cases
}

fn pack_moduli(moduli: &[Modulus], factors: &mut Factors) -> Vec<PackedModulus> {
    let pack = |modulus: &Modulus| PackedModulus {
        factor: factors.index(&modulus.expr),
        reference: modulus.reference,
        place: modulus.place.clone(),
    };
    moduli.iter().map(pack).collect()
}
