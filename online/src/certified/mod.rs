//! Certified reduced bases with two fields: kinematic modes, and self-equilibrated stress modes.
//!
//! `docs/bounds.md` derives the bounds, and the names here are those of that page. The load cases are those of
//! `rom_models::split`. Each part of a material matrix has an orthonormal *frame* that spans every strain and stress
//! vector in use, and a model keeps only coordinates in those frames. Norms are then sums of squares, with none of the
//! cancellation that Gram matrices bring.
//!
//! To follow a query, read `data` for what a model holds, `engine` for the steps, and `evaluation` for their
//! arithmetic. The files in `packed` lay the data out for the inner loops in `kernel`.

mod budget;
mod check;
mod data;
mod diagnostics;
mod engine;
mod evaluation;
mod kernel;
mod packed;
mod probe;
mod workspace;

pub use budget::{Budget, BudgetTerm};
pub use data::{
    BoundedOutput, Certified, Column, KnownColumn, Modulus, Pairing, Poincare, ReducedCase, ReducedOutput, Stage, Work,
};
pub use diagnostics::Discrepancy;
pub use engine::Engine;
pub use probe::{Probe, ProbePoint, ProbeScratch};
pub use workspace::Workspace;
