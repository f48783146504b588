//! Chooses the reader for a mesh file by the extension of its name.

use std::path::Path;

use super::image::{Image, ImageOptions, is_image};
use super::unstructured::Mesh;
use super::{abaqus, gmsh, vtu};
use crate::{Result, file, refuse};

impl Mesh {
    /// Whether a path has the name of a file that [`Self::read`] accepts, or is a folder of an image's layers.
    pub fn can_be_at(path: &Path) -> bool {
        ["msh", "inp", "vtu"].contains(&file::extension(path).as_str()) || is_image(path)
    }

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
            _ if is_image(path) => {
                return Image::read(path, options, &Image::mesh_bytes_per_pixel)?
                    .mesh()
                    .map_err(|error| error.at(name));
            }
            _ => refuse!(
                "{name}: a mesh must be a Gmsh .msh, an Abaqus .inp or a .vtu file, or an image (.png, .npy, .tif, .mhd \
                 or a folder of layers)"
            ),
        };
        draft.finish().map_err(|error| error.at(name))
    }

    /// Reads and checks the contents of a Gmsh file. `name` stands for the file in messages.
    pub fn from_gmsh(bytes: &[u8], name: &str) -> Result<Self> {
        gmsh::parse(bytes, name)?.finish().map_err(|error| error.at(name))
    }
}
