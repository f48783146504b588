//! What makes a reduced model: sampling, greedy training and its kin. Bounds and estimates are `rom_online`'s alone.
//!
//! Internal to `rom`: only what that crate re-exports is a stable interface.

pub mod certified;
pub mod cluster;
pub mod cms;
pub mod design;
mod format;
mod frame;
pub mod hyper;
pub mod interpolation;
pub mod journal;
pub mod pod;
mod progress;
pub mod reference;
mod sampled;
mod settings;
mod sites;
pub mod snapshots;
pub mod speed;
pub mod verify;

pub use progress::{Progress, Watcher};
pub use settings::{Cost, Job, Settings, Trained};
