//! The model file: a header, the small part that queries read, and the bulk. `docs/model-format.md` has the layout.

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
pub const FORMAT_VERSION: u32 = 1;
const HEADER_BYTES: usize = 40;

/// A part's length and checksum.
#[derive(Clone, Copy)]
struct Extent(u64, u32);

/// Measures what passes through it.
#[derive(Default)]
struct Gauge(u64, crc32fast::Hasher);

impl Write for Gauge {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0 += bytes.len() as u64;
        self.1.update(bytes);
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

/// Without a limit a false length is allocated before it is found out.
fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Option<T> {
    fn within<T: DeserializeOwned>(bytes: &[u8], config: impl Config) -> Option<T> {
        bincode::serde::borrow_decode_from_slice(bytes, config)
            .ok()
            .filter(|decoded| decoded.1 == bytes.len())
            .map(|decoded| decoded.0)
    }
    match bytes.len() {
        ..0x1000_0000 => within(bytes, config::legacy().with_limit::<0x4000_0000>()),
        _ => within(bytes, config::legacy()),
    }
}

/// Each part is encoded twice, first to measure it, so that no copy of the bases is held in memory.
pub fn write(out: &mut dyn Write, head: &impl Serialize, bulk: &impl Serialize) -> io::Result<()> {
    let mut gauges = [Gauge::default(), Gauge::default()];
    encode(head, &mut gauges[0])?;
    encode(bulk, &mut gauges[1])?;
    let mut header = [&MAGIC[..], &FORMAT_VERSION.to_le_bytes()].concat();
    for Gauge(length, checksum) in gauges {
        header.extend(length.to_le_bytes().into_iter().chain(checksum.finalize().to_le_bytes()));
    }
    header.extend(crc32fast::hash(&header).to_le_bytes());
    out.write_all(&header)?;
    encode(head, out)?;
    encode(bulk, out)
}

pub trait Storage: Read + Seek + Send {}

impl<T: Read + Seek + Send> Storage for T {}

/// Whether a file begins as a model does.
pub fn is_model_file(path: &Path) -> bool {
    let mut start = [0; 4];
    File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok() && start == MAGIC[..4]
}

/// The file stays open, so that the bulk matches the head even if the path is replaced meanwhile.
pub struct Reader {
    path: PathBuf,
    file: Mutex<Box<dyn Storage>>,
    extents: [Extent; 2],
}

fn damaged(path: &Path, how: &str) -> Error {
    Error::input(format!("{}: the model file is damaged ({how}); copy it again, or train it again", path.display()))
}

impl Reader {
    pub fn open(path: &Path) -> Result<Self> {
        Self::new(path, Box::new(File::open(path).map_err(|cause| Error::file("read", path, cause))?))
    }

    pub fn new(path: &Path, mut file: Box<dyn Storage>) -> Result<Self> {
        let unreadable = |cause| Error::file("read", path, cause);
        let mut header = Vec::new();
        (&mut file).take(HEADER_BYTES as u64).read_to_end(&mut header).map_err(unreadable)?;
        if !header.starts_with(&MAGIC[..4]) {
            refuse!("{}: this is not a model file, or its start is damaged; `rom train` makes one", path.display());
        }
        header.resize(HEADER_BYTES, 0);
        let word = |at: usize| u32::from_le_bytes([header[at], header[at + 1], header[at + 2], header[at + 3]]);
        if header.starts_with(&MAGIC) && word(8) > FORMAT_VERSION {
            refuse!(
                "{}: the model has format version {}, newer than this rom's {FORMAT_VERSION}; upgrade rom",
                path.display(),
                word(8)
            );
        } else if crc32fast::hash(&header[..36]) != word(36) {
            return Err(damaged(path, "its header fails the checksum"));
        }
        let extents = [12, 24].map(|at| Extent(u64::from(word(at)) | u64::from(word(at + 4)) << 32, word(at + 8)));
        let length = extents[0].0.saturating_add(extents[1].0).saturating_add(HEADER_BYTES as u64);
        if file.seek(SeekFrom::End(0)).map_err(unreadable)? != length {
            return Err(damaged(path, &format!("it should have {length} bytes, so it is truncated or has grown")));
        }
        Ok(Self { path: path.to_owned(), file: Mutex::new(file), extents })
    }

    pub fn inconsistent(&self) -> Error {
        damaged(&self.path, "its parts do not fit each other")
    }

    pub fn head<T: DeserializeOwned>(&self) -> Result<T> {
        self.part(HEADER_BYTES as u64, self.extents[0])
    }

    pub fn bulk<T: DeserializeOwned>(&self) -> Result<T> {
        self.part(HEADER_BYTES as u64 + self.extents[0].0, self.extents[1])
    }

    /// The bytes of the head and of the bulk.
    pub fn sizes(&self) -> [u64; 2] {
        self.extents.map(|extent| extent.0)
    }

    fn part<T: DeserializeOwned>(&self, start: u64, Extent(length, checksum): Extent) -> Result<T> {
        let mut bytes = vec![0; length as usize];
        let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        let read = file.seek(SeekFrom::Start(start)).and_then(|_| file.read_exact(&mut bytes));
        read.map_err(|cause| Error::file("read", &self.path, cause))?;
        if crc32fast::hash(&bytes) != checksum {
            return Err(damaged(&self.path, "its contents fail the checksum"));
        }
        decode(&bytes).ok_or_else(|| damaged(&self.path, "its contents cannot be decoded"))
    }
}
