//! The body that a mesh stands for, and the map from a reference element's points into that body.

use std::f64::consts::TAU;

use crate::element::{Mapping, RulePoint, ShapeValue, physical_shapes};
use crate::kinematics::Kinematics;
use crate::mesh::Mesh;
use crate::tensor::{Vector, dot3};

/// A mesh with the assumptions that make it a three-dimensional body.
#[derive(Clone, Copy)]
pub struct Geometry<'a> {
    pub mesh: &'a Mesh,
    pub kinematics: Kinematics,
    /// A factor on every integral: the depth of a plane body along z. A body of revolution has `2π r` instead.
    pub thickness: f64,
    /// A factor on all the integrals of each element, as a cubature rule gives them. It is empty if there are none.
    pub weights: &'a [f64],
}

/// An integration point in the body.
#[derive(Clone, Copy, Debug)]
pub struct Point {
    /// The element that the point lies in, or on a face of.
    pub element: u32,
    /// The volume or area that the point stands for.
    pub weight: f64,
    pub position: Vector,
}

/// The image of a quadrature rule's point.
pub(super) struct MappedPoint {
    pub point: Point,
    /// The outward unit normal, if the point lies on a face.
    pub normal: Option<Vector>,
}

impl Geometry<'_> {
    /// Maps a rule's point into the element whose nodes have these `coordinates`. `shapes` holds the reference shape
    /// functions at the point, and receives the physical ones.
    pub(super) fn map_point(
        &self,
        element: u32,
        coordinates: &[Vector],
        rule: &RulePoint,
        shapes: &mut [ShapeValue],
    ) -> MappedPoint {
        let Mapping { position, cofactors, determinant } =
            physical_shapes(self.mesh.kind(element), coordinates, shapes);
        // Nanson's formula: `n dA = cof(J) N dA₀`, for the Jacobian `J` and the reference normal `N`.
        let area_vector = rule.normal.map(|normal| cofactors.map(|row| dot3(row, normal)));
        let measure = area_vector.map_or(determinant, |area| dot3(area, area).sqrt());
        let normal = area_vector.map(|area| area.map(|component| component / measure.max(f64::MIN_POSITIVE)));

        let mut depth = self.thickness;
        if self.kinematics == Kinematics::Axisymmetric {
            let [radius, ..] = position;
            depth = TAU * radius.max(0.0);
            set_hoop_factors(radius, shapes);
        }
        let cubature_weight = self.weights.get(element as usize).unwrap_or(&1.0);
        let weight = rule.weight * measure * depth * cubature_weight;
        MappedPoint { point: Point { element, weight, position }, normal }
    }
}

/// Puts `N / r`, which gives the hoop strain `u_r / r`, in the place of each shape function's derivative along z. On
/// the axis the hoop strain has the limit `∂u_r/∂r`.
fn set_hoop_factors(radius: f64, shapes: &mut [ShapeValue]) {
    for [value, radial_derivative, _, hoop_factor] in shapes {
        *hoop_factor = if radius > 0.0 { *value / radius } else { *radial_derivative };
    }
}
