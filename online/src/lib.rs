//! What a query needs: reduced models, their bounds and estimates, and the model file.
//!
//! Internal to `rom`: only what that crate re-exports is a stable interface.

mod answer;
mod bulk;
pub mod certified;
pub mod cms;
mod consistency;
mod format;
mod head;
mod history;
pub mod hybrid;
pub mod hyper;
pub mod interpolated;
mod model;
pub mod model_form;
pub mod points;
pub mod projection;
mod record;
pub mod sampled;

pub use answer::{Accuracy, Answer, FieldBound, FieldEstimate, Value};
pub use bulk::{Bulk, HybridCase};
pub use format::{FORMAT_VERSION, PartSizes, is_model_file};
pub use head::{Head, Reduced};
pub use history::{History, replay};
pub use model::{Model, Workspace};
pub use record::{BasisSize, Method, Record, Round, Spectrum};
