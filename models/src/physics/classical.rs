//! The classical estimates of a cell's effective properties, from its volume fractions alone.

use std::array::from_fn;

use super::cell::{means, volume};
use super::{Discretization, Physics};
use crate::Result;
use crate::expression::Scope;
use crate::kinematics::Kinematics;
use crate::material::Step;
use crate::problem::Effective;
use crate::tensor::{FROM_MANDEL, Tangent, Tensor, add_outer, isotropic, scaled, unit};
use rom_algebra::Matrix;

pub const CLASSICAL_NAMES: [&str; 4] = ["Voigt", "Reuss", "Hashin–Shtrikman, stiff", "Hashin–Shtrikman, soft"];

/// A material's share of the cell, its modulus, and the stress that holds it against a degree of heating.
struct Phase {
    fraction: f64,
    modulus: Tangent,
    thermal_stress: Tensor,
}

/// Hill's tensor of a sphere, or of a cylinder along z, in an isotropic medium. The medium has the extreme moduli of
/// the phases; `extreme` picks the larger or the smaller.
fn polarisation(
    physics: Physics,
    kinematics: Kinematics,
    phases: &[Phase],
    extreme: fn(f64, f64) -> f64,
) -> (Tangent, Tangent) {
    let pick = |modulus: &dyn Fn(&Tangent) -> f64| {
        phases.iter().map(|phase| modulus(&phase.modulus)).reduce(extreme).unwrap_or(1.0)
    };
    let dimension = kinematics.dimension();
    if physics == Physics::Heat {
        let conductivity = pick(&|modulus| modulus[0][0]);
        return (
            from_fn(|k| scaled(conductivity, &unit(k))),
            from_fn(|k| scaled(f64::from(k < dimension) / (dimension as f64 * conductivity), &unit(k))),
        );
    }
    let shear = pick(&|modulus| 0.5 * modulus[3][3]);
    let bulk = if matches!(kinematics, Kinematics::Spatial | Kinematics::GeneralizedPlaneStrain) {
        pick(&|modulus| modulus[0][1] + modulus[3][3] / 3.0)
    } else {
        pick(&|modulus| modulus[0][1] + modulus[3][3] / 2.0) - shear / 3.0
    };
    let longitudinal = 3.0 * bulk + 4.0 * shear;
    let mut hill = isotropic(1.0 / (3.0 * longitudinal), 0.3 * (bulk + 2.0 * shear) / (shear * longitudinal));
    if dimension == 2 {
        let (area, deviatoric) = (1.5 / longitudinal, (3.0 * bulk + 7.0 * shear) / (4.0 * shear * longitudinal));
        hill = [[0.0; 6]; 6];
        for (factor, [xx, yy, xy]) in
            [(0.5 * area, [1.0, 1.0, 0.0]), (0.5 * deviatoric, [1.0, -1.0, 0.0]), (deviatoric, [0.0, 0.0, 1.0])]
        {
            add_outer(&mut hill, factor, &[xx, yy, 0.0, xy, 0.0, 0.0], &[xx, yy, 0.0, xy, 0.0, 0.0]);
        }
    }
    (isotropic(bulk, shear), hill)
}

impl Discretization {
    fn phases(&self, physics: Physics, parameters: &[f64], heated: bool) -> Result<Vec<Phase>> {
        let (equations, cell) = (&self.equations, volume(self.geometry()));
        let mut shares = vec![(0.0, [0.0; 3]); equations.materials.len()];
        for point in &equations.volume.points {
            let share = &mut shares[equations.material_of[point.element as usize] as usize];
            *share = (share.0 + point.weight / cell, point.position);
        }
        let phase = |index: usize| {
            let (material, (fraction, position)) = (&equations.materials[index], shares[index]);
            let scope = Scope::new(parameters, self.problem.end_time()).at(position);
            if physics == Physics::Heat {
                return Ok(Phase {
                    fraction,
                    modulus: material.conduction(physics.conductivity(material)?, &scope)?[0],
                    thermal_stress: [0.0; 6],
                });
            }
            let held = material.update_in(
                equations.kinematics,
                &[0.0; 6],
                &Step { heating: f64::from(heated), ..Step::at(scope) },
                &[],
                &mut [],
            )?;
            Ok(Phase { fraction, modulus: held.tangent, thermal_stress: scaled(-1.0, &held.stress) })
        };
        equations.materials_in_use().map(phase).collect()
    }

    /// In the order of `CLASSICAL_NAMES`. Each material counts as uniform. With pores the two soft ones do not exist.
    pub fn classical_estimates(&self, effective: Effective, parameters: &[f64]) -> Result<[Option<f64>; 4]> {
        let physics = if matches!(effective, Effective::Conductivity(..)) { Physics::Heat } else { Physics::Mechanics };
        let (kinematics, mut phases) = (
            self.equations.kinematics,
            self.phases(physics, parameters, matches!(effective, Effective::Expansion(_)))?,
        );
        let media = [f64::max, f64::min].map(|extreme| polarisation(physics, kinematics, &phases, extreme));
        let pores = 1.0 - phases.iter().map(|phase| phase.fraction).sum::<f64>();
        if pores > 1e-9 {
            phases.push(Phase { fraction: pores, modulus: [[0.0; 6]; 6], thermal_stress: [0.0; 6] });
        }
        let kept = means(physics, kinematics);
        let (size, place) = (kept.len(), |component: usize| kept.iter().position(|&own| own == component));
        let matrix = |map: &Tangent| Matrix::from_fn(size, size, |i, j| map[kept[i]][kept[j]]);
        let identity = matrix(&from_fn(unit));
        // Each scheme is a rule for the strain in a phase; Levin's formula then gives the thermal stress.
        let estimate = |scheme: usize| {
            let (mut total, mut stiffness, mut thermal) =
                (Matrix::zeros(size, size), Matrix::zeros(size, size), Matrix::zeros(size, 1));
            for phase in &phases {
                let mut resistance = if scheme == 1 { matrix(&phase.modulus) } else { identity.clone() };
                if let Some((medium, hill)) = scheme.checked_sub(2).map(|k| &media[k]) {
                    resistance.add_product(1.0, &matrix(hill), &matrix(&phase.modulus));
                    resistance.add_product(-1.0, &matrix(hill), &matrix(medium));
                }
                let strain = resistance.solve(&identity).filter(|_| pores <= 1e-9 || scheme.is_multiple_of(2))?;
                total.add_product(phase.fraction, &identity, &strain);
                stiffness.add_product(phase.fraction, &matrix(&phase.modulus), &strain);
                thermal.add_product(
                    phase.fraction,
                    &strain.transposed(),
                    &Matrix::from_fn(size, 1, |i, _| phase.thermal_stress[kept[i]]),
                );
            }
            let stiffness = stiffness.times(&total.solve(&identity)?);
            let compliance = stiffness.solve(&identity)?;
            Some(match effective {
                Effective::Conductivity(i, j) => stiffness[(place(i)?, place(j)?)],
                Effective::Compliance(i, j) => compliance[(place(i)?, place(j)?)] * FROM_MANDEL[i] * FROM_MANDEL[j],
                Effective::Young(i) => compliance[(place(i)?, place(i)?)].recip(),
                Effective::Expansion(i) => {
                    compliance.times(&total.transposed().solve(&thermal)?)[(place(i)?, 0)] * FROM_MANDEL[i]
                }
            })
        };
        Ok([0, 1, 2, 3].map(estimate))
    }
}
