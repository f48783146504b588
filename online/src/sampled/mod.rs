//! Sampled models: reduced equations that need no mesh. Hyper-reduction and component mode synthesis both answer by them.
//!
//! Each field is `Φ q`, where the columns of `Φ` are its liftings and then its modes. Its residual is tested with fields
//! `Ψ`, which for Galerkin's method are those same columns. Whatever is linear and splits into factors of the parameters
//! is projected exactly, once. The rest is a sum over a few sites with cubature weights, for which `B Φ` is stored. So a
//! query costs some dense products and the material updates at those sites.
//!
//! A *site* is any place at which a term is evaluated, in the body or on its boundary. A *point* is a site that is a
//! quadrature point of the body, and has a material state. A *window* is a run of time steps with modes of its own, and a
//! *stage* is a window with its cubature rule.

mod check;
mod conduction;
mod data;
mod elastic;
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
pub use elastic::ElasticResponse;
pub use engine::{ALL_MODES, Engine, Workspace};
pub use form::Circumstances;
