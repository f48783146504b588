//! The full-order world: meshes, problem files, materials and finite elements. It knows nothing of reduction.
//!
//! Internal to `rom`: only what that crate re-exports is a stable interface.

pub mod aitken;
pub mod axes;
pub mod discrete;
pub mod element;
pub mod error;
pub mod expression;
pub mod file;
pub mod import;
pub mod kinematics;
pub mod line_search;
pub mod material;
pub mod memory;
pub mod mesh;
pub mod newton;
pub mod npy;
pub mod physics;
pub mod problem;
pub mod results;
pub mod solver;
pub mod split;
pub mod table;
pub mod tensor;
pub mod voxels;

pub use error::{Error, ErrorKind, Result};
