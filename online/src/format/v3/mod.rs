//! Version 3 of the model file. The types in `frozen` fix the bytes, and this file converts them.

mod frozen;

pub use frozen::{Bulk, Head};
use rom_models::element::Formulation;

use super::{v1, v2};
use crate::consistency::{Checked, Inconsistent, require};
use crate::{bulk, head};

impl Head {
    /// Nothing if no earlier format holds the model's kind.
    pub fn store(head: &head::Head, plain_version: u32) -> Option<Self> {
        if plain_version == 1 {
            v1::Head::store(head).map(Self::First)
        } else {
            v2::Head::store(head).map(Self::Second)
        }
    }

    pub fn load(self) -> Checked<head::Head> {
        match self {
            Self::First(head) => head.load(),
            Self::Second(head) => head.load(),
        }
    }
}

impl<'a> Bulk<'a> {
    pub fn store(bulk: &'a bulk::Bulk, head: &head::Head) -> Self {
        let kinds = bulk.mesh.iter().flat_map(|mesh| &mesh.kinds);
        let formulations = kinds.map(|kind| match kind.formulation() {
            Formulation::Plain => frozen::Formulation::Plain,
            Formulation::OnePoint => frozen::Formulation::OnePoint,
            Formulation::IncompatibleModes => frozen::Formulation::IncompatibleModes,
        });
        Self { plain: v1::Bulk::store(bulk, head), formulations: formulations.collect() }
    }

    pub fn load(self, head: &head::Head) -> Checked<bulk::Bulk> {
        let mut bulk = self.plain.load(head)?;
        let kinds = &mut bulk.mesh.as_mut().ok_or(Inconsistent("the mesh is missing"))?.kinds;
        require(kinds.len() == self.formulations.len(), "a mesh lacks a formulation for each element")?;
        for (kind, stored) in kinds.iter_mut().zip(self.formulations) {
            let formulation = match stored {
                frozen::Formulation::Plain => Formulation::Plain,
                frozen::Formulation::OnePoint => Formulation::OnePoint,
                frozen::Formulation::IncompatibleModes => Formulation::IncompatibleModes,
            };
            *kind = kind.with_formulation(formulation).ok_or(Inconsistent("an element has no such formulation"))?;
        }
        Ok(bulk)
    }
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use super::frozen::Formulation;
    use crate::format::v1::tests::assert_numbered_in_order;
    use crate::format::{ModelFile, write};

    /// If this fails, users' files no longer open: undo the change. The samples hold both variants of the head.
    #[test]
    fn sample_files_are_written_again_byte_for_byte() {
        assert_numbered_in_order(&[Formulation::Plain, Formulation::OnePoint, Formulation::IncompatibleModes]);
        for name in ["rb", "hyper"] {
            let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("../tests/data/format-3/{name}.rom"));
            let file = ModelFile::open(&path).unwrap();
            let head = file.head().unwrap();
            let mut written = Vec::new();
            write(&mut written, &head, &file.bulk(&head).unwrap()).unwrap();
            assert!(file.version() == 3 && written == std::fs::read(&path).unwrap(), "{name}");
        }
    }
}
