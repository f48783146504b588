//! Hyper-reduced models and component mode synthesis, to and from format 1.

use super::{frozen, load_all, load_by_physics};
use crate::cms::{Cms, CmsField};
use crate::consistency::Checked;
use crate::hyper::elements::{ElementField, ElementModel, ElementOutput};
use crate::hyper::{Calibration, FieldBasis, Rule};

impl frozen::Hyper {
    pub fn store(data: &ElementModel) -> Self {
        Self {
            rule: frozen::Rule::store(data.rule),
            piece: frozen::Mesh::store(&data.piece),
            elements: data.elements.clone(),
            nodes: data.nodes.clone(),
            weights: data.weights.clone(),
            tested: data.tested.clone(),
            fields: data.fields.each_ref().map(|field| field.as_ref().map(frozen::HyperField::store)),
            outputs: data.outputs.iter().map(frozen::HyperOutput::store).collect(),
            calibration: data
                .calibration
                .iter()
                .map(|&Calibration { slope, floor }| frozen::Calibration { slope, floor })
                .collect(),
            scales: data.scales.clone(),
            domain: data.domain.clone(),
        }
    }

    pub fn load(self) -> Checked<ElementModel> {
        Ok(ElementModel {
            rule: self.rule.load(),
            piece: self.piece.load()?,
            elements: self.elements,
            nodes: self.nodes,
            weights: self.weights,
            tested: self.tested,
            fields: load_by_physics(self.fields, |field| field.map(frozen::HyperField::load).transpose())?,
            outputs: load_all(self.outputs, frozen::HyperOutput::load)?,
            calibration: self
                .calibration
                .into_iter()
                .map(|frozen::Calibration { slope, floor }| Calibration { slope, floor })
                .collect(),
            scales: self.scales,
            domain: self.domain,
        })
    }
}

impl frozen::HyperField {
    fn store(field: &ElementField) -> Self {
        Self {
            basis: frozen::Matrix::store(&field.basis.columns),
            liftings: field.basis.liftings,
            whiteners: field.whiteners.clone(),
            flux_modes: frozen::Matrix::store(&field.flux_modes),
        }
    }

    fn load(self) -> Checked<ElementField> {
        Ok(ElementField {
            basis: FieldBasis { columns: self.basis.load()?, liftings: self.liftings },
            whiteners: self.whiteners,
            flux_modes: self.flux_modes.load()?,
        })
    }
}

impl frozen::HyperOutput {
    fn store(output: &ElementOutput) -> Self {
        match output.clone() {
            ElementOutput::Sites(sites) => Self::Sites(frozen::Sites::store(&sites)),
            ElementOutput::Reaction { of_residual, of_external_forces, of_whitened_stress } => {
                Self::Reaction { of_residual, of_external_forces, of_whitened_stress }
            }
        }
    }

    fn load(self) -> Checked<ElementOutput> {
        Ok(match self {
            Self::Sites(sites) => ElementOutput::Sites(sites.load()?),
            Self::Reaction { of_residual, of_external_forces, of_whitened_stress } => {
                ElementOutput::Reaction { of_residual, of_external_forces, of_whitened_stress }
            }
        })
    }
}

impl frozen::Cms {
    pub fn store(data: &Cms) -> Self {
        let field = |CmsField { liftings, kept, stored }| frozen::CmsField { liftings, kept, stored };
        Self { fields: data.fields.clone().map(|present| present.map(field)), full_duals: data.full_duals }
    }

    pub fn load(self) -> Cms {
        let field = |frozen::CmsField { liftings, kept, stored }| CmsField { liftings, kept, stored };
        Cms { fields: self.fields.map(|present| present.map(field)), full_duals: self.full_duals, mesh_free: None }
    }
}

impl frozen::Rule {
    pub fn store(working: Rule) -> Self {
        match working {
            Rule::Deim => Self::Deim,
            Rule::Cubature => Self::Cubature,
        }
    }

    pub fn load(self) -> Rule {
        match self {
            Self::Deim => Rule::Deim,
            Self::Cubature => Rule::Cubature,
        }
    }
}
