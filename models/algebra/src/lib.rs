//! Dense and sparse linear algebra. Internal to `rom`: nothing here is a stable interface.
//!
//! This is the only crate that names `faer`, so its generic kernels are compiled once.

mod assembly;
mod blocks;
mod cholesky;
pub mod conjugate_gradients;
mod decomposition;
mod dense;
mod eigen;
mod element_product;
mod graph;
pub mod krylov;
mod metis;
mod multigrid;
mod narrow_product;
mod nonnegative;
mod ordering;
mod product;
mod sparse;
mod substitution;
mod svd;
mod threads;
mod torn;
mod vector;
mod vectorised;

pub use assembly::{Elements, FIXED, Selection};
pub use blocks::{
    BlockAnalysis, BlockCholesky, BlockMatrix, BorderedMatrix, BorderedPattern, FactorCost, NumberedBlocks, RowEntry,
};
pub use cholesky::{Analysis, Cholesky, NotPositive};
pub use decomposition::Eigenpairs;
pub use dense::Matrix;
pub use eigen::Lanczos;
pub use element_product::{ELEMENT_TILE, StrainEntry, add_element_row};
pub use multigrid::{Coarsening, Multigrid};
pub use nonnegative::{WeightedColumn, nonnegative_least_squares};
pub use ordering::partition;
pub use sparse::{NumberedPattern, Pattern};
pub use svd::LeftSingular;
pub use torn::TornMatrix;
pub use vector::{add_scaled, dot, norm, rough_values, written_zeros};
pub use vectorised::{Loop, run_vectorised};
