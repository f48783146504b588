//! Trains a model from snapshots alone: POD, and radial basis functions through the modes' coefficients.

mod fit;
mod snapshot_field;
mod tuning;

use rom_algebra::{Matrix, dot, norm};
use rom_models::{Result, refuse};
use rom_online::interpolated::Interpolated;
use rom_online::{BasisSize, Bulk, Head, Method, Model, Record, Reduced, Round, Spectrum};

use crate::pod::deim::deim;
use crate::pod::{Basis, InnerProduct, Stream, Truncation};
use crate::snapshots::SnapshotSet;
use crate::{Job, Progress, Trained};
use snapshot_field::SnapshotField;

/// With fewer snapshots, leaving one out leaves nothing to interpolate between.
const MIN_SNAPSHOTS: usize = 3;
/// The kernel's matrix is dense, so its cost grows with the cube of the count.
const MAX_SNAPSHOTS: usize = 6000;
/// The share of the tolerance that the truncation of the modes may take. The remainder is for the interpolation.
const TRUNCATION_SHARE: f64 = 0.1;

/// Builds a model of one field of the snapshots. Its error is estimated by leaving each snapshot out in turn.
pub fn train(set: &SnapshotSet, job: &Job) -> Result<Trained> {
    let count = set.points.len();
    if !(MIN_SNAPSHOTS..=MAX_SNAPSHOTS).contains(&count) || set.names.is_empty() {
        refuse!(
            "interpolation needs a column of parameter values, and from {MIN_SNAPSHOTS} to {MAX_SNAPSHOTS} snapshots; this set has {count}"
        );
    }
    let field = SnapshotField::new(set)?;
    let basis = decompose(&field, job)?;
    let Projection { coefficients, missed_squares } = project(&field, &basis.modes, job)?;

    (job.watch)(Progress::Stage("tuning the interpolation".into()))?;
    let scheme = tuning::tune(&set.names, &set.points, &coefficients);
    let Some(fit) = scheme.fit(&set.points, &coefficients) else {
        refuse!("the snapshots' parameters cannot be interpolated")
    };
    // The modes are orthonormal, so the squares of what lies within their span and outside it add up.
    let error = (fit.leave_one_out_squares + missed_squares).sqrt();
    let size = (dot(coefficients.values(), coefficients.values()) + missed_squares).sqrt();

    let data = Interpolated {
        field: field.name.clone(),
        shape: field.shape(),
        kernel: scheme.kernel,
        centres: fit.centres,
        weights: fit.weights,
        sensors: deim(&basis.modes)?.into_iter().map(|entry| field.sensor(entry)).collect(),
        estimate: error / (count as f64).sqrt(),
    };
    let head = Head {
        source: None,
        parameters: data.kernel.axes.clone(),
        record: record(&field, &basis, error / size, job.settings.tolerance),
        reduced: Reduced::Interpolated(Box::new(data)),
    };
    let snapshot_point_of = field.point_of_each_node()?;
    let bulk = Bulk { mesh: field.mesh, snapshot_modes: basis.modes, snapshot_point_of, ..Bulk::default() };
    Ok(Trained { model: Model::new(head, bulk)?, cost: None })
}

/// Reads a snapshot, and tells the watcher what is being done with it.
fn read_snapshot(field: &SnapshotField, row: usize, activity: &str, job: &Job) -> Result<Vec<f64>> {
    (job.watch)(Progress::Stage(format!("{activity} snapshot {} of {}", row + 1, field.snapshot_count())))?;
    field.read(row)
}

/// The first pass over the snapshots, which finds their modes.
fn decompose(field: &SnapshotField, job: &Job) -> Result<Basis> {
    let settings = &job.settings;
    let truncation = match settings.modes {
        Some(count) => Truncation::Count(count),
        None => Truncation::Tolerance(TRUNCATION_SHARE * settings.tolerance),
    };
    let mut stream = Stream::new(field.length, InnerProduct::Euclidean, truncation)?;
    for row in (0..field.snapshot_count()).filter(|&row| job.cluster.owns(row)) {
        stream.push(&read_snapshot(field, row, "decomposing", job)?)?;
    }
    let mut basis = job.cluster.merge_streams(stream)?;
    basis.modes.truncate(settings.modes.unwrap_or(settings.max_modes));
    if basis.modes.columns() == 0 {
        refuse!("every snapshot of `{}` is zero", field.name);
    }
    Ok(basis)
}

/// The snapshots as combinations of the modes.
struct Projection {
    /// A row for each snapshot and a column for each mode.
    coefficients: Matrix,
    /// The sum of the squared distances of the snapshots from those combinations.
    missed_squares: f64,
}

/// The second pass over the snapshots, which projects each on the modes.
fn project(field: &SnapshotField, modes: &Matrix, job: &Job) -> Result<Projection> {
    let count = field.snapshot_count();
    // For each snapshot, two vectors that its process shares with the others: its coefficients, and its distance.
    let mut messages = vec![Vec::new(); count];
    for row in (0..count).filter(|&row| job.cluster.owns(row)) {
        let mut remainder = Matrix::from_columns(field.length, [read_snapshot(field, row, "projecting", job)?]);
        let coefficients = remainder.subtract_projection(modes);
        messages[row] = vec![coefficients.into_values(), vec![norm(remainder.values())]];
    }
    let mut projection = Projection { coefficients: Matrix::zeros(count, modes.columns()), missed_squares: 0.0 };
    for (row, message) in messages.into_iter().enumerate() {
        let message = job.cluster.share(row, message);
        let [coefficients, distance] = &message[..] else { unreachable!("each message is two vectors") };
        for (mode, &coefficient) in coefficients.iter().enumerate() {
            projection.coefficients[(row, mode)] = coefficient;
        }
        projection.missed_squares += distance[0].powi(2);
    }
    Ok(projection)
}

/// The record of this training, which has a single round.
fn record(field: &SnapshotField, basis: &Basis, relative_error: f64, tolerance: f64) -> Record {
    let modes = basis.modes.columns();
    Record {
        error: relative_error,
        reached: relative_error <= tolerance,
        rounds: vec![Round { modes, error: relative_error, true_error: None, signed_estimate: None }],
        bases: vec![BasisSize { name: field.name.clone(), size: modes }],
        spectra: vec![Spectrum { name: field.name.clone(), singular_values: basis.singular_values.clone() }],
        ..Record::new(Method::Interpolation, tolerance, field.length)
    }
}
