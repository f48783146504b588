//! Quadrature rules. Every weight is positive, which the bounds rely on.

use super::{Family, Kind};
use crate::tensor::{Vector, cross};

#[derive(Clone, Copy, Debug)]
pub struct RulePoint {
    pub at: Vector,
    pub weight: f64,
    /// On a side: the outward normal in the reference element, times the area per unit of weight.
    pub normal: Option<Vector>,
}

impl RulePoint {
    pub fn inside(at: Vector, weight: f64) -> Self {
        Self { at, weight, normal: None }
    }
}

/// Gauss–Legendre points and weights on [−1, 1].
fn gauss(count: usize) -> Vec<(f64, f64)> {
    match count {
        2 => vec![(-(3f64.sqrt().recip()), 1.0), (3f64.sqrt().recip(), 1.0)],
        3 => vec![(-(0.6f64.sqrt()), 5.0 / 9.0), (0.0, 8.0 / 9.0), (0.6f64.sqrt(), 5.0 / 9.0)],
        _ => [(-1.0, 1.0), (-1.0, -1.0), (1.0, -1.0), (1.0, 1.0)]
            .map(|(sign, outer): (f64, f64)| {
                (sign * ((3.0 + outer * 2.0 * 1.2f64.sqrt()) / 7.0).sqrt(), (18.0 - outer * 30f64.sqrt()) / 36.0)
            })
            .to_vec(),
    }
}

fn extruded(base: Vec<RulePoint>, axis: usize, count: usize) -> Vec<RulePoint> {
    let layer = |(x, weight): (f64, f64)| {
        base.iter().map(move |point| {
            let mut at = point.at;
            at[axis] = x;
            RulePoint::inside(at, point.weight * weight)
        })
    };
    gauss(count).into_iter().flat_map(layer).collect()
}

impl Kind {
    /// The rule that other codes use, since values on a given mesh depend on it.
    pub fn rule(self) -> Vec<RulePoint> {
        let reduced = matches!(self, Self::Quadrilateral8Reduced | Self::Hexahedron20Reduced);
        let count = if self.is_linear() || reduced { 2 } else { 3 };
        let triangle =
            [[1., 1., 0.], [4., 1., 0.], [1., 4., 0.]].map(|at| RulePoint::inside(at.map(|c| c / 6.0), 1.0 / 6.0));
        let (a, b) = ((5.0 - 5f64.sqrt()) / 20.0, (5.0 + 3.0 * 5f64.sqrt()) / 20.0);
        match self.family() {
            Family::Triangle => triangle.to_vec(),
            Family::Tetrahedron => {
                [[a, a, a], [b, a, a], [a, b, a], [a, a, b]].map(|at| RulePoint::inside(at, 1.0 / 24.0)).to_vec()
            }
            Family::Wedge if self.is_linear() => extruded(Self::Triangle3.centre_rule(), 2, 2),
            Family::Wedge => extruded(triangle.to_vec(), 2, 3),
            Family::Quadrilateral | Family::Hexahedron => (0..self.dimension())
                .fold(vec![RulePoint::inside([0.0; 3], 1.0)], |rule, axis| extruded(rule, axis, count)),
        }
    }

    pub fn centre_rule(self) -> Vec<RulePoint> {
        let volume = match self.family() {
            Family::Triangle => 0.5,
            Family::Quadrilateral => 4.0,
            Family::Tetrahedron => 1.0 / 6.0,
            Family::Hexahedron => 8.0,
            Family::Wedge => 1.0,
        };
        vec![RulePoint::inside(self.family().centre(), volume)]
    }

    /// Exact for a product of two shape functions on a flat side. A triangle is a square with one edge collapsed.
    pub fn side_rule(self, side: usize) -> Vec<RulePoint> {
        let corners: Vec<Vector> =
            self.family().sides()[side].iter().map(|&corner| self.family().corners()[corner]).collect();
        let line: Vec<(f64, f64)> =
            gauss(if self.is_linear() { 3 } else { 4 }).iter().map(|(x, w)| (0.5 + x / 2.0, w / 2.0)).collect();
        let edge = |corner: usize| [0, 1, 2].map(|i| corners[corner][i] - corners[0][i]);
        let (along, across) = (edge(1), if self.dimension() == 2 { [0.0, 0.0, 1.0] } else { edge(corners.len() - 1) });
        let second = if self.dimension() == 2 { &[(0.0, 1.0)] } else { &line[..] };
        let point = |(s, s_weight): (f64, f64), (t, t_weight): (f64, f64)| {
            let shrink = if corners.len() == 3 { 1.0 - t } else { 1.0 };
            let at = [0, 1, 2].map(|i| corners[0][i] + s * shrink * along[i] + t * across[i]);
            RulePoint { at, weight: s_weight * t_weight * shrink, normal: Some(cross(along, across)) }
        };
        second.iter().flat_map(|&t| line.iter().map(move |&s| point(s, t))).collect()
    }

    /// `single_point` lets an element of constant strain use its centre alone.
    pub fn volume_rule(self, single_point: bool) -> Vec<RulePoint> {
        if single_point && self.has_constant_strain() { self.centre_rule() } else { self.rule() }
    }

    /// The weights that carry values at the points of a volume rule to another point: the polynomial through them.
    pub fn recovery(self, single_point: bool, at: Vector) -> Vec<f64> {
        let rule = self.volume_rule(single_point);
        let centre = self.family().centre();
        let simplex_axes = match self.family() {
            Family::Triangle | Family::Wedge => 2,
            Family::Tetrahedron => 3,
            Family::Quadrilateral | Family::Hexahedron => 0,
        };
        let weight = |own: Vector| {
            let lagrange = |axis: usize| {
                let mut others: Vec<f64> =
                    rule.iter().map(|point| point.at[axis]).filter(|&c| c != own[axis]).collect();
                others.sort_by(f64::total_cmp);
                others.dedup();
                others.iter().map(|other| (at[axis] - other) / (own[axis] - other)).product::<f64>()
            };
            // The points of a simplex rule are its corners, shrunk towards the centre; this is their barycentric weight.
            let offsets = |point: Vector| {
                let own_axes = (0..simplex_axes).map(move |axis| point[axis] - centre[axis]);
                own_axes.clone().chain([-own_axes.sum::<f64>()])
            };
            let spread: f64 = offsets(own).map(|offset| offset * offset).sum();
            let share = 1.0 / (simplex_axes + 1) as f64;
            let along: f64 = offsets(own).zip(offsets(at)).map(|(a, b)| a * b).sum();
            let barycentric = if spread < 1e-20 { 1.0 } else { share + (1.0 - share) * along / spread };
            barycentric * (simplex_axes..self.dimension()).map(lagrange).product::<f64>()
        };
        rule.iter().map(|point| weight(point.at)).collect()
    }
}
