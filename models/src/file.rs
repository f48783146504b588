//! Reading text in whichever encoding it was saved, and writing files completely or not at all.

use std::borrow::Cow;
use std::fs;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use tempfile::NamedTempFile;

use crate::{Error, Result, refuse};

/// The size of the buffer for writing, and of the trial write of [`check_writable`].
const WRITE_BUFFER_BYTES: usize = 1 << 16;

/// Opens a file for reading. The error names the file.
pub(crate) fn open(path: &Path) -> Result<fs::File> {
    fs::File::open(path).map_err(|cause| Error::file("read", path, cause))
}

/// Reads all bytes of a file. The error names the file.
pub fn read_bytes(path: &Path) -> Result<Vec<u8>> {
    fs::read(path).map_err(|cause| Error::file("read", path, cause))
}

/// Reads a text file that was saved as UTF-8, UTF-16 or Windows-1252.
pub fn read_text(path: &Path) -> Result<String> {
    Ok(decode(&read_bytes(path)?).into_owned())
}

/// Returns the extension of a file's name in lower case and without the dot, or an empty string if there is none.
pub fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// Recognises UTF-16 from the first four bytes of a text: by its byte-order mark, or by the zero bytes that accompany
/// ASCII letters.
pub(crate) fn wide_encoding(start: &[u8]) -> Option<&'static Encoding> {
    match start {
        [0xFF, 0xFE, ..] | [1..=127, 0, _, 0, ..] => Some(UTF_16LE),
        [0xFE, 0xFF, ..] | [0, 1..=127, 0, _, ..] => Some(UTF_16BE),
        _ => None,
    }
}

/// Decodes text as UTF-16 or UTF-8 if it is one of these, and otherwise as Windows-1252.
///
/// Keys and numbers are ASCII, so another code page can garble only comments and names, and a garbled name matches
/// nothing.
pub(crate) fn decode(bytes: &[u8]) -> Cow<'_, str> {
    const BYTE_ORDER_MARK: char = '\u{feff}';

    let encoding = match (wide_encoding(bytes), std::str::from_utf8(bytes)) {
        (Some(utf16), _) => utf16,
        (None, Ok(text)) => return Cow::Borrowed(text.trim_start_matches(BYTE_ORDER_MARK)),
        (None, Err(_)) => WINDOWS_1252,
    };
    let (text, ..) = encoding.decode(bytes);
    text
}

/// Creates a temporary file in the folder of `path`, from where it can be renamed to `path` in one step.
fn temporary_file_beside(path: &Path) -> Result<NamedTempFile> {
    if path.exists() && !path.is_file() {
        refuse!("cannot write {}: it is a folder or a device; give the name of a file", path.display());
    }
    let folder = match path.parent() {
        Some(parent) if !parent.as_os_str().is_empty() => parent,
        _ => Path::new("."),
    };
    if !folder.is_dir() {
        refuse!("cannot write {}: the folder {} does not exist", path.display(), folder.display());
    }
    // Opened as any new file is, so that it gets the usual permissions and not those of a private one.
    let create = |name: &Path| fs::File::options().write(true).create_new(true).open(name);
    tempfile::Builder::new().prefix(".rom-").make_in(folder, create).map_err(|cause| Error::file("write", path, cause))
}

/// Makes a trial write beside `path`, to find an unwritable path or a full disk before a long run rather than after it.
pub fn check_writable(path: &Path) -> Result<()> {
    let mut trial = temporary_file_beside(path)?;
    trial.write_all(&[0; WRITE_BUFFER_BYTES]).map_err(|cause| Error::file("write", path, cause))
}

/// Lets `write` fill a temporary file and then renames that to `path`, so that a failure leaves any earlier file as
/// it was.
pub fn write_atomically(path: &Path, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let temporary = temporary_file_beside(path)?;
    write_to_disk(temporary.as_file(), write).map_err(|cause| Error::file("write", path, cause))?;
    temporary.persist(path).map_err(|cause| Error::file("write", path, cause.error))?;
    Ok(())
}

/// Lets `write` fill a file through a buffer, and waits until the disk has the contents.
fn write_to_disk(file: &fs::File, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    let mut buffered = BufWriter::with_capacity(WRITE_BUFFER_BYTES, file);
    write(&mut buffered)?;
    buffered.flush()?;
    file.sync_all()
}

/// Writes a text file as UTF-8, completely or not at all.
pub fn write_text(path: &Path, text: &str) -> Result<()> {
    write_atomically(path, |out| out.write_all(text.as_bytes()))
}

/// Creates a folder and its missing parents. A folder that exists already is no error.
pub fn create_folder(path: &Path) -> Result<()> {
    fs::create_dir_all(path).map_err(|cause| Error::file("create", path, cause))
}

/// A file that is held in memory, or compiled into the program.
pub struct NamedFile {
    /// Its name within a folder.
    pub name: Cow<'static, str>,
    /// Its bytes.
    pub contents: Cow<'static, [u8]>,
}

/// Writes files into a folder.
///
/// Nothing is written if one of them is there with other contents, since the user may have edited it.
pub fn write_folder(folder: &Path, files: &[NamedFile]) -> Result<()> {
    for NamedFile { name, contents } in files {
        let path = folder.join(name.as_ref());
        if fs::read(&path).is_ok_and(|existing| existing != contents.as_ref()) {
            refuse!("{} exists and differs from what would be written; choose another folder with -o", path.display());
        }
    }
    create_folder(folder)?;
    for NamedFile { name, contents } in files {
        write_atomically(&folder.join(name.as_ref()), |out| out.write_all(contents))?;
    }
    Ok(())
}
