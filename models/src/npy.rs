//! NumPy arrays of any real type, read whole or a slice at a time.

use std::fs::File;
use std::io::{BufReader, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use ndarray_npy::npy::header::{Header, Layout};

use crate::{Error, Result, file, memory, refuse};

/// The slices of an array in Fortran order are scattered, so this many bytes of them are gathered in each pass.
const GATHERED: usize = 1 << 27;

pub struct Reader {
    path: PathBuf,
    file: BufReader<File>,
    pub shape: Vec<usize>,
    start: u64,
    /// NumPy's letter for the kind, and the width in bytes.
    item: (u8, usize),
    big_endian: bool,
    fortran: bool,
    /// The first index of the gathered slices, and the slices.
    gathered: (usize, Vec<Vec<f64>>),
}

impl Reader {
    pub fn open(path: &Path) -> Result<Self> {
        let unreadable = |cause: &dyn std::fmt::Display| Error::file("read", path, cause);
        let mut file = BufReader::new(File::open(path).map_err(|cause| unreadable(&cause))?);
        let header = Header::from_reader(&mut file).map_err(|cause| unreadable(&cause))?;
        let descriptor = header.type_descriptor.as_string().map_or("", String::as_str);
        let (item, big_endian) = match descriptor.as_bytes() {
            [order, kind @ b'f', width @ (b'4' | b'8')]
            | [order, kind @ (b'i' | b'u' | b'b'), width @ (b'1' | b'2' | b'4' | b'8')] => {
                ((*kind, usize::from(width - b'0')), *order == b'>')
            }
            _ => refuse!(
                "{}: the array has the type {}; save it as float64, float32 or integers",
                path.display(),
                header.type_descriptor
            ),
        };
        let start = file.stream_position().map_err(|cause| unreadable(&cause))?;
        let bytes =
            header.shape.iter().try_fold(item.1, |bytes, &length| bytes.checked_mul(length)).filter(|&bytes| bytes > 0);
        if bytes.is_none_or(|bytes| !file.get_ref().metadata().is_ok_and(|file| file.len() - start >= bytes as u64)) {
            refuse!("{}: the array of shape {:?} is empty or cut short", path.display(), header.shape);
        }
        let fortran = header.layout.is_fortran() && header.shape.len() > 1;
        Ok(Self {
            path: path.to_owned(),
            file,
            shape: header.shape,
            start,
            item,
            big_endian,
            fortran,
            gathered: (0, Vec::new()),
        })
    }

    fn items(&mut self, first: usize, count: usize) -> Result<Vec<f64>> {
        let ((kind, width), mut bytes) = (self.item, vec![0; count * self.item.1]);
        let offset = self.file.stream_position().map(|now| (self.start + (first * width) as u64) as i64 - now as i64);
        let read = offset
            .and_then(|offset| self.file.seek(SeekFrom::Current(offset)))
            .and_then(|_| self.file.read_exact(&mut bytes));
        read.map_err(|cause| Error::file("read", &self.path, cause))?;
        if self.big_endian {
            bytes.chunks_exact_mut(width).for_each(<[u8]>::reverse);
        }
        let whole = |item: &[u8]| {
            let (bits, unused) =
                (item.iter().rev().fold(0u64, |bits, &byte| bits << 8 | u64::from(byte)), 64 - 8 * width);
            if kind == b'i' { ((bits << unused) as i64 >> unused) as f64 } else { bits as f64 }
        };
        Ok(match self.item {
            (b'f', 8) => bytes.as_chunks().0.iter().map(|&item| f64::from_le_bytes(item)).collect(),
            (b'f', _) => bytes.as_chunks().0.iter().map(|&item| f32::from_le_bytes(item).into()).collect(),
            _ => bytes.chunks_exact(width).map(whole).collect(),
        })
    }

    /// With the last index running fastest.
    pub fn all(&mut self) -> Result<Vec<f64>> {
        memory::check(16 * self.shape.iter().product::<usize>(), &self.path.display().to_string())?;
        let values = self.items(0, self.shape.iter().product())?;
        Ok(if self.fortran { from_fortran(&self.shape, &values) } else { values })
    }

    /// The array at one value of its first index.
    pub fn slice(&mut self, index: usize) -> Result<Vec<f64>> {
        let length: usize = self.shape[1..].iter().product();
        if !self.fortran {
            return self.items(index * length, length);
        }
        if !(self.gathered.0..self.gathered.0 + self.gathered.1.len()).contains(&index) {
            self.gathered = (index, vec![Vec::new(); (GATHERED / 8 / length).clamp(1, self.shape[0] - index)]);
            for entry in 0..length {
                let run = self.items(entry * self.shape[0] + index, self.gathered.1.len())?;
                self.gathered.1.iter_mut().zip(run).for_each(|(slice, value)| slice.push(value));
            }
        }
        Ok(from_fortran(&self.shape[1..], &self.gathered.1[index - self.gathered.0]))
    }
}

fn from_fortran(shape: &[usize], values: &[f64]) -> Vec<f64> {
    let source = |index: usize| {
        shape.iter().rev().fold((index, 0), |(rest, at), &length| (rest / length, at * length + rest % length)).1
    };
    (0..values.len()).map(|index| values[source(index)]).collect()
}

pub fn write(path: &Path, shape: &[usize], values: &[f64]) -> Result<()> {
    let descriptor = <f64 as ndarray_npy::WritableElement>::type_descriptor();
    file::write_atomically(path, |out| {
        let header = Header { type_descriptor: descriptor, layout: Layout::Standard, shape: shape.to_vec() };
        header.write(&mut *out).map_err(std::io::Error::other)?;
        values.iter().try_for_each(|value| out.write_all(&value.to_ne_bytes()))
    })
}
