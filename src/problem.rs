//! A problem on its mesh, solved by finite elements.

use std::path::Path;
use std::sync::Arc;

use rom_models::physics::{Discretization, FullOrder};
use rom_models::problem::{Attachment, Source};
use rom_models::refuse;

use crate::fine::with_all_fine_materials;
use crate::subject::Subject;
use crate::{Mesh, Result, Solve, SolverChoice};

/// What messages and reports call a problem that has no file.
const TEXT_NAME: &str = "<problem>";

/// A checked problem on its mesh. [`Solve`] answers its queries by finite elements, and [`train`](Self::train) builds a
/// reduced model of it.
#[derive(Clone)]
pub struct Problem {
    /// The problem, its mesh or its image, and its finite-element equations.
    #[doc(hidden)]
    pub full_order: FullOrder,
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
        Ok(Self { full_order: FullOrder::read(Arc::new(problem), other_mesh)? })
    }

    /// Returns the problem on its mesh. An image is meshed for this.
    #[doc(hidden)]
    pub fn discretization(&self) -> Result<&Discretization> {
        self.full_order.meshed()
    }

    /// Poses a problem with no files. `text` is what a problem file would hold, but without the key `file` in `[mesh]`,
    /// which is refused. [`Mesh`] has an example.
    ///
    /// Messages call the text `<problem>`, and count its lines from 1.
    pub fn from_text(text: &str, mesh: &Mesh) -> Result<Self> {
        Self::from_text_with_tables(text, mesh, &[])
    }

    /// Poses a problem as [`from_text`](Self::from_text) does, for a text that names tables such as Prony spectra or
    /// nodal temperatures.
    ///
    /// Each of the `tables` is the name by which the text knows it, and the CSV that its file would hold, as in
    /// `("shear", "time,weight\n1,0.6\n100,0.4")`. No file is ever read in place of a missing table.
    pub fn from_text_with_tables(text: &str, mesh: &Mesh, tables: &[(&str, &str)]) -> Result<Self> {
        let source = Source { name: TEXT_NAME.into(), text: text.into(), attachments: attachments(tables)? };
        let problem = rom_models::problem::Problem::parse(source)?;
        if let Some(mesh_file) = &problem.mesh_file {
            refuse!("{}: the mesh is given as arrays, so no file is read; remove this key", mesh_file.place);
        }
        Ok(Self { full_order: Discretization::new(problem, Arc::clone(&mesh.inner))?.into() })
    }

    /// Returns the same problem with another way to solve its equations. Training and sampling use it too.
    pub fn with_solver(self, solver: SolverChoice) -> Self {
        Self { full_order: self.full_order.with_solver(solver) }
    }

    /// Returns the same problem with its `fine` materials. That problem can be solved, but not trained.
    pub fn fine(&self) -> Result<Self> {
        Ok(Self { full_order: with_all_fine_materials(self.discretization()?)?.into() })
    }

    /// Returns what the caller should know about the mesh, such as that its elements lock.
    pub fn warnings(&self) -> Vec<String> {
        self.full_order.warnings()
    }
}

/// Converts pairs of a name and CSV text into the tables that are stored with a problem.
fn attachments(tables: &[(&str, &str)]) -> Result<Vec<Attachment>> {
    let mut attachments: Vec<Attachment> = Vec::new();
    for &(name, csv) in tables {
        if attachments.iter().any(|earlier| earlier.name == name) {
            refuse!("two tables are named `{name}`");
        }
        attachments.push(Attachment { name: name.into(), bytes: csv.into() });
    }
    Ok(attachments)
}

impl Solve for Problem {
    fn subject(&self) -> Subject<'_> {
        Subject::Full(&self.full_order)
    }
}
