//! Segmented images as meshes, with an element for each pixel and a region for each label.
//!
//! A *label* is the number, grey level or colour that marks one phase of the material. The voxels of a 3D image are
//! called pixels too.

mod labels;

use std::array::from_fn;
use std::collections::BTreeMap;
use std::path::Path;

use labels::{Label, LabelImage, region_name};

use super::draft::Draft;
use super::partition::Partition;
use super::unstructured::Mesh;
use crate::element::Kind;
use crate::error::unknown_name;
use crate::tensor::Vector;
use crate::{Error, Result, refuse};

/// Each label needs a material. An image with more than this is a photograph, or was smoothed after segmentation.
const MAX_LABELS: usize = 64;

/// How an image is turned into a mesh.
#[derive(Clone, Debug)]
pub struct ImageOptions {
    /// The side length of a pixel.
    pub pixel_size: f64,
    /// The labels that stand for empty space, each as its number or as the name of its region.
    pub pores: Vec<String>,
}

impl Default for ImageOptions {
    fn default() -> Self {
        Self { pixel_size: 1.0, pores: Vec::new() }
    }
}

/// The name of each label's region, in the order of the labels.
type Regions = BTreeMap<Label, String>;

/// Reads a PNG or a `.npy` image, and meshes its largest connected solid. The origin is at the bottom left.
pub(super) fn read(path: &Path, options: &ImageOptions) -> Result<Mesh> {
    let image = LabelImage::read(path)?;
    let mut mesh = mesh_image(&image, options).map_err(|error| error.at(path.display()))?;
    for warning in &mut mesh.warnings {
        *warning = format!("{}: {warning}", path.display());
    }
    Ok(mesh)
}

fn mesh_image(image: &LabelImage, options: &ImageOptions) -> Result<Mesh> {
    let mut regions = regions_of(&image.labels)?;
    remove_pores(&mut regions, &options.pores)?;
    let is_solid: Vec<bool> = image.labels.iter().map(|label| regions.contains_key(label)).collect();
    let is_meshed = largest_connected_solid(&image.counts, &is_solid);

    let kind = if image.counts.len() == 2 { Kind::Quadrilateral4 } else { Kind::Hexahedron8 };
    let contents = |box_indices: [usize; 3]| {
        let pixel = image.pixel_from_bottom_left(box_indices);
        is_meshed[pixel].then(|| (kind, regions[&image.labels[pixel]].as_str()))
    };
    let extent: Vector = from_fn(|axis| image.counts.get(axis).map_or(0.0, |&count| count as f64 * options.pixel_size));
    let mut mesh = Draft::grid(&image.counts, contents, |point| from_fn(|axis| point[axis] * extent[axis])).finish()?;
    mesh.image_extent = Some(extent);
    // The regions come first, in the order of their labels, and then the sides.
    mesh.groups.sort_by_key(|group| regions.values().position(|name| *name == group.name).unwrap_or(usize::MAX));

    let loose_pixels = is_solid.iter().zip(&is_meshed).filter(|(is_solid, is_meshed)| is_solid != is_meshed).count();
    if loose_pixels > 0 {
        mesh.warnings.push(format!("{loose_pixels} pixels share no side with the main body, and count as pores"));
    }
    Ok(mesh)
}

fn regions_of(labels: &[Label]) -> Result<Regions> {
    let mut regions = Regions::new();
    for &label in labels {
        regions.entry(label).or_insert_with(|| region_name(label));
        if regions.len() > MAX_LABELS {
            refuse!("the image has more than {MAX_LABELS} different values; segment it first, with no smoothing");
        }
    }
    Ok(regions)
}

fn remove_pores(regions: &mut Regions, pores: &[String]) -> Result<()> {
    for pore in pores {
        let is_pore = |(label, name): &(&Label, &String)| name.eq_ignore_ascii_case(pore) || label.to_string() == *pore;
        let Some((&label, _)) = regions.iter().find(is_pore) else {
            return Err(Error::input(unknown_name("label", pore, regions.values())));
        };
        regions.remove(&label);
    }
    Ok(())
}

/// For each pixel, whether it is in the largest set of solid pixels that are connected through their sides.
///
/// Loose grains would be free to move, and those that are held only at a corner would be free to turn.
fn largest_connected_solid(counts: &[usize], is_solid: &[bool]) -> Vec<bool> {
    let pixels = 0..is_solid.len();
    let mut grains = Partition::new(is_solid.len());
    for (axis, &count) in counts.iter().enumerate() {
        let stride: usize = counts[..axis].iter().product();
        for pixel in pixels.clone() {
            let has_next = pixel / stride % count + 1 < count;
            if has_next && is_solid[pixel] && is_solid[pixel + stride] {
                grains.join(pixel as u32, (pixel + stride) as u32);
            }
        }
    }
    let mut size_by_root = vec![0u32; is_solid.len()];
    for pixel in pixels.clone().filter(|&pixel| is_solid[pixel]) {
        size_by_root[grains.root(pixel as u32) as usize] += 1;
    }
    let largest = pixels.clone().max_by_key(|&root| size_by_root[root]).unwrap_or(0) as u32;
    pixels.map(|pixel| is_solid[pixel] && grains.root(pixel as u32) == largest).collect()
}
