//! An image file of any format, as a stack of layers that are read one at a time.

use std::path::{Path, PathBuf};

use super::{meta, png, tiff};
use crate::tensor::Vector;
use crate::{Error, Result, file, npy, refuse};

/// An integer of an array, a grey level, or [`FIRST_COLOUR`] plus a colour as `0xRRGGBB`.
pub(super) type Label = i64;

/// Colours are numbered above all grey levels and integers.
pub(super) const FIRST_COLOUR: Label = 1 << 40;
/// The label of the pixels that are transparent, whatever their colour. It follows the last colour.
pub(super) const TRANSPARENT: Label = FIRST_COLOUR + (1 << 24);
/// The extensions of the files that are images.
pub const EXTENSIONS: [&str; 6] = ["png", "npy", "tif", "tiff", "mhd", "mha"];
/// The extensions of the layers in a folder.
const LAYER_EXTENSIONS: [&str; 3] = ["png", "tif", "tiff"];

/// The label of a colour whose red, green and blue each lie below 256.
pub(super) fn colour_label([red, green, blue]: [Label; 3]) -> Label {
    FIRST_COLOUR + (red << 16 | green << 8 | blue)
}

/// Whether a path names an image: a file with an image's extension, or a folder of layers.
pub fn is_image(path: &Path) -> bool {
    EXTENSIONS.contains(&file::extension(path).as_str()) || path.is_dir()
}

/// An image whose header has been read.
pub(super) struct Stack {
    /// The number of pixels along x, y and, in 3D, z.
    pub counts: Vec<usize>,
    /// The sides of a pixel, if the file gives them.
    pub spacing: Option<Vector>,
    pub warnings: Vec<String>,
    /// Gives the values of the layer with an index, with x running fastest and the top row first. The indices must rise from
    /// call to call.
    pub read_layer: Box<dyn FnMut(usize) -> Result<Vec<f64>>>,
}

impl Stack {
    pub fn new(counts: Vec<usize>, read_layer: impl FnMut(usize) -> Result<Vec<f64>> + 'static) -> Self {
        Self { counts, spacing: None, warnings: Vec::new(), read_layer: Box::new(read_layer) }
    }

    /// Chooses the reader by the extension.
    pub fn open(path: &Path) -> Result<Self> {
        match file::extension(path).as_str() {
            _ if path.is_dir() => open_folder(path),
            "npy" => open_npy(path),
            "tif" | "tiff" => tiff::open(path),
            "mhd" | "mha" => meta::open(path),
            _ => png::open(path),
        }
    }
}

/// Opens an array whose indices are `[y, x]` or `[z, y, x]`.
fn open_npy(path: &Path) -> Result<Stack> {
    let mut reader = npy::Reader::open(path)?;
    let counts: Vec<usize> = reader.shape.iter().rev().copied().collect();
    match counts.len() {
        2 => Ok(Stack::new(counts, move |_| reader.all())),
        3 => Ok(Stack::new(counts, move |layer| reader.slice(layer))),
        _ => refuse!("{}: an image must be a 2D or 3D array of whole numbers", path.display()),
    }
}

/// Opens a folder with a file for each layer, in the order of the numbers in their names.
fn open_folder(folder: &Path) -> Result<Stack> {
    let mut paths: Vec<PathBuf> = Vec::new();
    for entry in std::fs::read_dir(folder).map_err(|cause| Error::file("read", folder, cause))? {
        let entry = entry.map_err(|cause| Error::file("read", folder, cause))?;
        let is_hidden = entry.file_name().to_string_lossy().starts_with('.');
        if LAYER_EXTENSIONS.contains(&file::extension(&entry.path()).as_str()) && !is_hidden {
            paths.push(entry.path());
        }
    }
    paths.sort_by_cached_key(|path| NumberedName::of(path));
    let Some(first_path) = paths.first().cloned() else {
        refuse!("{}: the folder has no .tif, .tiff or .png file to take as a layer", folder.display());
    };
    let first = Stack::open(&first_path)?;
    if paths.len() == 1 {
        return Ok(first);
    }
    let warnings = check_names(&paths)?.into_iter().collect();
    let counts = vec![first.counts[0], first.counts[1], paths.len()];
    let size = counts[..2].to_vec();
    let stack = Stack::new(counts, move |layer| {
        let mut single = Stack::open(&paths[layer])?;
        if single.counts != size {
            let path = paths[layer].display();
            refuse!("{path}: each file of a folder must be one layer of {} by {} pixels", size[0], size[1]);
        }
        (single.read_layer)(0)
    });
    Ok(Stack { warnings, ..stack })
}

/// A file's name, split at its last number, so that `layer10` sorts after `layer9`.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct NumberedName {
    before: String,
    after: String,
    number: Option<u64>,
}

impl NumberedName {
    fn of(path: &Path) -> Self {
        let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        let with_number = name.trim_end_matches(|letter: char| !letter.is_ascii_digit());
        let before = with_number.trim_end_matches(|letter: char| letter.is_ascii_digit());
        Self {
            before: before.into(),
            after: name[with_number.len()..].into(),
            number: with_number[before.len()..].parse().ok(),
        }
    }
}

/// Refuses files that are not of one series, such as a preview among the layers. Returns a warning if the series has a gap.
fn check_names(paths: &[PathBuf]) -> Result<Option<String>> {
    let names: Vec<NumberedName> = paths.iter().map(|path| NumberedName::of(path)).collect();
    let mut strides = Vec::new();
    for ([first, second], pair) in names.array_windows().zip(paths.windows(2)) {
        match (first.number, second.number) {
            (Some(low), Some(high)) if first.before == second.before && first.after == second.after => {
                strides.push(high - low)
            }
            _ => refuse!(
                "{} and {} are not of one series; the layers' names must differ only in a number",
                pair[0].display(),
                pair[1].display()
            ),
        }
    }
    let least_stride = strides.iter().min();
    let gap = strides.iter().position(|stride| Some(stride) != least_stride);
    Ok(gap.map(|index| format!("a layer seems to be missing after {}", paths[index].display())))
}
