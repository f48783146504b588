//! Boxes whose sides lie along the axes.

use std::array::from_fn;

use crate::tensor::{Vector, distance};

/// A box whose sides lie along the axes.
#[derive(Clone, Copy)]
pub struct BoundingBox {
    /// The corner with the lowest coordinates.
    pub low: Vector,
    /// The corner with the highest coordinates.
    pub high: Vector,
}

impl BoundingBox {
    /// Returns the smallest box that holds the points.
    pub fn around(points: &[Vector]) -> Self {
        let empty = Self { low: [f64::INFINITY; 3], high: [f64::NEG_INFINITY; 3] };
        points.iter().fold(empty, |bounds, &point| bounds.joined(Self { low: point, high: point }))
    }

    /// Returns the smallest box that holds both boxes.
    pub fn joined(self, other: Self) -> Self {
        Self {
            low: from_fn(|axis| self.low[axis].min(other.low[axis])),
            high: from_fn(|axis| self.high[axis].max(other.high[axis])),
        }
    }

    /// Returns the distance between opposite corners.
    pub fn diagonal(&self) -> f64 {
        distance(self.low, self.high)
    }

    /// Returns the point halfway between opposite corners.
    pub fn centre(&self) -> Vector {
        from_fn(|axis| 0.5 * (self.low[axis] + self.high[axis]))
    }

    /// Returns the square of a point's distance from the box, which is zero inside it.
    pub fn squared_distance(&self, point: Vector) -> f64 {
        (0..3).map(|axis| (self.low[axis] - point[axis]).max(point[axis] - self.high[axis]).max(0.0).powi(2)).sum()
    }
}
