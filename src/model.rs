//! A reduced model.

use std::path::Path;

use rom_offline::verify::verify;

use crate::solve::Subject;
use crate::{Cost, Method, Result, Sensor, Solve, Verification, Watcher};

/// A reduced model. It holds all that it needs, so the problem file and the mesh may be gone. [`Solve`] answers its queries.
pub struct Model {
    #[doc(hidden)]
    pub inner: rom_online::Model,
    pub(crate) cost: Option<Cost>,
}

impl Model {
    /// Reads the small part of a model file that queries need. The rest is read when fields are first asked for.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Ok(Self { inner: rom_online::Model::load(path.as_ref())?, cost: None })
    }

    /// Writes the model whole or not at all.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        self.inner.save(path.as_ref())
    }

    /// The model that [`to_bytes`](Self::to_bytes) gave, or the contents of a model file.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        Ok(Self { inner: rom_online::Model::from_bytes(bytes.to_vec())?, cost: None })
    }

    /// What [`save`](Self::save) would write.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        self.inner.to_bytes()
    }

    /// How it was made.
    pub fn method(&self) -> Method {
        self.inner.head.record.method
    }

    /// Whether training met its tolerances. If not, this is the best model that it found.
    pub fn reached_tolerance(&self) -> bool {
        self.inner.head.record.reached
    }

    /// The largest relative bound or estimate that training found over the parameters' ranges.
    pub fn training_error(&self) -> f64 {
        self.inner.head.record.error
    }

    /// What training took, for a certified model that was trained in this process.
    pub fn training_cost(&self) -> Option<Cost> {
        self.cost
    }

    /// For a model made from snapshots alone: where readings say most about the field, the most telling first.
    pub fn sensors(&self) -> &[Sensor] {
        self.inner.interpolated().map_or(&[], |data| &data.sensors)
    }

    /// For a model made from snapshots alone: the whole field that fits readings at some of its entries.
    pub fn field_from_readings(&self, entries: &[usize], readings: &[f64]) -> Result<ndarray::ArrayD<f64>> {
        let data = self
            .inner
            .interpolated()
            .ok_or_else(|| crate::Error::input("readings need a model made from snapshots alone"))?;
        Ok(crate::solve::shaped(
            &data.shape,
            rom_online::interpolated::gappy(&self.inner.bulk()?.snapshot_modes, entries, readings)?,
        ))
    }

    /// One self-contained HTML page about the model.
    pub fn report(&self) -> Result<String> {
        Ok(crate::report::model_page(self)?.finish())
    }

    /// Compares the model with finite elements at random points of the ranges.
    pub fn verify(&self, samples: usize, seed: u64, watch: Watcher) -> Result<Verification> {
        verify(&self.inner, samples, seed, watch)
    }
}

impl Solve for Model {
    fn subject(&self) -> Subject<'_> {
        Subject::Reduced(&self.inner)
    }
}
