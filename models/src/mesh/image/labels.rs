//! Reads the label of each pixel from a PNG or a `.npy` file.

use std::io::BufReader;
use std::path::Path;

use crate::{Error, Result, file, memory, npy, refuse};

/// An integer of an array, a grey level, or [`FIRST_COLOUR`] plus a colour as `0xRRGGBB`.
pub(super) type Label = i64;

/// The integers of an array may have this magnitude at most.
const MAX_INTEGER_LABEL: f64 = 1e9;
/// Colours are numbered above all grey levels and integers.
const FIRST_COLOUR: Label = 1 << 40;

/// A generous estimate of the memory that an element takes, with its nodes and sides, per dimension of the mesh.
const ELEMENT_BYTES_PER_DIMENSION: usize = 1000;
/// The deflate compression of PNG cannot exceed this ratio, since its longest run, of 258 bytes, costs two bits.
const MAX_COMPRESSION_RATIO: u64 = 1032;

/// Returns the name of a label's region, such as `label_3` or `color_ff8000`.
pub(super) fn region_name(label: Label) -> String {
    if label >= FIRST_COLOUR { format!("color_{:06x}", label - FIRST_COLOUR) } else { format!("label_{label}") }
}

/// A 2D or 3D image with a label for each pixel.
pub(super) struct LabelImage {
    /// The number of pixels along x, y and, in 3D, z.
    pub counts: Vec<usize>,
    /// The labels, with x running fastest and the top row of each layer first.
    pub labels: Vec<Label>,
}

impl LabelImage {
    /// Reads a `.npy` file, or else a PNG file. An image that is too large to mesh is refused before it is decoded.
    pub fn read(path: &Path) -> Result<Self> {
        if file::extension(path) == "npy" { read_npy(path) } else { read_png(path) }
    }

    /// Returns the index in `labels` of the pixel in column `i`, row `j` from the bottom, and layer `k`.
    pub fn pixel_from_bottom_left(&self, [i, j, k]: [usize; 3]) -> usize {
        let width = self.counts[0];
        let height = self.counts[1];
        let row_from_top = height - 1 - j;
        i + width * (row_from_top + height * k)
    }
}

fn check_memory_for_mesh(path: &Path, counts: &[usize]) -> Result<()> {
    let bytes_per_element = ELEMENT_BYTES_PER_DIMENSION * counts.len();
    let bytes = counts.iter().fold(bytes_per_element, |bytes, &count| bytes.saturating_mul(count));
    memory::check(bytes, &format!("an element for each pixel of {}", path.display()))
}

/// Reads an array whose indices are `[y, x]` or `[z, y, x]`.
fn read_npy(path: &Path) -> Result<LabelImage> {
    let no_image = || Error::input(format!("{}: an image must be a 2D or 3D array of whole numbers", path.display()));
    let mut reader = npy::Reader::open(path)?;
    let counts: Vec<usize> = reader.shape.iter().rev().copied().collect();
    if !(2..=3).contains(&counts.len()) {
        return Err(no_image());
    }
    check_memory_for_mesh(path, &counts)?;
    let values = reader.all()?;
    if values.iter().any(|value| value.fract() != 0.0 || value.abs() > MAX_INTEGER_LABEL) {
        return Err(no_image());
    }
    Ok(LabelImage { counts, labels: values.iter().map(|&value| value as Label).collect() })
}

fn read_png(path: &Path) -> Result<LabelImage> {
    let unreadable = |cause: png::DecodingError| Error::file("read", path, cause);
    let file = file::open(path)?;
    let file_bytes = file.metadata().map_err(|cause| Error::file("read", path, cause))?.len();
    let mut decoder = png::Decoder::new(BufReader::new(file));
    // This replaces the indices of a palette by their colours, and widens samples of less than a byte.
    decoder.set_transformations(png::Transformations::EXPAND);
    let mut reader = decoder.read_info().map_err(unreadable)?;
    let info = reader.info();
    check_png_header(path, info, file_bytes)?;
    check_memory_for_mesh(path, &[info.width as usize, info.height as usize])?;

    let buffer_size = reader.output_buffer_size().ok_or(png::DecodingError::LimitsExceeded).map_err(unreadable)?;
    let mut bytes = vec![0; buffer_size];
    let frame = reader.next_frame(&mut bytes).map_err(unreadable)?;
    let sample_bytes = if frame.bit_depth == png::BitDepth::Sixteen { 2 } else { 1 };
    let pixels = bytes[..frame.buffer_size()].chunks(sample_bytes * frame.color_type.samples());
    Ok(LabelImage {
        counts: vec![frame.width as usize, frame.height as usize],
        labels: pixels.map(|pixel| png_label(pixel, sample_bytes)).collect(),
    })
}

/// Refuses more pixels than the file could hold, before memory is reserved for them, and a palette on which the decoder
/// would panic.
fn check_png_header(path: &Path, info: &png::Info, file_bytes: u64) -> Result<()> {
    const BYTES_PER_COLOUR: usize = 3;

    let row_bytes = u64::from(info.width) * info.bits_per_pixel() as u64 / 8;
    if row_bytes.max(1).saturating_mul(info.height.into()) > file_bytes.saturating_mul(MAX_COMPRESSION_RATIO) {
        refuse!(
            "cannot read {}: its {file_bytes} bytes cannot hold {} by {} pixels; it is damaged or cut short",
            path.display(),
            info.width,
            info.height
        );
    }
    if info.color_type == png::ColorType::Indexed
        && let Some(palette) = &info.palette
        && !palette.len().is_multiple_of(BYTES_PER_COLOUR)
    {
        refuse!("cannot read {}: its palette is damaged, and ends within a colour", path.display());
    }
    Ok(())
}

/// The label of a pixel whose samples are grey or red, green and blue, perhaps followed by an opacity, which is ignored.
///
/// A sample has its most significant byte first. A colour keeps only that byte, and a grey level keeps both.
fn png_label(pixel: &[u8], sample_bytes: usize) -> Label {
    let mut high_bytes = pixel.iter().step_by(sample_bytes).map(|&byte| Label::from(byte));
    match [high_bytes.next(), high_bytes.next(), high_bytes.next()] {
        [Some(red), Some(green), Some(blue)] if red != green || red != blue => {
            FIRST_COLOUR + (red << 16 | green << 8 | blue)
        }
        _ => pixel[..sample_bytes].iter().fold(0, |grey, &byte| grey << 8 | Label::from(byte)),
    }
}
