//! Hyper-reduced models.

use rom::{Accuracy, Model, Problem, Rule, Solve, TrainOptions, unwatched};
use rom_models::element::Kind;
use rom_models::mesh::Mesh;
use rom_online::Reduced;
use rom_online::hyper::local::HyperModel;

use crate::support::*;

/// A bar that is pulled past yield and partly released.
pub const BAR: &str = "kinematics = 'plane-strain'
[parameters]
strength = { range = [250, 350] }
pull = { range = [0.01, 0.015] }
[materials.steel]
regions = ['a', 'b']
young = 210e3
poisson = 0.3
expansion = 1e-5
conductivity = 1
plasticity = { yield = 'strength', linear = 8000 }
[time]
end = 1.25
steps = 5
[mechanics]
conditions = [{ on = 'x0', displacement = { x = 0, y = 0 } }, { on = 'x1', displacement = { x = 'pull * min(t, 2 - t)' } }]
[outputs]
force = { reaction = 'x', over = 'x1', time = 1 }
flow = { mean = 'plastic_strain', over = 'a' }
";

/// The same test on a tube, which is pulled along its axis y.
pub fn tube() -> String {
    let supports =
        BAR.replace("on = 'x0'", "on = 'y0'").replace("'x1', displacement = { x", "'y1', displacement = { y");
    supports
        .replace("plane-strain", "axisymmetric")
        .replace("reaction = 'x', over = 'x1'", "reaction = 'y', over = 'y1'")
}

/// Takes the unit square or cube to a bar that is thinnest in the middle.
pub fn waisted([x, y, z]: [f64; 3]) -> [f64; 3] {
    [4.0 * x, (y - 0.5) * (1.0 + (x - 0.5).powi(2)), z]
}

/// Takes the unit square to the wall of a tube that is thinnest in the middle.
pub fn waisted_wall([x, y, _]: [f64; 3]) -> [f64; 3] {
    let [along, across, _] = waisted([y, x, 0.0]);
    [2.0 + across, along, 0.0]
}

/// A bar with `count` elements across. Its middle third is the region `a`.
pub fn bar_mesh(count: usize) -> Mesh {
    grid(Kind::Quadrilateral4, &[3 * count, count], |[i, ..]| i / count == 1, waisted)
}

pub fn tube_mesh(count: usize) -> Mesh {
    grid(Kind::Quadrilateral4, &[count, 3 * count], |[_, j, _]| j / count == 1, waisted_wall)
}

pub fn trained(problem: &Problem, rule: Rule, tolerance: f64) -> Model {
    let mut options = TrainOptions::with_tolerance(tolerance);
    options.rule = Some(rule);
    problem.train(&options).unwrap()
}

fn data_of(model: &Model) -> &HyperModel {
    let Reduced::Hyper(data) = &model.inner.head.reduced else { panic!("the model is not hyper-reduced") };
    data
}

/// At 20 unseen points the errors must meet the tolerance, and 19 of them must be within three estimates.
#[track_caller]
pub fn assert_keeps_its_promises(model: &Model, tolerance: f64) {
    assert!(model.reached_tolerance(), "{:?}", model.inner.head.record.rounds);
    for output in model.verify(20, 1, &unwatched).unwrap().outputs {
        assert!(
            output.largest_error() < tolerance && output.claims.len() == 20 && output.underestimates <= 1,
            "{output:?}"
        );
    }
}

/// The share of the mesh's elements in which a query updates the material.
pub fn domain_share(model: &Model) -> f64 {
    let largest = data_of(model).locals.iter().map(|local| local.elements.len()).max().unwrap();
    largest as f64 / model.inner.discretization().unwrap().mesh.element_count() as f64
}

#[test]
fn both_rules_meet_the_tolerance_with_estimates_that_cover_the_error() {
    for rule in [Rule::Cubature, Rule::Deim] {
        let model = trained(&problem(&bar_mesh(6), BAR), rule, 5e-3);
        assert_keeps_its_promises(&model, 5e-3);
        let outside = model.solve(&[("strength", 360.0)]).unwrap();
        assert!(matches!(outside.outputs[0].1.accuracy, Accuracy::Estimate(_)) && outside.warnings.len() == 1);
    }
}

#[test]
fn other_materials_kinematics_and_thermal_loads() {
    let heated = "[heat]\nconditions = [{ on = 'x0', temperature = '100 * t' }, { on = 'x1', flux = 5 }]\n\
                  [mechanics]\nstress_free_temperature = 0";
    let cycled = "[mechanics]\nstress_free_temperature = 0\ntemperature = '80 * sin(5 * t) * (1 + 0.1 * x)'";
    let glassy = "viscoelasticity = { rubbery = { bulk = 9e4, shear = 1e3 }, volumetric = [[1, 1]], deviatoric = [[0.3, 0.5], [3, 0.5]] }";
    for text in [
        BAR.replace("plane-strain", "plane-stress").replace("{ yield", "{ surface = 'hosford', exponent = 8, yield"),
        BAR.replace("[mechanics]", heated).replace("conductivity = 1", "conductivity = '1 + 0.002 * T'"),
        BAR.replace("[mechanics]", cycled)
            .replace("210e3", "'210e3 - 300 * T'")
            .replace("'strength'", "'strength - 0.5 * T'"),
        BAR.replace("plasticity = { yield = 'strength', linear = 8000 }", glassy)
            .replace("210e3", "'700 * strength'")
            .replace("plastic_strain", "von_mises"),
    ] {
        assert_keeps_its_promises(&trained(&problem(&bar_mesh(4), &text), Rule::Cubature, 1e-2), 1e-2);
    }
}

#[test]
fn an_elastic_region_needs_no_points() {
    let text = BAR.replace("regions = ['a', 'b']", "regions = ['a']")
        + "[materials.b]\nyoung = '700 * strength'\npoisson = 0.2";
    let model = trained(&problem(&bar_mesh(5), &text), Rule::Cubature, 5e-3);
    assert_keeps_its_promises(&model, 5e-3);
    let mesh = &model.inner.discretization().unwrap().mesh;
    let plastic_elements = &mesh.group("a").unwrap().elements;
    assert!(data_of(&model).locals[0].elements.iter().all(|element| plastic_elements.contains(element)));
}

/// A narrow pressure on a plastic strip, at a `PLACE`.
const DENT: &str = "kinematics = 'plane-strain'
[parameters]
push = { range = [900, 1000] }
place = { range = [1, 15] }
[materials.steel]
regions = 'all'
young = 210e3
poisson = 0.3
plasticity = { yield = 350, linear = 20000 }
[time]
end = 1
steps = STEPS
[mechanics]
conditions = [{ on = 'y0', displacement = { x = 0, y = 0 } }, { on = 'y1', pressure = 'push * LEVEL * exp(-((x - PLACE) / 0.4)^2)' }]
[outputs]
flow = { mean = 'plastic_strain' }
";

fn rail_mesh() -> Mesh {
    grid(Kind::Quadrilateral4, &[64, 4], |_| true, |[x, y, _]| [16.0 * x, y, 0.0])
}

#[test]
fn a_load_that_moves_with_a_parameter_gets_local_models() {
    let text = DENT.replace("STEPS", "2").replace("LEVEL", "t").replace("PLACE", "place");
    let model = trained(&problem(&rail_mesh(), &text), Rule::Cubature, 3e-2);
    assert_keeps_its_promises(&model, 3e-2);
    let locals = &data_of(&model).locals;
    let spans_every_push =
        |local: &rom_online::hyper::local::LocalModel| local.cell.lower[0] == 0.0 && local.cell.upper[0] == 1.0;
    assert!(locals.len() > 1 && locals.iter().all(spans_every_push));
}

#[test]
fn a_load_that_moves_in_time_gets_windows() {
    let text = DENT
        .replace("STEPS", "48")
        .replace("LEVEL", "1")
        .replace("PLACE", "1 - 14 * t")
        .replace("place = { range = [1, 15] }", "");
    let model = trained(&problem(&rail_mesh(), &text), Rule::Cubature, 3e-2);
    assert_keeps_its_promises(&model, 3e-2);
    assert!(data_of(&model).locals[0].main.stress.stages.len() > 1);
}

#[test]
fn a_training_run_is_reproduced_to_the_truncation_error() {
    let scratch = Scratch::with_problem(&bar_mesh(4), BAR);
    scratch.write("runs.csv", "strength,pull\n260,0.011\n340,0.011\n300,0.0125\n260,0.014\n340,0.014\n");
    scratch.ok("sample p.toml --params runs.csv -o set");
    scratch.ok("train p.toml --snapshots set --tol 1e-6 -o m.rom");
    let model = Model::load(scratch.path("m.rom")).unwrap();
    let problem = Problem::open(scratch.path("p.toml")).unwrap();
    let query = [("strength", 260.0), ("pull", 0.014)];
    assert_close(&values(&model, &query), &values(&problem, &query), 1e-5);
    let displacement = |subject: &dyn Solve| subject.fields(&query).unwrap().nodal.remove(0).1;
    assert!((displacement(&model) - displacement(&problem)).iter().all(|error| error.abs() < 1e-7));
    scratch.ok("report m.rom -o m.html");
    assert!(scratch.read("m.html").contains("domain"));
}

#[test]
fn the_online_cost_follows_the_reduced_domain_and_not_the_mesh() {
    let point_count = |count: usize| {
        let model = trained(&problem(&bar_mesh(count), BAR), Rule::Cubature, 1e-2);
        // Damage to the part of the file that has the mesh goes unnoticed by a query.
        let mut bytes = model.to_bytes().unwrap();
        let in_bulk = bytes.len() - 100;
        bytes[in_bulk] ^= 1;
        let scratch = Scratch::new();
        scratch.write("m.rom", bytes);
        scratch.ok("solve m.rom");
        scratch.fails("solve m.rom --fields f.vtu", 2, &["damaged"]);
        data_of(&model).locals[0].main.stress.points.count()
    };
    let coarse = point_count(6);
    let fine = point_count(18);
    assert!(fine < 3 * coarse, "{coarse} {fine}");
}

#[test]
fn training_says_how_fast_the_model_is_and_why_it_fell_short() {
    let scratch = Scratch::with_problem(&bar_mesh(4), BAR);
    let run = scratch.run("train p.toml --tol 1e-4 --max-modes 2 -o m.rom");
    assert!(run.code == 1 && run.err.contains("times as fast as finite elements"), "{}", run.err);
    assert!(run.err.contains("more modes than the 2 allowed"), "{}", run.err);
}

#[test]
fn verification_flags_estimates_that_are_too_small_and_wild_ones_are_unknown() {
    let scratch = Scratch::new();
    let sound = trained(&problem(&bar_mesh(4), BAR), Rule::Cubature, 1e-2);
    let mut head = sound.inner.head.clone();
    let Reduced::Hyper(data) = &mut head.reduced else { panic!("the model is not hyper-reduced") };
    data.outputs[0].calibration = Default::default();
    data.outputs[1].calibration.floor = 2.0 * data.outputs[1].largest_estimate;
    rom_online::Model::new(head, sound.inner.bulk().unwrap().clone()).unwrap().save(&scratch.path("m.rom")).unwrap();

    let run = scratch.run("verify m.rom --samples 5");
    assert!(run.err.contains("`force` passed") && !run.err.contains("`flow`"), "{}", run.err);
    assert_eq!(scratch.json("solve m.rom")["outputs"]["flow"]["error"], "unknown");
    scratch.write("rows.csv", "strength\n300\n");
    let run = scratch.run("solve m.rom --params rows.csv");
    assert!(run.err.contains("`flow` is marked `unknown`") && run.out.trim_end().ends_with(','), "{}", run.err);
}
