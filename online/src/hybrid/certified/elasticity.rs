//! The elastic operators of the changed mesh at one instant.

use rom_models::expression::Scope;
use rom_models::newton::Linearized;
use rom_models::split::{Domain, Parts, is_valid_modulus};
use rom_models::{Result, refuse};

/// The elastic parts of the changed mesh, with the values of their moduli.
pub struct Elasticity<'a> {
    /// The parts.
    pub parts: &'a Parts,
    /// The modulus `θ_p` of each part.
    pub moduli: Vec<f64>,
    /// The stiffness, in the form that a projected space takes.
    pub tangent: Linearized,
    /// The value of `√θ_p` for each row of a strain vector.
    row_roots: Vec<f64>,
}

impl<'a> Elasticity<'a> {
    /// Evaluates the moduli, and refuses any that is not positive.
    pub fn new(parts: &'a Parts, scope: &Scope) -> Result<Self> {
        let moduli = parts.moduli(scope);
        for (part, &value) in parts.parts.iter().zip(&moduli) {
            if !is_valid_modulus(value) {
                refuse!("{} is {value}; it must be positive", part.place);
            }
        }
        let points = 0..parts.volume.quadrature.points.len();
        let material_matrices = points.map(parts.material_matrices(Domain::Volume, &moduli)).collect();
        let tangent = Linearized::new(parts.volume.clone(), material_matrices);
        let roots: Vec<f64> = moduli.iter().map(|modulus| modulus.sqrt()).collect();
        Ok(Self { parts, moduli, tangent, row_roots: parts.by_row(&roots) })
    }

    /// The stress `θ (B u − e₀)`.
    pub fn stress(&self, displacement: &[f64], initial_strain: &[f64]) -> Vec<f64> {
        let total_strain = self.parts.strain(displacement);
        assert_eq!(total_strain.len(), initial_strain.len());
        let elastic_strain = total_strain.iter().zip(initial_strain).map(|(total, initial)| total - initial).collect();
        self.parts.times_moduli(&self.moduli, elastic_strain)
    }

    /// The nodal forces `f − Bᵀ σ` that a stress leaves out of balance. At the supports they are minus the reactions.
    pub fn residual(&self, loads: &[f64], stress: &[f64]) -> Vec<f64> {
        assert_eq!(loads.len(), self.parts.unknowns());
        loads.iter().zip(self.parts.forces(stress)).map(|(load, force)| load - force).collect()
    }

    /// A strain times `√θ`, so that its plain norm is its energy norm.
    pub fn scaled_strain(&self, strain: &[f64]) -> Vec<f64> {
        assert_eq!(strain.len(), self.row_roots.len());
        strain.iter().zip(&self.row_roots).map(|(row, root)| row * root).collect()
    }

    /// A stress over `√θ`, so that its plain norm is its energy norm.
    pub fn scaled_stress(&self, stress: &[f64]) -> Vec<f64> {
        assert_eq!(stress.len(), self.row_roots.len());
        stress.iter().zip(&self.row_roots).map(|(row, root)| row * root.recip()).collect()
    }
}
