//! Binds a problem to a mesh: names of groups become elements, faces and nodes.
//!
//! Whatever can be wrong only with the two together is refused here, such as a region with no material or a body that
//! nothing holds.

mod conditions;
mod demands;
mod equations;
mod formulation;
mod groups;
mod materials;
mod outputs;
mod relations;
mod support;

pub(super) use formulation::condensation_warnings;
pub(super) use outputs::bind_outputs;
pub(super) use support::check_supports;
