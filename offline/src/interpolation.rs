//! Models from snapshots alone: POD, and radial basis functions through the modes' coefficients.

use rayon::prelude::*;
use rom_algebra::{Matrix, dot, norm};
use rom_models::problem::Parameter;
use rom_models::results::Results;
use rom_models::{Result, refuse};
use rom_online::interpolated::{Interpolated, Kernel, Sensor};
use rom_online::{BasisSize, Bulk, Head, Method, Model, Record, Reduced, Round, Spectrum};

use crate::pod::deim::deim;
use crate::pod::{InnerProduct, Stream, Truncation};
use crate::snapshots::SnapshotSet;
use crate::{Job, Progress, Trained};

/// The kernel's matrix is dense, so its cost grows with the cube of the count.
const MOST_SNAPSHOTS: usize = 6000;
/// The kernel is tuned on at most this many.
const TUNING_SNAPSHOTS: usize = 200;

pub fn train(set: &SnapshotSet, job: &Job) -> Result<Trained> {
    let (count, settings) = (set.points.len(), &job.settings);
    if !(3..=MOST_SNAPSHOTS).contains(&count) || set.names.is_empty() {
        refuse!(
            "interpolation needs a column of parameter values, and from 3 to {MOST_SNAPSHOTS} snapshots; this set has {count}"
        );
    }
    let mut first = set.read(0)?;
    let array = first.pick(set.field.as_deref()).map_err(|error| set.blame(0, error))?;
    let (field, components, length) = (array.name.clone(), array.components, array.values.len());
    let mesh = first.draft.take().and_then(|draft| draft.finish().ok());
    let values_of = |results: Results| {
        let array = results.pick(Some(&field))?;
        if array.values.len() != length || array.components != components {
            refuse!(
                "this snapshot has {} entries, and the first has {length}; all must have equal length",
                array.values.len()
            );
        }
        let in_order = first.points.is_empty() || results.points.is_empty();
        array.gather(
            &if in_order { (0..length / components).collect() } else { results.locate(&first.points, 3)? },
            components,
        )
    };
    let read = |row: usize, doing: &str| {
        (job.watch)(Progress::Stage(format!("{doing} snapshot {} of {count}", row + 1)))?;
        values_of(set.read(row)?).map_err(|error| set.blame(row, error))
    };
    let own_rows = || (0..count).filter(|&row| job.cluster.owns(row));
    let mut stream = Stream::new(
        length,
        InnerProduct::Euclidean,
        settings.modes.map_or(Truncation::Tolerance(0.1 * settings.tolerance), Truncation::Count),
    )?;
    own_rows().try_for_each(|row| stream.push(&read(row, "decomposing")?))?;
    let mut basis = job.cluster.finish(stream)?;
    basis.modes.truncate(settings.modes.unwrap_or(settings.max_modes));
    if basis.modes.columns() == 0 {
        refuse!("every snapshot of `{field}` is zero");
    }
    let mut projections = vec![Vec::new(); count];
    for row in own_rows() {
        let mut snapshot = Matrix::from_columns(length, [read(row, "projecting")?]);
        let coefficients = basis.modes.transposed_times(&snapshot);
        snapshot.add_product(-1.0, &basis.modes, &coefficients);
        projections[row] = vec![coefficients.values().to_vec(), vec![norm(snapshot.values())]];
    }
    let projections: Vec<_> =
        projections.into_iter().enumerate().map(|(row, own)| job.cluster.share(row, own)).collect();
    let coefficients = Matrix::from_fn(count, basis.modes.columns(), |row, mode| projections[row][0][mode]);
    let truncated: f64 = projections.iter().map(|projection| projection[1][0].powi(2)).sum();

    (job.watch)(Progress::Stage("tuning the interpolation".into()))?;
    let (kernel, nugget) = tune(set, &coefficients);
    let Some((weights, missed)) = fit(&kernel, nugget, &set.points, &coefficients) else {
        refuse!("the snapshots' parameters cannot be interpolated")
    };
    let (error, size) =
        ((missed + truncated).sqrt(), (dot(coefficients.values(), coefficients.values()) + truncated).sqrt());
    let sensor = |index: usize| Sensor::new(index, index % components, first.points.get(index / components).copied());
    let shape = if first.points.is_empty() {
        first.shape.clone()
    } else {
        [length / components].into_iter().chain((components > 1).then_some(components)).collect()
    };
    let mut record = Record::new(Method::Interpolation, settings.tolerance, length);
    (record.error, record.reached) = (error / size, error / size <= settings.tolerance);
    record.rounds.push(Round {
        modes: basis.modes.columns(),
        error: record.error,
        true_error: None,
        signed_estimate: None,
    });
    record.bases = vec![BasisSize { name: field.clone(), size: basis.modes.columns() }];
    record.spectra = vec![Spectrum { name: field.clone(), singular_values: basis.singular_values }];
    let data = Interpolated {
        field,
        shape,
        centres: set.points.iter().map(|point| kernel.place(point)).collect(),
        weights,
        sensors: deim(&basis.modes)?.into_iter().map(sensor).collect(),
        estimate: error / (count as f64).sqrt(),
        kernel,
    };
    // The mesh may leave out points of the file that no element uses.
    let node_points =
        mesh.as_ref().map(|mesh| first.locate(&mesh.nodes, mesh.dimension)).transpose()?.unwrap_or_default();
    let snapshot_point_of = node_points.into_iter().map(|point| point as u32).collect();
    let head = Head {
        source: None,
        parameters: data.kernel.axes.clone(),
        record,
        reduced: Reduced::Interpolated(Box::new(data)),
    };
    Ok(Trained {
        model: Model::new(head, Bulk { mesh, snapshot_modes: basis.modes, snapshot_point_of, ..Bulk::default() })?,
        cost: None,
    })
}

/// The weights through the coefficients, and the sum of the squared errors that leaving each point out would make.
/// Rippa's formula gives those errors from the one inverse.
fn fit(kernel: &Kernel, nugget: f64, points: &[Vec<f64>], coefficients: &Matrix) -> Option<(Matrix, f64)> {
    let centres: Vec<Vec<f64>> = points.iter().map(|point| kernel.place(point)).collect();
    let rows: Vec<Vec<f64>> = centres.iter().map(|centre| kernel.features(centre, &centres)).collect();
    let (count, size) = (rows.len(), rows[0].len());
    let entry = |i: usize, j: usize| rows.get(i.min(j)).map_or(0.0, |row| row[i.max(j)] + nugget * f64::from(i == j));
    let right = Matrix::from_fn(size, count + coefficients.columns(), |i, j| {
        if j < count || i >= count { f64::from(i == j && j < count) } else { coefficients[(i, j - count)] }
    });
    let solved = Matrix::from_fn(size, size, entry).solve(&right)?;
    let weights = Matrix::from_columns(size, solved.iter_columns().skip(count));
    let missed: f64 =
        weights.iter_columns().flat_map(|weights| (0..count).map(|i| (weights[i] / solved[(i, i)]).powi(2))).sum();
    missed.is_finite().then_some((weights, missed))
}

/// Searches the kernel's kind, each axis's scale and length, and the nugget for the least leave-one-out error.
fn tune(set: &SnapshotSet, coefficients: &Matrix) -> (Kernel, f64) {
    let chosen: Vec<usize> = (0..set.points.len().min(TUNING_SNAPSHOTS)).map(|k| k * 7919 % set.points.len()).collect();
    let (points, coefficients) =
        (chosen.iter().map(|&row| set.points[row].clone()).collect::<Vec<_>>(), coefficients.select_rows(&chosen));
    let axis = |(k, name): (usize, &String)| {
        let values = || set.points.iter().map(move |point| point[k]);
        let (lower, upper) = (values().fold(f64::MAX, f64::min), values().fold(f64::MIN, f64::max));
        // The scale on which the samples are spread more evenly.
        let skew = |axis: &Parameter| {
            (values().map(|value| axis.share(value)).sum::<f64>() / set.points.len() as f64 - 0.5).abs()
        };
        let [linear, logarithmic] = [false, true].map(|logarithmic| Parameter::new(name, lower, upper, logarithmic));
        if lower > 0.0 && upper > 3.0 * lower && skew(&logarithmic) < skew(&linear) { logarithmic } else { linear }
    };
    let axes: Vec<Parameter> = set.names.iter().enumerate().map(axis).collect();
    let score = |(kernel, nugget): &(Kernel, f64)| {
        fit(kernel, *nugget, &points, &coefficients).map_or(f64::INFINITY, |fitted| fitted.1)
    };
    let best_of = |trials: Vec<(Kernel, f64)>| {
        trials.into_par_iter().map(|trial| (score(&trial), trial)).min_by(|a, b| a.0.total_cmp(&b.0))
    };
    let start = |k: usize| {
        let (gaussian, linear_trend) = (k & 1 == 0, k & 2 == 2 && points.len() > 2 * axes.len() + 2);
        (
            Kernel {
                axes: axes.clone(),
                lengths: vec![0.15 * 2f64.powi(k as i32 / 4); axes.len()],
                gaussian,
                linear_trend,
            },
            1e-11,
        )
    };
    let mut best = best_of((0..24).map(start).collect()).unwrap_or((f64::INFINITY, start(1)));
    for ratio in [2.0, 2.0, 2.0, 1.4, 1.4, 1.15] {
        for axis in 0..=axes.len() {
            let change = |step: f64| {
                let (mut kernel, mut nugget) = best.1.clone();
                match kernel.lengths.get_mut(axis) {
                    Some(length) => *length *= f64::powf(ratio, step),
                    None => nugget = (nugget * f64::powf(ratio, 6.0 * step)).clamp(1e-13, 0.1),
                }
                (kernel, nugget)
            };
            // A gain of less than a few percent is chance, and would flatter the estimate.
            best = best_of([-2.0, -1.0, 1.0, 2.0].map(change).to_vec())
                .filter(|trial| trial.0 < 0.95 * best.0)
                .unwrap_or(best);
        }
    }
    best.1
}
