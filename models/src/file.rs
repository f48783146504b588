//! Reading text however it was saved, and writing files whole or not at all.

use std::borrow::Cow;
use std::fs;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use tempfile::NamedTempFile;

use crate::{Error, Result, refuse};

pub fn read_bytes(path: &Path) -> Result<Vec<u8>> {
    fs::read(path).map_err(|cause| Error::file("read", path, cause))
}

pub fn read_text(path: &Path) -> Result<String> {
    Ok(decode(&read_bytes(path)?).into_owned())
}

/// The lower-case ending of a file's name.
pub fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// UTF-16, by its byte-order mark or by the zero bytes of its first letters.
pub(crate) fn wide_encoding(start: &[u8]) -> Option<&'static Encoding> {
    match start {
        [0xFF, 0xFE, ..] | [1..=127, 0, _, 0, ..] => Some(UTF_16LE),
        [0xFE, 0xFF, ..] | [0, 1..=127, 0, _, ..] => Some(UTF_16BE),
        _ => None,
    }
}

/// UTF-8 or UTF-16, or else Windows-1252. Keys and numbers are ASCII, so another code page can garble only comments
/// and names, and a garbled name matches nothing.
pub(crate) fn decode(bytes: &[u8]) -> Cow<'_, str> {
    match (wide_encoding(bytes), std::str::from_utf8(bytes)) {
        (Some(encoding), _) => encoding.decode(bytes).0,
        (None, Ok(text)) => Cow::Borrowed(text.trim_start_matches('\u{feff}')),
        (None, Err(_)) => WINDOWS_1252.decode(bytes).0,
    }
}

fn draft_beside(path: &Path) -> Result<NamedTempFile> {
    if path.exists() && !path.is_file() {
        refuse!("cannot write {}: it is a folder or a device; give the name of a file", path.display());
    }
    let folder = path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
    if !folder.is_dir() {
        refuse!("cannot write {}: the folder {} does not exist", path.display(), folder.display());
    }
    // Opened as any new file is, so that it gets the usual permissions and not those of a private one.
    let create = |name: &Path| fs::File::options().write(true).create_new(true).open(name);
    tempfile::Builder::new().prefix(".rom-").make_in(folder, create).map_err(|cause| Error::file("write", path, cause))
}

/// Finds an unwritable path or a full disk before a long run rather than after it.
pub fn check_writable(path: &Path) -> Result<()> {
    let mut draft = draft_beside(path)?;
    draft.write_all(&[0; 1 << 16]).map_err(|cause| Error::file("write", path, cause))
}

/// Writes beside `path` and then renames, so that a failure leaves any earlier file as it was.
pub fn write_atomically(path: &Path, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let draft = draft_beside(path)?;
    let mut buffered = BufWriter::with_capacity(1 << 16, draft.as_file());
    let written = write(&mut buffered).and_then(|()| buffered.flush()).and_then(|()| draft.as_file().sync_all());
    drop(buffered);
    written.map_err(|cause| Error::file("write", path, cause))?;
    draft.persist(path).map(drop).map_err(|cause| Error::file("write", path, cause.error))
}

pub fn write_text(path: &Path, text: &str) -> Result<()> {
    write_atomically(path, |out| out.write_all(text.as_bytes()))
}

pub fn create_folder(path: &Path) -> Result<()> {
    fs::create_dir_all(path).map_err(|cause| Error::file("create", path, cause))
}

/// Writes files into a folder, unless one of them is there with other contents: the user may have edited it.
pub fn write_folder<'a>(folder: &Path, files: impl Iterator<Item = (&'a str, &'a [u8])> + Clone) -> Result<()> {
    if let Some((name, _)) =
        files.clone().find(|(name, bytes)| fs::read(folder.join(name)).is_ok_and(|present| present != *bytes))
    {
        refuse!(
            "{} exists and differs from what would be written; choose another folder with -o",
            folder.join(name).display()
        );
    }
    create_folder(folder)?;
    files.into_iter().try_for_each(|(name, bytes)| write_atomically(&folder.join(name), |out| out.write_all(bytes)))
}
