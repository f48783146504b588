//! What every kind of training is given, and what it gives back.

use std::path::PathBuf;

use rom_models::Result;
use rom_online::Model;

#[derive(Clone, Debug)]
pub struct Settings {
    pub tolerance: f64,
    pub field_tolerance: Option<f64>,
    pub max_modes: usize,
    pub max_thermal_modes: usize,
    pub checkpoint: Option<PathBuf>,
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
    /// Something that the user should know.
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
