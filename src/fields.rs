//! The fields of a solution on the whole mesh, as arrays.

use ndarray::ArrayD;
use rom_models::mesh::vtu::Array;
use rom_models::physics::{Discretization, State};

use crate::Result;

/// The fields of a solution, as named arrays with a row for each node or element. A scalar field has one axis, and a
/// vector or tensor field has a second one for its components.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Fields {
    /// The coordinates of the nodes. It is empty for a model made from snapshots alone.
    pub points: Vec<[f64; 3]>,
    /// Those of `potential`, `temperature` and `displacement` that the problem has. For a model made from snapshots
    /// alone, it holds the snapshots' field.
    pub nodal: Vec<(String, ArrayD<f64>)>,
    /// Each element's `material`, and its means of `strain`, `stress`, `von_mises` and `plastic_strain` where the
    /// problem has them. The components of a tensor are xx, yy, zz, xy, yz and zx.
    pub by_element: Vec<(String, ArrayD<f64>)>,
}

impl Fields {
    /// Collects the fields of one state, which was solved at the parameter values `point`.
    pub(crate) fn of_state(discretization: &Discretization, point: &[f64], state: &State) -> Result<Self> {
        Ok(Self {
            points: discretization.mesh.nodes.clone(),
            nodal: discretization.nodal_arrays(point, state)?.into_iter().map(named_array).collect(),
            by_element: discretization.element_arrays(state).into_iter().map(named_array).collect(),
        })
    }
}

/// Arranges values, which are in row-major order, as an array of this shape. Their number must match the shape.
pub(crate) fn shaped(shape: &[usize], values: Vec<f64>) -> ArrayD<f64> {
    ArrayD::from_shape_vec(shape, values).expect("a field has a value for each place of its shape")
}

fn named_array(Array { name, components, values }: Array) -> (String, ArrayD<f64>) {
    let rows = values.len() / components;
    let array = if components == 1 { shaped(&[rows], values) } else { shaped(&[rows, components], values) };
    (name, array)
}
