//! The hot paths allocate nothing. This is a program of its own, since it replaces the allocator.

use std::hint::black_box;

use allocation_counter::measure;
use rom::{Problem, Solve, TrainOptions};

#[test]
fn a_certified_query_allocates_nothing() {
    let folder = tempfile::tempdir().unwrap();
    rom::examples::find("plate").unwrap().write(folder.path()).unwrap();
    let path = folder.path().join("problem.toml");
    std::fs::write(&path, std::fs::read_to_string(&path).unwrap() + "peak = { max = 'von_mises' }").unwrap();
    let model = Problem::open(path).unwrap().train(&TrainOptions::with_tolerance(0.1)).unwrap();
    let point: Vec<f64> = model.parameters().iter().map(|parameter| parameter.default).collect();
    let mut solver = model.solver();
    assert_eq!(measure(|| _ = black_box(solver.solve(&point).unwrap())).count_total, 0);
}
