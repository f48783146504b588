//! Dense and sparse linear algebra. Internal to `rom`: nothing here is a stable interface.
//!
//! This is the only crate that names `faer`, so its generic kernels are compiled once.

mod cholesky;
mod decomposition;
mod dense;
mod eigen;
pub mod krylov;
mod metis;
mod nonnegative;
mod ordering;
mod sparse;
mod substitution;
mod vector;

pub use cholesky::{Analysis, Cholesky, NotPositive};
pub use dense::Matrix;
pub use eigen::Lanczos;
pub use nonnegative::nonnegative_least_squares;
pub use ordering::partition;
pub use sparse::{Elements, FIXED, Pattern};
pub use vector::{add_scaled, dot, norm};

/// Threads pay only for large jobs, and not where the caller already shares work among them.
fn parallelism(operations: usize) -> faer::Par {
    if operations < 1 << 22 || rayon::current_thread_index().is_some() { faer::Par::Seq } else { faer::Par::rayon(0) }
}
