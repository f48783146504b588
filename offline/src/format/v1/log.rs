//! The logs of a checkpoint: their names, and the layout of their records.
//!
//! A log is records one after another, with no header. A record is made of words of 64 bits:
//!
//! | words | contents |
//! |---|---|
//! | 0, 1 | the low and the high half of the key's 128-bit hash |
//! | 2 | the length of the body in bytes |
//! | 3 | the checksum: the 64-bit XXH3 of the body, XOR both halves of the key |
//! | 4– | the body: for each vector its count of numbers, and then the numbers as IEEE 754 doubles |

use std::io::{self, Read, Write};
use std::path::Path;

use xxhash_rust::xxh3::xxh3_64;

use super::key::Key;

/// The ending of a log's name.
pub const EXTENSION: &str = "journal";

const WORD_BYTES: usize = 8;
const HEAD_WORDS: usize = 4;
const HEAD_BYTES: u64 = (HEAD_WORDS * WORD_BYTES) as u64;

/// The name of the log that one process, counted from 0, writes for some inputs.
pub fn file_name(inputs: &Key, process: usize) -> String {
    format!("{}-{process}.{EXTENSION}", inputs.name())
}

/// Whether some process wrote this log for these inputs.
pub fn is_for(log: &Path, inputs: &Key) -> bool {
    log.file_name().is_some_and(|name| name.to_string_lossy().starts_with(&inputs.name()))
}

/// Where a record's body lies in its log.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Extent {
    /// The offset of its first byte.
    pub start: u64,
    /// Its length in bytes.
    pub length: u64,
}

impl Extent {
    /// The offset at which the next record starts.
    pub fn end(self) -> u64 {
        self.start + self.length
    }
}

/// A record that passed its checksum.
pub struct SoundRecord {
    /// The 128-bit hash of its key.
    pub id: u128,
    /// Where its body is.
    pub body: Extent,
}

/// Lists the records of a log of `size` bytes, up to the first that is cut short or fails its checksum. A kill may
/// have torn the last one.
pub fn scan(mut log: impl Read, size: u64) -> Vec<SoundRecord> {
    let mut records = Vec::new();
    let mut offset = 0;
    let mut head = [[0; WORD_BYTES]; HEAD_WORDS];
    while log.read_exact(head.as_flattened_mut()).is_ok() {
        let [id_low, id_high, length, stored_checksum] = head.map(u64::from_le_bytes);
        // A damaged length must not be believed so far as to allocate it.
        if length > size.saturating_sub(offset) {
            break;
        }
        let mut body = vec![0; length as usize];
        if log.read_exact(&mut body).is_err() || checksum(id_low, id_high, &body) != stored_checksum {
            break;
        }
        let body = Extent { start: offset + HEAD_BYTES, length };
        records.push(SoundRecord { id: (u128::from(id_high) << 64) | u128::from(id_low), body });
        offset = body.end();
    }
    records
}

/// Writes one record, and returns the length of its body in bytes.
pub fn write_record(log: &mut impl Write, id: u128, vectors: &[Vec<f64>]) -> io::Result<u64> {
    let mut words = Vec::with_capacity(vectors.iter().map(|vector| 1 + vector.len()).sum());
    for vector in vectors {
        words.push((vector.len() as u64).to_le_bytes());
        words.extend(vector.iter().map(|number| number.to_le_bytes()));
    }
    let body = words.as_flattened();
    let length = body.len() as u64;
    let id_low = id as u64;
    let id_high = (id >> 64) as u64;
    let head = [id_low, id_high, length, checksum(id_low, id_high, body)].map(u64::to_le_bytes);
    log.write_all(head.as_flattened())?;
    log.write_all(body)?;
    Ok(length)
}

/// The vectors in a record's body.
pub fn decode_body(body: &[u8]) -> Vec<Vec<f64>> {
    let (words, _) = body.as_chunks::<WORD_BYTES>();
    let mut words = words.iter().copied();
    let mut vectors = Vec::new();
    while let Some(count) = words.next() {
        let count = u64::from_le_bytes(count) as usize;
        vectors.push(words.by_ref().take(count).map(f64::from_le_bytes).collect());
    }
    vectors
}

fn checksum(id_low: u64, id_high: u64, body: &[u8]) -> u64 {
    xxh3_64(body) ^ id_low ^ id_high
}
