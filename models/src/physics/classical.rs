//! The classical estimates of a cell's effective properties, from its volume fractions alone.
//!
//! Each scheme assumes a uniform strain `A_r ε₀` in each phase `r`, for some `ε₀` that all share. With the fractions
//! `c_r` and the moduli `C_r`, the effective stiffness is `(Σ c_r C_r A_r) (Σ c_r A_r)⁻¹`. Heat is treated in the same
//! way, with gradients for strains and conductivities for moduli.

use std::array::from_fn;

use rom_algebra::Matrix;

use super::{Discretization, Physics, cell};
use crate::Result;
use crate::expression::Scope;
use crate::kinematics::Kinematics;
use crate::material::Step;
use crate::problem::Effective;
use crate::tensor::{FROM_MANDEL, Tangent, Tensor, add_outer, isotropic, scaled, unit};

/// The estimates of one effective property. With pores, Reuss's and that of the soft medium do not exist.
pub struct ClassicalEstimates {
    pub voigt: Option<f64>,
    pub reuss: Option<f64>,
    /// Hashin and Shtrikman's, with the stiffest phase as the medium.
    pub stiff_medium: Option<f64>,
    /// Hashin and Shtrikman's, with the softest phase as the medium.
    pub soft_medium: Option<f64>,
}

/// A share of the cell that the elements leave empty is the rounding of their volumes, if it is no more than this.
const NEGLIGIBLE_POROSITY: f64 = 1e-9;

/// The indices of the components xx, yy and xy in a [`Tensor`].
const XX: usize = 0;
const YY: usize = 1;
const XY: usize = 3;

/// One material of the cell, or its pores.
struct Phase {
    /// Its share of the cell's volume.
    fraction: f64,
    /// Its stiffness or its conductivity.
    modulus: Tangent,
    /// `C α`: the opposite of the stress that holds it at zero strain against one degree of heating.
    thermal_stress: Tensor,
}

/// A rule for the strain concentration `A` in a phase of modulus `C`.
#[derive(Clone, Copy)]
enum Scheme<'a> {
    /// All phases have the same strain: `A = I`.
    Voigt,
    /// All phases have the same stress: `A = C⁻¹`.
    Reuss,
    /// Each phase is an inclusion in a reference medium `C₀` with Hill's tensor `P`: `A = (I + P (C − C₀))⁻¹`.
    HashinShtrikman(&'a Medium),
}

/// An isotropic reference medium.
struct Medium {
    modulus: Tangent,
    /// Hill's polarisation tensor of a sphere in this medium, or in 2D of a cylinder along z.
    polarisation: Tangent,
}

impl Medium {
    /// The medium with the extreme moduli of the phases. `extreme` picks the larger of two numbers, or the smaller.
    fn bounding(phases: &[Phase], physics: Physics, kinematics: Kinematics, extreme: fn(f64, f64) -> f64) -> Self {
        let extreme_of = |property: fn(&Tangent) -> f64| {
            phases.iter().map(|phase| property(&phase.modulus)).reduce(extreme).unwrap_or(1.0)
        };
        if physics == Physics::Heat {
            return Self::conducting(extreme_of(|modulus| modulus[XX][XX]), kinematics.dimension());
        }
        // An isotropic stiffness has Lamé's `λ` at [XX][YY], and `2 G` at [XY][XY].
        let shear = extreme_of(|modulus| 0.5 * modulus[XY][XY]);
        let bulk = if matches!(kinematics, Kinematics::Spatial | Kinematics::GeneralizedPlaneStrain) {
            extreme_of(|modulus| modulus[XX][YY] + modulus[XY][XY] / 3.0)
        } else {
            // A plane problem is bounded by way of its area modulus, `λ + G = K + G / 3`.
            extreme_of(|modulus| modulus[XX][YY] + modulus[XY][XY] / 2.0) - shear / 3.0
        };
        let polarisation = if kinematics.dimension() == 2 {
            cylinder_polarisation(bulk, shear)
        } else {
            sphere_polarisation(bulk, shear)
        };
        Self { modulus: isotropic(bulk, shear), polarisation }
    }

    /// A medium of conductivity `k`. In `d` dimensions it has `P = I / (d k)`.
    fn conducting(conductivity: f64, dimension: usize) -> Self {
        let mut polarisation = [[0.0; 6]; 6];
        for (axis, row) in polarisation.iter_mut().enumerate().take(dimension) {
            row[axis] = 1.0 / (dimension as f64 * conductivity);
        }
        Self { modulus: from_fn(|k| scaled(conductivity, &unit(k))), polarisation }
    }
}

/// Hill's tensor of a sphere. Its eigenvalues are `1 / (3K + 4G)` for a change of volume, and
/// `3 (K + 2G) / (5 G (3K + 4G))` for a distortion.
fn sphere_polarisation(bulk: f64, shear: f64) -> Tangent {
    let denominator = 3.0 * bulk + 4.0 * shear;
    // `isotropic` takes a third of the first eigenvalue, and half of the second.
    isotropic(1.0 / (3.0 * denominator), 0.3 * (bulk + 2.0 * shear) / (shear * denominator))
}

/// Hill's tensor of a cylinder along z, for strains within the plane. Its eigenvalues are `3 / (2 (3K + 4G))` for a
/// change of area, and `(3K + 7G) / (4 G (3K + 4G))` for either distortion.
fn cylinder_polarisation(bulk: f64, shear: f64) -> Tangent {
    const DILATATION: Tensor = [1.0, 1.0, 0.0, 0.0, 0.0, 0.0];
    const ELONGATION: Tensor = [1.0, -1.0, 0.0, 0.0, 0.0, 0.0];
    let denominator = 3.0 * bulk + 4.0 * shear;
    let of_area = 1.5 / denominator;
    let of_distortion = (3.0 * bulk + 7.0 * shear) / (4.0 * shear * denominator);
    let mut polarisation = [[0.0; 6]; 6];
    add_outer(&mut polarisation, 0.5 * of_area, &DILATATION, &DILATATION);
    add_outer(&mut polarisation, 0.5 * of_distortion, &ELONGATION, &ELONGATION);
    add_outer(&mut polarisation, of_distortion, &unit(XY), &unit(XY));
    polarisation
}

/// The phases of a cell, and the components of its mean strain or gradient, to which all matrices here are confined.
struct Composite {
    phases: Vec<Phase>,
    components: &'static [usize],
}

/// The sums over the phases that a scheme's estimates are made of.
struct PhaseSums {
    /// `Σ c A`.
    strain: Matrix,
    /// `Σ c C A`.
    stress: Matrix,
    /// `Σ c Aᵀ C α`, as one column. By Levin's formula it gives the effective thermal stress.
    thermal_stress: Matrix,
}

impl Composite {
    /// One scheme's estimate. There is none if a matrix is singular, or if the cell lacks the component.
    fn estimate(&self, scheme: Scheme, effective: Effective) -> Option<f64> {
        let sums = self.sums(scheme)?;
        let stiffness = sums.stress.times(&inverse(&sums.strain)?);
        let compliance = inverse(&stiffness)?;
        let index = |component: usize| self.components.iter().position(|&other| other == component);
        Some(match effective {
            Effective::Conductivity { flux, gradient } => stiffness[(index(flux)?, index(gradient)?)],
            Effective::Compliance { strain, stress } => {
                compliance[(index(strain)?, index(stress)?)] * FROM_MANDEL[strain] * FROM_MANDEL[stress]
            }
            Effective::Young { axis } => compliance[(index(axis)?, index(axis)?)].recip(),
            Effective::Expansion { component } => {
                let thermal_stress = sums.strain.transposed().solve(&sums.thermal_stress)?;
                compliance.times(&thermal_stress).values()[index(component)?] * FROM_MANDEL[component]
            }
        })
    }

    fn sums(&self, scheme: Scheme) -> Option<PhaseSums> {
        let size = self.components.len();
        let mut sums = PhaseSums {
            strain: Matrix::zeros(size, size),
            stress: Matrix::zeros(size, size),
            thermal_stress: Matrix::zeros(size, 1),
        };
        for phase in &self.phases {
            let modulus = self.confined(&phase.modulus);
            let concentration = self.concentration(scheme, &modulus)?;
            let thermal_stress = Matrix::from_fn(size, 1, |i, _| phase.thermal_stress[self.components[i]]);
            sums.strain.add_product(phase.fraction, &Matrix::identity(size), &concentration);
            sums.stress.add_product(phase.fraction, &modulus, &concentration);
            sums.thermal_stress.add_product(phase.fraction, &concentration.transposed(), &thermal_stress);
        }
        Some(sums)
    }

    /// The strain concentration `A` in a phase of this modulus.
    fn concentration(&self, scheme: Scheme, modulus: &Matrix) -> Option<Matrix> {
        let identity = Matrix::identity(self.components.len());
        match scheme {
            Scheme::Voigt => Some(identity),
            Scheme::Reuss => inverse(modulus),
            Scheme::HashinShtrikman(medium) => {
                let polarisation = self.confined(&medium.polarisation);
                let mut inverse_concentration = identity;
                inverse_concentration.add_product(1.0, &polarisation, modulus);
                inverse_concentration.add_product(-1.0, &polarisation, &self.confined(&medium.modulus));
                inverse(&inverse_concentration)
            }
        }
    }

    /// The rows and columns of a map that belong to the cell's components.
    fn confined(&self, map: &Tangent) -> Matrix {
        let components = self.components;
        Matrix::from_fn(components.len(), components.len(), |i, j| map[components[i]][components[j]])
    }
}

fn inverse(matrix: &Matrix) -> Option<Matrix> {
    matrix.solve(&Matrix::identity(matrix.rows()))
}

impl Discretization {
    /// The classical estimates of one of a cell's effective properties. Each material counts as uniform.
    pub fn classical_estimates(&self, effective: Effective, parameters: &[f64]) -> Result<ClassicalEstimates> {
        let kinematics = self.equations.kinematics;
        let physics =
            if matches!(effective, Effective::Conductivity { .. }) { Physics::Heat } else { Physics::Mechanics };
        // A material need not have an expansion unless that is asked for.
        let heating = if matches!(effective, Effective::Expansion { .. }) { 1.0 } else { 0.0 };
        let mut phases = self.material_phases(physics, parameters, heating)?;
        let stiffest = Medium::bounding(&phases, physics, kinematics, f64::max);
        let softest = Medium::bounding(&phases, physics, kinematics, f64::min);

        let porosity = 1.0 - phases.iter().map(|phase| phase.fraction).sum::<f64>();
        let has_pores = porosity > NEGLIGIBLE_POROSITY;
        if has_pores {
            phases.push(Phase { fraction: porosity, modulus: [[0.0; 6]; 6], thermal_stress: [0.0; 6] });
        }
        let composite = Composite { phases, components: cell::mean_components(physics, kinematics) };
        let soft_estimate = |scheme| if has_pores { None } else { composite.estimate(scheme, effective) };
        Ok(ClassicalEstimates {
            voigt: composite.estimate(Scheme::Voigt, effective),
            reuss: soft_estimate(Scheme::Reuss),
            stiff_medium: composite.estimate(Scheme::HashinShtrikman(&stiffest), effective),
            soft_medium: soft_estimate(Scheme::HashinShtrikman(&softest)),
        })
    }

    /// A phase for each material in use, with the properties that it has at the last of its points.
    fn material_phases(&self, physics: Physics, parameters: &[f64], heating: f64) -> Result<Vec<Phase>> {
        let equations = &self.equations;
        let cell_volume = cell::volume(&self.problem, self.geometry());
        let mut fractions = vec![0.0; equations.materials.len()];
        let mut positions = vec![[0.0; 3]; equations.materials.len()];
        for point in &equations.volume.points {
            let index = equations.material_of[point.element as usize] as usize;
            fractions[index] += point.weight / cell_volume;
            positions[index] = point.position;
        }

        let mut phases = Vec::new();
        for index in equations.materials_in_use() {
            let material = &equations.materials[index];
            let fraction = fractions[index];
            let scope = Scope::new(parameters, self.problem.end_time()).at(positions[index]);
            if physics == Physics::Heat {
                let conductivity = material.conductivity_at(physics.conductivity(material)?, &scope)?.tensor;
                phases.push(Phase { fraction, modulus: conductivity, thermal_stress: [0.0; 6] });
            } else {
                let step = Step { heating, ..Step::at(scope) };
                let clamped = material.update_in(equations.kinematics, &[0.0; 6], &step, &[], &mut [])?;
                phases.push(Phase {
                    fraction,
                    modulus: clamped.tangent,
                    thermal_stress: scaled(-1.0, &clamped.stress),
                });
            }
        }
        Ok(phases)
    }
}
