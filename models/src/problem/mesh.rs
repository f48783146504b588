//! The `[mesh]` section.

use std::path::{Path, PathBuf};

use super::conditions::GroupNames;
use super::document::Section;
use crate::expression::Allowed;
use crate::kinematics::Kinematics;
use crate::mesh::ImageOptions;
use crate::{Result, file};

/// The keys that the section may have.
const KEYS: [&str; 6] = ["file", "kinematics", "thickness", "pixel_size", "pores", "fine_regions"];
const IMAGE_EXTENSIONS: [&str; 2] = ["png", "npy"];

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
    let image = image_options(section, file.as_ref())?;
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

fn image_options(section: &Section, mesh_file: Option<&MeshFile>) -> Result<ImageOptions> {
    let is_image = mesh_file.is_some_and(|mesh| IMAGE_EXTENSIONS.contains(&file::extension(&mesh.path).as_str()));
    if !is_image {
        section.forbid(&["pixel_size", "pores"], "this is for a mesh made from an image")?;
    }
    Ok(ImageOptions {
        pixel_size: section.optional_number("pixel_size", Allowed::Positive)?.unwrap_or(1.0),
        pores: section.optional("pores", GroupNames::read)?.map_or(Vec::new(), |pores| pores.names),
    })
}
