//! Solves one elastic load case on the changed mesh: its displacement, its equilibrated stress, and their discrepancy.

use rom_algebra::{Matrix, add_scaled, norm};
use rom_models::expression::Scope;
use rom_models::newton::{Space, Stiffness};
use rom_models::physics::{Equations, Field};
use rom_models::solver::FULL_ACCURACY;
use rom_models::split::{Case, Split, Term, add_evaluated};
use rom_models::{Result, refuse};

use super::carried::CarriedCase;
use super::elasticity::Elasticity;
use super::region::RegionSolver;
use crate::projection::Fit;

/// An imbalance below this share of the nodal forces is rounding.
const BALANCED: f64 = 1e-10;

/// The allowance for that imbalance, and for all other rounding, as a share of a case's size.
pub const ROUNDING: f64 = 1e-6;

/// The allowance for rounding in a sum whose terms may cancel, as a share of the magnitudes summed.
pub const CANCELLATION: f64 = 64.0 * f64::EPSILON;

/// One elastic case at one instant. Its strain and its discrepancy are scaled so that plain norms are energy norms.
pub struct SolvedCase {
    /// The nodal displacement `u_r`.
    pub displacement: Vec<f64>,
    /// The nodal loads `f`.
    pub loads: Vec<f64>,
    /// The elastic strain `B u_r − e₀`.
    pub strain: Vec<f64>,
    /// The discrepancy `d = σ̂ − σ_r`.
    pub discrepancy: Vec<f64>,
    /// The sum of the energy norms of what went into the solution. `ROUNDING` times this is the allowance for rounding.
    pub size: f64,
    /// Whether `σ̂` is in equilibrium on all of the changed mesh, as a bound needs.
    pub is_balanced: bool,
}

/// What the elastic cases share at one instant, with one size of the region.
pub struct CaseSolver<'a> {
    /// The problem's split on the changed mesh.
    pub split: &'a Split,
    /// The equations on the changed mesh.
    pub equations: &'a Equations,
    /// The displacement's operator and constraints.
    pub field: &'a Field,
    /// The parts and their moduli.
    pub elasticity: &'a Elasticity<'a>,
    /// The region of finite elements.
    pub region: &'a RegionSolver,
    /// The parameters and the time.
    pub scope: &'a Scope<'a>,
    /// The nodal temperature of the finite-element solution.
    pub temperature: &'a [f64],
}

/// The data of a load case at one instant.
struct CaseData {
    loads: Vec<f64>,
    lifting: Vec<f64>,
    /// The initial strain `e₀`, with the thermal strain of a solved temperature.
    initial_strain: Vec<f64>,
    /// The allowance for rounding in the initial strain, as an energy norm. Its terms may cancel, but their rounding
    /// does not.
    initial_strain_rounding: f64,
}

impl SolvedCase {
    /// The constitutive-relation error `η` with its allowance for rounding. It bounds the case's error in the energy
    /// norm.
    pub fn error_bound(&self) -> f64 {
        norm(&self.discrepancy) + ROUNDING * self.size
    }
}

impl CaseSolver<'_> {
    /// Solves one case. `space` holds the finite-element unknowns of the region and the modes outside it.
    pub fn solve(&self, carried: &CarriedCase, space: &mut dyn Space) -> Result<SolvedCase> {
        let elasticity = self.elasticity;
        let CaseData { loads, lifting, initial_strain, initial_strain_rounding } =
            self.evaluate_data(&self.split.cases[carried.index]);

        // Galerkin's method corrects the lifting, which gives u_r and its stress σ_r.
        let lifting_stress = elasticity.stress(&lifting, &initial_strain);
        let residual = elasticity.residual(&loads, &lifting_stress);
        let mut displacement = lifting;
        add_scaled(
            &mut displacement,
            1.0,
            &space.correction(&elasticity.tangent, &residual, Stiffness::Initial, FULL_ACCURACY)?,
        );
        let stress = elasticity.stress(&displacement, &initial_strain);

        let equilibrated = self.equilibrated_stress(carried, &loads, &stress)?;
        let is_balanced = self.is_in_equilibrium(&equilibrated, &loads, &lifting_stress);
        let mut discrepancy = equilibrated;
        add_scaled(&mut discrepancy, -1.0, &stress);

        let strain = elasticity.scaled_stress(&stress);
        let size = norm(&strain)
            + norm(&elasticity.scaled_strain(&initial_strain))
            + norm(&elasticity.scaled_stress(&lifting_stress))
            + initial_strain_rounding / ROUNDING;
        if !(size * size + norm(&discrepancy) + norm(&loads)).is_finite() {
            refuse!("the solution overflows; check the sizes and units of the data");
        }
        let discrepancy = elasticity.scaled_stress(&discrepancy);
        Ok(SolvedCase { displacement, loads, strain, discrepancy, size, is_balanced })
    }

    /// Sums the terms of a case's data at this instant.
    fn evaluate_data(&self, case: &Case) -> CaseData {
        let parts = self.elasticity.parts;
        let thermal_strains = match case.driver {
            Some(_) => self.split.thermal_strains(self.equations, self.temperature),
            None => Vec::new(),
        };
        let mut initial_strain = self.sum(&case.initial_strains, parts.rows());
        add_scaled(&mut initial_strain, 1.0, &self.sum(&thermal_strains, parts.rows()));
        CaseData {
            loads: self.sum(&case.loads, parts.unknowns()),
            lifting: self.sum(&case.liftings, parts.unknowns()),
            initial_strain,
            initial_strain_rounding: CANCELLATION * self.initial_strain_magnitude(case, &thermal_strains),
        }
    }

    fn sum(&self, terms: &[Term], length: usize) -> Vec<f64> {
        let mut sum = vec![0.0; length];
        add_evaluated(&mut sum, 1.0, terms, self.scope);
        sum
    }

    /// The sum of the energy norms of all the terms of a case's initial strain, those that cancel included.
    fn initial_strain_magnitude(&self, case: &Case, thermal_strains: &[Term]) -> f64 {
        let mut magnitude = 0.0;
        for term in case.initial_strains.iter().chain(thermal_strains) {
            magnitude += term.factor.evaluate(self.scope).abs() * norm(&self.elasticity.scaled_strain(&term.value));
        }
        for term in &case.cancelled_strains {
            let part_norms = term.value.iter().zip(&self.elasticity.moduli);
            let energy_norm: f64 = part_norms.map(|(part_norm, modulus)| part_norm * modulus.sqrt()).sum();
            magnitude += term.factor.evaluate(self.scope).abs() * energy_norm;
        }
        magnitude
    }

    /// The stress `σ̂`, given the constitutive stress `σ_r`. Outside the region it is the model's. Inside, it starts as
    /// `σ_r`, and is then brought into equilibrium with the loads and with the stress outside.
    fn equilibrated_stress(&self, carried: &CarriedCase, loads: &[f64], stress: &[f64]) -> Result<Vec<f64>> {
        let mut equilibrated = carried.stresses.combination(&self.fit_outer_stress(carried, stress));
        for (row, &is_inside) in self.region.contains_row.iter().enumerate() {
            if is_inside {
                equilibrated[row] = stress[row];
            }
        }
        self.region.balance(self.elasticity, loads, &mut equilibrated)?;
        Ok(equilibrated)
    }

    /// The coefficients of the model's stresses. The loads fix those of the load stresses. Those of the stress modes
    /// bring the sum nearest to `stress`, in the energy norm over the outside of the region.
    fn fit_outer_stress(&self, carried: &CarriedCase, stress: &[f64]) -> Vec<f64> {
        let elasticity = self.elasticity;
        let mut coefficients: Vec<f64> =
            carried.load_stresses.iter().map(|load_stress| load_stress.factor.evaluate(self.scope)).collect();
        let mut remainder = stress.to_vec();
        add_scaled(&mut remainder, -1.0, &carried.stresses.leading_combination(&coefficients));
        let stress_modes = carried.stresses.iter_columns().skip(carried.load_stresses.len());
        let scaled_modes = Matrix::from_columns(stress.len(), stress_modes.map(|mode| elasticity.scaled_stress(mode)));
        let outer_rows = (0..stress.len()).filter(|&row| !self.region.contains_row[row]).collect();
        coefficients.extend(Fit::new(&scaled_modes, outer_rows).coefficients(&elasticity.scaled_stress(&remainder)));
        coefficients
    }

    /// Whether a stress balances the loads at every free unknown, but for rounding.
    ///
    /// The imbalance is judged against the loads, and the forces that meet at the nodes before they cancel. To size
    /// those, the magnitudes of the stress and of the lifting's stress are given the erratic signs of `sin(row²)`.
    fn is_in_equilibrium(&self, stress: &[f64], loads: &[f64], lifting_stress: &[f64]) -> bool {
        let imbalance = self.field.constraints.free_forces(&self.elasticity.residual(loads, stress));
        let scramble = |row: usize| (stress[row].abs() + lifting_stress[row].abs()) * (row as f64).powi(2).sin();
        let scrambled: Vec<f64> = (0..stress.len()).map(scramble).collect();
        norm(&imbalance) <= BALANCED * (norm(&self.elasticity.parts.forces(&scrambled)) + norm(loads))
    }
}
