//! The shapes of the reference elements: their corners, edges and sides.

use std::array::from_fn;

use crate::tensor::Vector;

/// The numbers of the corners of the element that has most of them. A part of it lists the corners of any element.
pub(super) const CORNER_NUMBERS: [usize; 8] = [0, 1, 2, 3, 4, 5, 6, 7];

/// The shape of an element, whatever the order of its shape functions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    Triangle,
    Quadrilateral,
    Tetrahedron,
    Hexahedron,
    /// A triangular prism, whose third reference axis runs from one triangle to the other.
    Wedge,
}

impl Family {
    /// Returns the reference coordinates of the corners. In 2D the third coordinate is zero.
    pub fn corners(self) -> &'static [[f64; 3]] {
        match self {
            Self::Triangle => &[[0., 0., 0.], [1., 0., 0.], [0., 1., 0.]],
            Self::Quadrilateral => &[[-1., -1., 0.], [1., -1., 0.], [1., 1., 0.], [-1., 1., 0.]],
            Self::Tetrahedron => &[[0., 0., 0.], [1., 0., 0.], [0., 1., 0.], [0., 0., 1.]],
            Self::Hexahedron => &[
                [-1., -1., -1.],
                [1., -1., -1.],
                [1., 1., -1.],
                [-1., 1., -1.],
                [-1., -1., 1.],
                [1., -1., 1.],
                [1., 1., 1.],
                [-1., 1., 1.],
            ],
            Self::Wedge => &[[0., 0., -1.], [1., 0., -1.], [0., 1., -1.], [0., 0., 1.], [1., 0., 1.], [0., 1., 1.]],
        }
    }

    /// Returns, for each node that can follow the corners, the corners that it lies midway between.
    ///
    /// The middles of the edges come first, then those of the faces, and then the centre.
    #[rustfmt::skip]
    pub(super) fn midpoints(self) -> &'static [&'static [usize]] {
        match self {
            Self::Triangle => &[&[0, 1], &[1, 2], &[2, 0]],
            Self::Quadrilateral => &[&[0, 1], &[1, 2], &[2, 3], &[3, 0], &[0, 1, 2, 3]],
            Self::Tetrahedron => &[&[0, 1], &[1, 2], &[2, 0], &[0, 3], &[1, 3], &[2, 3]],
            Self::Hexahedron => &[
                &[0, 1], &[1, 2], &[2, 3], &[3, 0], &[4, 5], &[5, 6], &[6, 7], &[7, 4], &[0, 4], &[1, 5], &[2, 6], &[3, 7],
                &[0, 3, 7, 4], &[1, 2, 6, 5], &[0, 1, 5, 4], &[3, 2, 6, 7], &[0, 1, 2, 3], &[4, 5, 6, 7],
                &[0, 1, 2, 3, 4, 5, 6, 7],
            ],
            Self::Wedge => &[&[0, 1], &[1, 2], &[2, 0], &[3, 4], &[4, 5], &[5, 3], &[0, 3], &[1, 4], &[2, 5]],
        }
    }

    /// Returns the corners of each side: an edge in 2D and a face in 3D.
    ///
    /// Edges run anticlockwise round the element, and the corners of a face run anticlockwise as seen from outside.
    pub fn sides(self) -> &'static [&'static [usize]] {
        match self {
            Self::Triangle => &[&[0, 1], &[1, 2], &[2, 0]],
            Self::Quadrilateral => &[&[0, 1], &[1, 2], &[2, 3], &[3, 0]],
            Self::Tetrahedron => &[&[0, 2, 1], &[0, 1, 3], &[1, 2, 3], &[2, 0, 3]],
            Self::Hexahedron => {
                &[&[0, 3, 2, 1], &[4, 5, 6, 7], &[0, 1, 5, 4], &[1, 2, 6, 5], &[2, 3, 7, 6], &[3, 0, 4, 7]]
            }
            Self::Wedge => &[&[0, 2, 1], &[3, 4, 5], &[0, 1, 4, 3], &[1, 2, 5, 4], &[2, 0, 3, 5]],
        }
    }

    /// Returns the mean of the reference coordinates of some corners.
    pub(super) fn mean_of(self, corners: &[usize]) -> Vector {
        from_fn(|axis| corners.iter().map(|&corner| self.corners()[corner][axis]).sum::<f64>() / corners.len() as f64)
    }

    /// Returns the reference coordinates of the centroid.
    pub fn centre(self) -> Vector {
        self.mean_of(&CORNER_NUMBERS[..self.corners().len()])
    }

    /// Returns the volume of the reference element, or its area in 2D.
    pub(super) fn reference_volume(self) -> f64 {
        match self {
            Self::Triangle => 0.5,
            Self::Quadrilateral => 4.0,
            Self::Tetrahedron => 1.0 / 6.0,
            Self::Hexahedron => 8.0,
            Self::Wedge => 1.0,
        }
    }

    /// Returns how far a point lies outside the reference element: the largest violation of the inequalities that
    /// bound it. It is zero or negative inside.
    pub fn excess(self, [xi, eta, zeta]: Vector) -> f64 {
        match self {
            Self::Triangle | Self::Tetrahedron => (-xi).max(-eta).max(-zeta).max(xi + eta + zeta - 1.0),
            Self::Quadrilateral | Self::Hexahedron => xi.abs().max(eta.abs()).max(zeta.abs()) - 1.0,
            Self::Wedge => (-xi).max(-eta).max(xi + eta - 1.0).max(zeta.abs() - 1.0),
        }
    }
}
