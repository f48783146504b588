//! Carries values, such as stresses, from an element's quadrature points to any other point of it.

use super::family::Family;
use super::kind::Kind;
use super::rule::RulePoint;
use crate::tensor::Vector;

impl Kind {
    /// Returns one weight per point of [`Self::volume_rule`], such that the weighted sum of values at those points is
    /// their interpolating polynomial at the reference point `at`.
    ///
    /// The polynomial is linear over a triangle or a tetrahedron, and a Lagrange polynomial along each other axis.
    pub fn recovery(self, single_point: bool, at: Vector) -> Vec<f64> {
        let rule = self.volume_rule(single_point);
        let simplex = Simplex::of(self.family());
        let weight_of = |point: &RulePoint| {
            let other_axes = simplex.dimension..self.dimension();
            let along_other_axes: f64 = other_axes.map(|axis| lagrange_weight(&rule, axis, point.at, at)).product();
            simplex.barycentric_weight(point.at, at) * along_other_axes
        };
        rule.iter().map(weight_of).collect()
    }
}

/// The value at `target` of the Lagrange polynomial along `axis` that is 1 at the rule's point `source`, and 0 at the
/// rule's other coordinates on that axis.
fn lagrange_weight(rule: &[RulePoint], axis: usize, source: Vector, target: Vector) -> f64 {
    let mut zeros: Vec<f64> = rule.iter().map(|point| point.at[axis]).filter(|&zero| zero != source[axis]).collect();
    zeros.sort_by(f64::total_cmp);
    zeros.dedup();
    zeros.iter().map(|zero| (target[axis] - zero) / (source[axis] - zero)).product()
}

/// The triangle or tetrahedron that the leading reference axes of an element span.
struct Simplex {
    /// The number of those axes, which is 0 for a quadrilateral or a hexahedron.
    dimension: usize,
    centre: Vector,
}

impl Simplex {
    fn of(family: Family) -> Self {
        let dimension = match family {
            Family::Triangle | Family::Wedge => 2,
            Family::Tetrahedron => 3,
            Family::Quadrilateral | Family::Hexahedron => 0,
        };
        Self { dimension, centre: family.centre() }
    }

    /// The `dimension + 1` barycentric coordinates of a point, less those of the centre.
    fn offsets(&self, point: Vector) -> impl Iterator<Item = f64> {
        let along_axes = (0..self.dimension).map(move |axis| point[axis] - self.centre[axis]);
        let last = -along_axes.clone().sum::<f64>();
        along_axes.chain([last])
    }

    /// The value at `target` of the linear function that is 1 at the rule's point `source`, and 0 at its others.
    ///
    /// The `n` points of a simplex rule are the corners, shrunk towards the centre. By symmetry the function is then
    /// `1/n + (1 − 1/n) (s · t) / (s · s)`, where `s` and `t` are the offsets of the source and the target.
    fn barycentric_weight(&self, source: Vector, target: Vector) -> f64 {
        /// Offsets are either of order one or, at the centre, rounding errors.
        const ROUNDING_SQUARED: f64 = 1e-20;

        let source_squared: f64 = self.offsets(source).map(|offset| offset * offset).sum();
        if source_squared < ROUNDING_SQUARED {
            // The rule has one point on the simplex, so the function is constant.
            return 1.0;
        }
        let at_centre = 1.0 / (self.dimension + 1) as f64;
        let source_dot_target: f64 = self.offsets(source).zip(self.offsets(target)).map(|(s, t)| s * t).sum();
        at_centre + (1.0 - at_centre) * source_dot_target / source_squared
    }
}
