//! A reduced model: its file, what its training achieved, and its checks.

use std::path::Path;

use ndarray::ArrayD;
use rom_models::refuse;
use rom_offline::verify::verify;
use rom_online::interpolated::gappy;

use crate::fields::shaped;
use crate::subject::Subject;
use crate::{Cost, Method, Result, Sensor, Solve, SolverChoice, Verification, Watcher};

/// A reduced model, whose queries [`Solve`] answers. It holds all that it needs, so it works without the problem file
/// and the mesh from which it was trained.
pub struct Model {
    /// The model's data and its query engine.
    #[doc(hidden)]
    pub inner: rom_online::Model,
    /// What training took. It is not saved with the model.
    pub(crate) cost: Option<Cost>,
}

impl Model {
    /// Opens a model file and reads the small part that queries need. The large part, with the mesh and the modes, is
    /// read when fields are first asked for.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Ok(Self { inner: rom_online::Model::load(path.as_ref())?, cost: None })
    }

    /// Writes a model file. If that fails, any earlier file at this path stays as it was.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        self.inner.save(path.as_ref())
    }

    /// Reads a model from the result of [`to_bytes`](Self::to_bytes), or from the contents of a model file.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        Ok(Self { inner: rom_online::Model::from_bytes(bytes.to_vec())?, cost: None })
    }

    /// Returns the bytes that [`save`](Self::save) would write.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        self.inner.to_bytes()
    }

    /// Returns the same model with another way to solve the finite-element equations of its verification, its audits and its
    /// hybrid solves. The choice is not saved.
    pub fn with_solver(self, solver: SolverChoice) -> Self {
        Self { inner: self.inner.with_solver(solver), ..self }
    }

    /// Returns the method by which the model was trained.
    pub fn method(&self) -> Method {
        self.inner.head.record.method
    }

    /// Returns whether training met its tolerances. If it did not, this is the best model that it reached.
    pub fn reached_tolerance(&self) -> bool {
        self.inner.head.record.reached
    }

    /// Returns the largest relative bound or estimate that training saw over the parameters' ranges.
    pub fn training_error(&self) -> f64 {
        self.inner.head.record.error
    }

    /// Returns the time and memory that training took. Only a certified model that was trained in this process has
    /// them.
    pub fn training_cost(&self) -> Option<Cost> {
        self.cost
    }

    /// Returns the places at which readings say most about the field, with the most informative first. Only a model
    /// made from snapshots alone has any.
    pub fn sensors(&self) -> &[Sensor] {
        match self.inner.interpolated() {
            Some(interpolation) => &interpolation.sensors,
            None => &[],
        }
    }

    /// Returns the field that best fits `readings` at some of its `entries`, which count through the flattened field.
    /// It needs a model made from snapshots alone.
    pub fn field_from_readings(&self, entries: &[usize], readings: &[f64]) -> Result<ArrayD<f64>> {
        let Some(model) = self.subject().snapshot_model()? else {
            refuse!("readings need a model made from snapshots alone");
        };
        let field = gappy(&model.bulk.snapshot_modes, entries, readings)?;
        Ok(shaped(&model.interpolation.shape, field))
    }

    /// Compares the model with finite elements at `samples` random points of the parameters' ranges. The same `seed`
    /// gives the same points.
    pub fn verify(&self, samples: usize, seed: u64, watch: Watcher) -> Result<Verification> {
        verify(&self.inner, samples, seed, watch)
    }
}

impl Solve for Model {
    fn subject(&self) -> Subject<'_> {
        Subject::Reduced(&self.inner)
    }
}
