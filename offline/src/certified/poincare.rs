//! The Poincaré constants that carry the temperature's error over to the displacement.
//!
//! For one coupling, let `M` be the mass matrix for which `vᵀ M v` is the squared norm of the strain that a temperature
//! `v` causes, and `K` the conduction matrix at the reference moduli. A constant `c` is valid if `c² K − M` is positive
//! definite. Power iteration on `K⁻¹ M` approaches the least such `c²` from below. That estimate is then raised until
//! `c² K − M` is proven to be positive.

use std::time::Instant;

use rom_algebra::dot;
use rom_models::discrete::{MatrixTerm, Operator, PositivityProof};
use rom_models::physics::Physics;
use rom_models::split::{Coupling, Parts, Split};
use rom_models::tensor::{Tangent, scaled, unit};
use rom_models::{Error, Result};
use rom_online::certified::Poincare;

use super::field::FullOrderField;

/// The count of power iterations. Too few cost only further trials, and no validity.
const ITERATIONS: usize = 8;

/// What their solves may leave. It changes the estimate by less than the first trial adds.
const ACCURACY: f64 = 1e-2;

/// The first trial of `c²` is this many times the estimate.
const FIRST_TRIAL: f64 = 1.05;

/// Trial `k` is the first one times this to the power `k²`. So a near miss costs little sharpness, and a far one few
/// trials.
const TRIAL_GROWTH: f64 = 1.2;

/// The most trials for one constant. The last is nearly 4e9 times the first.
const MOST_TRIALS: i32 = 12;

/// A factorisation proves the inequality only for a matrix within rounding of ours, so `c` is raised by this factor.
const ROUNDING_MARGIN: f64 = 1.01;

/// The squares of numbers below this may have underflowed in the mass matrix, so it is added to `c`.
const UNDERFLOW: f64 = 1e-140;

/// The mass matrix `M = Nᵀ diag(point_masses) N` of one coupling.
struct Mass<'a> {
    /// The operator `N`, which takes nodal temperatures to the quadrature points.
    interpolation: &'a Operator,
    /// For each point, the sum of the squares of the coupling's multipliers there. They hold the point's weight.
    point_masses: Vec<f64>,
}

/// A proven constant for each coupling. `heat` must be set to solve with its reference moduli.
pub fn constants(split: &Split, heat: &mut FullOrderField, proof: &PositivityProof) -> Result<Vec<Poincare>> {
    let couplings = &split.couplings;
    let parts_of = |physics: Physics| split.parts[physics].as_ref().expect("a coupling joins two fields");
    let elastic_parts = parts_of(Physics::Mechanics);
    let heat_parts = parts_of(Physics::Heat);
    let interpolation = heat_parts.volume.values();
    let masses: Vec<Mass> =
        couplings.iter().map(|coupling| Mass::new(coupling, elastic_parts, &interpolation)).collect();
    let estimates = estimate_squares(&masses, heat)?;

    let mut constants = Vec::new();
    for ((coupling, mass), estimate) in couplings.iter().zip(&masses).zip(estimates) {
        let started = Instant::now();
        let square = prove_square(estimate, mass, heat_parts, &heat.reference_moduli, proof)?;
        heat.solver_seconds += started.elapsed().as_secs_f64();
        let constant = ROUNDING_MARGIN * square.sqrt() + UNDERFLOW;
        constants.push(Poincare { part: coupling.part, factor: coupling.factor.clone(), constant });
    }
    Ok(constants)
}

/// Estimates `c²` for each mass matrix by the Rayleigh quotient `vᵀ M v / vᵀ K v`, after power iteration from a uniform
/// temperature. The iterations run side by side, so that they share their solves.
fn estimate_squares(masses: &[Mass], heat: &mut FullOrderField) -> Result<Vec<f64>> {
    let mut loads: Vec<Vec<f64>> =
        masses.iter().map(|mass| mass.times(&vec![1.0; mass.interpolation.node_count])).collect();
    let mut quotients = vec![0.0; masses.len()];
    for _ in 0..ITERATIONS {
        let temperatures = heat.solve(&loads, ACCURACY)?;
        for (index, temperature) in temperatures.iter().enumerate() {
            let energy = dot(temperature, &loads[index]).max(f64::MIN_POSITIVE);
            loads[index] = masses[index].times(temperature);
            quotients[index] = dot(temperature, &loads[index]) / energy;
            // This gives the next temperature an energy near 1, so that nothing overflows or underflows.
            let divisor = (quotients[index] * energy.sqrt()).max(f64::MIN_POSITIVE);
            for load in &mut loads[index] {
                *load /= divisor;
            }
        }
    }
    Ok(quotients)
}

/// The first trial value of `c²` above the estimate for which `c² K − M` is proven to be positive definite.
fn prove_square(
    estimate: f64,
    mass: &Mass,
    heat: &Parts,
    reference_moduli: &[f64],
    proof: &PositivityProof,
) -> Result<f64> {
    if mass.point_masses.iter().all(|&entry| entry == 0.0) {
        return Ok(0.0);
    }
    for trial in 0..MOST_TRIALS {
        let square = FIRST_TRIAL * estimate * TRIAL_GROWTH.powi(trial * trial);
        let moduli: Vec<f64> = reference_moduli.iter().map(|modulus| square * modulus).collect();
        let mut terms = heat.matrix_terms(&moduli);
        terms.push(mass.negated());
        if proof.proves(&terms, 0.0) {
            return Ok(square);
        }
    }
    Err(Error::stall("no Poincaré constant could be proven for the thermal coupling"))
}

impl<'a> Mass<'a> {
    fn new(coupling: &Coupling, elastic_parts: &Parts, interpolation: &'a Operator) -> Self {
        let mut point_masses = vec![0.0; interpolation.quadrature.points.len()];
        for (point, multiplier) in elastic_parts.parts[coupling.part].row_points().zip(&coupling.multipliers) {
            point_masses[point] += multiplier * multiplier;
        }
        Self { interpolation, point_masses }
    }

    /// The product `M v` with a nodal temperature.
    fn times(&self, temperature: &[f64]) -> Vec<f64> {
        let at_points = self.interpolation.apply(temperature);
        let point_load = |point: usize| {
            let [point_temperature, ..] = at_points[point];
            scaled(self.point_masses[point] * point_temperature, &unit(0))
        };
        let mut product = vec![0.0; temperature.len()];
        self.interpolation.add_transposed(&point_load, &mut product);
        product
    }

    /// The matrix `−M`.
    fn negated(&self) -> MatrixTerm<'_> {
        let points = &self.interpolation.quadrature.points;
        // Assembly multiplies by each point's weight, which the masses hold already.
        let density = |point: usize| {
            let mut density: Tangent = [[0.0; 6]; 6];
            density[0][0] = -self.point_masses[point] / points[point].weight;
            density
        };
        MatrixTerm { operator: self.interpolation, modulus: Box::new(density) }
    }
}
