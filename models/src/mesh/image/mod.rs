//! Segmented images, which have a region for each label.
//!
//! A *label* is the number, grey level or colour that marks one *phase* of the material. The voxels of a 3D image are
//! called pixels too. `stack` reads a file of any format, `segment` finds its labels, and `solid` its main body.

mod meta;
mod png;
mod segment;
mod solid;
mod stack;
mod tiff;
pub mod vti;

use std::array::from_fn;
use std::ops::Range;
use std::path::Path;

pub use segment::MAX_LABELS;
use segment::{Segmented, Window};
pub use stack::is_image;
use stack::{FIRST_COLOUR, Label, Stack, TRANSPARENT};

use super::draft::Draft;
use super::unstructured::Mesh;
use crate::element::Kind;
use crate::error::unknown_name;
use crate::tensor::Vector;
use crate::{Error, Result, memory, refuse};

/// The phase of a pixel that is empty space.
pub const PORE: u8 = u8::MAX;

/// A generous estimate of the memory that an element takes, with its nodes and sides, per dimension of the mesh.
const ELEMENT_BYTES_PER_DIMENSION: usize = 1000;
/// Finding the main body takes so many bytes for each pixel.
const READING_BYTES_PER_PIXEL: usize = 10;
/// Each pixel of a layer is held as a number and as it is stored, while the layer is read.
const BYTES_PER_LAYER_PIXEL: usize = 16;
/// What to do about an image that is too large.
pub(crate) const SMALLER_IMAGE: &str = "give [mesh] `crop` or `coarsen`";

/// How an image's values become phases.
#[derive(Clone, Debug)]
pub struct ImageOptions {
    /// The side along x of a pixel in the file, whose other sides stay in proportion. By default it is what the file says, or else 1.
    pub pixel_size: Option<f64>,
    /// The labels that stand for empty space, each as its number or as the name of its region.
    pub pores: Vec<String>,
    /// Rising grey values. If there are any, a pixel's label is the count of those that its value reaches.
    pub thresholds: Vec<f64>,
    /// The indices of the pixels to keep, along x, along y from the top row, and along z.
    pub crop: [Option<Range<usize>>; 3],
    /// So many pixels along each axis become one.
    pub coarsen: usize,
    /// Whether opposite faces touch, as in a periodic cell.
    pub is_periodic: bool,
}

impl Default for ImageOptions {
    fn default() -> Self {
        Self {
            pixel_size: None,
            pores: Vec::new(),
            thresholds: Vec::new(),
            crop: [None, None, None],
            coarsen: 1,
            is_periodic: false,
        }
    }
}

/// A 2D or 3D image whose solid is one body. The origin is at the bottom left.
#[derive(Clone, Debug, PartialEq)]
pub struct Image {
    /// The number of pixels along x, y and, in 3D, z.
    pub counts: Vec<usize>,
    /// The sides of a pixel.
    pub spacing: Vector,
    /// The name of each phase's region, in the order of their labels. Each has a pixel.
    pub regions: Vec<String>,
    /// For each pixel its phase or [`PORE`], with x running fastest and then y.
    pub phases: Vec<u8>,
    /// The count of independent directions in which the solid runs on through the copies of a periodic cell.
    pub periodic_directions: usize,
    /// Messages about what was left out.
    pub warnings: Vec<String>,
}

/// A layer of an image, for drawing.
pub struct Section {
    /// It has a loose quadrilateral for each of the `pixels`.
    pub mesh: Mesh,
    pub pixels: Vec<usize>,
}

/// Returns the name of a label's region, such as `label_3` or `color_ff8000`.
fn region_name(label: Label) -> String {
    match label {
        TRANSPARENT => "transparent".into(),
        FIRST_COLOUR.. => format!("color_{:06x}", label - FIRST_COLOUR),
        _ => format!("label_{label}"),
    }
}

impl Image {
    /// Reads an image file or a folder of layers. `bytes_per_pixel` says, for a dimension, how much memory the job at hand needs.
    /// An image that is too large for that is refused before any pixel is read.
    pub fn read(path: &Path, options: &ImageOptions, bytes_per_pixel: &dyn Fn(usize) -> usize) -> Result<Self> {
        let mut stack = Stack::open(path)?;
        let at_path = |error: Error| error.at(path.display());
        let window = Window::new(&stack.counts, options).map_err(at_path)?;
        let bytes_per_pixel = bytes_per_pixel(window.counts.len()).max(READING_BYTES_PER_PIXEL);
        check_memory(&stack.counts[..2], BYTES_PER_LAYER_PIXEL, "reading a layer", "cut it smaller")
            .map_err(at_path)?;
        check_memory(&window.counts, bytes_per_pixel, "this job on an image", SMALLER_IMAGE).map_err(at_path)?;
        if window.counts.iter().product::<usize>() > u32::MAX as usize / 4 {
            refuse!("{}: an image may have a billion pixels at most; {SMALLER_IMAGE}", path.display());
        }

        let segmented = window.segment(&mut stack, &options.thresholds).map_err(|error| with_path(error, path))?;
        let sides = stack.spacing.unwrap_or([1.0; 3]);
        let file_spacing = options.pixel_size.map_or(sides, |size| sides.map(|side| size * (side / sides[0])));
        let spacing = file_spacing.map(|side| side * options.coarsen as f64);
        let mut image = Self::from_labels(window.counts, spacing, segmented, options).map_err(at_path)?;
        let warnings = stack.warnings.into_iter().chain(window.warnings).chain(std::mem::take(&mut image.warnings));
        image.warnings = warnings.map(|warning| format!("{}: {warning}", path.display())).collect();
        Ok(image)
    }

    fn from_labels(counts: Vec<usize>, spacing: Vector, segmented: Segmented, options: &ImageOptions) -> Result<Self> {
        let Segmented { labels, indices } = segmented;
        let mut is_pore = [false; MAX_LABELS];
        for pore in &options.pores {
            let is_named = |&label: &Label| region_name(label).eq_ignore_ascii_case(pore) || label.to_string() == *pore;
            let unknown = || unknown_name("label", pore, super::sorted(labels.clone()).into_iter().map(region_name));
            is_pore[labels.iter().position(is_named).ok_or_else(|| Error::input(unknown()))?] = true;
        }
        let phases = indices.into_iter().map(|index| if is_pore[usize::from(index)] { PORE } else { index }).collect();
        let mut image =
            Self { counts, spacing, regions: Vec::new(), phases, periodic_directions: 0, warnings: Vec::new() };
        let main_body = image.keep_main_body(options.is_periodic);
        image.periodic_directions = main_body.periodic_directions;
        if main_body.loose_pixels > 0 {
            image.warnings.push(format!(
                "{} pixels share no side with the main body, and count as pores",
                main_body.loose_pixels
            ));
        }

        // The phases are the labels that are left, in rising order.
        let pixel_counts = image.pixel_counts();
        let mut kept: Vec<usize> = (0..labels.len()).filter(|&index| pixel_counts[index] > 0).collect();
        kept.sort_by_key(|&index| labels[index]);
        if kept.is_empty() {
            refuse!("every pixel is a pore, so the mesh has no elements");
        }
        let mut phase_of = [PORE; 256];
        kept.iter().zip(0..).for_each(|(&index, phase)| phase_of[index] = phase);
        image.phases.iter_mut().for_each(|phase| *phase = phase_of[usize::from(*phase)]);
        image.regions = kept.into_iter().map(|index| region_name(labels[index])).collect();
        Ok(image)
    }

    /// Whether its sizes, its regions and its phases fit each other, as they do in any image that was read.
    pub fn is_consistent(&self) -> bool {
        let pixels = self.counts.iter().try_fold(1usize, |pixels, &count| pixels.checked_mul(count));
        let pixel_counts = self.pixel_counts();
        (2..=3).contains(&self.counts.len())
            && pixels == Some(self.phases.len())
            && self.spacing.iter().all(|side| side.is_normal() && *side > 0.0)
            && (1..=usize::from(PORE)).contains(&self.regions.len())
            && (0..usize::from(PORE)).all(|phase| (pixel_counts[phase] > 0) == (phase < self.regions.len()))
    }

    /// Returns 2 or 3.
    pub fn dimension(&self) -> usize {
        self.counts.len()
    }

    /// The corner opposite the origin.
    pub fn extent(&self) -> Vector {
        from_fn(|axis| self.counts.get(axis).map_or(0.0, |&count| count as f64 * self.spacing[axis]))
    }

    /// The element that each pixel is.
    pub fn kind(&self) -> Kind {
        if self.dimension() == 2 { Kind::Quadrilateral4 } else { Kind::Hexahedron8 }
    }

    pub fn has_pores(&self) -> bool {
        self.phases.contains(&PORE)
    }

    /// How many pixels have each phase, and how many are pores, by the number that stands for it.
    pub fn pixel_counts(&self) -> [usize; 256] {
        let mut counts = [0; 256];
        self.phases.iter().for_each(|&phase| counts[usize::from(phase)] += 1);
        counts
    }

    /// The index of the pixel in a column, a row and a layer.
    pub fn pixel(&self, [i, j, k]: [usize; 3]) -> usize {
        i + self.counts[0] * (j + self.counts[1] * k)
    }

    /// The column, the row and the layer of a pixel.
    pub fn indices(&self, pixel: usize) -> [usize; 3] {
        [pixel % self.counts[0], pixel / self.counts[0] % self.counts[1], pixel / (self.counts[0] * self.counts[1])]
    }

    /// The middle layer for a picture, with at most so many pixels along each side. Of a larger image it takes every second pixel,
    /// or every third, and so on.
    pub fn section(&self, most_pixels: usize) -> Section {
        let stride = self.counts[0].max(self.counts[1]).div_ceil(most_pixels);
        let layer = self.counts.get(2).map_or(0, |depth| depth / 2);
        let extent = self.extent();
        let mut mesh = Mesh::empty(2);
        let mut pixels = Vec::new();
        for j in (0..self.counts[1]).step_by(stride) {
            for i in (0..self.counts[0]).step_by(stride).filter(|&i| self.phases[self.pixel([i, j, layer])] != PORE) {
                let first = mesh.nodes.len() as u32;
                let along = |axis: usize, index: usize| extent[axis].min(index as f64 * self.spacing[axis]);
                let corners = [[i, j], [i + stride, j], [i + stride, j + stride], [i, j + stride]];
                mesh.nodes.extend(corners.map(|[column, row]| [along(0, column), along(1, row), 0.0]));
                pixels.push(self.pixel([i, j, layer]));
                mesh.push_element(Kind::Quadrilateral4, pixels.len() as u64, &[first, first + 1, first + 2, first + 3]);
            }
        }
        Section { mesh, pixels }
    }

    /// The column, the row and the layer of each corner that a solid pixel has. These are the nodes of the image's mesh.
    pub fn nodes(&self) -> impl Iterator<Item = [usize; 3]> {
        let [width, height, depth] = from_fn(|axis| self.counts.get(axis).map_or(1, |count| count + 1));
        let mut is_node = vec![false; width * height * depth];
        for pixel in (0..self.phases.len()).filter(|&pixel| self.phases[pixel] != PORE) {
            let [i, j, k] = self.indices(pixel);
            for corner in 0..1 << self.dimension() {
                is_node[i + (corner & 1) + width * (j + (corner >> 1 & 1) + height * (k + (corner >> 2)))] = true;
            }
        }
        let nodes = is_node.into_iter().enumerate().filter(|(_, is_node)| *is_node);
        nodes.map(move |(node, _)| [node % width, node / width % height, node / (width * height)])
    }

    /// The count of the solid pixels, which are the elements of the image's mesh.
    pub fn element_count(&self) -> usize {
        self.phases.iter().filter(|&&phase| phase != PORE).count()
    }

    /// The memory that meshing takes for each pixel of an image of this dimension.
    pub fn mesh_bytes_per_pixel(dimension: usize) -> usize {
        ELEMENT_BYTES_PER_DIMENSION * dimension
    }

    /// The mesh that has an element for each solid pixel, in their order.
    pub fn mesh(&self) -> Result<Mesh> {
        check_memory(&self.counts, Self::mesh_bytes_per_pixel(self.dimension()), "a mesh of an image", SMALLER_IMAGE)?;
        let contents = |indices: [usize; 3]| {
            let region = self.regions.get(usize::from(self.phases[self.pixel(indices)]))?;
            Some((self.kind(), region.as_str()))
        };
        let extent = self.extent();
        let mut mesh =
            Draft::grid(&self.counts, contents, |point| from_fn(|axis| point[axis] * extent[axis])).finish()?;
        mesh.image_extent = Some(extent);
        // The regions come first, in the order of their labels, and then the sides.
        mesh.groups.sort_by_key(|group| self.regions.iter().position(|name| *name == group.name).unwrap_or(usize::MAX));
        mesh.warnings.extend(self.warnings.iter().cloned());
        Ok(mesh)
    }
}

/// Puts the path before an error that does not name it already.
fn with_path(error: Error, path: &Path) -> Error {
    if error.to_string().contains(&*path.to_string_lossy()) { error } else { error.at(path.display()) }
}

fn check_memory(counts: &[usize], bytes_per_pixel: usize, job: &str, remedy: &str) -> Result<()> {
    let bytes = counts.iter().fold(bytes_per_pixel, |bytes, &count| bytes.saturating_mul(count));
    let size: Vec<String> = counts.iter().map(usize::to_string).collect();
    memory::check_or(bytes, &format!("{job} of {} pixels", size.join(" by ")), remedy)
}
