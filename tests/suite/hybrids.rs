//! Hyper-reduced models on meshes that they were not trained on.

use std::sync::LazyLock;

use rom::{Accuracy, Answer, HybridOptions, Model, Problem, Rule, Solve};
use rom_models::element::Kind;
use rom_models::mesh::{Draft, Mesh};
use rom_models::newton::{Space, Stiffness};
use rom_models::physics::Physics;
use rom_offline::reference::Reference;
use rom_online::projection::Projection;

use crate::hyper::*;
use crate::support::*;

static MODEL: LazyLock<Model> = LazyLock::new(|| trained(&problem(&bar_mesh(8), BAR), Rule::Cubature, 5e-3));

/// A grid with no elements in the `pores`, numbered from the other end. Its middle third along `axis` is the region `a`.
pub fn porous_grid(
    kind: Kind,
    counts: &[usize],
    axis: usize,
    pores: &[[usize; 3]],
    place: fn([f64; 3]) -> [f64; 3],
) -> Mesh {
    let region = |cell: [usize; 3]| if 3 * cell[axis] / counts[axis] == 1 { "a" } else { "b" };
    let mut draft = Draft::grid(counts, |cell| (!pores.contains(&cell)).then_some((kind, region(cell))), place);
    draft.node_labels.reverse();
    draft.finish().unwrap()
}

/// `bar_mesh(8)` with pores.
pub fn porous_bar(pores: &[[usize; 3]]) -> Mesh {
    porous_grid(Kind::Quadrilateral4, &[24, 8], 0, pores, waisted)
}

pub fn with_layers(layers: usize) -> HybridOptions {
    let mut options = HybridOptions::default();
    options.layers = Some(layers);
    options
}

pub fn hybrid_on<'a>(model: &'a Model, mesh: &Mesh, options: &HybridOptions) -> rom::Hybrid<'a> {
    let scratch = Scratch::new();
    scratch.write_mesh("m.inp", mesh);
    model.hybrid(Some(&scratch.path("m.inp")), options).unwrap()
}

/// Every output must be an estimate that covers its error, and the error must meet the tolerance.
#[track_caller]
fn assert_estimated_within(answer: &Answer, truths: &[f64], tolerance: f64) {
    for ((name, output), truth) in answer.outputs.iter().zip(truths) {
        let Accuracy::Estimate(estimate) = output.accuracy else { panic!("{name}: {output:?} {:?}", answer.warnings) };
        let error = (output.value - truth).abs();
        assert!(error <= tolerance * truth.abs() && error <= 3.0 * estimate, "{name}: {output:?} is not {truth}");
    }
}

/// Checks the default hybrid on a changed mesh.
#[track_caller]
fn check_default_hybrid(model: &Model, changed: &Mesh, text: &str) {
    let hybrid = hybrid_on(model, changed, &HybridOptions::default());
    assert_estimated_within(&hybrid.solve(&[]).unwrap(), &values(&problem(changed, text), &[]), 2e-2);
}

#[test]
fn with_the_whole_mesh_as_the_region_the_hybrid_is_the_full_solve() {
    let mesh = porous_bar(&[[12, 3, 0]]);
    assert_close(&values(&hybrid_on(&MODEL, &mesh, &with_layers(100)), &[]), &values(&problem(&mesh, BAR), &[]), 1e-6);
}

#[test]
fn modes_grow_until_pores_are_answered() {
    for pores in [&[[12, 3, 0]][..], &[[10, 7, 0], [14, 2, 0]]] {
        check_default_hybrid(&MODEL, &porous_bar(pores), BAR);
    }
}

/// A cantilever that yields near its root, in the region `a`.
const CANTILEVER: &str = "[parameters]
strength = { range = [250, 350] }
drop = { range = [0.08, 0.1] }
[materials.steel]
regions = ['a', 'b']
young = 210e3
poisson = 0.3
plasticity = { yield = 'strength', linear = 8000 }
[time]
end = 1.25
steps = 5
[mechanics]
conditions = [{ on = 'x0', displacement = { x = 0, y = 0, z = 0 } }, { on = 'x1', displacement = { y = 'drop * min(t, 2 - t)' } }]
[outputs]
force = { reaction = 'y', over = 'x1', time = 1 }
flow = { mean = 'plastic_strain', over = 'a' }
";

fn cantilever(kind: Kind, counts: &[usize], pores: &[[usize; 3]]) -> Mesh {
    let region = |[i, ..]: [usize; 3]| if i < counts[0] / 8 { "a" } else { "b" };
    let contents = |cell| (!pores.contains(&cell)).then_some((kind, region(cell)));
    Draft::grid(counts, contents, |[x, y, z]| [8.0 * x, y, z]).finish().unwrap()
}

#[test]
fn a_region_of_interest_grows_round_two_pores_and_leaves_most_to_the_modes() {
    let text = format!("kinematics = 'plane-strain'\n{}", CANTILEVER.replace(", z = 0", ""));
    let mesh = |pores| cantilever(Kind::Quadrilateral4, &[64, 8], pores);
    let model = trained(&problem(&mesh(&[]), &text), Rule::Cubature, 1e-2);
    let changed = mesh(&[[2, 6, 0], [5, 1, 0]]);
    let mut options = HybridOptions::default();
    options.regions = vec!["a".into()];
    let hybrid = hybrid_on(&model, &changed, &options);
    assert_estimated_within(&hybrid.solve(&[]).unwrap(), &values(&problem(&changed, &text), &[]), 2e-2);
    let (_, share) = hybrid.region();
    assert!(share < 0.5, "{share}");
}

#[test]
fn a_mesh_made_afresh_is_answered() {
    let is_pore = |[i, j, _]: [usize; 3]| i == 15 && j == 4;
    for kind in [Kind::Quadrilateral4, Kind::Triangle6] {
        let contents = |cell: [usize; 3]| (!is_pore(cell)).then_some((kind, if cell[0] / 11 == 1 { "a" } else { "b" }));
        // A little wider than the trained bar, so that even the corners differ and some nodes lie outside it.
        let wider = |point| {
            let [x, y, z] = waisted(point);
            [x, 1.02 * y, z]
        };
        check_default_hybrid(&MODEL, &Draft::grid(&[33, 11], contents, wider).finish().unwrap(), BAR);
    }
}

#[test]
fn a_tube_is_reduced_to_a_small_domain_and_takes_a_groove() {
    let model = trained(&problem(&tube_mesh(12), &tube()), Rule::Cubature, 1e-2);
    assert_keeps_its_promises(&model, 1e-2);
    assert!(domain_share(&model) < 0.25, "{}", domain_share(&model));
    check_default_hybrid(
        &model,
        &porous_grid(Kind::Quadrilateral4, &[12, 36], 1, &[[11, 18, 0]], waisted_wall),
        &tube(),
    );
}

#[test]
fn a_solid_is_reduced_to_a_small_domain_and_takes_two_pores() {
    let mesh = |pores| cantilever(Kind::Hexahedron8, &[48, 6, 4], pores);
    let model = trained(&problem(&mesh(&[]), CANTILEVER), Rule::Cubature, 1e-2);
    assert_keeps_its_promises(&model, 1e-2);
    assert!(domain_share(&model) < 0.1, "{}", domain_share(&model));
    let changed = mesh(&[[2, 4, 1], [4, 1, 2]]);
    check_default_hybrid(&model, &changed, CANTILEVER);
    let hybrid = hybrid_on(&model, &changed, &with_layers(3));
    assert_close(&values(&hybrid, &[])[..1], &values(&problem(&changed, CANTILEVER), &[])[..1], 2e-2);
    let (_, share) = hybrid.region();
    assert!(share < 0.5, "{share}");
}

#[test]
fn a_heated_bar_has_its_temperature_solved_in_full() {
    let heat = "[heat]\nconditions = [{ on = 'x0', temperature = '100 * t' }, { on = 'x1', flux = 5 }]\n\
                [mechanics]\nstress_free_temperature = 0";
    let text = BAR.replace("[mechanics]", heat) + "warmth = { mean = 'temperature' }";
    let model = trained(&problem(&bar_mesh(8), &text), Rule::Cubature, 1e-2);
    let mesh = porous_bar(&[[12, 3, 0]]);
    let truths = values(&problem(&mesh, &text), &[]);
    let mut answer = hybrid_on(&model, &mesh, &HybridOptions::default()).solve(&[]).unwrap();
    let (_, warmth) = answer.outputs.pop().unwrap();
    assert_eq!(warmth.accuracy, Accuracy::Reference);
    assert_close(&[warmth.value], &truths[2..], 1e-10);
    assert_estimated_within(&answer, &truths, 2e-2);
}

#[test]
fn a_tolerance_sharpens_a_query_on_the_trained_mesh() {
    let sharpened = |tolerance: f64, query: &[(&str, f64)]| {
        let mut options = HybridOptions::default();
        options.tolerance = tolerance;
        MODEL.hybrid(None, &options).unwrap().solve(query).unwrap()
    };
    let full = problem(&bar_mesh(8), BAR);
    assert_eq!(sharpened(0.1, &[]).outputs, MODEL.solve(&[]).unwrap().outputs);
    assert_estimated_within(&sharpened(1e-4, &[]), &values(&full, &[]), 1e-4);
    // The model's estimates say nothing outside its ranges, however loose the tolerance.
    let outside = [("pull", 0.03)];
    assert_estimated_within(&sharpened(2e-2, &outside), &values(&full, &outside), 2e-2);
}

#[test]
fn finite_elements_take_over_where_they_are_quicker() {
    let scratch = Scratch::with_problem(&bar_mesh(8), BAR);
    MODEL.save(scratch.path("m.rom")).unwrap();
    let run = scratch.run("solve m.rom --tol 1e-12 --json");
    let answer: serde_json::Value = serde_json::from_str(&run.out).unwrap();
    assert!(
        run.err.contains("plain finite elements") && answer["outputs"]["flow"]["error"] == "reference",
        "{}",
        run.err
    );
    assert_eq!(answer["outputs"], scratch.json("solve p.toml")["outputs"]);
}

#[test]
fn the_audit_finds_the_error_of_a_region_that_is_too_small() {
    let mesh = porous_bar(&[[12, 3, 0]]);
    let truth = values(&problem(&mesh, BAR), &[])[0];
    let hybrid = hybrid_on(&MODEL, &mesh, &with_layers(2));
    for (sweeps, tolerance) in [(3, 0.2), (7, 1e-3)] {
        let force = &hybrid.audit(&[], sweeps).unwrap().changes[0];
        assert_close(&[force.difference.unwrap()], &[truth - force.base.value], tolerance);
    }
}

#[test]
fn one_sweep_of_the_audit_finds_the_error_of_a_model_and_of_a_hybrid() {
    let mesh = porous_bar(&[[12, 3, 0]]);
    let hybrid = hybrid_on(&MODEL, &mesh, &HybridOptions::default());
    for (subject, mesh) in [(&*MODEL as &dyn Solve, &bar_mesh(8)), (&hybrid, &mesh)] {
        let truths = values(&problem(mesh, BAR), &[]);
        for (change, truth) in subject.audit(&[], 1).unwrap().changes.iter().zip(truths) {
            assert_close(&[change.difference.unwrap()], &[truth - change.base.value], 0.1);
        }
    }
}

#[test]
fn a_region_of_interest_sharpens_the_answer_but_needs_a_matching_mesh() {
    let scratch = Scratch::with_problem(&bar_mesh(7), BAR);
    MODEL.save(scratch.path("m.rom")).unwrap();
    scratch.fails("solve m.rom --mesh m.inp --layers 2", 2, &["%", "changed"]);
    let truth = values(&problem(&bar_mesh(8), BAR), &[("pull", 0.03)])[1];
    let error = |flags: &str| {
        let answer = scratch.json(&format!("solve m.rom --set pull=0.03 {flags}"));
        (answer["outputs"]["flow"]["value"].as_f64().unwrap() - truth).abs()
    };
    assert!(error("--roi a --layers 4") < error(""));
}

#[test]
fn the_estimate_of_a_springback_holds_the_error_of_the_flow_before_it() {
    let pushed = CANTILEVER
        .replace("displacement = { y = 'drop * min(t, 2 - t)' }", "traction = { y = '130 * drop * min(t, 2 - t)' }");
    let text = pushed.replace("end = 1.25", "end = 2").replace("steps = 5", "steps = 8").replace(", z = 0", "");
    let text = format!(
        "kinematics = 'plane-strain'\n{}",
        text.replace(
            "force = { reaction = 'y', over = 'x1', time = 1 }",
            "set = { mean = 'displacement.y', over = 'x1' }"
        )
    );
    let mesh = |pores| cantilever(Kind::Quadrilateral4, &[64, 8], pores);
    check_default_hybrid(&trained(&problem(&mesh(&[]), &text), Rule::Cubature, 1e-2), &mesh(&[[2, 6, 0]]), &text);
}

#[test]
fn a_load_that_is_zero_at_the_end_counts_as_a_change_where_its_group_differs() {
    let weight = "{ on = 'a', body_force = { y = '-40 * (1.25 - t) * t' } }, { on = 'x0'";
    let text = BAR.replace("{ on = 'x0'", weight);
    let model = trained(&problem(&bar_mesh(4), &text), Rule::Cubature, 1e-2);
    let region_on = |is_loaded: fn([usize; 3]) -> bool| {
        let hybrid = hybrid_on(&model, &grid(Kind::Quadrilateral4, &[12, 4], is_loaded, waisted), &with_layers(0));
        hybrid.solve(&[]).unwrap();
        hybrid.region().1
    };
    assert_eq!(region_on(|[i, ..]| (4..8).contains(&i)), 0.0);
    // One more column of elements is loaded, which changes the forces on two of the thirteen columns of nodes.
    assert_close(&[region_on(|[i, ..]| (4..9).contains(&i))], &[2.0 / 13.0], 1e-12);
}

#[test]
fn the_coupling_block_is_not_zero() {
    let discretization = MODEL.inner.discretization().unwrap();
    let nodal = final_state(&Problem { full_order: discretization.clone().into() }).nodal;
    let reference = Reference::all(discretization, &defaults(&*MODEL), &nodal).unwrap().remove(0);
    let basis = &MODEL.inner.bulk().unwrap().bases[Physics::Mechanics];
    let is_free: Vec<bool> = discretization.mesh.nodes.iter().map(|node| (node[0] - 2.0).abs() < 0.3).collect();
    let projection = Projection::new(reference.field, basis, 1, &[], &is_free).unwrap();
    let mut space = projection.space();
    space.prepare(&reference.tangent, Stiffness::Initial).unwrap();
    assert!(space.coupling_norm() > 1e-2 * 210e3);
}
