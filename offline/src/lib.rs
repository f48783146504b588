//! What makes a reduced model: sampling, greedy training and its kin. Bounds and estimates are `rom_online`'s alone.
//!
//! Internal to `rom`: only what that crate re-exports is a stable interface.

pub mod certified;
pub mod design;
mod settings;
pub mod verify;

pub use settings::{Cost, Progress, Settings, Trained, Watcher};
