//! A model's head and bulk, to and from format 1.

use rom_models::problem::{Attachment, Parameter, Source};

use super::{frozen, load_by_physics};
use crate::bulk::{Bulk, HybridCase};
use crate::consistency::{Checked, Inconsistent};
use crate::head::{Head, Reduced};
use crate::record::{BasisSize, Method, Record, Round, Spectrum};

impl frozen::Head {
    /// Nothing for a kind of model that came later.
    pub fn store(head: &Head) -> Option<Self> {
        Some(Self {
            source: head.source.as_ref().map(frozen::Source::store),
            parameters: head.parameters.iter().map(frozen::Parameter::store).collect(),
            record: frozen::Record::store(&head.record),
            reduced: match &head.reduced {
                Reduced::Certified(data) => frozen::Reduced::Certified(frozen::Certified::store(data)),
                Reduced::Interpolated(data) => {
                    frozen::Reduced::Interpolated(Box::new(frozen::Interpolated::store(data)))
                }
                Reduced::Elements(data) => frozen::Reduced::Hyper(Box::new(frozen::Hyper::store(data))),
                Reduced::Cms(data) if data.mesh_free.is_none() => frozen::Reduced::Cms(frozen::Cms::store(data)),
                Reduced::Cms(_) | Reduced::Hyper(_) => return None,
            },
        })
    }

    pub fn load(self) -> Checked<Head> {
        let reduced = match self.reduced {
            frozen::Reduced::Certified(data) => Reduced::Certified(data.load(self.parameters.len())?),
            frozen::Reduced::Interpolated(data) => Reduced::Interpolated(Box::new(data.load()?)),
            frozen::Reduced::Hyper(data) => Reduced::Elements(Box::new(data.load()?)),
            frozen::Reduced::Cms(data) => Reduced::Cms(data.load()),
        };
        Ok(Head {
            source: self.source.map(frozen::Source::load),
            parameters: self.parameters.into_iter().map(frozen::Parameter::load).collect(),
            record: self.record.load(),
            reduced,
        })
    }
}

impl<'a> frozen::Bulk<'a> {
    pub fn store(bulk: &'a Bulk, head: &Head) -> Self {
        let extras = match head.reduced {
            Reduced::Certified(_) => {
                let matrices = bulk.hybrid_cases.iter().flat_map(|case| [&case.displacements, &case.stresses]);
                matrices.map(frozen::Matrix::borrow).collect()
            }
            Reduced::Interpolated(_) => vec![
                frozen::Matrix::borrow(&bulk.snapshot_modes),
                frozen::Matrix::store_indices(bulk.snapshot_point_of.iter().copied()),
            ],
            Reduced::Hyper(_) | Reduced::Elements(_) => vec![frozen::Matrix::borrow(&bulk.support_motions)],
            Reduced::Cms(_) => vec![frozen::Matrix::store_indices(bulk.subdomain_of.iter().copied())],
        };
        let mesh = bulk.mesh.as_ref().map(frozen::Mesh::store);
        Self { mesh, bases: bulk.bases.each_ref().map(frozen::Matrix::borrow), extras }
    }

    pub fn load(self, head: &Head) -> Checked<Bulk> {
        let mut bulk = Bulk {
            mesh: self.mesh.map(frozen::Mesh::load).transpose()?,
            bases: load_by_physics(self.bases, frozen::Matrix::load)?,
            ..Bulk::default()
        };
        let extra_count = self.extras.len();
        let mut extras = self.extras.into_iter();
        let mut next = || extras.next().ok_or(Inconsistent("a matrix of the bulk is missing"));
        match head.reduced {
            Reduced::Certified(_) => {
                for _ in 0..extra_count.div_ceil(2) {
                    bulk.hybrid_cases.push(HybridCase { displacements: next()?.load()?, stresses: next()?.load()? });
                }
            }
            Reduced::Interpolated(_) => {
                bulk.snapshot_modes = next()?.load()?;
                bulk.snapshot_point_of = next()?.load_indices()?;
            }
            Reduced::Hyper(_) | Reduced::Elements(_) => bulk.support_motions = next()?.load()?,
            Reduced::Cms(_) => bulk.subdomain_of = next()?.load_indices()?,
        }
        Ok(bulk)
    }
}

impl frozen::Source {
    pub fn store(source: &Source) -> Self {
        let attachment =
            |table: &Attachment| frozen::Attachment { name: table.name.clone(), bytes: table.bytes.clone() };
        Self {
            name: source.name.clone(),
            text: source.text.clone(),
            attachments: source.attachments.iter().map(attachment).collect(),
        }
    }

    pub fn load(self) -> Source {
        let attachment = |frozen::Attachment { name, bytes }| Attachment { name, bytes };
        Source { name: self.name, text: self.text, attachments: self.attachments.into_iter().map(attachment).collect() }
    }
}

impl frozen::Parameter {
    pub fn store(parameter: &Parameter) -> Self {
        let Parameter { ref name, lower, upper, logarithmic, default, .. } = *parameter;
        Self { name: name.clone(), lower, upper, logarithmic, default }
    }

    pub fn load(self) -> Parameter {
        let mut parameter = Parameter::new(&self.name, self.lower, self.upper, self.logarithmic);
        parameter.default = self.default;
        parameter
    }
}

impl frozen::Record {
    pub fn store(record: &Record) -> Self {
        let round = |&Round { modes, error, true_error, signed_estimate }| frozen::Round {
            modes,
            error,
            true_error,
            signed_estimate,
        };
        let basis = |BasisSize { name, size }| frozen::BasisSize { name, size };
        let spectrum = |Spectrum { name, singular_values }| frozen::Spectrum { name, singular_values };
        Self {
            method: frozen::Method::store(record.method),
            tolerance: record.tolerance,
            error: record.error,
            reached: record.reached,
            rounds: record.rounds.iter().map(round).collect(),
            bases: record.bases.iter().cloned().map(basis).collect(),
            spectra: record.spectra.iter().cloned().map(spectrum).collect(),
            unknowns: record.unknowns,
        }
    }

    pub fn load(self) -> Record {
        let round = |frozen::Round { modes, error, true_error, signed_estimate }| Round {
            modes,
            error,
            true_error,
            signed_estimate,
        };
        let basis = |frozen::BasisSize { name, size }| BasisSize { name, size };
        let spectrum = |frozen::Spectrum { name, singular_values }| Spectrum { name, singular_values };
        Record {
            error: self.error,
            reached: self.reached,
            rounds: self.rounds.into_iter().map(round).collect(),
            bases: self.bases.into_iter().map(basis).collect(),
            spectra: self.spectra.into_iter().map(spectrum).collect(),
            ..Record::new(self.method.load(), self.tolerance, self.unknowns)
        }
    }
}

impl frozen::Method {
    pub fn store(working: Method) -> Self {
        match working {
            Method::ReducedBasis => Self::ReducedBasis,
            Method::Pod => Self::Pod,
            Method::Interpolation => Self::Interpolation,
            Method::Hyper => Self::Hyper,
            Method::Cms => Self::Cms,
        }
    }

    pub fn load(self) -> Method {
        match self {
            Self::ReducedBasis => Method::ReducedBasis,
            Self::Pod => Method::Pod,
            Self::Interpolation => Method::Interpolation,
            Self::Hyper => Method::Hyper,
            Self::Cms => Method::Cms,
        }
    }
}
