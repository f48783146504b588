//! Version 2 of the model file. The types in `frozen` fix the bytes, and the other files convert them as those of
//! version 1 do. Wherever it is asked for, `parameters` is the count of the model's parameters.

mod frozen;
mod image;
mod sampled;
#[cfg(test)]
mod tests;

pub use frozen::{Head, ImageBulk};

use super::v1::{frozen as v1, load_all};
use crate::cms::{Cms, MeshFree};
use crate::consistency::Checked;
use crate::head::{self, Reduced};
use crate::hyper::Calibration;
use crate::hyper::local::{Cell, HyperModel, LocalModel, OutputTrust};

impl frozen::Head {
    /// Nothing for a kind of model that format 1 holds. A certified one must be of an image.
    pub fn store(head: &head::Head) -> Option<Self> {
        let reduced = match &head.reduced {
            Reduced::Hyper(data) => frozen::Reduced::Hyper(frozen::HyperModel::store(data)),
            Reduced::Cms(data) => frozen::Reduced::Cms {
                mesh_free: Box::new(frozen::MeshFree::store(data.mesh_free.as_ref()?)),
                on_mesh: v1::Cms::store(data),
            },
            Reduced::Certified(data) => frozen::Reduced::CertifiedImage(v1::Certified::store(data)),
            Reduced::Interpolated(_) | Reduced::Elements(_) => return None,
        };
        Some(Self {
            source: head.source.as_ref().map(v1::Source::store),
            parameters: head.parameters.iter().map(v1::Parameter::store).collect(),
            record: v1::Record::store(&head.record),
            reduced,
        })
    }

    pub fn load(self) -> Checked<head::Head> {
        let parameters = self.parameters.len();
        let reduced = match self.reduced {
            frozen::Reduced::Hyper(data) => Reduced::Hyper(data.load(parameters)?),
            frozen::Reduced::CertifiedImage(data) => Reduced::Certified(data.load(parameters)?),
            frozen::Reduced::Cms { on_mesh, mesh_free } => {
                Reduced::Cms(Cms { mesh_free: Some(Box::new(mesh_free.load(parameters)?)), ..on_mesh.load() })
            }
        };
        Ok(head::Head {
            source: self.source.map(v1::Source::load),
            parameters: self.parameters.into_iter().map(v1::Parameter::load).collect(),
            record: self.record.load(),
            reduced,
        })
    }
}

impl frozen::HyperModel {
    fn store(data: &HyperModel) -> Self {
        let output = |&OutputTrust { scale, calibration: Calibration { slope, floor }, largest_estimate }| {
            frozen::OutputTrust { scale, calibration: v1::Calibration { slope, floor }, largest_estimate }
        };
        Self {
            rule: v1::Rule::store(data.rule),
            locals: data.locals.iter().map(frozen::LocalModel::store).collect(),
            outputs: data.outputs.iter().map(output).collect(),
        }
    }

    fn load(self, parameters: usize) -> Checked<HyperModel> {
        let output =
            |frozen::OutputTrust { scale, calibration: v1::Calibration { slope, floor }, largest_estimate }| {
                OutputTrust { scale, calibration: Calibration { slope, floor }, largest_estimate }
            };
        Ok(HyperModel {
            rule: self.rule.load(),
            locals: load_all(self.locals, |local| local.load(parameters))?,
            outputs: self.outputs.into_iter().map(output).collect(),
        })
    }
}

impl frozen::LocalModel {
    fn store(local: &LocalModel) -> Self {
        Self {
            lower: local.cell.lower.clone(),
            upper: local.cell.upper.clone(),
            main: frozen::SampledModel::store(&local.main),
            companion: frozen::SampledModel::store(&local.companion),
            typical_differences: local.typical_differences.clone(),
            first_columns: local.first_columns,
            elements: local.elements.clone(),
            domain: local.domain.clone(),
        }
    }

    fn load(self, parameters: usize) -> Checked<LocalModel> {
        Ok(LocalModel {
            cell: Cell { lower: self.lower, upper: self.upper },
            main: self.main.load(parameters)?,
            companion: self.companion.load(parameters)?,
            typical_differences: self.typical_differences,
            first_columns: self.first_columns,
            elements: self.elements,
            domain: self.domain,
        })
    }
}

impl frozen::MeshFree {
    fn store(data: &MeshFree) -> Self {
        Self {
            model: frozen::SampledModel::store(&data.model),
            answering_modes: data.answering_modes,
            allowances: data.allowances.clone(),
        }
    }

    fn load(self, parameters: usize) -> Checked<MeshFree> {
        Ok(MeshFree {
            model: self.model.load(parameters)?,
            answering_modes: self.answering_modes,
            allowances: self.allowances,
        })
    }
}
