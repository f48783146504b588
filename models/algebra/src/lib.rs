//! Dense and sparse linear algebra. Internal to `rom`: nothing here is a stable interface.
//!
//! This is the only crate that names `faer`, so its generic kernels are compiled once.

mod assembly;
mod cholesky;
mod decomposition;
mod dense;
mod eigen;
mod graph;
pub mod krylov;
mod metis;
mod narrow_product;
mod nonnegative;
mod ordering;
mod product;
mod sparse;
mod substitution;
mod svd;
mod threads;
mod vector;

pub use assembly::{Elements, FIXED};
pub use cholesky::{Analysis, Cholesky, NotPositive};
pub use decomposition::Eigenpairs;
pub use dense::Matrix;
pub use eigen::Lanczos;
pub use nonnegative::{WeightedColumn, nonnegative_least_squares};
pub use ordering::partition;
pub use sparse::{NumberedPattern, Pattern};
pub use svd::LeftSingular;
pub use vector::{add_scaled, dot, norm};
