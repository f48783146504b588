//! Model-form estimates.

use rom::{Accuracy, Problem, Solve, TrainOptions};
use rom_models::element::Kind;
use rom_models::mesh::Mesh;

use crate::support::*;

const PLASTIC: &str = "plasticity = { yield = 500, linear = 20e3 }";

fn ring() -> Mesh {
    grid(Kind::Quadrilateral8, &[6, 3], |[i, ..]| i < 3, |[x, y, z]| [1.0 + 2.0 * x, y, z])
}

/// Cooled, and then warmed half way. `outer` and `inner` end the tables of the two materials.
fn seal_text(outer: &str, inner: &str) -> String {
    format!(
        "kinematics = 'axisymmetric'\n[parameters]\nchange = {{ range = [-1, 1], default = 0 }}\n\
         [materials.a]\nyoung = 66e3\npoisson = 0.21\nexpansion = 9e-6\n{inner}\n\
         [materials.b]\nyoung = 193e3\npoisson = 0.29\nexpansion = 18e-6\n{outer}\n[time]\nend = 1.5\nsteps = 9\n\
         [mechanics]\nstress_free_temperature = 500\ntemperature = '500 - 480 * min(t, 2 - t)'\n\
         conditions = [{{ on = 'y0', displacement = {{ y = 0 }} }}, {{ on = 'x0', pressure = '20 * t' }}]\n[outputs]\n\
         radial = {{ mean = 'stress.rr', over = 'a' }}\nhoop = {{ mean = 'stress.hoop', over = 'a', time = 1 }}\n\
         lift = {{ mean = 'displacement.y', over = 'y1' }}\n"
    )
}

fn seal(outer: &str, inner: &str) -> Problem {
    problem(&ring(), &seal_text(outer, inner))
}

fn effectivities(problem: &Problem, sweeps: usize) -> Vec<f64> {
    let (estimate, fine) = (problem.model_error(&[], sweeps).unwrap(), values(&problem.fine().unwrap(), &[]));
    for change in &estimate.changes {
        assert_close(&[change.contributions.iter().sum()], &[change.difference.unwrap()], 1e-10);
    }
    estimate.changes.iter().zip(fine).map(|(own, fine)| own.difference.unwrap() / (fine - own.base.value)).collect()
}

fn glass(terms: i32) -> String {
    let series = (0..terms).map(|k| format!("[{:e}, {}]", 1.5f64.powi(k - terms / 2), 1.0 / f64::from(terms)));
    format!(
        "fine.viscoelasticity = {{ rubbery = {{ bulk = 9e3, shear = 10, expansion = 27e-6 }}, volumetric = [{0}], \
         deviatoric = [{0}], wlf = {{ c1 = 7, c2 = 600, reference = 460 }} }}",
        series.collect::<Vec<_>>().join(", ")
    )
}

#[test]
fn between_linear_models_the_estimate_is_exact() {
    assert_close(&effectivities(&seal("fine = { young = 90e3, expansion = 20e-6 }", ""), 1), &[1.0; 3], 1e-10);
    assert_close(&effectivities(&seal("", &glass(57)), 1), &[1.0; 3], 1e-8);
}

#[test]
fn the_tape_does_not_grow_with_the_prony_terms() {
    let [few, many] = [2, 57].map(|terms| seal("", &glass(terms)).model_error(&[], 1).unwrap().tape_bytes);
    assert_eq!(few, many);
}

#[test]
fn the_adjoint_matches_finite_differences_through_unloading() {
    for surface in ["surface = 'von-mises'", "surface = 'hosford', exponent = 8", crate::materials::BARLAT] {
        let law = |strength: &str| {
            format!("plasticity = {{ {surface}, yield = {strength}, voce = {{ saturation = 90, rate = 200 }} }}")
        };
        let problem = seal(&format!("{}\nfine.{}", law("250"), law("'250 + change'")), "");
        let [above, below] = [0.01, -0.01].map(|change| values(&problem.fine().unwrap(), &[("change", change)]));
        let differences: Vec<f64> = above.iter().zip(below).map(|(above, below)| above - below).collect();
        let [above, below] = [0.01, -0.01].map(|change| problem.model_error(&[("change", change)], 1).unwrap().changes);
        let adjoint: Vec<f64> =
            above.iter().zip(below).map(|(a, b)| a.difference.unwrap() - b.difference.unwrap()).collect();
        assert_close(&adjoint, &differences, 1e-3);
    }
}

#[test]
fn equal_models_give_zero_and_the_map_lies_where_the_models_differ() {
    for own in seal(&format!("{PLASTIC}\nfine.{PLASTIC}"), "").model_error(&[], 1).unwrap().changes {
        assert!(own.difference.unwrap().abs() < 1e-7 * own.base.value.abs(), "{own:?}");
    }
    let (estimate, mesh) = (seal("fine.young = 90e3", "").model_error(&[], 1).unwrap(), ring());
    let inner = mesh.group("a").unwrap();
    assert!(inner.elements.iter().all(|&element| estimate.changes[0].contributions[element as usize] == 0.0));
}

#[test]
fn sweeps_close_in_on_a_plastic_model() {
    let problem = seal(&format!("fine.{PLASTIC}").replace("500", "300"), "");
    assert_close(&effectivities(&problem, 1), &[1.0; 3], 0.25);
    assert_close(&effectivities(&problem, 3), &[1.0; 3], 1e-3);
}

#[test]
fn an_adapted_problem_is_saved_and_solves_to_its_tolerance() {
    let text = seal_text(&format!("fine.{PLASTIC}").replace("500", "300"), "") + "peak = { max = 'von_mises' }";
    let scratch = Scratch::with_problem(&ring(), &text);
    let run = scratch.run("model-error p.toml --adapt 0.01 -o mixed --fields map.vtu --report map.html");
    assert!(run.code == 0 && run.err.contains("peak"), "{}", run.err);
    let [mixed, discretization] =
        ["mixed/problem.toml", "p.toml"].map(|name| Problem::open(scratch.path(name)).unwrap());
    assert_close(&values(&mixed, &[])[..3], &values(&discretization.fine().unwrap(), &[])[..3], 0.015);
    assert!(mixed.fine_elements().contains(&true));
    Scratch::strip().fails("model-error p.toml", 2, &["`fine`"]);
}

#[test]
fn a_reduced_base_shows_both_errors() {
    let problem = seal("fine.young = 90e3", "");
    let estimate = problem.train(&TrainOptions::default()).unwrap().model_error(&[], 1).unwrap();
    assert!(estimate.changes.iter().all(|own| matches!(own.base.accuracy, Accuracy::Bound { .. })));
    let corrected: Vec<f64> = estimate.changes.iter().map(|own| own.base.value + own.difference.unwrap()).collect();
    assert_close(&corrected, &values(&problem.fine().unwrap(), &[]), 1e-8);
}
