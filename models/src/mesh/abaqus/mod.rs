//! Abaqus and CalculiX input files: their syntax, and the mesh in them.

mod assembly;
mod deck;
mod element_type;
mod write;

pub use assembly::Assembly;
pub use deck::{Card, Deck, Line};
pub use write::write;
