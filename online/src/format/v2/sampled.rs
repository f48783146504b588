//! Sampled models, to and from format 2.

use rom_models::discrete::WeightedSite;
use rom_models::expression::{Allowed, Datum};

use super::frozen;
use crate::consistency::Checked;
use crate::format::v1::{frozen as v1, load_all, load_by_physics};
use crate::sampled::{
    AffineTerm, Form, Integrand, PointSet, SampledField, SampledModel, SampledOutput, SampledTerm, Stage,
    StressSampling, StressWeight, SupportSite, Supports,
};

impl frozen::SampledModel {
    pub fn store(model: &SampledModel) -> Self {
        Self {
            fields: model.fields.each_ref().map(|field| field.as_ref().map(frozen::SampledField::store)),
            stress_points: frozen::PointSet::store(&model.stress.points),
            stress_tests: model.stress.tests.as_ref().map(v1::Matrix::store),
            is_elastically_projected: model.stress.is_elastically_projected.clone(),
            stages: model.stress.stages.iter().map(frozen::Stage::store).collect(),
            outputs: model.outputs.iter().map(frozen::SampledOutput::store).collect(),
            newton_tolerance: model.newton_tolerance,
            least_step: model.least_step,
        }
    }

    pub fn load(self, parameters: usize) -> Checked<SampledModel> {
        Ok(SampledModel {
            fields: load_by_physics(self.fields, |field| field.map(|field| field.load(parameters)).transpose())?,
            stress: StressSampling {
                points: self.stress_points.load()?,
                tests: self.stress_tests.map(v1::Matrix::load).transpose()?,
                is_elastically_projected: self.is_elastically_projected,
                stages: self.stages.into_iter().map(frozen::Stage::load).collect(),
            },
            outputs: load_all(self.outputs, |output| output.load(parameters))?,
            newton_tolerance: self.newton_tolerance,
            least_step: self.least_step,
        })
    }
}

impl frozen::SampledField {
    fn store(field: &SampledField) -> Self {
        let site = |site: &SupportSite| frozen::SupportSite {
            value: frozen::Datum::store(&site.value),
            position: site.position,
        };
        Self {
            liftings: field.liftings,
            start: field.start.clone(),
            support_sites: field.supports.sites.iter().map(site).collect(),
            support_temperatures: v1::Matrix::store(&field.supports.temperatures),
            to_liftings: v1::Matrix::store(&field.supports.to_liftings),
            form: frozen::Form::store(&field.form),
        }
    }

    fn load(self, parameters: usize) -> Checked<SampledField> {
        let site =
            |frozen::SupportSite { value, position }| Ok(SupportSite { value: value.load(parameters)?, position });
        let supports = Supports {
            sites: load_all(self.support_sites, site)?,
            temperatures: self.support_temperatures.load()?,
            to_liftings: self.to_liftings.load()?,
        };
        Ok(SampledField { liftings: self.liftings, start: self.start, supports, form: self.form.load(parameters)? })
    }
}

impl frozen::Form {
    fn store(form: &Form) -> Self {
        let affine = |term: &AffineTerm| frozen::AffineTerm {
            factor: frozen::Datum::store(&term.factor),
            matrix: v1::Matrix::store(&term.matrix),
        };
        let sampled = |term: &SampledTerm| frozen::SampledTerm {
            integrand: frozen::Integrand::store(&term.integrand),
            sites: frozen::PointSet::store(&term.sites),
            weighted_tests: v1::Matrix::store(&term.weighted_tests),
        };
        Self {
            stiffnesses: form.stiffnesses.iter().map(affine).collect(),
            couplings: form.couplings.iter().map(affine).collect(),
            loads: form.loads.iter().map(affine).collect(),
            terms: form.terms.iter().map(sampled).collect(),
        }
    }

    fn load(self, parameters: usize) -> Checked<Form> {
        let affine = |frozen::AffineTerm { factor, matrix }| {
            Ok(AffineTerm { factor: factor.load(parameters)?, matrix: matrix.load()? })
        };
        let sampled = |frozen::SampledTerm { integrand, sites, weighted_tests }| {
            Ok(SampledTerm {
                integrand: integrand.load(parameters)?,
                sites: sites.load()?,
                weighted_tests: weighted_tests.load()?,
            })
        };
        Ok(Form {
            stiffnesses: load_all(self.stiffnesses, affine)?,
            couplings: load_all(self.couplings, affine)?,
            loads: load_all(self.loads, affine)?,
            terms: load_all(self.terms, sampled)?,
        })
    }
}

impl frozen::Integrand {
    fn store(integrand: &Integrand) -> Self {
        match integrand {
            Integrand::Load { density } => Self::Load { density: frozen::Datum::store(density) },
            Integrand::ThermalStress => Self::ThermalStress,
            Integrand::Conduction(physics) => Self::Conduction(v1::Physics::store(*physics)),
            Integrand::Film { coefficient, ambient } => {
                Self::Film { coefficient: frozen::Datum::store(coefficient), ambient: frozen::Datum::store(ambient) }
            }
            Integrand::JouleHeat => Self::JouleHeat,
        }
    }

    fn load(self, parameters: usize) -> Checked<Integrand> {
        Ok(match self {
            Self::Load { density } => Integrand::Load { density: density.load(parameters)? },
            Self::ThermalStress => Integrand::ThermalStress,
            Self::Conduction(physics) => Integrand::Conduction(physics.load()),
            Self::Film { coefficient, ambient } => {
                Integrand::Film { coefficient: coefficient.load(parameters)?, ambient: ambient.load(parameters)? }
            }
            Self::JouleHeat => Integrand::JouleHeat,
        })
    }
}

impl frozen::PointSet {
    fn store(points: &PointSet) -> Self {
        Self {
            positions: points.positions.clone(),
            materials: points.materials.clone(),
            temperatures: v1::Matrix::store(&points.temperatures),
            trial: v1::Matrix::store(&points.trial),
        }
    }

    fn load(self) -> Checked<PointSet> {
        Ok(PointSet {
            positions: self.positions,
            materials: self.materials,
            temperatures: self.temperatures.load()?,
            trial: self.trial.load()?,
        })
    }
}

impl frozen::Stage {
    fn store(stage: &Stage) -> Self {
        let rule =
            stage.rule.iter().map(|&WeightedSite { site, weight }| frozen::WeightedSite { site, weight }).collect();
        Self { end: stage.end, first_mode: stage.modes.start, end_mode: stage.modes.end, rule }
    }

    fn load(self) -> Stage {
        let rule =
            self.rule.into_iter().map(|frozen::WeightedSite { site, weight }| WeightedSite { site, weight }).collect();
        Stage { end: self.end, modes: self.first_mode..self.end_mode, rule }
    }
}

impl frozen::SampledOutput {
    fn store(output: &SampledOutput) -> Self {
        match output {
            SampledOutput::Linear { physics, weights } => {
                Self::Linear { physics: v1::Physics::store(*physics), weights: weights.clone() }
            }
            SampledOutput::Sites { sites, nodal } => {
                Self::Sites { sites: Box::new(v1::Sites::store(sites)), nodal: nodal.each_ref().map(v1::Matrix::store) }
            }
            SampledOutput::Reaction { form, stresses } => Self::Reaction {
                form: frozen::Form::store(form),
                stresses: stresses
                    .iter()
                    .map(|&StressWeight { point, weight }| frozen::StressWeight { point, weight })
                    .collect(),
            },
        }
    }

    fn load(self, parameters: usize) -> Checked<SampledOutput> {
        Ok(match self {
            Self::Linear { physics, weights } => SampledOutput::Linear { physics: physics.load(), weights },
            Self::Sites { sites, nodal } => SampledOutput::Sites {
                sites: Box::new(sites.load()?),
                nodal: load_by_physics(nodal, v1::Matrix::load)?,
            },
            Self::Reaction { form, stresses } => SampledOutput::Reaction {
                form: form.load(parameters)?,
                stresses: stresses
                    .into_iter()
                    .map(|frozen::StressWeight { point, weight }| StressWeight { point, weight })
                    .collect(),
            },
        })
    }
}

impl frozen::Datum {
    fn store(datum: &Datum) -> Self {
        Self {
            expr: v1::Expr::store(&datum.expr),
            place: datum.place.to_string(),
            allowed: frozen::Allowed::store(datum.allowed),
        }
    }

    fn load(self, parameters: usize) -> Checked<Datum> {
        Ok(Datum { expr: self.expr.load(parameters)?, place: self.place.into(), allowed: self.allowed.load() })
    }
}

impl frozen::Allowed {
    fn store(working: Allowed) -> Self {
        match working {
            Allowed::Any => Self::Any,
            Allowed::Positive => Self::Positive,
            Allowed::NotNegative => Self::NotNegative,
            Allowed::AtLeastOne => Self::AtLeastOne,
            Allowed::Poisson => Self::Poisson,
        }
    }

    fn load(self) -> Allowed {
        match self {
            Self::Any => Allowed::Any,
            Self::Positive => Allowed::Positive,
            Self::NotNegative => Allowed::NotNegative,
            Self::AtLeastOne => Allowed::AtLeastOne,
            Self::Poisson => Allowed::Poisson,
        }
    }
}
