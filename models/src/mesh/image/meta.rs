//! Reads a MetaImage: a header of lines `Key = Value`, and raw values in another file (`.mhd`) or after it (`.mha`).

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use flate2::read::ZlibDecoder;

use super::stack::Stack;
use crate::npy::NumberType;
use crate::tensor::Vector;
use crate::{Error, Result, file, refuse};

/// The header ends with this key.
const DATA_FILE: &str = "ElementDataFile";
/// No header is longer. The limit keeps a file of raw values from being read as one.
const MOST_HEADER_BYTES: u64 = 1 << 20;
/// Deflate cannot compress by more than this ratio.
const MOST_COMPRESSION: u64 = 1032;
/// Each type of value, with its letter and width as NumPy names them.
const ELEMENT_TYPES: [(&str, &str); 12] = [
    ("MET_UCHAR", "u1"),
    ("MET_CHAR", "i1"),
    ("MET_USHORT", "u2"),
    ("MET_SHORT", "i2"),
    ("MET_UINT", "u4"),
    ("MET_INT", "i4"),
    ("MET_ULONG", "u4"),
    ("MET_LONG", "i4"),
    ("MET_ULONG_LONG", "u8"),
    ("MET_LONG_LONG", "i8"),
    ("MET_FLOAT", "f4"),
    ("MET_DOUBLE", "f8"),
];

/// One line of the header.
struct Entry {
    key: String,
    value: String,
    /// The file and the line, for messages.
    place: String,
}

struct Header {
    path: PathBuf,
    entries: Vec<Entry>,
    /// Where the header ends in its file.
    length: u64,
}

impl Entry {
    fn fault(&self, expected: &str) -> Error {
        Error::input(format!("{}: `{}` must be {expected}, and it is `{}`", self.place, self.key, self.value))
    }

    fn numbers<T: std::str::FromStr>(&self, count: usize, is_valid: fn(&T) -> bool, expected: &str) -> Result<Vec<T>> {
        let numbers: Option<Vec<T>> =
            self.value.split_whitespace().map(|word| word.parse().ok().filter(is_valid)).collect();
        numbers.filter(|numbers| numbers.len() == count).ok_or_else(|| self.fault(&format!("{count} {expected}")))
    }
}

impl Header {
    fn read(path: &Path) -> Result<Self> {
        let mut reader = BufReader::new(file::open(path)?).take(MOST_HEADER_BYTES);
        let mut header = Self { path: path.to_owned(), entries: Vec::new(), length: 0 };
        for number in 1.. {
            let mut bytes = Vec::new();
            header.length +=
                reader.read_until(b'\n', &mut bytes).map_err(|cause| Error::file("read", path, cause))? as u64;
            if let Some((key, value)) = file::decode(&bytes).split_once('=') {
                let place = format!("{}:{number}", path.display());
                header.entries.push(Entry { key: key.trim().into(), value: value.trim().into(), place });
            }
            if bytes.is_empty() || header.find(&[DATA_FILE]).is_some() {
                break;
            }
        }
        Ok(header)
    }

    /// The entry under the first of some keys that the header has.
    fn find(&self, keys: &[&str]) -> Option<&Entry> {
        keys.iter().find_map(|key| self.entries.iter().rfind(|entry| entry.key.eq_ignore_ascii_case(key)))
    }

    fn require(&self, key: &str) -> Result<&Entry> {
        let missing =
            || Error::input(format!("{}: the header needs `{key}`, and `{DATA_FILE}` comes last", self.path.display()));
        self.find(&[key]).ok_or_else(missing)
    }

    fn flag(&self, keys: &[&str]) -> Result<Option<bool>> {
        let Some(entry) = self.find(keys) else { return Ok(None) };
        match entry.value.to_lowercase().as_str() {
            "true" | "t" | "1" => Ok(Some(true)),
            "false" | "f" | "0" => Ok(Some(false)),
            _ => Err(entry.fault("True or False")),
        }
    }

    fn counts(&self) -> Result<Vec<usize>> {
        let dimension =
            self.require("NDims")?.numbers(1, |count: &usize| (2..=3).contains(count), "number, 2 or 3")?[0];
        self.require("DimSize")?.numbers(dimension, |&count: &usize| count > 0, "positive whole numbers")
    }

    fn spacing(&self, dimension: usize) -> Result<Option<Vector>> {
        let Some(entry) = self.find(&["ElementSpacing", "ElementSize"]) else { return Ok(None) };
        let sides = entry.numbers(dimension, |side: &f64| side.is_normal() && *side > 0.0, "positive numbers")?;
        Ok(Some(std::array::from_fn(|axis| sides.get(axis).copied().unwrap_or(1.0))))
    }

    fn number_type(&self) -> Result<NumberType> {
        if let Some(channels) = self.find(&["ElementNumberOfChannels"]).filter(|entry| entry.value != "1") {
            return Err(channels.fault("1"));
        }
        if self.flag(&["BinaryData"])? == Some(false) {
            return Err(self.require("BinaryData")?.fault("True"));
        }
        let entry = self.require("ElementType")?;
        let byte_order =
            if self.flag(&["BinaryDataByteOrderMSB", "ElementByteOrderMSB"])? == Some(true) { '>' } else { '<' };
        let known = ELEMENT_TYPES.iter().find(|(name, _)| name.eq_ignore_ascii_case(&entry.value));
        let number_type = known.and_then(|(_, code)| NumberType::from_descriptor(&format!("{byte_order}{code}")));
        number_type.ok_or_else(|| entry.fault("a type of number, such as MET_UCHAR or MET_USHORT"))
    }

    /// A warning if the header turns or mirrors the image's axes.
    fn orientation_warning(&self, dimension: usize) -> Option<String> {
        let entry = self.find(&["TransformMatrix", "Rotation", "Orientation"])?;
        let is_identity = |(index, word): (usize, &str)| word.parse() == Ok(f64::from(index % (dimension + 1) == 0));
        let warning = format!("`{}` is ignored, so x, y and z are the axes of the array", entry.key);
        (!entry.value.split_whitespace().enumerate().all(is_identity)).then_some(warning)
    }

    /// The raw values, which must be so many bytes.
    fn data(&self, bytes: u64) -> Result<Box<dyn Read>> {
        let entry = self.require(DATA_FILE)?;
        if entry.value.starts_with("LIST") || entry.value.contains('%') {
            return Err(entry.fault("one file with all the layers"));
        }
        let is_local = entry.value.eq_ignore_ascii_case("LOCAL");
        let path = if is_local { self.path.clone() } else { self.path.with_file_name(&entry.value) };
        let unreadable = |cause: io::Error| Error::file("read", &path, cause).at(&entry.place);
        let mut file = File::open(&path).map_err(unreadable)?;
        let file_bytes = file.metadata().map_err(unreadable)?.len();
        let is_compressed = self.flag(&["CompressedData"])? == Some(true);
        let skipped =
            self.find(&["HeaderSize"]).map(|entry| entry.numbers(1, |&size: &i64| size >= -1, "whole number"));
        let start = match skipped.transpose()?.map_or(0, |sizes| sizes[0]) {
            // The values are the end of the file.
            -1 => file_bytes.saturating_sub(bytes),
            0 if is_local => self.length,
            size => size as u64,
        };
        let present = file_bytes.saturating_sub(start);
        if if is_compressed { present.saturating_mul(MOST_COMPRESSION) < bytes } else { present != bytes } {
            refuse!(
                "{}: {} has {present} bytes of values, and the header announces {bytes}; check `DimSize`, `ElementType` and `HeaderSize`",
                entry.place,
                path.display()
            );
        }
        file.seek(SeekFrom::Start(start)).map_err(unreadable)?;
        Ok(if is_compressed { Box::new(ZlibDecoder::new(file)) } else { Box::new(BufReader::new(file)) })
    }
}

/// Reads the header, and checks that the values are all there.
pub(super) fn open(path: &Path) -> Result<Stack> {
    let header = Header::read(path)?;
    let counts = header.counts()?;
    let dimension = counts.len();
    let number_type = header.number_type()?;
    let layer_bytes = number_type.bytes.saturating_mul(counts[0]).saturating_mul(counts[1]);
    let mut data = header.data(layer_bytes.saturating_mul(counts.get(2).copied().unwrap_or(1)) as u64)?;
    let path = path.to_owned();
    let mut next_layer = 0;
    let stack = Stack::new(counts, move |layer| {
        let mut bytes = vec![0; layer_bytes];
        while next_layer <= layer {
            data.read_exact(&mut bytes).map_err(|cause| Error::file("read the values of", &path, cause))?;
            next_layer += 1;
        }
        Ok(number_type.decode(bytes))
    });
    let warnings = header.orientation_warning(dimension).into_iter().collect();
    Ok(Stack { spacing: header.spacing(dimension)?, warnings, ..stack })
}
