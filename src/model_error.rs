//! Model-form error: what the `fine` materials would change, and where. The audit of a reduced answer is the same estimate,
//! with the whole mesh as the fine model.

use std::path::Path;
use std::time::Instant;

use rom_models::mesh::vtu::{self, Array};
use rom_models::mesh::{Group, abaqus};
use rom_models::physics::{Discretization, Physics};
use rom_models::{file, refuse};
use rom_online::model_form::BaseHistory;

use crate::solve::{Subject, point};
use crate::{Answer, Error, Problem, Result, Solve, Value};

/// The group of an adapted problem's mesh that has the fine materials.
const FINE_GROUP: &str = "fine_elements";
/// Each round of adaptation takes the elements that make up this share of the contributions' magnitudes.
const BULK: f64 = 0.5;

/// What one output would become. It is an estimate, and no bound.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Change {
    /// The output's name.
    pub name: String,
    /// The value that was computed, with what is known of its reduction error.
    pub base: Value,
    /// The estimated fine value less the base one. Nothing for an output with no derivative, such as a maximum.
    pub difference: Option<f64>,
    /// How far the last sweep moved the estimate, which is the measure of trust. Nothing after a single sweep.
    pub last_change: Option<f64>,
    /// By element. They sum to the difference.
    pub contributions: Vec<f64>,
}

impl Change {
    /// The sum of the contributions' magnitudes, which cancellation does not shrink.
    pub fn magnitude(&self) -> f64 {
        self.contributions.iter().map(|share| share.abs()).sum()
    }
}

/// The estimates for one query.
#[derive(Clone)]
#[non_exhaustive]
pub struct ModelError {
    /// The base model's answer.
    pub base: Answer,
    /// One for each output.
    pub changes: Vec<Change>,
    /// The time of the estimate, without the base solve.
    pub seconds: f64,
    #[doc(hidden)]
    pub tape_bytes: usize,
    pub(crate) discretization: Discretization,
}

impl ModelError {
    /// What `rom model-error --json` prints, as a tree.
    #[doc(hidden)]
    pub fn json(&self) -> serde_json::Value {
        let mut tree = self.base.json();
        for change in &self.changes {
            let (output, word) =
                (&mut tree["outputs"][&change.name], if change.difference.is_some() { "estimate" } else { "unknown" });
            (output["difference"], output["difference_error"]) = (change.difference.into(), word.into());
            (output["last_change"], output["magnitude"]) =
                (change.last_change.into(), change.difference.map(|_| change.magnitude()).into());
        }
        tree["estimate_seconds"] = self.seconds.into();
        tree
    }

    /// Writes each output's contributions by element, as a VTU file.
    pub fn write_map(&self, path: &Path) -> Result<()> {
        rom_models::physics::FieldWriter::new(path, false)?;
        let bases = self.discretization.problem.materials.len() as u32;
        let is_fine = Array::new(
            "fine",
            1,
            self.discretization.equations.material_of.iter().map(|&material| f64::from(material >= bases)).collect(),
        );
        let maps = self
            .changes
            .iter()
            .filter(|change| change.difference.is_some())
            .map(|change| Array::new(&change.name, 1, change.contributions.clone()));
        vtu::write(path, &self.discretization.mesh, &[], &maps.chain([is_fine]).collect::<Vec<_>>())
    }
}

/// `to_fine` is false for an audit.
pub(crate) fn estimate(subject: Subject, settings: &[(&str, f64)], sweeps: usize, to_fine: bool) -> Result<ModelError> {
    let (parameters, discretization, started) =
        (point(subject.parameters(), settings)?, subject.discretization()?, Instant::now());
    let fine = if to_fine {
        Problem { discretization: discretization.clone() }.fine()?.discretization
    } else {
        discretization.clone()
    };
    if !(1..=100).contains(&sweeps) {
        refuse!("take from 1 to 100 sweeps");
    }
    let (mut history, answer) =
        BaseHistory::record(discretization, |observe| subject.observed(&parameters, true, observe))?;
    let (base, started) = (subject.named(&parameters, &answer, started.elapsed().as_secs_f64()), Instant::now());
    let conducts_alike = discretization.problem.materials.iter().all(|own| {
        let exprs = |material, physics: Physics| {
            physics
                .conductivity(material)
                .map(|own| own.data().iter().map(|datum| datum.expr.clone()).collect::<Vec<_>>())
                .ok()
        };
        own.fine.iter().all(|fine| {
            fine.axes == own.base.axes
                && [Physics::Electric, Physics::Heat]
                    .iter()
                    .all(|&physics| exprs(fine, physics) == exprs(&own.base, physics))
        })
    });
    if !conducts_alike || !matches!(subject, Subject::Full(_)) {
        history.conduct_as(&fine, &parameters)?;
    }
    let estimate = history.estimate(
        &fine,
        &parameters,
        &answer.outputs.iter().map(|output| output.value).collect::<Vec<_>>(),
        sweeps,
    )?;
    let change = |((name, base), own): (&(String, Value), Option<rom_online::model_form::Correction>)| Change {
        name: name.clone(),
        base: *base,
        difference: own.as_ref().map(|own| own.value - base.value),
        last_change: own.as_ref().and_then(|own| own.last_change),
        contributions: own.map_or(Vec::new(), |own| own.contributions),
    };
    let changes = base.outputs.iter().zip(estimate.outputs).map(change).collect();
    Ok(ModelError {
        base,
        changes,
        seconds: started.elapsed().as_secs_f64(),
        tape_bytes: estimate.tape_bytes,
        discretization: discretization.clone(),
    })
}

impl Problem {
    /// Gives the fine material to the elements that contribute most, until what the others would still change is estimated
    /// to be within `tolerance` of each output. Returns that mixed problem and its estimate.
    pub fn adapt(&self, settings: &[(&str, f64)], tolerance: f64, sweeps: usize) -> Result<(Self, ModelError)> {
        if !(tolerance > 0.0 && tolerance < 1.0) {
            refuse!("a tolerance is relative, so it must lie between 0 and 1, and {tolerance} does not");
        }
        let (mut mixed, mut is_fine) = (self.clone(), self.fine_elements());
        let has_fine = |element: &usize| {
            self.discretization
                .problem
                .materials
                .get(self.discretization.equations.material_of[*element] as usize)
                .is_some_and(|own| own.fine.is_some())
        };
        loop {
            let estimate = mixed.model_error(settings, sweeps)?;
            let size = |change: &Change| {
                change
                    .base
                    .value
                    .abs()
                    .max((change.base.value + change.difference.unwrap_or(0.0)).abs())
                    .max(f64::MIN_POSITIVE)
            };
            let missed: Vec<&Change> = estimate
                .changes
                .iter()
                .filter(|change| change.difference.is_some_and(|own| own.abs() > tolerance * size(change)))
                .collect();
            let weight = |element: usize| {
                (element, missed.iter().map(|change| change.contributions[element].abs() / size(change)).sum::<f64>())
            };
            let mut open: Vec<(usize, f64)> =
                (0..is_fine.len()).filter(|element| !is_fine[*element] && has_fine(element)).map(weight).collect();
            if missed.is_empty() || open.is_empty() {
                return Ok((mixed, estimate));
            }
            open.sort_by(|a, b| b.1.total_cmp(&a.1));
            let mut left = BULK * open.iter().map(|entry| entry.1).sum::<f64>();
            for (element, weight) in open {
                (is_fine[element], left) = (true, left - weight);
                if left < 0.0 {
                    break;
                }
            }
            mixed.discretization = self.discretization.with_fine(|element| is_fine[element])?;
        }
    }

    /// By element: whether it has its fine material.
    pub fn fine_elements(&self) -> Vec<bool> {
        self.discretization
            .equations
            .material_of
            .iter()
            .map(|&material| material as usize >= self.discretization.problem.materials.len())
            .collect()
    }

    /// Writes `problem.toml` with its mesh and tables into a new folder, with the fine materials where they are here.
    pub fn save_mixed(&self, folder: &Path) -> Result<()> {
        let (problem, mut mesh) = (&self.discretization.problem, (*self.discretization.mesh).clone());
        if folder.join("problem.toml").exists() {
            refuse!("{} already holds a problem.toml; choose another folder", folder.display());
        }
        let mut document: toml_edit::DocumentMut =
            problem.source.text.parse().map_err(|cause| Error::input(format!("{cause}")))?;
        let elements: Vec<u32> =
            self.fine_elements().into_iter().zip(0..).filter(|own| own.0).map(|own| own.1).collect();
        document["mesh"]["file"] = toml_edit::value("mesh.inp");
        document["mesh"]
            .as_table_like_mut()
            .into_iter()
            .for_each(|keys| ["pixel_size", "pores", "fine_regions"].iter().for_each(|key| _ = keys.remove(key)));
        if !elements.is_empty() {
            document["mesh"]["fine_regions"] = toml_edit::value(FINE_GROUP);
        }
        mesh.groups.retain(|group| !group.name.eq_ignore_ascii_case(FINE_GROUP));
        mesh.groups.push(Group { name: FINE_GROUP.into(), elements, ..Group::default() });
        file::create_folder(folder)?;
        let mut text = document.to_string();
        for (rom_models::problem::Attachment { name, bytes }, number) in problem.source.attachments.iter().zip(1..) {
            // A table that lies outside the problem's folder is brought in.
            let is_plain = Path::new(name).components().count() == 1;
            let own_name = if is_plain { name.clone() } else { format!("table{number}.csv") };
            text = text.replace(name, &own_name);
            file::write_atomically(&folder.join(own_name), |out| out.write_all(bytes))?;
        }
        file::write_atomically(&folder.join("mesh.inp"), |out| abaqus::write(&mesh, "CPS", out))?;
        file::write_text(&folder.join("problem.toml"), &text)
    }
}
