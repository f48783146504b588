//! The frame that every version of the model file shares: a header, and two parts with their checksums.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use bincode::config::{self, Config};
use rom_models::{Error, Result, refuse};
use serde::Serialize;
use serde::de::DeserializeOwned;

/// The line ends show a transfer in text mode.
const MAGIC: [u8; 8] = *b"\x89ROM\r\n\x1a\n";
/// So many leading bytes tell a model file, even one that such a transfer has damaged.
const SIGNATURE_BYTES: usize = 4;
const HEADER_BYTES: usize = 40;

// Where the header's entries start.
const VERSION_AT: usize = 8;
const HEAD_EXTENT_AT: usize = 12;
const BULK_EXTENT_AT: usize = 24;
const HEADER_CHECKSUM_AT: usize = 36;

/// The two parts of a file, in the order in which they are stored.
#[derive(Clone, Copy)]
pub enum Part {
    Head,
    Bulk,
}

/// The sizes of a model file's parts, in bytes.
#[derive(Clone, Copy, Debug, Default)]
pub struct PartSizes {
    /// The part that queries read.
    pub head: u64,
    /// The part that grows with the mesh.
    pub bulk: u64,
}

/// What the header says of one part.
#[derive(Clone, Copy)]
struct Extent {
    length: u64,
    checksum: u32,
}

/// Measures the bytes that are written to it, and keeps none.
#[derive(Default)]
struct Gauge {
    length: u64,
    hasher: crc32fast::Hasher,
}

impl Write for Gauge {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.length += bytes.len() as u64;
        self.hasher.update(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn encode(part: &impl Serialize, out: &mut dyn Write) -> io::Result<()> {
    let mut buffered = io::BufWriter::new(out);
    bincode::serde::encode_into_std_write(part, &mut buffered, config::legacy()).map_err(io::Error::other)?;
    buffered.flush()
}

fn measure(part: &impl Serialize) -> io::Result<Extent> {
    let mut gauge = Gauge::default();
    encode(part, &mut gauge)?;
    Ok(Extent { length: gauge.length, checksum: gauge.hasher.finalize() })
}

/// Nothing unless the bytes are exactly one `T`.
fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Option<T> {
    fn decode_with<T: DeserializeOwned>(bytes: &[u8], config: impl Config) -> Option<T> {
        let (value, bytes_read) = bincode::serde::borrow_decode_from_slice(bytes, config).ok()?;
        (bytes_read == bytes.len()).then_some(value)
    }
    // Without a limit a false length is allocated before it is found out. The limit must be a constant, so there are steps.
    match bytes.len() {
        ..0x1000_0000 => decode_with(bytes, config::legacy().with_limit::<0x4000_0000>()),
        _ => decode_with(bytes, config::legacy()),
    }
}

/// Writes a whole file. Each part is encoded twice, first to measure it, so that no copy of the bases is held in memory.
pub fn write(out: &mut dyn Write, version: u32, head: &impl Serialize, bulk: &impl Serialize) -> io::Result<()> {
    let mut header = [&MAGIC[..], &version.to_le_bytes()].concat();
    for extent in [measure(head)?, measure(bulk)?] {
        header.extend(extent.length.to_le_bytes());
        header.extend(extent.checksum.to_le_bytes());
    }
    header.extend(crc32fast::hash(&header).to_le_bytes());
    out.write_all(&header)?;
    encode(head, out)?;
    encode(bulk, out)
}

/// Whether a file begins as a model does.
pub fn is_model_file(path: &Path) -> bool {
    let mut start = [0; SIGNATURE_BYTES];
    File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok() && MAGIC.starts_with(&start)
}

/// A file, or its contents in memory.
pub trait Storage: Read + Seek + Send {}
impl<T: Read + Seek + Send> Storage for T {}

/// A file whose header is sound. It stays open, so that the bulk matches the head even if the path is replaced meanwhile.
pub struct Container {
    path: PathBuf,
    storage: Mutex<Box<dyn Storage>>,
    version: u32,
    head: Extent,
    bulk: Extent,
}

fn damaged(path: &Path, how: &str) -> Error {
    Error::input(format!("{}: the model file is damaged ({how}); copy it again, or train it again", path.display()))
}

impl Container {
    /// Checks the header and the file's length. A version above `newest_version` is refused.
    pub fn new(path: &Path, mut storage: Box<dyn Storage>, newest_version: u32) -> Result<Self> {
        let unreadable = |cause| Error::file("read", path, cause);
        let mut header = Vec::new();
        (&mut storage).take(HEADER_BYTES as u64).read_to_end(&mut header).map_err(unreadable)?;
        if !header.starts_with(&MAGIC[..SIGNATURE_BYTES]) {
            refuse!("{}: this is not a model file, or its start is damaged; `rom train` makes one", path.display());
        }
        header.resize(HEADER_BYTES, 0);
        let word = |at: usize| u32::from_le_bytes([header[at], header[at + 1], header[at + 2], header[at + 3]]);

        // The version comes first, since a newer format may have another header.
        let version = word(VERSION_AT);
        if header.starts_with(&MAGIC) && version > newest_version {
            refuse!(
                "{}: the model has format version {version}, newer than this rom's {newest_version}; upgrade rom",
                path.display()
            );
        }
        if crc32fast::hash(&header[..HEADER_CHECKSUM_AT]) != word(HEADER_CHECKSUM_AT) {
            return Err(damaged(path, "its header fails the checksum"));
        }

        let extent =
            |at: usize| Extent { length: u64::from(word(at)) | u64::from(word(at + 4)) << 32, checksum: word(at + 8) };
        let head = extent(HEAD_EXTENT_AT);
        let bulk = extent(BULK_EXTENT_AT);
        let length = head.length.saturating_add(bulk.length).saturating_add(HEADER_BYTES as u64);
        if storage.seek(SeekFrom::End(0)).map_err(unreadable)? != length {
            return Err(damaged(path, &format!("it should have {length} bytes, so it is truncated or has grown")));
        }
        Ok(Self { path: path.to_owned(), storage: Mutex::new(storage), version, head, bulk })
    }

    /// The version of the format that the header names.
    pub fn version(&self) -> u32 {
        self.version
    }

    /// The sizes of the two parts.
    pub fn sizes(&self) -> PartSizes {
        PartSizes { head: self.head.length, bulk: self.bulk.length }
    }

    /// The error for a fault in this file.
    pub fn damaged(&self, how: &str) -> Error {
        damaged(&self.path, how)
    }

    /// Reads one part, checks it against its checksum, and decodes it.
    pub fn read<T: DeserializeOwned>(&self, part: Part) -> Result<T> {
        let (offset, extent) = match part {
            Part::Head => (0, self.head),
            Part::Bulk => (self.head.length, self.bulk),
        };
        let mut bytes = vec![0; extent.length as usize];
        let mut storage = self.storage.lock().unwrap_or_else(PoisonError::into_inner);
        storage
            .seek(SeekFrom::Start(HEADER_BYTES as u64 + offset))
            .and_then(|_| storage.read_exact(&mut bytes))
            .map_err(|cause| Error::file("read", &self.path, cause))?;
        if crc32fast::hash(&bytes) != extent.checksum {
            return Err(self.damaged("its contents fail the checksum"));
        }
        decode(&bytes).ok_or_else(|| self.damaged("its contents cannot be decoded"))
    }
}
