//! Yield surfaces: the equivalent stress `φ` of a stress, with its first and second derivatives.

use std::array::from_fn;

use super::spectrum::{Derivatives, Spectrum};
use crate::Result;
use crate::expression::{Datum, Scope};
use crate::material::elastic::in_model_axes;
use crate::material::evaluate_all;
use crate::tensor::{
    IDENTITY, Tangent, Tensor, add_outer, apply, apply_transposed, contract, isotropic, plus, positive_inverse,
    product, scaled, unit,
};

/// A surface counts as open if its squared radius in some direction exceeds this. The coefficients are pure numbers of
/// order one, so that is a shear that yields only at about 10⁵ times the flow stress.
const LARGEST_SQUARED_RADIUS: f64 = 1e10;

/// A yield surface as the file gives it, in the material's axes.
#[derive(Clone, Debug)]
pub enum SurfaceData {
    /// `φ² = 3/2 s : s`, with `s` the stress deviator.
    VonMises,
    /// Hill's quadratic surface.
    Hill {
        /// Each yield stress over its von Mises value, in the order xx, yy, zz, xy, xz, yz.
        ratios: Box<[Datum; 6]>,
    },
    /// `φ^a = ½ Σ |σ_i − σ_j|^a` over the three pairs of principal stresses, with `a` the exponent.
    Hosford { exponent: Datum },
    /// Barlat's Yld2004-18p: `φ^a = ¼ Σ_i Σ_j |S′_i − S″_j|^a` over the eigenvalues of two linear maps of the deviator.
    Barlat {
        /// The exponent `a`.
        exponent: Datum,
        /// The coefficients of the map to `S′`, in the order c12 c13 c21 c23 c31 c32 c44 c55 c66.
        first: Box<[Datum; 9]>,
        /// The coefficients of the map to `S″`, in the same order.
        second: Box<[Datum; 9]>,
    },
}

/// A yield surface at a point, in the model's axes.
#[derive(Clone, Debug)]
#[expect(clippy::large_enum_variant, reason = "it is built inside updates, which must not allocate")]
pub(super) enum Surface {
    /// `φ² = σ · form · σ`.
    Quadratic { form: Tangent },
    /// `φ^a` is a sum of powers of differences among the eigenvalues of the stress, or between those of two maps of it.
    Spectral { exponent: f64, maps: Option<[Tangent; 2]> },
}

impl SurfaceData {
    /// Lists the surface's coefficients.
    pub(super) fn data(&self) -> Vec<&Datum> {
        match self {
            Self::VonMises => Vec::new(),
            Self::Hill { ratios } => ratios.iter().collect(),
            Self::Hosford { exponent } => vec![exponent],
            Self::Barlat { exponent, first, second } => first.iter().chain(second.iter()).chain([exponent]).collect(),
        }
    }

    /// Evaluates the surface at a point. `to_surface_axes` takes a stress from the model's axes to those of the
    /// coefficients. Returns nothing if some deviatoric stress would never yield.
    pub(super) fn evaluate(&self, scope: &Scope, to_surface_axes: &Tangent) -> Result<Option<Surface>> {
        Ok(match self {
            Self::VonMises => Some(Surface::Quadratic { form: deviatoric_projection(1.5) }),
            Self::Hosford { exponent } => Some(Surface::Spectral { exponent: exponent.value(scope)?, maps: None }),
            Self::Hill { ratios } => {
                let form = hill_form(evaluate_all(ratios, scope)?);
                bounds_every_deviator(form).then(|| Surface::Quadratic { form: in_model_axes(&form, to_surface_axes) })
            }
            Self::Barlat { exponent, first, second } => {
                let first = barlat_map(evaluate_all(first, scope)?, to_surface_axes);
                let second = barlat_map(evaluate_all(second, scope)?, to_surface_axes);
                let exponent = exponent.value(scope)?;
                let is_closed = bounds_every_deviator(barlat_closure_form(&first, &second));
                is_closed.then_some(Surface::Spectral { exponent, maps: Some([first, second]) })
            }
        })
    }
}

/// Returns the map from a tensor to `factor` times its deviator.
fn deviatoric_projection(factor: f64) -> Tangent {
    isotropic(0.0, 0.5 * factor)
}

/// Returns the form of `φ² = F (σyy − σzz)² + G (σzz − σxx)² + H (σxx − σyy)² + 2 L σyz² + 2 M σxz² + 2 N σxy²`.
/// With `R` the ratios, `F = (1/Ryy² + 1/Rzz² − 1/Rxx²) / 2` and `L = 3 / (2 Ryz²)`, and likewise for the others.
fn hill_form(ratios: [f64; 6]) -> Tangent {
    let [xx, yy, zz, xy, xz, yz] = ratios.map(|ratio| ratio.powi(-2));
    let shear_weights = [0.0, 0.0, 0.0, xy, yz, xz];
    let mut form: Tangent = from_fn(|k| scaled(1.5 * shear_weights[k], &unit(k)));
    for (i, j, weight) in [(1, 2, yy + zz - xx), (2, 0, zz + xx - yy), (0, 1, xx + yy - zz)] {
        let difference = plus(&unit(i), -1.0, &unit(j));
        add_outer(&mut form, 0.5 * weight, &difference, &difference);
    }
    form
}

/// Returns one of Barlat's maps as a map of the stress in the model's axes. Of the deviator `s` it makes
/// `S_xx = −c12 s_yy − c13 s_zz` and so on, `S_yz = c44 s_yz`, `S_zx = c55 s_zx` and `S_xy = c66 s_xy`.
/// Published codes differ on which of c44 and c66 is xy.
fn barlat_map(coefficients: [f64; 9], to_surface_axes: &Tangent) -> Tangent {
    let [c12, c13, c21, c23, c31, c32, c44, c55, c66] = coefficients;
    let of_deviator = [
        [0.0, -c12, -c13, 0.0, 0.0, 0.0],
        [-c21, 0.0, -c23, 0.0, 0.0, 0.0],
        [-c31, -c32, 0.0, 0.0, 0.0, 0.0],
        scaled(c66, &unit(3)),
        scaled(c44, &unit(4)),
        scaled(c55, &unit(5)),
    ];
    product(&of_deviator, &product(&deviatoric_projection(1.0), to_surface_axes))
}

/// Returns a quadratic form that vanishes just where Barlat's `φ` does: where both maps give the same multiple of the
/// identity. It sums the squares of the maps' deviators and of the difference of their traces.
fn barlat_closure_form(first: &Tangent, second: &Tangent) -> Tangent {
    let mut form = [[0.0; 6]; 6];
    for map in [first, second] {
        for row in product(&deviatoric_projection(1.0), map) {
            add_outer(&mut form, 1.0, &row, &row);
        }
    }
    let trace_difference = plus(&apply_transposed(first, &IDENTITY), -1.0, &apply_transposed(second, &IDENTITY));
    add_outer(&mut form, 1.0, &trace_difference, &trace_difference);
    form
}

/// Whether a quadratic form that ignores the pressure is positive for every deviator, so that its surface is closed.
fn bounds_every_deviator(mut form: Tangent) -> bool {
    add_outer(&mut form, 1.0, &IDENTITY, &IDENTITY);
    positive_inverse(&form).is_some_and(|inverse| (0..6).all(|k| inverse[k][k] < LARGEST_SQUARED_RADIUS))
}

impl Surface {
    /// Whether the surface has edges of infinite curvature, as it does below an exponent of 2.
    pub fn has_edges(&self) -> bool {
        matches!(self, Self::Spectral { exponent, .. } if *exponent < 2.0)
    }

    /// Returns the equivalent stress of a deviatoric `stress`. Edges are smoothed over the stress `rounding`.
    pub fn value(&self, stress: &Tensor, rounding: f64) -> f64 {
        match self {
            Self::Quadratic { form } => contract(stress, &apply(form, stress)).max(0.0).sqrt(),
            Self::Spectral { exponent, maps } => Spectrum::new(stress, *exponent, maps.as_ref(), rounding).value,
        }
    }

    /// Returns the same as [`value`](Self::value), with its derivatives in the stress.
    pub fn derivatives(&self, stress: &Tensor, rounding: f64) -> Derivatives {
        match self {
            Self::Quadratic { form } => {
                let value = self.value(stress, 0.0);
                let normal = scaled(1.0 / value, &apply(form, stress));
                let mut curvature = form.map(|row| scaled(1.0 / value, &row));
                add_outer(&mut curvature, -1.0 / value, &normal, &normal);
                Derivatives { value, normal, curvature }
            }
            Self::Spectral { exponent, maps } => {
                Spectrum::new(stress, *exponent, maps.as_ref(), rounding).derivatives()
            }
        }
    }
}
