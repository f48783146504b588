//! The decomposition of snapshots that come one at a time, and may be more than memory holds.

use rom_algebra::{Matrix, dot};
use rom_models::{Result, refuse};

use super::basis::Basis;
use super::inner_product::{Decomposition, InnerProduct, decompose};

/// Singular values below this share of the largest are rounding.
const NOISE: f64 = 1e-13;
/// A stream decomposes the snapshots that wait once they take this many bytes, within the two limits below.
const BLOCK_BYTES: usize = 1 << 27;
/// With fewer snapshots in a block, the modes would be decomposed again too often.
const MIN_BLOCK: usize = 8;
/// The cost per snapshot grows with the size of the block, so even short snapshots do not wait in greater numbers.
const MAX_BLOCK: usize = 256;
/// The share of the tolerance that a stream may spend before its end. What is discarded early cannot come back.
const EARLY_SHARE: f64 = 0.3;
/// Before its end, a stream for a fixed count of modes keeps twice that count and this many more, since later
/// snapshots may raise a mode in rank.
const SPARE_MODES: usize = 10;

/// How many modes to keep.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Truncation {
    /// The fewest that leave `Σ ‖snapshot − projection‖² ≤ tolerance² · Σ ‖snapshot‖²`.
    Tolerance(f64),
    /// Exactly this many. More than the snapshots' rank is an error.
    Count(usize),
}

/// A POD that takes snapshots one at a time, and holds only its modes and one block of snapshots.
///
/// Each step decomposes the modes, scaled by their singular values, together with the new block. The squares of all
/// singular values ever discarded add up to a limit on the squared error. Streams can be merged in any tree, with the
/// same guarantee.
#[derive(Clone)]
pub struct Stream<'a> {
    inner: InnerProduct<'a>,
    truncation: Truncation,
    /// The scaled modes, and then the snapshots that wait to be decomposed.
    columns: Matrix,
    /// How many of the columns are modes.
    mode_count: usize,
    /// The most snapshots that wait to be decomposed.
    pub block: usize,
    /// The sum of the squares of all singular values that were discarded.
    discarded_squares: f64,
}

/// All that one stream needs to take over the snapshots of another.
pub struct Summary {
    /// The modes as columns, each times its singular value.
    pub scaled_modes: Matrix,
    /// The sum of the squares of all singular values that were discarded.
    pub discarded_squares: f64,
}

/// Whether more snapshots may follow a decomposition.
#[derive(Clone, Copy)]
enum Stage {
    Early,
    Last,
}

impl<'a> Stream<'a> {
    /// Starts a stream for snapshots with `length` entries. A truncation or weights that make no sense are refused.
    pub fn new(length: usize, inner: InnerProduct<'a>, truncation: Truncation) -> Result<Self> {
        match truncation {
            Truncation::Tolerance(tolerance) if !(0.0..1.0).contains(&tolerance) => {
                refuse!("a tolerance is relative: at least 0 and below 1")
            }
            Truncation::Count(0) => refuse!("ask for at least one mode"),
            Truncation::Tolerance(_) | Truncation::Count(_) => {}
        }
        if let InnerProduct::Weighted(weights) = inner {
            let are_positive = weights.iter().all(|&weight| weight > 0.0 && weight.is_finite());
            if weights.len() != length || !are_positive {
                refuse!("an inner product needs a positive weight for each of the {length} entries");
            }
        }
        let block = (BLOCK_BYTES / size_of::<f64>() / length.max(1)).clamp(MIN_BLOCK, MAX_BLOCK);
        Ok(Self { inner, truncation, columns: Matrix::zeros(length, 0), mode_count: 0, block, discarded_squares: 0.0 })
    }

    /// The count of entries in each snapshot.
    pub fn length(&self) -> usize {
        self.columns.rows()
    }

    /// Takes one more snapshot. One of another length, or with an entry that is not finite, is refused.
    pub fn push(&mut self, snapshot: &[f64]) -> Result<()> {
        if snapshot.len() != self.length() {
            refuse!("this snapshot has {} entries, and the first has {}", snapshot.len(), self.length());
        }
        if let Some(entry) = snapshot.iter().position(|value| !value.is_finite()) {
            refuse!("entry {entry} of this snapshot is {}", snapshot[entry]);
        }
        if self.waiting_count() >= self.block {
            self.compress()?;
        }
        self.columns.push_column(snapshot);
        Ok(())
    }

    /// Gives up the stream for what another needs to [`merge`](Self::merge) it.
    pub fn into_summary(mut self) -> Result<Summary> {
        self.compress()?;
        Ok(Summary { scaled_modes: self.columns, discarded_squares: self.discarded_squares })
    }

    /// Takes over all the snapshots of another stream with the same inner product and truncation.
    pub fn merge(&mut self, other: &Summary) -> Result<()> {
        self.discarded_squares += other.discarded_squares;
        for scaled_mode in other.scaled_modes.iter_columns() {
            self.push(scaled_mode)?;
        }
        Ok(())
    }

    /// The modes of all the snapshots. It is an error if they have a lower rank than a fixed count of modes.
    pub fn finish(mut self) -> Result<Basis> {
        let basis = self.decompose_columns(Stage::Last)?;
        let rank = basis.modes.columns();
        if let Truncation::Count(count) = self.truncation
            && count > rank
        {
            refuse!("{count} modes were asked for, but the snapshots have rank {rank}; ask for fewer");
        }
        Ok(basis)
    }

    fn waiting_count(&self) -> usize {
        self.columns.columns() - self.mode_count
    }

    /// Replaces the columns by their scaled modes.
    fn compress(&mut self) -> Result<()> {
        let Basis { mut modes, singular_values, .. } = self.decompose_columns(Stage::Early)?;
        for (k, singular_value) in singular_values.iter().enumerate().take(modes.columns()) {
            for entry in modes.column_mut(k) {
                *entry *= singular_value;
            }
        }
        self.mode_count = modes.columns();
        self.columns = modes;
        Ok(())
    }

    /// Takes the columns out of the stream, and returns their truncated decomposition.
    fn decompose_columns(&mut self, stage: Stage) -> Result<Basis> {
        let columns = std::mem::take(&mut self.columns);
        // This becomes `Σ ‖snapshot‖²`, over all snapshots so far.
        let mut total_squares = 0.0;
        let Decomposition { modes, singular_values } = decompose(columns, self.inner, &mut |singular_values| {
            total_squares = self.discarded_squares + dot(singular_values, singular_values);
            self.discard_smallest(singular_values, total_squares, stage)
        })?;
        let error = (self.discarded_squares / total_squares.max(f64::MIN_POSITIVE)).sqrt();
        Ok(Basis { modes, singular_values, error })
    }

    /// Discards as many of the smallest singular values as the truncation allows, and returns the count of those kept.
    fn discard_smallest(&mut self, singular_values: &[f64], total_squares: f64, stage: Stage) -> usize {
        let allowed_squares = match (self.truncation, stage) {
            (Truncation::Tolerance(tolerance), Stage::Early) => total_squares * (tolerance * EARLY_SHARE).powi(2),
            (Truncation::Tolerance(tolerance), Stage::Last) => total_squares * tolerance.powi(2),
            (Truncation::Count(_), _) => 0.0,
        };
        let max_modes = match (self.truncation, stage) {
            (Truncation::Tolerance(_), _) => usize::MAX,
            (Truncation::Count(count), Stage::Early) => count.saturating_mul(2).saturating_add(SPARE_MODES),
            (Truncation::Count(count), Stage::Last) => count,
        };
        let mut kept = singular_values.len();
        for &value in singular_values.iter().rev() {
            let is_noise = value <= NOISE * singular_values[0];
            let squares_if_discarded = self.discarded_squares + value * value;
            let can_go = kept > max_modes || is_noise || squares_if_discarded <= allowed_squares;
            if !can_go {
                break;
            }
            self.discarded_squares = squares_if_discarded;
            kept -= 1;
        }
        kept
    }
}
