//! Segmented images as meshes: an element for each pixel or voxel, and a region for each label.

use std::collections::BTreeMap;
use std::io::BufReader;
use std::path::Path;

use super::{Draft, Mesh, Partition};
use crate::element::Kind;
use crate::error::unknown_name;
use crate::{Error, Result, file, memory, npy, refuse};

const MOST_LABELS: usize = 64;
/// Colours are numbered above all grey levels and whole numbers.
const COLOUR: i64 = 1 << 40;

#[derive(Clone, Debug)]
pub struct ImageOptions {
    pub pixel_size: f64,
    /// The regions that are empty.
    pub pores: Vec<String>,
}

impl Default for ImageOptions {
    fn default() -> Self {
        Self { pixel_size: 1.0, pores: Vec::new() }
    }
}

fn region_name(label: i64) -> String {
    if label >= COLOUR { format!("color_{:06x}", label - COLOUR) } else { format!("label_{label}") }
}

/// The counts along x, y and z, and the labels with x running fastest and the top row first.
fn read_labels(path: &Path) -> Result<(Vec<usize>, Vec<i64>)> {
    if file::extension(path) == "npy" {
        let mut reader = npy::Reader::open(path)?;
        let values = reader.all()?;
        if !(2..=3).contains(&reader.shape.len())
            || values.iter().any(|value| value.fract() != 0.0 || value.abs() > 1e9)
        {
            refuse!("{}: an image must be a 2D or 3D array of whole numbers", path.display());
        }
        return Ok((reader.shape.iter().rev().copied().collect(), values.iter().map(|&value| value as i64).collect()));
    }
    let unreadable = |cause: png::DecodingError| Error::file("read", path, cause);
    let mut decoder =
        png::Decoder::new(BufReader::new(std::fs::File::open(path).map_err(|cause| Error::file("read", path, cause))?));
    decoder.set_transformations(png::Transformations::EXPAND);
    let mut reader = decoder.read_info().map_err(unreadable)?;
    let size = reader.output_buffer_size().unwrap_or(usize::MAX);
    memory::check(size.saturating_mul(9), &path.display().to_string())?;
    let mut bytes = vec![0; size];
    let frame = reader.next_frame(&mut bytes).map_err(unreadable)?;
    let width = if frame.bit_depth == png::BitDepth::Sixteen { 2 } else { 1 };
    let label = |pixel: &[u8]| match pixel.chunks(width).map(|sample| i64::from(sample[0])).collect::<Vec<_>>()[..] {
        [red, green, blue, ..] if red != green || red != blue => COLOUR + (red << 16 | green << 8 | blue),
        _ => pixel[..width].iter().fold(0, |grey, &byte| grey << 8 | i64::from(byte)),
    };
    let pixels = bytes[..frame.buffer_size()].chunks(width * frame.color_type.samples());
    Ok((vec![frame.width as usize, frame.height as usize], pixels.map(label).collect()))
}

pub(super) fn read(path: &Path, options: &ImageOptions) -> Result<Mesh> {
    let (counts, labels) = read_labels(path)?;
    memory::check(labels.len() * 1000 * counts.len(), &format!("an element for each pixel of {}", path.display()))?;
    let mut names: BTreeMap<i64, String> = BTreeMap::new();
    for &label in &labels {
        names.entry(label).or_insert_with(|| region_name(label));
        if names.len() > MOST_LABELS {
            refuse!(
                "{}: the image has more than {MOST_LABELS} different values; segment it first, with no smoothing",
                path.display()
            );
        }
    }
    for pore in &options.pores {
        let found = names
            .iter()
            .find(|(label, name)| name.eq_ignore_ascii_case(pore) || label.to_string() == *pore)
            .map(|(&label, _)| label);
        names.remove(
            &found.ok_or_else(|| Error::input(unknown_name("label", pore, names.values())).at(path.display()))?,
        );
    }
    let solid: Vec<bool> = labels.iter().map(|label| names.contains_key(label)).collect();
    let kept = largest_piece(&counts, &solid);
    let kind = if counts.len() == 2 { Kind::Quadrilateral4 } else { Kind::Hexahedron8 };
    let contents = |[i, j, k]: [usize; 3]| {
        let index = i + counts[0] * (counts[1] - 1 - j + counts[1] * k);
        names.get(&labels[index]).filter(|_| kept[index]).map(|name| (kind, name.as_str()))
    };
    let extent = [0, 1, 2].map(|axis| counts.get(axis).map_or(0.0, |&count| count as f64 * options.pixel_size));
    let mut mesh = Draft::grid(&counts, contents, |point| [0, 1, 2].map(|axis| point[axis] * extent[axis]))
        .finish()
        .map_err(|error| error.at(path.display()))?;
    mesh.groups.sort_by_key(|group| names.values().position(|name| *name == group.name).unwrap_or(usize::MAX));
    mesh.image_extent = Some(extent);
    let loose = solid.iter().zip(&kept).filter(|(solid, kept)| solid != kept).count();
    if loose > 0 {
        mesh.warnings
            .push(format!("{}: {loose} pixels share no side with the main body, and count as pores", path.display()));
    }
    Ok(mesh)
}

/// What hangs together by whole sides. Loose grains would be free to move, and those held at a corner to turn.
fn largest_piece(counts: &[usize], solid: &[bool]) -> Vec<bool> {
    let mut partition = Partition::new(solid.len());
    for (axis, count) in counts.iter().enumerate() {
        let stride: usize = counts[..axis].iter().product();
        let joined = |&index: &usize| index / stride % count + 1 < *count && solid[index] && solid[index + stride];
        (0..solid.len()).filter(joined).for_each(|index| partition.join(index as u32, (index + stride) as u32));
    }
    let mut sizes = vec![0; solid.len()];
    (0..solid.len()).filter(|&index| solid[index]).for_each(|index| sizes[partition.root(index as u32) as usize] += 1);
    let largest = (0..sizes.len()).max_by_key(|&root| sizes[root]).unwrap_or(0) as u32;
    (0..solid.len()).map(|index| solid[index] && partition.root(index as u32) == largest).collect()
}
