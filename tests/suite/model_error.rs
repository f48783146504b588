//! Model-form estimates, on a glass-to-metal seal whose materials have finer versions.

use rom::{Accuracy, Problem, Solve, TrainOptions};
use rom_models::element::Kind;
use rom_models::mesh::Mesh;

use crate::support::*;

/// A metal that is elastic in the base model, and yields in the fine one.
const YIELDING_METAL: &str = "fine.plasticity = { yield = 300, linear = 20e3 }";
/// A metal that is elastic in both models, and softer in the fine one.
const SOFTER_METAL: &str = "fine.young = 90e3";

/// The seal's axisymmetric section: a ring of glass, `a`, within a ring of metal, `b`.
fn ring() -> Mesh {
    grid(Kind::Quadrilateral8, &[6, 3], |[i, ..]| i < 3, |[x, y, z]| [1.0 + 2.0 * x, y, z])
}

/// The seal is cooled, and then warmed half way. It has three outputs, and more may follow this text. `metal` and
/// `glass` are further keys of the two materials, which may use the parameter `change`.
fn seal_text(metal: &str, glass: &str) -> String {
    format!(
        "kinematics = 'axisymmetric'
         [parameters]
         change = {{ range = [-1, 1], default = 0 }}
         [materials.a]
         young = 66e3
         poisson = 0.21
         expansion = 9e-6
         {glass}
         [materials.b]
         young = 193e3
         poisson = 0.29
         expansion = 18e-6
         {metal}
         [time]
         end = 1.5
         steps = 9
         [mechanics]
         stress_free_temperature = 500
         temperature = '500 - 480 * min(t, 2 - t)'
         conditions = [{{ on = 'y0', displacement = {{ y = 0 }} }}, {{ on = 'x0', pressure = '20 * t' }}]
         [outputs]
         radial = {{ mean = 'stress.rr', over = 'a' }}
         hoop = {{ mean = 'stress.hoop', over = 'a', time = 1 }}
         lift = {{ mean = 'displacement.y', over = 'y1' }}\n"
    )
}

fn seal_with_metal(keys: &str) -> Problem {
    problem(&ring(), &seal_text(keys, ""))
}

/// A seal whose glass is viscoelastic in the fine model, with so many Prony terms of equal weight in each series.
fn seal_with_viscous_glass(term_count: i32) -> Problem {
    let weight = 1.0 / f64::from(term_count);
    let term = |index: i32| format!("[{:e}, {weight}]", 1.5f64.powi(index - term_count / 2));
    let series = (0..term_count).map(term).collect::<Vec<_>>().join(", ");
    let glass = format!(
        "fine.viscoelasticity = {{ rubbery = {{ bulk = 9e3, shear = 10, expansion = 27e-6 }}, volumetric = [{series}], \
         deviatoric = [{series}], wlf = {{ c1 = 7, c2 = 600, reference = 460 }} }}"
    );
    problem(&ring(), &seal_text("", &glass))
}

/// For each output, its estimated change over its true change. It also checks that the elements' contributions add up.
fn effectivities(problem: &Problem, sweeps: usize) -> Vec<f64> {
    let estimate = problem.model_error(&[], sweeps).unwrap();
    let fine_values = values(&problem.fine().unwrap(), &[]);
    let mut effectivities = Vec::new();
    for (change, fine_value) in estimate.changes.iter().zip(fine_values) {
        let estimated = change.difference.unwrap();
        assert_close(&[change.contributions.iter().sum()], &[estimated], 1e-10);
        effectivities.push(estimated / (fine_value - change.base.value));
    }
    effectivities
}

#[test]
fn between_linear_models_the_estimate_is_exact() {
    let elastic = seal_with_metal("fine = { young = 90e3, expansion = 20e-6 }");
    assert_close(&effectivities(&elastic, 1), &[1.0; 3], 1e-10);
    assert_close(&effectivities(&seal_with_viscous_glass(57), 1), &[1.0; 3], 1e-8);
}

#[test]
fn the_tape_does_not_grow_with_the_prony_terms() {
    let tape_bytes = |term_count| seal_with_viscous_glass(term_count).model_error(&[], 1).unwrap().tape_bytes;
    assert_eq!(tape_bytes(2), tape_bytes(57));
}

/// The difference of each of some results between a small positive and a small negative value of `change`.
fn central_differences(results_at: impl Fn(&[(&str, f64)]) -> Vec<f64>) -> Vec<f64> {
    let above = results_at(&[("change", 0.01)]);
    let below = results_at(&[("change", -0.01)]);
    above.iter().zip(below).map(|(above, below)| above - below).collect()
}

#[test]
fn the_adjoint_matches_finite_differences_through_unloading() {
    for surface in ["surface = 'von-mises'", "surface = 'hosford', exponent = 8", crate::materials::BARLAT] {
        let law = |strength: &str| {
            format!("plasticity = {{ {surface}, yield = {strength}, voce = {{ saturation = 90, rate = 200 }} }}")
        };
        let seal = seal_with_metal(&format!("{}\nfine.{}", law("250"), law("'250 + change'")));
        let solved = central_differences(|settings| values(&seal.fine().unwrap(), settings));
        let estimated = central_differences(|settings| {
            seal.model_error(settings, 1).unwrap().changes.iter().map(|change| change.difference.unwrap()).collect()
        });
        assert_close(&estimated, &solved, 1e-3);
    }
}

#[test]
fn equal_models_give_zero() {
    let law = "plasticity = { yield = 500, linear = 20e3 }";
    let estimate = seal_with_metal(&format!("{law}\nfine.{law}")).model_error(&[], 1).unwrap();
    for change in estimate.changes {
        assert!(change.difference.unwrap().abs() < 1e-7 * change.base.value.abs(), "{change:?}");
    }
}

#[test]
fn the_map_lies_where_the_models_differ() {
    let estimate = seal_with_metal(SOFTER_METAL).model_error(&[], 1).unwrap();
    let radial = estimate.changes.first().unwrap();
    let mesh = ring();
    let glass = mesh.group("a").unwrap();
    assert!(glass.elements.iter().all(|&element| radial.contributions[element as usize] == 0.0));
}

#[test]
fn sweeps_close_in_on_a_plastic_model() {
    let seal = seal_with_metal(YIELDING_METAL);
    assert_close(&effectivities(&seal, 1), &[1.0; 3], 0.25);
    assert_close(&effectivities(&seal, 3), &[1.0; 3], 1e-3);
}

#[test]
fn an_adapted_problem_is_saved_and_solves_to_its_tolerance() {
    // A maximum has no estimate, so it brings a warning and is left out of the comparison.
    let text = seal_text(YIELDING_METAL, "") + "peak = { max = 'von_mises' }";
    let smooth_outputs = ..3;
    let scratch = Scratch::with_problem(&ring(), &text);
    let run = scratch.run("model-error p.toml --adapt 0.01 -o mixed --fields map.vtu --report map.html");
    assert!(run.code == 0 && run.err.contains("peak"), "{}", run.err);

    let mixed = Problem::open(scratch.path("mixed/problem.toml")).unwrap();
    let fine = Problem::open(scratch.path("p.toml")).unwrap().fine().unwrap();
    assert_close(&values(&mixed, &[])[smooth_outputs], &values(&fine, &[])[smooth_outputs], 0.015);
    assert!(mixed.fine_elements().contains(&true));
}

#[test]
fn a_problem_with_no_fine_material_is_refused() {
    Scratch::strip().fails("model-error p.toml", 2, &["`fine`"]);
}

#[test]
fn a_reduced_base_shows_both_errors() {
    let seal = seal_with_metal(SOFTER_METAL);
    let estimate = seal.train(&TrainOptions::default()).unwrap().model_error(&[], 1).unwrap();
    assert!(estimate.changes.iter().all(|change| matches!(change.base.accuracy, Accuracy::Bound { .. })));
    let corrected: Vec<f64> =
        estimate.changes.iter().map(|change| change.base.value + change.difference.unwrap()).collect();
    assert_close(&corrected, &values(&seal.fine().unwrap(), &[]), 1e-8);
}
