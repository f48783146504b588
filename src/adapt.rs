//! Model adaptivity: gives the `fine` materials to the elements that matter most, and saves the mixed problem.

use std::path::Path;

use rom_models::mesh::{Group, Mesh, abaqus};
use rom_models::physics::FullOrder;
use rom_models::problem::Attachment;
use rom_models::{file, refuse};

use crate::fine::{can_become_fine, fine_elements};
use crate::train_options::check_tolerance;
use crate::{Change, Error, ModelError, Problem, Result, Solve};

/// Each round marks the fewest elements that make up this share of the sum of the indicators (Dörfler's bulk
/// criterion). Any share between 0 and 1 ends at the tolerance: a smaller one takes more rounds and marks fewer
/// elements needlessly.
const BULK_SHARE: f64 = 0.5;

/// The names of a saved problem's files.
const PROBLEM_FILE: &str = "problem.toml";
const MESH_FILE: &str = "mesh.inp";
/// The group of a saved problem's mesh that has the fine materials.
const FINE_GROUP: &str = "fine_elements";

/// An element that could take its fine material.
struct Candidate {
    element: usize,
    /// The sum of its contributions' magnitudes to the outputs that miss the tolerance, each relative to its output.
    indicator: f64,
}

impl Problem {
    /// Gives the fine material to the elements that contribute most to the model-form error, round by round. It stops
    /// when the estimated change from the remaining elements is within the relative `tolerance` of every output.
    ///
    /// Returns the mixed problem and its last estimate. `settings` and `sweeps` are those of [`Solve::model_error`].
    pub fn adapt(&self, settings: &[(&str, f64)], tolerance: f64, sweeps: usize) -> Result<(Self, ModelError)> {
        check_tolerance(tolerance)?;
        let discretization = self.discretization()?;
        let mut mixed = self.clone();
        let mut is_fine = self.fine_elements();
        loop {
            let estimate = mixed.model_error(settings, sweeps)?;
            let missed: Vec<&Change> = estimate.changes.iter().filter(|change| misses(change, tolerance)).collect();
            let candidates: Vec<Candidate> = (0..is_fine.len())
                .filter(|&element| !is_fine[element] && can_become_fine(discretization, element))
                .map(|element| Candidate { element, indicator: indicator(&missed, element) })
                .collect();
            if missed.is_empty() || candidates.is_empty() {
                return Ok((mixed, estimate));
            }
            mark_bulk(candidates, &mut is_fine);
            mixed.full_order = discretization.with_fine(|element| is_fine[element])?.into();
        }
    }

    /// Returns for each element whether it has its fine material.
    pub fn fine_elements(&self) -> Vec<bool> {
        match &self.full_order {
            FullOrder::Mesh(discretization) => fine_elements(discretization),
            FullOrder::Pixels(cell) => vec![false; cell.image.element_count()],
        }
    }

    /// Writes `problem.toml`, its mesh and its tables into a folder that has no `problem.toml` yet. The saved problem
    /// has the fine materials in the same elements as this one.
    pub fn save_mixed(&self, folder: &Path) -> Result<()> {
        if folder.join(PROBLEM_FILE).exists() {
            refuse!("{} already holds a {PROBLEM_FILE}; choose another folder", folder.display());
        }
        let discretization = self.discretization()?;
        let source = &discretization.problem.source;
        let is_fine = self.fine_elements();
        let text = text_for_saved_mesh(&source.text, is_fine.contains(&true))?;
        let mesh = with_fine_group(&discretization.mesh, &is_fine);

        file::create_folder(folder)?;
        let text = write_tables(&source.attachments, text, folder)?;
        // The problem file sets the kinematics, so any of Abaqus's families of plane elements will do.
        file::write_atomically(&folder.join(MESH_FILE), |out| abaqus::write(&mesh, "CPS", out))?;
        file::write_text(&folder.join(PROBLEM_FILE), &text)
    }
}

/// Returns the size against which an output's change is measured: the larger magnitude of its base and its corrected
/// value. It is never zero, so that it can divide.
fn output_scale(change: &Change) -> f64 {
    let corrected = change.base.value + change.difference.unwrap_or(0.0);
    change.base.value.abs().max(corrected.abs()).max(f64::MIN_POSITIVE)
}

/// Whether an output has an estimated change, and that change exceeds the relative tolerance.
fn misses(change: &Change, tolerance: f64) -> bool {
    change.difference.is_some_and(|difference| difference.abs() > tolerance * output_scale(change))
}

fn indicator(missed: &[&Change], element: usize) -> f64 {
    missed.iter().map(|change| change.contributions[element].abs() / output_scale(change)).sum()
}

/// Marks the candidates with the largest indicators, until they make up more than [`BULK_SHARE`] of the sum.
fn mark_bulk(mut candidates: Vec<Candidate>, is_fine: &mut [bool]) {
    candidates.sort_by(|a, b| b.indicator.total_cmp(&a.indicator));
    let mut remaining = BULK_SHARE * candidates.iter().map(|candidate| candidate.indicator).sum::<f64>();
    for candidate in candidates {
        is_fine[candidate.element] = true;
        remaining -= candidate.indicator;
        if remaining < 0.0 {
            break;
        }
    }
}

/// Points the `[mesh]` section of a problem's text at the saved mesh, and keeps the comments and the layout.
fn text_for_saved_mesh(text: &str, has_fine_elements: bool) -> Result<String> {
    let mut document: toml_edit::DocumentMut = text.parse().map_err(|cause| Error::input(format!("{cause}")))?;
    let section = &mut document["mesh"];
    section["file"] = toml_edit::value(MESH_FILE);
    if let Some(keys) = section.as_table_like_mut() {
        // The saved mesh is no image, and its fine elements are all in one group.
        for key in ["pixel_size", "pores", "fine_regions"] {
            keys.remove(key);
        }
    }
    if has_fine_elements {
        section["fine_regions"] = toml_edit::value(FINE_GROUP);
    }
    Ok(document.to_string())
}

/// Returns a copy of the mesh in which [`FINE_GROUP`] holds the marked elements.
fn with_fine_group(mesh: &Mesh, is_fine: &[bool]) -> Mesh {
    assert_eq!(is_fine.len(), mesh.element_count(), "there is a mark for each element");
    let elements = mesh.all_elements().into_iter().filter(|&element| is_fine[element as usize]).collect();
    let mut mesh = mesh.clone();
    mesh.groups.retain(|group| !group.name.eq_ignore_ascii_case(FINE_GROUP));
    mesh.groups.push(Group { name: FINE_GROUP.into(), elements, ..Group::default() });
    mesh
}

/// Writes a problem's tables into the folder. A table that lay in another folder than its problem gets a new name, and
/// the problem's `text` is returned with the new names.
fn write_tables(tables: &[Attachment], mut text: String, folder: &Path) -> Result<String> {
    for (Attachment { name, bytes }, number) in tables.iter().zip(1..) {
        let is_bare_file_name = Path::new(name).components().count() == 1;
        let saved_name = if is_bare_file_name { name.clone() } else { format!("table{number}.csv") };
        text = text.replace(name, &saved_name);
        file::write_atomically(&folder.join(saved_name), |out| out.write_all(bytes))?;
    }
    Ok(text)
}
