//! Local axes, rectangular or cylindrical, in which materials and conditions are given.

use std::array::from_fn;

use crate::tensor::{IDENTITY_MATRIX, Matrix3, Vector, cross, difference, dot3, normalised, perpendicular_part};

/// Two directions count as parallel if the squared sine of their angle is at most this: an angle of a microradian.
const PARALLEL_SINE_SQUARED: f64 = 1e-12;

/// The axis of a cylindrical system.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cylinder {
    /// A point on the axis.
    pub origin: Vector,
    /// The unit vector along it.
    pub direction: Vector,
}

/// Three orthonormal directions at each place.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Axes {
    /// With a cylinder, the axes turn with its radial, hoop and axial directions.
    pub cylinder: Option<Cylinder>,
    /// The axes as rows, in the cylinder's directions if there is one, and otherwise in the model's.
    pub rotation: Matrix3,
}

/// The right-handed axes, as rows, whose x has the first direction and whose xy plane holds the second. There are none if
/// the two are parallel, or one is zero.
pub fn axes_from(along_x: Vector, in_xy_plane: Vector) -> Option<Matrix3> {
    let x = normalised(along_x)?;
    let normal = cross(x, normalised(in_xy_plane)?);
    let z = normalised(normal).filter(|_| dot3(normal, normal) > PARALLEL_SINE_SQUARED)?;
    Some([x, cross(z, x), z])
}

/// Right-handed axes whose z is this unit vector.
pub fn axes_around(z: Vector) -> Matrix3 {
    let least_aligned = (0..3).min_by(|&a, &b| z[a].abs().total_cmp(&z[b].abs())).unwrap_or(0);
    let x = normalised(perpendicular_part(IDENTITY_MATRIX[least_aligned], z)).unwrap_or(IDENTITY_MATRIX[0]);
    [x, cross(z, x), z]
}

impl Cylinder {
    /// The radial, hoop and axial directions at a position, as rows. On the axis, any direction across it is radial.
    pub fn axes_at(&self, position: Vector) -> Matrix3 {
        match axes_from(self.direction, difference(position, self.origin)) {
            Some([axial, radial, hoop]) => [radial, hoop, axial],
            None => axes_around(self.direction),
        }
    }
}

impl Axes {
    /// The model's x, y and z.
    pub const MODEL: Self = Self { cylinder: None, rotation: IDENTITY_MATRIX };

    /// The axes at a position, as rows.
    #[inline]
    pub fn at(&self, position: Vector) -> Matrix3 {
        let Some(cylinder) = &self.cylinder else { return self.rotation };
        let [radial, hoop, axial] = cylinder.axes_at(position);
        self.rotation.map(|axis| from_fn(|i| dot3(axis, [radial[i], hoop[i], axial[i]])))
    }
}
