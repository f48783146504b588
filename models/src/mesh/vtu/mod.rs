//! VTK's XML unstructured grids (`.vtu`), and collections of them over time (`.pvd`).
//!
//! VTK calls a node a *point*, and an element a *cell*.

mod array;
mod cell_type;
mod collection;
mod read;
mod write;
mod xml;

pub use array::Array;
pub use collection::{CollectionEntry, read_collection, write_collection};
pub use read::Grid;
pub use write::write;
