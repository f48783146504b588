//! What every kind of training is given, and what it gives back.

use rom_online::Model;

use crate::cluster::Cluster;
use crate::journal::Journal;
use crate::progress::Watcher;

/// The user's goals and limits for a training, checked and with the defaults filled in.
#[derive(Clone, Debug)]
pub struct Settings {
    /// The error allowed in each output, relative to its largest magnitude over the parameters' ranges.
    pub tolerance: f64,
    /// The relative error allowed in each field, in the energy norm, where the user sets a limit.
    pub field_tolerance: Option<f64>,
    /// The most modes in any one basis.
    pub max_modes: usize,
    /// The most modes in any one thermal basis.
    pub max_thermal_modes: usize,
    /// The count of POD modes, where the user fixes it.
    pub modes: Option<usize>,
    /// Stops each iterative solve of a certified training after so many iterations, to test that the bounds still hold.
    pub iterations: Option<usize>,
}

/// One training's settings, and the surroundings that it runs in.
pub struct Job<'a> {
    /// What to reach, and within which limits.
    pub settings: Settings,
    /// The checkpoint, in which costly results are kept.
    pub journal: Journal,
    /// The processes that share the work.
    pub cluster: &'a dyn Cluster,
    /// Who is told of progress.
    pub watch: Watcher<'a>,
}

/// The result of a training.
pub struct Trained {
    /// The best model that was reached. Its record says whether it meets the tolerance.
    pub model: Model,
    /// What the training took. Only that of a certified model is measured.
    pub cost: Option<Cost>,
}

/// What the training of a certified model took.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Cost {
    /// The time spent in sparse factorisations and solves.
    pub solver_seconds: f64,
    /// The memory that the bases held: nodal modes and loads, and the frames of the strains and stresses.
    pub basis_bytes: usize,
}
