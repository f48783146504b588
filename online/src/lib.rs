//! What a query needs: reduced models, their bounds and estimates, and the model file.
//!
//! Internal to `rom`: only what that crate re-exports is a stable interface.

mod answer;
pub mod certified;
mod file;
pub mod interpolated;
mod model;
mod record;

pub use answer::{Accuracy, Answer, FieldBound, FieldEstimate, Value};
pub use file::{FORMAT_VERSION, is_model_file};
pub use model::{Bulk, Head, Model, Reduced, Workspace};
pub use record::{Method, Record, Round};
