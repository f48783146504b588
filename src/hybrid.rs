//! A model on a mesh that differs from its own in a few places.

use std::path::Path;

use crate::solve::Subject;
use crate::{HybridOptions, Model, Result, Solve};

/// Finite elements where the mesh has changed, and a model's modes elsewhere. [`Solve`] answers its queries: with bounds for
/// a certified model, and with estimates for a hyper-reduced one.
pub struct Hybrid<'a>(rom_online::hybrid::Hybrid<'a>);

impl Model {
    /// Matches a changed mesh with the trained one by coordinates. With no `mesh`, the options' regions sharpen the answer
    /// on the trained one.
    pub fn hybrid(&self, mesh: Option<&Path>, options: &HybridOptions) -> Result<Hybrid<'_>> {
        let mesh = mesh.map(|path| self.inner.problem()?.read_mesh(Some(path))).transpose()?;
        rom_online::hybrid::Hybrid::new(&self.inner, mesh, options.clone()).map(Hybrid)
    }
}

impl Hybrid<'_> {
    /// The layers of elements round the change at the last query, and the share of the nodes that had finite elements.
    pub fn region(&self) -> (usize, f64) {
        let region = self.0.last_region();
        (region.layers, region.share)
    }
}

impl Solve for Hybrid<'_> {
    fn subject(&self) -> Subject<'_> {
        Subject::Hybrid(&self.0)
    }
}
