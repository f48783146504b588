//! A stiffness or a conductivity as a sum of expressions times fixed tensors. Reduction needs this form, since it
//! projects each fixed tensor once and leaves only the expressions to a query.
//!
//! Where a material's axes turn with a cylinder, the tensors are fixed in that cylinder's directions, and are given in those.

use std::array::from_fn;
use std::f64::consts::FRAC_1_SQRT_2;

use rom_algebra::Matrix;

use super::{Elasticity, Material, Orthotropic, Principal, ZZ, norm};
use crate::Result;
use crate::expression::{ConstantMultiple, Datum, Expr};
use crate::kinematics::Kinematics;
use crate::tensor::{IDENTITY, Tangent, Tensor, padded, plus, unit};

/// The identity tensor of the xy plane.
const PLANE_IDENTITY: Tensor = [1.0, 1.0, 0.0, 0.0, 0.0, 0.0];

/// One part of a stiffness or a conductivity, which is the sum over its parts of `modulus * Σ direction ⊗ direction`.
/// The parts of one material span independent subspaces, so that its compliance splits in the same way.
#[derive(Clone, Debug)]
pub struct ModulusPart {
    /// The factor, which may depend on the parameters, the position, the time and the temperature.
    pub modulus: Expr,
    /// The fixed strains, or gradients padded with zeros, that the part resists.
    pub directions: Vec<Tensor>,
}

/// A stiffness that is one expression times a constant tensor.
struct ScaledStiffness {
    factor: Expr,
    matrix: Tangent,
}

/// The two constants of an isotropic stiffness.
pub struct IsotropicConstants<'a> {
    /// Young's modulus.
    pub young: &'a Expr,
    /// Poisson's ratio.
    pub poisson: &'a Expr,
}

/// The elastic strain zz in plane stress. It is `ratio * (in_plane · ε)`, with `ε` the elastic strain in the plane.
pub struct ThicknessStrain {
    /// The factor that may vary.
    pub ratio: Expr,
    /// The fixed tensor that weighs the components in the plane.
    pub in_plane: Tensor,
}

impl Material {
    /// Splits a conductivity into its parts, for gradients with this many `components`. One that is given by its components splits
    /// only if they share a factor.
    pub fn conduction_parts(&self, property: &Principal, components: usize) -> Option<Vec<ModulusPart>> {
        let axes = self.fixed_axes();
        match property {
            Principal::Uniform(datum) => {
                Some(vec![ModulusPart { modulus: datum.expr.clone(), directions: (0..components).map(unit).collect() }])
            }
            Principal::ByAxis(data) => {
                // An axis that is normal to a plane mesh sees no gradient.
                let seen =
                    data.iter().zip(axes).filter(|(_, axis)| axis[..components].iter().any(|&entry| entry != 0.0));
                Some(
                    seen.map(|(datum, axis)| ModulusPart {
                        modulus: datum.expr.clone(),
                        directions: vec![padded(axis)],
                    })
                    .collect(),
                )
            }
            Principal::Components(data) => {
                let ConstantMultiple { constant: scale, remainder: factor } = data[0].expr.factor_out_constant();
                let multiples: [f64; 6] = multiples_of(&data[..], scale, &factor)?;
                let mut tensor = [[0.0; 6]; 6];
                for (k, multiple) in multiples.into_iter().enumerate() {
                    property.add_to_conductivity(&mut tensor, &axes, k, multiple);
                }
                let root = Matrix::from_fn(components, components, |i, j| tensor[i][j]).cholesky_factor()?;
                let direction = |column: &[f64]| from_fn(|k| column.get(k).copied().unwrap_or(0.0));
                let directions = root.iter_columns().map(direction).collect();
                Some(vec![ModulusPart { modulus: &factor * scale, directions }])
            }
        }
    }

    /// Returns the elastic constants, if the stiffness is split within the plane of a plane strain.
    /// That split leaves the stress zz, which equilibrium does not involve, out of what stress modes must approximate.
    pub fn split_in_plane(&self, kinematics: Kinematics) -> Option<IsotropicConstants<'_>> {
        match (&self.elasticity, kinematics) {
            (Some(Elasticity::Isotropic { young, poisson }), Kinematics::PlaneStrain) => {
                Some(IsotropicConstants { young: &young.expr, poisson: &poisson.expr })
            }
            _ => None,
        }
    }

    /// Splits the stiffness into its parts.
    ///
    /// An isotropic material has a volumetric and then a deviatoric part, which lie within the plane in plane stress
    /// and plane strain. An orthotropic material has one part if its moduli share a factor and its Poisson's ratios are
    /// constant. Otherwise it cannot be split, and nothing is returned.
    pub fn stiffness_parts(&self, kinematics: Kinematics) -> Result<Option<Vec<ModulusPart>>> {
        if let Elasticity::Isotropic { young, poisson } = self.elasticity()? {
            return Ok(Some(isotropic_parts(&young.expr, &poisson.expr, kinematics)));
        }
        let Some(stiffness) = self.scaled_stiffness()? else { return Ok(None) };
        Ok(stiffness.into_part(kinematics).map(|part| vec![part]))
    }

    /// Returns the elastic strain zz in plane stress, or nothing if the stiffness cannot be split.
    pub fn thickness_strain(&self) -> Result<Option<ThicknessStrain>> {
        if let Elasticity::Isotropic { poisson, .. } = self.elasticity()? {
            return Ok(Some(ThicknessStrain {
                ratio: &poisson.expr / (&poisson.expr - 1.0),
                in_plane: PLANE_IDENTITY,
            }));
        }
        let stiffness = self.scaled_stiffness()?.filter(|_| self.cylinder().is_none());
        let Some(ScaledStiffness { matrix, .. }) = stiffness else { return Ok(None) };
        Ok(Some(ThicknessStrain { ratio: Expr::ONE, in_plane: plus(&unit(ZZ), -1.0 / matrix[ZZ][ZZ], &matrix[ZZ]) }))
    }

    /// Writes an orthotropic stiffness as its first modulus times a constant tensor, if that is possible.
    fn scaled_stiffness(&self) -> Result<Option<ScaledStiffness>> {
        let elasticity = self.elasticity()?;
        let (Elasticity::Engineering(data) | Elasticity::Stiffness(data) | Elasticity::Anisotropic(data, _)) =
            elasticity
        else {
            return Ok(None);
        };
        let [first_modulus, ..] = &data.normal;
        let ConstantMultiple { constant: scale, remainder: factor } = first_modulus.expr.factor_out_constant();
        let coupling = match elasticity {
            // Poisson's ratios do not scale with the moduli.
            Elasticity::Engineering(_) => multiples_of(&data.coupling, 1.0, &Expr::ONE),
            _ => multiples_of(&data.coupling, scale, &factor),
        };
        let normal = multiples_of(&data.normal, scale, &factor);
        let shear = multiples_of(&data.shear, scale, &factor);
        let anisotropic = multiples_of::<12>(elasticity.anisotropic_data(), scale, &factor);
        let (Some(normal), Some(shear), Some(coupling), Some(anisotropic)) = (normal, shear, coupling, anisotropic)
        else {
            return Ok(None);
        };
        let axes = self.axes.map(|axes| axes.rotation);
        let matrix = self.stiffness_of(&Orthotropic { normal, shear, coupling }, &anisotropic, axes)?;
        Ok(Some(ScaledStiffness { factor: &factor * scale, matrix }))
    }
}

/// Divides each datum by `scale * factor`, and pads the quotients with zeros. Returns nothing unless each is a constant.
fn multiples_of<const N: usize>(data: &[Datum], scale: f64, factor: &Expr) -> Option<[f64; N]> {
    let mut multiples = [0.0; N];
    for (multiple, datum) in multiples.iter_mut().zip(data) {
        let ConstantMultiple { constant, remainder } = datum.expr.factor_out_constant();
        if constant != 0.0 && remainder != *factor {
            return None;
        }
        *multiple = constant / scale;
    }
    Some(multiples)
}

/// Returns the volumetric and the deviatoric part of an isotropic stiffness. Their directions are orthonormal, so their
/// moduli are the stiffness's eigenvalues: `3 K` and `2 G` in three dimensions.
fn isotropic_parts(young: &Expr, poisson: &Expr, kinematics: Kinematics) -> Vec<ModulusPart> {
    let component_count = 2 * kinematics.dimension();
    let mut deviatoric = vec![[FRAC_1_SQRT_2, -FRAC_1_SQRT_2, 0.0, 0.0, 0.0, 0.0]];
    deviatoric.extend((3..component_count).map(unit));
    let volumetric = match kinematics {
        Kinematics::PlaneStress => {
            ModulusPart { modulus: young / (Expr::ONE - poisson), directions: vec![normalised(PLANE_IDENTITY)] }
        }
        Kinematics::PlaneStrain => ModulusPart {
            modulus: young / ((Expr::ONE + poisson) * (Expr::ONE - poisson * 2.0)),
            directions: vec![normalised(PLANE_IDENTITY)],
        },
        _ => {
            deviatoric.push(normalised([1.0, 1.0, -2.0, 0.0, 0.0, 0.0]));
            ModulusPart { modulus: young / (Expr::ONE - poisson * 2.0), directions: vec![normalised(IDENTITY)] }
        }
    };
    vec![volumetric, ModulusPart { modulus: young / (Expr::ONE + poisson), directions: deviatoric }]
}

fn normalised(tensor: Tensor) -> Tensor {
    let length = norm(&tensor);
    tensor.map(|entry| entry / length)
}

impl ScaledStiffness {
    /// Returns the stiffness as one part, whose directions are the columns of its Cholesky factor. In plane stress the
    /// component zz is condensed out first.
    fn into_part(self, kinematics: Kinematics) -> Option<ModulusPart> {
        let is_plane_stress = kinematics == Kinematics::PlaneStress;
        let components: Vec<usize> = (0..6).filter(|&k| !is_plane_stress || k != ZZ).collect();
        let matrix = &self.matrix;
        let entry = |i: usize, j: usize| {
            if is_plane_stress { matrix[i][j] - matrix[i][ZZ] * matrix[ZZ][j] / matrix[ZZ][ZZ] } else { matrix[i][j] }
        };
        let condensed = Matrix::from_fn(components.len(), components.len(), |i, j| entry(components[i], components[j]));
        let direction = |column: &[f64]| {
            from_fn(|k| components.iter().position(|&component| component == k).map_or(0.0, |row| column[row]))
        };
        let directions = condensed.cholesky_factor()?.iter_columns().map(direction).collect();
        Some(ModulusPart { modulus: self.factor, directions })
    }
}
