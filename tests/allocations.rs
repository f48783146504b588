//! The hot paths allocate nothing. This is a program of its own, since it replaces the allocator.

use std::hint::black_box;

use allocation_counter::measure;
use rom::{Problem, Solve, TrainOptions};
use rom_models::expression::Scope;
use rom_models::material::Step;
use rom_models::problem::{PointProblem, Source};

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

#[test]
fn a_sampled_query_allocates_nothing() {
    for name in ["hyper", "deim", "cms"] {
        let model = rom::Model::load(format!("{}/tests/data/format-2/{name}.rom", env!("CARGO_MANIFEST_DIR"))).unwrap();
        let point: Vec<f64> = model.parameters().iter().map(|parameter| parameter.default).collect();
        let mut solver = model.solver();
        assert_eq!(measure(|| _ = black_box(solver.solve(&point).unwrap())).count_total, 0, "{name}");
    }
}

#[test]
fn a_material_update_allocates_nothing() {
    // Data that depend on the parameter `stress` must be evaluated within the update.
    let laws = [
        "plasticity = { yield = 'stress', voce = { saturation = 50, rate = 9 }, rate = { reference = 1, exponent = 5 } }",
        "plasticity = { surface = 'hill', ratios = [1, 1.1, 0.9, 1, 1, 1], yield = 100, angle = 'stress' }",
        "plasticity = { surface = 'hosford', exponent = 8, curve = { plastic_strain = [0, 1], values = [100, 200] } }",
        "viscoelasticity = { rubbery = { bulk = 1, shear = 1 }, volumetric = [[1, 1]], deviatoric = [[1, 1]], wlf = { c1 = 1, c2 = 9, reference = 0 } }",
    ];
    for law in laws {
        let text = format!(
            "[parameters]\nstress.range = [1, 200]\n[material]\nyoung = 7e4\npoisson = 0.3\n{law}\n[time]\npoints = [1]\n[path]\ntemperature = 0"
        );
        let material = PointProblem::parse(&Source { text, ..Source::default() }, None).unwrap().material;
        let old = vec![0.0; material.state_size()];
        let mut new = old.clone();
        let step = Step { duration: 1.0, ..Step::at(Scope::new(&[90.0], 1.0)) };
        let strain = [0.01, 0.0, 0.002, 0.004, 0.0, 0.001];
        let updates = || {
            black_box(material.update(&strain, &step, &old, &mut new).unwrap());
            black_box(material.update_plane_stress(&strain, &step, &old, &mut new).unwrap());
        };
        assert_eq!(measure(updates).count_total, 0, "{law}");
    }
}
