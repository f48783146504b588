//! The Poincaré constants that carry the temperature's error over to the displacement.

use std::time::Instant;

use rom_algebra::dot;
use rom_models::split::{Coupling, Parts};
use rom_models::tensor::{scaled, unit};
use rom_models::{Error, Result};
use rom_online::certified::Poincare;

use super::field::FieldWork;

const ITERATIONS: usize = 8;

/// For each coupling, a proven `c` with `‖its strain of v‖² ≤ c² ‖v‖²` in the reference energy of the heat problem.
/// Power iteration approaches `c²` from below; it is then raised until `c² K − M` has a Cholesky factor.
pub fn constants(couplings: &[Coupling], elastic: &Parts, heat: &mut FieldWork) -> Result<Vec<Poincare>> {
    let values = heat.parts.operators[0].values();
    let points = &values.quadrature.points;
    let mass = |coupling: &Coupling| {
        let mut masses = vec![0.0; points.len()];
        elastic.parts[coupling.part]
            .row_points()
            .zip(&coupling.multipliers)
            .for_each(|(point, multiplier)| masses[point] += multiplier * multiplier);
        masses
    };
    let masses: Vec<Vec<f64>> = couplings.iter().map(mass).collect();
    let times_mass = |(masses, field): (&Vec<f64>, &Vec<f64>)| {
        let (at_points, mut forces) = (values.apply(field), vec![0.0; field.len()]);
        values.add_transposed(&|q| scaled(masses[q] * at_points[q][0], &unit(0)), &mut forces);
        forces
    };
    let mut forces: Vec<Vec<f64>> =
        masses.iter().map(|masses| times_mass((masses, &vec![1.0; values.nodes]))).collect();
    let mut quotients = vec![0.0; couplings.len()];
    for _ in 0..ITERATIONS {
        let fields = heat.solve(&forces)?;
        let energies: Vec<f64> =
            fields.iter().zip(&forces).map(|(field, forces)| dot(field, forces).max(f64::MIN_POSITIVE)).collect();
        forces = masses.iter().zip(&fields).map(times_mass).collect();
        for (k, field) in fields.iter().enumerate() {
            quotients[k] = dot(field, &forces[k]) / energies[k];
            let length = (quotients[k] * energies[k].sqrt()).max(f64::MIN_POSITIVE);
            forces[k].iter_mut().for_each(|force| *force /= length);
        }
    }
    let stiffness = if couplings.is_empty() { Vec::new() } else { heat.parts.matrix(heat.dofs, &heat.reference) };
    let mut proven = Vec::new();
    for ((coupling, masses), quotient) in couplings.iter().zip(&masses).zip(quotients) {
        let mut mass = heat.dofs.pattern().zeros();
        heat.dofs.assemble(
            &values,
            &|q| std::array::from_fn(|i| scaled(f64::from(i == 0) * masses[q] / points[q].weight, &unit(0))),
            &mut mass,
        );
        let started = Instant::now();
        let holds = |&square: &f64| {
            let shifted: Vec<f64> =
                stiffness.iter().zip(&mass).map(|(stiffness, mass)| square * stiffness - mass).collect();
            heat.dofs.method().proves_positive(&shifted)
        };
        let mut trials = (0..12).map(|k| 1.05 * quotient * 1.2f64.powi(k * k));
        let square = if mass.iter().all(|&entry| entry == 0.0) { Some(0.0) } else { trials.find(holds) };
        heat.solver_seconds += started.elapsed().as_secs_f64();
        let square = square
            .ok_or_else(|| Error::computation("no Poincaré constant could be proven for the thermal coupling"))?;
        // The factorisation proves the inequality for a matrix within rounding of ours; the margins cover that and underflow.
        proven.push(Poincare {
            part: coupling.part,
            factor: coupling.factor.clone(),
            constant: 1.01 * square.sqrt() + 1e-140,
        });
    }
    Ok(proven)
}
