//! Reads a TIFF file, with a layer on each page.
//!
//! A grey page's values are taken as they are stored. A palette or an inverted scale says only how to show them, and
//! segmented images often have one.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::path::Path;

use tiff::ColorType;
use tiff::decoder::ifd::Value;
use tiff::decoder::{Decoder, DecodingResult};
use tiff::tags::Tag;

use super::stack::{Label, Stack, colour_label};
use crate::tensor::Vector;
use crate::{Error, Result, file, refuse};

/// The values of the tag `PhotometricInterpretation` for an inverted grey scale, a plain one and a palette.
const WHITE_IS_ZERO: u64 = 0;
const BLACK_IS_ZERO: u8 = 1;
const PALETTE: u64 = 3;

/// Opens a file, and counts its pages.
pub(super) fn open(path: &Path) -> Result<Stack> {
    let mut file = BufReader::new(file::open(path)?);
    let pages = Pages::scan(&mut file).map_err(|cause| Error::file("read", path, cause))?;
    let owned_path = path.to_owned();
    let unreadable = move |cause: tiff::TiffError| Error::file("read", &owned_path, cause);
    let mut decoder = Decoder::new(AsPlainGrey { file, places: pages.display_places }).map_err(&unreadable)?;
    let size = decoder.dimensions().map_err(&unreadable)?;
    let description = decoder.get_tag_ascii_string(Tag::ImageDescription).unwrap_or_default();
    check_imagej_description(&description, pages.count).map_err(|error| error.at(path.display()))?;
    let sides = [Tag::XResolution, Tag::YResolution].map(|tag| match decoder.get_tag(tag) {
        Ok(Value::Rational(pixels, units)) => f64::from(units) / f64::from(pixels),
        _ => 1.0,
    });
    let spacing =
        described_spacing(&description, sides).filter(|sides| sides.iter().all(|side| side.is_normal() && *side > 0.0));

    let (width, height) = (size.0 as usize, size.1 as usize);
    let counts = if pages.count > 1 { vec![width, height, pages.count] } else { vec![width, height] };
    let name = path.display().to_string();
    let stack = Stack::new(counts, move |layer| {
        decoder.seek_to_image(layer).map_err(&unreadable)?;
        let page = format!("{name}, page {}", layer + 1);
        if decoder.dimensions().map_err(&unreadable)? != size {
            refuse!("{page}: it has another size than the first page; save the stack without previews");
        }
        let colour_type = decoder.colortype().map_err(&unreadable)?;
        let samples = as_numbers(decoder.read_image().map_err(&unreadable)?);
        match colour_type {
            ColorType::Gray(1) if samples.len() == width.div_ceil(8) * height => Ok(unpacked_bits(&samples, width)),
            ColorType::Gray(8..) if samples.len() == width * height => Ok(samples),
            ColorType::RGB(8) if samples.len() == 3 * width * height => {
                Ok(samples.as_chunks().0.iter().map(pixel_label).collect())
            }
            _ => refuse!("{page}: its pixels are {colour_type:?}; save it as grey in 8 or 16 bits"),
        }
    });
    Ok(Stack { spacing, ..stack })
}

/// The sides of a pixel, if the file is a calibrated one of ImageJ or of OME. Any other file's resolution is that of a screen or a
/// printer. `sides` are the reciprocals of the resolutions along x and y.
fn described_spacing(description: &str, sides: [f64; 2]) -> Option<Vector> {
    let number_after = |key: &str| description.split_once(key)?.1.split(['"', '\n']).next()?.trim().parse::<f64>().ok();
    if description.starts_with("ImageJ=") {
        let depth = number_after("\nspacing=");
        // ImageJ leaves out a depth of one unit.
        return (depth.is_some() || description.contains("\nunit=")).then_some([
            sides[0],
            sides[1],
            depth.unwrap_or(1.0),
        ]);
    }
    let [width, height, depth] = ["X", "Y", "Z"].map(|axis| number_after(&format!(" PhysicalSize{axis}=\"")));
    Some([width?, height.or(width)?, depth.or(width)?])
}

fn as_numbers(samples: DecodingResult) -> Vec<f64> {
    fn convert<T: Into<f64>>(samples: Vec<T>) -> Vec<f64> {
        samples.into_iter().map(Into::into).collect()
    }
    match samples {
        DecodingResult::U8(samples) => convert(samples),
        DecodingResult::U16(samples) => convert(samples),
        DecodingResult::U32(samples) => convert(samples),
        DecodingResult::I8(samples) => convert(samples),
        DecodingResult::I16(samples) => convert(samples),
        DecodingResult::I32(samples) => convert(samples),
        DecodingResult::F16(samples) => convert(samples),
        DecodingResult::F32(samples) => convert(samples),
        DecodingResult::F64(samples) => samples,
        DecodingResult::U64(samples) => samples.into_iter().map(|sample| sample as f64).collect(),
        DecodingResult::I64(samples) => samples.into_iter().map(|sample| sample as f64).collect(),
    }
}

/// The pixels of rows that have eight in each byte, with the first in its highest bit.
fn unpacked_bits(bytes: &[f64], width: usize) -> Vec<f64> {
    let rows = bytes.chunks_exact(width.div_ceil(8));
    rows.flat_map(|row| (0..width).map(|pixel| f64::from(row[pixel / 8] as u8 >> (7 - pixel % 8) & 1))).collect()
}

fn pixel_label(&[red, green, blue]: &[f64; 3]) -> f64 {
    if red == green && red == blue {
        red
    } else {
        colour_label([red, green, blue].map(|sample| sample as Label)) as f64
    }
}

/// ImageJ says in the description what the pages are. They may be channels or times, and a stack of more than 4 GB has a page
/// for its first layer alone.
fn check_imagej_description(description: &str, pages: usize) -> Result<()> {
    let count_of =
        |key: &str| description.lines().find_map(|line| line.strip_prefix(key)?.trim().parse::<usize>().ok());
    if !description.starts_with("ImageJ=") {
        return Ok(());
    }
    let [channels, slices, frames] = ["channels=", "slices=", "frames="].map(|key| count_of(key).unwrap_or(1));
    if [channels, slices, frames].iter().filter(|&&count| count > 1).count() > 1 {
        refuse!(
            "it has {channels} channels, {slices} slices and {frames} frames; save the slices of one channel and one frame"
        );
    }
    if let Some(images) = count_of("images=").filter(|&images| images != pages) {
        refuse!("it announces {images} layers but has {pages} pages; save it as a folder with a file for each layer");
    }
    Ok(())
}

/// What a walk through a file's directories finds. Each page has one directory.
struct Pages {
    count: usize,
    /// The places, in rising order, of the bytes that give a page a palette or an inverted scale.
    display_places: Vec<u64>,
}

impl Pages {
    /// Leaves the file at its start.
    fn scan(file: &mut BufReader<File>) -> io::Result<Self> {
        const BIG_TIFF: u64 = 43;
        let mut byte_order = [0; 2];
        file.read_exact(&mut byte_order)?;
        let is_big_endian = match &byte_order {
            b"MM" => true,
            b"II" => false,
            _ => return Err(io::Error::other("it is no TIFF file")),
        };
        let mut number_at = |place: u64, length: u64| -> io::Result<u64> {
            let mut bytes = vec![0; length as usize];
            file.seek(SeekFrom::Start(place))?;
            file.read_exact(&mut bytes)?;
            if !is_big_endian {
                bytes.reverse();
            }
            Ok(bytes.into_iter().fold(0, |number, byte| number << 8 | u64::from(byte)))
        };
        // An entry has its tag, its type, a count and a value. Places and counts are twice as long in a BigTIFF.
        let place_bytes = if number_at(2, 2)? == BIG_TIFF { 8 } else { 4 };
        let count_bytes = if place_bytes == 8 { 8 } else { 2 };
        let mut pages = Self { count: 0, display_places: Vec::new() };
        let mut visited = std::collections::HashSet::new();
        let mut directory = number_at(place_bytes, place_bytes)?;
        while directory != 0 && visited.insert(directory) {
            pages.count += 1;
            let mut entry = directory.saturating_add(count_bytes);
            for _ in 0..number_at(directory, count_bytes)? {
                let value_place = entry + 4 + place_bytes;
                if number_at(entry, 2)? == u64::from(Tag::PhotometricInterpretation.to_u16())
                    && matches!(number_at(value_place, 2)?, WHITE_IS_ZERO | PALETTE)
                {
                    pages.display_places.push(value_place + u64::from(is_big_endian));
                }
                entry = value_place + place_bytes;
            }
            directory = number_at(entry, place_bytes)?;
        }
        pages.display_places.sort_unstable();
        file.rewind()?;
        Ok(pages)
    }
}

/// A file that reads as if its pages had a plain grey scale. The decoder would refuse a palette, and invert the values of an
/// inverted scale.
struct AsPlainGrey {
    file: BufReader<File>,
    places: Vec<u64>,
}

impl Read for AsPlainGrey {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let start = self.file.stream_position()?;
        let length = self.file.read(buffer)?;
        let later_places = &self.places[self.places.partition_point(|&place| place < start)..];
        for place in later_places.iter().take_while(|&&place| place - start < length as u64) {
            buffer[(place - start) as usize] = BLACK_IS_ZERO;
        }
        Ok(length)
    }
}

impl Seek for AsPlainGrey {
    fn seek(&mut self, position: SeekFrom) -> io::Result<u64> {
        self.file.seek(position)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_calibrated_file_has_a_spacing() {
        let spacing = |description: &str| described_spacing(description, [0.5, 0.25]);
        assert_eq!(spacing("ImageJ=1.54f\nimages=5\nunit=micron\nspacing=2.0\n"), Some([0.5, 0.25, 2.0]));
        assert_eq!(spacing("ImageJ=1.54f\nunit=micron\n"), Some([0.5, 0.25, 1.0]));
        assert_eq!(
            spacing(r#"<Pixels PhysicalSizeX="3" PhysicalSizeXUnit="nm" PhysicalSizeZ="10">"#),
            Some([3.0, 3.0, 10.0])
        );
        assert_eq!(spacing("ImageJ=1.54f\nimages=5\n").or(spacing("a scan")), None);
    }
}
