//! NumPy's `.npy` files. Arrays of any real type are read as `f64`, all at once or one slice at a time.
//!
//! In *C order* the last index runs fastest, and in *Fortran order* the first. A file may have either; values are
//! always returned and written in C order.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use ndarray_npy::npy::header::{Header, Layout};

use crate::{Error, Result, file, memory, refuse};

/// The slices of an array in Fortran order are scattered over the file, so each pass gathers this many bytes of them.
const SLICE_CACHE_BYTES: usize = 1 << 27;

/// The remedy for an array whose type is not read.
const SUPPORTED_TYPES: &str = "save it as float64, float32 or integers";

/// An open `.npy` file, which is known to be long enough for the array that it announces.
pub struct Reader {
    /// The length of the array along each index. None is zero.
    pub shape: Vec<usize>,
    path: PathBuf,
    file: BufReader<File>,
    /// The position of the first value in the file.
    data_start: u64,
    number_type: NumberType,
    is_fortran_order: bool,
    cache: SliceCache,
}

/// Consecutive slices of an array in Fortran order, each still in that order.
#[derive(Default)]
struct SliceCache {
    first_index: usize,
    slices: Vec<Vec<f64>>,
}

/// How each value is stored.
#[derive(Clone, Copy)]
pub(crate) struct NumberType {
    kind: NumberKind,
    pub bytes: usize,
    is_big_endian: bool,
}

#[derive(Clone, Copy)]
enum NumberKind {
    Float64,
    Float32,
    Signed,
    /// Unsigned integers and Booleans.
    Unsigned,
}

impl NumberType {
    /// Reads a descriptor such as `<f8`: the byte order, a letter for the kind, and the width in bytes.
    pub fn from_descriptor(descriptor: &str) -> Option<Self> {
        let &[byte_order, letter, width] = descriptor.as_bytes() else { return None };
        let kind = match (letter, width) {
            (b'f', b'8') => NumberKind::Float64,
            (b'f', b'4') => NumberKind::Float32,
            (b'i', b'1' | b'2' | b'4' | b'8') => NumberKind::Signed,
            (b'u' | b'b', b'1' | b'2' | b'4' | b'8') => NumberKind::Unsigned,
            _ => return None,
        };
        Some(Self { kind, bytes: usize::from(width - b'0'), is_big_endian: byte_order == b'>' })
    }

    /// The values that these bytes hold.
    pub fn decode(self, mut bytes: Vec<u8>) -> Vec<f64> {
        if self.is_big_endian {
            for item in bytes.chunks_exact_mut(self.bytes) {
                item.reverse();
            }
        }
        let integers = bytes.chunks_exact(self.bytes).map(little_endian_bits);
        match self.kind {
            NumberKind::Float64 => {
                let (items, _) = bytes.as_chunks();
                items.iter().map(|&item| f64::from_le_bytes(item)).collect()
            }
            NumberKind::Float32 => {
                let (items, _) = bytes.as_chunks();
                items.iter().map(|&item| f32::from_le_bytes(item).into()).collect()
            }
            NumberKind::Signed => {
                // Shifting up and back down fills the unused bits with the sign.
                let unused_bits = 64 - 8 * self.bytes;
                integers.map(|bits| ((bits << unused_bits) as i64 >> unused_bits) as f64).collect()
            }
            NumberKind::Unsigned => integers.map(|bits| bits as f64).collect(),
        }
    }
}

fn little_endian_bits(item: &[u8]) -> u64 {
    item.iter().rev().fold(0, |bits, &byte| bits << 8 | u64::from(byte))
}

impl Reader {
    /// Opens a file and reads its header. It refuses an array that is empty, cut short or not of a real type.
    pub fn open(path: &Path) -> Result<Self> {
        let unreadable = |cause: io::Error| Error::file("read", path, cause);
        let mut file = BufReader::new(file::open(path)?);
        check_header_is_simple(&mut file).map_err(unreadable)?;
        let header = Header::from_reader(&mut file).map_err(|cause| Error::file("read", path, cause))?;
        let descriptor = &header.type_descriptor;
        let Some(number_type) = descriptor.as_string().and_then(|text| NumberType::from_descriptor(text)) else {
            refuse!("{}: the array has the type {descriptor}; {SUPPORTED_TYPES}", path.display());
        };

        let data_start = file.stream_position().map_err(unreadable)?;
        let bytes_present = file.get_ref().metadata().map_err(unreadable)?.len().saturating_sub(data_start);
        let bytes_announced =
            header.shape.iter().fold(number_type.bytes, |bytes, &length| bytes.saturating_mul(length));
        if bytes_announced == 0 || bytes_announced as u64 > bytes_present {
            refuse!("{}: the array of shape {:?} is empty or cut short", path.display(), header.shape);
        }
        Ok(Self {
            is_fortran_order: header.layout.is_fortran() && header.shape.len() > 1,
            shape: header.shape,
            path: path.to_owned(),
            file,
            data_start,
            number_type,
            cache: SliceCache::default(),
        })
    }

    /// Reads the entire array, in C order.
    pub fn all(&mut self) -> Result<Vec<f64>> {
        let count: usize = self.shape.iter().product();
        // Decoding and reordering each hold two copies of the values.
        memory::check(2 * size_of::<f64>() * count, &self.path.display().to_string())?;
        let values = self.read_values(0, count)?;
        Ok(if self.is_fortran_order { to_c_order(&self.shape, &values) } else { values })
    }

    /// Reads `array[index]`, the part of the array at one value of its first index, in C order.
    pub fn slice(&mut self, index: usize) -> Result<Vec<f64>> {
        let slice_length: usize = self.shape[1..].iter().product();
        if !self.is_fortran_order {
            return self.read_values(index * slice_length, slice_length);
        }
        let cached_indices = self.cache.first_index..self.cache.first_index + self.cache.slices.len();
        if !cached_indices.contains(&index) {
            self.fill_cache(index, slice_length)?;
        }
        Ok(to_c_order(&self.shape[1..], &self.cache.slices[index - self.cache.first_index]))
    }

    /// Gathers as many slices from `first_index` on as fit in the cache. In Fortran order, the values that the slices
    /// have for the same entry are adjacent in the file.
    fn fill_cache(&mut self, first_index: usize, slice_length: usize) -> Result<()> {
        let slices_in_file = self.shape[0];
        let count = (SLICE_CACHE_BYTES / size_of::<f64>() / slice_length).clamp(1, slices_in_file - first_index);
        // Free the earlier slices first, so that only one cache is in memory.
        self.cache = SliceCache::default();
        let mut slices = vec![Vec::new(); count];
        for entry in 0..slice_length {
            let values = self.read_values(entry * slices_in_file + first_index, count)?;
            for (slice, value) in slices.iter_mut().zip(values) {
                slice.push(value);
            }
        }
        self.cache = SliceCache { first_index, slices };
        Ok(())
    }

    /// Reads `count` values in the file's order, after skipping the `first` ones.
    fn read_values(&mut self, first: usize, count: usize) -> Result<Vec<f64>> {
        let unreadable = |cause| Error::file("read", &self.path, cause);
        let position = self.data_start + (first * self.number_type.bytes) as u64;
        let mut bytes = vec![0; count * self.number_type.bytes];
        self.file.seek(SeekFrom::Start(position)).map_err(unreadable)?;
        self.file.read_exact(&mut bytes).map_err(unreadable)?;
        Ok(self.number_type.decode(bytes))
    }
}

/// Refuses the headers that the parser cannot cope with, and goes back to the start of the file.
///
/// The parser reserves as many bytes as the header claims to have, which may be 4 GB, and takes a time that is
/// exponential in the nesting of brackets. It finds all other faults itself.
fn check_header_is_simple(file: &mut BufReader<File>) -> io::Result<()> {
    /// The limit of format 1.0, which NumPy exceeds only for arrays of records.
    const MAX_HEADER_BYTES: u64 = u16::MAX as u64;
    /// An array of numbers needs two: for the dictionary and for the shape. Two more let the message for a simple
    /// record type quote it.
    const MAX_OPENING_BRACKETS: usize = 4;

    /// The signature, the version and the header's length.
    const MAX_PREAMBLE_BYTES: u64 = 12;

    let mut start = Vec::new();
    file.by_ref().take(MAX_PREAMBLE_BYTES + MAX_HEADER_BYTES).read_to_end(&mut start)?;
    file.rewind()?;
    let length_and_header = match start.strip_prefix(b"\x93NUMPY") {
        Some([1, _minor_version, after_version @ ..]) => after_version.split_at_checked(size_of::<u16>()),
        Some([2 | 3, _minor_version, after_version @ ..]) => after_version.split_at_checked(size_of::<u32>()),
        _ => None,
    };
    let Some((length_field, header_onwards)) = length_and_header else { return Ok(()) };
    let header_length = little_endian_bits(length_field);
    let header = header_onwards.iter().take(header_length as usize);
    let opening_brackets = header.filter(|byte| b"([{".contains(byte)).count();
    if header_length > MAX_HEADER_BYTES || opening_brackets > MAX_OPENING_BRACKETS {
        return Err(io::Error::other(format!("its header is damaged, or the array holds records; {SUPPORTED_TYPES}")));
    }
    Ok(())
}

/// Reorders the values of an array from Fortran order to C order.
fn to_c_order(shape: &[usize], values: &[f64]) -> Vec<f64> {
    // A position is a number whose digits are the indices, and the two orders have them the opposite way round.
    let fortran_position = |c_position: usize| {
        let mut remaining_digits = c_position;
        let mut position = 0;
        for &length in shape.iter().rev() {
            position = position * length + remaining_digits % length;
            remaining_digits /= length;
        }
        position
    };
    (0..values.len()).map(|c_position| values[fortran_position(c_position)]).collect()
}

/// Writes `values`, which are in C order, as a float64 array of the given shape.
pub fn write(path: &Path, shape: &[usize], values: &[f64]) -> Result<()> {
    let type_descriptor = <f64 as ndarray_npy::WritableElement>::type_descriptor();
    let header = Header { type_descriptor, layout: Layout::Standard, shape: shape.to_vec() };
    file::write_atomically(path, |out| {
        header.write(&mut *out).map_err(io::Error::other)?;
        for value in values {
            out.write_all(&value.to_ne_bytes())?;
        }
        Ok(())
    })
}
