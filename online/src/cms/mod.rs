//! Component mode synthesis, after Larson and Jakobsson: each field lies in the span of its subdomains' eigenmodes and
//! of the interface's, and each output has a dual-weighted estimate of its error.
//!
//! The bulk's basis of a field has the liftings, the interface's modes, and then the subdomains' modes. The subdomains do
//! not overlap, so their `k`-th modes share one column.

mod basis;
mod estimate;
mod mesh_free;

use std::sync::Arc;

use basis::ComponentSpace;
pub use basis::{ComponentBasis, interiors};
pub use estimate::{DualObserver, WeighedDual, solve};
pub use mesh_free::{MeshFree, MeshFreeEngine};
use rom_models::Result;
use rom_models::newton::Space;
use rom_models::physics::{Discretization, FullSpace, MAIN_LOADING, Observer, Physics, Solver};

use crate::bulk::Bulk;
use crate::consistency::{Checked, are_below, require};

/// The sizes of one field's basis. Each list has a count for each subdomain, and then that of the interface.
#[derive(Clone, Debug)]
pub struct CmsField {
    pub liftings: usize,
    /// The modes in which the field is sought.
    pub kept: Vec<usize>,
    /// The modes that the bulk holds. Where there are more than are kept, the duals are sought in all of them.
    pub stored: Vec<usize>,
}

/// The data of a model.
#[derive(Clone, Debug)]
pub struct Cms {
    /// By physics. The potential has no component modes.
    pub fields: [Option<CmsField>; 3],
    /// Whether a query on the mesh solves the duals among all finite-element fields.
    pub full_duals: bool,
    /// If this is there, queries for outputs use it, and only whole fields are solved on the mesh.
    pub mesh_free: Option<Box<MeshFree>>,
}

impl Cms {
    /// Checks the counts against the bulk and the mesh.
    pub(crate) fn check_bulk(&self, bulk: &Bulk, discretization: &Discretization) -> Checked<()> {
        let elements = discretization.mesh.element_count();
        let is_divided = bulk.subdomain_of.len() == elements && are_below(&bulk.subdomain_of, elements);
        require(is_divided, "the subdomains do not fit the mesh")?;
        let equations = &discretization.equations;
        require(!equations.is_cell && !equations.has_memory(), "the problem is not one for component modes")?;
        let subdomains = bulk.subdomain_of.iter().max().map_or(0, |&last| last as usize + 1);
        for physics in Physics::ALL {
            let Some(counts) = &self.fields[physics] else { continue };
            let basis = &bulk.bases[physics];
            let unknowns = equations.fields[physics].as_ref().map(|field| field.operator.unknowns());
            require(unknowns == Some(basis.rows()), "a basis does not fit the mesh")?;
            require(
                [counts.kept.len(), counts.stored.len()] == [subdomains + 1; 2],
                "a subdomain has no count of modes",
            )?;
            let most_modes = counts.stored[..subdomains].iter().copied().max().unwrap_or(0);
            let columns = counts.liftings.saturating_add(counts.stored[subdomains]).saturating_add(most_modes);
            let keeps_stored = counts.kept.iter().zip(&counts.stored).all(|(kept, stored)| kept <= stored);
            require(columns == basis.columns() && keeps_stored, "a basis lacks its modes")?;
        }
        Ok(())
    }
}

/// A model arranged for queries on its mesh.
pub struct Engine {
    /// By physics: the basis in which the field is sought.
    pub primal: [Option<Arc<ComponentBasis>>; 3],
    /// By physics: the basis of the duals, unless they are solved in full.
    dual: [Option<Arc<ComponentBasis>>; 3],
}

/// A space for each physics.
pub type OwnedSpaces = [Option<Box<dyn Space>>; 3];

/// Spaces keep their factors from one query to the next, which serves wherever the moduli stay the same.
#[derive(Default)]
pub struct Workspace {
    pub primal: OwnedSpaces,
    pub dual: OwnedSpaces,
    /// The time that the last query spent on its estimate.
    pub estimate_seconds: Option<f64>,
}

impl Engine {
    /// Unpacks the bulk's bases.
    pub fn new(data: &Cms, discretization: &Discretization, bulk: &Bulk) -> Self {
        let basis = |physics: Physics, counts_of: fn(&CmsField) -> &[usize]| {
            let field = discretization.equations.fields[physics].as_ref()?;
            let sizes = data.fields[physics].as_ref()?;
            let interiors = interiors(&discretization.mesh, &bulk.subdomain_of, field);
            Some(Arc::new(ComponentBasis::new(field, interiors, &bulk.bases[physics], sizes, counts_of(sizes))))
        };
        Self {
            primal: Physics::ALL.map(|physics| basis(physics, |sizes| &sizes.kept)),
            dual: Physics::ALL
                .map(|physics| if data.full_duals { None } else { basis(physics, |sizes| &sizes.stored) }),
        }
    }

    /// Gives the workspace the spaces that it lacks. A field with no basis is solved in full.
    pub fn equip(&self, discretization: &Discretization, workspace: &mut Workspace) -> Result<()> {
        for (bases, spaces) in [(&self.primal, &mut workspace.primal), (&self.dual, &mut workspace.dual)] {
            for physics in discretization.physics() {
                if spaces[physics].is_none() {
                    spaces[physics] = Some(match &bases[physics] {
                        Some(basis) => Box::new(ComponentSpace::new(Arc::clone(basis))),
                        None => Box::new(FullSpace::new(discretization.dofs(physics)?)),
                    });
                }
            }
        }
        Ok(())
    }
}

/// Solves in the given spaces, and shows the observer the state at each of the times.
pub fn follow(
    discretization: &Discretization,
    spaces: &mut OwnedSpaces,
    parameters: &[f64],
    times: &[f64],
    observe: Observer,
) -> Result<()> {
    let spaces = spaces.each_mut().map(|space| space.as_mut().map(|space| &mut **space as &mut dyn Space));
    Solver::new(&discretization.equations, spaces, parameters, MAIN_LOADING).follow(times, observe)
}
