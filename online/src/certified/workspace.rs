//! The memory that a query works in, and what it leaves there. It is allocated once, so that a query allocates nothing.

use rom_models::problem::Problem;

use super::budget::Budget;
use super::kernel::padded;
use super::packed::{Packed, PackedCase, PackedOutput};
use super::probe::ProbeScratch;

/// The memory for one thread's queries of one certified model. It holds the results of the last query.
#[derive(Default)]
pub struct Workspace {
    /// The value of each of the model's distinct expressions.
    pub(super) factors: Vec<f64>,
    /// The moduli of each physics.
    pub(super) moduli: [Moduli; 3],
    /// The constant `C`: the energy norm of a temperature's thermal strain is at most `C` times that of the
    /// temperature.
    pub(super) coupling_constant: f64,
    /// The coefficient in each slot.
    pub(super) coefficients: Vec<f64>,
    /// The magnitude of the coefficient in each slot.
    pub(super) magnitudes: Vec<f64>,
    /// The solution of each case.
    pub(super) cases: Vec<CaseSolution>,
    /// The budget of each output that has a bound. For a reciprocal it is the budget of what is inverted.
    pub(super) budgets: Vec<Budget>,
    /// The memory for the steps' intermediate results.
    pub(super) scratch: Scratch,
    /// The memory for the outputs that are read at sites.
    pub(super) probe_scratch: ProbeScratch,
}

/// The moduli of one physics at a query. Each list has an entry for each part.
#[derive(Default)]
pub(super) struct Moduli {
    /// The moduli `θ_p`.
    pub values: Vec<f64>,
    /// Their reciprocals `1 / θ_p`.
    pub compliances: Vec<f64>,
    /// Their square roots `√θ_p`.
    pub roots: Vec<f64>,
}

/// One solved case. Its two vectors are scaled so that their plain dot products are energy products.
pub(super) struct CaseSolution {
    /// The elastic strain `B u_r − e₀`, times `√θ_p` in each part.
    pub strain: Vec<f64>,
    /// The discrepancy `d = σ̂ − σ_r`, over `√θ_p` in each part.
    pub discrepancy: Vec<f64>,
    /// The radius of the elastic strain in each part, unscaled.
    pub strain_radii: Vec<f64>,
    /// The energy norms that the bounds are made of.
    pub norms: Norms,
}

/// The energy norms of one solved case.
#[derive(Clone, Copy, Default)]
pub(super) struct Norms {
    /// The norm of the field, `‖B u_r‖`.
    pub field: f64,
    /// The norm of the elastic strain, `‖B u_r − e₀‖`, which is also that of the stress `σ_r`.
    pub strain: f64,
    /// The norm `η` of the discrepancy, as computed.
    pub discrepancy: f64,
    /// How far rounding may have moved the elastic strain.
    pub strain_rounding: f64,
    /// How far rounding may have moved the discrepancy.
    pub discrepancy_rounding: f64,
}

/// Lists that one step of a query fills and uses at once. Each is long enough for any case, batch or output.
#[derive(Default)]
pub(super) struct Scratch {
    /// The multipliers of the terms of one system's right side.
    pub multipliers: Vec<f64>,
    /// The right side of one system.
    pub right_side: Vec<f64>,
    /// The weights of the parts in a batch of systems: by part, and then by lane.
    pub lane_weights: Vec<f64>,
    /// The right sides of a batch, which its solutions replace: by row, and then by lane.
    pub lane_unknowns: Vec<f64>,
    /// The triangular factors of a batch.
    pub lane_factors: Vec<f64>,
    /// The total strain `B u_r` of one case.
    pub total_strain: Vec<f64>,
    /// The radius of one case's equilibrated stress in each part.
    pub stress_radii: Vec<f64>,
    /// The work of each load of one case on the field of another.
    pub work_values: Vec<f64>,
    /// The sum of the magnitudes in each of those works.
    pub work_magnitudes: Vec<f64>,
}

impl Norms {
    /// The constitutive-relation error `η` with its allowance for rounding. It bounds the case's error in the energy
    /// norm.
    #[inline]
    pub fn error_bound(&self) -> f64 {
        self.discrepancy + self.discrepancy_rounding
    }
}

impl Workspace {
    /// Allocates all that the queries of one model need.
    pub(super) fn new(packed: &Packed, problem: &Problem) -> Self {
        let probes = packed.outputs.iter().filter_map(|output| match output {
            PackedOutput::Sampled(probe) => Some(&**probe),
            PackedOutput::Bounded(_) => None,
        });
        Self {
            factors: vec![0.0; packed.factors.len()],
            moduli: packed.moduli.each_ref().map(|moduli| Moduli::new(moduli.len())),
            coupling_constant: 0.0,
            // One slot must hold 1 for good, and a query overwrites all the others.
            coefficients: vec![1.0; packed.slot_count()],
            magnitudes: vec![0.0; packed.slot_count()],
            cases: packed.cases.iter().map(CaseSolution::new).collect(),
            budgets: vec![Budget::default(); packed.outputs.len()],
            scratch: Scratch::new(packed),
            probe_scratch: ProbeScratch::new(probes, problem),
        }
    }
}

impl Moduli {
    fn new(parts: usize) -> Self {
        Self { values: vec![0.0; parts], compliances: vec![0.0; parts], roots: vec![0.0; parts] }
    }
}

impl CaseSolution {
    fn new(case: &PackedCase) -> Self {
        Self {
            strain: vec![0.0; case.total_strain.rows()],
            discrepancy: vec![0.0; case.equilibrated_stress.rows()],
            strain_radii: vec![0.0; case.strain_radii.rows()],
            norms: Norms::default(),
        }
    }
}

impl Scratch {
    fn new(packed: &Packed) -> Self {
        let batches = || packed.stages.iter().flat_map(|stage| &stage.batches);
        let systems = || batches().flat_map(|batch| &batch.systems);
        let load_rows = || packed.cases.iter().map(|case| padded(case.slots.load_stresses.len()));
        Self {
            multipliers: room_for(systems().map(|system| system.multipliers.len())),
            right_side: room_for(systems().map(|system| system.right_side.rows())),
            lane_weights: room_for(packed.moduli.iter().map(|moduli| moduli.len() * packed.lanes)),
            lane_unknowns: room_for(batches().map(|batch| batch.matrices.size * packed.lanes)),
            lane_factors: room_for(batches().map(|batch| batch.matrices.factor_length() * packed.lanes)),
            total_strain: room_for(packed.cases.iter().map(|case| case.total_strain.rows())),
            stress_radii: room_for(packed.cases.iter().map(|case| case.stress_radii.rows())),
            work_values: room_for(load_rows()),
            work_magnitudes: room_for(load_rows()),
        }
    }
}

/// A list of zeros that is as long as the largest of these lengths.
fn room_for(lengths: impl Iterator<Item = usize>) -> Vec<f64> {
    vec![0.0; lengths.max().unwrap_or(0)]
}
