//! Writes the fields of one state, or of a history, as files for ParaView.

use std::path::{Path, PathBuf};

use super::{Discretization, State};
use crate::mesh::Mesh;
use crate::mesh::vti::Lattice;
use crate::mesh::vtu::{self, Array, CollectionEntry};
use crate::{Result, file, refuse};

/// Writes `NAME.vtu`, which holds the last step so far. A series also has a file `NAME_0001.vtu` and so on for each
/// step, and `NAME.pvd`, which plays them. A path that ends in `.pvd` gets the series alone. The fields of an image
/// may go to `.vti` files in the same way.
pub struct FieldWriter {
    path: PathBuf,
    is_series: bool,
    /// The time and the file name of each step that the series has so far.
    frames: Vec<CollectionEntry>,
}

impl FieldWriter {
    /// Checks that the path has a fitting name and can be written, so that a long solve does not fail at its end.
    pub fn new(path: &Path, is_series: bool) -> Result<Self> {
        let extension = file::extension(path);
        if !["vtu", "vti", "pvd"].contains(&extension.as_str()) {
            refuse!(
                "{}: fields are written as VTU, so the name must end in .vtu, or in .vti for an image",
                path.display()
            );
        }
        file::check_writable(path)?;
        Ok(Self { path: path.to_owned(), is_series: is_series || extension == "pvd", frames: Vec::new() })
    }

    /// Whether it writes `.vti` files, which only an image can have.
    pub fn needs_image(&self) -> bool {
        file::extension(&self.path) == "vti"
    }

    /// Writes all fields of a state as the next step.
    pub fn write_state(&mut self, discretization: &Discretization, parameters: &[f64], state: &State) -> Result<()> {
        let nodal = discretization.nodal_arrays(parameters, state)?;
        let by_element = discretization.element_arrays(state);
        self.write(&discretization.mesh, state.time, &nodal, &by_element)
    }

    /// Writes these arrays as the next step. The files are complete after each step, in case a later one fails.
    pub fn write(&mut self, mesh: &Mesh, time: f64, nodal: &[Array], by_element: &[Array]) -> Result<()> {
        let lattice = self.needs_image().then(|| Lattice::of_mesh(mesh)).transpose()?;
        let write_file = |path: &Path| match lattice {
            Some(lattice) => lattice.write_mesh_fields(path, mesh, nodal, by_element),
            None => vtu::write(path, mesh, nodal, by_element),
        };
        if self.is_series {
            let stem = self.path.file_stem().unwrap_or_default().to_string_lossy();
            let name = format!("{stem}_{:04}.{}", self.frames.len() + 1, if lattice.is_some() { "vti" } else { "vtu" });
            write_file(&self.path.with_file_name(&name))?;
            self.frames.push(CollectionEntry { time, file_name: name });
            vtu::write_collection(&self.path.with_extension("pvd"), &self.frames)?;
        }
        if file::extension(&self.path) != "pvd" {
            write_file(&self.path)?;
        }
        Ok(())
    }
}
