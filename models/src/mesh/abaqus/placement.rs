//! Where an instance puts its part.

use std::array::from_fn;

use crate::axes::{Axes, Cylinder};
use crate::tensor::{IDENTITY_MATRIX, Matrix3, Vector, difference, dot3};

/// The rigid motion `x ↦ to + R (x − from)`.
#[derive(Clone, Copy)]
pub struct Placement {
    rotation: Matrix3,
    from: Vector,
    to: Vector,
}

impl Default for Placement {
    fn default() -> Self {
        Self::translation([0.0; 3])
    }
}

impl Placement {
    pub(super) fn translation(shift: Vector) -> Self {
        Self { rotation: IDENTITY_MATRIX, from: [0.0; 3], to: shift }
    }

    pub(super) fn rotation(rotation: Matrix3, centre: Vector) -> Self {
        Self { rotation, from: centre, to: centre }
    }

    /// The motion from coordinates along some `axes` at an `origin` to the model's.
    pub(super) fn from_local(axes: Matrix3, origin: Vector) -> Self {
        Self { rotation: from_fn(|i| axes.map(|axis| axis[i])), from: [0.0; 3], to: origin }
    }

    /// This motion, followed by the `next`.
    pub(super) fn then(&self, next: &Self) -> Self {
        let columns = IDENTITY_MATRIX.map(|unit| next.direction(self.direction(unit)));
        Self { rotation: from_fn(|i| columns.map(|column| column[i])), from: self.from, to: next.point(self.to) }
    }

    /// Where a point of the part comes to lie.
    pub(super) fn point(&self, point: Vector) -> Vector {
        let offset = self.direction(difference(point, self.from));
        from_fn(|i| self.to[i] + offset[i])
    }

    fn direction(&self, direction: Vector) -> Vector {
        self.rotation.map(|row| dot3(row, direction))
    }

    /// What becomes of local axes of the part.
    pub fn axes(&self, axes: Axes) -> Axes {
        match axes.cylinder {
            Some(Cylinder { origin, direction }) => Axes {
                cylinder: Some(Cylinder { origin: self.point(origin), direction: self.direction(direction) }),
                ..axes
            },
            None => Axes { rotation: axes.rotation.map(|axis| self.direction(axis)), ..axes },
        }
    }
}
