//! The `[mesh]` section.

use std::ops::Range;
use std::path::{Path, PathBuf};

use super::conditions::GroupNames;
use super::document::{Node, Section};
use crate::Result;
use crate::expression::Allowed;
use crate::kinematics::Kinematics;
use crate::mesh::{ImageOptions, MAX_LABELS, is_image};
use crate::tensor::AXIS_NAMES;

/// The keys that the section may have.
const KEYS: [&str; 9] =
    ["file", "kinematics", "thickness", "pixel_size", "pores", "thresholds", "crop", "coarsen", "fine_regions"];
/// Those that only an image may have.
const IMAGE_KEYS: [&str; 5] = ["pixel_size", "pores", "thresholds", "crop", "coarsen"];
/// No image has more pixels along one axis.
const MOST_PIXELS: usize = 1 << 30;

/// The mesh file that a problem names.
#[derive(Clone, Debug)]
pub struct MeshFile {
    /// Its path, joined to the folder of the problem file.
    pub path: PathBuf,
    /// The file, line and key that name it, for messages.
    pub place: String,
}

/// What the section says beside the kinematics. [`Problem`](super::Problem) describes each field.
pub(super) struct MeshSection {
    pub file: Option<MeshFile>,
    pub thickness: f64,
    pub image: ImageOptions,
    pub fine_regions: Option<GroupNames>,
}

/// Returns the section, with its keys checked. A problem that was read from a `folder` must have it. Any other is given
/// its mesh by the caller, and its section counts as empty if it is absent.
pub(super) fn section<'a>(root: &Section<'a>, folder: Option<&Path>) -> Result<Section<'a>> {
    if folder.is_none() && !root.has("mesh") {
        return Ok(Section { node: root.node.clone(), entries: Vec::new() });
    }
    root.require("mesh")?.section(&KEYS)
}

/// Reads the `kinematics`, and refuses those that do not suit the problem, which may be a cell.
pub(super) fn kinematics(section: &Section, is_cell: bool) -> Result<Option<Kinematics>> {
    let choices = [
        ("plane-strain", Kinematics::PlaneStrain),
        ("plane-stress", Kinematics::PlaneStress),
        ("axisymmetric", Kinematics::Axisymmetric),
        ("generalized-plane-strain", Kinematics::GeneralizedPlaneStrain),
    ];
    let kinematics = section.optional("kinematics", |node| node.choice(&choices))?;
    match kinematics {
        Some(Kinematics::Axisymmetric) if is_cell => {
            section.forbid(&["kinematics"], "a cell cannot be axisymmetric")?
        }
        Some(Kinematics::GeneralizedPlaneStrain) if !is_cell => {
            section.forbid(&["kinematics"], "generalized plane strain is for cells, with [homogenization]")?;
        }
        None | Some(Kinematics::Axisymmetric) => {
            section.forbid(&["thickness"], "only a plane problem has a thickness")?;
        }
        _ => {}
    }
    Ok(kinematics)
}

/// Reads the other keys. The mesh file's path is taken from `folder`. Without a folder, `file` may be absent.
pub(super) fn read(section: &Section, folder: Option<&Path>) -> Result<MeshSection> {
    let thickness = section.optional_number("thickness", Allowed::Positive)?.unwrap_or(1.0);
    let file = mesh_file(section, folder)?;
    // A model keeps its problem's text but not its files, so it cannot tell a folder of layers by its name.
    let may_be_image =
        file.as_ref().is_some_and(|file| folder.is_none() || is_image(&file.path) || !file.path.exists());
    let image = image_options(section, may_be_image)?;
    let fine_regions = section.optional("fine_regions", GroupNames::read)?;
    Ok(MeshSection { file, thickness, image, fine_regions })
}

fn mesh_file(section: &Section, folder: Option<&Path>) -> Result<Option<MeshFile>> {
    if folder.is_none() && !section.has("file") {
        return Ok(None);
    }
    let node = section.require("file")?;
    Ok(Some(MeshFile { path: folder.unwrap_or(Path::new("")).join(node.text()?), place: node.place() }))
}

fn image_options(section: &Section, may_be_image: bool) -> Result<ImageOptions> {
    if !may_be_image {
        section.forbid(&IMAGE_KEYS, "this is for a mesh made from an image")?;
    }
    Ok(ImageOptions {
        pixel_size: section.optional_number("pixel_size", Allowed::Positive)?,
        pores: section.optional("pores", GroupNames::read)?.map_or(Vec::new(), |pores| pores.names),
        thresholds: section.optional("thresholds", thresholds)?.unwrap_or_default(),
        crop: section.optional("crop", crop)?.unwrap_or_default(),
        coarsen: section.optional("coarsen", |node| node.count(MOST_PIXELS))?.unwrap_or(1),
        is_periodic: false,
    })
}

/// One grey value, or a rising list of them.
fn thresholds(node: &Node) -> Result<Vec<f64>> {
    let values: Vec<f64> = node.one_or_many()?.iter().map(|item| item.number(Allowed::Any)).collect::<Result<_>>()?;
    if !(1..MAX_LABELS).contains(&values.len()) || !values.is_sorted_by(|lower, upper| lower < upper) {
        return Err(node.fault(format!("give from 1 to {} grey values, in rising order", MAX_LABELS - 1)));
    }
    Ok(values)
}

/// For each axis that is named, the index of the first pixel and that after the last.
fn crop(node: &Node) -> Result<[Option<Range<usize>>; 3]> {
    let section = node.section(&AXIS_NAMES)?;
    let range = |node: &Node| {
        let [start, end] = node.fixed_list(|item| item.number(Allowed::NotNegative))?;
        if start.fract() != 0.0 || end.fract() != 0.0 || start >= end {
            return Err(node
                .fault("give two rising whole numbers: the first pixel, counted from 0, and the one after the last"));
        }
        Ok(start as usize..end as usize)
    };
    let [x, y, z] = AXIS_NAMES.map(|axis| section.optional(axis, range));
    Ok([x?, y?, z?])
}
