//! Finds the data arrays in the XML of a VTK file, and decodes them from every form that VTK writes.
//!
//! An array is text, or binary. Binary data stand in the array's element as Base64, or are *appended* at the end of the file, raw or
//! as Base64. They start with their length in bytes. Compressed data start with the count of their blocks, the size of a block, that
//! of the last block, and the compressed size of each.

use std::borrow::Cow;
use std::io::Read;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use quick_xml::events::{BytesStart, Event};

use super::array::Array;
use crate::npy::NumberType;

/// What went wrong, without the file's name.
pub(super) type Fault = String;

/// VTK's name for each type of number, with its letter and width as NumPy names them.
const NUMBER_TYPES: [(&str, &str); 10] = [
    ("Int8", "i1"),
    ("UInt8", "u1"),
    ("Int16", "i2"),
    ("UInt16", "u2"),
    ("Int32", "i4"),
    ("UInt32", "u4"),
    ("Int64", "i8"),
    ("UInt64", "u8"),
    ("Float32", "f4"),
    ("Float64", "f8"),
];
/// LZ4 cannot compress by more than this ratio.
const MOST_LZ4_RATIO: usize = 255;
const DAMAGED: &str = "its data are damaged or cut short";

/// The attributes of an element, by name.
#[derive(Default)]
pub(super) struct Attributes(Vec<(String, String)>);

/// An array as the XML describes it.
pub(super) struct Declared {
    /// The name of the element that holds it, such as `PointData`.
    pub parent: String,
    attributes: Attributes,
    text: String,
}

/// The XML of a file, and what is appended to it.
#[derive(Default)]
pub(super) struct Document<'a> {
    /// The attributes of `VTKFile`.
    pub file: Attributes,
    /// Those of each `Piece`.
    pub pieces: Vec<Attributes>,
    pub arrays: Vec<Declared>,
    appended: &'a [u8],
    is_appended_raw: bool,
}

impl Attributes {
    fn of(element: &BytesStart) -> Result<Self, Fault> {
        let mut attributes = Vec::new();
        for attribute in element.attributes() {
            let attribute = attribute.map_err(|cause| cause.to_string())?;
            let value = attribute.unescape_value().unwrap_or_else(|_| String::from_utf8_lossy(&attribute.value));
            attributes.push((String::from_utf8_lossy(attribute.key.as_ref()).into_owned(), value.trim().to_owned()));
        }
        Ok(Self(attributes))
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.0.iter().find(|(key, _)| key == name).map(|(_, value)| value.as_str())
    }

    pub fn count(&self, name: &str) -> Option<usize> {
        self.get(name)?.parse().ok()
    }
}

impl<'a> Document<'a> {
    /// Reads the XML. It ends where appended data start, since raw bytes are no XML.
    pub fn parse(bytes: &'a [u8]) -> Result<Self, Fault> {
        let mut document = Self::default();
        let mut reader = quick_xml::Reader::from_reader(bytes);
        reader.config_mut().expand_empty_elements = true;
        let mut open_elements: Vec<String> = Vec::new();
        loop {
            match reader.read_event().map_err(|cause| cause.to_string())? {
                Event::Start(element) => {
                    let name = String::from_utf8_lossy(element.name().as_ref()).into_owned();
                    let attributes = Attributes::of(&element)?;
                    match name.as_str() {
                        "VTKFile" => document.file = attributes,
                        "Piece" => document.pieces.push(attributes),
                        "DataArray" => {
                            let parent = open_elements.last().cloned().unwrap_or_default();
                            document.arrays.push(Declared { parent, attributes, text: String::new() });
                        }
                        "AppendedData" => {
                            let rest = &bytes[reader.buffer_position() as usize..];
                            document.appended = &rest[rest.iter().position(|&byte| byte == b'_').ok_or(DAMAGED)? + 1..];
                            document.is_appended_raw = attributes.get("encoding") == Some("raw");
                            return Ok(document);
                        }
                        _ => {}
                    }
                    open_elements.push(name);
                }
                Event::End(_) => _ = open_elements.pop(),
                Event::Text(text) if open_elements.last().is_some_and(|name| name == "DataArray") => {
                    document.arrays.last_mut().ok_or(DAMAGED)?.text.push_str(&String::from_utf8_lossy(&text));
                }
                Event::Eof if open_elements.is_empty() => return Ok(document),
                Event::Eof => return Err(DAMAGED.into()),
                _ => {}
            }
        }
    }

    /// The values of an array, or `None` if they are no numbers.
    pub fn decode(&self, declared: &Declared) -> Result<Option<Array>, Fault> {
        let attributes = &declared.attributes;
        let name = attributes.get("Name").unwrap_or_default();
        let Some(number_type) = attributes.get("type").and_then(|name| self.number_type(name)) else { return Ok(None) };
        let values = match attributes.get("format") {
            Some("binary") => self.unpack(&from_base64(declared.text.as_bytes())?, number_type),
            Some("appended") => {
                self.unpack(&self.appended_at(attributes.count("offset").ok_or(DAMAGED)?)?, number_type)
            }
            _ => from_text(&declared.text, attributes.get("type") == Some("Float32")),
        };
        let values = values.map_err(|fault| format!("the array `{name}`: {fault}"))?;
        Ok(Some(Array::new(name, attributes.count("NumberOfComponents").unwrap_or(1).max(1), values)))
    }

    fn number_type(&self, name: &str) -> Option<NumberType> {
        let (_, code) = NUMBER_TYPES.iter().find(|(known, _)| *known == name)?;
        let byte_order = if self.file.get("byte_order") == Some("BigEndian") { '>' } else { '<' };
        NumberType::from_descriptor(&format!("{byte_order}{code}"))
    }

    /// The appended bytes from an offset on. Base64 is decoded only up to the next array.
    fn appended_at(&self, offset: usize) -> Result<Cow<'a, [u8]>, Fault> {
        let rest = self.appended.get(offset..).ok_or(DAMAGED)?;
        if self.is_appended_raw {
            return Ok(Cow::Borrowed(rest));
        }
        let lengths = self.arrays.iter().filter_map(|array| array.attributes.count("offset")?.checked_sub(offset));
        let length = lengths.filter(|&length| length > 0).min().or_else(|| rest.iter().position(|&byte| byte == b'<'));
        from_base64(length.and_then(|length| rest.get(..length)).ok_or(DAMAGED)?).map(Cow::Owned)
    }

    /// The numbers in binary data that start with their header.
    fn unpack(&self, mut data: &[u8], number_type: NumberType) -> Result<Vec<f64>, Fault> {
        let header_type = self.number_type(self.file.get("header_type").unwrap_or("UInt32")).ok_or(DAMAGED)?;
        let mut read_sizes = |count: usize| -> Result<Vec<usize>, Fault> {
            let bytes = data.split_off(..count.saturating_mul(header_type.bytes)).ok_or(DAMAGED)?;
            Ok(header_type.decode(bytes.to_vec()).into_iter().map(|size| size as usize).collect())
        };
        let first = read_sizes(1)?[0];
        let mut bytes = Vec::new();
        match self.file.get("compressor").filter(|name| !name.is_empty()) {
            None => bytes.extend(data.get(..first).ok_or(DAMAGED)?),
            Some(_) if first == 0 => {}
            Some(compressor) => {
                let sizes = read_sizes(first.saturating_add(2))?;
                for (block, &compressed_size) in sizes[2..].iter().enumerate() {
                    // A last block that is full has the size 0.
                    let size = if block + 1 == first && sizes[1] > 0 { sizes[1] } else { sizes[0] };
                    decompress(compressor, data.split_off(..compressed_size).ok_or(DAMAGED)?, size, &mut bytes)?;
                }
            }
        }
        if bytes.len().is_multiple_of(number_type.bytes) { Ok(number_type.decode(bytes)) } else { Err(DAMAGED.into()) }
    }
}

/// Appends a block, which must come to `size` bytes.
fn decompress(compressor: &str, block: &[u8], size: usize, bytes: &mut Vec<u8>) -> Result<(), Fault> {
    let mut append = |decoder: &mut dyn Read| decoder.take(size as u64).read_to_end(bytes).ok();
    let appended = match compressor {
        "vtkZLibDataCompressor" => append(&mut flate2::read::ZlibDecoder::new(block)),
        "vtkLZMADataCompressor" => append(&mut xz2::read::XzDecoder::new(block)),
        "vtkLZ4DataCompressor" if size <= MOST_LZ4_RATIO * block.len() => {
            lz4_flex::block::decompress(block, size).ok().and_then(|block| append(&mut &block[..]))
        }
        "vtkLZ4DataCompressor" => None,
        other => return Err(format!("the compressor `{other:.40}` is not supported")),
    };
    if appended == Some(size) { Ok(()) } else { Err(DAMAGED.into()) }
}

/// Some writers encode the header and the data apart, so padding may stand in the middle.
fn from_base64(text: &[u8]) -> Result<Vec<u8>, Fault> {
    let letters: Vec<u8> = text.iter().copied().filter(|letter| !letter.is_ascii_whitespace()).collect();
    let mut bytes = Vec::new();
    for run in letters.chunk_by(|&before, &after| before != b'=' || after == b'=') {
        STANDARD.decode_vec(run, &mut bytes).map_err(|_| DAMAGED)?;
    }
    Ok(bytes)
}

fn from_text(text: &str, is_single_precision: bool) -> Result<Vec<f64>, Fault> {
    let number = |word: &str| {
        let value = if is_single_precision { word.parse::<f32>().map(f64::from) } else { word.parse() };
        value.map_err(|_| format!("`{word:.40}` is no number"))
    };
    text.split_whitespace().map(number).collect()
}
