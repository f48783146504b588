//! How a mesh stands for a three-dimensional body.

/// The assumption that turns a mesh into a body.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kinematics {
    /// A 3D mesh, which needs no assumption.
    Spatial,
    /// A long prism that cannot stretch along z.
    PlaneStrain,
    /// A thin sheet with no stress along z.
    PlaneStress,
    /// A body of revolution: x is the radius and y the axis.
    Axisymmetric,
    /// A long prism whose strain along z is one more unknown. Only cells have it.
    GeneralizedPlaneStrain,
}

impl Kinematics {
    /// The dimension of the mesh, which is also the count of displacement components at a node.
    pub fn dimension(self) -> usize {
        if self == Self::Spatial { 3 } else { 2 }
    }
}
