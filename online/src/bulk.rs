//! The large part of a reduced model, which only whole fields, verification and hybrid solves need.

use std::sync::Arc;

use rom_algebra::Matrix;
use rom_models::mesh::{Image, Mesh};
use rom_models::physics::{Discretization, Physics};

use crate::consistency::{Checked, require};

/// The data that grow with the mesh. What a kind of model does not use is empty.
#[derive(Clone, Default)]
pub struct Bulk {
    /// The trained mesh. Snapshots may come without one.
    pub mesh: Option<Mesh>,
    /// In place of the mesh, where a certified model was trained on pixels. Its nodal fields are then those of their grid.
    pub image: Option<Arc<Image>>,
    /// By physics: the nodal fields that the reduced coefficients multiply, a field for each column.
    pub bases: [Matrix; 3],
    /// Of a certified model on a mesh: an entry for each elastic load case.
    pub hybrid_cases: Vec<HybridCase>,
    /// Of a hyper-reduced model: a column for each output. For a reaction it is a unit motion of the supports, extended
    /// elastically into the body, and otherwise it is zero.
    pub support_motions: Matrix,
    /// Of component mode synthesis: each element's subdomain.
    pub subdomain_of: Vec<u32>,
    /// Of a model made from snapshots alone: the modes of its field.
    pub snapshot_modes: Matrix,
    /// Of a model made from snapshots alone: for each node of the mesh, its point in the snapshots.
    pub snapshot_point_of: Vec<u32>,
}

/// What a hybrid solve needs of one elastic load case of a certified model.
#[derive(Clone)]
pub struct HybridCase {
    /// The case's liftings and then its modes, as nodal fields.
    pub displacements: Matrix,
    /// A stress in equilibrium with each of the case's loads, and then its leading stress modes.
    pub stresses: Matrix,
}

impl Bulk {
    /// Checks that a problem with mechanics has a support motion for each output.
    pub(crate) fn check_support_motions(&self, discretization: &Discretization) -> Checked<()> {
        let Some(field) = &discretization.equations.fields[Physics::Mechanics] else { return Ok(()) };
        let fits = self.support_motions.rows() == field.operator.unknowns()
            && self.support_motions.columns() == discretization.outputs.len();
        require(fits, "the motions of the supports do not fit the mesh")
    }
}
