//! POD and DEIM on arrays.

use ndarray::{Array2, ArrayView2};
use rom::pod::{self, InnerProduct, Pod, StreamingPod, Truncation};

/// Orthonormal rows: those of a discrete sine transform.
fn sines(count: usize, length: usize) -> Array2<f64> {
    let span = (length + 1) as f64;
    Array2::from_shape_fn((count, length), |(k, i)| {
        (2.0 / span).sqrt() * (std::f64::consts::PI * ((k + 1) * (i + 1)) as f64 / span).sin()
    })
}

fn with_singular_values(values: &[f64], snapshots: usize, length: usize) -> Array2<f64> {
    (sines(values.len(), snapshots).t().to_owned() * ndarray::aview1(values)).dot(&sines(values.len(), length))
}

fn projection_error(snapshots: ArrayView2<f64>, basis: &Pod) -> f64 {
    let rest = &snapshots - &snapshots.dot(&basis.modes.t()).dot(&basis.modes);
    (rest.pow2().sum() / snapshots.pow2().sum()).sqrt()
}

#[test]
fn singular_values_are_recovered_down_to_1e_12_in_every_inner_product() {
    let values: Vec<f64> = (0..=12).map(|k| 0.1f64.powi(k)).collect();
    let weights: Vec<f64> = (0..3000).map(|i| 1.0 + f64::from(i % 17)).collect();
    let operator = |vector: &[f64]| vector.iter().zip(&weights).map(|(entry, weight)| entry * weight).collect();
    let plain = with_singular_values(&values, 40, 3000);
    let scaled = &plain / &ndarray::aview1(&weights).sqrt();
    for (snapshots, inner) in [
        (&plain, InnerProduct::Euclidean),
        (&scaled, InnerProduct::Weighted(&weights)),
        (&scaled, InnerProduct::Operator(&operator)),
    ] {
        let basis = pod::pod(snapshots.view(), inner, Truncation::Count(13)).unwrap();
        // A backward-stable method is accurate to a few dozen roundings of the largest value.
        assert!(basis.singular_values.iter().zip(&values).all(|(found, value)| (found - value).abs() < 1e-14));
        let weighted = if matches!(inner, InnerProduct::Euclidean) {
            basis.modes.clone()
        } else {
            &basis.modes * &ndarray::aview1(&weights)
        };
        assert!((weighted.dot(&basis.modes.t()) - Array2::<f64>::eye(13)).iter().all(|entry| entry.abs() < 1e-13));
        assert!(pod::pod(snapshots.view(), inner, Truncation::Count(14)).unwrap_err().to_string().contains("rank 13"));
    }
}

#[test]
fn streams_and_their_merges_meet_the_tolerance() {
    let values: Vec<f64> = (0..60).map(|k| 0.7f64.powi(k)).collect();
    // More snapshots than entries.
    let snapshots = with_singular_values(&values, 300, 80);
    for tolerance in [1e-2, 1e-5, 1e-8] {
        let stream = |part: usize| {
            let mut stream =
                StreamingPod::new(80, InnerProduct::Euclidean, Truncation::Tolerance(tolerance)).unwrap().with_block(7);
            (100 * part..100 * (part + 1)).for_each(|row| stream.push(snapshots.row(row)).unwrap());
            stream
        };
        let mut merged = stream(0);
        [1, 2].into_iter().for_each(|part| merged.merge(stream(part)).unwrap());
        let (streamed, direct) = (
            merged.finish().unwrap(),
            pod::pod(snapshots.view(), InnerProduct::Euclidean, Truncation::Tolerance(tolerance)).unwrap(),
        );
        assert!(
            projection_error(snapshots.view(), &streamed) <= streamed.error * (1.0 + 1e-6)
                && streamed.error <= tolerance
        );
        assert_eq!(direct.modes.nrows(), (tolerance.ln() / 0.7f64.ln()).ceil() as usize);
        assert!(streamed.modes.nrows() <= direct.modes.nrows() + 2);
    }
}

#[test]
fn deim_points_rebuild_a_function_that_was_not_a_snapshot() {
    let function = |mu: f64, i: usize| (-(i as f64) / 100.0 * mu).exp() * (mu * i as f64 / 50.0).cos();
    let snapshots = Array2::from_shape_fn((50, 200), |(run, i)| function(1.0 + run as f64 / 25.0, i));
    let modes = pod::pod(snapshots.view(), InnerProduct::Euclidean, Truncation::Tolerance(1e-9)).unwrap().modes;
    for entries in [pod::deim(modes.view()).unwrap(), pod::qdeim(modes.view()).unwrap()] {
        let rebuilt =
            pod::gappy(modes.view(), &entries, &entries.iter().map(|&i| function(1.77, i)).collect::<Vec<_>>())
                .unwrap();
        assert!(entries.len() < 20 && (0..200).all(|i| (rebuilt[i] - function(1.77, i)).abs() < 1e-7));
    }
    assert!(pod::deim(Array2::ones((2, 5)).view()).is_err() && pod::gappy(modes.view(), &[200], &[1.0]).is_err());
}
