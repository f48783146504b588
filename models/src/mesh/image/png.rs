//! Reads a PNG file as one layer.

use std::io::BufReader;
use std::path::Path;

use super::stack::{Label, Stack, TRANSPARENT, colour_label};
use crate::{Error, Result, file, refuse};

/// The deflate compression of PNG cannot exceed this ratio, since its longest run, of 258 bytes, costs two bits.
const MAX_COMPRESSION_RATIO: u64 = 1032;

/// Reads the header. The pixels are decoded when the layer is asked for.
pub(super) fn open(path: &Path) -> Result<Stack> {
    let file = file::open(path)?;
    let file_bytes = file.metadata().map_err(|cause| Error::file("read", path, cause))?.len();
    let mut decoder = png::Decoder::new(BufReader::new(file));
    // This replaces the indices of a palette by their colours, and widens samples of less than a byte.
    decoder.set_transformations(png::Transformations::EXPAND);
    let mut reader = decoder.read_info().map_err(|cause| Error::file("read", path, cause))?;
    let info = reader.info();
    check_png_header(path, info, file_bytes)?;

    let path = path.to_owned();
    Ok(Stack::new(vec![info.width as usize, info.height as usize], move |_| {
        let unreadable = |cause: png::DecodingError| Error::file("read", &path, cause);
        let buffer_size = reader.output_buffer_size().ok_or(png::DecodingError::LimitsExceeded).map_err(unreadable)?;
        let mut bytes = vec![0; buffer_size];
        let frame = reader.next_frame(&mut bytes).map_err(unreadable)?;
        let sample_bytes = if frame.bit_depth == png::BitDepth::Sixteen { 2 } else { 1 };
        let pixels = bytes[..frame.buffer_size()].chunks(sample_bytes * frame.color_type.samples());
        Ok(pixels.map(|pixel| png_label(pixel, sample_bytes) as f64).collect())
    }))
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

/// The label of a pixel whose samples are grey or red, green and blue, perhaps followed by an opacity. A pixel
/// that is less than half opaque is transparent.
///
/// A sample has its most significant byte first. A colour keeps only that byte, and a grey level keeps both.
fn png_label(pixel: &[u8], sample_bytes: usize) -> Label {
    let has_opacity = (pixel.len() / sample_bytes).is_multiple_of(2);
    if has_opacity && pixel[pixel.len() - sample_bytes] <= u8::MAX / 2 {
        return TRANSPARENT;
    }
    let mut high_bytes = pixel.iter().step_by(sample_bytes).map(|&byte| Label::from(byte));
    match [high_bytes.next(), high_bytes.next(), high_bytes.next()] {
        [Some(red), Some(green), Some(blue)] if red != green || red != blue => colour_label([red, green, blue]),
        _ => pixel[..sample_bytes].iter().fold(0, |grey, &byte| grey << 8 | Label::from(byte)),
    }
}
