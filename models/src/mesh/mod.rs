//! Meshes with named groups, and their files.
//!
//! The reader of each format fills a [`Draft`], and [`Draft::finish`] checks that and turns it into a [`Mesh`].

pub mod abaqus;
mod bounding_box;
mod draft;
mod element_search;
mod face_search;
mod finish;
mod gmsh;
mod grid;
mod group;
mod image;
mod numbering;
mod orientation;
mod partition;
mod piece;
mod read;
mod search;
mod sets;
mod sides;
mod tied_nodes;
mod unstructured;
pub mod vtu;

pub use bounding_box::BoundingBox;
pub use draft::{Draft, Entity};
pub use element_search::ElementSearch;
pub use face_search::{FaceSearch, Projection, face_bounds};
pub use group::{Face, Group};
pub use image::{Image, ImageOptions, MAX_LABELS, PORE, is_image, vti};
pub use partition::Partition;
pub use piece::Piece;
pub use search::{Location, PointSearch};
pub use sets::{marks, sorted};
pub use sides::Sides;
pub use tied_nodes::{TiedNodes, mean_diagonal};
pub use unstructured::Mesh;
