//! Proper orthogonal decomposition (POD) of arrays, and the choice of the entries that determine a combination of
//! modes.
//!
//! Each row of an array is one snapshot (a stored solution) or one mode.
//!
//! ```
//! use rom::pod::{self, InnerProduct, Truncation};
//!
//! let snapshots = ndarray::Array2::from_shape_fn((20, 500), |(run, i)| (run as f64 * 0.1 + i as f64 * 0.01).sin());
//! let basis = pod::pod(snapshots.view(), InnerProduct::Euclidean, Truncation::Tolerance(1e-8))?;
//! assert_eq!(basis.modes.nrows(), 2);
//!
//! let sensors = pod::deim(basis.modes.view())?;
//! let readings: Vec<f64> = sensors.iter().map(|&i| snapshots[(7, i)]).collect();
//! let rebuilt = pod::gappy(basis.modes.view(), &sensors, &readings)?;
//! assert!((rebuilt[123] - snapshots[(7, 123)]).abs() < 1e-12);
//! # Ok::<(), rom::Error>(())
//! ```

pub use ndarray;
use ndarray::{Array1, Array2, ArrayView1, ArrayView2};
use rom_algebra::Matrix;
use rom_offline::pod::{self, Stream};
pub use rom_offline::pod::{InnerProduct, Truncation};

use crate::{Error, Result};

/// Orthonormal modes, and how well they represent the snapshots.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Pod {
    /// The modes, one per row.
    pub modes: Array2<f64>,
    /// The singular values in falling order. Those of discarded modes follow, as far as they are known.
    pub singular_values: Array1<f64>,
    /// An upper limit on the snapshots' relative projection error, as [`Truncation::Tolerance`] measures it.
    pub error: f64,
}

/// Decomposes all snapshots at once, by QR and SVD. The singular values are accurate to the rounding of the largest
/// one.
pub fn pod(snapshots: ArrayView2<f64>, inner: InnerProduct, truncation: Truncation) -> Result<Pod> {
    let mut stream = StreamingPod::new(snapshots.ncols(), inner, truncation)?.with_block(usize::MAX);
    for (row, snapshot) in snapshots.rows().into_iter().enumerate() {
        stream.push(snapshot).map_err(|error| error.at(format!("row {row}")))?;
    }
    stream.finish()
}

/// The decomposition of more snapshots than memory holds. It takes them one at a time and compresses them in blocks. It
/// meets a tolerance just as [`pod`] does, with perhaps a few more modes.
pub struct StreamingPod<'a> {
    stream: Stream<'a>,
}

impl<'a> StreamingPod<'a> {
    /// Starts a decomposition of snapshots that have `length` entries each.
    pub fn new(length: usize, inner: InnerProduct<'a>, truncation: Truncation) -> Result<Self> {
        Ok(Self { stream: Stream::new(length, inner, truncation)? })
    }

    /// Sets how many snapshots are held beside the modes before they are compressed. By default, as many are held as
    /// fit into 128 MB.
    pub fn with_block(mut self, snapshots: usize) -> Self {
        self.stream.block = snapshots.max(1);
        self
    }

    /// Adds one snapshot.
    pub fn push(&mut self, snapshot: ArrayView1<f64>) -> Result<()> {
        let contiguous = snapshot.as_standard_layout();
        self.stream.push(contiguous.as_slice().expect("an array in standard layout is a slice"))
    }

    /// Adds all snapshots of another decomposition, which must have the same settings.
    pub fn merge(&mut self, other: Self) -> Result<()> {
        self.stream.merge(&other.stream.into_summary()?)
    }

    /// Returns the modes of all snapshots that were added.
    pub fn finish(self) -> Result<Pod> {
        let basis = self.stream.finish()?;
        // A matrix stored by columns with a mode per column is an array stored by rows with a mode per row.
        let shape = (basis.modes.columns(), basis.modes.rows());
        let modes = Array2::from_shape_vec(shape, basis.modes.into_values())
            .map_err(|cause| Error::computation(cause.to_string()))?;
        Ok(Pod { modes, singular_values: basis.singular_values.into(), error: basis.error })
    }
}

/// Chooses one entry per mode by the discrete empirical interpolation method (DEIM). The first `k` entries serve the
/// first `k` modes.
pub fn deim(modes: ArrayView2<f64>) -> Result<Vec<usize>> {
    pod::deim::deim(&modes_as_columns(modes))
}

/// Chooses one entry per mode by QR with pivoting (Q-DEIM). The choice is usually better conditioned than that of
/// [`deim`].
pub fn qdeim(modes: ArrayView2<f64>) -> Result<Vec<usize>> {
    pod::deim::pivoted_deim(&modes_as_columns(modes))
}

/// Returns the combination of modes that best fits `readings` at some `entries` (gappy POD). With fewer readings than
/// modes, it uses only the leading modes.
pub fn gappy(modes: ArrayView2<f64>, entries: &[usize], readings: &[f64]) -> Result<Array1<f64>> {
    rom_online::interpolated::gappy(&modes_as_columns(modes), entries, readings).map(Array1::from)
}

fn modes_as_columns(modes: ArrayView2<f64>) -> Matrix {
    Matrix::from_fn(modes.ncols(), modes.nrows(), |entry, mode| modes[(mode, entry)])
}
