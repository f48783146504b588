//! Proper orthogonal decomposition and the selection of rows, on arrays. A snapshot or a mode is a row.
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
    /// A mode a row.
    pub modes: Array2<f64>,
    /// In falling order. Those of discarded modes follow, as far as they are known.
    pub singular_values: Array1<f64>,
    /// The snapshots' relative projection error, as [`Truncation::Tolerance`] measures it, is at most this.
    pub error: f64,
}

/// Decomposes all snapshots at once, by QR and SVD. Singular values are accurate to rounding of the largest.
pub fn pod(snapshots: ArrayView2<f64>, inner: InnerProduct, truncation: Truncation) -> Result<Pod> {
    let mut stream = StreamingPod::new(snapshots.ncols(), inner, truncation)?.with_block(usize::MAX);
    for (snapshot, row) in snapshots.rows().into_iter().zip(0..) {
        stream.push(snapshot).map_err(|error| error.at(format!("row {row}")))?;
    }
    stream.finish()
}

/// The decomposition of more snapshots than memory holds. A tolerance is met just as by [`pod`], with perhaps a few more modes.
pub struct StreamingPod<'a>(Stream<'a>);

impl<'a> StreamingPod<'a> {
    /// For snapshots with `length` entries.
    pub fn new(length: usize, inner: InnerProduct<'a>, truncation: Truncation) -> Result<Self> {
        Stream::new(length, inner, truncation).map(Self)
    }

    /// Holds this many snapshots beside the modes, and not as many as fit into 128 MB.
    pub fn with_block(mut self, snapshots: usize) -> Self {
        self.0.block = snapshots.max(1);
        self
    }

    /// Takes one more snapshot.
    pub fn push(&mut self, snapshot: ArrayView1<f64>) -> Result<()> {
        self.0.push(snapshot.as_standard_layout().as_slice().unwrap_or_default())
    }

    /// Takes all the snapshots of another stream with the same settings.
    pub fn merge(&mut self, other: Self) -> Result<()> {
        self.0.merge(&other.0.into_summary()?)
    }

    /// The modes of all snapshots so far.
    pub fn finish(self) -> Result<Pod> {
        let basis = self.0.finish()?;
        let modes = Array2::from_shape_vec((basis.modes.columns(), basis.modes.rows()), basis.modes.into_values());
        Ok(Pod {
            modes: modes.map_err(|cause| Error::computation(cause.to_string()))?,
            singular_values: basis.singular_values.into(),
            error: basis.error,
        })
    }
}

fn by_columns(modes: ArrayView2<f64>) -> Matrix {
    Matrix::from_fn(modes.ncols(), modes.nrows(), |entry, mode| modes[(mode, entry)])
}

/// An entry for each mode, by the discrete empirical interpolation method. The first `k` serve the first `k` modes.
pub fn deim(modes: ArrayView2<f64>) -> Result<Vec<usize>> {
    pod::deim::deim(&by_columns(modes))
}

/// An entry for each mode, by QR with pivoting (Q-DEIM). It is usually better conditioned than [`deim`].
pub fn qdeim(modes: ArrayView2<f64>) -> Result<Vec<usize>> {
    pod::deim::pivoted_deim(&by_columns(modes))
}

/// The combination of modes that fits the readings at some entries best. With fewer readings than modes, it uses the leading ones.
pub fn gappy(modes: ArrayView2<f64>, entries: &[usize], readings: &[f64]) -> Result<Array1<f64>> {
    rom_online::interpolated::gappy(&by_columns(modes), entries, readings).map(Array1::from)
}
