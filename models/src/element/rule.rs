//! Quadrature rules on the reference elements and their sides. Every weight is positive, which the bounds rely on.

use std::array::from_fn;

use super::family::Family;
use super::kind::Kind;
use crate::tensor::{Vector, cross};

/// A point of a quadrature rule on a reference element or on one of its sides.
#[derive(Clone, Copy, Debug)]
pub struct RulePoint {
    /// The reference coordinates of the point.
    pub at: Vector,
    /// The quadrature weight.
    pub weight: f64,
    /// On a side: the outward normal in the reference element, times the area per unit of weight.
    pub normal: Option<Vector>,
}

impl RulePoint {
    /// Makes a point of a rule over the element's volume, which has no normal.
    pub fn inside(at: Vector, weight: f64) -> Self {
        Self { at, weight, normal: None }
    }
}

/// A point of a quadrature rule on an interval.
#[derive(Clone, Copy)]
struct LinePoint {
    at: f64,
    weight: f64,
}

impl LinePoint {
    /// The mirror image of a point on [−1, 1].
    fn opposite(self) -> Self {
        Self { at: -self.at, ..self }
    }

    /// Maps a point from [−1, 1] to [0, 1].
    fn on_unit_interval(self) -> Self {
        Self { at: 0.5 + self.at / 2.0, weight: self.weight / 2.0 }
    }
}

/// The Gauss–Legendre rule with 2, 3 or 4 points on [−1, 1], which is exact up to the degree `2 count − 1`.
fn gauss_legendre(count: usize) -> Vec<LinePoint> {
    match count {
        2 => {
            let point = LinePoint { at: 3f64.sqrt().recip(), weight: 1.0 };
            vec![point.opposite(), point]
        }
        3 => {
            let outer = LinePoint { at: 0.6f64.sqrt(), weight: 5.0 / 9.0 };
            vec![outer.opposite(), LinePoint { at: 0.0, weight: 8.0 / 9.0 }, outer]
        }
        4 => {
            let spread = 2.0 * 1.2f64.sqrt();
            let inner = LinePoint { at: ((3.0 - spread) / 7.0).sqrt(), weight: (18.0 + 30f64.sqrt()) / 36.0 };
            let outer = LinePoint { at: ((3.0 + spread) / 7.0).sqrt(), weight: (18.0 - 30f64.sqrt()) / 36.0 };
            vec![outer.opposite(), inner.opposite(), inner, outer]
        }
        _ => unreachable!("no element uses a Gauss rule with {count} points"),
    }
}

/// The product of a rule with the Gauss rule of `count` points along a further `axis`.
fn extruded(base: &[RulePoint], axis: usize, count: usize) -> Vec<RulePoint> {
    let mut rule = Vec::new();
    for layer in gauss_legendre(count) {
        for point in base {
            let mut at = point.at;
            at[axis] = layer.at;
            rule.push(RulePoint::inside(at, point.weight * layer.weight));
        }
    }
    rule
}

/// The Gauss rule with `count` points along each axis of the reference square or cube. The first axis runs fastest.
fn box_rule(dimension: usize, count: usize) -> Vec<RulePoint> {
    let mut rule = vec![RulePoint::inside([0.0; 3], 1.0)];
    for axis in 0..dimension {
        rule = extruded(&rule, axis, count);
    }
    rule
}

/// The rule with three points on the reference triangle, which is exact up to the degree 2.
fn triangle_rule() -> Vec<RulePoint> {
    const LOW: f64 = 1.0 / 6.0;
    const HIGH: f64 = 4.0 / 6.0;
    [[LOW, LOW, 0.0], [HIGH, LOW, 0.0], [LOW, HIGH, 0.0]].map(|at| RulePoint::inside(at, 1.0 / 6.0)).to_vec()
}

/// The rule with four points on the reference tetrahedron, which is exact up to the degree 2.
fn tetrahedron_rule() -> Vec<RulePoint> {
    let low = (5.0 - 5f64.sqrt()) / 20.0;
    let high = (5.0 + 3.0 * 5f64.sqrt()) / 20.0;
    let points = [[low, low, low], [high, low, low], [low, high, low], [low, low, high]];
    points.map(|at| RulePoint::inside(at, 1.0 / 24.0)).to_vec()
}

impl Kind {
    /// Returns the standard rule over the element's volume.
    ///
    /// It is the rule that other codes use, since values on a given mesh depend on it.
    pub fn rule(self) -> Vec<RulePoint> {
        const WEDGE_AXIS: usize = 2;

        let is_reduced = matches!(self, Self::Quadrilateral8Reduced | Self::Hexahedron20Reduced);
        let points_per_axis = if self.is_linear() || is_reduced { 2 } else { 3 };
        match self.family() {
            Family::Triangle => triangle_rule(),
            Family::Tetrahedron => tetrahedron_rule(),
            Family::Wedge if self.is_linear() => extruded(&Self::Triangle3.centre_rule(), WEDGE_AXIS, points_per_axis),
            Family::Wedge => extruded(&triangle_rule(), WEDGE_AXIS, points_per_axis),
            Family::Quadrilateral | Family::Hexahedron => box_rule(self.dimension(), points_per_axis),
        }
    }

    /// Returns the rule with a single point, at the centroid.
    pub fn centre_rule(self) -> Vec<RulePoint> {
        vec![RulePoint::inside(self.family().centre(), self.family().reference_volume())]
    }

    /// Returns the standard [`Self::rule`], except that with `single_point` an element of constant strain uses its
    /// centroid alone.
    pub fn volume_rule(self, single_point: bool) -> Vec<RulePoint> {
        if single_point && self.has_constant_strain() { self.centre_rule() } else { self.rule() }
    }

    /// Returns a rule over one side, which is exact for the product of two shape functions if the side is flat.
    ///
    /// The side is `origin + s · along + t · across` for `s` and `t` in [0, 1]. A triangular face is such a square with
    /// the edge `t = 1` collapsed, and an edge in 2D is the line `t = 0` of a face of unit depth.
    pub fn side_rule(self, side: usize) -> Vec<RulePoint> {
        let family = self.family();
        let corners: Vec<Vector> = family.sides()[side].iter().map(|&corner| family.corners()[corner]).collect();
        let is_edge = self.dimension() == 2;
        let is_triangle = corners.len() == 3;

        let origin = corners[0];
        let edge_to = |corner: usize| -> Vector { from_fn(|i| corners[corner][i] - origin[i]) };
        let along = edge_to(1);
        let across = if is_edge { [0.0, 0.0, 1.0] } else { edge_to(corners.len() - 1) };
        let normal = Some(cross(along, across));

        let point_count = if self.is_linear() { 3 } else { 4 };
        let s_rule: Vec<LinePoint> = gauss_legendre(point_count).into_iter().map(LinePoint::on_unit_interval).collect();
        let t_rule = if is_edge { &[LinePoint { at: 0.0, weight: 1.0 }] } else { &s_rule[..] };
        let mut rule = Vec::new();
        for t in t_rule {
            let width = if is_triangle { 1.0 - t.at } else { 1.0 };
            for s in &s_rule {
                let at = from_fn(|i| origin[i] + s.at * width * along[i] + t.at * across[i]);
                rule.push(RulePoint { at, weight: s.weight * t.weight * width, normal });
            }
        }
        rule
    }
}
