//! What a query needs: reduced models, their bounds and estimates, and the model file.
//!
//! Internal to `rom`: only what that crate re-exports is a stable interface.

mod answer;
pub mod certified;
pub mod cms;
mod file;
pub mod hybrid;
pub mod hyper;
pub mod interpolated;
mod model;
pub mod model_form;
pub mod projection;
mod record;

pub use answer::{Accuracy, Answer, FieldBound, FieldEstimate, Value};
pub use file::{FORMAT_VERSION, is_model_file};
pub use model::{Bulk, Head, History, Model, Reduced, Workspace, replay};
pub use record::{Method, Record, Round};
