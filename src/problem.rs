//! A problem file with its mesh.

use std::path::Path;

use rom_models::physics::Discretization;
use rom_models::refuse;

use crate::solve::Subject;
use crate::{Result, Solve};

/// A checked problem on its mesh. [`Solve`] answers its queries by finite elements.
#[derive(Clone)]
pub struct Problem {
    #[doc(hidden)]
    pub discretization: Discretization,
}

impl Problem {
    /// Reads a problem file and the mesh that it names.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::read(path.as_ref(), None)
    }

    /// Reads a problem file, and another mesh in place of the one that it names.
    pub fn open_with_mesh(path: impl AsRef<Path>, mesh: impl AsRef<Path>) -> Result<Self> {
        Self::read(path.as_ref(), Some(mesh.as_ref()))
    }

    fn read(path: &Path, mesh: Option<&Path>) -> Result<Self> {
        let problem = rom_models::problem::Problem::read(path)?;
        let mesh = problem.read_mesh(mesh)?;
        Ok(Self { discretization: Discretization::new(problem, mesh)? })
    }

    /// The same problem with its `fine` materials. It can be solved, but not trained.
    pub fn fine(&self) -> Result<Self> {
        if !self.discretization.problem.has_fine_materials() {
            refuse!(
                "{}: no material has a `fine` table; add one, as in [materials.NAME.fine]",
                self.discretization.problem.source.name
            );
        }
        Ok(Self { discretization: self.discretization.with_fine(|_| true)? })
    }

    /// What the caller should know about the mesh, such as elements that lock.
    pub fn warnings(&self) -> Vec<String> {
        self.discretization.warnings()
    }
}

impl Solve for Problem {
    fn subject(&self) -> Subject<'_> {
        Subject::Full(&self.discretization)
    }
}
