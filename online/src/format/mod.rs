//! The model file. `docs/model-format.md` describes its layout.
//!
//! What is stored is never a working type. Each version of the format has frozen types of its own in a folder here,
//! with conversions to the working types. Loading reads the version from the header and takes that folder's way.

mod container;
mod v1;
mod v2;
mod v3;

use std::io::{self, Cursor, Write};
use std::path::Path;

use container::{Container, Part};
pub use container::{PartSizes, is_model_file};
use rom_models::element::Formulation;
use rom_models::{Error, Result};

use crate::bulk::Bulk;
use crate::consistency::Inconsistent;
use crate::head::{Head, Reduced};

/// The newest version of the format.
pub const FORMAT_VERSION: u32 = 3;

/// The oldest version that can hold a model. That one is written, so that as many releases as possible can read it.
pub fn version_for(head: &Head, bulk: &Bulk) -> u32 {
    let mut kinds = bulk.mesh.iter().flat_map(|mesh| &mesh.kinds);
    if kinds.any(|kind| kind.formulation() != Formulation::Plain) { 3 } else { plain_version(head, bulk) }
}

/// The same for a mesh of plain elements.
fn plain_version(head: &Head, bulk: &Bulk) -> u32 {
    match &head.reduced {
        Reduced::Certified(_) if bulk.image.is_some() => 2,
        Reduced::Hyper(_) => 2,
        Reduced::Cms(data) if data.mesh_free.is_some() => 2,
        _ => 1,
    }
}

/// Writes a model in the version that [`version_for`] names.
pub fn write(out: &mut dyn Write, head: &Head, bulk: &Bulk) -> io::Result<()> {
    let unfit = || io::Error::other("no version of the format holds this kind of model");
    let newer_head = || v2::Head::store(head).ok_or_else(unfit);
    match (version_for(head, bulk), &bulk.image) {
        (1, None) => container::write(out, 1, &v1::Head::store(head).ok_or_else(unfit)?, &v1::Bulk::store(bulk, head)),
        (2, None) => container::write(out, 2, &newer_head()?, &v1::Bulk::store(bulk, head)),
        (2, Some(image)) => container::write(out, 2, &newer_head()?, &v2::ImageBulk::store(image, bulk)),
        (3, None) => {
            let stored_head = v3::Head::store(head, plain_version(head, bulk)).ok_or_else(unfit)?;
            container::write(out, 3, &stored_head, &v3::Bulk::store(bulk, head))
        }
        _ => Err(unfit()),
    }
}

/// An open model file of any released version.
pub struct ModelFile {
    container: Container,
}

impl ModelFile {
    /// Opens a file and checks its header.
    pub fn open(path: &Path) -> Result<Self> {
        let file = std::fs::File::open(path).map_err(|cause| Error::file("read", path, cause))?;
        Ok(Self { container: Container::new(path, Box::new(file), FORMAT_VERSION)? })
    }

    /// The same for the contents of a file.
    pub fn from_bytes(bytes: Vec<u8>) -> Result<Self> {
        Ok(Self { container: Container::new(Path::new("the bytes"), Box::new(Cursor::new(bytes)), FORMAT_VERSION)? })
    }

    /// The version that the file was written in.
    pub fn version(&self) -> u32 {
        self.container.version()
    }

    /// The sizes of the file's two parts.
    pub fn sizes(&self) -> PartSizes {
        self.container.sizes()
    }

    /// Reads the part that queries need.
    pub fn head(&self) -> Result<Head> {
        let head = match self.version() {
            1 => self.container.read::<v1::Head>(Part::Head)?.load(),
            2 => self.container.read::<v2::Head>(Part::Head)?.load(),
            3 => self.container.read::<v3::Head>(Part::Head)?.load(),
            _ => Err(Inconsistent("there is no such version")),
        };
        head.map_err(|fault| self.inconsistent(fault))
    }

    /// Reads the part that grows with the mesh. What it holds depends on the kind of model, which `head` tells.
    pub fn bulk(&self, head: &Head) -> Result<Bulk> {
        let bulk = match self.version() {
            2 if matches!(head.reduced, Reduced::Certified(_)) => {
                self.container.read::<v2::ImageBulk>(Part::Bulk)?.load()
            }
            1 | 2 => self.container.read::<v1::Bulk>(Part::Bulk)?.load(head),
            3 => self.container.read::<v3::Bulk>(Part::Bulk)?.load(head),
            _ => Err(Inconsistent("there is no such version")),
        };
        bulk.map_err(|fault| self.inconsistent(fault))
    }

    /// The error that tells the user of a fault in this file's data.
    pub fn inconsistent(&self, Inconsistent(fault): Inconsistent) -> Error {
        self.container.damaged(&format!("its parts do not fit each other: {fault}"))
    }
}
