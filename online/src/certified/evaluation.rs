//! The arithmetic of a query: the reduced solves, the constitutive-relation errors and the outputs' budgets.
//!
//! Everything here is inlined into one function, which is compiled once for each instruction set. It allocates nothing.

use pulp::{Simd, WithSimd};

use super::budget::{Budget, BudgetTerm};
use super::kernel::{dot, vectors_mut};
use super::packed::{
    Basis, Batch, Packed, PackedBoundedOutput, PackedCase, PackedOutput, PackedPairing, PackedWork, ReducedSystem,
    UNDERFLOW,
};
use super::workspace::{Norms, Workspace};

/// The allowance for rounding in loads, offsets and their sums, as a share of the magnitudes summed.
const ROUNDING: f64 = 64.0 * f64::EPSILON;

/// A query whose factors, moduli and coupling constant are in the workspace already. Dispatching it solves every case
/// and sets the budget of every output that has a bound.
pub(super) struct Evaluation<'a> {
    /// The model.
    pub packed: &'a Packed,
    /// The memory that holds the query and receives the results.
    pub workspace: &'a mut Workspace,
}

impl WithSimd for Evaluation<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { packed, workspace } = self;
        for stage in &packed.stages {
            for &case in &stage.cases {
                workspace.set_known_coefficients(&packed.cases[case]);
            }
            for batch in &stage.batches {
                workspace.solve_batch(simd, batch);
            }
            for &case in &stage.cases {
                workspace.combine_columns(simd, packed, case);
                workspace.measure_discrepancy(simd, packed, case);
            }
        }
        for (index, output) in packed.outputs.iter().enumerate() {
            if let PackedOutput::Bounded(output) = output {
                workspace.budgets[index] = workspace.bound_output(simd, packed, output);
            }
        }
    }
}

impl Workspace {
    /// Sets the coefficients of a case's liftings, initial strains and load stresses. Its driver must be solved.
    #[inline(always)]
    fn set_known_coefficients(&mut self, case: &PackedCase) {
        for known in &case.known_coefficients {
            self.coefficients[known.slot] = self.factors[known.factor] * self.coefficients[known.driver_slot];
        }
    }

    /// Solves a batch of reduced systems for the coefficients of their modes.
    #[inline(always)]
    fn solve_batch<S: Simd>(&mut self, simd: S, batch: &Batch) {
        let lanes = S::F64_LANES;
        // The lanes and rows that no system fills have a diagonal matrix and a right side of zero.
        self.scratch.lane_weights[..self.moduli[batch.physics].values.len() * lanes].fill(1.0);
        self.scratch.lane_unknowns[..batch.matrices.size * lanes].fill(0.0);
        for (lane, system) in batch.systems.iter().enumerate() {
            self.fill_lane(simd, batch, system, lane);
        }
        let scratch = &mut self.scratch;
        batch.matrices.solve(simd, &scratch.lane_weights, &mut scratch.lane_unknowns, &mut scratch.lane_factors);
        for (lane, system) in batch.systems.iter().enumerate() {
            let solutions = scratch.lane_unknowns.chunks_exact(lanes);
            for (coefficient, solution) in self.coefficients[system.unknowns.clone()].iter_mut().zip(solutions) {
                // The bounds hold for any coefficients, so a system that broke down costs sharpness and nothing else.
                *coefficient = if solution[lane].is_finite() { solution[lane] } else { 0.0 };
            }
        }
    }

    /// Puts the weights of a system's parts, and its right side, into one lane of its batch.
    #[inline(always)]
    fn fill_lane<S: Simd>(&mut self, simd: S, batch: &Batch, system: &ReducedSystem, lane: usize) {
        let scratch = &mut self.scratch;
        let weights = match system.basis {
            Basis::Kinematic => &self.moduli[batch.physics].values[..],
            Basis::Stress => &self.moduli[batch.physics].compliances[..],
        };
        for (value, multiplier) in scratch.multipliers.iter_mut().zip(&system.multipliers) {
            let coefficient = self.coefficients[multiplier.slot];
            *value = match multiplier.part {
                Some(part) => coefficient * weights[part],
                None => coefficient,
            };
        }
        system.right_side.multiply(simd, &scratch.multipliers, &mut scratch.right_side);
        copy_into_lane::<S>(weights, lane, &mut scratch.lane_weights);
        copy_into_lane::<S>(&scratch.right_side[..system.unknowns.len()], lane, &mut scratch.lane_unknowns);
    }

    /// Sums the columns of a solved case, and their radii. The case's `strain` is left holding the initial strain `e₀`,
    /// and its `discrepancy` the equilibrated stress `σ̂`, for `measure_discrepancy` to finish in place.
    #[inline(always)]
    fn combine_columns<S: Simd>(&mut self, simd: S, packed: &Packed, index: usize) {
        let case = &packed.cases[index];
        let solution = &mut self.cases[index];
        let coefficients = &self.coefficients[case.slots.all()];
        for (magnitude, coefficient) in self.magnitudes[case.slots.all()].iter_mut().zip(coefficients) {
            *magnitude = coefficient.abs();
        }
        case.strain_radii.multiply(simd, &self.magnitudes, &mut solution.strain_radii);
        case.stress_radii.multiply(simd, &self.magnitudes, &mut self.scratch.stress_radii);
        case.total_strain.multiply(simd, &self.coefficients, &mut self.scratch.total_strain);
        case.initial_strain.multiply(simd, &self.coefficients, &mut solution.strain);
        case.equilibrated_stress.multiply(simd, &self.coefficients, &mut solution.discrepancy);
    }

    /// After `combine_columns`: forms a case's elastic strain and its discrepancy `d = σ̂ − σ_r`, and takes their
    /// norms.
    #[inline(always)]
    fn measure_discrepancy<S: Simd>(&mut self, simd: S, packed: &Packed, index: usize) {
        let physics = packed.cases[index].physics;
        let moduli = &self.moduli[physics];
        let solution = &mut self.cases[index];
        let strain = &mut solution.strain[..];
        let discrepancy = &mut solution.discrepancy[..];
        let total_strain = &mut self.scratch.total_strain[..strain.len()];
        let mut squared_strain_radius = 0.0;
        let mut squared_stress_radius = 0.0;
        for (part, (rows, &root)) in packed.part_rows[physics].iter().zip(&moduli.roots).enumerate() {
            let inverse_root = root * moduli.compliances[part];
            squared_strain_radius += (root * solution.strain_radii[part]).powi(2);
            squared_stress_radius += (inverse_root * self.scratch.stress_radii[part]).powi(2);
            let vectors = PartVectors {
                total_strain: &mut total_strain[rows.clone()],
                strain: &mut strain[rows.clone()],
                discrepancy: &mut discrepancy[rows.clone()],
            };
            vectors.subtract_and_scale(simd, root, inverse_root);
        }
        let strain_rounding = squared_strain_radius.sqrt() + UNDERFLOW;
        solution.norms = Norms {
            field: dot(simd, total_strain, total_strain).sqrt(),
            strain: dot(simd, strain, strain).sqrt(),
            discrepancy: dot(simd, discrepancy, discrepancy).sqrt(),
            strain_rounding,
            discrepancy_rounding: strain_rounding + squared_stress_radius.sqrt(),
        };
    }

    /// The centre of a linear output's interval, and the terms of its half-width
    /// `½ η_u η_z + ½ η_T η_φ + C η_T η_z + rounding`. Every case must be measured.
    #[inline(always)]
    fn bound_output<S: Simd>(&mut self, simd: S, packed: &Packed, output: &PackedBoundedOutput) -> Budget {
        let mut budget = Budget::default();
        for offset in &output.offsets {
            let factor = self.factors[offset.factor];
            budget.value += factor * offset.sum.value;
            budget.rounding += ROUNDING * factor.abs() * offset.sum.magnitude;
        }
        if let Some(elastic) = &output.elastic {
            budget.elastic = self.add_reciprocal_work(simd, elastic, &mut budget);
        }
        if let Some(thermal) = &output.thermal {
            budget.thermal = self.add_reciprocal_work(simd, thermal, &mut budget);
        }
        if let Some(elastic) = &output.elastic {
            // The finite-element solver itself rounds the strain from which it reads the output.
            let strain_radii = &self.cases[elastic.cases.primal].strain_radii;
            for sensitivity in &output.sensitivities {
                budget.rounding +=
                    self.factors[sensitivity.factor].abs() * sensitivity.value * strain_radii[sensitivity.part];
            }
            self.add_coupling(packed, self.cases[elastic.cases.dual].norms.error_bound(), &mut budget);
        }
        budget.scale(output.scale);
        // The ends of the interval are rounded too.
        budget.rounding += ROUNDING * (budget.value.abs() + budget.half_width());
        budget
    }

    /// Adds the reciprocal work of a primal case `a` and a dual case `b` to a budget's value and rounding, and returns
    /// the term `½ η_a η_b`. By the hypercircle theorem, the finite-element work lies within that distance of
    /// `f_a(u_b) + f_b(u_a) − ⟨B u_a − e₀_a, B u_b − e₀_b⟩_D + ½ ⟨d_a, d_b⟩`.
    #[inline(always)]
    fn add_reciprocal_work<S: Simd>(&mut self, simd: S, pairing: &PackedPairing, budget: &mut Budget) -> BudgetTerm {
        self.add_load_work(simd, &pairing.primal_loads_on_dual, budget);
        self.add_load_work(simd, &pairing.dual_loads_on_primal, budget);
        let primal = &self.cases[pairing.cases.primal];
        let dual = &self.cases[pairing.cases.dual];
        budget.value +=
            0.5 * dot(simd, &primal.discrepancy, &dual.discrepancy) - dot(simd, &primal.strain, &dual.strain);
        let a = &primal.norms;
        let b = &dual.norms;
        // The rounding of the discrepancies widens the interval, and may have moved its centre by as much again.
        budget.rounding += a.discrepancy_rounding * b.error_bound() + b.discrepancy_rounding * a.discrepancy;
        // The rounding of the strains may have moved the centre too.
        budget.rounding += a.strain_rounding * (b.strain + b.strain_rounding) + b.strain_rounding * a.strain;
        BudgetTerm {
            width: 0.5 * a.discrepancy * b.discrepancy,
            primal: Some(pairing.cases.primal),
            dual: Some(pairing.cases.dual),
        }
    }

    /// Adds the work `f(u)` of one case's loads on another's field to a budget's value and rounding.
    #[inline(always)]
    fn add_load_work<S: Simd>(&mut self, simd: S, work: &PackedWork, budget: &mut Budget) {
        let scratch = &mut self.scratch;
        work.values.multiply(simd, &self.coefficients, &mut scratch.work_values);
        work.magnitudes.multiply(simd, &self.magnitudes, &mut scratch.work_magnitudes);
        let loads = &self.coefficients[work.load_slots.clone()];
        for ((load, value), magnitude) in loads.iter().zip(&scratch.work_values).zip(&scratch.work_magnitudes) {
            budget.value += load * value;
            budget.rounding += ROUNDING * load.abs() * magnitude;
        }
    }

    /// Sets a budget's coupling term to `C η_T · multiplier`, if the temperature drives the displacement. The
    /// multiplier is `η_z` for an output, and 1 for the displacement's error in the energy norm.
    #[inline(always)]
    pub(super) fn add_coupling(&self, packed: &Packed, multiplier: f64, budget: &mut Budget) {
        let Some(temperature) = packed.driving_temperature else { return };
        let norms = &self.cases[temperature].norms;
        let width = self.coupling_constant * multiplier * norms.discrepancy;
        budget.coupling = BudgetTerm { width, primal: Some(temperature), dual: None };
        budget.rounding += self.coupling_constant * multiplier * norms.discrepancy_rounding;
    }
}

/// One part's rows of the three vectors of a case.
struct PartVectors<'a> {
    total_strain: &'a mut [f64],
    strain: &'a mut [f64],
    discrepancy: &'a mut [f64],
}

impl PartVectors<'_> {
    /// Forms the vectors whose plain norms are energy norms, given `√θ` and `1 / √θ`:
    ///
    /// | vector         | before  | after                          |
    /// |----------------|---------|--------------------------------|
    /// | `total_strain` | `B u_r` | `√θ B u_r`                     |
    /// | `strain`       | `e₀`    | `√θ (B u_r − e₀) = σ_r / √θ`   |
    /// | `discrepancy`  | `σ̂`     | `σ̂ / √θ − σ_r / √θ = d / √θ`   |
    #[inline(always)]
    fn subtract_and_scale<S: Simd>(self, simd: S, root: f64, inverse_root: f64) {
        let root = simd.splat_f64s(root);
        let inverse_root = simd.splat_f64s(inverse_root);
        let strains = vectors_mut::<S>(self.total_strain).iter_mut().zip(vectors_mut::<S>(self.strain));
        for ((total_strain, strain), discrepancy) in strains.zip(vectors_mut::<S>(self.discrepancy)) {
            *strain = simd.mul_f64s(root, simd.sub_f64s(*total_strain, *strain));
            *total_strain = simd.mul_f64s(root, *total_strain);
            *discrepancy = simd.sub_f64s(simd.mul_f64s(inverse_root, *discrepancy), *strain);
        }
    }
}

/// Copies numbers into one lane of consecutive vectors.
#[inline(always)]
fn copy_into_lane<S: Simd>(numbers: &[f64], lane: usize, vectors: &mut [f64]) {
    for (vector, &number) in vectors.chunks_exact_mut(S::F64_LANES).zip(numbers) {
        vector[lane] = number;
    }
}
