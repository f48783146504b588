//! The iterative solver on meshes, against the direct one.

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rom::{Problem, Solve, SolverChoice, TrainOptions};
use rom_models::discrete::PositivityProof;
use rom_models::element::Kind;
use rom_models::expression::Scope;
use rom_models::mesh::{Draft, Mesh};
use rom_models::physics::Physics;
use rom_models::split::Split;

use crate::bounds::{assert_bounds_hold, random_body, random_cell, random_points};
use crate::support::*;

/// Asserts that both solvers give the same outputs, each to a share of its size, and that the iterative one did not stall. An
/// output that is zero by symmetry has no size of its own, so `floor` stands for it.
#[track_caller]
pub fn assert_solvers_agree(problem: &Problem, floor: f64, context: &str) {
    let iterated = problem.clone().with_solver(SolverChoice::Iterative).solve(&[]).unwrap();
    assert_eq!(iterated.warnings, Vec::<String>::new(), "{context}");
    let direct = values(&problem.clone().with_solver(SolverChoice::Direct), &[]);
    for ((name, output), direct) in iterated.outputs.iter().zip(direct) {
        assert!(
            (output.value - direct).abs() <= 1e-8 * direct.abs().max(floor),
            "{context}: {name} is {}, not {direct}",
            output.value
        );
    }
}

/// A heated cantilever of two materials, whose second one has these further keys.
fn cantilever(mesh: &Mesh, second_material: &str) -> String {
    let held_along_z = if mesh.dimension == 2 { "" } else { ", z = 0" };
    format!(
        "{}[time]
         end = 1
         steps = 3
         [materials.a]
         young = 1000
         poisson = 0.2
         expansion = 1e-5
         conductivity = 50
         [materials.b]
         young = 10
         expansion = 1e-4
         conductivity = 1
         {second_material}
         [heat]
         conditions = [{{ on = 'b', source = 3 }}, {{ on = 'y1', convection = {{ coefficient = 2, ambient = 1 }} }}]
         [mechanics]
         stress_free_temperature = 0
         conditions = [
             {{ on = 'x0', displacement = {{ x = 0, y = 0{held_along_z} }} }},
             {{ on = 'x1', displacement = {{ x = '0.01 * t' }} }},
         ]
         [outputs]
         warmth = {{ mean = 'temperature' }}
         tip = {{ mean = 'displacement.y', over = 'x1' }}
         pull = {{ reaction = 'x', over = 'x1' }}
         peak = {{ max = 'von_mises' }}",
        plane_strain(mesh)
    )
}

#[test]
fn both_solvers_agree_for_every_element() {
    for kind in Kind::ALL {
        let mesh = unit_grid(kind, if kind.dimension() == 2 { 14 } else { 4 });
        assert_solvers_agree(&problem(&mesh, &cantilever(&mesh, "poisson = 0.3")), 0.0, kind.name());
    }
}

#[test]
fn both_solvers_agree_in_newtons_method() {
    for kind in [Kind::Quadrilateral8, Kind::Hexahedron8] {
        let mesh = unit_grid(kind, 5);
        let plastic = "poisson = 0.3\nplasticity = { yield = 0.04, linear = 1 }";
        let plastic = problem(&mesh, &cantilever(&mesh, plastic));
        let elastic = problem(&mesh, &cantilever(&mesh, "poisson = 0.3"));
        assert!(values(&plastic, &[])[2] < 0.9 * values(&elastic, &[])[2], "it must yield");
        assert_solvers_agree(&plastic, 0.0, kind.name());
    }
}

#[test]
fn a_stalled_iteration_turns_to_the_direct_solver() {
    let mesh = grid(Kind::Triangle6, &[24; 2], |[i, ..]| i == 0, |point| point);
    let incompressible = problem(&mesh, &cantilever(&mesh, "poisson = 0.499999"));
    let answer = incompressible.clone().with_solver(SolverChoice::Iterative).solve(&[]).unwrap();
    assert!(answer.warnings[0].contains("the direct solver took over"), "{:?}", answer.warnings);
    let found: Vec<f64> = answer.outputs.iter().map(|(_, output)| output.value).collect();
    assert_close(&found, &values(&incompressible, &[]), 1e-7);
}

/// Two blocks share one edge. The load does not turn the hinge, so conjugate gradients alone would not notice it.
#[test]
fn a_hinge_is_refused_by_both_solvers() {
    let contents = |[i, j, _]: [usize; 3]| (i / 3 == j / 3).then_some((Kind::Hexahedron8, "a"));
    let mesh = Draft::grid(&[6, 6, 3], contents, |point| point).finish().unwrap();
    let text = "[materials.a]
         young = 1
         poisson = 0.3
         [mechanics]
         conditions = [{ on = 'x0', displacement = { x = 0, y = 0, z = 0 } }, { on = 'y0', pressure = 1 }]
         [outputs]
         sag = { mean = 'displacement.y' }";
    for solver in [SolverChoice::Direct, SolverChoice::Iterative] {
        let error = try_problem(&mesh, text).and_then(|problem| problem.with_solver(solver).solve(&[])).unwrap_err();
        assert!(error.to_string().contains("free to"), "{solver:?}: {error}");
    }
}

/// A torn mesh is softer than the whole, so it may fail where a factor succeeds, but never the other way round.
#[test]
fn tearing_proves_nothing_that_a_factor_denies() {
    for (kind, count) in [(Kind::Quadrilateral4, 45), (Kind::Tetrahedron4, 10)] {
        let mesh = unit_grid(kind, count);
        let body = problem(&mesh, &cantilever(&mesh, "poisson = 0.3"));
        let discretization = body.discretization().unwrap();
        let split = Split::new(discretization).unwrap();
        for physics in [Physics::Heat, Physics::Mechanics] {
            let parts = split.parts[physics].as_ref().unwrap();
            let terms = parts.matrix_terms(&parts.moduli(&Scope::new(&[], 1.0)));
            let largest_share = |solver: SolverChoice| {
                let dofs = discretization.dofs_for(physics, solver).unwrap();
                let proof = PositivityProof::new(&mesh, &dofs);
                let shares: Vec<f64> = (0..32).map(|halvings| 0.5f64.powi(halvings)).collect();
                shares[shares.partition_point(|&share| !proof.proves(&terms, share))]
            };
            let ratio = largest_share(SolverChoice::Iterative) / largest_share(SolverChoice::Direct);
            assert!((1e-2..=1.0).contains(&ratio), "{}, {physics:?}: {ratio}", kind.name());
        }
    }
}

#[test]
fn iterative_training_reaches_its_tolerance_with_bounds_that_hold() {
    for seed in 0..seeds() {
        let mut random = ChaCha8Rng::seed_from_u64(100 + seed);
        let problem = if seed % 2 == 0 { random_body(&mut random) } else { random_cell(&mut random) };
        let mut options = TrainOptions::with_tolerance(1e-3);
        options.max_modes = Some(12);
        let direct = problem.train(&options).unwrap();
        let model = problem.clone().with_solver(SolverChoice::Iterative).train(&options).unwrap();
        assert!(model.reached_tolerance() || model.training_error() < 3.0 * direct.training_error(), "seed {seed}");
        let points = random_points(&mut random, &problem, 4);
        assert_bounds_hold(&model, &points, &format!("seed {seed}"));
        assert_bounds_hold(
            &model.with_solver(SolverChoice::Iterative),
            &points,
            &format!("seed {seed}, against iteration"),
        );
    }
}

#[test]
fn every_command_takes_a_solver() {
    let scratch = Scratch::strip();
    for command in [
        "solve p.toml",
        "train p.toml -o m.rom",
        "verify m.rom --samples 2",
        "solve m.rom --tol 1e-12",
        "sample p.toml --count 2 -o set",
        "campaign p.toml --samples 3 -o study",
    ] {
        scratch.ok(&format!("{command} --solver iterative"));
    }
    scratch.fails("solve p.toml --solver multigrid", 2, &["auto", "direct", "iterative"]);
}

#[test]
fn a_mesh_that_cannot_fit_is_refused_with_its_need() {
    let scratch = Scratch::strip();
    let refused = scratch.command("solve p.toml").env("ROM_MEMORY_GB", "1e-5").output().unwrap();
    let message = String::from_utf8_lossy(&refused.stderr);
    assert!(
        refused.status.code() == Some(2) && message.contains("GB of memory") && message.contains("coarser mesh"),
        "{message}"
    );
}
