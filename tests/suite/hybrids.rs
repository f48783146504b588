//! Models on meshes that they were not trained on.

use std::sync::LazyLock;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rom::{Accuracy, HybridOptions, Model, Problem, Rule, Solve, TrainOptions};
use rom_models::element::Kind;
use rom_models::mesh::{Draft, Mesh};
use rom_models::newton::{Space, Stiffness};
use rom_models::physics::Physics;
use rom_online::projection::Projection;

use crate::hyper::{BAR, bar_mesh, trained, waisted};
use crate::support::*;

static MODEL: LazyLock<Model> = LazyLock::new(|| trained(&problem(&bar_mesh(8), BAR), Rule::Cubature, 5e-3));

/// Numbered from the other end.
fn porous(pores: &[[usize; 2]]) -> Mesh {
    let contents = |[i, j, _]: [usize; 3]| {
        (!pores.contains(&[i, j])).then_some((Kind::Quadrilateral4, if i / 8 == 1 { "a" } else { "b" }))
    };
    let mut draft = Draft::grid(&[24, 8], contents, waisted);
    draft.node_labels.reverse();
    draft.finish().unwrap()
}

#[test]
fn with_the_whole_mesh_as_the_region_the_hybrid_is_the_full_solve() {
    let (mesh, mut options) = (porous(&[[12, 3]]), HybridOptions::default());
    let scratch = Scratch::with_problem(&mesh, BAR);
    options.layers = Some(100);
    let hybrid = MODEL.hybrid(Some(&scratch.path("m.inp")), &options).unwrap();
    assert_close(&values(&hybrid, &[]), &values(&problem(&mesh, BAR), &[]), 1e-6);
}

#[test]
fn the_region_grows_until_pores_are_answered() {
    for pores in [&[[12, 3]][..], &[[10, 7], [14, 2]]] {
        let scratch = Scratch::with_problem(&porous(pores), BAR);
        let truth = values(&problem(&porous(pores), BAR), &[]);
        let hybrid = MODEL.hybrid(Some(&scratch.path("m.inp")), &HybridOptions::default()).unwrap();
        assert_close(&values(&hybrid, &[]), &truth, 2e-2);
        assert!(pores.len() > 1 || hybrid.region().1 < 1.0);
    }
}

#[test]
fn the_audit_finds_the_error_of_a_region_that_is_too_small() {
    let (mesh, mut options) = (porous(&[[12, 3]]), HybridOptions::default());
    let (scratch, truth) = (Scratch::with_problem(&mesh, BAR), values(&problem(&mesh, BAR), &[])[0]);
    options.layers = Some(2);
    let hybrid = MODEL.hybrid(Some(&scratch.path("m.inp")), &options).unwrap();
    for (sweeps, tolerance) in [(3, 0.2), (7, 1e-3)] {
        let force = &hybrid.audit(&[], sweeps).unwrap().changes[0];
        assert_close(&[force.difference.unwrap()], &[truth - force.base.value], tolerance);
    }
}

#[test]
fn a_region_of_interest_sharpens_the_answer_and_another_mesh_is_refused() {
    let scratch = Scratch::with_problem(&bar_mesh(7), BAR);
    MODEL.save(scratch.path("m.rom")).unwrap();
    scratch.fails("solve m.rom --mesh m.inp", 2, &["%", "differ"]);
    let (query, truth) = ("--set pull=0.03", values(&problem(&bar_mesh(8), BAR), &[("pull", 0.03)])[1]);
    let error = |options: &str| {
        (scratch.json(&format!("solve m.rom {query} {options}"))["outputs"]["flow"]["value"].as_f64().unwrap() - truth)
            .abs()
    };
    assert!(error("--roi a --layers 4") < error(""));
}

#[test]
fn the_coupling_block_is_not_zero() {
    let discretization = MODEL.inner.discretization().unwrap();
    let nodal = final_state(&Problem { discretization: discretization.clone() }).nodal;
    let reference =
        rom_offline::reference::Reference::all(discretization, &defaults(&*MODEL), &nodal).unwrap().remove(0);
    let (basis, free) = (
        &MODEL.inner.bulk().unwrap().bases[Physics::Mechanics],
        discretization.mesh.nodes.iter().map(|node| (node[0] - 2.0).abs() < 0.3),
    );
    let projection = Projection::new(reference.field, basis, 1, &[], &free.collect::<Vec<_>>()).unwrap();
    let mut space = projection.space();
    space.prepare(&reference.tangent, Stiffness::Initial).unwrap();
    assert!(space.coupling_norm() > 1e-2 * 210e3);
}

#[test]
fn linear_hybrids_keep_their_bounds_over_random_pores_and_inclusions() {
    let strip = STRIP.replace("[0.5, 5]", "[0.5, 5], scale = 'log'");
    let materials = &strip[..strip.find("[heat]").unwrap()];
    let cell = format!(
        "{materials}[homogenization]\nboundary = 'periodic'\n[outputs]\ncte = {{ effective = 'expansion.xx' }}\n\
         young = {{ effective = 'young.y' }}\nk = {{ effective = 'conductivity.xx' }}"
    );
    for (text, kind) in [(&strip, Kind::Triangle3), (&cell, Kind::Quadrilateral4), (&strip, Kind::Quadrilateral8)] {
        let mesh = |changes: &[([usize; 2], bool)]| {
            let contents = |[i, j, _]: [usize; 3]| match changes.iter().find(|own| own.0 == [i, j]) {
                Some((_, true)) => None,
                change => Some((kind, if (i < 5 && j < 4) != change.is_some() { "a" } else { "b" })),
            };
            Draft::grid(&[12, 12], contents, |point| point).finish().unwrap()
        };
        let model = problem(&mesh(&[]), text).train(&TrainOptions::with_tolerance(1e-3)).unwrap();
        for seed in 0..seeds() {
            let (mut random, mut options) = (ChaCha8Rng::seed_from_u64(seed), HybridOptions::default());
            let changes =
                [0, 6].map(|first| ([first + random.random_range(1..5), random.random_range(1..11)], random.random()));
            options.layers = (seed % 4 < 3).then_some(seed as usize % 4);
            let (scratch, changed) = (Scratch::with_problem(&mesh(&changes), text), problem(&mesh(&changes), text));
            let hybrid = model.hybrid(Some(&scratch.path("m.inp")), &options).unwrap();
            for point in crate::bounds::random_points(&mut random, &model, 2) {
                let query: Vec<_> = model.parameters().iter().map(|own| own.name.as_str()).zip(point).collect();
                for ((name, own), truth) in hybrid.solve(&query).unwrap().outputs.iter().zip(values(&changed, &query)) {
                    if own.accuracy == Accuracy::Reference {
                        assert_close(&[own.value], &[truth], 1e-10);
                        continue;
                    }
                    let Accuracy::Bound { lower, upper } = own.accuracy else { panic!("{name}, seed {seed}: {own:?}") };
                    assert!((lower..=upper).contains(&truth), "{name}, seed {seed}: {truth} {own:?}");
                    assert!(
                        options.layers.is_some() || upper - lower <= 0.05 * truth.abs(),
                        "{name}, seed {seed}: {own:?}"
                    );
                }
            }
        }
    }
}

#[test]
fn a_linear_hybrid_at_the_stress_free_temperature_holds_the_finite_elements_noise() {
    let text = STRIP.replace("temperature = 1 ", "temperature = 293.1 ").replace("ambient = 0", "ambient = 293.1");
    let text = text.replace("stress_free_temperature = 0", "stress_free_temperature = 293.1");
    let (model, mesh) = (problem(&bar_mesh(8), &text).train(&TrainOptions::default()).unwrap(), porous(&[[12, 3]]));
    let (scratch, mut options) = (Scratch::with_problem(&mesh, &text), HybridOptions::default());
    options.layers = Some(100);
    let hybrid = model.hybrid(Some(&scratch.path("m.inp")), &options).unwrap();
    let Accuracy::Bound { lower, upper } = hybrid.solve(&[("pull", 0.0)]).unwrap().outputs[0].1.accuracy else {
        panic!()
    };
    assert!((lower..=upper).contains(&values(&problem(&mesh, &text), &[("pull", 0.0)])[0]) && upper - lower < 1e-9);
    assert!(hybrid.solve(&[("pull", 1e160)]).is_err());
}
