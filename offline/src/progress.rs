//! How a long computation tells its caller where it is.

use rom_models::Result;

/// A report from a long computation.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Progress {
    /// A stage has begun or gone further.
    Stage(String),
    /// A round of training has ended.
    Round {
        /// The round's number, counted from 1.
        number: usize,
        /// The size of the largest basis; for component modes, their total.
        modes: usize,
        /// The largest relative bound or estimate.
        error: f64,
    },
    /// A fact that is worth a separate line.
    Note(String),
    /// Something that may be wrong.
    Warning(String),
}

/// A function that is told of progress, and may stop the computation by returning an error.
pub type Watcher<'a> = &'a (dyn Fn(Progress) -> Result<()> + Sync);
