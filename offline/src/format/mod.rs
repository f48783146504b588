//! The formats of work that is stored before there is a model: checkpoints, and the folders of snapshot sets and
//! campaigns. `docs/stored-work.md` describes them.
//!
//! Each version has frozen definitions in a folder here. This file tells which version a log or a folder has, so that
//! a reader can take that version's way. Version 1 has no marker. A later version `N` is marked like this:
//!
//! - the name of a checkpoint's log ends in `.journal-N` in place of `.journal`;
//! - a folder has a file `.rom-format`, whose text is `N`.

pub mod v1;

use std::path::Path;

use rom_models::{Result, file, refuse};

/// The newest version of the formats, which is the one that is written.
pub const NEWEST_VERSION: u32 = 1;
/// The file that holds a folder's version.
const VERSION_FILE: &str = ".rom-format";

/// A version that this release can read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Version {
    V1,
}

/// The version that a log or a folder is marked with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Marker {
    /// This release can read it.
    Known(Version),
    /// A later release wrote it. Its files must be left as they are.
    Newer(u32),
}

impl Marker {
    /// Nothing if the text is not the number of a version.
    fn parse(text: &str) -> Option<Self> {
        match text.parse().ok()? {
            0 => None,
            1 => Some(Self::Known(Version::V1)),
            newer => Some(Self::Newer(newer)),
        }
    }
}

/// The version of a checkpoint's log, which its name tells. Nothing if the file is no log.
pub fn log_marker(path: &Path) -> Option<Marker> {
    match file::extension(path).strip_prefix(v1::log::EXTENSION)? {
        "" => Some(Marker::Known(Version::V1)),
        suffix => Marker::parse(suffix.strip_prefix('-')?).filter(|marker| matches!(marker, Marker::Newer(_))),
    }
}

/// The version of the folder of a snapshot set or a campaign. A newer one is refused.
///
/// A folder that is not there yet has no marker either, and so counts as version 1.
pub fn folder_version(folder: &Path) -> Result<Version> {
    let path = folder.join(VERSION_FILE);
    if !path.exists() {
        return Ok(Version::V1);
    }
    match Marker::parse(file::read_text(&path)?.trim()) {
        Some(Marker::Known(version)) => Ok(version),
        Some(Marker::Newer(version)) => refuse!(
            "{}: the folder has format version {version}, newer than this rom's {NEWEST_VERSION}; upgrade rom",
            path.display()
        ),
        None => refuse!("{} is damaged: it must hold the number of the folder's format version", path.display()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_name_of_a_log_tells_its_version() {
        let marker = |name: &str| log_marker(Path::new(name));
        assert_eq!(marker("ab-0.journal"), Some(Marker::Known(Version::V1)));
        assert_eq!(marker("ab-0.journal-2"), Some(Marker::Newer(2)));
        for name in ["rows-0.csv", "journal", "ab-0.journals", "ab-0.journal-", "ab-0.journal-0", "ab-0.journal-1"] {
            assert_eq!(marker(name), None, "{name}");
        }
    }
}
