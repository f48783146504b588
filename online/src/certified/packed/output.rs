//! The outputs, laid out in terms of the factors and the slots of a query.

use std::ops::Range;

use rom_algebra::Matrix;
use rom_models::split::{CasePair, RoundedSum};

use super::case::{PackedCase, Slots};
use super::factors::Factors;
use crate::certified::data::{BoundedOutput, Pairing, ReducedOutput, Work};
use crate::certified::kernel::{BlockMatrix, MatrixColumn};
use crate::certified::probe::Probe;

/// A [`ReducedOutput`], ready for queries.
pub enum PackedOutput {
    /// The output is linear, and gets a bound.
    Bounded(Box<PackedBoundedOutput>),
    /// The output is read at a few sites.
    Sampled(Box<Probe>),
}

/// A [`BoundedOutput`], ready for queries. Its fields mean what they do there.
pub struct PackedBoundedOutput {
    pub offsets: Vec<PackedOffset>,
    /// Only those that are not zero.
    pub sensitivities: Vec<PackedSensitivity>,
    pub elastic: Option<PackedPairing>,
    pub thermal: Option<PackedPairing>,
    pub scale: f64,
    pub reciprocal: bool,
}

/// A term of an output that depends on no solved field.
pub struct PackedOffset {
    /// The index of its factor.
    pub factor: usize,
    /// What the factor multiplies.
    pub sum: RoundedSum,
}

/// An output changes by at most `|factor| · value` per unit norm of an error in the strain of one elastic part.
pub struct PackedSensitivity {
    /// The index of the factor.
    pub factor: usize,
    /// The index of the part.
    pub part: usize,
    /// What the factor multiplies.
    pub value: f64,
}

/// A [`Pairing`], ready for queries. Its fields mean what they do there.
pub struct PackedPairing {
    pub cases: CasePair,
    pub primal_loads_on_dual: PackedWork,
    pub dual_loads_on_primal: PackedWork,
}

/// The work of one case's loads on another case's field.
pub struct PackedWork {
    /// The slots of the loads' coefficients, which they share with their load stresses.
    pub load_slots: Range<usize>,
    /// The matrix that takes the coefficients to the work of each load.
    pub values: BlockMatrix,
    /// The matrix that takes the coefficients' magnitudes to the sum of the magnitudes in each load's work.
    pub magnitudes: BlockMatrix,
}

impl PackedOutput {
    /// Lays out an output of a model with these cases.
    pub fn new(output: &ReducedOutput, cases: &[PackedCase], factors: &mut Factors) -> Self {
        match output {
            ReducedOutput::Bounded(output) => Self::Bounded(Box::new(PackedBoundedOutput::new(output, cases, factors))),
            ReducedOutput::Sampled(probe) => Self::Sampled(probe.clone()),
        }
    }
}

impl PackedBoundedOutput {
    fn new(output: &BoundedOutput, cases: &[PackedCase], factors: &mut Factors) -> Self {
        let mut offsets = Vec::new();
        for term in &output.offsets {
            offsets.push(PackedOffset { factor: factors.index(&term.factor), sum: term.value });
        }
        let mut sensitivities = Vec::new();
        for term in &output.sensitivities {
            for (part, &value) in term.value.iter().enumerate() {
                if value > 0.0 {
                    sensitivities.push(PackedSensitivity { factor: factors.index(&term.factor), part, value });
                }
            }
        }
        Self {
            offsets,
            sensitivities,
            elastic: output.elastic.as_ref().map(|pairing| PackedPairing::new(pairing, cases)),
            thermal: output.thermal.as_ref().map(|pairing| PackedPairing::new(pairing, cases)),
            scale: output.scale,
            reciprocal: output.reciprocal,
        }
    }
}

impl PackedPairing {
    fn new(pairing: &Pairing, cases: &[PackedCase]) -> Self {
        let primal = &cases[pairing.cases.primal].slots;
        let dual = &cases[pairing.cases.dual].slots;
        Self {
            cases: pairing.cases,
            primal_loads_on_dual: PackedWork::new(&pairing.primal_loads_on_dual, primal, dual),
            dual_loads_on_primal: PackedWork::new(&pairing.dual_loads_on_primal, dual, primal),
        }
    }
}

impl PackedWork {
    /// Lays out the work of the leading loads of the case `loaded` on the field of the case `displaced`.
    fn new(work: &Work, loaded: &Slots, displaced: &Slots) -> Self {
        let pack = |matrix: &Matrix| {
            let columns = displaced.kinematic().zip(matrix.iter_columns());
            let columns: Vec<MatrixColumn> = columns.map(|(input, entries)| MatrixColumn { input, entries }).collect();
            BlockMatrix::new(matrix.rows(), &columns)
        };
        let first_load = loaded.load_stresses.start;
        Self {
            load_slots: first_load..first_load + work.values.rows(),
            values: pack(&work.values),
            magnitudes: pack(&work.magnitudes),
        }
    }
}
