//! The speed of queries, training, material updates and POD.

use std::hint::black_box;
use std::time::Duration;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use rom::pod::{InnerProduct, Truncation, ndarray::Array2, pod};
use rom::{Problem, Solve, TrainOptions};
use rom_models::expression::Scope;
use rom_models::material::Step;

mod laws;

/// Times a query of two certified models, and the training of the smaller.
fn certified(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("certified");
    for (name, path, tolerance) in [("cell", "composite/cte.toml", 1e-6), ("plate", "plate/problem.toml", 1e-4)] {
        let problem = Problem::open(format!("examples/{path}")).unwrap();
        let options = TrainOptions::with_tolerance(tolerance);
        let model = problem.train(&options).unwrap();
        let point: Vec<f64> = model.parameters().iter().map(|parameter| parameter.default).collect();
        let mut solver = model.solver();
        group.sample_size(100).bench_function(format!("{name} query"), |bencher| {
            bencher.iter(|| solver.solve(black_box(&point)).unwrap()[0].value)
        });
        if name == "cell" {
            group
                .sample_size(10)
                .bench_function("cell training", |bencher| bencher.iter(|| problem.train(&options).unwrap()));
        }
    }
}

/// Times one update of each material, from a virgin state to a strain at which the plastic ones flow.
fn updates(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("update");
    group.throughput(Throughput::Elements(1));
    let step = Step { duration: 1.0, ..Step::at(Scope::new(&[], 1.0)) };
    for case in laws::all() {
        let material = case.material();
        let old = vec![0.0; material.state_size()];
        let mut new = old.clone();
        let strain = [4e-3, -2e-3, -1e-3, 2e-3, 0.0, 1e-3];
        group.bench_function(case.name, |bencher| {
            bencher.iter(|| material.update(black_box(&strain), &step, &old, &mut new).unwrap())
        });
    }
}

/// Times the POD of a bump that travels, whose singular values fall slowly.
fn decomposition(criterion: &mut Criterion) {
    let snapshots =
        Array2::from_shape_fn((100, 20_000), |(run, i)| (1.0 + (run as f64 - 5e-3 * i as f64).powi(2)).recip());
    criterion.bench_function("pod of 20,000 by 100", |bencher| {
        bencher.iter(|| pod(snapshots.view(), InnerProduct::Euclidean, Truncation::Tolerance(1e-6)).unwrap())
    });
}

criterion_group! {
    name = benches;
    config = Criterion::default().warm_up_time(Duration::from_millis(300)).measurement_time(Duration::from_secs(1));
    targets = certified, updates, decomposition
}
criterion_main!(benches);
