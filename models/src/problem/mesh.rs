//! The `[mesh]` section.

use std::path::{Path, PathBuf};

use super::conditions::GroupNames;
use super::document::Section;
use crate::expression::Allowed;
use crate::kinematics::Kinematics;
use crate::mesh::ImageOptions;
use crate::{Result, file};

/// The keys that the section may have.
pub(super) const KEYS: [&str; 6] = ["file", "kinematics", "thickness", "pixel_size", "pores", "fine_regions"];
const IMAGE_EXTENSIONS: [&str; 2] = ["png", "npy"];

/// What the section says beside the kinematics. [`Problem`](super::Problem) describes each field.
pub(super) struct MeshSection {
    pub file: PathBuf,
    pub place: String,
    pub thickness: f64,
    pub image: ImageOptions,
    pub fine_regions: Option<GroupNames>,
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

/// Reads the other keys. The mesh file's path is taken from `folder`.
pub(super) fn read(section: &Section, folder: Option<&Path>) -> Result<MeshSection> {
    let thickness = section.optional_number("thickness", Allowed::Positive)?.unwrap_or(1.0);
    let file_node = section.require("file")?;
    let file = folder.unwrap_or(Path::new("")).join(file_node.text()?);
    let image = image_options(section, &file)?;
    let fine_regions = section.optional("fine_regions", GroupNames::read)?;
    Ok(MeshSection { file, place: file_node.place(), thickness, image, fine_regions })
}

fn image_options(section: &Section, mesh_file: &Path) -> Result<ImageOptions> {
    if !IMAGE_EXTENSIONS.contains(&file::extension(mesh_file).as_str()) {
        section.forbid(&["pixel_size", "pores"], "this is for a mesh made from an image")?;
    }
    Ok(ImageOptions {
        pixel_size: section.optional_number("pixel_size", Allowed::Positive)?.unwrap_or(1.0),
        pores: section.optional("pores", GroupNames::read)?.map_or(Vec::new(), |pores| pores.names),
    })
}
