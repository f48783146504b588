//! What every kind of training is given, and what it gives back.

use rom_models::Result;
use rom_online::Model;

use crate::cluster::Cluster;
use crate::journal::Journal;

#[derive(Clone, Debug)]
pub struct Settings {
    pub tolerance: f64,
    pub field_tolerance: Option<f64>,
    pub max_modes: usize,
    pub max_thermal_modes: usize,
    /// The count of POD modes, where the user fixes it.
    pub modes: Option<usize>,
}

pub struct Job<'a> {
    pub settings: Settings,
    pub journal: Journal,
    pub cluster: &'a dyn Cluster,
    pub watch: Watcher<'a>,
}

/// News of a long computation.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Progress {
    /// A stage has begun or gone further.
    Stage(String),
    /// A round of training has ended.
    Round {
        /// Counted from 1.
        number: usize,
        /// The size of the largest basis; for component modes, their total.
        modes: usize,
        /// The largest relative bound or estimate.
        error: f64,
    },
    /// Something worth a line of its own.
    Note(String),
    /// Something that may be wrong.
    Warning(String),
}

/// Hears of progress, and may stop the computation with an error.
pub type Watcher<'a> = &'a (dyn Fn(Progress) -> Result<()> + Sync);

pub struct Trained {
    pub model: Model,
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
