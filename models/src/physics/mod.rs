//! Electric conduction, heat and mechanics on a mesh, and their solution by finite elements.

mod adjoint;
mod cell;
mod classical;
mod conduction;
mod discretization;
mod equations;
mod fields;
mod full_space;
mod history;
mod loading;
mod mechanics;
mod outputs;
mod replay;
mod sensitivity;
mod support;
mod temperature;

pub use adjoint::{Adjoint, Tape};
pub use classical::CLASSICAL_NAMES;
pub use conduction::Conduction;
pub use discretization::Discretization;
pub use equations::{Equations, Field, Film, Physics, TemperatureTable};
pub use fields::FieldWriter;
pub use full_space::{FullSpace, fingerprint};
pub use history::{Frame, Observer, Solver, Spaces, State};
pub use loading::{Direction, Load, Loading, MeanForce, Prescribed, SupportedUnknown};
pub use mechanics::{Equilibrium, Instant, PointStates};
pub use outputs::{CellEntry, Functional, Measure, Output, Reading};
pub use sensitivity::Sensitivity;
pub use temperature::Temperatures;
