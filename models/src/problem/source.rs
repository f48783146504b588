//! The input of a problem as it was read, which a model file stores.

use std::path::Path;

use crate::{Result, file};

/// A problem's text and the tables that it names: with the mesh, all that is needed to build it again.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Source {
    /// The file's name, as messages show it.
    pub name: String,
    /// The TOML text.
    pub text: String,
    /// The tables that the text names.
    pub attachments: Vec<Attachment>,
}

/// A table that the problem file names, as it was read.
#[derive(Clone, Debug, PartialEq)]
pub struct Attachment {
    /// The name by which the problem file knows it.
    pub name: String,
    /// The contents of its file.
    pub bytes: Vec<u8>,
}

impl Source {
    /// Reads the text of a file. Its tables are attached later, as parsing comes upon their names.
    pub fn read(path: &Path) -> Result<Self> {
        Ok(Self { name: path.display().to_string(), text: file::read_text(path)?, attachments: Vec::new() })
    }
}
