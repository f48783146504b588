//! POD and DEIM on arrays.

use std::f64::consts::PI;

use ndarray::{Array2, ArrayView2, aview1};
use rom::pod::{self, InnerProduct, Pod, StreamingPod, Truncation};

/// Orthonormal rows: the first `count` of a discrete sine transform.
fn sines(count: usize, length: usize) -> Array2<f64> {
    let span = (length + 1) as f64;
    let entry = |(k, i): (usize, usize)| (2.0 / span).sqrt() * (PI * ((k + 1) * (i + 1)) as f64 / span).sin();
    Array2::from_shape_fn((count, length), entry)
}

/// The matrix `U diag(values) Vᵀ` with sines for its singular vectors, and a snapshot in each row.
fn with_singular_values(values: &[f64], snapshots: usize, length: usize) -> Array2<f64> {
    let scaled_left_vectors = sines(values.len(), snapshots).t().to_owned() * aview1(values);
    scaled_left_vectors.dot(&sines(values.len(), length))
}

/// The relative error that `Truncation::Tolerance` limits, in the Euclidean inner product.
fn projection_error(snapshots: ArrayView2<f64>, basis: &Pod) -> f64 {
    let projections = snapshots.dot(&basis.modes.t()).dot(&basis.modes);
    ((&snapshots - &projections).pow2().sum() / snapshots.pow2().sum()).sqrt()
}

#[test]
fn singular_values_are_recovered_down_to_1e_12_in_every_inner_product() {
    let values: Vec<f64> = (0..=12).map(|k| 0.1f64.powi(k)).collect();
    let ones = vec![1.0; 3000];
    let weights: Vec<f64> = (0..3000).map(|i| 1.0 + f64::from(i % 17)).collect();
    let operator = |vector: &[f64]| vector.iter().zip(&weights).map(|(entry, weight)| entry * weight).collect();
    // Each of these inner products has a diagonal matrix.
    for (inner, diagonal) in [
        (InnerProduct::Euclidean, &ones),
        (InnerProduct::Weighted(&weights), &weights),
        (InnerProduct::Operator(&operator), &weights),
    ] {
        let diagonal = aview1(diagonal);
        let snapshots = with_singular_values(&values, 40, 3000) / diagonal.sqrt();
        let basis = pod::pod(snapshots.view(), inner, Truncation::Count(13)).unwrap();
        // A backward-stable method is accurate to a few dozen roundings of the largest value.
        for (computed, exact) in basis.singular_values.iter().zip(&values) {
            assert!((computed - exact).abs() < 1e-14);
        }
        let gram = (&basis.modes * &diagonal).dot(&basis.modes.t());
        assert!((gram - Array2::<f64>::eye(13)).iter().all(|entry| entry.abs() < 1e-13));

        let too_many = pod::pod(snapshots.view(), inner, Truncation::Count(14));
        assert!(too_many.unwrap_err().to_string().contains("rank 13"));
    }
}

#[test]
fn streams_and_their_merges_meet_the_tolerance() {
    let decay = 0.7f64;
    let values: Vec<f64> = (0..60).map(|k| decay.powi(k)).collect();
    // There are more snapshots than entries.
    let snapshots = with_singular_values(&values, 300, 80);
    for tolerance in [1e-2, 1e-5, 1e-8] {
        let truncation = Truncation::Tolerance(tolerance);
        let stream_of = |rows: std::ops::Range<usize>| {
            let mut stream = StreamingPod::new(80, InnerProduct::Euclidean, truncation).unwrap().with_block(7);
            for row in rows {
                stream.push(snapshots.row(row)).unwrap();
            }
            stream
        };
        let mut merged = stream_of(0..100);
        merged.merge(stream_of(100..200)).unwrap();
        merged.merge(stream_of(200..300)).unwrap();
        let streamed = merged.finish().unwrap();
        assert!(projection_error(snapshots.view(), &streamed) <= streamed.error * (1.0 + 1e-6));
        assert!(streamed.error <= tolerance);

        // With `k` modes the relative error is `decay^k`.
        let direct = pod::pod(snapshots.view(), InnerProduct::Euclidean, truncation).unwrap();
        assert_eq!(direct.modes.nrows(), (tolerance.ln() / decay.ln()).ceil() as usize);
        assert!(streamed.modes.nrows() <= direct.modes.nrows() + 2);
    }
}

#[test]
fn deim_points_rebuild_a_function_that_was_not_a_snapshot() {
    let damped_wave = |mu: f64, i: usize| (-(i as f64) / 100.0 * mu).exp() * (mu * i as f64 / 50.0).cos();
    let snapshots = Array2::from_shape_fn((50, 200), |(run, i)| damped_wave(1.0 + run as f64 / 25.0, i));
    let modes = pod::pod(snapshots.view(), InnerProduct::Euclidean, Truncation::Tolerance(1e-9)).unwrap().modes;
    let unseen: Vec<f64> = (0..200).map(|i| damped_wave(1.77, i)).collect();
    for entries in [pod::deim(modes.view()).unwrap(), pod::qdeim(modes.view()).unwrap()] {
        assert!(entries.len() < 20);
        let readings: Vec<f64> = entries.iter().map(|&entry| unseen[entry]).collect();
        let rebuilt = pod::gappy(modes.view(), &entries, &readings).unwrap();
        assert!((0..200).all(|i| (rebuilt[i] - unseen[i]).abs() < 1e-7));
    }
    let equal_modes = Array2::ones((2, 5));
    assert!(pod::deim(equal_modes.view()).is_err());
    let entry_past_the_end = 200;
    assert!(pod::gappy(modes.view(), &[entry_past_the_end], &[1.0]).is_err());
}

#[test]
fn fewer_readings_than_modes_are_fitted_with_the_leading_modes() {
    let modes = sines(4, 30);
    let field = 2.0 * &modes.row(0) - modes.row(1);
    let entries = &pod::deim(modes.view()).unwrap()[..2];
    let readings: Vec<f64> = entries.iter().map(|&entry| field[entry]).collect();
    let rebuilt = pod::gappy(modes.view(), entries, &readings).unwrap();
    assert!((rebuilt - field).iter().all(|error| error.abs() < 1e-13));
}
