//! Electric conduction, heat and mechanics on a mesh, and their solution by finite elements.
//!
//! Start at [`Discretization`], which is a problem on its mesh, ready to solve. The parts, in the order of a solve:
//!
//! - `binding` joins a problem to a mesh, and `cell` does the same for homogenization. They make the [`Equations`],
//!   which have a [`Field`] for each [`Physics`] and a [`Loading`] that drives it.
//! - [`Conduction`] and [`Equilibrium`] give one field's residual and tangent to Newton's method, and [`FullSpace`]
//!   solves with that tangent.
//! - `history` steps the fields through time, and yields a [`State`] at the end of each step.
//! - An [`Output`] is a number read from a state, and `sensitivity` has its derivatives.

mod binding;
mod cell;
mod classical;
mod conduction;
mod discretization;
mod equations;
mod equilibrium;
mod field;
mod field_arrays;
mod field_writer;
mod full_order;
mod full_space;
mod history;
mod instant;
mod kind;
mod large_displacement;
mod loading;
mod outputs;
mod replay;
mod sensitivity;
mod state;
mod temperature;

pub use classical::ClassicalEstimates;
pub use conduction::Conduction;
pub use discretization::{ConductionPart, Discretization, GuidingSolution};
pub use equations::Equations;
pub use equilibrium::{Equilibrium, StepLoads};
pub use field::{DirectedSupport, Field, Film, Freedom, MAIN_LOADING, RelationRecord};
pub use field_writer::FieldWriter;
pub use full_order::FullOrder;
pub use full_space::{FullSpace, fingerprint};
pub use history::{Observer, Solver, Spaces, advance_with_cuts, continuation};
pub use instant::Instant;
pub use kind::Physics;
pub use large_displacement::{LargeDisplacementChange, LargeDisplacements};
pub use loading::{Direction, Load, Loading, MeanForce, Prescribed, SupportedUnknown};
pub use outputs::{CellEntry, Functional, Measure, Output, Reading, SupportMotion};
pub use sensitivity::{Adjoint, PreparedStep, Sensitivity, Tape, ThermalSlopes};
pub use state::{Frame, PointStates, State};
pub use temperature::{TemperatureTable, Temperatures};
