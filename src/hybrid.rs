//! Hybrid solves: a model used on another mesh of the same part, such as one with a pore.

use std::path::Path;

use crate::subject::Subject;
use crate::{HybridOptions, Mesh, Model, Result, Solve};

/// A solver that uses a model's modes, and finite elements where those fall short.
///
/// [`Solve`] answers its queries. The answers have bounds if the model is certified, and estimates if it is
/// hyper-reduced.
pub struct Hybrid<'a> {
    inner: rom_online::hybrid::Hybrid<'a>,
}

impl Model {
    /// Reads a changed mesh, and matches it with the trained one by the coordinates of its nodes. Without a `mesh`, the
    /// solver works on the trained mesh, where finite elements in the options' regions sharpen the answer.
    pub fn hybrid(&self, mesh: Option<&Path>, options: &HybridOptions) -> Result<Hybrid<'_>> {
        let changed_mesh = match mesh {
            Some(path) => Some(self.inner.problem()?.read_mesh(Some(path))?),
            None => None,
        };
        Ok(Hybrid { inner: rom_online::hybrid::Hybrid::new(&self.inner, changed_mesh, options.clone())? })
    }

    /// Makes a hybrid solver as [`hybrid`](Self::hybrid) does, for a changed mesh that was made from arrays.
    pub fn hybrid_on(&self, mesh: &Mesh, options: &HybridOptions) -> Result<Hybrid<'_>> {
        let changed_mesh = mesh.inner.as_ref().clone();
        Ok(Hybrid { inner: rom_online::hybrid::Hybrid::new(&self.inner, Some(changed_mesh), options.clone())? })
    }
}

impl Hybrid<'_> {
    /// Returns the size of the finite-element region at the last query: the number of layers of elements round the
    /// change, and the share of the mesh's nodes that lay in the region. Where modes were grown, the region is all of
    /// the mesh.
    pub fn region(&self) -> (usize, f64) {
        let region = self.inner.last_region();
        (region.layers, region.share)
    }
}

impl Solve for Hybrid<'_> {
    fn subject(&self) -> Subject<'_> {
        Subject::Hybrid(&self.inner)
    }
}
