//! Sampled models: reduced equations that need no mesh. Hyper-reduction and component mode synthesis both answer by them.
//!
//! Each field is `Φ q`, where the columns of `Φ` are its liftings and then its modes. Its residual is tested with fields
//! `Ψ`, which for Galerkin's method are those same columns. Whatever is linear and splits into factors of the parameters
//! is projected exactly, once. The rest is a sum over a few sites with cubature weights, for which `B Φ` is stored. So a
//! query costs some dense products and the material updates at those sites.

mod check;
mod conduction;
mod data;
mod engine;
mod equilibrium;
mod form;
mod kernel;
mod lu;
mod outputs;

pub use data::{
    AffineTerm, Form, Integrand, PointSet, SampledField, SampledModel, SampledOutput, SampledTerm, Stage,
    StressSampling, StressWeight, SupportSite, Supports,
};
pub use engine::{ALL_MODES, Engine, Workspace};
pub use form::Circumstances;
