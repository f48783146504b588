//! Linear elasticity: the constants that a file gives, and the stiffness that they make at a point.

use std::array::from_fn;

use super::{Material, evaluate_all};
use crate::expression::{Datum, Scope};
use crate::tensor::{
    FROM_MANDEL, Matrix3, Tangent, change_of_axes, isotropic, positive_inverse, product, scaled, transposed, unit,
};
use crate::{Error, Result};

/// The pairs of axes that span the planes xy, yz and xz.
const PLANES: [(usize, usize); 3] = [(0, 1), (1, 2), (0, 2)];

/// The pairs of components that an orthotropic stiffness does not couple, and a fully anisotropic one does.
pub const ANISOTROPIC_ENTRIES: [[usize; 2]; 12] =
    [[0, 3], [0, 4], [0, 5], [1, 3], [1, 4], [1, 5], [2, 3], [2, 4], [2, 5], [3, 4], [3, 5], [4, 5]];

/// The elastic constants of a material, in one of the forms that a file may give.
#[derive(Clone, Debug)]
pub enum Elasticity {
    /// Young's modulus and Poisson's ratio.
    Isotropic { young: Datum, poisson: Datum },
    /// The engineering constants of an orthotropic material.
    Engineering(Orthotropic<Datum>),
    /// The components of an orthotropic stiffness tensor.
    Stiffness(Orthotropic<Datum>),
    /// The same, and the tensor component of each of the [`ANISOTROPIC_ENTRIES`].
    Anisotropic(Orthotropic<Datum>, Box<[Datum; 12]>),
}

/// The nine constants of an orthotropic material, in the material's axes.
#[derive(Clone, Debug)]
pub struct Orthotropic<T> {
    /// Young's moduli along x, y and z, or the tensor components xxxx, yyyy and zzzz.
    pub normal: [T; 3],
    /// The shear moduli xy, yz and xz, which are the tensor components xyxy, yzyz and xzxz.
    pub shear: [T; 3],
    /// Poisson's ratios xy, yz and xz, or the tensor components xxyy, yyzz and xxzz. Each ratio is the contraction
    /// along the second axis under tension along the first.
    pub coupling: [T; 3],
}

/// The elastic stiffness at a point.
pub struct Stiffness {
    /// The map from elastic strain to stress, in the model's axes.
    pub matrix: Tangent,
    /// The shear modulus, if the material is isotropic.
    pub shear: Option<f64>,
}

/// The two moduli of an isotropic material.
#[derive(Clone, Copy, Debug)]
pub(super) struct Moduli {
    pub bulk: f64,
    pub shear: f64,
}

impl Moduli {
    /// Evaluates `K = E / (3 (1 − 2ν))` and `G = E / (2 (1 + ν))`.
    #[inline]
    pub fn from_young_and_poisson(young: &Datum, poisson: &Datum, scope: &Scope) -> Result<Self> {
        let young = young.value(scope)?;
        let poisson = poisson.value(scope)?;
        Ok(Self { bulk: young / (3.0 * (1.0 - 2.0 * poisson)), shear: young / (2.0 * (1.0 + poisson)) })
    }

    /// Returns the isotropic stiffness with these moduli.
    #[inline]
    pub fn stiffness(self) -> Tangent {
        isotropic(self.bulk, self.shear)
    }
}

impl Elasticity {
    /// Lists the constants.
    pub fn data(&self) -> Vec<&Datum> {
        match self {
            Self::Isotropic { young, poisson } => vec![young, poisson],
            Self::Engineering(data) | Self::Stiffness(data) | Self::Anisotropic(data, _) => {
                data.normal.iter().chain(&data.shear).chain(&data.coupling).chain(self.anisotropic_data()).collect()
            }
        }
    }

    /// The component of each of the [`ANISOTROPIC_ENTRIES`]. The list is empty unless the material is fully anisotropic.
    pub fn anisotropic_data(&self) -> &[Datum] {
        if let Self::Anisotropic(_, entries) = self { &entries[..] } else { &[] }
    }
}

impl Orthotropic<Datum> {
    fn evaluate(&self, scope: &Scope) -> Result<Orthotropic<f64>> {
        Ok(Orthotropic {
            normal: evaluate_all(&self.normal, scope)?,
            shear: evaluate_all(&self.shear, scope)?,
            coupling: evaluate_all(&self.coupling, scope)?,
        })
    }
}

impl Orthotropic<f64> {
    /// Returns the modulus of each Mandel component. In Mandel form, a shear stress is `2 G` times its strain.
    fn mandel_moduli(&self) -> [f64; 6] {
        from_fn(|k| if k < 3 { self.normal[k] } else { self.shear[k - 3] * 2.0 })
    }

    /// Reads the constants as engineering constants, and returns the compliance: `S_ii = 1/E_i`, `S_ij = −ν_ij/E_i`.
    fn as_compliance(&self) -> Tangent {
        let coupling = from_fn(|plane| {
            let (pulled_axis, _) = PLANES[plane];
            -self.coupling[plane] / self.normal[pulled_axis]
        });
        orthotropic_matrix(self.mandel_moduli().map(f64::recip), coupling)
    }

    /// Reads the constants as tensor components, and returns the stiffness.
    fn as_stiffness(&self) -> Tangent {
        orthotropic_matrix(self.mandel_moduli(), self.coupling)
    }
}

/// Returns the symmetric matrix with this `diagonal`, and with the normal components coupled in each of the [`PLANES`].
fn orthotropic_matrix(diagonal: [f64; 6], coupling: [f64; 3]) -> Tangent {
    let mut matrix: Tangent = from_fn(|k| scaled(diagonal[k], &unit(k)));
    for ((i, j), entry) in PLANES.into_iter().zip(coupling) {
        matrix[i][j] = entry;
        matrix[j][i] = entry;
    }
    matrix
}

impl Material {
    /// Returns the elastic constants, or an error if the file gives none.
    pub fn elasticity(&self) -> Result<&Elasticity> {
        self.elasticity.as_ref().ok_or_else(|| self.missing("`young` and `poisson`"))
    }

    /// Evaluates the elastic stiffness at a point.
    pub fn stiffness(&self, scope: &Scope) -> Result<Stiffness> {
        let (data, anisotropic) = match self.elasticity()? {
            Elasticity::Isotropic { young, poisson } => {
                let moduli = Moduli::from_young_and_poisson(young, poisson, scope)?;
                return Ok(Stiffness { matrix: moduli.stiffness(), shear: Some(moduli.shear) });
            }
            Elasticity::Engineering(data) | Elasticity::Stiffness(data) => (data, [0.0; 12]),
            Elasticity::Anisotropic(data, entries) => (data, evaluate_all(entries, scope)?),
        };
        let axes = self.axes.map(|axes| axes.at(scope.position));
        Ok(Stiffness { matrix: self.stiffness_of(&data.evaluate(scope)?, &anisotropic, axes)?, shear: None })
    }

    /// Returns the stiffness of `constants` in the form that this material's file gives, with these [`ANISOTROPIC_ENTRIES`], where
    /// the material has these `axes`. It is an error if the stiffness is not positive definite.
    pub(super) fn stiffness_of(
        &self,
        constants: &Orthotropic<f64>,
        anisotropic: &[f64],
        axes: Option<Matrix3>,
    ) -> Result<Tangent> {
        let in_material_axes = if matches!(self.elasticity, Some(Elasticity::Engineering(_))) {
            positive_inverse(&constants.as_compliance())
        } else {
            let mut stiffness = constants.as_stiffness();
            for (&[i, j], component) in ANISOTROPIC_ENTRIES.iter().zip(anisotropic) {
                stiffness[i][j] = component / (FROM_MANDEL[i] * FROM_MANDEL[j]);
                stiffness[j][i] = stiffness[i][j];
            }
            positive_inverse(&stiffness).map(|_| stiffness)
        };
        let in_material_axes = in_material_axes.ok_or_else(|| {
            Error::input(format!("{}: these elastic constants give no positive stiffness", self.place))
        })?;
        Ok(match &axes {
            Some(axes) => in_model_axes(&in_material_axes, &change_of_axes(axes)),
            None => in_material_axes,
        })
    }
}

/// Returns `Rᵀ M R`: a fourth-order tensor `M` given in the material's axes, where `R` takes a tensor to those axes.
pub fn in_model_axes(in_material_axes: &Tangent, to_material_axes: &Tangent) -> Tangent {
    product(&transposed(to_material_axes), &product(in_material_axes, to_material_axes))
}
