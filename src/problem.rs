//! A problem on its mesh, solved by finite elements.

use std::path::Path;

use rom_models::physics::Discretization;

use crate::fine::with_all_fine_materials;
use crate::subject::Subject;
use crate::{Result, Solve};

/// A checked problem on its mesh. [`Solve`] answers its queries by finite elements, and [`train`](Self::train) builds a
/// reduced model of it.
#[derive(Clone)]
pub struct Problem {
    /// The problem, its mesh and its finite-element equations.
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

    fn read(path: &Path, other_mesh: Option<&Path>) -> Result<Self> {
        let problem = rom_models::problem::Problem::read(path)?;
        let mesh = problem.read_mesh(other_mesh)?;
        Ok(Self { discretization: Discretization::new(problem, mesh)? })
    }

    /// Returns the same problem with its `fine` materials. That problem can be solved, but not trained.
    pub fn fine(&self) -> Result<Self> {
        Ok(Self { discretization: with_all_fine_materials(&self.discretization)? })
    }

    /// Returns what the caller should know about the mesh, such as that its elements lock.
    pub fn warnings(&self) -> Vec<String> {
        self.discretization.warnings()
    }
}

impl Solve for Problem {
    fn subject(&self) -> Subject<'_> {
        Subject::Full(&self.discretization)
    }
}
