//! Yield surfaces: the equivalent stress with its first and second derivatives.

use std::array::from_fn;
use std::f64::consts::SQRT_2;

use crate::Result;
use crate::expression::{Datum, Scope};
use crate::tensor::{
    IDENTITY, Matrix3, Tangent, Tensor, add_outer, apply, apply_transposed, contract, isotropic, plus,
    positive_inverse, principal, product, scaled, symmetric_product, transposed, unit,
};

#[derive(Clone, Debug)]
pub enum SurfaceData {
    VonMises,
    /// Yield stresses over those of von Mises: xx, yy, zz, xy, xz, yz.
    Hill(Box<[Datum; 6]>),
    Hosford(Datum),
    /// Yld2004-18p: the exponent, and c12 c13 c21 c23 c31 c32 c44 c55 c66 of each map.
    Barlat(Datum, Box<[[Datum; 9]; 2]>),
}

/// A surface in the model's axes.
#[derive(Clone, Debug)]
#[expect(clippy::large_enum_variant, reason = "it is built inside updates, which must not allocate")]
pub(super) enum Surface {
    /// `φ² = σ · form · σ`.
    Quadratic(Tangent),
    /// `φ^a` is a sum of powers of differences among the eigenvalues of the stress, or between those of two maps of it.
    Principal { exponent: f64, maps: Option<[Tangent; 2]> },
}

pub(super) struct Derivatives {
    pub value: f64,
    pub normal: Tensor,
    pub curvature: Tangent,
}

fn values<const N: usize>(data: &[Datum; N], scope: &Scope) -> Result<[f64; N]> {
    let mut values = [0.0; N];
    values.iter_mut().zip(data).try_for_each(|(value, datum)| datum.value(scope).map(|found| *value = found))?;
    Ok(values)
}

impl SurfaceData {
    pub(super) fn data(&self) -> Vec<&Datum> {
        match self {
            Self::VonMises => Vec::new(),
            Self::Hill(ratios) => ratios.iter().collect(),
            Self::Hosford(exponent) => vec![exponent],
            Self::Barlat(exponent, maps) => maps.iter().flatten().chain([exponent]).collect(),
        }
    }

    /// `turn` takes a stress to the material's axes. Nothing if some deviatoric stress would never yield.
    pub(super) fn evaluate(&self, scope: &Scope, turn: &Tangent) -> Result<Option<Surface>> {
        let deviatoric = isotropic(0.0, 0.5);
        let (surface, mut form) = match self {
            Self::VonMises => return Ok(Some(Surface::Quadratic(isotropic(0.0, 0.75)))),
            Self::Hosford(exponent) => {
                return Ok(Some(Surface::Principal { exponent: exponent.value(scope)?, maps: None }));
            }
            Self::Hill(ratios) => {
                let [xx, yy, zz, xy, xz, yz] = values(ratios, scope)?.map(|ratio| ratio.powi(-2));
                let mut form: Tangent = from_fn(|k| scaled(1.5 * [0.0, 0.0, 0.0, xy, yz, xz][k], &unit(k)));
                for (i, j, weight) in [(1, 2, yy + zz - xx), (2, 0, zz + xx - yy), (0, 1, xx + yy - zz)] {
                    let difference = plus(&unit(i), -1.0, &unit(j));
                    add_outer(&mut form, 0.5 * weight, &difference, &difference);
                }
                (Surface::Quadratic(product(&transposed(turn), &product(&form, turn))), form)
            }
            Self::Barlat(exponent, coefficients) => {
                let map = |[c12, c13, c21, c23, c31, c32, c44, c55, c66]: [f64; 9]| {
                    let mut map: Tangent = from_fn(|k| scaled([0.0, 0.0, 0.0, c66, c44, c55][k], &unit(k)));
                    [map[0][1], map[0][2], map[1][0], map[1][2], map[2][0], map[2][1]] =
                        [-c12, -c13, -c21, -c23, -c31, -c32];
                    product(&map, &product(&deviatoric, turn))
                };
                let maps = [map(values(&coefficients[0], scope)?), map(values(&coefficients[1], scope)?)];
                // φ vanishes only where both maps give the same multiple of the identity.
                let mut form = [[0.0; 6]; 6];
                let traces = plus(&apply_transposed(&maps[0], &IDENTITY), -1.0, &apply_transposed(&maps[1], &IDENTITY));
                let rows = maps.iter().flat_map(|map| product(&deviatoric, map)).chain([traces]);
                rows.for_each(|row| add_outer(&mut form, 1.0, &row, &row));
                (Surface::Principal { exponent: exponent.value(scope)?, maps: Some(maps) }, form)
            }
        };
        add_outer(&mut form, 1.0, &IDENTITY, &IDENTITY);
        Ok(positive_inverse(&form).filter(|inverse| (0..6).all(|k| inverse[k][k] < 1e10)).map(|_| surface))
    }
}

impl Surface {
    /// Below an exponent of 2 the surface has edges of infinite curvature.
    pub fn has_edges(&self) -> bool {
        matches!(self, Self::Principal { exponent, .. } if *exponent < 2.0)
    }

    /// `rounding` is the stress over which edges are smoothed.
    pub fn value(&self, stress: &Tensor, rounding: f64) -> f64 {
        match self {
            Self::Quadratic(form) => contract(stress, &apply(form, stress)).max(0.0).sqrt(),
            Self::Principal { exponent, maps } => Spectrum::new(stress, *exponent, maps.as_ref(), rounding).value,
        }
    }

    pub fn derivatives(&self, stress: &Tensor, rounding: f64) -> Derivatives {
        match self {
            Self::Quadratic(form) => {
                let value = self.value(stress, 0.0);
                let normal = scaled(1.0 / value, &apply(form, stress));
                let mut curvature = form.map(|row| scaled(1.0 / value, &row));
                add_outer(&mut curvature, -1.0 / value, &normal, &normal);
                Derivatives { value, normal, curvature }
            }
            Self::Principal { exponent, maps } => {
                Spectrum::new(stress, *exponent, maps.as_ref(), rounding).derivatives()
            }
        }
    }
}

/// The eigenvalues of one or two tensors, three each, and the terms of `φ^a`.
struct Spectrum<'a> {
    exponent: f64,
    maps: Option<&'a [Tangent; 2]>,
    eigen: [([f64; 3], Matrix3); 2],
    pairs: &'static [(usize, usize)],
    /// For each pair: the difference and its smoothed size, both over `φ`, and the pair's share of `φ^a`.
    terms: [[f64; 3]; 9],
    value: f64,
}

impl<'a> Spectrum<'a> {
    fn new(stress: &Tensor, exponent: f64, maps: Option<&'a [Tangent; 2]>, rounding: f64) -> Self {
        const ACROSS: [(usize, usize); 9] = [(0, 3), (0, 4), (0, 5), (1, 3), (1, 4), (1, 5), (2, 3), (2, 4), (2, 5)];
        let (eigen, pairs, weight): (_, &[_], _) = match maps {
            Some(maps) => (maps.each_ref().map(|map| principal(&apply(map, stress))), &ACROSS, 0.25),
            None => ([principal(stress); 2], &[(0, 1), (1, 2), (2, 0)], 0.5),
        };
        let mut terms = [[0.0; 3]; 9];
        for (term, &(i, j)) in terms.iter_mut().zip(pairs) {
            let difference = eigen[i / 3].0[i % 3] - eigen[j / 3].0[j % 3];
            *term = [difference, (difference * difference + rounding * rounding).sqrt(), 0.0];
        }
        // Scaled by the largest difference, or a high power would overflow. The floor keeps 0/0 out of the derivatives.
        let largest = terms.iter().fold(f64::MIN_POSITIVE, |largest, term| largest.max(term[1]));
        for term in &mut terms[..pairs.len()] {
            let ratio = (term[1] / largest).max(1e-60);
            term[1] = ratio * largest;
            term[2] =
                if exponent == f64::from(exponent as i32) { ratio.powi(exponent as i32) } else { ratio.powf(exponent) };
        }
        let sum: f64 = terms.iter().map(|term| term[2]).sum();
        let value = largest * (weight * sum).powf(exponent.recip());
        let terms = terms.map(|[difference, size, power]| [difference / value, size / value, power / sum]);
        Self { exponent, maps, eigen, pairs, terms, value }
    }

    /// The chain rule through eigenvalues, plus the turning of the eigenvectors.
    fn derivatives(&self) -> Derivatives {
        let count = if self.maps.is_some() { 6 } else { 3 };
        let (mut first, mut second) = ([0.0; 6], [[0.0; 6]; 6]);
        for (&(i, j), &[difference, size, share]) in self.pairs.iter().zip(&self.terms) {
            let slope = share / (size * size);
            let bend = slope * (1.0 + (self.exponent - 2.0) * (difference / size).powi(2)) / self.value;
            (first[i], first[j]) = (first[i] + slope * difference, first[j] - slope * difference);
            [(i, i, bend), (j, j, bend), (i, j, -bend), (j, i, -bend)]
                .into_iter()
                .for_each(|(a, b, by)| second[a][b] += by);
        }
        add_outer(&mut second, (1.0 - self.exponent) / self.value, &first, &first);
        let dyad = |i: usize, j: usize| {
            let own = symmetric_product(self.eigen[i / 3].1[i % 3], self.eigen[i / 3].1[j % 3]);
            self.maps.map_or(own, |maps| apply_transposed(&maps[i / 3], &own))
        };
        let projections: Tangent = from_fn(|i| if i < count { dyad(i, i) } else { [0.0; 6] });
        let mut curvature = product(&transposed(&projections), &product(&second, &projections));
        for i in 0..count {
            let j = i / 3 * 3 + (i + 1) % 3;
            let gap = self.eigen[i / 3].0[i % 3] - self.eigen[i / 3].0[j % 3];
            // Near equal eigenvalues the quotient cancels, and its limit is more accurate.
            let turning = if gap.abs() > 1e-8 * self.value {
                (first[i] - first[j]) / gap
            } else {
                0.5 * (second[i][i] + second[j][j]) - second[i][j]
            };
            let shear = scaled(SQRT_2, &dyad(i, j));
            add_outer(&mut curvature, turning, &shear, &shear);
        }
        Derivatives { value: self.value, normal: apply_transposed(&projections, &first), curvature }
    }
}
