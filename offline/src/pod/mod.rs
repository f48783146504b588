//! Proper orthogonal decomposition, by QR and SVD. The Gram matrix would lose all singular values below 1e-8.

pub mod deim;

use rom_algebra::{Matrix, add_scaled, dot};
use rom_models::{Error, Result, refuse};

/// Singular values below this share of the largest are rounding.
const NOISE: f64 = 1e-13;
/// A stream decomposes what it has gathered once that takes this many bytes.
const BLOCK_BYTES: usize = 1 << 27;
/// The share of the tolerance that a stream may spend before its end.
const EARLY_SHARE: f64 = 0.3;

/// A symmetric positive matrix, by its product with a vector.
pub type Product<'a> = &'a (dyn Fn(&[f64]) -> Vec<f64> + Sync);

/// The inner product in which modes are orthonormal and errors are measured.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub enum InnerProduct<'a> {
    /// The plain sum of products.
    Euclidean,
    /// With a positive weight for each entry.
    Weighted(&'a [f64]),
    /// With a symmetric positive matrix, such as a mass or stiffness matrix.
    Operator(Product<'a>),
}

/// How many modes to keep.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Truncation {
    /// The fewest that leave `Σ ‖snapshot − projection‖² ≤ tolerance² · Σ ‖snapshot‖²`.
    Tolerance(f64),
    /// Exactly this many. More than the snapshots' rank is an error.
    Count(usize),
}

pub struct Basis {
    /// A mode a column.
    pub modes: Matrix,
    /// In falling order, with those of the discarded modes where they are known.
    pub singular_values: Vec<f64>,
    /// The projection error, as in `Truncation::Tolerance`, is at most this.
    pub error: f64,
}

impl Basis {
    /// Keeps the fewest modes that meet a looser tolerance, and no more than `most`.
    pub fn truncate(&mut self, tolerance: f64, most: usize) {
        let values = &self.singular_values;
        let enough =
            (0..values.len()).find(|&kept| rom_algebra::norm(&values[kept..]) <= tolerance * rom_algebra::norm(values));
        self.modes.truncate(enough.unwrap_or(values.len()).min(most));
    }
}

/// Takes snapshots one at a time, and holds only its modes and one block of them.
///
/// Each step decomposes the scaled modes together with the new block, and the squares of all singular values ever
/// discarded add up to a limit on the error. Streams can be merged in any tree, with the same guarantee.
#[derive(Clone)]
pub struct Stream<'a> {
    inner: InnerProduct<'a>,
    truncation: Truncation,
    /// The modes times their singular values, and then the snapshots not yet decomposed.
    columns: Matrix,
    settled: usize,
    /// The most snapshots that wait.
    pub block: usize,
    discarded: f64,
}

impl<'a> Stream<'a> {
    pub fn new(length: usize, inner: InnerProduct<'a>, truncation: Truncation) -> Result<Self> {
        match (inner, truncation) {
            (_, Truncation::Tolerance(tolerance)) if !(0.0..1.0).contains(&tolerance) => {
                refuse!("a tolerance is relative: at least 0 and below 1")
            }
            (_, Truncation::Count(0)) => refuse!("ask for at least one mode"),
            (InnerProduct::Weighted(weights), _)
                if weights.len() != length || !weights.iter().all(|&weight| weight > 0.0 && weight.is_finite()) =>
            {
                refuse!("an inner product needs a positive weight for each of the {length} entries")
            }
            _ => {}
        }
        let block = (BLOCK_BYTES / 8 / length.max(1)).clamp(8, 256);
        Ok(Self { inner, truncation, columns: Matrix::zeros(length, 0), settled: 0, block, discarded: 0.0 })
    }

    pub fn push(&mut self, snapshot: &[f64]) -> Result<()> {
        if snapshot.len() != self.columns.rows() {
            refuse!("this snapshot has {} entries, and the first has {}", snapshot.len(), self.columns.rows());
        } else if let Some(at) = snapshot.iter().position(|value| !value.is_finite()) {
            refuse!("entry {at} of this snapshot is {}", snapshot[at]);
        }
        if self.columns.columns() - self.settled >= self.block {
            self.settle()?;
        }
        self.columns.push_column(snapshot);
        Ok(())
    }

    fn settle(&mut self) -> Result<()> {
        let Basis { mut modes, singular_values, .. } = self.decompose(false)?;
        (0..modes.columns())
            .for_each(|k| modes.column_mut(k).iter_mut().for_each(|entry| *entry *= singular_values[k]));
        (self.settled, self.columns) = (modes.columns(), modes);
        Ok(())
    }

    pub fn length(&self) -> usize {
        self.columns.rows()
    }

    /// A copy to finish, while this one goes on.
    pub fn snapshot(&mut self) -> Result<Self> {
        if self.columns.columns() > self.settled {
            self.settle()?;
        }
        Ok(self.clone())
    }

    /// What another stream needs to go on from this one: the scaled modes, and the squared error so far.
    pub fn into_summary(mut self) -> Result<(Matrix, f64)> {
        self.settle()?;
        Ok((self.columns, self.discarded))
    }

    pub fn merge(&mut self, (modes, discarded): &(Matrix, f64)) -> Result<()> {
        self.discarded += discarded;
        modes.iter_columns().try_for_each(|mode| self.push(mode))
    }

    pub fn finish(mut self) -> Result<Basis> {
        let basis = self.decompose(true)?;
        match self.truncation {
            Truncation::Count(count) if count > basis.modes.columns() => {
                refuse!(
                    "{count} modes were asked for, but the snapshots have rank {}; ask for fewer",
                    basis.modes.columns()
                )
            }
            _ => Ok(basis),
        }
    }

    fn decompose(&mut self, last: bool) -> Result<Basis> {
        let (truncation, discarded, mut total) = (self.truncation, &mut self.discarded, 0.0);
        let mut keep = |values: &[f64]| {
            total = *discarded + dot(values, values);
            let (allowed, most) = match truncation {
                Truncation::Tolerance(tolerance) => {
                    (total * (tolerance * if last { 1.0 } else { EARLY_SHARE }).powi(2), usize::MAX)
                }
                Truncation::Count(count) => {
                    (0.0, if last { count } else { count.saturating_mul(2).saturating_add(10) })
                }
            };
            let mut kept = values.len();
            while let Some(value) = values[..kept]
                .last()
                .filter(|&&value| kept > most || value <= NOISE * values[0] || *discarded + value * value <= allowed)
            {
                (*discarded, kept) = (*discarded + value * value, kept - 1);
            }
            kept
        };
        let mut columns = std::mem::take(&mut self.columns);
        let scale = |matrix: &mut Matrix, weights: &[f64], power: f64| {
            let roots: Vec<f64> = weights.iter().map(|weight| weight.powf(power)).collect();
            (0..matrix.columns())
                .for_each(|j| matrix.column_mut(j).iter_mut().zip(&roots).for_each(|(entry, root)| *entry *= root));
        };
        let decomposed = match self.inner {
            InnerProduct::Euclidean => columns.left_singular(&mut keep),
            InnerProduct::Weighted(weights) => {
                scale(&mut columns, weights, 0.5);
                columns
                    .left_singular(&mut keep)
                    .map(|(mut modes, values)| (scale(&mut modes, weights, -0.5), (modes, values)).1)
            }
            InnerProduct::Operator(product) => {
                let (orthonormal, triangle) = gram_schmidt(&columns, product)?;
                triangle.left_singular(&mut keep).map(|(rotation, values)| (orthonormal.times(&rotation), values))
            }
        };
        let (modes, singular_values) =
            decomposed.ok_or_else(|| Error::computation("the singular value decomposition did not converge"))?;
        Ok(Basis { modes, singular_values, error: (self.discarded / total.max(f64::MIN_POSITIVE)).sqrt() })
    }
}

/// `Q` and `R` in a matrix's inner product, orthogonalising again while a pass still removes most of a vector.
fn gram_schmidt(columns: &Matrix, product: Product) -> Result<(Matrix, Matrix)> {
    let (rows, mut orthonormal, mut coordinates) = (columns.rows(), Matrix::zeros(columns.rows(), 0), Vec::new());
    for column in columns.iter_columns() {
        let (mut rest, mut own) = (Matrix::from_columns(rows, [column]), vec![0.0; orthonormal.columns()]);
        let (mut first, mut before) = (None, f64::INFINITY);
        loop {
            let image = product(rest.values());
            if image.len() != rows {
                refuse!("the inner product gave {} entries for a vector of {rows}", image.len());
            }
            let length = dot(&image, rest.values()).max(0.0).sqrt();
            if length.is_nan() || length <= f64::EPSILON * *first.get_or_insert(length) {
                break;
            } else if length > 0.5 * before {
                orthonormal.push_column(&rest.values().iter().map(|entry| entry / length).collect::<Vec<_>>());
                own.push(length);
                break;
            }
            let overlaps = orthonormal.transposed_times(&Matrix::from_columns(rows, [image]));
            rest.add_product(-1.0, &orthonormal, &overlaps);
            add_scaled(&mut own, 1.0, overlaps.values());
            before = length;
        }
        coordinates.push(own);
    }
    let triangle =
        Matrix::from_fn(orthonormal.columns(), coordinates.len(), |i, j| coordinates[j].get(i).copied().unwrap_or(0.0));
    Ok((orthonormal, triangle))
}
