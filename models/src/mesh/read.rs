//! Chooses the reader for a mesh file by the extension of its name.

use std::path::Path;

use super::image::{self, ImageOptions};
use super::unstructured::Mesh;
use super::{abaqus, gmsh, vtu};
use crate::{Result, file, refuse};

impl Mesh {
    /// The extensions of the files that [`Self::read`] accepts.
    pub const EXTENSIONS: [&str; 5] = ["msh", "inp", "vtu", "png", "npy"];

    /// Reads and checks a mesh file. An image gets pixels of unit size, and no pores.
    pub fn read(path: &Path) -> Result<Self> {
        Self::read_with(path, &ImageOptions::default())
    }

    /// Reads and checks a mesh file. The `options` apply only to an image.
    pub fn read_with(path: &Path, options: &ImageOptions) -> Result<Self> {
        let name = path.display().to_string();
        let draft = match file::extension(path).as_str() {
            "msh" => return Self::from_gmsh(&file::read_bytes(path)?, &name),
            "inp" => abaqus::Assembly::new(&abaqus::Deck::read(path)?)?.draft,
            "vtu" => vtu::Grid::read(path)?.into_draft().map_err(|error| error.at(&name))?,
            "png" | "npy" => return image::read(path, options),
            _ => {
                refuse!("{name}: a mesh must be a Gmsh .msh, an Abaqus .inp or a .vtu file, or an image (.png or .npy)")
            }
        };
        draft.finish().map_err(|error| error.at(name))
    }

    /// Reads and checks the contents of a Gmsh file. `name` stands for the file in messages.
    pub fn from_gmsh(bytes: &[u8], name: &str) -> Result<Self> {
        gmsh::parse(bytes, name)?.finish().map_err(|error| error.at(name))
    }
}
