//! Reduced-order models for solid mechanics that say how wrong their answers can be.
//!
//! A [`Problem`] is a mesh with a problem file, which gives the materials, the loads, the parameters and the outputs.
//! [`Problem::train`] does the finite-element work once and returns a [`Model`], which answers in microseconds. Both
//! answer queries through the trait [`Solve`], and every [`Value`] in an answer carries its [`Accuracy`].
//!
//! ```
//! use rom::{Accuracy, Problem, Solve, TrainOptions};
//!
//! let problem = Problem::open("examples/plate/problem.toml")?;
//! let model = problem.train(&TrainOptions::default())?;
//!
//! let query = [("E_inclusion", 7.0), ("biot", 0.5)];
//! let truth = problem.solve(&query)?.output("top_lift")?.value;
//! let Accuracy::Bound { lower, upper } = model.solve(&query)?.output("top_lift")?.accuracy else { panic!() };
//! assert!(lower <= truth && truth <= upper);
//! # Ok::<(), rom::Error>(())
//! ```
//!
//! A problem needs no files: [`Mesh`] shows how to pose one with arrays and text.
//!
//! Items that this documentation does not show, and the `rom-*` crates, are internal and may change in any release.
#![warn(missing_docs)]

mod adapt;
mod answer;
#[doc(hidden)]
pub mod batch;
#[doc(hidden)]
pub mod campaign;
#[doc(hidden)]
pub mod examples;
mod fields;
mod fine;
mod hybrid;
pub mod material;
mod mesh;
mod model;
mod model_error;
mod model_report;
pub mod pod;
mod point;
mod problem;
#[doc(hidden)]
pub mod report;
mod solve;
mod solver;
mod subject;
mod train;
mod train_options;
mod verification;

pub use answer::Answer;
pub use fields::Fields;
pub use hybrid::Hybrid;
pub use mesh::{ElementKind, Mesh, MeshBuilder};
pub use model::Model;
pub use model_error::{Change, ModelError};
pub use problem::Problem;
pub use rom_models::problem::Parameter;
pub use rom_models::solver::SolverChoice;
pub use rom_models::{Error, ErrorKind, Result};
pub use rom_offline::cms::CmsOptions;
pub use rom_offline::verify::{Comparison, Verification};
pub use rom_offline::{Cost, Progress, Watcher};
pub use rom_online::hybrid::HybridOptions;
pub use rom_online::hyper::Rule;
pub use rom_online::interpolated::Sensor;
pub use rom_online::{Accuracy, FieldBound, FieldEstimate, Method, Value};
pub use solve::Solve;
pub use solver::Solver;
#[doc(hidden)]
pub use train::train;
pub use train_options::{Snapshots, TrainOptions};
#[doc(hidden)]
pub use verification::verification_json;

/// A [`Watcher`] that ignores all reports of progress.
pub fn unwatched(_: Progress) -> Result<()> {
    Ok(())
}
