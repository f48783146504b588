//! Proper orthogonal decomposition (POD): the few orthonormal vectors, or modes, that represent many snapshots best.
//!
//! The modes are the left singular vectors of the matrix of snapshots, and are found by QR and SVD. Going by the Gram
//! matrix instead would lose all singular values below 1e-8 of the largest.

mod basis;
pub mod deim;
mod inner_product;
mod stream;

pub use basis::Basis;
pub use inner_product::{InnerProduct, Product};
pub use stream::{Stream, Summary, Truncation};
