//! The model file. `docs/model-format.md` describes its layout.
//!
//! What is stored is never a working type. Each version of the format has frozen types of its own in a folder here,
//! with conversions to the working types. Loading reads the version from the header and takes that folder's way.

mod container;
mod v1;

use std::io::{self, Cursor, Write};
use std::path::Path;

use container::{Container, Part};
pub use container::{PartSizes, is_model_file};
use rom_models::{Error, Result};

use crate::bulk::Bulk;
use crate::consistency::Inconsistent;
use crate::head::Head;

/// The newest version of the format, which is the one that is written.
pub const FORMAT_VERSION: u32 = 1;

/// Writes a model in the newest format.
pub fn write(out: &mut dyn Write, head: &Head, bulk: &Bulk) -> io::Result<()> {
    container::write(out, FORMAT_VERSION, &v1::Head::store(head), &v1::Bulk::store(bulk, head))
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
            _ => Err(Inconsistent("there is no such version")),
        };
        head.map_err(|fault| self.inconsistent(fault))
    }

    /// Reads the part that grows with the mesh. What it holds depends on the kind of model, which `head` tells.
    pub fn bulk(&self, head: &Head) -> Result<Bulk> {
        let bulk = match self.version() {
            1 => self.container.read::<v1::Bulk>(Part::Bulk)?.load(head),
            _ => Err(Inconsistent("there is no such version")),
        };
        bulk.map_err(|fault| self.inconsistent(fault))
    }

    /// The error that tells the user of a fault in this file's data.
    pub fn inconsistent(&self, Inconsistent(fault): Inconsistent) -> Error {
        self.container.damaged(&format!("its parts do not fit each other: {fault}"))
    }
}
