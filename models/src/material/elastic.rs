//! Elasticity, expansion and conduction: as numbers at a point, and as sums of fixed parts for reduction.

use std::array::from_fn;
use std::f64::consts::FRAC_1_SQRT_2;

use rom_algebra::Matrix;

use super::{Material, Step};
use crate::expression::{Datum, Expr, Scope};
use crate::kinematics::Kinematics;
use crate::tensor::{
    IDENTITY, Tangent, Tensor, Vector, add_outer, change_of_axes, isotropic, plus, positive_inverse, product, scaled,
    symmetric_product, transposed, unit,
};
use crate::{Error, Result};

#[derive(Clone, Debug)]
pub enum Elasticity {
    Isotropic {
        young: Datum,
        poisson: Datum,
    },
    /// Young's moduli x, y, z; shear moduli xy, yz, xz; Poisson's ratios xy, yz, xz, each the contraction along the
    /// second axis under tension along the first.
    Engineering([Datum; 9]),
    /// Tensor components xxxx, yyyy, zzzz; xyxy, yzyz, xzxz; xxyy, yyzz, xxzz.
    Stiffness([Datum; 9]),
}

/// A property that is the same in all directions, or is given along the material's axes.
#[derive(Clone, Debug)]
pub enum Principal {
    Uniform(Datum),
    ByAxis([Datum; 3]),
}

pub(super) struct Stiffness {
    pub matrix: Tangent,
    /// The shear modulus, if the material is isotropic.
    pub shear: Option<f64>,
}

/// A modulus is the sum over its parts of `modulus * Σ direction ⊗ direction`. The parts of one material span
/// independent subspaces, so that its compliance splits in the same way.
#[derive(Clone, Debug)]
pub struct ModulusPart {
    pub modulus: Expr,
    pub directions: Vec<Tensor>,
}

const PAIRS: [(usize, usize); 3] = [(0, 1), (1, 2), (0, 2)];

impl Principal {
    pub fn data_mut(&mut self) -> &mut [Datum] {
        match self {
            Self::Uniform(datum) => std::slice::from_mut(datum),
            Self::ByAxis(data) => data,
        }
    }

    pub fn data(&self) -> &[Datum] {
        match self {
            Self::Uniform(datum) => std::slice::from_ref(datum),
            Self::ByAxis(data) => data,
        }
    }
}

impl Elasticity {
    pub fn data(&self) -> Vec<&Datum> {
        match self {
            Self::Isotropic { young, poisson } => vec![young, poisson],
            Self::Engineering(data) | Self::Stiffness(data) => data.iter().collect(),
        }
    }
}

impl Material {
    pub fn elasticity(&self) -> Result<&Elasticity> {
        self.elasticity.as_ref().ok_or_else(|| self.missing("`young` and `poisson`"))
    }

    pub fn expansion(&self) -> Result<&Principal> {
        self.expansion.as_ref().ok_or_else(|| self.missing("`expansion` (it may be 0)"))
    }

    fn axis(&self, index: usize) -> Vector {
        self.axes.map_or(from_fn(|i| f64::from(i == index)), |axes| axes[index])
    }

    /// The bulk and shear moduli of an isotropic material.
    pub(super) fn moduli(&self, scope: &Scope) -> Result<Option<(f64, f64)>> {
        let Elasticity::Isotropic { young, poisson } = self.elasticity()? else { return Ok(None) };
        let (young, poisson) = (young.value(scope)?, poisson.value(scope)?);
        Ok(Some((young / (3.0 * (1.0 - 2.0 * poisson)), young / (2.0 * (1.0 + poisson)))))
    }

    pub(super) fn stiffness(&self, scope: &Scope) -> Result<Stiffness> {
        if let Some((bulk, shear)) = self.moduli(scope)? {
            return Ok(Stiffness { matrix: isotropic(bulk, shear), shear: Some(shear) });
        }
        let mut constants = [0.0; 9];
        if let Elasticity::Engineering(data) | Elasticity::Stiffness(data) = self.elasticity()? {
            constants
                .iter_mut()
                .zip(data)
                .try_for_each(|(constant, datum)| datum.value(scope).map(|value| *constant = value))?;
        }
        Ok(Stiffness { matrix: self.orthotropic(constants)?, shear: None })
    }

    fn orthotropic(&self, constants: [f64; 9]) -> Result<Tangent> {
        let engineering = matches!(self.elasticity, Some(Elasticity::Engineering(_)));
        let diagonal = |k: usize| constants[k] * if k < 3 { 1.0 } else { 2.0 };
        let mut given: Tangent =
            from_fn(|k| scaled(if engineering { diagonal(k).recip() } else { diagonal(k) }, &unit(k)));
        for ((i, j), constant) in PAIRS.into_iter().zip(&constants[6..]) {
            given[i][j] = if engineering { -constant / constants[i] } else { *constant };
            given[j][i] = given[i][j];
        }
        let unstable = || Error::input(format!("{}: these elastic constants give no positive stiffness", self.place));
        let inverse = positive_inverse(&given).ok_or_else(unstable)?;
        let own = if engineering { inverse } else { given };
        Ok(self
            .axes
            .as_ref()
            .map(change_of_axes)
            .map_or(own, |turn| product(&transposed(&turn), &product(&own, &turn))))
    }

    /// The secant expansion, as a sum of data times fixed tensors.
    pub fn expansion_terms(&self) -> Result<impl Iterator<Item = (&Datum, Tensor)>> {
        let data = self.expansion()?.data();
        let direction =
            |k: usize| if data.len() == 1 { IDENTITY } else { symmetric_product(self.axis(k), self.axis(k)) };
        Ok(data.iter().enumerate().map(move |(k, datum)| (datum, direction(k))))
    }

    pub fn thermal_strain(&self, step: &Step) -> Result<Tensor> {
        if step.heating == 0.0 {
            return Ok([0.0; 6]);
        }
        let mut terms = self.expansion_terms()?;
        terms.try_fold([0.0; 6], |sum, (datum, direction)| {
            Ok(plus(&sum, datum.value(&step.scope)? * step.heating, &direction))
        })
    }

    /// A conductivity and its derivative in the temperature, in the leading 3 × 3 block.
    pub fn conduction(&self, property: &Principal, scope: &Scope) -> Result<[Tangent; 2]> {
        let mut result = [[[0.0; 6]; 6]; 2];
        for (k, datum) in property.data().iter().enumerate() {
            let (value, slope) = datum.with_slope(scope)?;
            for (matrix, factor) in result.iter_mut().zip([value, slope]).filter(|(_, factor)| *factor != 0.0) {
                match property {
                    Principal::Uniform(_) => (0..3).for_each(|i| matrix[i][i] = factor),
                    Principal::ByAxis(_) => add_outer(matrix, factor, &self.padded_axis(k), &self.padded_axis(k)),
                }
            }
        }
        Ok(result)
    }

    fn padded_axis(&self, index: usize) -> Tensor {
        let [x, y, z] = self.axis(index);
        [x, y, z, 0.0, 0.0, 0.0]
    }

    /// The parts of a conductivity, for gradients with this many components.
    pub fn conduction_parts(&self, property: &Principal, components: usize) -> Vec<ModulusPart> {
        let part = |datum: &Datum, directions| ModulusPart { modulus: datum.expr.clone(), directions };
        match property {
            Principal::Uniform(datum) => vec![part(datum, (0..components).map(unit).collect())],
            Principal::ByAxis(data) => {
                let felt = (0..3).filter(|&k| self.axis(k)[..components].iter().any(|&c| c != 0.0));
                felt.map(|k| part(&data[k], vec![self.padded_axis(k)])).collect()
            }
        }
    }

    /// Young's modulus and Poisson's ratio, where the stiffness is split within the plane of a plane strain. That leaves
    /// the stress zz, which equilibrium does not involve, out of what stress modes must approximate.
    pub fn split_in_plane(&self, kinematics: Kinematics) -> Option<(&Expr, &Expr)> {
        match (&self.elasticity, kinematics) {
            (Some(Elasticity::Isotropic { young, poisson }), Kinematics::PlaneStrain) => {
                Some((&young.expr, &poisson.expr))
            }
            _ => None,
        }
    }

    /// The parts of the stiffness: volumetric and deviatoric, within the plane in plane stress and strain. An orthotropic
    /// material has one part if its moduli share a factor and its Poisson's ratios are constant, and otherwise none.
    pub fn stiffness_parts(&self, kinematics: Kinematics) -> Result<Option<Vec<ModulusPart>>> {
        let (components, plane_stress) = (2 * kinematics.dimension(), kinematics == Kinematics::PlaneStress);
        let (young, poisson) = match self.elasticity()? {
            Elasticity::Isotropic { young, poisson } => (&young.expr, &poisson.expr),
            _ => {
                return Ok(self
                    .scaled_stiffness()?
                    .and_then(|(factor, matrix)| principal_part(factor, &matrix, plane_stress)));
            }
        };
        let spread = |weights: [f64; 3], length: f64| from_fn(|i| weights.get(i).map_or(0.0, |w| w / length.sqrt()));
        let mut deviatoric = vec![[FRAC_1_SQRT_2, -FRAC_1_SQRT_2, 0.0, 0.0, 0.0, 0.0]];
        deviatoric.extend((3..components).map(unit));
        let volumetric = if plane_stress {
            ModulusPart { modulus: young / (Expr::ONE - poisson), directions: vec![spread([1.0, 1.0, 0.0], 2.0)] }
        } else if kinematics == Kinematics::PlaneStrain {
            let modulus = young / ((Expr::ONE + poisson) * (Expr::ONE - poisson * 2.0));
            ModulusPart { modulus, directions: vec![spread([1.0, 1.0, 0.0], 2.0)] }
        } else {
            deviatoric.push(spread([1.0, 1.0, -2.0], 6.0));
            ModulusPart { modulus: young / (Expr::ONE - poisson * 2.0), directions: vec![spread([1.0; 3], 3.0)] }
        };
        Ok(Some(vec![volumetric, ModulusPart { modulus: young / (Expr::ONE + poisson), directions: deviatoric }]))
    }

    /// An orthotropic stiffness as one expression times a constant tensor.
    fn scaled_stiffness(&self) -> Result<Option<(Expr, Tangent)>> {
        let elasticity = self.elasticity()?;
        let moduli = if matches!(elasticity, Elasticity::Engineering(_)) { 6 } else { 9 };
        let split: Vec<(f64, Expr)> = elasticity.data().iter().map(|datum| datum.expr.without_constant()).collect();
        let (scale, factor) = &split[0];
        let fits = |k: usize| split[k].0 == 0.0 || split[k].1 == *if k < moduli { factor } else { &Expr::ONE };
        if !(0..9).all(fits) {
            return Ok(None);
        }
        let matrix = self.orthotropic(from_fn(|k| split[k].0 / if k < moduli { *scale } else { 1.0 }))?;
        Ok(Some((factor * *scale, matrix)))
    }

    /// In plane stress the elastic strain zz is this expression times this combination of the elastic strains in the plane.
    pub fn thickness_strain(&self) -> Result<Option<(Expr, Tensor)>> {
        if let Elasticity::Isotropic { poisson, .. } = self.elasticity()? {
            return Ok(Some((&poisson.expr / (&poisson.expr - 1.0), [1.0, 1.0, 0.0, 0.0, 0.0, 0.0])));
        }
        Ok(self.scaled_stiffness()?.map(|(_, matrix)| (Expr::ONE, plus(&unit(2), -1.0 / matrix[2][2], &matrix[2]))))
    }
}

fn principal_part(modulus: Expr, stiffness: &Tangent, plane_stress: bool) -> Option<Vec<ModulusPart>> {
    let kept: Vec<usize> = (0..6).filter(|&k| !plane_stress || k != 2).collect();
    let released =
        |i: usize, j: usize| if plane_stress { stiffness[i][2] * stiffness[2][j] / stiffness[2][2] } else { 0.0 };
    let matrix =
        Matrix::from_fn(kept.len(), kept.len(), |i, j| stiffness[kept[i]][kept[j]] - released(kept[i], kept[j]));
    let root = matrix.cholesky_factor()?;
    let direction = |column: &[f64]| from_fn(|k| kept.iter().position(|&own| own == k).map_or(0.0, |i| column[i]));
    Some(vec![ModulusPart { modulus, directions: root.iter_columns().map(direction).collect() }])
}
